//! Streamed requests put together, and large answers taken apart.

use ifcfed_client::{Error, Result, pieces};
use ifcfed_proto::v1::{
    Claims, CreateOfferRequest, LostClaims, Offer, RegisterRequest, RegisterResponse,
    ReportReplicasRequest,
};
use prost::Message;
use tonic::Streaming;

use crate::{
    index::{
        Key, Replica, Segment,
        claims::{Claim, Outcome, Registration},
        rules::Report,
    },
    leader::{NewOffer, Position},
};

/// Enough for forty million GlobalIds.
const LARGEST_REQUEST: usize = 1 << 30;

/// Reads a streamed request up to its last piece. `begin` makes the whole from the first piece;
/// `add` takes in each piece, the first too, and says whether it was the last.
async fn gather<T: Message, W>(
    mut stream: Streaming<T>,
    begin: impl FnOnce(&T) -> W,
    mut add: impl FnMut(&mut W, T) -> Result<bool>,
) -> Result<W> {
    // A caller that hangs up looks like one that has sent everything.
    let cut = || Error::bad_input("the request ended before its last piece");
    let mut piece = stream.message().await?.ok_or_else(cut)?;
    let (mut whole, mut bytes) = (begin(&piece), 0);
    loop {
        bytes += piece.encoded_len() + size_of::<Claim>();
        if bytes > LARGEST_REQUEST {
            return Err(Error::bad_input("the request is larger than 1 GiB"));
        }
        if add(&mut whole, piece)? {
            return Ok(whole);
        }
        piece = stream.message().await?.ok_or_else(cut)?;
    }
}

pub async fn registration(
    party: String,
    stream: Streaming<RegisterRequest>,
) -> Result<(Position, Registration)> {
    let begin = |&RegisterRequest { incarnation, base_change, change, replace, .. }: &_| {
        let position = Position { incarnation, base_change, change };
        (position, Registration { party, replace, ..Registration::default() })
    };
    gather(stream, begin, |(_, whole), piece| {
        let mut terms = piece.terms.into_iter();
        for claims in piece.claims {
            whole.claims.push(Claim::new(claims, terms.next())?);
        }
        let kept = [(piece.kept, false), (piece.missed, true)]
            .into_iter()
            .filter(|(ids, _)| !ids.is_empty());
        whole.claims.extend(kept.map(|(ids, lost_before)| Claim::kept(ids, lost_before)));
        whole.released.extend(piece.released);
        whole.withdrawn.extend(piece.withdrawn);
        Ok(piece.last)
    })
    .await
}

pub async fn report(holder: String, stream: Streaming<ReportReplicasRequest>) -> Result<Report> {
    let begin = |first: &ReportReplicasRequest| Report {
        replica: Replica { holder, source: first.owner.clone() },
        replace: first.replace,
        ..Report::default()
    };
    gather(stream, begin, |whole, piece| {
        whole.added.extend(piece.added);
        whole.removed.extend(piece.removed);
        Ok(piece.last)
    })
    .await
}

pub async fn offer(giver: String, stream: Streaming<CreateOfferRequest>) -> Result<NewOffer> {
    let begin = |CreateOfferRequest { id, receiver, message, .. }: &_| NewOffer {
        offer: Offer {
            id: id.clone(),
            giver,
            receiver: receiver.clone(),
            message: message.clone(),
            ..Offer::default()
        },
        objects: Segment::default(),
    };
    gather(stream, begin, |whole, piece| {
        for claims in piece.claims {
            whole.objects.groups.push(Claim::new(claims, None)?.group);
        }
        Ok(piece.last)
    })
    .await
}

pub fn of_outcome(Outcome { lost, taken }: Outcome) -> impl Iterator<Item = RegisterResponse> {
    let lost = lost.into_iter().flat_map(|(owner, keys)| {
        pieces::of_ids(keys.iter().map(Key::global_id).collect()).map(move |global_ids| {
            RegisterResponse {
                lost: vec![LostClaims { owner: owner.clone(), global_ids }],
                ..Default::default()
            }
        })
    });
    lost.chain([RegisterResponse { taken, ..Default::default() }])
}

pub fn of_objects(objects: Segment) -> impl Iterator<Item = Claims> {
    objects.groups.into_iter().flat_map(|group| {
        let global_ids = group.keys().map(|key| key.global_id()).collect();
        let audience = Some(group.entry.audience);
        pieces::of_claims(vec![Claims { audience, global_ids, contested: false }])
    })
}
