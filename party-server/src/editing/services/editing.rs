//! Check-outs, integrations, comparisons, locks and gates.

use ifcfed_client::Error;
use ifcfed_proto::v1::editing_server::Editing;
use ifcfed_proto::v1::*;
use tonic::{Request, Response, Streaming};

use super::send_report;
use crate::editing::integration::{self, Outcome};
use crate::editing::lineage::{self, Version};
use crate::editing::{checkout, gates, locks, tags};
use crate::holdings::check_model_name;
use crate::reading::file_warnings;
use crate::services::streams::{self, Outgoing};
use crate::services::{Reply, Service};
use crate::users::Role;

#[tonic::async_trait]
impl Editing for Service {
    type CheckOutStream = Outgoing<CheckOutResponse>;
    type IntegrateStream = Outgoing<IntegrateResponse>;
    type DiffStream = Outgoing<DiffResponse>;

    async fn check_out(&self, request: Request<CheckOutRequest>) -> Reply<Self::CheckOutStream> {
        let (party, user) = (self.party.clone(), self.user(&request, Role::Editor)?);
        Ok(streams::produce(move |send| {
            let out = checkout::check_out(&party, &user.name, request.into_inner())?;
            let (ticket, expires_ms) = (out.ticket.id.clone(), out.ticket.expires_ms);
            let mut first = CheckOutResponse { ticket, expires_ms, download: None };
            let mut wrap = |download| {
                send(CheckOutResponse { download: Some(download), ..std::mem::take(&mut first) })
            };
            let sent =
                streams::send_file(&out.model, out.model.len(), out.warnings.clone(), &mut wrap);
            if sent.is_err() {
                // Nobody has the file that the lock was for.
                locks::release(&party, &user, &out.ticket.id).ok();
            }
            sent
        }))
    }

    async fn integrate(
        &self,
        request: Request<Streaming<IntegrateRequest>>,
    ) -> Reply<Self::IntegrateStream> {
        let (party, user) = (self.party.clone(), self.user(&request, Role::Editor)?);
        let mut pieces = request.into_inner();
        let mut request = streams::first(&mut pieces).await?;
        check_model_name(&request.model)?;
        let reading =
            self.receive_file(request.upload.take(), pieces, |piece| piece.upload).await?;
        Ok(streams::produce(move |send| {
            let Outcome { mut response, report, refusal } =
                integration::integrate(&party, &user.name, request, reading.model)?;
            response.warnings.splice(..0, file_warnings(&reading.warnings));
            send_report(
                &report,
                response,
                |piece, report| IntegrateResponse { report, ..piece },
                send,
            )?;
            refusal.map_or(Ok(()), Err)
        }))
    }

    async fn diff(&self, request: Request<Streaming<DiffRequest>>) -> Reply<Self::DiffStream> {
        self.user(&request, Role::Reader)?;
        let (party, mut pieces) = (self.party.clone(), request.into_inner());
        let DiffRequest { before, after, upload } = streams::first(&mut pieces).await?;
        let mut file = match before.is_some() && after.is_some() {
            true => None,
            false => Some(self.receive_file(upload, pieces, |piece| piece.upload).await?),
        };
        Ok(streams::produce(move |send| {
            let warnings = file.as_ref().map_or(Vec::new(), |file| file_warnings(&file.warnings));
            let mut version = |target: Option<ModelAt>| match target {
                Some(target) => tags::resolve(&party, &target).map(|own| Version {
                    model: own.model.clone(),
                    revision: Some(own.revision.clone()),
                }),
                None => (file.take().map(|file| Version { model: file.model, revision: None }))
                    .ok_or_else(|| Error::bad_input("one side must be a stored revision")),
            };
            let diff = lineage::diff(&party, &version(before)?, &version(after)?)?;
            let first = DiffResponse { warnings, ..DiffResponse::default() };
            send_report(&diff, first, |piece, report| DiffResponse { report, ..piece }, send)
        }))
    }

    async fn list_locks(&self, request: Request<ListLocksRequest>) -> Reply<ListLocksResponse> {
        self.user(&request, Role::Reader)?;
        let locks = self.party.in_background(|party| locks::all(&party.store)).await?;
        Ok(Response::new(ListLocksResponse { locks: locks.iter().map(|l| l.to_wire()).collect() }))
    }

    async fn release_lock(&self, request: Request<ReleaseLockRequest>) -> Reply<Lock> {
        let (user, ticket) = (self.user(&request, Role::Editor)?, request.into_inner().ticket);
        let lock = self.party.in_background(move |party| locks::release(party, &user, &ticket));
        Ok(Response::new(lock.await?.to_wire()))
    }

    async fn put_gate(&self, request: Request<PutGateRequest>) -> Reply<PutGateResponse> {
        let user = self.user(&request, Role::Admin)?;
        let gate = request.into_inner().gate.unwrap_or_default();
        let warnings = self.party.in_background(move |party| gates::put(party, &user.name, gate));
        Ok(Response::new(PutGateResponse { warnings: warnings.await? }))
    }

    async fn remove_gate(&self, request: Request<RemoveGateRequest>) -> Reply<RemoveGateResponse> {
        let (user, model) = (self.user(&request, Role::Admin)?, request.into_inner().model);
        self.party.in_background(move |party| gates::remove(party, &user.name, &model)).await?;
        Ok(Response::new(RemoveGateResponse {}))
    }

    async fn list_gates(&self, request: Request<ListGatesRequest>) -> Reply<ListGatesResponse> {
        self.user(&request, Role::Reader)?;
        let gates = self.party.in_background(|party| gates::all(party)).await?;
        Ok(Response::new(ListGatesResponse { gates }))
    }
}
