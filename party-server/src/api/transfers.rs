//! Transfers of ownership, and leaving.

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::{Reply, UserApi};
use crate::users::Role;

#[tonic::async_trait]
impl transfers_server::Transfers for UserApi {
    async fn offer_transfer(
        &self,
        request: Request<OfferTransferRequest>,
    ) -> Reply<OfferTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(self.offers.offer(&user.name, request.into_inner()).await?))
    }

    async fn accept_transfer(
        &self,
        request: Request<AcceptTransferRequest>,
    ) -> Reply<AcceptTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        let accepted = self.transfers.accept(&user.name, request.into_inner(), &self.tasks);
        Ok(Response::new(accepted.await?))
    }

    async fn decline_transfer(&self, request: Request<EndTransferRequest>) -> Reply<Offer> {
        let user = self.user(&request, Role::Admin)?;
        let id = request.into_inner().id;
        Ok(Response::new(self.transfers.end(&id, OfferStep::Decline, &user.name).await?))
    }

    async fn cancel_transfer(&self, request: Request<EndTransferRequest>) -> Reply<Offer> {
        let user = self.user(&request, Role::Admin)?;
        let id = request.into_inner().id;
        Ok(Response::new(self.transfers.end(&id, OfferStep::Cancel, &user.name).await?))
    }

    async fn list_transfers(
        &self,
        request: Request<ListOffersRequest>,
    ) -> Reply<ListOffersResponse> {
        self.user(&request, Role::Reader)?;
        let offers = self.membership.controller().offers().await?;
        Ok(Response::new(ListOffersResponse { offers }))
    }

    async fn leave(&self, request: Request<LeaveRequest>) -> Reply<OfferTransferResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(self.offers.leave(&user.name, request.into_inner()).await?))
    }
}
