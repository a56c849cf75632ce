//! Proposals, for the party's users and for its peers.

use std::time::Duration;

use ifcfed_client::Result;
use ifcfed_proto::v1::peer_proposals_server::PeerProposals;
use ifcfed_proto::v1::proposals_server::Proposals;
use ifcfed_proto::v1::{self, *};
use prost::Message;
use tonic::{Request, Response, Streaming};

use super::send_report;
use crate::editing::integration::resolutions;
use crate::editing::proposals::{Proposal, check_size, inbox};
use crate::services::streams::{self, Outgoing, Sink};
use crate::services::{Reply, Service};
use crate::users::Role;

/// How long a reader waits for owners to say what became of proposals.
const COURTESY: Duration = Duration::from_secs(2);

impl Service {
    async fn await_verdicts(&self) {
        tokio::time::timeout(COURTESY, self.party.editing.posting.complete()).await.ok();
    }
}

#[tonic::async_trait]
impl Proposals for Service {
    type ListProposalsStream = Outgoing<ListProposalsResponse>;
    type GetProposalStream = Outgoing<ProposalReport>;
    type AcceptProposalStream = Outgoing<ProposalReport>;

    async fn list_proposals(
        &self,
        request: Request<ListProposalsRequest>,
    ) -> Reply<Self::ListProposalsStream> {
        self.user(&request, Role::Reader)?;
        self.await_verdicts().await;
        let party = self.party.clone();
        Ok(streams::produce(move |send| {
            let rows = Proposal::all(&party.store)?.iter().map(Proposal::to_wire).collect();
            streams::send_rows(rows, |proposals| ListProposalsResponse { proposals }, send)
        }))
    }

    async fn get_proposal(
        &self,
        request: Request<GetProposalRequest>,
    ) -> Reply<Self::GetProposalStream> {
        self.user(&request, Role::Reader)?;
        self.await_verdicts().await;
        let (party, id) = (self.party.clone(), request.into_inner().id);
        Ok(streams::produce(move |send| send_proposal(&inbox::show(&party, &id)?, send)))
    }

    async fn accept_proposal(
        &self,
        request: Request<AcceptProposalRequest>,
    ) -> Reply<Self::AcceptProposalStream> {
        let (party, user) = (self.party.clone(), self.user(&request, Role::Editor)?);
        let AcceptProposalRequest { id, reply, settlement } = request.into_inner();
        Ok(streams::produce(move |send| {
            let (proposal, refusal) =
                inbox::accept(&party, &user.name, (&id, &reply), &resolutions(settlement)?)?;
            send_proposal(&proposal, send)?;
            refusal.map_or(Ok(()), Err)
        }))
    }

    async fn reject_proposal(
        &self,
        request: Request<RejectProposalRequest>,
    ) -> Reply<v1::Proposal> {
        let user = self.user(&request, Role::Editor)?;
        let RejectProposalRequest { id, reply } = request.into_inner();
        let done =
            self.party.in_background(move |party| inbox::reject(party, &user.name, &id, &reply));
        Ok(Response::new(done.await?.to_wire()))
    }
}

fn send_proposal(proposal: &Proposal, send: Sink<ProposalReport>) -> Result<()> {
    let first = ProposalReport { proposal: Some(proposal.to_wire()), ..ProposalReport::default() };
    send_report(&proposal.report, first, |piece, report| ProposalReport { report, ..piece }, send)
}

#[tonic::async_trait]
impl PeerProposals for Service {
    async fn submit_proposal(
        &self,
        request: Request<Streaming<SubmitProposalRequest>>,
    ) -> Reply<ProposalVerdict> {
        let peer = self.peer(&request).await?;
        let mut pieces = request.into_inner();
        let mut parcel = streams::first(&mut pieces).await?;
        let (mut base, mut edited, mut size) =
            (parcel.base.to_vec(), parcel.edited.to_vec(), parcel.encoded_len());
        while let Some(piece) = pieces.message().await? {
            size += piece.encoded_len();
            check_size(size)?;
            base.extend_from_slice(&piece.base);
            edited.extend_from_slice(&piece.edited);
            parcel.keys.extend(piece.keys);
        }
        (parcel.base, parcel.edited) = (base.into(), edited.into());
        let verdict = self.party.in_background(move |party| inbox::receive(party, &peer, parcel));
        Ok(Response::new(verdict.await?))
    }

    async fn get_proposal_verdict(
        &self,
        request: Request<GetProposalVerdictRequest>,
    ) -> Reply<ProposalVerdict> {
        let (peer, id) = (self.peer(&request).await?, request.into_inner().id);
        let verdict = self.party.in_background(move |party| inbox::verdict(party, &peer, &id));
        Ok(Response::new(verdict.await?))
    }
}
