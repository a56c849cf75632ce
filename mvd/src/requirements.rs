//! What an IDS or mvdXML file demands, once it is compiled.

use serde::{Deserialize, Serialize};

use crate::rule::Rule;

/// The parts of a specification.
pub(crate) struct Groups {
    pub title: Option<String>,
    pub groups: Vec<Group>,
}

/// Checks that apply to the same records.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub applicability: Rule,
    pub checks: Vec<Check>,
}

/// One rule of a report: an IDS specification, or an mvdXML concept.
#[derive(Clone, Debug, Default)]
pub(crate) struct Check {
    pub name: String,
    pub description: Option<String>,
    pub severity: Severity,
    /// Records of the group to which it does not apply.
    pub exceptions: Vec<Rule>,
    pub min_count: usize,
    pub max_count: Option<usize>,
    pub requirements: Vec<Requirement>,
    /// Why it cannot be checked, and so fails.
    pub fault: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Requirement {
    /// The rule in words.
    pub text: String,
    pub rule: Rule,
}

impl Requirement {
    pub fn new(text: impl Into<String>, rule: Rule) -> Requirement {
        Requirement { text: text.into(), rule }
    }
}

/// What it means when a rule fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The model fails.
    #[default]
    Error,
    /// The model passes all the same: mvdXML only recommends the rule.
    Warning,
}
