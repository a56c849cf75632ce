//! Check-outs, integrations, comparisons, locks and gates.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response, Streaming};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::editing::Outcome;
use crate::models::check_model_name;
use crate::users::Role;
use crate::warnings::file_warnings;

#[tonic::async_trait]
impl editing_server::Editing for UserApi {
    type CheckOutStream = Outgoing<CheckOutResponse>;
    type IntegrateStream = Outgoing<IntegrateResponse>;
    type DiffStream = Outgoing<DiffResponse>;

    async fn check_out(&self, request: Request<CheckOutRequest>) -> Reply<Self::CheckOutStream> {
        let user = self.user(&request, Role::Editor)?;
        let (editing, request) = (self.editing.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let out = editing.check_out(&user.name, request)?;
            let (ticket, expires_ms) = (out.ticket.id.clone(), out.ticket.expires_ms);
            let mut first = CheckOutResponse { ticket, expires_ms, download: None };
            let mut wrap =
                |download| send(CheckOutResponse { download: Some(download), ..take(&mut first) });
            let sent = streams::send_file(&out.model, out.warnings.clone(), &mut wrap);
            if sent.is_err() {
                // Nobody has the file that the lock was for.
                editing.release_lock(&user, &out.ticket.id).ok();
            }
            sent
        }))
    }

    async fn integrate(
        &self,
        request: Request<Streaming<IntegrateRequest>>,
    ) -> Reply<Self::IntegrateStream> {
        let user = self.user(&request, Role::Editor)?;
        let (editing, mut pieces) = (self.editing.clone(), request.into_inner());
        let mut request = streams::first(&mut pieces).await?;
        check_model_name(&request.model)?;
        let (file, share) =
            self.uploads.receive(request.upload.take(), pieces, |piece| piece.upload).await?;
        Ok(streams::produce(move |send| {
            let _share = share;
            let Outcome { mut response, report, refusal } =
                editing.integrate(&user.name, request, file.model)?;
            response.warnings.splice(..0, file_warnings(&file.warnings));
            let with = |piece, report| IntegrateResponse { report, ..piece };
            streams::send_report(&report, response, with, send)?;
            refusal.map_or(Ok(()), Err)
        }))
    }

    async fn diff(&self, request: Request<Streaming<DiffRequest>>) -> Reply<Self::DiffStream> {
        self.user(&request, Role::Reader)?;
        let (history, mut pieces) = (self.history.clone(), request.into_inner());
        let DiffRequest { before, after, upload } = streams::first(&mut pieces).await?;
        let file = match before.is_some() && after.is_some() {
            true => None,
            false => Some(self.uploads.receive(upload, pieces, |piece| piece.upload).await?),
        };
        Ok(streams::produce(move |send| {
            let (file, _share) = file.unzip();
            let warnings = file.as_ref().map_or(Vec::new(), |file| file_warnings(&file.warnings));
            let diff = history.diff(before, after, file.map(|file| file.model))?;
            let first = DiffResponse { warnings, ..DiffResponse::default() };
            streams::send_report(
                &diff,
                first,
                |piece, report| DiffResponse { report, ..piece },
                send,
            )
        }))
    }

    async fn list_locks(&self, request: Request<ListLocksRequest>) -> Reply<ListLocksResponse> {
        self.user(&request, Role::Reader)?;
        let locks = self.editing.in_background(|editing| editing.locks()).await?;
        Ok(Response::new(ListLocksResponse { locks: locks.iter().map(|l| l.to_wire()).collect() }))
    }

    async fn release_lock(&self, request: Request<ReleaseLockRequest>) -> Reply<Lock> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .editing
            .in_background(move |editing| editing.release_lock(&user, &request.ticket))
            .await?;
        Ok(Response::new(done.to_wire()))
    }

    async fn put_gate(&self, request: Request<PutGateRequest>) -> Reply<PutGateResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        let done = self
            .editing
            .in_background(move |editing| {
                editing.put_gate(&user.name, request.gate.unwrap_or_default())
            })
            .await?;
        Ok(Response::new(PutGateResponse { warnings: done }))
    }

    async fn remove_gate(&self, request: Request<RemoveGateRequest>) -> Reply<RemoveGateResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        self.editing
            .in_background(move |editing| editing.remove_gate(&user.name, &request.model))
            .await?;
        Ok(Response::new(RemoveGateResponse {}))
    }

    async fn list_gates(&self, request: Request<ListGatesRequest>) -> Reply<ListGatesResponse> {
        self.user(&request, Role::Reader)?;
        let gates = self.editing.in_background(|editing| editing.gates()).await?;
        Ok(Response::new(ListGatesResponse { gates }))
    }
}
