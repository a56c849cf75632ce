//! Check-outs, integration, history, locks and proposals.
//!
//! | table | key | holds |
//! | --- | --- | --- |
//! | `tickets` | a ticket | its model, revision and expiry |
//! | `ticket` | a ticket | the checked-out objects, with the chunks that `chunks` lacks; erasable |
//! | `locks`, `lock_roots` | a ticket | the holder; hashes of the selected objects' keys |
//! | `gates` | a model | its specification |
//! | `tags` | a model, a name | a revision's number |
//! | `proposals` | an id | who proposed what, and what became of it |
//! | `proposal` | an id | its two files, until it is delivered or decided; erasable |
//!
//! The store is the only copy of all these, and they are written in the ledger's turn. So a write
//! to a model that has its turn sees every lock and gate.

mod checkout;
mod gates;
mod integration;
mod lineage;
mod locks;
mod log;
mod neighbours;
mod proposals;
mod received;
mod services;
pub mod tags;
mod tickets;
mod watch;
mod withdrawal;

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Graph, Hash, Header, Model, ObjectId, Version};
pub use lineage::stated_in as lineage_stated_in;
pub use services::register;
pub use tickets::ticket_in;

use crate::chore::Chore;
use crate::errors::content;
use crate::holdings::{Commit, Revised};
use crate::party::Party;
use crate::store::Store;

/// An error names this many objects, and counts the rest.
const NAMED_IN_ERRORS: usize = 10;

#[derive(Default)]
pub struct Editing {
    /// Erases the tickets that have expired, and from the rest what owners have withdrawn.
    tidying: Chore,
    /// Delivers proposals, and asks what became of them.
    posting: Chore,
    snapshots: watch::Snapshots,
}

impl Editing {
    pub fn load(_: &Store) -> Result<Editing> {
        Ok(Editing::default())
    }
}

/// This part's background work.
pub async fn run(party: &Arc<Party>) {
    let Editing { tidying, posting, .. } = &party.editing;
    tokio::join!(
        tidying.serve("erasing from check-outs", || party.in_background(withdrawal::tidy)),
        withdrawal::prompt(party),
        posting.serve("sending proposals", || proposals::outbox::post(party)),
        proposals::outbox::prompt(party),
    );
}

/// Refuses a revision that writes what another user has locked, or that fails the model's gate.
pub fn admit(party: &Party, commit: &Commit, revised: &Revised) -> Result<()> {
    locks::check_write(party, &commit.next, revised)?;
    gates::check(party, revised.name, &revised.model)
}

/// A refusal to merge or integrate.
pub fn unmergeable(error: ifcfed_edit::Error) -> Error {
    match error {
        ifcfed_edit::Error::Content(cause) => content(cause),
        other => Error::bad_input(other),
    }
}

fn empty_model(party: &Party) -> Model {
    Model::new(Header::new(Version::Ifc4), Vec::new(), party.ledger.revisions.chunks().clone())
}

/// What a model was before its first revision.
fn nothing_like(model: &Model) -> Model {
    Model::new(model.header().clone(), Vec::new(), model.chunks().clone())
}

/// Stands for a GlobalId that may be another party's, where it could not be erased.
fn key_hash(id: &ObjectId) -> Hash {
    Hash::of(id.key().as_bytes())
}

/// Some lines for an error, each indented.
fn listed(items: impl ExactSizeIterator<Item = impl std::fmt::Display>) -> String {
    let more = items.len().saturating_sub(NAMED_IN_ERRORS);
    let lines = items.take(NAMED_IN_ERRORS).map(|item| format!("\n  {item}"));
    lines.chain((more > 0).then(|| format!("\n  and {more} more"))).collect()
}
