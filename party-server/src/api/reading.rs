//! Queries, extracts, checks, and single objects.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::errors::blocking;
use crate::users::Role;

#[tonic::async_trait]
impl reading_server::Reading for UserApi {
    type QueryStream = Outgoing<QueryResponse>;
    type ExtractStream = Outgoing<Download>;
    type ValidateStream = Outgoing<ValidateResponse>;

    async fn query(&self, request: Request<QueryRequest>) -> Reply<Self::QueryStream> {
        self.user(&request, Role::Reader)?;
        let (reader, request) = (self.reader.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (rows, mut warnings) = reader.query(request)?;
            let piece = |objects| QueryResponse { objects, warnings: take(&mut warnings) };
            streams::send_rows(rows, piece, send)
        }))
    }

    async fn extract(&self, request: Request<ExtractRequest>) -> Reply<Self::ExtractStream> {
        self.user(&request, Role::Reader)?;
        let (reader, request) = (self.reader.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (model, building) = reader.extract(request)?;
            streams::send_file(&model, building.warnings(), send)
        }))
    }

    async fn validate(&self, request: Request<ValidateRequest>) -> Reply<Self::ValidateStream> {
        self.user(&request, Role::Reader)?;
        let (reader, request) = (self.reader.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (report, warnings) = reader.validate(request)?;
            let first = ValidateResponse { warnings, ..Default::default() };
            streams::send_report(
                &report,
                first,
                |piece, report| ValidateResponse { report, ..piece },
                send,
            )
        }))
    }
}

#[tonic::async_trait]
impl inspection_server::Inspection for UserApi {
    async fn describe_object(
        &self,
        request: Request<DescribeObjectRequest>,
    ) -> Reply<ObjectDescription> {
        self.user(&request, Role::Reader)?;
        let DescribeObjectRequest { global_id, scope, as_shared } = request.into_inner();
        let (reader, rules) = (self.reader.clone(), self.rules.clone());
        let description = blocking(move || match as_shared {
            Some(preview) => rules.preview_object(preview, &global_id),
            None => reader.describe(&global_id, scope.unwrap_or_default()),
        });
        Ok(Response::new(description.await?))
    }

    async fn get_pulse(&self, request: Request<GetPulseRequest>) -> Reply<Pulse> {
        let user = self.user(&request, Role::Reader)?;
        Ok(Response::new(Pulse {
            user: Some(user.to_wire()),
            content_mark: self.reporter.content_mark(),
        }))
    }
}
