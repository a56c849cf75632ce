//! The result of a validation.

use std::fmt;

use ifcfed_ifc::Version;
use serde::{Deserialize, Serialize};

use crate::ViewSource;
use crate::requirements::{Check, Severity};

/// The text lists this many failures of one rule; JSON and HTML list all.
const FAILURES_IN_TEXT: usize = 20;

/// A rule's verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It applies to something, and all of that meets it.
    Passed,
    /// Something does not meet it, or what it demands is absent.
    Failed,
    /// It applies to nothing in this model, and need not.
    NotApplicable,
}

/// An object, or other record, that does not meet a rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    /// `None` for a material or other record that has none.
    pub global_id: Option<String>,
    /// Its class.
    pub class: String,
    /// Its name.
    pub name: Option<String>,
    /// The party that owns it.
    pub owner: Option<String>,
    /// Each requirement that it does not meet, with what was found.
    pub reasons: Vec<String>,
}

/// How a model does on an IDS specification or an mvdXML concept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleReport {
    /// The rule's name.
    pub name: String,
    /// Its author's description.
    pub description: Option<String>,
    /// Its verdict.
    pub status: Status,
    /// What a failure means.
    pub severity: Severity,
    /// Why it fails, where no single object is at fault.
    pub reason: Option<String>,
    /// How many records meet it.
    pub passed: usize,
    /// How many do not.
    pub failed: usize,
    /// How many are of its classes, but outside its applicability.
    pub not_applicable: usize,
    /// The GlobalIds of those that meet it.
    pub passing: Vec<String>,
    /// Those that do not.
    pub failures: Vec<Failure>,
}

impl RuleReport {
    pub(super) fn new(check: &Check) -> RuleReport {
        RuleReport {
            name: check.name.clone(),
            description: check.description.clone(),
            status: Status::NotApplicable,
            severity: check.severity,
            reason: check.fault.clone(),
            passed: 0,
            failed: 0,
            not_applicable: 0,
            passing: Vec::new(),
            failures: Vec::new(),
        }
    }

    pub(super) fn conclude(&mut self, check: &Check) {
        self.failed = self.failures.len();
        let count = self.passed + self.failed;
        let miscount = |bound, limit| {
            format!("it applies to {count} objects, and must apply to {bound} {limit}")
        };
        if count < check.min_count {
            self.reason.get_or_insert(miscount("at least", check.min_count));
        } else if let Some(most) = check.max_count.filter(|most| count > *most) {
            self.reason.get_or_insert(miscount("at most", most));
        }
        if self.failed > 0 || self.reason.is_some() {
            self.status = Status::Failed;
        } else if count > 0 {
            self.status = Status::Passed;
        }
    }

    pub(super) fn verdict(&self) -> &'static str {
        match (self.status, self.severity) {
            (Status::Passed, _) => "passed",
            (Status::Failed, Severity::Error) => "failed",
            (Status::Failed, Severity::Warning) => "warning",
            (Status::NotApplicable, _) => "not applicable",
        }
    }

    pub(super) fn counts(&self) -> String {
        let RuleReport { passed, failed, not_applicable, .. } = self;
        format!("{passed} passed, {failed} failed, {not_applicable} not applicable")
    }
}

/// How many rules had each verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// Rules that are met.
    pub passed: usize,
    /// Rules that are not met, and must be.
    pub failed: usize,
    /// Rules that are not met, and are only recommended.
    pub warnings: usize,
    /// Rules that apply to nothing.
    pub not_applicable: usize,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Summary { passed, failed, warnings, not_applicable } = self;
        write!(
            f,
            "{passed} passed, {failed} failed, {warnings} with warnings, {not_applicable} not applicable"
        )
    }
}

/// How a model does on a specification. Its serde form is the JSON of `validate`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// Whether no rule of severity `error` failed.
    pub passed: bool,
    /// The name of the specification's file or view.
    pub spec: String,
    /// The title that it gives itself.
    pub title: Option<String>,
    /// The exchange requirement that was checked.
    pub exchange: Option<String>,
    /// The model's schema.
    pub schema: String,
    /// The rules, counted.
    pub summary: Summary,
    /// The rules, in the specification's order.
    pub rules: Vec<RuleReport>,
    /// Names that the schema lacks, and constructs that were not used.
    pub notes: Vec<String>,
}

impl Report {
    pub(super) fn new(
        source: &ViewSource,
        title: Option<String>,
        schema: Version,
        rules: Vec<RuleReport>,
        notes: Vec<String>,
    ) -> Report {
        let mut summary = Summary::default();
        for rule in &rules {
            *match (rule.status, rule.severity) {
                (Status::Passed, _) => &mut summary.passed,
                (Status::Failed, Severity::Error) => &mut summary.failed,
                (Status::Failed, Severity::Warning) => &mut summary.warnings,
                (Status::NotApplicable, _) => &mut summary.not_applicable,
            } += 1;
        }
        let (spec, exchange, schema) =
            (source.name.clone(), source.exchange.clone(), schema.to_string());
        Report { passed: summary.failed == 0, spec, title, exchange, schema, summary, rules, notes }
    }

    /// The verdict in one line.
    pub fn headline(&self) -> String {
        let verdict = match self.summary {
            Summary { failed: 1.., .. } => "fails",
            Summary { passed: 0, warnings: 0, .. } => "has nothing that is checked by",
            _ => "passes",
        };
        printable(&format!("The model {verdict} {}. Rules: {}.", self.spec, self.summary))
    }

    /// For a terminal: control characters are escaped, and long lists cut short.
    pub fn to_text(&self) -> String {
        let mut lines = Vec::new();
        for rule in &self.rules {
            lines.push(format!("{:<14}  {} ({})", rule.verdict(), rule.name, rule.counts()));
            lines.extend(rule.reason.iter().map(|reason| format!("    {reason}")));
            for failure in rule.failures.iter().take(FAILURES_IN_TEXT) {
                let mut who = Vec::from_iter(failure.global_id.clone());
                who.push(failure.class.clone());
                who.extend(failure.name.iter().map(|name| format!("\"{name}\"")));
                who.extend(failure.owner.iter().map(|owner| format!("(owner: {owner})")));
                lines.push(format!("    {}", who.join(" ")));
                lines.extend(failure.reasons.iter().map(|reason| format!("        {reason}")));
            }
            if let Some(more @ 1..) = rule.failures.len().checked_sub(FAILURES_IN_TEXT) {
                lines.push(format!("    and {more} more, which --json and --html list"));
            }
        }
        lines.extend(self.notes.iter().map(|note| format!("note: {note}")));
        lines.push(self.headline());
        lines.iter().map(|line| printable(line) + "\n").collect()
    }
}

fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            true => out.extend(c.escape_default()),
            false => out.push(c),
        }
    }
    out
}
