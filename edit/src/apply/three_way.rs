//! Weighs each facet that an edit changed against what became of it in our model.

use std::sync::Arc;

use ifcfed_ifc::schema::{Declaration, Type};
use ifcfed_ifc::{Chunk, Result};

use super::Applier;
use crate::compare::{Comparer, declared};
use crate::facet::{Facets, Key};
use crate::list_merge::merge_lists;
use crate::patch::Patch;
use crate::unseen::{self, Completed, Completer};
use crate::{Conflict, Object, Side, describe};

/// What becomes of an object's edited facets.
#[derive(Default)]
pub(super) struct Decided<'v> {
    pub patch: Patch<'v>,
    pub conflicts: Vec<Conflict>,
    /// What the edit no longer uses, and holds something that its author could not see.
    pub set_aside: Vec<Arc<Chunk>>,
}

impl<'v> Decided<'v> {
    fn take(&mut self, key: Key, completed: Option<Completed<'v>>) {
        if let Some(completed) = completed {
            self.patch.substitutes.insert(key.clone(), completed.facet);
            self.set_aside.extend(completed.set_aside);
        }
        self.patch.taken.insert(key);
    }
}

/// One object's versions. The base may be a view, which left things out.
#[derive(Clone, Copy)]
pub(super) struct ThreeWay<'v> {
    pub applier: &'v Applier<'v>,
    pub base: Option<&'v Facets<'v>>,
    /// Our version at the time of the base.
    pub origin: Option<&'v Facets<'v>>,
    pub ours: &'v Facets<'v>,
    pub theirs: &'v Facets<'v>,
    pub comparer: &'v Comparer<'v>,
}

impl<'v> ThreeWay<'v> {
    pub fn decide(&self, keys: Vec<Key>) -> Result<Decided<'v>> {
        let (ThreeWay { ours, theirs, comparer, .. }, mut decided) = (*self, Decided::default());
        let nothing = Facets::none(ours.node.clone());
        let all = [self.base.unwrap_or(&nothing), ours, theirs];
        let keeps_class = !keys.contains(&Key::Class);
        for key in keys {
            if ours.agrees(theirs, &key, comparer)? || keeps_class && self.is_of_another_class(&key)
            {
                continue;
            }
            let is_as_given = ours.agrees(all[0], &key, comparer)?;
            if !is_as_given && let Some(items) = merge_lists(all, &key, comparer)? {
                decided.patch.merged_lists.insert(key, items);
                continue;
            }
            match (self.base, self.origin) {
                (Some(base), _) if self.applier.is_blind() => {
                    self.decide_blindly(base, key, &mut decided)?
                }
                _ if is_as_given => decided.take(key, None),
                (Some(base), Some(origin)) if !origin.agrees(base, &key, comparer)? => {
                    self.decide_reduced([base, origin], key, &mut decided)?
                }
                _ if self.conflict(all, &key, &mut decided)? => decided.take(key, None),
                _ => {}
            }
        }
        Ok(decided)
    }

    /// What differs from the base only because a view reduced it was not changed by us.
    fn decide_reduced(
        &self,
        [base, origin]: [&Facets<'v>; 2],
        key: Key,
        decided: &mut Decided<'v>,
    ) -> Result<()> {
        if origin.agrees(self.ours, &key, self.comparer)?
            || self.conflict([base, self.ours, self.theirs], &key, decided)?
        {
            // Its author could have seen all of it, so nothing needs to be kept from the edit.
            let completed = self.complete([base, origin, self.theirs], &key, true)?;
            decided.take(key, completed.map(|own| Completed { set_aside: Vec::new(), ..own }));
        }
        Ok(())
    }

    /// Without an origin, all that the base lacks may have been kept from the edit's author.
    fn decide_blindly(&self, base: &Facets<'v>, key: Key, decided: &mut Decided<'v>) -> Result<()> {
        let all = [base, self.ours, self.theirs];
        let mut completed = self.complete(all, &key, false)?;
        if completed.as_ref().is_some_and(|own| own.clashes)
            || !unseen::shows(base, self.ours, &key, self.comparer)?
        {
            if !self.conflict(all, &key, decided)? {
                return Ok(());
            }
            // Only a decision on this very conflict gives up a value that the author did not see.
            let Some(conflict) = decided.conflicts.last_mut() else { return Ok(()) };
            if self.applier.resolutions.choices.contains_key(&conflict.id) {
                completed = self.complete(all, &key, true)?;
            } else if completed.as_ref().is_some_and(|own| own.is_whole) {
                conflict.resolved = Some(Side::Ours);
            }
        }
        if !completed.as_ref().is_some_and(|own| own.is_whole) {
            decided.take(key, completed);
        }
        Ok(())
    }

    /// Lists a conflict, and says whether the edit wins it.
    fn conflict(&self, all: [&Facets; 3], key: &Key, decided: &mut Decided) -> Result<bool> {
        let (object, values) =
            (Object::of(&self.ours.node), describe::versions(all, key, self.comparer)?);
        let conflict = self.applier.resolutions.conflict(object, key.subject(), values);
        let is_won = conflict.resolved == Some(Side::Theirs);
        decided.conflicts.push(conflict);
        Ok(is_won)
    }

    /// `None` for a facet that has no parts.
    fn complete(
        &self,
        all: [&Facets<'v>; 3],
        key: &Key,
        overwrites: bool,
    ) -> Result<Option<Completed<'v>>> {
        let Applier { ours: reader, store, .. } = self.applier;
        let completer = Completer { reader, store, comparer: self.comparer };
        let has_parts = !matches!(key, Key::Class | Key::Placement);
        has_parts.then(|| completer.complete(all, key, overwrites)).transpose()
    }

    /// Whether the edit sets an item of the enumeration of the class that it saw, which ours lacks.
    fn is_of_another_class(&self, key: &Key) -> bool {
        let (ours, Key::Attribute(name)) = (&self.ours.node, key) else { return false };
        let kind = declared(ours).iter().find(|own| own.name == name).map(|own| own.kind);
        match (kind, self.theirs.value(key).as_str()) {
            (Some(Type::Named(kind)), Some(item)) if ours.class() != self.theirs.node.class() => {
                matches!(ours.schema().declaration(kind), Some(Declaration::Enumeration(items)) if !items.contains(&item))
            }
            _ => false,
        }
    }
}
