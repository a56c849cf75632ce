//! What a sub-model changes, where it is not known what it was made from.
//!
//! What it states counts. What it lacks counts only where it would have stated that otherwise.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use foldhash::HashSet;
use ifcfed_ifc::{Class, Entry, Graph, Model, Node, Ref, Result, Scratch, Text};
use ifcfed_mvd::extract::stand_in;

use crate::compare::Comparer;
use crate::facet::{Facets, Key, Member};
use crate::list_merge::is_reduced;

/// A sub-model, with the GlobalIds of its property sets and relationships once they are needed.
pub(super) struct Contents<'m> {
    model: &'m Model,
    global_ids: OnceLock<HashSet<Text>>,
}

impl<'m> Contents<'m> {
    pub fn new(model: &'m Model) -> Contents<'m> {
        Contents { model, global_ids: OnceLock::new() }
    }

    fn holds(&self, global_id: &str) -> Result<bool> {
        if self.global_ids.get().is_none() {
            let _ = self.global_ids.set(self.gather()?);
        }
        Ok(self.global_ids.get().is_some_and(|all| all.contains(global_id)))
    }

    fn holds_any(&self, members: &[Member]) -> Result<bool> {
        let held = members.iter().map(|m| self.holds(m.node.text_at(0).unwrap_or_default()));
        Ok(held.collect::<Result<Vec<_>>>()?.contains(&true))
    }

    fn gather(&self) -> Result<HashSet<Text>> {
        let (schema, mut found) = (self.model.schema(), HashSet::default());
        let (mut pending, mut seen): (Vec<_>, _) =
            (self.model.roots().collect(), HashSet::default());
        while let Some(hash) = pending.pop() {
            let head = Node::head_of(self.model, self.model.chunks().chunk(hash)?);
            for (index, class) in (0..).zip(head.chunk().classes()) {
                if schema.is_a(class, Class::IfcRoot) {
                    let record = head.follow(&Ref::Local(index))?;
                    found.extend(record.and_then(|record| record.text_at(0).map(Text::from)));
                }
            }
            let rooted = head.chunk().children().filter(|c| schema.is_a(c.class, Class::IfcRoot));
            pending.extend(rooted.map(|child| child.hash).filter(|hash| seen.insert(*hash)));
        }
        Ok(found)
    }
}

/// One object of the sub-model.
pub(super) struct Update<'u> {
    edited: &'u Facets<'u>,
    /// What it marks as deleted.
    removed_keys: &'u BTreeSet<Key>,
    /// If it is a stand-in, the facets that one has.
    stand_in: Option<BTreeSet<Key>>,
    sub_model: &'u Contents<'u>,
    comparer: &'u Comparer<'u>,
}

impl<'u> Update<'u> {
    /// `whole` is the object as its owner has it.
    pub fn new(
        whole: Option<&Facets>,
        edited: &'u Facets<'u>,
        removed_keys: &'u BTreeSet<Key>,
        sub_model: &'u Contents<'u>,
        store: &std::sync::Arc<Scratch>,
        comparer: &'u Comparer<'u>,
    ) -> Result<Update<'u>> {
        let mut update = Update { edited, removed_keys, stand_in: None, sub_model, comparer };
        let (Some(whole), Some(id)) = (whole, edited.node.id()) else { return Ok(update) };
        let may_be_ancestor = edited.node.is_a(Class::IfcProject)
            || !sub_model.model.referrers(id, &|via| via != Class::IfcRelDefinesByType).is_empty();
        if !may_be_ancestor {
            return Ok(update);
        }
        // A file does not say what is a stand-in: it is one if it shows nothing that one lacks.
        let entry = Entry::of(id.clone(), whole.node.chunk(), &**store)?;
        let reduced = stand_in(&entry, false, store)?;
        let reader = sub_model.model.clone().with_chunks(store.clone());
        let kept: BTreeSet<Key> =
            Facets::of(Node::of_entry(&reader, &reduced)?)?.keys().cloned().collect();
        for key in whole.keys().filter(|key| !kept.contains(key) && !matches!(key, Key::Set(_))) {
            if edited.has(key) && (key.is_geometry() || whole.agrees(edited, key, comparer)?) {
                return Ok(update);
            }
        }
        update.stand_in = Some(kept);
        Ok(update)
    }

    /// The facets of `stored` that change.
    pub fn of(&self, stored: &Facets<'u>) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        for key in stored.differences(self.edited, self.comparer)? {
            let counts = match self.edited.has(&key) {
                true => self.is_complete(stored, &key)?,
                false => self.is_removal(stored, &key)?,
            };
            keys.extend(counts.then_some(key));
        }
        Ok(keys)
    }

    /// False where the sub-model's facet may differ only in what an extract leaves out.
    fn is_complete(&self, stored: &Facets<'u>, key: &Key) -> Result<bool> {
        match key {
            _ if key.is_geometry() => Ok(!is_reduced(self.edited, stored, key, self.comparer)?),
            Key::Edge(_, end) if !end.is_empty() => self.holds_ends(stored, key),
            _ => Ok(true),
        }
    }

    fn holds_ends(&self, stored: &Facets, key: &Key) -> Result<bool> {
        for reference in stored.members(key).iter().flat_map(|member| member.node.references()) {
            let is_held = match &reference {
                Ref::Relationship(global_id) => self.sub_model.holds(global_id)?,
                other => other.object().is_none_or(|id| self.sub_model.model.get(id).is_some()),
            };
            if !is_held {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_removal(&self, stored: &Facets, key: &Key) -> Result<bool> {
        match key {
            _ if self.removed_keys.contains(key) => Ok(true),
            Key::Property(set, _) if !self.edited.has(&Key::Set(set.clone())) => {
                self.is_removal(stored, &Key::Set(set.clone()))
            }
            _ if self.stand_in.as_ref().is_some_and(|kept| !kept.contains(key)) => Ok(false),
            Key::Class | Key::Placement => Ok(false),
            Key::Attribute(_) => Ok(!key.is_geometry()),
            Key::Property(..) => Ok(true),
            Key::Set(_) => self.sub_model.holds_any(stored.members(key)),
            Key::Edge(class, _) if stored.ends(key).is_empty() => {
                let is_sibling = |other: &Key| matches!(other, Key::Edge(own, _) if own == class);
                Ok(self.edited.keys().any(is_sibling)
                    || self.sub_model.holds_any(stored.members(key))?)
            }
            Key::Edge(..) => self.holds_ends(stored, key),
        }
    }
}
