//! Deletions that meet changes on the other side.

use std::collections::BTreeSet;

use ifcfed_ifc::{Change, Graph, ObjectId, Result};
use serde_json::{Value as Json, json};

use super::{Applier, ForeignEdit, Outcome, facets_in, is_feature};
use crate::facet::{Facets, Key};
use crate::patch::Patch;
use crate::report::Subject;
use crate::{Aspect, Object, Side, unseen};

/// What the side that still has an object did since the base.
#[derive(Clone, Copy)]
struct KeepingSide<'k> {
    side: Side,
    before: &'k dyn Graph,
    after: &'k dyn Graph,
    /// Whether `before` is only a view, so that what it lacks may have been there all along.
    is_partial: bool,
}

impl Applier<'_> {
    /// Decides what goes, and gives the objects that stay although one side deleted them.
    pub(super) fn settle_deletions(
        &mut self,
        deleted: &BTreeSet<ObjectId>,
        outcome: &mut Outcome,
    ) -> Result<BTreeSet<ObjectId>> {
        let (mut kept, own): (BTreeSet<ObjectId>, BTreeSet<ObjectId>) =
            deleted.iter().cloned().partition(|id| (self.is_foreign)(id));
        // An opening goes with its host, also where a tool left it in the file.
        let seen = self.base.or(self.others).into_iter();
        let features =
            seen.flat_map(|seen| kept.iter().flat_map(|id| seen.referrers(id, &is_feature)));
        let is_loose = |id: &ObjectId| {
            let mut links = self.theirs.get(id).into_iter().flat_map(|entry| &entry.links);
            !links.any(|link| is_feature(link.via) && !deleted.contains(&link.target))
        };
        kept.extend(Vec::from_iter(features.filter(|id| (self.is_foreign)(id) && is_loose(id))));
        outcome.foreign.extend(kept.iter().cloned().map(ForeignEdit::Deleted));
        let Some(base) = self.base else {
            outcome.gone = own;
            return Ok(kept);
        };
        let before = self.origin.unwrap_or(base);
        let is_partial = self.origin.is_none();
        let ours = KeepingSide { side: Side::Ours, before, after: &self.ours, is_partial };
        kept.extend(self.deletion_conflicts(&own, deleted, ours, outcome)?);
        outcome.gone = &own - &kept;

        let lost = base.entries().map(|entry| &entry.id).filter(|id| self.ours.get(id).is_none());
        let lost: BTreeSet<ObjectId> = lost.filter(|id| !(self.is_foreign)(id)).cloned().collect();
        let theirs =
            KeepingSide { side: Side::Theirs, before: base, after: self.theirs, is_partial: false };
        let restored = self.deletion_conflicts(&(&lost - deleted), deleted, theirs, outcome)?;
        self.restore(&restored, before, outcome)?;
        Ok(kept)
    }

    /// Lists a conflict for each of `to_delete` that the keeping side worked on; gives those that it wins.
    fn deletion_conflicts(
        &self,
        to_delete: &BTreeSet<ObjectId>,
        deleted: &BTreeSet<ObjectId>,
        keeping: KeepingSide,
        outcome: &mut Outcome,
    ) -> Result<BTreeSet<ObjectId>> {
        let mut kept = BTreeSet::new();
        for id in to_delete {
            let (Some(entry), Some(node)) = (keeping.after.entry(id)?, keeping.after.object(id)?)
            else {
                continue;
            };
            if entry
                .links
                .iter()
                .any(|link| is_feature(link.via) && to_delete.contains(&link.target))
            {
                continue;
            }
            let features = keeping.after.referrers(id, &is_feature);
            let mut work = self.work_on(id, deleted, keeping)?;
            for feature in &features {
                let on_it = self.work_on(feature, deleted, keeping)?;
                work.extend(on_it.into_iter().map(|what| format!("{what} of {feature}")));
            }
            if work.is_empty() {
                continue;
            }
            let (object, changed) = (Object::of(&node), json!({ "changed": work }));
            let values = match keeping.side {
                Side::Ours => [json!(object), changed, Json::Null],
                Side::Theirs => [json!(object), Json::Null, changed],
            };
            let conflict = self.resolutions.conflict(object, (Aspect::Existence, None), values);
            if conflict.resolved.unwrap_or(Side::Ours) == keeping.side {
                kept.insert(id.clone());
                kept.extend(features.into_iter().filter(|feature| to_delete.contains(feature)));
            }
            outcome.conflicts.push(conflict);
        }
        Ok(kept)
    }

    /// What the keeping side changed in an object, and what it newly made depend on it.
    fn work_on(
        &self,
        id: &ObjectId,
        deleted: &BTreeSet<ObjectId>,
        KeepingSide { before, after, is_partial, side }: KeepingSide,
    ) -> Result<Vec<String>> {
        let (mut work, comparer) = (Vec::new(), self.criteria.comparer());
        let is_reduced = is_partial && before.entry(id)?.is_some_and(|entry| entry.stand_in);
        if let (Some(old), Some(new)) = (facets_in(before, id)?, facets_in(after, id)?) {
            let is_absent = |graph: &dyn Graph, ends: Vec<ObjectId>| {
                ends.iter().any(|end| graph.class_of(end).is_none())
            };
            for key in old.differences(&new, &comparer)? {
                let follows_deletion = !new.has(&key) && is_absent(after, old.ends(&key));
                let was_unseen = match old.has(&key) {
                    true => is_reduced && unseen::shows(&old, &new, &key, &comparer)?,
                    false => is_reduced || is_partial && is_absent(before, new.ends(&key)),
                };
                if !follows_deletion && !was_unseen {
                    let (kind, name) = key.subject();
                    work.push(Subject(kind, name.as_deref()).to_string());
                }
            }
        }
        let features = after.referrers(id, &is_feature);
        // A stand-in does not tell what used the object, and a view may have left out its openings.
        for user in after.referrers(id, &|_| !is_reduced) {
            let is_new = match before.entry(&user)? {
                Some(old) => !old.links.iter().any(|link| link.target == *id) && !old.stand_in,
                None => !is_partial || features.contains(&user),
            };
            if is_new && !(side == Side::Theirs && deleted.contains(&user)) {
                work.push(format!("use by {user}"));
            }
        }
        Ok(work)
    }

    /// Brings back objects that we deleted, with the edges that led to them.
    fn restore(
        &mut self,
        restored: &BTreeSet<ObjectId>,
        before: &dyn Graph,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let mut users = BTreeSet::new();
        for id in restored {
            before.entry(id)?.into_iter().for_each(|entry| outcome.put(entry));
            users.extend(before.referrers(id, &|_| true));
        }
        for id in users {
            let Some((entry, old)) = self.ours.get(&id).zip(facets_in(before, &id)?) else {
                continue;
            };
            let now = Facets::of(self.node(entry)?)?;
            let was_lost = |key: &&Key| {
                !now.has(key) && old.ends(key).iter().any(|end| restored.contains(end))
            };
            let patch = Patch::taking(old.keys().filter(was_lost).cloned());
            if !patch.is_empty() {
                outcome.put(patch.apply(entry, &now, &old, &self.store)?);
            }
        }
        self.ours = self.ours.clone().with_changes(outcome.puts.values().cloned().map(Change::Put));
        Ok(())
    }
}
