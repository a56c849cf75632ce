//! Decides, in the commit that publishes it, what a revision must not give before it is approved.
//!
//! A set that an exporter renames escapes the pattern that hid it. So when something hidden goes
//! missing, all that would leave for the first time waits. Under `--review` that always does.

mod received;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Contents, Inventory};
use rayon::prelude::*;

use super::state::State;
use crate::errors::content;
use crate::objects::empty_like;
use crate::policy::approvals::Missing;
use crate::policy::names::Name;
use crate::policy::reach::{Reach, names_in};
use crate::policy::{Approvals, Fingerprint, Rule};
pub use tables::of_table;

/// What an object had in one of the published models, and lacks in the new revision.
struct Loss<'s> {
    model: &'s str,
    id: &'s ObjectId,
    names: Vec<Name>,
}

/// The approvals that differ once the model `name` is published as `new`.
///
/// `changes` are those since its last published revision, if the caller has them.
pub fn of_model(
    state: &State,
    name: &str,
    new: &Model,
    changes: Option<&[Change]>,
) -> Result<Vec<(String, Approvals)>> {
    let is_concerned = |rule: &&Rule| {
        rule.applies_to(name)
            && (rule.hides_by_name()
                || rule.is_reviewed()
                || state.approvals.contains_key(&rule.name))
    };
    let inherited = |rule: &Rule| state.claims.transfers.inherited_by(Fingerprint::of(rule));
    let rules = Vec::from_iter(
        state
            .rules
            .values()
            .map(|rule| &**rule)
            .filter(|rule| is_concerned(rule) || inherited(rule).is_some()),
    );
    if rules.is_empty() {
        return Ok(Vec::new());
    }
    let mut published = Vec::from_iter(
        state.published().into_iter().map(|own| (&own.revision.model[..], &own.model)),
    );
    published.sort_by_key(|(other, _)| *other != name);
    let since_published;
    let changes = match (changes, published.first().filter(|(first, _)| *first == name)) {
        (Some(changes), _) => changes,
        (None, old) => {
            since_published = new.changes_since(old.map_or(&empty_like(new), |(_, old)| old));
            &since_published
        }
    };
    let matters = |name: &Name| {
        rules.iter().any(|rule| rule.hiding(&name.0, &name.1).next().is_some())
            || state.approvals.values().any(|approvals| approvals.waiting.contains(name))
    };
    let losses = losses(&published, new, changes, matters).map_err(content)?;
    let mut differing = Vec::new();
    for rule in rules {
        let reach = |model| Reach::new(rule, model, &state.claims.transfers);
        let applying = published.iter().filter(|(model, _)| rule.applies_to(model));
        let before = applying.map(|(name, model)| (*name, reach(model))).collect();
        let (case, old) = (
            Case { rule, name, before, new: reach(new), changes, losses: &losses },
            state.approvals_of(&rule.name),
        );
        let mut next = if is_concerned(&rule) { case.decide(old.clone())? } else { old.clone() };
        if let Some(ids) = inherited(rule) {
            received::hold_own_data(state, rule, ids, (name, new, changes), &mut next)?;
        }
        differing.extend((next != old).then(|| (rule.name.clone(), next)));
    }
    Ok(differing)
}

fn losses<'s>(
    published: &[(&'s str, &'s Model)],
    new: &Model,
    changes: &'s [Change],
    matters: impl Fn(&Name) -> bool + Sync,
) -> ifcfed_ifc::Result<Vec<Loss<'s>>> {
    let (before, after) = (
        Vec::from_iter(published.iter().map(|(_, model)| Inventory::of_properties(*model))),
        Inventory::of_properties(new),
    );
    let loss = |change: &'s Change| {
        // A file under a new name has its earlier objects in another model.
        let id = change.id();
        let Some(at) = published.iter().position(|(_, model)| model.get(id).is_some()) else {
            return Ok(None);
        };
        let mut names = Vec::from_iter(before[at].of(id)?.properties.into_iter().filter(&matters));
        if !names.is_empty() && change.entry().is_some() {
            let kept = after.of(id)?.properties;
            names.retain(|name| !kept.contains(name));
        }
        Ok((!names.is_empty()).then_some(Loss { model: published[at].0, id, names }))
    };
    changes.par_iter().filter_map(|change| loss(change).transpose()).collect()
}

/// One rule, and one new revision.
struct Case<'c> {
    rule: &'c Rule,
    name: &'c str,
    /// The published models that the rule applies to, by name.
    before: Vec<(&'c str, Reach<'c>)>,
    new: Reach<'c>,
    changes: &'c [Change],
    losses: &'c [Loss<'c>],
}

impl Case<'_> {
    fn decide(&self, mut approvals: Approvals) -> Result<Approvals> {
        let is_hidden = |name: &&Name| self.rule.hiding(&name.0, &name.1).next().is_some();
        let (mut missing, mut is_in_doubt) = (BTreeSet::new(), false);
        for Loss { model, id, names } in self.losses {
            let hidden = Vec::from_iter(names.iter().filter(is_hidden));
            if let Some(old) =
                self.old(model).filter(|old| !hidden.is_empty() && old.ids().contains(*id))
            {
                is_in_doubt |= self.new.ids().contains(*id);
                missing.extend(hidden.into_iter().map(|name| (old.model.class_of(id), name)));
            }
        }
        // Where the export has renewed the GlobalIds too, only the class tells what has become of an object.
        for (class, name) in &missing {
            let is_of_class = |id: &ObjectId| self.new.model.class_of(id) == *class;
            is_in_doubt =
                is_in_doubt || !self.new.any(is_of_class, |has| has.properties.contains(name))?;
        }
        is_in_doubt |= !approvals.idle.is_empty();
        self.note_missing(&missing, &mut approvals)?;
        let lost = BTreeSet::from_iter(self.losses.iter().flat_map(|loss| &loss.names));
        for name in lost {
            if approvals.waiting.contains(name)
                && !self.is_anywhere(None, |has| has.properties.contains(name))?
            {
                approvals.gone.extend(approvals.waiting.take(name));
            }
        }
        let is_strict = is_in_doubt || self.rule.is_reviewed() || !approvals.idle.is_empty();
        if is_strict || !approvals.gone.is_empty() {
            let mut arriving = self.arriving()?;
            arriving.retain(|name| {
                approvals.gone.contains(name) || is_strict && !approvals.known.contains(name)
            });
            if is_strict && (!arriving.is_empty() || approvals.known.is_empty()) {
                for (_, old) in &self.before {
                    let left = self.shown(names_in(old.model, old.ids().iter().collect())?);
                    let left =
                        Vec::from_iter(left.into_iter().filter(|name| !approvals.is_held(name)));
                    approvals.known.extend(left);
                }
            }
            approvals.hold(arriving);
        }
        if !is_strict
            && self.old(self.name).is_none()
            && !self.before.is_empty()
            && self.rule.hides_by_name()
        {
            self.hold_look_alikes(&mut approvals)?;
        }
        Ok(approvals)
    }

    /// Remembers each hidden set that a class of objects has lost, until it is back. It may return under another name.
    fn note_missing(
        &self,
        lost: &BTreeSet<(Option<Class>, &Name)>,
        approvals: &mut Approvals,
    ) -> Result<()> {
        let mut new = BTreeSet::new();
        for (class, (set, property)) in lost {
            let class = class.unwrap_or(Class::Unknown).name();
            new.extend(self.rule.hiding(set, property).map(|pattern| Missing {
                pattern: pattern.into(),
                set: set.clone(),
                class: class.into(),
            }));
        }
        let put = HashSet::from_iter(
            self.changes.iter().filter_map(Change::entry).map(|entry| entry.class.name()),
        );
        let was_idle = !std::mem::take(&mut approvals.idle).is_empty();
        let again = Vec::from_iter(
            approvals.missing.extract_if(.., |it| was_idle || put.contains(&it.class[..])),
        );
        for (missing, is_new) in
            new.into_iter().map(|it| (it, true)).chain(again.into_iter().map(|it| (it, false)))
        {
            let class = Class::named(&missing.class).unwrap_or(Class::Unknown);
            let matches = |(set, property): &Name| {
                self.rule.hiding(set, property).any(|own| own == missing.pattern)
            };
            let is_back = |has: &Contents| {
                has.properties.iter().any(|name| name.0 == missing.set && matches(name))
            };
            if self.is_anywhere(Some(class), is_back)?
                || is_new && self.gains_hidden_set(class, &matches)?
            {
                continue;
            }
            // While the class has no objects, and the pattern hides something else, nothing is amiss.
            if self.is_anywhere(Some(class), |_| true)?
                || !self.is_anywhere(None, |has| has.properties.iter().any(matches))?
            {
                approvals.idle.insert(missing.pattern.clone());
            }
            approvals.missing.insert(missing);
        }
        Ok(())
    }

    /// Whether a set was renamed to what the pattern matches too.
    fn gains_hidden_set(&self, class: Class, matches: &dyn Fn(&Name) -> bool) -> Result<bool> {
        let sets = |reach: &Reach| -> Result<BTreeSet<String>> {
            let ids = reach.ids().iter().filter(|id| reach.model.class_of(id) == Some(class));
            Ok(names_in(reach.model, ids.collect())?
                .into_iter()
                .filter(matches)
                .map(|(set, _)| set)
                .collect())
        };
        Ok(!sets(&self.new)?.is_subset(&self.old(self.name).map_or(Ok(BTreeSet::new()), sets)?))
    }

    /// A new model may be an export under another name, with other GlobalIds. Only its properties can tell.
    fn hold_look_alikes(&self, approvals: &mut Approvals) -> Result<()> {
        let new = names_in(self.new.model, self.new.ids().iter().collect())?;
        let mut old = HashSet::default();
        for (_, reach) in self.before.iter().filter(|_| !new.is_empty()) {
            old.extend(names_in(reach.model, reach.ids().iter().collect())?);
        }
        let is_hidden = |(set, property): &&Name| self.rule.hiding(set, property).next().is_some();
        let lacking = by_set(old.iter().filter(is_hidden).filter(|name| !new.contains(*name)));
        let first = self.shown(new.difference(&old).cloned().collect());
        let is_alike = |own: &BTreeSet<&str>| {
            lacking.values().any(|hidden| 2 * (own & hidden).len() >= (own | hidden).len())
        };
        let alike = BTreeSet::from_iter(
            by_set(first.iter()).into_iter().filter(|(_, own)| is_alike(own)).map(|(set, _)| set),
        );
        if !alike.is_empty() {
            let left = Vec::from_iter(
                self.shown(old.clone()).into_iter().filter(|name| !approvals.is_held(name)),
            );
            approvals.known.extend(left);
            approvals.hold(first.iter().filter(|(set, _)| alike.contains(&set[..])).cloned());
        }
        Ok(())
    }

    fn old(&self, model: &str) -> Option<&Reach<'_>> {
        self.before.iter().find(|(name, _)| *name == model).map(|(_, reach)| reach)
    }

    /// Whether any object that the rule gives from now on, or any of one class, passes the test.
    fn is_anywhere(
        &self,
        class: Option<Class>,
        test: impl Fn(&Contents) -> bool + Sync,
    ) -> Result<bool> {
        let others =
            self.before.iter().filter(|(name, _)| *name != self.name).map(|(_, reach)| reach);
        for reach in [&self.new].into_iter().chain(others) {
            if reach.any(|id| class.is_none() || reach.model.class_of(id) == class, &test)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What the rule would give with the objects that have changed, or that it has not given so far.
    fn arriving(&self) -> Result<HashSet<Name>> {
        let changed = HashSet::from_iter(self.changes.iter().map(Change::id));
        let was_given =
            |id: &ObjectId| self.old(self.name).is_some_and(|old| old.ids().contains(id));
        let ids = self.new.ids().iter().filter(|id| changed.contains(id) || !was_given(id));
        Ok(self.shown(names_in(self.new.model, ids.collect())?))
    }

    fn shown(&self, mut names: HashSet<Name>) -> HashSet<Name> {
        names.retain(|(set, property)| !self.rule.hides(set, property));
        names
    }
}

fn by_set<'n>(names: impl Iterator<Item = &'n Name>) -> BTreeMap<&'n str, BTreeSet<&'n str>> {
    let mut sets = BTreeMap::<_, BTreeSet<_>>::new();
    names.for_each(|(set, property)| _ = sets.entry(&set[..]).or_default().insert(&property[..]));
    sets
}
