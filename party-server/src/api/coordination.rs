//! Alignment, references and lineage.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::reading::decisions_to_wire;
use crate::users::Role;

#[tonic::async_trait]
impl coordination_server::Coordination for UserApi {
    type AlignStream = Outgoing<AlignResponse>;
    type ListDecisionsStream = Outgoing<ListDecisionsResponse>;
    type ListReferencesStream = Outgoing<ListReferencesResponse>;
    type ListLineageStream = Outgoing<ListLineageResponse>;

    async fn align(&self, request: Request<AlignRequest>) -> Reply<Self::AlignStream> {
        let user = self.user(&request, role_for(request.get_ref().accept))?;
        let (coordination, request) = (self.coordination.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let AlignResponse { matches, copies, mut warnings } =
                coordination.align(&user.name, request)?;
            let first = |matches| AlignResponse {
                matches,
                copies: Vec::new(),
                warnings: take(&mut warnings),
            };
            streams::send_rows(matches, first, send)?;
            streams::send_rows(
                copies,
                |copies| AlignResponse { copies, ..Default::default() },
                send,
            )
        }))
    }

    async fn decide(&self, request: Request<DecideRequest>) -> Reply<DecideResponse> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .coordination
            .in_background(move |coordination| coordination.decide(&user.name, request))
            .await?;
        Ok(Response::new(done))
    }

    async fn list_decisions(
        &self,
        request: Request<ListDecisionsRequest>,
    ) -> Reply<Self::ListDecisionsStream> {
        self.user(&request, Role::Reader)?;
        let records = self.records.clone();
        Ok(streams::produce(move |send| {
            let all = decisions_to_wire(&records.decisions().now());
            streams::send_rows(all, |decisions| ListDecisionsResponse { decisions }, send)
        }))
    }

    async fn list_references(
        &self,
        request: Request<ListReferencesRequest>,
    ) -> Reply<Self::ListReferencesStream> {
        self.user(&request, role_for(request.get_ref().forget_orphans))?;
        let (coordination, request) = (self.coordination.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let ListReferencesResponse { references, mut warnings } = coordination
                .references(request.scope.unwrap_or_default(), request.forget_orphans)?;
            let piece =
                |references| ListReferencesResponse { references, warnings: take(&mut warnings) };
            streams::send_rows(references, piece, send)
        }))
    }

    async fn add_lineage(
        &self,
        request: Request<ChangeLineageRequest>,
    ) -> Reply<ChangeLineageResponse> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .records
            .in_background(move |records| records.lineage().add(&user.name, request))
            .await?;
        Ok(Response::new(ChangeLineageResponse { changed: done }))
    }

    async fn remove_lineage(
        &self,
        request: Request<ChangeLineageRequest>,
    ) -> Reply<ChangeLineageResponse> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .records
            .in_background(move |records| records.lineage().remove(&user.name, request))
            .await?;
        Ok(Response::new(ChangeLineageResponse { changed: done }))
    }

    async fn list_lineage(
        &self,
        request: Request<ListLineageRequest>,
    ) -> Reply<Self::ListLineageStream> {
        self.user(&request, Role::Reader)?;
        let records = self.records.clone();
        Ok(streams::produce(move |send| {
            let piece = |successions| ListLineageResponse { successions };
            streams::send_rows(records.lineage().list()?, piece, send)
        }))
    }
}

fn role_for(writes: bool) -> Role {
    if writes { Role::Editor } else { Role::Reader }
}
