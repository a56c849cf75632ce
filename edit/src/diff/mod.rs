//! Comparing two models.

mod pairing;

use std::collections::{BTreeMap, BTreeSet};

use ifcfed_ifc::{Change, Graph, Model, Node, ObjectId, Result};
use rayon::prelude::*;
use serde_json::Value as Json;

use crate::compare::{Comparer, Criteria};
use crate::facet::{Facets, Key};
use crate::report::{Aspect, ChangedObject, Diff, Difference, Match, Object, Summary};
use crate::scale::Scaled;
use crate::{describe, order, relink};

/// How `after` differs from `before`, with values in the units of `after`.
///
/// It reads only the objects whose stored versions differ, unless the units differ too.
pub fn diff(before: &Model, after: &Model) -> Result<Diff> {
    diff_with_lineage(before, after, &[])
}

/// As [`diff`], where some objects of `before` are known to have these other ids in `after`.
pub fn diff_with_lineage(
    before: &Model,
    after: &Model,
    lineage: &[(ObjectId, ObjectId)],
) -> Result<Diff> {
    Comparison::new(before, after, Some(lineage), None)?.diff()
}

/// The counts of [`diff`], without reading added or removed objects unless they might pair.
pub fn summary(before: &Model, after: &Model) -> Result<Summary> {
    summary_of_changes(before, after, &after.changes_since(before))
}

/// As [`summary`], for a caller that has `after.changes_since(before)` already.
pub fn summary_of_changes(before: &Model, after: &Model, changes: &[Change]) -> Result<Summary> {
    if before.is_empty() {
        return Ok(Summary { added: after.len(), ..Summary::default() });
    }
    let comparison = Comparison::new(before, after, Some(&[]), Some(changes))?;
    let changed = comparison.changed(false)?.len();
    let (added, removed) = (comparison.added.len(), comparison.removed.len());
    Ok(Summary { added, changed, removed, matched: comparison.matched })
}

/// As [`diff`], by GlobalId alone.
pub(crate) fn diff_by_id(before: &Model, after: &Model) -> Result<Diff> {
    Comparison::new(before, after, None, None)?.diff()
}

/// The objects of `before` that `after` has under other ids. Both are in one set of units.
pub(crate) fn renewed(before: &Model, after: &Model, metre: f64) -> Result<Vec<Match>> {
    let [added, removed, _] = changed_ids(before, &after.changes_since(before));
    pairing::pair((before, &removed), (after, &added), &[], metre)
}

/// The added, removed and replaced objects, by stored version.
fn changed_ids(before: &Model, changes: &[Change]) -> [Vec<ObjectId>; 3] {
    let [mut added, mut removed, mut replaced] = [const { Vec::new() }; 3];
    for change in changes {
        match change {
            Change::Remove(id) => removed.push(id.clone()),
            Change::Put(entry) if before.get(&entry.id).is_some() => {
                replaced.push(entry.id.clone())
            }
            Change::Put(entry) => added.push(entry.id.clone()),
        }
    }
    [added, removed, replaced]
}

struct Comparison {
    /// In the units and under the ids of `after`.
    before: Model,
    after: Model,
    criteria: Criteria,
    added: Vec<ObjectId>,
    removed: Vec<ObjectId>,
    replaced: Vec<ObjectId>,
    matched: Vec<Match>,
}

impl Comparison {
    fn new(
        original: &Model,
        after: &Model,
        lineage: Option<&[(ObjectId, ObjectId)]>,
        changes: Option<&[Change]>,
    ) -> Result<Comparison> {
        // Only the older schema can be converted.
        let is_downgrade = original.header().version() > after.header().version();
        let (from, to) = if is_downgrade { (after, original) } else { (original, after) };
        let scaled = Scaled::keeping_project(from, to)?;
        let (criteria, metre) = (Criteria::new(scaled.tolerance()), scaled.metre());
        // A conversion gives other versions than those that the changes are of.
        let is_same = !scaled.is_converted && from.header().version() == to.header().version();
        let (mut before, after) =
            if is_downgrade { (to.clone(), scaled.model) } else { (scaled.model, to.clone()) };
        let [mut added, mut removed, mut replaced] = match changes.filter(|_| is_same) {
            Some(changes) => changed_ids(&before, changes),
            None => changed_ids(&before, &after.changes_since(&before)),
        };
        let mut matched = Vec::new();
        if let Some(lineage) = lineage {
            matched = pairing::pair((&before, &removed), (&after, &added), lineage, metre)?;
        }
        if !matched.is_empty() {
            let names = matched.iter().map(|pair| (pair.from.clone(), pair.to.clone())).collect();
            before = relink::rename(&before, &names)?;
            [added, removed, replaced] = changed_ids(&before, &after.changes_since(&before));
        }
        Ok(Comparison { before, after, criteria, added, removed, replaced, matched })
    }

    fn diff(self) -> Result<Diff> {
        let named = |model: &Model, ids: &[ObjectId]| -> Result<Vec<Object>> {
            let name = |id| Ok(model.object(id)?.as_ref().map(Object::of));
            ids.par_iter().filter_map(|id| name(id).transpose()).collect()
        };
        Ok(Diff {
            added: named(&self.after, &self.added)?,
            removed: named(&self.before, &self.removed)?,
            changed: self.changed(true)?,
            matched: self.matched,
        })
    }

    fn changed(&self, with_values: bool) -> Result<Vec<ChangedObject>> {
        let compare = |id: &ObjectId| -> Result<Option<(ObjectId, ChangedObject)>> {
            let (Some(old), Some(new)) = (self.before.object(id)?, self.after.object(id)?) else {
                return Ok(None);
            };
            let object = Object::of(&new);
            let changes = differences(old, new, &self.criteria.comparer(), with_values)?;
            Ok((!changes.is_empty()).then(|| (id.clone(), ChangedObject { object, changes })))
        };
        let compared = self.replaced.par_iter().filter_map(|id| compare(id).transpose());
        let mut changed: BTreeMap<ObjectId, ChangedObject> = compared.collect::<Result<_>>()?;
        let entries = self.replaced.iter().filter_map(|id| self.after.get(id));
        let parents: BTreeSet<_> =
            entries.flat_map(|entry| order::parents(self.after.schema(), entry)).collect();
        for parent in parents {
            let Some(node) = self.after.object(&parent.0)? else { continue };
            for difference in self.reorderings(&parent, &node)? {
                let unchanged = || ChangedObject { object: Object::of(&node), changes: Vec::new() };
                changed.entry(parent.0.clone()).or_insert_with(unchanged).changes.push(difference);
            }
        }
        Ok(changed.into_values().collect())
    }

    fn reorderings(&self, parent: &order::Parent, node: &Node) -> Result<Vec<Difference>> {
        if !order::is_ordered(self.before.schema(), parent.1) {
            return Ok(Vec::new());
        }
        let (earlier, mut found) = (order::lists(&self.before, parent)?, Vec::new());
        for list in order::lists(&self.after, parent)? {
            if let Some(old) = list.counterpart(&earlier).filter(|old| !old.agrees(&list)) {
                found.push(Difference {
                    kind: Aspect::Order,
                    name: Some(parent.1.name().into()),
                    old: describe::all_named(node, &old.among(&list))?,
                    new: describe::all_named(node, &list.among(old))?,
                });
            }
        }
        Ok(found)
    }
}

fn differences(
    old: Node,
    new: Node,
    comparer: &Comparer,
    with_values: bool,
) -> Result<Vec<Difference>> {
    if comparer.digest(&old)? == comparer.digest(&new)? {
        return Ok(Vec::new());
    }
    let (old, new) = (Facets::of(old)?, Facets::of(new)?);
    let keys = old.differences(&new, comparer)?;
    let mut found = Vec::new();
    for key in &keys {
        // A set that came or went is told by its properties, if it has any.
        if let Key::Set(name) = key
            && old.has(key) != new.has(key)
            && keys.iter().any(|other| matches!(other, Key::Property(set, _) if set == name))
        {
            continue;
        }
        let (kind, name) = key.subject();
        let [old, new] = match with_values {
            true => describe::versions([&old, &new], key, comparer)?,
            false => [Json::Null, Json::Null],
        };
        found.push(Difference { kind, name, old, new });
    }
    Ok(found)
}
