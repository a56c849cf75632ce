//! References from the party's models to objects of others, and which of them once had their object.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_federation::Options;
use ifcfed_ifc::{Class, Entry, Graph, ObjectId};
use ifcfed_proto::v1::{ListReferencesResponse, Reference, ReferenceState, Scope, View};

use crate::errors::content;
use crate::holdings::Holdings;
use crate::party::Party;
use crate::reading::{Building, Needs, gather_with};
use crate::sharing::tracking::only_stands_in;
use crate::store::{Batch, Table};

const RESOLVED: Table<String> = Table::new("resolved");

impl Building {
    /// The references of the own models or files. One whose target `was_seen` can be an orphan.
    pub fn references(&self, was_seen: &dyn Fn(&str) -> bool) -> Result<Vec<Reference>> {
        let (federation, mut all) = (self.federation(), Vec::new());
        for (at, source) in
            federation.sources().iter().enumerate().filter(|(at, _)| self.origins[*at].is_own)
        {
            for found in federation.references_of(at).map_err(content)? {
                let target = ObjectId::from_key(&found.target);
                let owner = self.supplier_of(&target);
                // A stand-in comes of a check-out, which had the object.
                let was_there = source.model.get(&target).is_some_and(|entry| entry.stand_in);
                let state = match owner {
                    Some(_) => ReferenceState::Resolved,
                    None if was_there || was_seen(&found.target) => ReferenceState::Orphaned,
                    None => ReferenceState::Waiting,
                };
                all.push(Reference {
                    state: state.into(),
                    model: found.model,
                    relationship: found.relationship.into(),
                    global_id: found.object.unwrap_or_default(),
                    target: found.target,
                    target_class: found.target_class.unwrap_or_default(),
                    target_name: found.target_name.unwrap_or_default(),
                    owner: owner.unwrap_or_default().into(),
                });
            }
        }
        Ok(all)
    }

    /// Who has the real object, or lets this party see it at least as an ancestor.
    fn supplier_of(&self, id: &ObjectId) -> Option<&str> {
        let federation = self.federation();
        let holders = federation.holders(&federation.resolve(id));
        let is_real = |(at, own): &&(usize, ObjectId)| !federation.sources()[*at].is_shadow(own);
        let foreign = || holders.iter().find(|(at, _)| !self.origins[*at].is_own);
        holders.iter().find(is_real).or_else(foreign).map(|(at, _)| &self.origins[*at].owner[..])
    }
}

/// The own objects that another party may have too.
pub fn unowned(holdings: &Holdings) -> Vec<ObjectId> {
    let all = holdings.models.values().flat_map(|own| own.model.entries()).map(|entry| &entry.id);
    all.filter(|id| !holdings.claims.is_owned(id)).cloned().collect()
}

/// A building with what a selector selects, and what `needs` names.
pub fn gather_beside(party: &Arc<Party>, selector: &str, needs: Needs) -> Result<Building> {
    let view = View { text: selector.into(), form: "selector".into(), ..View::default() };
    gather_with(party, &*party.views.of_user(Some(view))?, needs)
}

/// A building with these objects, for reading only.
pub fn gather_objects(party: &Arc<Party>, needs: Needs) -> Result<Building> {
    let options = Options { lazy_shapes: true, ..Options::default() };
    gather_beside(party, "IfcSite", Needs { options, ..needs })
}

/// Lists the references, and remembers which have their object.
pub fn list(
    party: &Arc<Party>,
    scope: Scope,
    forget_orphans: bool,
) -> Result<ListReferencesResponse> {
    let seen: BTreeMap<String, String> = party.store.named_rows(&RESOLVED)?.into_iter().collect();
    let foreign =
        seen.iter().filter(|(_, owner)| !forget_orphans && *owner != party.membership.name());
    let lost = Arc::new(foreign.map(|(key, _)| ObjectId::from_key(key)).collect());
    let (objects, is_now) = (unowned(&party.ledger.holdings()), scope.at.is_empty());
    let building = gather_objects(party, Needs { scope, objects, lost, ..Needs::default() })?;
    let references =
        building.references(&|key| is_now && !forget_orphans && seen.contains_key(key))?;
    let resolved = references.iter().filter(|found| !found.owner.is_empty());
    let resolved: BTreeMap<_, _> = resolved.map(|found| (&found.target, &found.owner)).collect();
    let mut batch = Batch::default();
    for key in seen.keys().filter(|key| forget_orphans && !resolved.contains_key(key)) {
        batch.delete(&RESOLVED, key);
    }
    for (key, owner) in resolved.into_iter().filter(|(key, owner)| seen.get(*key) != Some(*owner)) {
        batch.put(&RESOLVED, key, owner)?;
    }
    if is_now {
        party.store.write(batch)?;
    }
    Ok(ListReferencesResponse { references, warnings: building.warnings() })
}

/// Remembers each deferred reference whose object has come, so that its going makes an orphan.
pub fn note_arrivals(party: &Arc<Party>) -> Result<()> {
    let mut waiting = Vec::new();
    for own in party.ledger.holdings().models.values() {
        for id in own.model.ids_where(&|class| class == Class::Unknown) {
            let is_end = |entry: &Entry| {
                !entry.links.is_empty() || !own.model.referrers(&id, &|_| true).is_empty()
            };
            if own
                .model
                .get(&id)
                .is_some_and(|entry| is_end(entry) && only_stands_in(&own.model, entry))
                && party.store.get(&RESOLVED, id.key())?.is_none()
            {
                waiting.push(id);
            }
        }
    }
    if waiting.is_empty() {
        return Ok(());
    }
    let scope = Scope { allow_partial: true, ..Scope::default() };
    let building =
        gather_objects(party, Needs { scope, objects: waiting.clone(), ..Needs::default() })?;
    let mut batch = Batch::default();
    for (id, owner) in waiting.iter().filter_map(|id| Some((id, building.supplier_of(id)?))) {
        batch.put(&RESOLVED, id.key(), &owner.to_owned())?;
    }
    party.store.write_unsynced(batch)
}
