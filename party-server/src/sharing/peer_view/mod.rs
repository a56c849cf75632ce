//! All that a peer gets from this party.
//!
//! A [`PeerView`] is made from a [`VerifiedPeer`] alone, and the handlers for peers hold nothing else
//! that can read. Its methods give finished messages. None gives a model or a chunk store, or reads
//! by a content hash, so it reaches only the chunks that its own objects do.
//!
//! | file | what leaves |
//! | --- | --- |
//! | `objects` | replicas, fetched objects, places, and answers to a view's questions |
//! | `past` | objects as they were at a project tag |
//! | `tables` | the names and rows of shared tables |
//! | `handover`, `histories` | the objects of a transfer, with their rules and history |
//! | this one | a proposal for the peer, and the verdict on one of its own |

mod handover;
mod histories;
mod key_index;
mod objects;
mod past;
mod seeing_no_less;
mod subscribed;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;

pub use handover::set_names;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{ProposalVerdict, SubmitProposalRequest};
use key_index::KeyIndex;
use parking_lot::{Mutex, MutexGuard};
use seeing_no_less::SeeingNoLess;
use subscribed::Subscribed;
use tokio::sync::watch;
use tracing::Instrument;

use super::project::Project;
use super::projections::Projections;
use super::publication::Publication;
use crate::audit::Event;
use crate::background::InBackground;
use crate::delivery::Delivery;
use crate::membership::{Membership, VerifiedPeer};
use crate::models::Models;
use crate::records::OwnTables;
use crate::records::proposals::{self, Proposal};
use crate::store::Store;
use crate::views::Compiler;

#[derive(Default)]
struct PeerState {
    subscribed: Vec<Subscribed>,
    /// What the peer last said that it holds, and what it was sent then.
    recent: [Delivery; 2],
    seeing_no_less: SeeingNoLess,
}

/// Makes a [`PeerView`]. Each peer has a lock of its own, and none is held while sending, so a
/// slow one holds up no other.
pub struct PeerViews {
    store: Store,
    compiler: Arc<Compiler>,
    tables: Arc<OwnTables>,
    projections: Arc<Projections>,
    peers: Mutex<HashMap<String, Arc<Mutex<PeerState>>>>,
    keys: Mutex<KeyIndex>,
}

impl PeerViews {
    pub fn new(
        store: &Store,
        compiler: &Arc<Compiler>,
        tables: &Arc<OwnTables>,
        projections: &Arc<Projections>,
    ) -> PeerViews {
        PeerViews {
            store: store.clone(),
            compiler: compiler.clone(),
            tables: tables.clone(),
            projections: projections.clone(),
            peers: Mutex::default(),
            keys: Mutex::default(),
        }
    }

    pub fn of(self: &Arc<Self>, peer: VerifiedPeer) -> PeerView {
        let state = self.peers.lock().entry(peer.name().into()).or_default().clone();
        PeerView { peer, state, all: self.clone() }
    }

    /// Prepares for peers after a large share, and drops what is kept for one that has left. It never ends.
    pub async fn run(
        self: Arc<Self>,
        membership: Arc<Membership>,
        mut large_shares: watch::Receiver<()>,
    ) {
        let prepare = async {
            while large_shares.changed().await.is_ok() {
                // A request that meets the same fault will report it.
                self.in_background(|this| this.prepare())
                    .instrument(tracing::error_span!("job", name = "preparing for peers"))
                    .await
                    .ok();
            }
        };
        let forget = || {
            for gone in membership.others().iter().filter(|member| member.removed) {
                self.peers.lock().remove(&gone.name);
                self.projections.forget(&gone.name);
            }
        };
        tokio::join!(prepare, membership.when_others_change(|member| member.removed, forget));
    }

    /// Works out what each peer may see, so that its first request need not wait for that.
    fn prepare(&self) -> Result<()> {
        for member in self.projections.project.others().iter().filter(|member| !member.removed) {
            self.projections.visible(&member.name)?;
        }
        drop(self.key_index());
        Ok(())
    }

    fn key_index(&self) -> MutexGuard<'_, KeyIndex> {
        let mut known = self.keys.lock();
        for own in self.projections.models.state().published() {
            known.learn(own.revision.model_number, &own.model);
        }
        known
    }
}

/// This party as one peer may see it. Its methods block.
#[derive(Clone)]
pub struct PeerView {
    peer: VerifiedPeer,
    state: Arc<Mutex<PeerState>>,
    all: Arc<PeerViews>,
}

impl PeerView {
    /// The peer's name.
    pub fn name(&self) -> &str {
        self.peer.name()
    }

    /// The files of a proposal that a user has made to this peer.
    pub fn proposal(&self, id: &str) -> Result<SubmitProposalRequest> {
        let proposal = Proposal::find(&self.all.store, id)?;
        if proposal.owner != self.name() {
            return Err(Error::not_allowed(format!(
                "the proposal {id} is not for {}",
                self.name()
            )));
        }
        proposal.files(&self.all.store)
    }

    /// What has become of one of this peer's proposals.
    pub fn verdict(&self, id: &str) -> Result<ProposalVerdict> {
        proposals::verdict_for(&self.all.store, self.name(), id)
    }

    /// Logs a question that was refused, or that is not logged with its answer.
    pub fn logged<T>(
        &self,
        action: &'static str,
        done: Option<&str>,
        outcome: Result<T>,
    ) -> Result<T> {
        match (&outcome, done) {
            (Ok(_), None) => {}
            (Ok(_), Some(detail)) => self.note(action, detail.into())?,
            (Err(error), _) => self.note(action, format!("failed: {:?}", error.kind))?,
        }
        outcome
    }

    /// Those of these objects that the peer may not see whole. One that does not exist is among them.
    pub fn unseen<'i>(&self, ids: impl IntoIterator<Item = &'i ObjectId>) -> Result<Vec<&'i str>> {
        self.all.projections.unseen_by(self.name(), ids)
    }

    fn models(&self) -> &Models {
        &self.all.projections.models
    }

    fn project(&self) -> &dyn Project {
        &*self.all.projections.project
    }

    fn publication(&self) -> Result<Arc<Publication>> {
        self.all.projections.publisher.current()
    }

    /// Logs what leaves, before it does.
    fn note(&self, action: &'static str, detail: String) -> Result<()> {
        self.models().audit().note(Event::new(self.name(), action, detail))
    }
}
