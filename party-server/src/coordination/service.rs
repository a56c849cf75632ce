//! The calls on alignment, references and lineage.

use std::mem::take;
use std::sync::Arc;

use futures::future::join_all;
use ifcfed_client::Result;
use ifcfed_federation::Decisions;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::coordination_server::Coordination;
use ifcfed_proto::v1::*;
use tokio::runtime::Handle;
use tonic::{Request, Response};

use super::references::{self, gather_beside, gather_objects};
use super::{alignment, lineage};
use crate::party::Party;
use crate::reading::{CATCHING_UP, Needs, places};
use crate::replication::Followers;
use crate::services::streams::{self, Outgoing};
use crate::services::{Reply, Service};
use crate::users::Role;

#[tonic::async_trait]
impl Coordination for Service {
    type AlignStream = Outgoing<AlignResponse>;
    type ListDecisionsStream = Outgoing<ListDecisionsResponse>;
    type ListReferencesStream = Outgoing<ListReferencesResponse>;
    type ListLineageStream = Outgoing<ListLineageResponse>;

    async fn align(&self, request: Request<AlignRequest>) -> Reply<Self::AlignStream> {
        let user = self.user(&request, role_for(request.get_ref().accept))?;
        let (party, AlignRequest { scope, accept }) = (self.party.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let objects = references::unowned(&party.ledger.holdings());
            let needs = Needs { scope: scope.unwrap_or_default(), objects, ..Needs::default() };
            let mut accepted = Decisions::default();
            let AlignResponse { matches, copies, mut warnings } =
                gather_beside(&party, "IfcSpatialStructureElement", needs)?.align(&mut accepted)?;
            if accept {
                alignment::revise(&party, &user.name, |decisions| {
                    accepted.joins.iter().for_each(|join| decisions.join(&join.keep, &join.other));
                    Ok(format!("{} matches accepted", accepted.joins.len()))
                })?;
                await_replicas(&party);
            }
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
        let work =
            self.party.in_background(move |party| decide(party, &user.name, request.into_inner()));
        Ok(Response::new(work.await?))
    }

    async fn list_decisions(
        &self,
        request: Request<ListDecisionsRequest>,
    ) -> Reply<Self::ListDecisionsStream> {
        self.user(&request, Role::Reader)?;
        let party = self.party.clone();
        Ok(streams::produce(move |send| {
            let all = alignment::decisions_to_wire(&party.coordination.decisions());
            streams::send_rows(all, |decisions| ListDecisionsResponse { decisions }, send)
        }))
    }

    async fn list_references(
        &self,
        request: Request<ListReferencesRequest>,
    ) -> Reply<Self::ListReferencesStream> {
        self.user(&request, role_for(request.get_ref().forget_orphans))?;
        let (party, request) = (self.party.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let ListReferencesResponse { references, mut warnings } = references::list(
                &party,
                request.scope.unwrap_or_default(),
                request.forget_orphans,
            )?;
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
        let work = self
            .party
            .in_background(move |party| lineage::add(party, &user.name, request.into_inner()));
        Ok(Response::new(ChangeLineageResponse { changed: work.await? }))
    }

    async fn remove_lineage(
        &self,
        request: Request<ChangeLineageRequest>,
    ) -> Reply<ChangeLineageResponse> {
        let user = self.user(&request, Role::Editor)?;
        let work = self
            .party
            .in_background(move |party| lineage::remove(party, &user.name, request.into_inner()));
        Ok(Response::new(ChangeLineageResponse { changed: work.await? }))
    }

    async fn list_lineage(
        &self,
        request: Request<ListLineageRequest>,
    ) -> Reply<Self::ListLineageStream> {
        self.user(&request, Role::Reader)?;
        let party = self.party.clone();
        Ok(streams::produce(move |send| {
            streams::send_rows(
                lineage::list(&party)?,
                |successions| ListLineageResponse { successions },
                send,
            )
        }))
    }
}

fn role_for(writes: bool) -> Role {
    if writes { Role::Editor } else { Role::Reader }
}

fn decide(party: &Arc<Party>, actor: &str, request: DecideRequest) -> Result<DecideResponse> {
    let (mut decision, scope) =
        (request.decision.unwrap_or_default(), request.scope.unwrap_or_default());
    let objects = [&decision.global_id, &decision.other].map(|id| ObjectId::new(id)).into();
    let building = match decision.kind() {
        DecisionKind::Forget => None,
        _ => Some(gather_objects(party, Needs { scope, objects, ..Needs::default() })?),
    };
    alignment::revise(party, actor, |decisions| {
        match &building {
            Some(building) => decision = building.decide(decisions, &decision)?,
            None => alignment::forget(decisions, &decision.global_id)?,
        }
        let Decision { global_id, other, model, .. } = &decision;
        Ok(format!("{:?} {global_id} {other} {model}", decision.kind()).trim_end().into())
    })?;
    let warnings = building.map(|building| building.warnings()).unwrap_or_default();
    await_replicas(party);
    Ok(DecideResponse { decision: Some(decision), warnings })
}

/// Lets the subscriptions follow a decision before the next request reads their replicas.
fn await_replicas(party: &Arc<Party>) {
    if places::are_followed(&party.ledger.holdings()) {
        let live = party.membership.others().into_iter().filter(|member| member.live);
        let followers: Vec<_> = live.map(|member| Followers::of(party, &member.name)).collect();
        let pulls = join_all(followers.iter().map(|follower| follower.pulling.complete()));
        Handle::current().block_on(async { tokio::time::timeout(CATCHING_UP, pulls).await.ok() });
    }
}
