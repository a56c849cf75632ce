//! Every call that this party makes to another.
//!
//! They carry questions: views, and objects named by hash or known to the other party already. The
//! one call that carries content, a proposal, has it from a `PeerView`.

use std::sync::Arc;

use futures::stream;
use ifcfed_client::{Connection, Error, MAX_MESSAGE_BYTES, Result, pieces};
use ifcfed_ifc::ObjectId;
use ifcfed_mvd::Question;
use ifcfed_proto::v1::peer_client::PeerClient;
use ifcfed_proto::v1::peer_proposals_client::PeerProposalsClient;
use ifcfed_proto::v1::peer_tables_client::PeerTablesClient;
use ifcfed_proto::v1::peer_transfers_client::PeerTransfersClient;
use ifcfed_proto::v1::{
    FetchRequest, FetchTableRequest, GetProposalVerdictRequest, HandOverPiece, HandOverRequest,
    ListOfferedTablesRequest, ListOfferedTablesResponse, MatchRequest, ProposalVerdict,
    PullRequest, SubmitProposalRequest,
};
use ifcfed_tables::Table;
use prost::Message;
use tonic::{Response, Status, Streaming};

use crate::delivery::{Delivery, Received, check_size};
use crate::membership::{Membership, VerifiedPeer};
use crate::views::questions;

const PIECE_BYTES: usize = 512 << 10;

/// Makes links to the other parties. It is cheap to clone.
#[derive(Clone)]
pub struct Calls {
    membership: Arc<Membership>,
    /// The most that one answer may hold.
    max_bytes: u64,
}

impl Calls {
    pub fn new(membership: &Arc<Membership>, max_bytes: u64) -> Calls {
        Calls { membership: membership.clone(), max_bytes }
    }

    pub fn to(&self, party: &str) -> Result<PeerLink> {
        let (peer, connection) = self.membership.link_to(party)?;
        Ok(PeerLink { peer, connection, max_bytes: self.max_bytes })
    }
}

/// The way to one other party.
#[derive(Clone)]
pub struct PeerLink {
    peer: VerifiedPeer,
    connection: Connection,
    max_bytes: u64,
}

impl PeerLink {
    pub fn peer(&self) -> &VerifiedPeer {
        &self.peer
    }

    pub async fn pull(&self, pieces: Vec<PullRequest>) -> Result<Received> {
        let reply = PeerClient::new(self.connection.resuming()).pull(stream::iter(pieces)).await;
        Received::collect(self.opened(reply)?, &self.connection, self.max_bytes).await
    }

    pub async fn fetch(self, pieces: Vec<FetchRequest>) -> Result<Received> {
        let reply = PeerClient::new(self.connection.resuming()).fetch(stream::iter(pieces)).await;
        Received::collect(self.opened(reply)?, &self.connection, self.max_bytes).await
    }

    /// For each question, the objects that answer it, as its `inputs`.
    pub async fn ask(self, pieces: Vec<MatchRequest>) -> Result<Vec<Question>> {
        let reply = PeerClient::new(self.connection.resuming()).r#match(stream::iter(pieces)).await;
        let (mut replies, mut answers) = (self.opened(reply)?, Vec::new());
        while let Some(reply) = self.next(&mut replies).await? {
            for piece in &reply.answers {
                questions::add_piece(&mut answers, piece)?;
            }
        }
        Ok(answers)
    }

    pub async fn offered_tables(&self) -> Result<ListOfferedTablesResponse> {
        let mut client = PeerTablesClient::new(self.connection.channel());
        self.opened(client.list_offered_tables(ListOfferedTablesRequest {}).await)
    }

    pub async fn table(&self, name: &str, tag: &str) -> Result<Table> {
        let request = FetchTableRequest { name: name.into(), tag: tag.into() };
        let reply = PeerTablesClient::new(self.connection.resuming()).fetch_table(request).await;
        let (mut pieces, mut bytes) = (self.opened(reply)?, Vec::new());
        while let Some(piece) = self.next(&mut pieces).await? {
            bytes.extend_from_slice(&piece.data);
            if bytes.len() as u64 > self.max_bytes {
                return Err(Error::bad_input("it is over the limit `max_file_bytes`"));
            }
        }
        serde_json::from_slice(&bytes).map_err(Error::internal)
    }

    /// The package of an offer that this party has accepted.
    pub async fn hand_over(&self, offer: &str) -> Result<Vec<HandOverPiece>> {
        let mut giver = PeerTransfersClient::new(self.connection.resuming())
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let reply = giver.hand_over(HandOverRequest { id: offer.into() }).await;
        let (mut arriving, mut pieces, mut bytes) = (self.opened(reply)?, Vec::new(), 0);
        while let Some(piece) = self.next(&mut arriving).await? {
            bytes += piece.encoded_len() as u64;
            check_size(bytes, self.max_bytes)?;
            pieces.push(piece);
        }
        Ok(pieces)
    }

    pub async fn submit_proposal(&self, files: SubmitProposalRequest) -> Result<ProposalVerdict> {
        let mut client = PeerProposalsClient::new(self.connection.resuming());
        self.opened(client.submit_proposal(stream::iter(in_pieces(files))).await)
    }

    pub async fn verdict(&self, proposal: &str) -> Result<ProposalVerdict> {
        let mut client = PeerProposalsClient::new(self.connection.channel());
        self.opened(
            client.get_proposal_verdict(GetProposalVerdictRequest { id: proposal.into() }).await,
        )
    }

    fn opened<T>(&self, reply: Result<Response<T>, Status>) -> Result<T> {
        Ok(reply.map_err(|status| self.connection.error(status))?.into_inner())
    }

    async fn next<T>(&self, pieces: &mut Streaming<T>) -> Result<Option<T>> {
        pieces.message().await.map_err(|status| self.connection.error(status))
    }
}

/// The request for these objects; empty for none.
pub fn for_objects(ids: &[ObjectId]) -> Vec<FetchRequest> {
    let piece = |key_hashes| FetchRequest { key_hashes, ..FetchRequest::default() };
    questions::hashed(ids).map(piece).collect()
}

pub fn unpack(received: Received, owner: &str) -> Result<Delivery> {
    let unusable =
        |cause| Error::internal(format!("party {owner} sent an unusable delivery: {cause}"));
    Ok(received.unpack(&Delivery::default(), None).map_err(unusable)?.0)
}

fn in_pieces(files: SubmitProposalRequest) -> Vec<SubmitProposalRequest> {
    let SubmitProposalRequest { id, author, message, base, edited, keys } = files;
    let blank = SubmitProposalRequest::default;
    let mut pieces = vec![SubmitProposalRequest { id, author, message, ..blank() }];
    for part in base.chunks(PIECE_BYTES) {
        pieces.push(SubmitProposalRequest { base: base.slice_ref(part), ..blank() });
    }
    for part in edited.chunks(PIECE_BYTES) {
        pieces.push(SubmitProposalRequest { edited: edited.slice_ref(part), ..blank() });
    }
    pieces.extend(pieces::of_ids(keys).map(|keys| SubmitProposalRequest { keys, ..blank() }));
    pieces
}
