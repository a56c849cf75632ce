//! Transfers of ownership. The controller decides each offer, and [`Transfers`] brings the party's
//! own record to that decision, one durable step at a time. So every step can be repeated.
//!
//! | the offer is | the giver | the receiver |
//! | --- | --- | --- |
//! | offered | keeps the objects in the index | records its user's consent, and accepts |
//! | accepted | freezes the objects as it packs them | stores the package, and commits |
//! | committed | makes its copies shadows | makes a model and share rules of the package |
//! | declined or cancelled | unfreezes the objects | erases the package |

mod adoption;
mod freezing;
mod giving;
mod offers;
mod package;
mod taking;

use std::collections::HashMap;
use std::sync::Arc;

pub use freezing::Freezer;
use ifcfed_client::{ControllerClient, Error, Result};
use ifcfed_proto::v1::{Offer, OfferState, OfferStep};
pub use offers::Offers;
use parking_lot::Mutex;

use crate::audit::Event;
use crate::background::{InBackground, Job};
use crate::calls::Calls;
use crate::membership::Membership;
use crate::models::Models;
use crate::policy::{Stage, Transfer};
use crate::records::handovers;
use crate::replicas::Replicas;
use crate::sharing::Registrar;
use crate::store::Store;
use crate::views::Compiler;

/// Takes each transfer as far as it can go.
pub struct Transfers {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    calls: Calls,
    compiler: Arc<Compiler>,
    registrar: Arc<Registrar>,
    replicas: Arc<Replicas>,
    settling: Arc<Job>,
    /// Held while an offer is recorded here and not yet at the controller.
    offering: tokio::sync::Mutex<()>,
    /// By offer, why its last step failed.
    failures: Mutex<HashMap<String, Error>>,
}

impl Transfers {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        calls: &Calls,
        compiler: &Arc<Compiler>,
        registrar: &Arc<Registrar>,
        replicas: &Arc<Replicas>,
    ) -> Transfers {
        Transfers {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            calls: calls.clone(),
            compiler: compiler.clone(),
            registrar: registrar.clone(),
            replicas: replicas.clone(),
            settling: Arc::default(),
            offering: Default::default(),
            failures: Mutex::default(),
        }
    }

    /// Settles whenever the controller's offers change. It never ends.
    pub async fn run(self: Arc<Self>) {
        tokio::join!(
            self.settling.serve("settling transfers", || self.settle()),
            self.membership.when_session_changes(
                |session| session.offers.clone(),
                || _ = self.settling.request()
            )
        );
    }

    /// The passes over the offers, for those who wait for one.
    pub fn settling(&self) -> &Arc<Job> {
        &self.settling
    }

    /// One pass over the party's offers. One that is stuck holds up no other.
    async fn settle(self: &Arc<Self>) -> Result<()> {
        let recorded = {
            let _none_in_making = self.offering.lock().await;
            self.models.state().claims.transfers.clone()
        };
        let offers = self.membership.controller().offers().await?;
        for (id, transfer) in recorded.all() {
            if !transfer.is_complete() && offers.iter().all(|offer| offer.id != *id) {
                self.forget(id).await?;
            }
        }
        let mut outcome = Ok(());
        for offer in offers {
            let id = offer.id.clone();
            let step = match offer.giver == self.membership.name() {
                true => self.advance_as_giver(offer).await,
                false => self.advance_as_receiver(offer).await,
            };
            match &step {
                Ok(()) => self.failures.lock().remove(&id),
                Err(error) => self.failures.lock().insert(id, error.clone()),
            };
            outcome = outcome.and(step);
        }
        outcome
    }

    /// Takes a step that ends an offer, and acts on it here before it returns.
    pub async fn end(self: &Arc<Self>, id: &str, step: OfferStep, user: &str) -> Result<Offer> {
        let offer = self.step(id, step).await?;
        let action = if step == OfferStep::Cancel { "transfer.cancel" } else { "transfer.decline" };
        let event = Event::new(user, action, describe(&offer));
        self.in_background(|this| this.models.audit().note(event)).await?;
        self.forget(id).await.map(|()| offer)
    }

    fn record_of(&self, id: &str) -> Option<Arc<Transfer>> {
        self.models.state().claims.transfers.get(id).cloned()
    }

    /// Drops all trace of a transfer that did not come about.
    async fn forget(self: &Arc<Self>, id: &str) -> Result<()> {
        let id = id.to_owned();
        self.in_background(move |this| {
            let mut commit = this.models.begin();
            let Some(record) =
                commit.state().claims.transfers.get(&id).filter(|r| !r.is_complete()).cloned()
            else {
                return Ok(());
            };
            handovers::delete(&this.store, &mut commit.batch, &id)?;
            commit.update_transfer(&id, None)?;
            commit.finish()?;
            match record.stage {
                Stage::Fetched { .. } => handovers::erase(&this.store, &id),
                _ => Ok(()),
            }
        })
        .await
    }

    async fn find(&self, id: &str) -> Result<Offer> {
        find(self.membership.controller(), id).await
    }

    async fn step(&self, id: &str, step: OfferStep) -> Result<Offer> {
        self.membership.controller().advance_offer(id, step).await
    }
}

async fn find(controller: &ControllerClient, id: &str) -> Result<Offer> {
    controller.offers().await?.into_iter().find(|offer| offer.id == id).ok_or_else(|| {
        Error::not_found(format!("this party has no offer {id:?}"))
            .with_hint("`ifcfed transfer list` shows its offers")
    })
}

fn is_open(offer: &Offer) -> bool {
    matches!(offer.state(), OfferState::Offered | OfferState::Accepted)
}

fn describe(offer: &Offer) -> String {
    format!("{}: {} objects from {} to {}", offer.id, offer.objects, offer.giver, offer.receiver)
}
