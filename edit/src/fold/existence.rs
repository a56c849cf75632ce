//! Deletions that meet changes on the other side.

use std::collections::BTreeSet;

use ifcfed_ifc::{Change, Graph, ObjectId, Result};
use serde_json::{Value as Json, json};

use super::{Fold, ForeignEdit, Outcome, facets_in, is_feature};
use crate::facet::{Facets, Key};
use crate::patch::Patch;
use crate::report::Subject;
use crate::{Aspect, Object, Side};

/// What the side that still has an object did since the base.
#[derive(Clone, Copy)]
struct Keeper<'k> {
    side: Side,
    before: &'k dyn Graph,
    after: &'k dyn Graph,
    /// Whether `before` is only a view, so that what it lacks may have been there all along.
    is_partial: bool,
}

impl Fold<'_> {
    /// Decides what goes, and gives the objects that stay although one side deleted them.
    pub(super) fn settle_existence(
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
        let ours = Keeper { side: Side::Ours, before, after: &self.ours, is_partial };
        kept.extend(self.dispute(&own, deleted, ours, outcome)?);
        outcome.gone = &own - &kept;

        let lost = base.entries().map(|entry| &entry.id).filter(|id| self.ours.get(id).is_none());
        let lost: BTreeSet<ObjectId> = lost.filter(|id| !(self.is_foreign)(id)).cloned().collect();
        let theirs =
            Keeper { side: Side::Theirs, before: base, after: self.theirs, is_partial: false };
        let revived = self.dispute(&(&lost - deleted), deleted, theirs, outcome)?;
        self.revive(&revived, before, outcome)?;
        Ok(kept)
    }

    /// Lists a conflict for each of `doomed` that the keeper worked on; gives those that it wins.
    fn dispute(
        &self,
        doomed: &BTreeSet<ObjectId>,
        deleted: &BTreeSet<ObjectId>,
        keeper: Keeper,
        outcome: &mut Outcome,
    ) -> Result<BTreeSet<ObjectId>> {
        let mut kept = BTreeSet::new();
        for id in doomed {
            let (Some(entry), Some(node)) = (keeper.after.entry(id)?, keeper.after.object(id)?)
            else {
                continue;
            };
            if entry.links.iter().any(|link| is_feature(link.via) && doomed.contains(&link.target))
            {
                continue;
            }
            let features = keeper.after.referrers(id, &is_feature);
            let mut work = self.work_on(id, deleted, keeper)?;
            for feature in &features {
                let on_it = self.work_on(feature, deleted, keeper)?;
                work.extend(on_it.into_iter().map(|what| format!("{what} of {feature}")));
            }
            if work.is_empty() {
                continue;
            }
            let (object, changed) = (Object::of(&node), json!({ "changed": work }));
            let values = match keeper.side {
                Side::Ours => [json!(object), changed, Json::Null],
                Side::Theirs => [json!(object), Json::Null, changed],
            };
            let conflict = self.resolutions.judge(object, (Aspect::Existence, None), values);
            if conflict.resolved.unwrap_or(Side::Ours) == keeper.side {
                kept.insert(id.clone());
                kept.extend(features.into_iter().filter(|feature| doomed.contains(feature)));
            }
            outcome.conflicts.push(conflict);
        }
        Ok(kept)
    }

    /// What the keeper changed in an object, and what it newly made depend on it.
    fn work_on(
        &self,
        id: &ObjectId,
        deleted: &BTreeSet<ObjectId>,
        Keeper { before, after, is_partial, side }: Keeper,
    ) -> Result<Vec<String>> {
        let mut work = Vec::new();
        if let (Some(old), Some(new)) = (facets_in(before, id)?, facets_in(after, id)?) {
            let is_reduced = is_partial && before.entry(id)?.is_some_and(|entry| entry.stand_in);
            let is_absent = |graph: &dyn Graph, ends: Vec<ObjectId>| {
                ends.iter().any(|end| graph.class_of(end).is_none())
            };
            for key in old.differences(&new, &self.standard.judge())? {
                let follows_deletion = !new.has(&key) && is_absent(after, old.ends(&key));
                let was_unseen = !old.has(&key)
                    && (is_reduced || is_partial && is_absent(before, new.ends(&key)));
                if !follows_deletion && !was_unseen {
                    let (kind, name) = key.subject();
                    work.push(Subject(kind, name.as_deref()).to_string());
                }
            }
        }
        let features = after.referrers(id, &is_feature);
        for user in after.referrers(id, &|_| true) {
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
    fn revive(
        &mut self,
        revived: &BTreeSet<ObjectId>,
        before: &dyn Graph,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let mut users = BTreeSet::new();
        for id in revived {
            before.entry(id)?.into_iter().for_each(|entry| outcome.put(entry));
            users.extend(before.referrers(id, &|_| true));
        }
        for id in users {
            let Some((entry, old)) = self.ours.get(&id).zip(facets_in(before, &id)?) else {
                continue;
            };
            let now = Facets::of(self.node(entry)?)?;
            let was_lost =
                |key: &&Key| !now.has(key) && old.ends(key).iter().any(|end| revived.contains(end));
            let patch = Patch::taking(old.keys().filter(was_lost).cloned());
            if !patch.is_empty() {
                outcome.put(patch.apply(entry, &now, &old, &self.store)?);
            }
        }
        self.ours = self.ours.clone().with_changes(outcome.puts.values().cloned().map(Change::Put));
        Ok(())
    }
}
