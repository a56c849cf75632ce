//! Check-ins, check-outs, integration, history, locks and proposals.

mod basis;
mod check_in;
mod checkout;
mod guards;
mod history;
mod integration;
mod proposals;
mod received;
mod removal;
mod report;
mod tickets;
mod watch;
mod withdrawal;

use std::sync::Arc;

pub use history::{History, lineage_stated_in};
pub use integration::Outcome;
pub use proposals::{Inbox, Outbox, Review};
pub use removal::Removal;
pub use report::resolutions;
pub use watch::{Watcher, Watches};

use crate::background::{InBackground, Job};
use crate::models::Models;
use crate::reading::Reader;
use crate::replicas::Replicas;
use crate::sharing::Projections;
use crate::store::Store;
use crate::views::Views;

/// Writes to the party's models. Its methods block.
pub struct Editing {
    store: Store,
    models: Arc<Models>,
    views: Arc<Views>,
    reader: Arc<Reader>,
    replicas: Arc<Replicas>,
    outbox: Arc<Outbox>,
    projections: Arc<Projections>,
    /// Erases the tickets that have expired, and from the rest what owners have withdrawn.
    tidying: Job,
}

impl Editing {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        views: &Arc<Views>,
        reader: &Arc<Reader>,
        replicas: &Arc<Replicas>,
        outbox: &Arc<Outbox>,
        projections: &Arc<Projections>,
    ) -> Editing {
        Editing {
            store: store.clone(),
            models: models.clone(),
            views: views.clone(),
            reader: reader.clone(),
            replicas: replicas.clone(),
            outbox: outbox.clone(),
            projections: projections.clone(),
            tidying: Job::default(),
        }
    }

    /// Its background work. It never ends.
    pub async fn run(self: Arc<Self>) {
        tokio::join!(
            self.tidying
                .serve("erasing from check-outs", || self.in_background(|this| this.tidy())),
            self.ask_for_tidying()
        );
    }
}
