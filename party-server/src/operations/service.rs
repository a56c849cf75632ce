//! The `Transfers`, `PeerTransfers` and `Maintenance` services.

use ifcfed_client::Error;
use ifcfed_proto::v1::maintenance_server::Maintenance;
use ifcfed_proto::v1::peer_transfers_server::PeerTransfers;
use ifcfed_proto::v1::transfers_server::Transfers;
use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::transfer::{self, giving, package, taking};
use super::{backup, verify};
use crate::services::streams::{self, Outgoing};
use crate::services::{Reply, Service};
use crate::users::Role;

const RECORDS_IN_PIECE: usize = 1000;

#[tonic::async_trait]
impl Transfers for Service {
    async fn offer_transfer(
        &self,
        request: Request<OfferTransferRequest>,
    ) -> Reply<OfferTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(giving::offer(&self.party, &user.name, request.into_inner()).await?))
    }

    async fn accept_transfer(
        &self,
        request: Request<AcceptTransferRequest>,
    ) -> Reply<AcceptTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(taking::accept(&self.party, &user.name, request.into_inner()).await?))
    }

    async fn decline_transfer(&self, request: Request<EndTransferRequest>) -> Reply<Offer> {
        let (user, id) = (self.user(&request, Role::Admin)?, request.into_inner().id);
        Ok(Response::new(transfer::end(&self.party, &id, OfferStep::Decline, &user.name).await?))
    }

    async fn cancel_transfer(&self, request: Request<EndTransferRequest>) -> Reply<Offer> {
        let (user, id) = (self.user(&request, Role::Admin)?, request.into_inner().id);
        Ok(Response::new(transfer::end(&self.party, &id, OfferStep::Cancel, &user.name).await?))
    }

    async fn list_transfers(
        &self,
        request: Request<ListOffersRequest>,
    ) -> Reply<ListOffersResponse> {
        self.user(&request, Role::Reader)?;
        let offers = self.party.membership.identity.controller().offers().await?;
        Ok(Response::new(ListOffersResponse { offers }))
    }

    async fn leave(&self, request: Request<LeaveRequest>) -> Reply<OfferTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(giving::leave(&self.party, &user.name, request.into_inner()).await?))
    }
}

#[tonic::async_trait]
impl PeerTransfers for Service {
    type HandOverStream = Outgoing<HandOverPiece>;

    async fn hand_over(&self, request: Request<HandOverRequest>) -> Reply<Self::HandOverStream> {
        let (party, peer) = (self.party.clone(), self.peer(&request).await?);
        let id = request.into_inner().id;
        giving::freeze(&party, &peer, &id).await?;
        Ok(streams::produce(move |send| {
            let mut outcome =
                Err(Error::not_found(format!("the giver does not have the objects of offer {id}")));
            package::read(&party.store, &id, |piece| send(piece).map(|()| outcome = Ok(())))?;
            outcome
        }))
    }
}

#[tonic::async_trait]
impl Maintenance for Service {
    type BackUpStream = Outgoing<Download>;
    type ReadAuditStream = Outgoing<ReadAuditResponse>;

    async fn back_up(&self, request: Request<BackUpPartyRequest>) -> Reply<Self::BackUpStream> {
        let (party, user) = (self.party.clone(), self.user(&request, Role::Admin)?);
        Ok(streams::produce(move |send| {
            backup::write(&party, &user.name, |data| {
                send(Download { data: data.into(), ..Download::default() })
            })
        }))
    }

    async fn verify(&self, request: Request<VerifyRequest>) -> Reply<VerifyResponse> {
        self.user(&request, Role::Admin)?;
        Ok(Response::new(verify::verify(&self.party).await?))
    }

    async fn read_audit(&self, request: Request<ReadAuditRequest>) -> Reply<Self::ReadAuditStream> {
        self.user(&request, Role::Admin)?;
        let (party, after) = (self.party.clone(), request.into_inner().after);
        Ok(streams::produce(move |send| {
            let mut records = Vec::new();
            party.ledger.audit.read(after, |record| {
                records.push(record);
                match records.len() {
                    RECORDS_IN_PIECE => {
                        send(ReadAuditResponse { records: std::mem::take(&mut records) })
                    }
                    _ => Ok(()),
                }
            })?;
            send(ReadAuditResponse { records })
        }))
    }
}
