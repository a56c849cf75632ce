//! Which references to other parties' objects once had their object.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Class, Entry, Graph, ObjectId};
use ifcfed_proto::v1::{ListReferencesResponse, Scope};

use super::{Coordination, unowned};
use crate::objects::only_stands_in;
use crate::reading::Needs;
use crate::store::{Batch, Table};

/// By an object's key, the party from which a reference's target once came.
const RESOLVED: Table<String> = Table::new("resolved");

impl Coordination {
    /// Lists the references, and remembers which have their object.
    pub fn references(&self, scope: Scope, forget_orphans: bool) -> Result<ListReferencesResponse> {
        let seen: BTreeMap<String, String> =
            self.store.named_rows(&RESOLVED)?.into_iter().collect();
        let foreign =
            seen.iter().filter(|(_, owner)| !forget_orphans && *owner != self.membership.name());
        let lost = Arc::new(foreign.map(|(key, _)| ObjectId::from_key(key)).collect());
        let (objects, is_now) = (unowned(&self.models.state()), scope.at.is_empty());
        let building =
            self.reader.gather_objects(Needs { scope, objects, lost, ..Needs::default() })?;
        let references =
            building.references(&|key| is_now && !forget_orphans && seen.contains_key(key))?;
        let resolved = references.iter().filter(|found| !found.owner.is_empty());
        let resolved: BTreeMap<_, _> =
            resolved.map(|found| (&found.target, &found.owner)).collect();
        let mut batch = Batch::default();
        for key in seen.keys().filter(|key| forget_orphans && !resolved.contains_key(key)) {
            batch.delete(&RESOLVED, key);
        }
        for (key, owner) in
            resolved.into_iter().filter(|(key, owner)| seen.get(*key) != Some(*owner))
        {
            batch.put(&RESOLVED, key, owner)?;
        }
        if is_now {
            self.store.write(batch)?;
        }
        Ok(ListReferencesResponse { references, warnings: building.warnings() })
    }

    /// Remembers each deferred reference whose object has come, so that its going makes an orphan.
    pub(super) fn note_arrivals(&self) -> Result<()> {
        let mut waiting = Vec::new();
        for own in self.models.state().models.values() {
            for id in own.model.ids_where(&|class| class == Class::Unknown) {
                let is_end = |entry: &Entry| {
                    !entry.links.is_empty() || !own.model.referrers(&id, &|_| true).is_empty()
                };
                if own
                    .model
                    .get(&id)
                    .is_some_and(|entry| is_end(entry) && only_stands_in(&own.model, entry))
                    && self.store.get(&RESOLVED, id.key())?.is_none()
                {
                    waiting.push(id);
                }
            }
        }
        if waiting.is_empty() {
            return Ok(());
        }
        let scope = Scope { allow_partial: true, ..Scope::default() };
        let building = self.reader.gather_objects(Needs {
            scope,
            objects: waiting.clone(),
            ..Needs::default()
        })?;
        let mut batch = Batch::default();
        for (id, owner) in waiting.iter().filter_map(|id| Some((id, building.supplier_of(id)?))) {
            batch.put(&RESOLVED, id.key(), &owner.to_owned())?;
        }
        self.store.write_unsynced(batch)
    }
}
