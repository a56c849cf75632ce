//! What users have decided about which objects are the same thing.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_federation::Decisions;
use parking_lot::RwLock;

use crate::models::{Commit, Models};
use crate::store::{Store, Table};

/// By change number: all decisions, as that change left them.
const DECISIONS: Table<Decisions> = Table::new("decisions");

pub struct StoredDecisions {
    store: Store,
    models: Arc<Models>,
    current: RwLock<Decisions>,
}

impl StoredDecisions {
    pub fn load(store: &Store, models: &Arc<Models>) -> Result<StoredDecisions> {
        let current = RwLock::new(stored_at(store, u64::MAX)?);
        Ok(StoredDecisions { store: store.clone(), models: models.clone(), current })
    }

    pub fn now(&self) -> Decisions {
        self.current.read().clone()
    }

    /// As they were at a change, or are now.
    pub fn at(&self, change: Option<u64>) -> Result<Decisions> {
        change.map_or_else(|| Ok(self.now()), |change| stored_at(&self.store, change))
    }

    /// Finishes the commit that renames a model, with the decisions that name it.
    pub fn finish_renaming(&self, mut commit: Commit, old: &str, new: &str) -> Result<()> {
        let [old, new] = [old, new].map(|model| format!("{}/{model}", self.models.party()));
        let (mut current, mut last) = (self.current.write(), Decisions::default());
        for (key, mut decisions) in self.store.rows(&DECISIONS, "")? {
            for apart in Vec::from_iter(decisions.apart.extract_if(.., |apart| apart.model == old))
            {
                // The id that it gets is derived from the model's name.
                let (was, is) = (apart.derived_id(), decisions.keep_apart(&new, &apart.id));
                let ends =
                    decisions.joins.iter_mut().flat_map(|join| [&mut join.keep, &mut join.other]);
                ends.filter(|end| *end == was.key()).for_each(|end| *end = is.key().into());
                if decisions.separate.remove(was.key()) {
                    decisions.separate.insert(is.key().into());
                }
            }
            commit.batch.put(&DECISIONS, key, &decisions)?;
            last = decisions;
        }
        commit.finish().map(|_| *current = last)
    }

    /// Changes the stored decisions. `change` says what it did, for the audit log.
    pub fn revise(
        &self,
        actor: &str,
        change: impl FnOnce(&mut Decisions) -> Result<String>,
    ) -> Result<()> {
        let mut commit = self.models.begin();
        let mut current = self.current.write();
        let mut next = current.clone();
        let detail = change(&mut next)?;
        if next != *current {
            commit.batch.put(&DECISIONS, commit.state().change.to_be_bytes(), &next)?;
            commit.audit(actor, "align.decide", detail);
            commit.finish()?;
            *current = next;
        }
        Ok(())
    }
}

/// The decisions as they were at one of the party's changes.
fn stored_at(store: &Store, change: u64) -> Result<Decisions> {
    let mut rows = store.rows(&DECISIONS, "")?.into_iter();
    let found = rows.rfind(|(key, _)| key[..] <= change.to_be_bytes()[..]);
    Ok(found.map(|(_, decisions)| decisions).unwrap_or_default())
}
