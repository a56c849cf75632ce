//! Keeps shared resources shared, where only one side saw them change.
//!
//! A shape holds its context and its type's map by content. So when one side changes the project's
//! context or a type's map, the shapes that only the other side has would keep a stale copy.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::{ChunkRef, Class, Entry, Graph, Model, Node, ObjectId, Ref, Result};
use rayon::prelude::*;

use super::{Applier, CONTEXTS, Outcome};
use crate::compare::purpose;
use crate::relink::Relink;

const MAPS: &str = "RepresentationMaps";

/// The resources in an attribute of `object` that the same attribute of `other` lacks.
fn only_in(object: &Node, other: &Node, attribute: &str) -> Vec<ChunkRef> {
    let (own, others) = (object.get(attribute), other.get(attribute));
    let others = others.references();
    let chunk = |reference: &Ref| match reference {
        Ref::Chunk(chunk) if !others.contains(&reference) => Some(*chunk),
        _ => None,
    };
    own.references().into_iter().filter_map(chunk).collect()
}

impl Applier<'_> {
    pub(super) fn follow_resources(&self, outcome: &mut Outcome) -> Result<()> {
        if outcome.puts.is_empty() {
            return Ok(());
        }
        self.follow_contexts(outcome)?;
        let schema = self.ours.schema();
        let types = outcome.puts.values().filter(|e| schema.is_a(e.class, Class::IfcTypeProduct));
        for id in types.map(|entry| entry.id.clone()).collect::<Vec<_>>() {
            self.follow_maps(&id, &self.ours, self.theirs, outcome)?;
        }
        let added = outcome.puts.values().filter(|entry| self.ours.get(&entry.id).is_none());
        let typed =
            added.flat_map(|entry| &entry.links).filter(|l| l.via == Class::IfcRelDefinesByType);
        for id in typed.map(|link| link.target.clone()).collect::<BTreeSet<_>>() {
            self.follow_maps(&id, self.theirs, &self.ours, outcome)?;
        }
        Ok(())
    }

    fn follow_contexts(&self, outcome: &mut Outcome) -> Result<()> {
        let Some(id) = self.ours.ids_of(Class::IfcProject).into_iter().next() else {
            return Ok(());
        };
        let Some(project) = self.latest(outcome, &id).map(|entry| self.node(entry)).transpose()?
        else {
            return Ok(());
        };
        let current = project.nodes(CONTEXTS)?;
        for (side, is_ours) in [(&self.ours, true), (self.theirs, false)] {
            let Some(other) = side.project()? else { continue };
            let mut pairs = Vec::new();
            for stale in only_in(&other, &project, CONTEXTS) {
                let wanted = other.follow(&Ref::Chunk(stale))?.map(|context| purpose(&context));
                let heir = current.iter().find(|context| Some(purpose(context)) == wanted);
                pairs.extend(heir.map(|heir| (stale, heir.chunk().reference())));
            }
            if pairs.is_empty() {
                continue;
            }
            let mut users: Vec<ObjectId> = outcome.puts.keys().cloned().collect();
            users.extend(if is_ours { self.ours.ids() } else { Vec::new() });
            let relink = self.replace(&pairs, &users, outcome)?;
            if let Some(loose) = outcome.loose {
                outcome.loose = relink.chunk(loose.hash, &self.store)?;
            }
        }
        Ok(())
    }

    /// Gives a type's new maps to its occurrences in `behind` that `ahead` does not have.
    fn follow_maps(
        &self,
        id: &ObjectId,
        behind: &Model,
        ahead: &Model,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let Some((entry, old)) = self.latest(outcome, id).zip(behind.object(id)?) else {
            return Ok(());
        };
        let new = self.node(entry)?;
        let (stale, heirs) = (only_in(&old, &new, MAPS), only_in(&new, &old, MAPS));
        if !stale.is_empty() && stale.len() == heirs.len() {
            let mut users = behind.referrers(id, &|via| via == Class::IfcRelDefinesByType);
            users.retain(|user| ahead.get(user).is_none());
            self.replace(&stale.into_iter().zip(heirs).collect::<Vec<_>>(), &users, outcome)?;
        }
        Ok(())
    }

    fn replace(
        &self,
        pairs: &[(ChunkRef, ChunkRef)],
        users: &[ObjectId],
        outcome: &mut Outcome,
    ) -> Result<Relink<'static>> {
        let relink = Relink::resources(pairs);
        let entries = users.par_iter().filter_map(|id| self.latest(outcome, id));
        let replaced: Vec<Arc<Entry>> =
            entries.map(|entry| relink.entry(entry, &self.store)).collect::<Result<_>>()?;
        replaced.into_iter().for_each(|entry| outcome.put(entry));
        Ok(relink)
    }
}
