//! Transfers of ownership: offered, accepted, then committed in one step.

use ifcfed_client::{Error, Result, audit::now_ms, names};
use ifcfed_proto::v1::{AppointOwnerRequest, Offer, OfferState, OfferStep};

use super::{Leader, blocking, read_segment, stage_segment};
use crate::{
    caller::Caller,
    index::{Change, Group, KeyMap, Segment, rules},
    store::{
        journal::{Batch, Journal},
        records::{OFFERS, StoredOffer},
    },
};

const BLOB_KIND: &str = "offer";
const LONGEST_MESSAGE: usize = 2000;

/// An offer as its giver sent it.
pub struct NewOffer {
    pub offer: Offer,
    pub objects: Segment,
}

fn is_open(offer: &Offer) -> bool {
    matches!(offer.state(), OfferState::Offered | OfferState::Accepted)
}

/// Whether `party` has yet to settle the offer.
pub fn awaits(offer: &Offer, party: &str) -> bool {
    (offer.giver == party && !offer.settled_by_giver)
        || (offer.receiver == party && !offer.settled_by_receiver)
}

pub fn oldest_first<'a>(offers: impl Iterator<Item = &'a Offer>) -> Vec<Offer> {
    let mut offers: Vec<Offer> = offers.cloned().collect();
    offers.sort_by_key(|offer| offer.created_ms);
    offers
}

fn settle(offer: &mut Offer, party: &str) {
    offer.settled_by_giver |= offer.giver == party;
    offer.settled_by_receiver |= offer.receiver == party;
}

fn describe(offer: &Offer) -> String {
    format!("{}: {} objects from {} to {}", offer.id, offer.objects, offer.giver, offer.receiver)
}

/// The state that `party` brings an offer to by `step`; the present one if that step is done.
fn next_state(offer: &Offer, party: &str, step: OfferStep) -> Result<OfferState> {
    use OfferState::*;
    let actor = if step == OfferStep::Cancel { &offer.giver } else { &offer.receiver };
    if step != OfferStep::Settle && party != actor {
        return Err(Error::not_allowed(format!(
            "only {actor} can do that with offer {}",
            offer.id
        )));
    }
    match (step, offer.state()) {
        (OfferStep::Unspecified, _) => Err(Error::bad_input("the request names no step")),
        (OfferStep::Accept, Offered | Accepted) => Ok(Accepted),
        (OfferStep::Accept, Committed) | (OfferStep::Commit, Accepted | Committed) => Ok(Committed),
        (OfferStep::Decline, Offered | Accepted | Declined) => Ok(Declined),
        (OfferStep::Cancel, Offered | Accepted | Cancelled) => Ok(Cancelled),
        (OfferStep::Settle, state @ (Committed | Declined | Cancelled)) => Ok(state),
        _ => Err(ruled_out(offer)),
    }
}

fn ruled_out(offer: &Offer) -> Error {
    let state = match offer.state() {
        OfferState::Offered | OfferState::Unspecified => "has not been accepted",
        OfferState::Accepted => "has not been committed",
        OfferState::Committed => "has been committed",
        OfferState::Declined => "was declined",
        OfferState::Cancelled => "was cancelled",
    };
    let because = if offer.reason.is_empty() { "" } else { ": " };
    Error::conflict(format!("offer {} {state}{because}{}", offer.id, offer.reason))
}

impl Leader {
    pub fn offers(&self, caller: &Caller) -> Vec<Offer> {
        let state = self.state.read();
        let offers = state.offers.values().map(|stored| &stored.offer);
        oldest_first(offers.filter(|offer| caller.is_among(&[&offer.giver, &offer.receiver])))
    }

    fn offers_where(&self, wanted: impl Fn(&Offer) -> bool) -> Vec<StoredOffer> {
        self.state.read().offers.values().filter(|stored| wanted(&stored.offer)).cloned().collect()
    }

    fn offer(&self, caller: &Caller, id: &str) -> Result<StoredOffer> {
        let stored = self.state.read().offers.get(id).cloned();
        let stored = stored.ok_or_else(|| Error::not_found(format!("there is no offer {id}")))?;
        if !caller.is_among(&[&stored.offer.giver, &stored.offer.receiver]) {
            return Err(Error::not_allowed(format!("offer {id} is between other parties")));
        }
        Ok(stored)
    }

    pub async fn offered_objects(&self, caller: &Caller, id: &str) -> Result<Segment> {
        let journal = self.journal.lock().await;
        objects_of(&journal, &self.offer(caller, id)?).await
    }

    async fn objects_where(
        &self,
        journal: &Journal,
        wanted: impl Fn(&Offer) -> bool,
    ) -> Result<Vec<Segment>> {
        let mut segments = Vec::new();
        for stored in self.offers_where(wanted) {
            segments.push(objects_of(journal, &stored).await?);
        }
        Ok(segments)
    }

    /// The objects that `party` was given and may not know of yet.
    pub(super) async fn unsettled_receipts(
        &self,
        journal: &Journal,
        party: &str,
    ) -> Result<Vec<Segment>> {
        self.objects_where(journal, |offer| {
            offer.receiver == party
                && offer.state() == OfferState::Committed
                && awaits(offer, party)
        })
        .await
    }

    /// Checks a new offer's id and parties, and gives the stored offer if this one repeats it.
    fn check_new(&self, new: &Offer) -> Result<Option<Offer>> {
        names::check("transfer offer", &new.id)?;
        let state = self.state.read();
        if let Some(StoredOffer { offer, .. }) = state.offers.get(&new.id) {
            if (&offer.giver, &offer.receiver, offer.appointed)
                != (&new.giver, &new.receiver, new.appointed)
            {
                return Err(Error::bad_input(format!("the id {} is another offer's", new.id)));
            }
            return Ok(Some(offer.clone()));
        }
        if new.giver == new.receiver {
            return Err(Error::bad_input("a party cannot transfer objects to itself"));
        }
        if new.message.len() > LONGEST_MESSAGE {
            return Err(Error::bad_input(format!(
                "a message may have {LONGEST_MESSAGE} bytes at most"
            )));
        }
        let receiver = state.member(&new.receiver);
        receiver.map_err(|error| Error { kind: ifcfed_client::ErrorKind::BadInput, ..error })?;
        Ok(None)
    }

    pub async fn create_offer(&self, NewOffer { mut offer, objects }: NewOffer) -> Result<Offer> {
        let mut journal = self.journal.lock().await;
        self.check_member(&offer.giver)?;
        if let Some(repeated) = self.check_new(&offer)? {
            return Ok(repeated);
        }
        let giver = offer.giver.clone();
        let open =
            self.objects_where(&journal, |other| other.giver == giver && is_open(other)).await?;
        let objects = blocking(move || without_repeats(&objects, &open)).await??;
        let checked =
            self.draft(move |draft| rules::check_owned(draft, &giver, &objects).map(|()| objects));
        let objects = checked.await?.1?;
        offer.objects = objects.len() as u64;
        offer.created_ms = now_ms();
        offer.set_state(OfferState::Offered);
        let mut batch = Batch::default();
        let (blob, _) = stage_segment(&mut journal, &mut batch, BLOB_KIND, objects).await?;
        batch.audit(&offer.giver, "transfer.offer", describe(&offer));
        let stored = StoredOffer { offer, objects: Some(blob) };
        self.store_offer(&mut journal, batch, stored, Change::default()).await
    }

    pub async fn advance_offer(&self, party: &str, id: &str, step: OfferStep) -> Result<Offer> {
        let mut journal = self.journal.lock().await;
        self.check_member(party)?;
        let mut stored = self.offer(&Caller::Party(party.to_owned()), id)?;
        let state = next_state(&stored.offer, party, step)?;
        let mut batch = Batch::default();
        let action = match state {
            _ if step == OfferStep::Settle => None,
            _ if state == stored.offer.state() => return Ok(stored.offer),
            OfferState::Committed => return self.commit_offer(&mut journal, stored).await,
            OfferState::Accepted => Some("transfer.accept"),
            OfferState::Declined => Some("transfer.decline"),
            _ => Some("transfer.cancel"),
        };
        match action {
            Some(action) => batch.audit(party, action, describe(&stored.offer)),
            None => settle(&mut stored.offer, party),
        }
        stored.offer.set_state(state);
        self.store_offer(&mut journal, batch, stored, Change::default()).await
    }

    async fn commit_offer(&self, journal: &mut Journal, mut stored: StoredOffer) -> Result<Offer> {
        let objects = objects_of(journal, &stored).await?;
        let Offer { giver, receiver, .. } = stored.offer.clone();
        let drafted = self.draft(move |draft| {
            rules::check_owned(draft, &giver, &objects)?;
            Ok::<_, Error>(rules::transfer(draft, &giver, &receiver, &objects))
        });
        let mut batch = Batch::default();
        match drafted.await? {
            (change, Ok(given)) => {
                batch.audit(&stored.offer.receiver, "transfer.commit", describe(&stored.offer));
                self.store_committed(journal, batch, stored, change, given).await
            }
            (_, Err(_)) if self.state.read().is_rebuilding() => {
                Err(Error::unreachable(format!("{} has yet to register again", stored.offer.giver)))
            }
            (_, Err(error)) => {
                stored.offer.set_state(OfferState::Cancelled);
                stored.offer.reason = error.message;
                batch.audit("controller", "transfer.cancel", describe(&stored.offer));
                Err(ruled_out(&self.store_offer(journal, batch, stored, Change::default()).await?))
            }
        }
    }

    pub async fn appoint_owner(&self, request: AppointOwnerRequest) -> Result<Offer> {
        let AppointOwnerRequest { id, giver, receiver } = request;
        let mut offer = Offer {
            id,
            giver: giver.clone(),
            receiver: receiver.clone(),
            appointed: true,
            ..Offer::default()
        };
        let mut journal = self.journal.lock().await;
        if let Some(repeated) = self.check_new(&offer)? {
            return Ok(repeated);
        }
        if !self.state.read().party(&giver)?.removed {
            return Err(Error::not_allowed(format!(
                "{giver} is still a party, and owns its objects"
            ))
            .with_hint(format!("if it has vanished, run `ifcfed party remove {giver}` first")));
        }
        let drafted = self.draft(move |draft| {
            let objects = rules::replicated(draft, &giver, &receiver);
            rules::transfer(draft, &giver, &receiver, &objects)
        });
        let (change, given) = drafted.await?;
        if given.groups.is_empty() {
            let Offer { giver, receiver, .. } = offer;
            return Err(Error::not_found(format!(
                "{receiver} holds no replica of an object of {giver}"
            )));
        }
        offer.objects = given.len() as u64;
        offer.created_ms = now_ms();
        let mut batch = Batch::default();
        batch.audit(Caller::ProjectOwner.name(), "transfer.appoint", describe(&offer));
        let stored = StoredOffer { offer, objects: None };
        self.store_committed(&mut journal, batch, stored, change, given).await
    }

    /// Cancels the open offers of a party that is being removed.
    pub(super) async fn close_offers_of(&self, journal: &mut Journal, party: &str) -> Result<()> {
        for mut stored in self.offers_where(|offer| is_open(offer) && awaits(offer, party)) {
            stored.offer.set_state(OfferState::Cancelled);
            stored.offer.reason = format!("{party} is no longer a party");
            let mut batch = Batch::default();
            batch.audit("controller", "transfer.cancel", describe(&stored.offer));
            self.store_offer(journal, batch, stored, Change::default()).await?;
        }
        Ok(())
    }

    async fn store_committed(
        &self,
        journal: &mut Journal,
        mut batch: Batch,
        mut stored: StoredOffer,
        change: Change,
        given: Segment,
    ) -> Result<Offer> {
        batch.discard(stored.objects.as_ref());
        stored.objects = Some(stage_segment(journal, &mut batch, BLOB_KIND, given).await?.0);
        stored.offer.set_state(OfferState::Committed);
        self.store_offer(journal, batch, stored, change).await
    }

    async fn store_offer(
        &self,
        journal: &mut Journal,
        mut batch: Batch,
        mut stored: StoredOffer,
        change: Change,
    ) -> Result<Offer> {
        // A party that is restored from a backup must learn again what changed hands.
        let is_done = stored.offer.state() == OfferState::Committed;
        if stored.offer.settled_by_giver && stored.offer.settled_by_receiver && !is_done {
            batch.discard(stored.objects.take().as_ref());
        }
        batch.put(OFFERS, &stored.offer.id, &stored);
        self.commit_with(journal, batch, change).await?;
        Ok(stored.offer)
    }
}

async fn objects_of(journal: &Journal, stored: &StoredOffer) -> Result<Segment> {
    let id = &stored.offer.id;
    let blob = stored.objects.as_ref();
    let blob = blob.ok_or_else(|| Error::not_found(format!("offer {id} is settled")))?;
    read_segment(journal, &format!("{OFFERS}{id}"), blob).await
}

/// The objects of a new offer, each once. Refuses none at all, and any that is in an `open` offer.
fn without_repeats(objects: &Segment, open: &[Segment]) -> Result<Segment> {
    let mut seen = KeyMap::default();
    let mut groups = Vec::new();
    for offered in &objects.groups {
        let mut group = Group::new(offered.entry.clone());
        let fresh = offered.keys().filter(|key| seen.insert(key.clone(), 0).is_none());
        fresh.for_each(|key| group.push(key));
        groups.push(group);
    }
    if seen.len() == 0 {
        return Err(Error::bad_input("the offer holds no object"));
    }
    let mut promised = open.iter().flat_map(|segment| &segment.groups).flat_map(Group::keys);
    match promised.find(|key| seen.get(key).is_some()) {
        Some(key) => Err(Error::conflict(format!("{} is in another open offer", key.global_id()))
            .with_hint("cancel that offer first")),
        None => Ok(Segment { groups }),
    }
}
