//! Share rules, as they are stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, Result, names};
use ifcfed_mvd::ViewSource;
use ifcfed_mvd::extract::{Kind, Pattern};
use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

use super::audience::Audience;
use super::names::{KINDS, Name};
use crate::store::{Batch, Store, Table};
use crate::views::{CompiledView, Compiler};

const RULES: Table<StoredRule> = Table::new("rules");

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct StoredRule {
    view: ViewSource,
    parties: Vec<String>,
    hidden: Vec<String>,
    models: Vec<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    table: String,
    #[serde(default)]
    only: Vec<String>,
    #[serde(default)]
    without: Vec<String>,
    #[serde(default)]
    review: bool,
    /// The patterns of what waits for approval.
    #[serde(default)]
    held: Vec<String>,
    /// All that it selects waits for approval.
    #[serde(default)]
    paused: bool,
}

/// Gives a selection to an audience.
pub struct Rule {
    pub name: String,
    pub view: Arc<CompiledView>,
    pub audience: Audience,
    /// All that it keeps back, beside what its view reduces.
    pub hidden: Vec<Pattern>,
    /// The patterns that name what to hide, its view's included, each with its text.
    named: Vec<(String, Vec<Pattern>)>,
    /// Those that name all that may leave, unless there is none.
    only: Vec<Pattern>,
    stored: StoredRule,
}

fn held_kind(pattern: &str) -> Option<Kind> {
    pattern.strip_prefix(KINDS)?.strip_prefix('.')?.parse().ok()
}

/// The pattern for all of a set, whose name may be empty.
pub(super) fn whole_set(name: &str) -> String {
    if name.trim_matches('.').is_empty() { format!("{name}.*") } else { name.into() }
}

impl Rule {
    /// Checks a rule from a user, whose view is already compiled.
    pub fn new(
        rule: v1::ShareRule,
        limits: v1::RuleLimits,
        view: Arc<CompiledView>,
    ) -> Result<Rule> {
        names::check("share rule", &rule.name)?;
        rule.parties.iter().try_for_each(|party| names::check_party(party))?;
        rule.models.iter().try_for_each(|model| names::check("model", model))?;
        let stored = StoredRule {
            view: view.source().clone(),
            parties: rule.parties,
            hidden: rule.hidden,
            models: rule.models,
            table: rule.table,
            only: limits.only,
            without: limits.without,
            review: limits.review,
            held: Vec::new(),
            paused: false,
        };
        Rule::of(rule.name, stored, view)
    }

    fn of(name: String, stored: StoredRule, view: Arc<CompiledView>) -> Result<Rule> {
        let with_text = |text: &String| Ok((text.clone(), Rule::patterns(text)?));
        let mut named = stored.hidden.iter().map(with_text).collect::<Result<Vec<_>>>()?;
        let only = Rule::all_patterns(&stored.only)?;
        let mut hidden = Vec::from_iter(named.iter().flat_map(|(_, patterns)| patterns.clone()));
        for text in &stored.held {
            hidden.push(held_kind(text).map_or_else(
                || text.parse().map_err(Error::internal),
                |kind| Ok(Pattern::kind(kind)),
            )?);
        }
        for kind in &stored.without {
            hidden.push(Pattern::kind(kind.parse().map_err(Error::bad_input)?));
        }
        hidden.extend((!only.is_empty()).then(|| Pattern::only(only.clone())));
        let dropped = view.reduction().dropped_properties();
        named.extend((!dropped.is_empty()).then(|| ("drop_properties".into(), dropped)));
        Ok(Rule {
            name,
            view,
            audience: Audience::of(&stored.parties),
            hidden,
            named,
            only,
            stored,
        })
    }

    /// The same rule, holding back these patterns or everything. It is this very one if it does so already.
    pub fn holding(self: &Arc<Self>, held: Vec<String>, paused: bool) -> Result<Arc<Rule>> {
        self.with(StoredRule { held, paused, ..self.stored.clone() })
    }

    /// The same rule after a model was renamed.
    pub fn following(self: &Arc<Self>, old: &str, new: &str) -> Result<Arc<Rule>> {
        let models =
            self.stored.models.iter().map(|name| if name == old { new } else { name }.into());
        self.with(StoredRule { models: models.collect(), ..self.stored.clone() })
    }

    fn with(self: &Arc<Self>, stored: StoredRule) -> Result<Arc<Rule>> {
        match stored == self.stored {
            true => Ok(self.clone()),
            false => Rule::of(self.name.clone(), stored, self.view.clone()).map(Arc::new),
        }
    }

    pub fn all_patterns(texts: &[String]) -> Result<Vec<Pattern>> {
        Ok(texts.iter().map(|text| Rule::patterns(text)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// What one `--hide` or `--only` stands for. A name without a dot may be a set's or a property's.
    pub fn patterns(text: &str) -> Result<Vec<Pattern>> {
        let mut patterns = vec![text.parse().map_err(Error::bad_input)?];
        if !text.contains('.') {
            patterns.push(format!("*.{}", text.trim()).parse().map_err(Error::bad_input)?);
        }
        Ok(patterns)
    }

    pub fn load_all(store: &Store, views: &Compiler) -> Result<BTreeMap<String, Arc<Rule>>> {
        let load = |(name, stored): (String, StoredRule)| {
            let view = views.compile_stored(&stored.view)?;
            Ok((name.clone(), Arc::new(Rule::of(name, stored, view)?)))
        };
        store.named_rows(&RULES)?.into_iter().map(load).collect()
    }

    /// For the audit log.
    pub fn describe(&self) -> String {
        let StoredRule { view, parties, hidden, models, table, only, without, review, .. } =
            &self.stored;
        let list = |names: &[String], none: &str| {
            if names.is_empty() { none.into() } else { names.join(", ") }
        };
        let (parties, hidden, models) =
            (list(parties, "all parties"), list(hidden, "nothing"), list(models, "all models"));
        let models = if table.is_empty() { models } else { format!("the table {table}") };
        let limits = [("only", only), ("without", without)]
            .into_iter()
            .filter(|(_, names)| !names.is_empty());
        let limits =
            String::from_iter(limits.map(|(word, names)| format!(", {word} {}", names.join(", "))));
        let review = if *review { ", under review" } else { "" };
        format!(
            "{}: {} of {models} with {parties}, hiding {hidden}{limits}{review}",
            self.name, view.name
        )
    }

    pub fn is_paused(&self) -> bool {
        self.stored.paused
    }

    pub fn is_reviewed(&self) -> bool {
        self.stored.review
    }

    pub fn reduces(&self) -> bool {
        !self.view.reduction().is_empty()
    }

    /// Whether it names this model, as opposed to applying to all.
    pub fn names_model(&self, model: &str) -> bool {
        self.stored.models.iter().any(|named| named == model)
    }

    /// The texts of the patterns that hide this property by name.
    pub fn hiding<'r>(&'r self, set: &'r str, property: &'r str) -> impl Iterator<Item = &'r str> {
        let hides = move |pattern: &Pattern| pattern.hides(set, property);
        self.named
            .iter()
            .filter(move |(_, patterns)| patterns.iter().any(hides))
            .map(|(text, _)| &text[..])
    }

    pub fn hides_by_name(&self) -> bool {
        !self.named.is_empty()
    }

    /// Whether it keeps back a property, whatever is approved.
    pub fn hides(&self, set: &str, property: &str) -> bool {
        let is_allowed =
            self.only.is_empty() || self.only.iter().any(|only| only.hides(set, property));
        !is_allowed || self.hiding(set, property).next().is_some()
    }

    pub fn hides_kind(&self, kind: Kind) -> bool {
        self.hidden.contains(&Pattern::kind(kind))
    }

    /// Its patterns and limits for a party that gets these properties, and is to go on by them.
    ///
    /// What waits is named only if that party gets it. Whether its own new sets wait is its to decide.
    pub fn terms_for(&self, given: &HashSet<Name>) -> (Vec<String>, v1::RuleLimits) {
        let (mut hidden, mut limits) =
            (self.stored.hidden.clone(), v1::RuleLimits { review: false, ..self.limits() });
        for text in &self.stored.held {
            let matches =
                |pattern: Pattern| given.iter().any(|(set, property)| pattern.hides(set, property));
            limits.without.extend(held_kind(text).map(|kind| kind.to_string()));
            hidden.extend(text.parse().is_ok_and(matches).then(|| text.clone()));
        }
        (hidden, limits)
    }

    pub fn limits(&self) -> v1::RuleLimits {
        let StoredRule { only, without, review, .. } = &self.stored;
        v1::RuleLimits { only: only.clone(), without: without.clone(), review: *review }
    }

    /// Whether it shares objects of a model.
    pub fn applies_to(&self, model: &str) -> bool {
        let models = &self.stored.models;
        self.table().is_none() && (models.is_empty() || models.iter().any(|named| named == model))
    }

    /// The table whose rows it shares, in place of objects.
    pub fn table(&self) -> Option<&str> {
        Some(&self.stored.table[..]).filter(|name| !name.is_empty())
    }

    /// Whether it keeps back a column of its table: by `Table.Column`, or by the column's name alone.
    /// One that links the rows need not be in `--only`.
    pub fn hides_column(&self, column: &str, is_key: bool) -> bool {
        let table = &self.stored.table;
        let names = [&format!("{table}.{column}"), table, column];
        let matches = |pattern: &Pattern| names.iter().any(|name| pattern.matches(name));
        self.hidden.iter().any(matches)
            || !(is_key || self.only.is_empty() || self.only.iter().any(matches))
    }

    pub fn to_wire(&self) -> v1::ShareRule {
        let StoredRule { parties, hidden, models, table, .. } = self.stored.clone();
        v1::ShareRule {
            name: self.name.clone(),
            view: Some(self.view.outline()),
            parties,
            hidden,
            models,
            table,
        }
    }

    pub fn store(&self, batch: &mut Batch) -> Result<()> {
        batch.put(&RULES, &self.name, &self.stored)
    }

    pub fn delete(name: &str, batch: &mut Batch) {
        batch.delete(&RULES, name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Party, strings};

    fn named(name: &str) -> v1::ShareRule {
        v1::ShareRule { name: name.into(), ..Default::default() }
    }

    #[test]
    fn a_rule_shares_the_models_that_it_names_or_its_table_alone() {
        let party = Party::new();
        let applies = |rule| {
            let rule = party.rule("all", rule).unwrap();
            ["one", "two"].map(|model| rule.applies_to(model))
        };
        assert_eq!(applies(named("r")), [true, true]);
        assert_eq!(
            applies(v1::ShareRule { models: strings(&["two"]), ..named("r") }),
            [false, true]
        );
        assert_eq!(applies(v1::ShareRule { table: "one".into(), ..named("r") }), [false, false]);
    }

    #[test]
    fn a_column_is_hidden_by_its_name_its_table_or_both() {
        let party = Party::new();
        for (pattern, hides) in [
            ("Price", true),
            ("Bill.Pr*", true),
            ("Bill", true),
            ("Other.Price", false),
            ("Unit", false),
        ] {
            let rule =
                v1::ShareRule { table: "Bill".into(), hidden: strings(&[pattern]), ..named("r") };
            assert_eq!(
                party.rule("all", rule).unwrap().hides_column("Price", false),
                hides,
                "{pattern}"
            );
        }
    }

    #[test]
    fn bad_names_are_refused() {
        let party = Party::new();
        for rule in [
            named(""),
            v1::ShareRule { parties: strings(&[""]), ..named("r") },
            v1::ShareRule { models: strings(&[""]), ..named("r") },
        ] {
            assert_eq!(
                party.rule("all", rule).err().unwrap().kind,
                ifcfed_client::ErrorKind::BadInput
            );
        }
    }

    #[test]
    fn a_restart_finds_the_rules_as_they_were() {
        let party = Party::new();
        party.share("walls", "IfcWall", &["a"], &["Cost"]);
        party.share("removed", "all", &[], &[]);
        party.commit(|commit| commit.remove_rule("removed")).unwrap();
        let rules =
            Vec::from_iter(party.reloaded().state().rules.values().map(|rule| rule.describe()));
        assert_eq!(rules, ["walls: IfcWall of all models with a, hiding Cost"]);
    }
}
