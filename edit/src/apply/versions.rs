//! One object's versions, and whose each of its facets is.

use ifcfed_ifc::{Result, Text};

use crate::compare::Comparer;
use crate::facet::{Facets, Key, Member};

/// One object in each of the models that has it.
pub(super) struct Versions<'v> {
    pub theirs: Facets<'v>,
    pub ours: Option<Facets<'v>>,
    pub base: Option<Facets<'v>>,
    pub origin: Option<Facets<'v>>,
    pub others: Option<Facets<'v>>,
    pub is_foreign: bool,
}

pub(super) fn has(facets: &Option<Facets>, key: &Key) -> bool {
    facets.as_ref().is_some_and(|facets| facets.has(key))
}

impl Versions<'_> {
    /// Whether a facet is another party's, on its own object or attached to one of ours.
    pub fn is_foreign(&self, key: &Key) -> bool {
        let is_held_by_others = |key: &Key| {
            let is_ours = has(&self.ours, key);
            let was_never_ours = self.origin.as_ref().map_or(self.is_foreign, |o| !o.has(key));
            has(&self.others, key) && (self.is_foreign || !is_ours)
                || has(&self.base, key) && !is_ours && was_never_ours
        };
        let stands = |set: &Text| {
            let set = Key::Set(set.clone());
            !self.is_foreign
                && has(&self.ours, &set)
                && self.origin.as_ref().is_none_or(|o| o.has(&set))
        };
        match key {
            // Our set hides another party's of its name, unless that is the rest of it.
            Key::Property(set, _) if stands(set) => has(&self.others, key) && self.is_split(set),
            Key::Property(set, _) if !is_held_by_others(key) => {
                let set = Key::Set(set.clone());
                is_held_by_others(&set) && !has(&self.ours, &set)
            }
            _ if key.is_attached() => is_held_by_others(key),
            _ => self.is_foreign,
        }
    }

    /// Whether we and others each hold a part of one set, as after a transfer.
    fn is_split(&self, name: &Text) -> bool {
        let (Some(ours), Some(others)) = (&self.ours, &self.others) else { return false };
        let set = Key::Set(name.clone());
        let is_twin = |own: &Member| {
            others.members(&set).iter().any(|other| other.node.text_at(0) == own.node.text_at(0))
        };
        ours.members(&set).iter().any(is_twin)
            && !others.properties_of(name).any(|key| ours.has(key))
    }

    /// The placement and shape, if only the edit rewrote them, however slightly.
    pub fn respelled(&self, comparer: &Comparer) -> Result<Vec<Key>> {
        let (Some(base), Some(ours)) = (&self.base, &self.ours) else { return Ok(Vec::new()) };
        let mut keys = Vec::new();
        let shape = Key::Attribute("Representation".into());
        for (key, attribute) in [(Key::Placement, "ObjectPlacement"), (shape, "Representation")] {
            let digest =
                |of: &Facets| of.node.node(attribute)?.map(|n| comparer.digest(&n)).transpose();
            let before = digest(base)?;
            keys.extend(
                (before == digest(ours)? && before != digest(&self.theirs)?).then_some(key),
            );
        }
        Ok(keys)
    }

    /// Whether the edit lacks a property only because it shows the other of two sets of one name.
    pub fn shows_rival_set(
        &self,
        key: &Key,
        rival: &Option<Facets>,
        comparer: &Comparer,
    ) -> Result<bool> {
        let (Key::Property(set, _), Some(rival)) = (key, rival) else { return Ok(false) };
        if self.theirs.has(key) || !rival.has(&Key::Set(set.clone())) {
            return Ok(false);
        }
        // It may show more, such as what a former owner kept back.
        for key in rival.properties_of(set) {
            if !self.theirs.agrees(rival, key, comparer)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the edit only shows our own copy or attachment beside the other party's.
    pub fn shows_ours(&self, key: &Key, comparer: &Comparer) -> Result<bool> {
        let (Some(ours), Some(others)) = (&self.ours, &self.others) else { return Ok(false) };
        match key.is_attached() {
            _ if !self.theirs.has(key) => Ok(false),
            true => self.theirs.is_within(&[ours, others], key, comparer),
            false => self.theirs.agrees(ours, key, comparer),
        }
    }
}
