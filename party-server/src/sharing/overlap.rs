//! Two rules that give one party the same object.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_mvd::extract::{Contents, Inventory};
use ifcfed_proto::v1::Warning;

use crate::models::State;
use crate::policy::Rule;
use crate::policy::reach::{Reach, any_holds};
use crate::warnings::warning;

/// The other rules that have a party in common with this one.
fn others<'s>(state: &'s State, rule: &Rule) -> impl Iterator<Item = &'s Arc<Rule>> {
    state
        .rules
        .values()
        .filter(|other| other.name != rule.name && other.audience.overlaps(&rule.audience))
}

/// Where both give an object, whether `rule` alone decides what is left of it.
fn masks(rule: &Rule, other: &Rule) -> bool {
    other.reduces() && (!rule.reduces() || rule.name < other.name)
}

/// Whether, of the objects that both give, `open` shows anything that `strict` keeps back.
///
/// Those that `still` gives do not count.
fn shows_more(state: &State, open: &Rule, strict: &Rule, still: Option<&Rule>) -> Result<bool> {
    let reduces_more = strict.reduces() && strict.view.fingerprint != open.view.fingerprint;
    if !reduces_more && strict.hidden.iter().all(|pattern| open.hidden.contains(pattern)) {
        return Ok(false);
    }
    let differs = |has: &Contents| {
        reduces_more
            || has.properties.iter().any(|(set, property)| {
                strict.hidden.iter().any(|pattern| pattern.hides(set, property))
                    && !open.hides(set, property)
            })
            || has.kinds.iter().any(|kind| strict.hides_kind(*kind) && !open.hides_kind(*kind))
    };
    for own in state.published() {
        let reach = |rule| {
            Some(rule)
                .filter(|rule: &&Rule| rule.applies_to(&own.revision.model))
                .map(|rule| Reach::new(rule, &own.model, &state.claims.transfers))
        };
        let (Some(open), Some(strict), still) = (reach(open), reach(strict), still.and_then(reach))
        else {
            continue;
        };
        let is_common = |id: &&_| {
            strict.ids().contains(*id)
                && still.as_ref().is_none_or(|still| !still.ids().contains(*id))
        };
        if any_holds(
            &Inventory::new(&own.model),
            open.ids().iter().filter(is_common).collect(),
            differs,
        )? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A warning for each rule that reveals what a new one hides, or the other way round.
pub fn revealing(state: &State, rule: &Rule, columns: &[String]) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for other in others(state, rule) {
        for (open, strict) in [(rule, &**other), (other, rule)] {
            let reveals = match rule.table() {
                Some(_) => {
                    other.table() == rule.table()
                        && columns.iter().any(|column| {
                            strict.hides_column(column, true) && !open.hides_column(column, false)
                        })
                }
                None => !masks(strict, open) && shows_more(state, open, strict, None)?,
            };
            if reveals {
                let parties = open.audience.intersection(&strict.audience).names().join(", ");
                let parties = if parties.is_empty() { "all parties" } else { &parties };
                let told = format!(
                    "the rule {} shows {parties} what the rule {} keeps back, since rules add up",
                    open.name, strict.name
                );
                warnings.push(warning("reveals", told));
            }
        }
    }
    Ok(warnings)
}

/// The rules that would show something new once `old` has gone, or has become `new`.
///
/// Reductions cannot be joined, so a rule that reduces counts only where no other decides.
pub fn masked_by(state: &State, old: &Rule, new: Option<&Rule>) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for other in others(state, old).filter(|other| masks(old, other) && !old.is_paused()) {
        let common = old.audience.intersection(&other.audience);
        let still =
            new.filter(|new| masks(new, other) && new.audience.intersection(&common) == common);
        if shows_more(state, other, old, still)? {
            names.push(other.name.clone());
        }
    }
    Ok(names)
}
