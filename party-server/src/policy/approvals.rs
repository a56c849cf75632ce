//! What a rule holds back until an admin approves it.

use std::collections::{BTreeMap, BTreeSet};

use ifcfed_client::Result;
use ifcfed_mvd::extract::Pattern;
use ifcfed_proto::v1::{Pending, Warning};
use serde::{Deserialize, Serialize};

use super::names::{KINDS, Name, plain};
use super::rules::{Rule, whole_set};
use crate::errors::some_of;
use crate::store::{Batch, Store, Table};
use crate::warnings::warning;

const APPROVALS: Table<Approvals> = Table::new("approvals");

/// A set that a pattern has hidden on the objects of a class, and that they lack now.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Missing {
    pub pattern: String,
    pub set: String,
    pub class: String,
}

/// One rule's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Approvals {
    /// What has left or was approved, as of the last time that this was in question.
    pub known: BTreeSet<Name>,
    pub waiting: BTreeSet<Name>,
    /// What waited, and is in no model now. It stays hidden, since earlier revisions have it.
    pub gone: BTreeSet<Name>,
    pub missing: BTreeSet<Missing>,
    /// The patterns that no longer hide what they hid.
    pub idle: BTreeSet<String>,
}

impl Approvals {
    pub fn load_all(store: &Store) -> Result<Vec<(String, Approvals)>> {
        store.named_rows(&APPROVALS)
    }

    pub fn store(&self, batch: &mut Batch, rule: &str) -> Result<()> {
        if *self == Approvals::default() {
            batch.delete(&APPROVALS, rule);
            return Ok(());
        }
        batch.put(&APPROVALS, rule, self)
    }

    /// Makes those of these names wait that have never left.
    pub fn hold(&mut self, names: impl IntoIterator<Item = Name>) {
        for name in names.into_iter().filter(|name| !self.known.contains(name)) {
            self.gone.remove(&name);
            self.waiting.insert(name);
        }
    }

    pub fn is_held(&self, name: &Name) -> bool {
        self.waiting.contains(name) || self.gone.contains(name)
    }

    /// The patterns that hide what is held back.
    pub fn patterns(&self) -> Vec<String> {
        let has_left: BTreeSet<String> =
            self.known.iter().map(|(set, _)| set.to_lowercase()).collect();
        let pattern =
            |(set, property): &Name| match set == KINDS || has_left.contains(&set.to_lowercase()) {
                true => format!("{set}.{property}"),
                false => whole_set(set),
            };
        BTreeSet::from_iter(self.waiting.iter().chain(&self.gone).map(pattern))
            .into_iter()
            .collect()
    }

    /// Lets go what the patterns match, or without any all that waits, and gives that.
    pub fn approve(&mut self, patterns: &[Pattern]) -> BTreeSet<Name> {
        let matches =
            |(set, property): &Name| patterns.iter().any(|pattern| pattern.hides(set, property));
        let mut approved = BTreeSet::from_iter(
            self.waiting.extract_if(.., |name| patterns.is_empty() || matches(name)),
        );
        approved.extend(self.gone.extract_if(.., matches));
        if patterns.is_empty() {
            self.idle.clear();
            self.missing.clear();
        }
        self.known.extend(approved.iter().cloned());
        approved
    }

    pub fn warnings(&self, rule: &Rule) -> Vec<Warning> {
        let (name, idle) = (&rule.name, some_of(self.idle.iter()));
        let has_left = |set: &String| self.known.iter().any(|(known, _)| known == set);
        let short = |(set, property): &Name| {
            if set == KINDS {
                property.clone()
            } else if has_left(set) {
                format!("{set}.{}", plain(property))
            } else {
                set.clone()
            }
        };
        let waiting = some_of(BTreeSet::from_iter(self.waiting.iter().map(short)).iter());
        let approve = format!("`ifcfed share approve {name}`");
        let told = [
            (
                rule.is_paused(),
                "rule-waits",
                format!(
                    "the rule {name} gives nothing until {approve}, since it would show what a rule that has gone kept back"
                ),
            ),
            (
                !self.idle.is_empty(),
                "stopped-matching",
                format!(
                    "in the rule {name}, {idle} no longer hides what it hid, so new property sets wait until {approve}"
                ),
            ),
            (
                !self.waiting.is_empty(),
                "pending",
                format!(
                    "the rule {name} holds back {waiting}, which would leave for the first time; hide it with `share add`, or let it go with {approve}"
                ),
            ),
        ];
        told.into_iter()
            .filter(|(applies, ..)| *applies)
            .map(|(_, code, text)| warning(code, text))
            .collect()
    }
}

/// Names as the API lists them. An entry without properties stands for a rule that gives nothing.
pub fn listed(rule: &Rule, names: &BTreeSet<Name>) -> Vec<Pending> {
    let mut sets = BTreeMap::<&str, Vec<String>>::new();
    names.iter().for_each(|(set, property)| sets.entry(set).or_default().push(plain(property)));
    let all = rule.is_paused().then(|| ("*", Vec::new())).into_iter().chain(sets);
    all.map(|(set, properties)| Pending { rule: rule.name.clone(), set: set.into(), properties })
        .collect()
}
