//! The tests that `TemplateRule`s become.

use std::fmt;
use std::sync::Arc;

use ifcfed_ifc::{Class, Hash};

use super::compare::{Comparer, Settings};
use super::expression::{Expression, Metric, Operand, Term};
use super::matcher::Matcher;
use super::row::Item;
use super::template::EntityRule;
use crate::Result;
use crate::engine::{Counts, Engine, Subject, any};
use crate::rule::{Rule, Scope, Test};

/// A template, and what is asked of a record by it.
pub(super) struct Statement {
    pub template: Arc<EntityRule>,
    pub demand: Demand,
    pub settings: Arc<Settings>,
    /// The class of the concept root, among whose instances a value is unique.
    pub root: Class,
    /// The file's hash and the rule's place in it, which stand for all the rest.
    pub origin: (Hash, usize),
}

pub(super) enum Demand {
    /// The record has what the template describes.
    Presence,
    /// One row meets the expression; and each nested concept holds for a record in such a row.
    Row { expression: Expression, nested: Vec<(usize, Rule)> },
    /// `body` holds for each record at the end of `path` that meets `condition`.
    ForEach { path: Vec<(usize, usize)>, condition: Rule, count: (usize, usize), body: Rule },
    /// An odd number of the rules hold.
    Odd(Vec<Rule>),
}

impl Statement {
    fn matcher<'m, 'g>(&'m self, engine: &'m Engine<'g>, wanted: &'m [String]) -> Matcher<'m, 'g> {
        Matcher { engine, settings: &self.settings, wanted, reads: <_>::default() }
    }

    fn by_row<'g>(
        &self,
        engine: &Engine<'g>,
        item: &Item<'g>,
        expression: &Expression,
        nested: &[(usize, Rule)],
    ) -> Result<bool> {
        let matcher = self.matcher(engine, &expression.parameters);
        let rows = match matcher.meets(&self.template, item, None)? {
            true => matcher.rows(&self.template, item, None)?,
            false => return Ok(false),
        };
        let mut counts = Vec::new();
        for name in &expression.parameters {
            let is_needed = asks_unique(&expression.term, counts.len());
            counts.push(
                is_needed.then(|| engine.counts(name, || self.count(engine, name))).transpose()?,
            );
        }
        let comparer = Comparer { engine, settings: &self.settings, counts: &counts };
        if nested.is_empty() {
            return any(&rows, |row| comparer.holds(&expression.term, row));
        }
        let is_unmet = |(place, rule): &(usize, Rule)| {
            let is_met = any(&rows, |row| match row[*place].as_ref().map(|bound| &bound.item) {
                Some(Item::Record(record)) if comparer.holds(&expression.term, row)? => {
                    engine.holds(rule, &Subject::of(record.node.clone()))
                }
                _ => Ok(false),
            });
            Ok(!is_met?)
        };
        Ok(!any(nested, is_unmet)?)
    }

    /// How often each value of a parameter occurs among the root's instances.
    fn count(&self, engine: &Engine, parameter: &String) -> Result<Counts> {
        let comparer = Comparer { engine, settings: &self.settings, counts: &[] };
        let mut counts = Counts::default();
        for record in engine.records.all(&|class| engine.schema.is_a(class, self.root))? {
            let matcher = self.matcher(engine, std::slice::from_ref(parameter));
            for bound in matcher
                .rows(&self.template, &Item::Record(record), None)?
                .iter()
                .flatten()
                .flatten()
            {
                *counts.entry(comparer.key(&bound.item)?).or_default() += 1;
            }
        }
        Ok(counts)
    }

    fn occurrences<'g>(
        &self,
        engine: &Engine<'g>,
        start: Item<'g>,
        path: &[(usize, usize)],
    ) -> Result<Vec<Item<'g>>> {
        let (mut rule, mut items) = (&self.template, vec![start]);
        for (attribute, entity) in path {
            let attribute = &rule.attributes[*attribute];
            rule = &attribute.entities[*entity];
            for item in std::mem::take(&mut items) {
                let Item::Record(record) = item else { continue };
                let met = self.matcher(engine, &[]).met(attribute, &record)?.0.into_iter();
                let is_on_path = |own: &&EntityRule| std::ptr::eq(*own, &**rule);
                items
                    .extend(met.filter(|(_, rules)| rules.iter().any(is_on_path)).map(|met| met.0));
            }
        }
        Ok(items)
    }
}

fn asks_unique(term: &Term, place: usize) -> bool {
    match term {
        Term::True => false,
        Term::Not(inner) => asks_unique(inner, place),
        Term::Chain(first, more) => {
            asks_unique(first, place) || more.iter().any(|(_, term)| asks_unique(term, place))
        }
        Term::Compare(left, _, right) => {
            *left == (place, Metric::Unique)
                || matches!(right, Operand::Parameter(own, Metric::Unique) if *own == place)
        }
    }
}

impl Test for Statement {
    fn holds<'g>(&self, engine: &Engine<'g>, subject: &Subject<'g>) -> Result<bool> {
        let item = Item::Record(subject.node()?.clone().into());
        match &self.demand {
            Demand::Presence => {
                let matcher = self.matcher(engine, &[]);
                Ok(matcher.meets(&self.template, &item, None)?
                    && matcher.is_present(&self.template, &item)?)
            }
            Demand::Row { expression, nested } => self.by_row(engine, &item, expression, nested),
            Demand::Odd(rules) => rules
                .iter()
                .try_fold(false, |is_odd, rule| Ok(is_odd != engine.holds(rule, subject)?)),
            Demand::ForEach { path, condition, count: (least, most), body } => {
                let mut count = 0;
                for occurrence in self.occurrences(engine, item, path)? {
                    let Item::Record(record) = occurrence else { continue };
                    let occurrence = Subject::of(record.node);
                    if engine.holds(condition, &occurrence)? {
                        count += 1;
                        if !engine.holds(body, &occurrence)? {
                            return Ok(false);
                        }
                    }
                }
                Ok((*least..=*most).contains(&count))
            }
        }
    }

    fn scope(&self) -> Scope {
        Scope::Anything
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Statement{:?}", self.origin)
    }
}
