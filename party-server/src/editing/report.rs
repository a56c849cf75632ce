//! What a merge into a model does, and whether it may be stored.

use ifcfed_client::{Error, Result};
use ifcfed_edit::{Conflict, Diff, ForeignChange, Integrated, Resolutions, Side};
use ifcfed_proto::v1::Settlement;
use serde::Serialize;

use crate::models::{Admitted, Commit, Revised};

/// What an integration or a proposal does, as clients get it in JSON.
#[derive(Default, Serialize)]
pub struct Report {
    pub diff: Diff,
    pub conflicts: Vec<Conflict>,
    pub resolved: Vec<Conflict>,
    pub foreign: Vec<ForeignChange>,
}

impl Report {
    pub fn to_json(&self) -> Result<serde_json::Value> {
        serde_json::to_value(self).map_err(Error::internal)
    }

    pub fn add(&mut self, result: &Integrated) {
        let Diff { added, removed, changed, matched } = result.diff.clone();
        self.diff.added.extend(added);
        self.diff.removed.extend(removed);
        self.diff.changed.extend(changed);
        self.diff.matched.extend(matched);
        self.conflicts.extend(result.conflicts.iter().cloned());
        self.resolved.extend(result.resolved.iter().cloned());
        self.foreign.extend(result.foreign.iter().cloned());
    }
}

pub fn resolutions(settlement: Option<Settlement>) -> Result<Resolutions> {
    let Settlement { prefer, choices } = settlement.unwrap_or_default();
    let side = |word: &str| word.parse::<Side>().map_err(Error::bad_input);
    let choices = choices.into_iter().map(|(id, word)| Ok((id, side(&word)?)));
    Ok(Resolutions {
        prefer: (!prefer.is_empty()).then(|| side(&prefer)).transpose()?,
        choices: choices.collect::<Result<_>>()?,
    })
}

/// Refuses a merged model for a lock, an open conflict or a gate, in that order.
pub fn admit_merged<'r>(
    commit: &Commit,
    revised: Revised<'r>,
    result: &Integrated,
) -> Result<Admitted<'r>> {
    if !result.conflicts.is_empty() {
        commit.check_locks(&revised)?;
    }
    check_conflicts(result)?;
    commit.admit(revised)
}

pub fn check_conflicts(result: &Integrated) -> Result<()> {
    match result.conflicts.len() {
        0 => Ok(()),
        count => Err(Error::conflict(format!("open conflicts: {count}; nothing was changed"))
            .with_hint("settle them with --prefer ours|theirs, or --resolutions FILE")),
    }
}
