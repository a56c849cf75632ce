//! Transfers of ownership. The controller decides each offer, and [`settle`] brings the party's
//! own record to that decision, one durable step at a time. So every step can be repeated.
//!
//! | the offer is | the giver | the receiver |
//! | --- | --- | --- |
//! | offered | keeps the objects in the index | records its user's consent, and accepts |
//! | accepted | freezes the objects as it packs them | stores the package, and commits |
//! | committed | makes its copies shadows | makes a model and share rules of the package |
//! | declined or cancelled | thaws the objects | erases the package |

pub mod equals;
pub mod giving;
pub mod package;
pub mod taking;

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{Offer, OfferState, OfferStep};
pub use package::provenance;

use crate::party::Party;
use crate::sharing::custody::{Custody, Stage, Transfer};

/// One pass over the party's offers. One that is stuck holds up no other.
pub async fn settle(party: &Arc<Party>) -> Result<()> {
    let recorded = {
        let _none_in_making = party.operations.offering.lock().await;
        party.ledger.holdings().claims.custody.clone()
    };
    let offers = party.membership.identity.controller().offers().await?;
    for (id, transfer) in recorded.transfers() {
        if !transfer.is_complete() && offers.iter().all(|offer| offer.id != *id) {
            forget(party, id).await?;
        }
    }
    let mut outcome = Ok(());
    for offer in offers {
        let id = offer.id.clone();
        let step = match offer.giver == party.membership.name() {
            true => giving::advance(party, offer).await,
            false => taking::advance(party, offer).await,
        };
        match &step {
            Ok(()) => party.operations.failures.lock().remove(&id),
            Err(error) => party.operations.failures.lock().insert(id, error.clone()),
        };
        outcome = outcome.and(step);
    }
    outcome
}

/// Takes a step that ends an offer, and acts on it here before it returns.
pub async fn end(party: &Arc<Party>, id: &str, step: OfferStep, user: &str) -> Result<Offer> {
    let offer = advance(party, id, step).await?;
    let action = if step == OfferStep::Cancel { "transfer.cancel" } else { "transfer.decline" };
    let event = crate::audit::Event::new(user, action, describe(&offer));
    party.in_background(|party| party.ledger.audit.note(event)).await?;
    forget(party, id).await.map(|()| offer)
}

async fn find(party: &Party, id: &str) -> Result<Offer> {
    let offers = party.membership.identity.controller().offers().await?;
    offers.into_iter().find(|offer| offer.id == id).ok_or_else(|| {
        Error::not_found(format!("this party has no offer {id:?}"))
            .with_hint("`ifcfed transfer list` shows its offers")
    })
}

async fn advance(party: &Party, id: &str, step: OfferStep) -> Result<Offer> {
    party.membership.identity.controller().advance_offer(id, step).await
}

fn record_of(party: &Party, id: &str) -> Option<Arc<Transfer>> {
    party.ledger.holdings().claims.custody.get(id).cloned()
}

fn is_open(offer: &Offer) -> bool {
    matches!(offer.state(), OfferState::Offered | OfferState::Accepted)
}

fn describe(offer: &Offer) -> String {
    format!("{}: {} objects from {} to {}", offer.id, offer.objects, offer.giver, offer.receiver)
}

/// Drops all trace of a transfer that did not come about.
async fn forget(party: &Arc<Party>, id: &str) -> Result<()> {
    let id = id.to_owned();
    let work = move |party: &Arc<Party>| {
        let mut commit = party.ledger.begin();
        let Some(record) =
            commit.next.claims.custody.get(&id).filter(|r| !r.is_complete()).cloned()
        else {
            return Ok(());
        };
        package::delete(&party.store, &mut commit.batch, &id)?;
        Custody::update(&mut commit, &id, None)?;
        commit.finish()?;
        match record.stage {
            Stage::Fetched { .. } => package::erase(&party.store, &id),
            _ => Ok(()),
        }
    };
    party.in_background(work).await
}
