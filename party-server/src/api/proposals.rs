//! Proposals, for the party's users.

use ifcfed_client::Result;
use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::{Outgoing, Sink};
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::editing::resolutions;
use crate::records::proposals;
use crate::users::Role;

#[tonic::async_trait]
impl proposals_server::Proposals for UserApi {
    type ListProposalsStream = Outgoing<ListProposalsResponse>;
    type GetProposalStream = Outgoing<ProposalReport>;
    type AcceptProposalStream = Outgoing<ProposalReport>;

    async fn list_proposals(
        &self,
        request: Request<ListProposalsRequest>,
    ) -> Reply<Self::ListProposalsStream> {
        self.user(&request, Role::Reader)?;
        self.outbox.await_verdicts().await;
        let review = self.review.clone();
        Ok(streams::produce(move |send| {
            let rows = review.all()?.iter().map(|proposal| proposal.to_wire()).collect();
            streams::send_rows(rows, |proposals| ListProposalsResponse { proposals }, send)
        }))
    }

    async fn get_proposal(
        &self,
        request: Request<GetProposalRequest>,
    ) -> Reply<Self::GetProposalStream> {
        self.user(&request, Role::Reader)?;
        self.outbox.await_verdicts().await;
        let (review, request) = (self.review.clone(), request.into_inner());
        Ok(streams::produce(move |send| send_proposal(&review.show(&request.id)?, send)))
    }

    async fn accept_proposal(
        &self,
        request: Request<AcceptProposalRequest>,
    ) -> Reply<Self::AcceptProposalStream> {
        let user = self.user(&request, Role::Editor)?;
        let (review, request) = (self.review.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let AcceptProposalRequest { id, reply, settlement } = request;
            let (proposal, refusal) =
                review.accept(&user.name, (&id, &reply), &resolutions(settlement)?)?;
            send_proposal(&proposal, send)?;
            refusal.map_or(Ok(()), Err)
        }))
    }

    async fn reject_proposal(&self, request: Request<RejectProposalRequest>) -> Reply<Proposal> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .review
            .in_background(move |review| review.reject(&user.name, &request.id, &request.reply))
            .await?;
        Ok(Response::new(done.to_wire()))
    }
}

fn send_proposal(proposal: &proposals::Proposal, send: Sink<ProposalReport>) -> Result<()> {
    let first = ProposalReport { proposal: Some(proposal.to_wire()), ..ProposalReport::default() };
    streams::send_report(
        &proposal.report,
        first,
        |piece, report| ProposalReport { report, ..piece },
        send,
    )
}
