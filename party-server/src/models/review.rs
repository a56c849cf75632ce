//! Decides, in the commit that publishes it, what a revision must not give before it is approved.
//!
//! A set that an exporter renames escapes the pattern that hid it. So when something hidden goes
//! missing, all that would leave for the first time waits. Under `--review` that always does.

use std::collections::BTreeSet;

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Contents, Inventory};
use rayon::prelude::*;

use super::state::State;
use crate::errors::content;
use crate::objects::empty_like;
use crate::policy::reach::{Name, Reach, names_in};
use crate::policy::{Approvals, Rule};

/// What an object had in one of the published models, and lacks in the new revision.
struct Loss<'s> {
    model: &'s str,
    id: &'s ObjectId,
    names: Vec<Name>,
}

/// The approvals that differ once the model `name` is published as `new`.
///
/// `changes` are those since its last published revision, if the caller has them.
pub(super) fn of_model(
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
    let rules = Vec::from_iter(state.rules.values().map(|rule| &**rule).filter(is_concerned));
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
        let next = case.decide(old.clone())?;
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
        let patterns =
            missing.iter().flat_map(|(_, (set, property))| self.rule.hiding(set, property));
        for text in BTreeSet::from_iter(
            patterns.map(String::from).chain(std::mem::take(&mut approvals.idle)),
        ) {
            let matches =
                |(set, property): &Name| self.rule.hiding(set, property).any(|own| own == text);
            if !self.is_anywhere(|has| has.properties.iter().any(matches))? {
                approvals.idle.insert(text);
            }
        }
        let lost = BTreeSet::from_iter(self.losses.iter().flat_map(|loss| &loss.names));
        for name in lost {
            if approvals.waiting.contains(name)
                && !self.is_anywhere(|has| has.properties.contains(name))?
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
        Ok(approvals)
    }

    fn old(&self, model: &str) -> Option<&Reach<'_>> {
        self.before.iter().find(|(name, _)| *name == model).map(|(_, reach)| reach)
    }

    /// Whether any object that the rule gives from now on passes the test.
    fn is_anywhere(&self, test: impl Fn(&Contents) -> bool + Sync) -> Result<bool> {
        let others =
            self.before.iter().filter(|(name, _)| *name != self.name).map(|(_, reach)| reach);
        for reach in [&self.new].into_iter().chain(others) {
            if reach.any(|_| true, &test)? {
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

/// As [`of_model`], for the next version of a table. Its columns are all that counts.
pub(super) fn of_table(
    state: &State,
    table: &str,
    before: &[String],
    after: &[String],
) -> Vec<(String, Approvals)> {
    let decide = |rule: &Rule| {
        let mut approvals = state.approvals_of(&rule.name);
        let named = |column: &String| (table.to_owned(), column.clone());
        let is_shown = |column: &&String| !rule.hides(table, column);
        let missing = Vec::from_iter(before.iter().filter(|column| !after.contains(column)));
        let mut patterns = BTreeSet::from_iter(
            missing.iter().flat_map(|column| rule.hiding(table, column)).map(String::from),
        );
        let is_in_doubt = !patterns.is_empty();
        patterns.append(&mut approvals.idle);
        patterns.retain(|text| {
            !after.iter().any(|column| rule.hiding(table, column).any(|own| own == text))
        });
        approvals.idle = patterns;
        approvals.gone.extend(
            missing.into_iter().filter_map(|column| approvals.waiting.take(&named(column))),
        );
        let is_strict = is_in_doubt || rule.is_reviewed() || !approvals.idle.is_empty();
        let left =
            before.iter().filter(is_shown).map(named).filter(|name| !approvals.is_held(name));
        let left = Vec::from_iter(left.filter(|_| is_strict));
        approvals.known.extend(left);
        let arriving = after.iter().filter(is_shown).map(named);
        approvals.hold(Vec::from_iter(
            arriving.filter(|name| is_strict || approvals.gone.contains(name)),
        ));
        (rule.name.clone(), approvals)
    };
    state
        .rules
        .values()
        .filter(|rule| rule.table() == Some(table))
        .map(|rule| decide(rule))
        .collect()
}

#[cfg(test)]
mod tests {
    use ifcfed_proto::v1::{RuleLimits, ShareRule};

    use super::*;
    use crate::models::Visibility;
    use crate::testing::{Element, Party, slab, strings, wall};

    /// `w0 A.b C.d` is wall 0 with two more properties, and `s1` a slab.
    fn elements(text: &str) -> Vec<Element> {
        let element = |text: &str| {
            let words = Vec::from_iter(text.split(' '));
            let plain =
                if text.starts_with('w') { wall } else { slab }(words[0][1..].parse().unwrap());
            Element { more: strings(&words[1..]), ..plain }
        };
        text.split(", ").filter(|text| !text.is_empty()).map(element).collect()
    }

    fn share(party: &Party, selector: &str, hidden: &[&str], review: bool) {
        let rule = ShareRule { name: "r".into(), hidden: strings(hidden), ..Default::default() };
        let rule = party
            .limited_rule(selector, rule, RuleLimits { review, ..Default::default() })
            .unwrap();
        party.commit(|commit| commit.put_rule(rule)).unwrap();
    }

    /// What waits after a restart, and the patterns that have stopped matching.
    fn waiting(party: &Party) -> String {
        let state = party.reloaded().state();
        let Approvals { waiting, idle, .. } = state.approvals_of("r");
        assert!(waiting.iter().all(|(set, property)| {
            state.rules["r"].hidden.iter().any(|it| it.hides(set, property))
        }));
        Vec::from_iter(
            waiting.iter().map(|(set, property)| format!("{set}.{property}")).chain(idle),
        )
        .join(" ")
    }

    /// The rule is added after the first revision.
    fn after(selector: &str, review: bool, revisions: &[&str]) -> String {
        let party = Party::new();
        for (at, revision) in revisions.iter().enumerate() {
            let (name, text) = revision.split_once(": ").unwrap_or(("m", revision));
            party.check_in("u", name, &elements(text)).unwrap();
            if at == 0 {
                share(&party, selector, &["Bid_*"], review);
            }
        }
        waiting(&party)
    }

    #[test]
    fn when_something_hidden_goes_missing_what_is_new_waits() {
        let cases: [(&[&str], &str); 14] = [
            (&["w0 Bid_A.Sum", "w0 Offer.Sum"], "Offer.Sum Bid_*"),
            (&["w0 Bid_A.Sum", "w0 Bid_B.Sum"], ""),
            (&["w0 Bid_A.Sum", "w0 Bid_A.Sum Fire.Class"], ""),
            (&["w0 Bid_A.Sum", "w0 Common.Sum"], "Common.Sum Bid_*"),
            // Only some objects, only some sets, and with new GlobalIds.
            (&["w0 Bid_A.Sum, w1 Bid_A.Sum", "w0 Bid_A.Sum, w1 Offer.Sum"], "Offer.Sum"),
            (&["w0 Bid_A.Sum Bid_B.Sum", "w5 Offer.Sum Bid_B.Sum"], "Offer.Sum"),
            (&["w0 Bid_A.Sum, s1 Bid_A.Sum", "w5 Offer.Sum, s1 Bid_A.Sum"], "Offer.Sum"),
            (&["w0 Bid_A.Sum, w1 Bid_A.Sum", "w0 Bid_A.Sum, w2 Fire.Class"], ""),
            // In two steps, and under another name.
            (&["w0 Bid_A.Sum", "w0", "w0 Offer.Sum"], "Offer.Sum Bid_*"),
            (&["w0 Bid_A.Sum", "next: w0 Offer.Sum"], "Offer.Sum"),
            (&["w0 Bid_A.Sum", "annex: w7 Fire.Class"], ""),
            // Going back ends the wait, and doing it again starts it again.
            (&["w0 Bid_A.Sum", "w0 Offer.Sum", "w0 Bid_A.Sum"], ""),
            (
                &["w0 Bid_A.Sum", "w0 Offer.Sum", "w0 Bid_A.Sum", "w0 Bid_A.Sum Offer.Sum"],
                "Offer.Sum",
            ),
            (&["w0 Bid_A.Sum Fire.Class", "", "w0 Offer.Sum Fire.Class"], "Offer.Sum Bid_*"),
        ];
        for (revisions, expected) in cases {
            assert_eq!(after("IfcElement", false, revisions), expected, "{revisions:?}");
        }
        assert_eq!(
            after("IfcWall", false, &["w0, s1 Bid_A.Sum", "w0 Fire.Class, s1 Offer.Sum"]),
            ""
        );
    }

    #[test]
    fn under_review_all_that_is_new_waits() {
        let cases: [(&[&str], &str); 5] = [
            (&["w0 Fire.Class", "w0, w1 Fire.Class Bid_A.Sum"], ""),
            (&["w0 Fire.Class", "w0 Fire.Test Sound.Class"], "Fire.Test Sound.Class"),
            (&["w0 Fire.Class", "w0", "w0 Fire.Class"], ""),
            (&["w0, s1 Slab.Span", "w0, s1 Slab.Span Slab2.Span"], ""),
            (&["w0, s1 Slab.Span", "w0 Slab.Span, s1 Slab.Span"], "Slab.Span"),
        ];
        for (revisions, expected) in cases {
            assert_eq!(after("IfcWall", true, revisions), expected, "{revisions:?}");
        }
    }

    #[test]
    fn a_draft_is_reviewed_when_it_is_published_and_the_same_rule_again_approves_nothing() {
        let party = Party::new();
        party.check_in("u", "m", &elements("w0 Bid_A.Sum")).unwrap();
        share(&party, "all", &["Bid_*"], false);
        for text in ["w0 Offer.Sum", "w0 Offer.Sum, w1"] {
            party.revise("u", "m", &elements(text), Visibility::Draft).unwrap();
        }
        assert_eq!(waiting(&party), "");
        party.commit(|commit| commit.publish("m", "u")).unwrap();
        share(&party, "all", &["Bid_*"], false);
        assert_eq!(waiting(&party), "Offer.Sum Bid_*");
        share(&party, "all", &["Offer"], false);
        assert_eq!(waiting(&party), "");
    }

    #[test]
    fn a_renamed_column_waits() {
        let party = Party::new();
        let rule = ShareRule {
            name: "r".into(),
            table: "Bill".into(),
            hidden: strings(&["Price"]),
            ..Default::default()
        };
        party.commit(|commit| commit.put_rule(party.rule("all", rule)?)).unwrap();
        let put = |before: &[&str], after: &[&str]| {
            party
                .commit(|commit| commit.review_table("Bill", &strings(before), &strings(after)))
                .unwrap();
            let rule = party.models.state().rules["r"].clone();
            Vec::from_iter(after.iter().filter(|column| !rule.hides_column(column, false)).copied())
                .join(" ")
        };
        assert_eq!(put(&["Id", "Price"], &["Id", "Price", "Unit"]), "Id Unit");
        assert_eq!(put(&["Id", "Price", "Unit"], &["Id", "Preis", "Unit"]), "Id Unit");
        assert_eq!(waiting(&party), "Bill.Preis Price");
    }
}
