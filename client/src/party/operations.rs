//! Transfers of ownership, and looking after the server.

use std::path::Path;

use ifcfed_proto::v1::*;

use super::{PartyClient, call};
use crate::{Error, Result};

/// Transfers of ownership.
impl PartyClient {
    /// Offers objects to another party.
    pub async fn offer_transfer(
        &self,
        request: OfferTransferRequest,
    ) -> Result<OfferTransferResponse> {
        call!(self, transfers_client::TransfersClient.offer_transfer(request))
    }

    /// Takes the objects of an offer, and waits until they are this party's.
    pub async fn accept_transfer(
        &self,
        request: AcceptTransferRequest,
    ) -> Result<AcceptTransferResponse> {
        call!(self, transfers_client::TransfersClient.accept_transfer(request))
    }

    /// Refuses an offer to this party.
    pub async fn decline_transfer(&self, id: &str) -> Result<Offer> {
        call!(
            self,
            transfers_client::TransfersClient
                .decline_transfer(EndTransferRequest { id: id.into() })
        )
    }

    /// Takes back an offer of this party.
    pub async fn cancel_transfer(&self, id: &str) -> Result<Offer> {
        call!(
            self,
            transfers_client::TransfersClient.cancel_transfer(EndTransferRequest { id: id.into() })
        )
    }

    /// The offers that this party has made or got, oldest first.
    pub async fn transfers(&self) -> Result<Vec<Offer>> {
        Ok(call!(self, transfers_client::TransfersClient.list_transfers(ListOffersRequest {}))?
            .offers)
    }

    /// Offers all that the party shares. It leaves the project once that is taken.
    pub async fn leave(&self, request: LeaveRequest) -> Result<OfferTransferResponse> {
        call!(self, transfers_client::TransfersClient.leave(request))
    }
}

/// Looking after the server.
impl PartyClient {
    /// Writes a backup, which holds the party's key, for its owner's eyes only. Gives its size.
    pub async fn back_up(&self, path: &Path) -> Result<u64> {
        let pieces =
            call!(self, maintenance_client::MaintenanceClient.back_up(BackUpPartyRequest {}))?;
        let failed = |cause| Error::file("write", path, &cause);
        if path.metadata().is_ok_and(|present| !present.is_file()) {
            return Ok(self.save(pieces, path, None).await?.bytes);
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let file = tempfile::NamedTempFile::new_in(folder.unwrap_or(".".as_ref()));
        let mut file = file.map_err(|cause| failed(cause.kind().into()))?;
        let saved = self.copy(pieces, &mut file, None).await?;
        file.as_file().sync_all().map_err(failed)?;
        file.persist(path).map(|_| saved.bytes).map_err(|failure| failed(failure.error))
    }

    /// Checks the whole store, and the replicas against their owners and the index.
    pub async fn verify(&self) -> Result<VerifyResponse> {
        call!(self, maintenance_client::MaintenanceClient.verify(VerifyRequest {}))
    }

    /// The audit records after number `after`. [`audit::verify`](crate::audit::verify) checks them.
    pub async fn audit_log(&self, after: u64) -> Result<Vec<AuditRecord>> {
        let pieces = call!(
            self,
            maintenance_client::MaintenanceClient.read_audit(ReadAuditRequest { after })
        )?;
        Ok(self.collect(pieces).await?.into_iter().flat_map(|piece| piece.records).collect())
    }
}
