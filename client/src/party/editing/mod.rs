//! Check-outs, integration, history, locks and proposals.

mod history;
mod proposals;

use std::io::Write;

use bytes::Bytes;
use ifcfed_proto::v1::*;
use tonic::Streaming;

use super::{FileUpload, PartyClient, Progress, SavedFile, call};
use crate::{Error, Result};

/// Checking out and integrating.
impl PartyClient {
    /// Writes a check-out to `out`, and gives its ticket. After an error that is no whole file, and
    /// a lock that came with it is released.
    pub async fn check_out(
        &self,
        request: CheckOutRequest,
        out: &mut (impl Write + Send),
        progress: Option<Progress>,
    ) -> Result<(CheckOutResponse, SavedFile)> {
        let has_lock = request.lock;
        let mut pieces = call!(self, editing_client::EditingClient.check_out(request))?;
        let (mut first, mut saved) = (None, SavedFile::default());
        let copying = async {
            while let Some(mut piece) = self.next(&mut pieces).await? {
                let download = piece.download.take().unwrap_or_default();
                first.get_or_insert(piece);
                saved.append(download, out, progress.as_ref())?;
            }
            Ok(())
        };
        let (outcome, first) = (copying.await, first.unwrap_or_default());
        if outcome.is_err() && has_lock && !first.ticket.is_empty() {
            self.release_lock(&first.ticket).await.ok();
        }
        outcome.map(|()| (first, saved))
    }

    /// Folds an edited sub-model into the model that `request` names.
    ///
    /// The second value is the refusal, if the report explains one; then nothing was changed.
    pub async fn integrate(
        &self,
        request: IntegrateRequest,
        file: FileUpload,
    ) -> Result<(IntegrateResponse, Result<()>)> {
        let wrap = move |is_first, upload| IntegrateRequest {
            upload: Some(upload),
            ..if is_first { request.clone() } else { IntegrateRequest::default() }
        };
        let channel = file.channel(&self.connection);
        file.send(wrap, |pieces| async {
            let replies = call!(self, channel => editing_client::EditingClient.integrate(pieces))?;
            self.report(replies, |piece| &mut piece.report).await
        })
        .await
    }

    /// Compares two revisions, or one with the file, which is the side that `request` leaves out.
    pub async fn diff(
        &self,
        request: DiffRequest,
        file: Option<FileUpload>,
    ) -> Result<DiffResponse> {
        let (response, outcome) = match file {
            None => {
                let pieces = futures::stream::iter([request]);
                let replies = call!(self, editing_client::EditingClient.diff(pieces))?;
                self.report(replies, |piece| &mut piece.report).await?
            }
            Some(file) => {
                let wrap = move |is_first, upload| DiffRequest {
                    upload: Some(upload),
                    ..if is_first { request.clone() } else { DiffRequest::default() }
                };
                let channel = file.channel(&self.connection);
                file.send(wrap, |pieces| async {
                    let replies =
                        call!(self, channel => editing_client::EditingClient.diff(pieces))?;
                    self.report(replies, |piece| &mut piece.report).await
                })
                .await?
            }
        };
        outcome.map(|()| response)
    }

    /// The first piece with the report of all, and the refusal that follows them.
    async fn report<T>(
        &self,
        mut pieces: Streaming<T>,
        report: fn(&mut T) -> &mut Bytes,
    ) -> Result<(T, Result<()>)> {
        let first = self.next(&mut pieces).await?;
        let mut first = first.ok_or_else(|| Error::internal("the server's answer is empty"))?;
        let mut whole = report(&mut first).to_vec();
        let outcome = loop {
            match self.next(&mut pieces).await {
                Ok(Some(mut piece)) => whole.extend_from_slice(report(&mut piece)),
                Err(error) if error.kind == crate::ErrorKind::Unreachable => return Err(error),
                end => break end.map(drop),
            }
        };
        *report(&mut first) = whole.into();
        Ok((first, outcome))
    }
}

/// Locks and gates.
impl PartyClient {
    /// The locks in force.
    pub async fn locks(&self) -> Result<Vec<Lock>> {
        Ok(call!(self, editing_client::EditingClient.list_locks(ListLocksRequest {}))?.locks)
    }

    /// Ends the lock of a check-out.
    pub async fn release_lock(&self, ticket: &str) -> Result<Lock> {
        let request = ReleaseLockRequest { ticket: ticket.into() };
        call!(self, editing_client::EditingClient.release_lock(request))
    }

    /// Sets or replaces a model's gate.
    pub async fn put_gate(&self, gate: Gate) -> Result<PutGateResponse> {
        call!(self, editing_client::EditingClient.put_gate(PutGateRequest { gate: Some(gate) }))
    }

    /// Removes a model's gate.
    pub async fn remove_gate(&self, model: &str) -> Result<()> {
        let request = RemoveGateRequest { model: model.into() };
        call!(self, editing_client::EditingClient.remove_gate(request)).map(drop)
    }

    /// The gates.
    pub async fn gates(&self) -> Result<Vec<Gate>> {
        Ok(call!(self, editing_client::EditingClient.list_gates(ListGatesRequest {}))?.gates)
    }
}
