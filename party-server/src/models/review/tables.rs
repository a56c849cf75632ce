//! The next version of a table, whose columns are all that counts.

use std::collections::BTreeSet;

use crate::models::state::State;
use crate::policy::{Approvals, Rule};

/// The approvals of each rule that shares the table.
pub fn of_table(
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
        let is_in_doubt = !patterns.is_empty() || !approvals.idle.is_empty();
        patterns.append(&mut approvals.idle);
        patterns.retain(|text| {
            !after.iter().any(|column| rule.hiding(table, column).any(|own| own == text))
        });
        approvals.idle = patterns;
        approvals.gone.extend(
            missing.into_iter().filter_map(|column| approvals.waiting.take(&named(column))),
        );
        let is_strict = is_in_doubt || rule.is_reviewed();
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
