//! The present projection for each peer.

use std::collections::HashMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Model, ObjectId};
use parking_lot::Mutex;

use super::project::Project;
use super::projection::{Projection, Undecided};
use super::publication::{Publication, Publisher};

use crate::models::Models;
use crate::policy::Rule;

/// Tells the party's own users and use cases what a peer may see. It sends nothing.
pub struct Projections {
    pub(super) models: Arc<Models>,
    pub(super) publisher: Arc<Publisher>,
    pub(super) project: Arc<dyn Project>,
    /// By the first of the peers that the rules and the index treat alike.
    kept: Mutex<HashMap<String, Arc<Mutex<Projection>>>>,
    /// The rules for tables that failed when a peer last asked, and why.
    pub(super) table_faults: Mutex<Vec<(Arc<Rule>, String)>>,
}

impl Projections {
    pub fn new(
        models: &Arc<Models>,
        publisher: &Arc<Publisher>,
        project: &Arc<dyn Project>,
    ) -> Projections {
        Projections {
            models: models.clone(),
            publisher: publisher.clone(),
            project: project.clone(),
            kept: Mutex::default(),
            table_faults: Mutex::default(),
        }
    }

    /// Those of these objects that a peer may not see whole.
    pub fn unseen_by<'i>(
        &self,
        peer: &str,
        ids: impl IntoIterator<Item = &'i ObjectId>,
    ) -> Result<Vec<&'i str>> {
        let visible = self.visible(peer)?;
        let is_seen =
            |id| visible.iter().any(|(_, model)| model.get(id).is_some_and(|e| !e.stand_in));
        Ok(ids.into_iter().filter(|id| !is_seen(id)).map(ObjectId::global_id).collect())
    }

    /// All that a peer may see now, by model number.
    pub(super) fn visible(&self, peer: &str) -> Result<Vec<(u32, Model)>> {
        Ok(self.of(peer, &*self.publisher.current()?)?.to_models())
    }

    pub(super) fn of(&self, peer: &str, publication: &Publication) -> Result<Projection> {
        let members = self.project.others().into_iter().filter(|member| !member.removed);
        let alike = members.map(|m| m.name).filter(|name| publication.treats_alike(name, peer));
        let first = alike.min().unwrap_or_else(|| peer.into());
        let mut kept = self.kept.lock();
        if first != peer {
            kept.remove(peer);
        }
        let shared = kept.entry(first.clone()).or_default().clone();
        drop(kept);
        let mut shared = shared.lock();
        *shared = shared.advanced(publication, &first, Undecided::Withheld).map_err(for_peer)?;
        Ok(shared.clone())
    }

    pub(super) fn note_table_fault(&self, rule: &Arc<Rule>, fault: Option<&Error>) {
        let mut faults = self.table_faults.lock();
        faults.retain(|(other, _)| other.name != rule.name);
        faults.extend(fault.map(|error| (rule.clone(), error.message.clone())));
    }

    pub(super) fn forget(&self, peer: &str) {
        self.kept.lock().remove(peer);
    }

    /// The peers for which one is kept.
    #[cfg(test)]
    pub(super) fn kept_for(&self) -> std::collections::BTreeSet<String> {
        self.kept.lock().keys().cloned().collect()
    }
}

/// The cause could quote a rule, or name what the peer may not see.
pub(super) fn for_peer(error: ifcfed_mvd::Error) -> Error {
    tracing::error!("a peer's view of the models cannot be made: {error}");
    Error::internal("the owner cannot work out what it shares; its log says why")
}
