//! The most that a view may ask for.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Bounds on a view, far above real use. A view past one is refused when it is compiled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The text of a view, with all that it includes.
    pub max_view_bytes: usize,
    /// Its conditions, counting an included view or a template each time that it is used.
    pub max_view_rules: usize,
    /// Elements, brackets or views within each other.
    pub max_view_nesting: usize,
    /// Its regular expressions together, once compiled.
    pub max_regex_bytes: usize,
    /// How many different ones it has.
    pub max_regex_count: usize,
    /// Backtracking on one value, for an expression with look-around or back-references.
    pub max_regex_steps: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_view_bytes: 64 << 20,
            max_view_rules: 1_000_000,
            max_view_nesting: 128,
            max_regex_bytes: 128 << 20,
            max_regex_count: 2_000,
            max_regex_steps: 100_000,
        }
    }
}

/// Counts what one compilation has used of its [`Limits`].
pub(crate) struct Budget<'l> {
    pub limits: &'l Limits,
    rules: usize,
    pub regex_bytes: usize,
    /// Views repeat their expressions; each is compiled and counted once.
    pub patterns: foldhash::HashMap<String, Arc<fancy_regex::Regex>>,
}

impl<'l> Budget<'l> {
    pub fn new(limits: &'l Limits) -> Budget<'l> {
        Budget { limits, rules: 0, regex_bytes: 0, patterns: Default::default() }
    }

    pub fn spend_rules(&mut self, count: usize) -> Result<(), String> {
        self.rules = self.rules.saturating_add(count);
        within(self.rules, self.limits.max_view_rules, "conditions", "max_view_rules")
    }

    pub fn check_nesting(&self, depth: usize) -> Result<(), String> {
        within(depth, self.limits.max_view_nesting, "levels of nesting", "max_view_nesting")
    }
}

pub(crate) fn within(used: usize, limit: usize, unit: &str, setting: &str) -> Result<(), String> {
    match used <= limit {
        true => Ok(()),
        false => Err(format!(
            "the view is over the limit of {limit} {unit}; raise `{setting}` if this is intended"
        )),
    }
}
