//! Share rules, as they are stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result, names};
use ifcfed_mvd::ViewSource;
use ifcfed_mvd::extract::Pattern;
use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

use super::audience::Audience;
use crate::store::{Batch, Store, Table};
use crate::views::{CompiledView, Compiler};

const RULES: Table<StoredRule> = Table::new("rules");

#[derive(Clone, Serialize, Deserialize)]
struct StoredRule {
    view: ViewSource,
    parties: Vec<String>,
    hidden: Vec<String>,
    models: Vec<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    table: String,
}

/// Gives a selection to an audience.
pub struct Rule {
    pub name: String,
    pub view: Arc<CompiledView>,
    pub audience: Audience,
    pub hidden: Vec<Pattern>,
    stored: StoredRule,
}

impl Rule {
    /// Checks a rule from a user, whose view is already compiled.
    pub fn new(rule: v1::ShareRule, view: Arc<CompiledView>) -> Result<Rule> {
        names::check("share rule", &rule.name)?;
        rule.parties.iter().try_for_each(|party| names::check_party(party))?;
        rule.models.iter().try_for_each(|model| names::check("model", model))?;
        let stored = StoredRule {
            view: view.source().clone(),
            parties: rule.parties,
            hidden: rule.hidden,
            models: rule.models,
            table: rule.table,
        };
        Rule::of(rule.name, stored, view)
    }

    fn of(name: String, stored: StoredRule, view: Arc<CompiledView>) -> Result<Rule> {
        let hidden =
            stored.hidden.iter().map(|text| Rule::patterns(text)).collect::<Result<Vec<_>>>()?;
        Ok(Rule {
            name,
            view,
            audience: Audience::of(&stored.parties),
            hidden: hidden.concat(),
            stored,
        })
    }

    /// What one `--hide` stands for. A name without a dot may be a set's or a property's.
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
        let StoredRule { view, parties, hidden, models, table } = &self.stored;
        let list = |names: &[String], none: &str| {
            if names.is_empty() { none.into() } else { names.join(", ") }
        };
        let (parties, hidden, models) =
            (list(parties, "all parties"), list(hidden, "nothing"), list(models, "all models"));
        let models = if table.is_empty() { models } else { format!("the table {table}") };
        format!("{}: {} of {models} with {parties}, hiding {hidden}", self.name, view.name)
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
    pub fn hides_column(&self, column: &str) -> bool {
        let table = &self.stored.table;
        let names = [&format!("{table}.{column}"), table, column];
        self.hidden.iter().any(|pattern| names.iter().any(|name| pattern.matches(name)))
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
            assert_eq!(party.rule("all", rule).unwrap().hides_column("Price"), hides, "{pattern}");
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
