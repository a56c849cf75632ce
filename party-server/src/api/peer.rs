//! What other parties' servers ask. Every answer comes from the caller's [`PeerView`].

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::*;
use prost::Message;
use tonic::{Request, Response, Streaming};

use super::part::Part;
use super::streams::Outgoing;
use super::{Reply, access, streams};
use crate::background::{InBackground, Tasks};
use crate::editing::Inbox;
use crate::errors::blocking;
use crate::membership::Membership;
use crate::records::proposals;
use crate::sharing::{ClaimWait, PeerView, PeerViews};
use crate::transfer::Freezer;

/// Holds nothing that can read but `views`. Keep it so.
pub struct PeerApi {
    pub membership: Part<Membership>,
    pub views: Part<PeerViews>,
    pub claims: Part<ClaimWait>,
    pub inbox: Part<Inbox>,
    pub freezer: Part<Freezer>,
    pub tasks: Tasks,
}

impl PeerApi {
    fn view_of<T>(
        &self,
        request: &Request<T>,
    ) -> impl Future<Output = Result<PeerView>> + use<'_, T> {
        let peer = access::peer(&self.membership, request);
        async move { Ok(self.views.of(peer.await?)) }
    }

    async fn await_claims(&self) -> Result<()> {
        self.tasks.until_stopped(self.claims.for_peer()).await.unwrap_or(Ok(()))
    }
}

#[tonic::async_trait]
impl peer_server::Peer for PeerApi {
    type PullStream = Outgoing<Parcel>;
    type MatchStream = Outgoing<MatchResponse>;
    type FetchStream = Outgoing<Parcel>;

    async fn pull(&self, request: Request<Streaming<PullRequest>>) -> Reply<Self::PullStream> {
        let peer = self.view_of(&request).await?;
        let mut pieces = request.into_inner();
        let mut request = streams::first(&mut pieces).await?;
        request
            .manifest
            .extend(streams::collect(pieces).await?.into_iter().flat_map(|piece| piece.manifest));
        self.await_claims().await?;
        Ok(streams::produce(move |send| peer.logged("peer.pull", None, peer.pull(request, send))))
    }

    async fn r#match(&self, request: Request<Streaming<MatchRequest>>) -> Reply<Self::MatchStream> {
        let peer = self.view_of(&request).await?;
        let pieces = streams::collect(request.into_inner()).await?;
        self.await_claims().await?;
        Ok(streams::produce(move |send| peer.logged("peer.ask", None, peer.answer(pieces, send))))
    }

    async fn fetch(&self, request: Request<Streaming<FetchRequest>>) -> Reply<Self::FetchStream> {
        let peer = self.view_of(&request).await?;
        let pieces = streams::collect(request.into_inner()).await?;
        self.await_claims().await?;
        Ok(streams::produce(move |send| peer.logged("peer.fetch", None, peer.fetch(&pieces, send))))
    }
}

#[tonic::async_trait]
impl peer_tables_server::PeerTables for PeerApi {
    type FetchTableStream = Outgoing<TablePiece>;

    async fn list_offered_tables(
        &self,
        request: Request<ListOfferedTablesRequest>,
    ) -> Reply<ListOfferedTablesResponse> {
        let peer = self.view_of(&request).await?;
        Ok(Response::new(blocking(move || peer.offered_tables()).await?))
    }

    async fn fetch_table(
        &self,
        request: Request<FetchTableRequest>,
    ) -> Reply<Self::FetchTableStream> {
        let peer = self.view_of(&request).await?;
        self.await_claims().await?;
        Ok(streams::produce(move |send| {
            let table = peer.logged("peer.table", None, peer.table(request.get_ref()))?;
            let bytes = serde_json::to_vec(&table).map_err(Error::internal)?;
            streams::send_bytes(bytes, |data| TablePiece { data }, send)
        }))
    }
}

#[tonic::async_trait]
impl peer_transfers_server::PeerTransfers for PeerApi {
    type HandOverStream = Outgoing<HandOverPiece>;

    async fn hand_over(&self, request: Request<HandOverRequest>) -> Reply<Self::HandOverStream> {
        let peer = self.view_of(&request).await?;
        let id = request.into_inner().id;
        let frozen = self.freezer.freeze(peer.clone(), &id).await;
        let (asker, detail) = (peer.clone(), format!("offer {id}"));
        blocking(move || asker.logged("peer.transfer", Some(&detail), frozen)).await?;
        Ok(streams::produce(move |send| peer.hand_over(&id, send)))
    }
}

#[tonic::async_trait]
impl peer_proposals_server::PeerProposals for PeerApi {
    async fn submit_proposal(
        &self,
        request: Request<Streaming<SubmitProposalRequest>>,
    ) -> Reply<ProposalVerdict> {
        let peer = self.view_of(&request).await?;
        let files = joined(request.into_inner()).await?;
        let receive = move |inbox: &Part<Inbox>| {
            peer.logged("peer.proposal", Some("submitted"), inbox.receive(&peer, files))
        };
        Ok(Response::new(self.inbox.in_background(receive).await?))
    }

    async fn get_proposal_verdict(
        &self,
        request: Request<GetProposalVerdictRequest>,
    ) -> Reply<ProposalVerdict> {
        let peer = self.view_of(&request).await?;
        let id = request.into_inner().id;
        Ok(Response::new(
            blocking(move || peer.logged("peer.verdict", Some(&id), peer.verdict(&id))).await?,
        ))
    }
}

/// A proposal's pieces as one.
async fn joined(mut pieces: Streaming<SubmitProposalRequest>) -> Result<SubmitProposalRequest> {
    let mut files = streams::first(&mut pieces).await?;
    let (mut base, mut edited, mut size) =
        (files.base.to_vec(), files.edited.to_vec(), files.encoded_len());
    while let Some(piece) = pieces.message().await? {
        size += piece.encoded_len();
        proposals::check_size(size)?;
        base.extend_from_slice(&piece.base);
        edited.extend_from_slice(&piece.edited);
        files.keys.extend(piece.keys);
    }
    Ok(SubmitProposalRequest { base: base.into(), edited: edited.into(), ..files })
}
