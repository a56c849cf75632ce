//! The calls that a request makes to another party. They name objects by hash, so that the party
//! learns no GlobalId from them.

use futures::stream;
use ifcfed_client::{Connection, Error, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_mvd::Question;
use ifcfed_proto::v1::peer_client::PeerClient;
use ifcfed_proto::v1::{FetchRequest, MatchRequest};

use super::questions;
use crate::replication::Delivery;
use crate::replication::parcels::Received;

pub async fn ask(link: Connection, pieces: Vec<MatchRequest>) -> Result<Vec<Question>> {
    let reply = PeerClient::new(link.channel()).r#match(stream::iter(pieces)).await;
    let (mut replies, mut answers) =
        (reply.map_err(|status| link.error(status))?.into_inner(), Vec::new());
    while let Some(reply) = replies.message().await.map_err(|status| link.error(status))? {
        for piece in &reply.answers {
            questions::add_piece(&mut answers, piece)?;
        }
    }
    Ok(answers)
}

/// The request for these objects; empty for none.
pub fn for_objects(ids: &[ObjectId]) -> Vec<FetchRequest> {
    let piece = |key_hashes| FetchRequest { key_hashes, ..FetchRequest::default() };
    questions::hashed(ids).map(piece).collect()
}

pub async fn fetch(link: Connection, pieces: Vec<FetchRequest>, limit: u64) -> Result<Received> {
    let reply = PeerClient::new(link.channel()).fetch(stream::iter(pieces)).await;
    Received::collect(reply.map_err(|status| link.error(status))?.into_inner(), &link, limit).await
}

pub fn unpack(received: Received, owner: &str) -> Result<Delivery> {
    let unusable =
        |cause| Error::internal(format!("party {owner} sent an unusable delivery: {cause}"));
    Ok(received.unpack(&Delivery::default(), None).map_err(unusable)?.0)
}
