//! References from the party's models to objects of others.

use ifcfed_client::Result;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{Reference, ReferenceState};

use super::building::Building;
use crate::errors::content;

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
                // A stand-in comes of a check-out, which had the object. A shadow has lost its claim to it.
                let was_there = source.model.get(&target).is_some_and(|entry| {
                    entry.stand_in || self.claims.foreign_owner(&target).is_some()
                });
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
    pub(crate) fn supplier_of(&self, id: &ObjectId) -> Option<&str> {
        let federation = self.federation();
        let holders = federation.holders(&federation.resolve(id));
        let is_real = |(at, own): &&(usize, ObjectId)| !federation.sources()[*at].is_shadow(own);
        let foreign = || holders.iter().find(|(at, _)| !self.origins[*at].is_own);
        holders.iter().find(is_real).or_else(foreign).map(|(at, _)| &self.origins[*at].owner[..])
    }
}
