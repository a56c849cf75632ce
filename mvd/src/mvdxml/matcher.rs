//! Matching a template on a record. Each way in which it matches is a row of bound parameters.

use std::cell::Cell;
use std::rc::Rc;

use ifcfed_ifc::schema::{Declaration, Type};
use ifcfed_ifc::{Class, Value};

use super::compare::{Comparer, Settings};
use super::expression::{Expression, SELF};
use super::row::{Bound, Item, Row};
use super::template::{AttributeRule, EntityRule};
use crate::data::declared_type;
use crate::engine::{Engine, any};
use crate::records::Instance;
use crate::{Result, ViewError};

/// The rows of one rule on one record, past which it is refused.
const MAX_ROWS: usize = 1_000_000;

/// The values that one rule may read from one record, since a template can go round in circles.
const MAX_READS: usize = 10_000_000;

pub(super) struct Matcher<'m, 'g> {
    pub engine: &'m Engine<'g>,
    pub settings: &'m Settings,
    /// Only the branches that lead to these RuleIDs are read.
    pub wanted: &'m [String],
    pub reads: Rc<Cell<usize>>,
}

/// An attribute's items that meet its rule, each with the entity rules that it meets.
type Met<'r, 'g> = (Vec<(Item<'g>, Vec<&'r EntityRule>)>, bool);

impl<'g> Matcher<'_, 'g> {
    /// The rows of a record or value, with `SELF` bound; at least one.
    pub fn rows(
        &self,
        rule: &EntityRule,
        item: &Item<'g>,
        among: Option<usize>,
    ) -> Result<Vec<Row<'g>>> {
        let mut rows = self.entity_rows(rule, item, among)?;
        self.bind(&mut rows, Some(SELF), item, among);
        if rows.is_empty() {
            rows.push(vec![None; self.wanted.len()]);
        }
        Ok(rows)
    }

    /// Whether the record meets the rule's class and constraints, and those of its attributes.
    pub fn meets(&self, rule: &EntityRule, item: &Item<'g>, among: Option<usize>) -> Result<bool> {
        if !rule.class.is_none_or(|class| self.is_instance(item, class))
            || !self.obeys(&rule.constraints, rule, item, among)?
        {
            return Ok(false);
        }
        let Item::Record(record) = item else { return Ok(true) };
        let demanding = self.attribute_rules(rule, item).iter().filter(|rule| rule.is_demanding);
        let is_unmet = |rule: &AttributeRule| {
            let found = self.met(rule, record)?.0.len();
            Ok(match rule.count {
                Some((least, most)) => !(least..=most).contains(&found),
                None if found == 0 && !rule.constraints.is_empty() => !self.allows_nothing(rule)?,
                None => found == 0,
            })
        };
        Ok(!any(demanding, is_unmet)?)
    }

    /// Whether the rule's branches are there, down to a value or to their last record: each that
    /// goes through a mandatory attribute, or else any one.
    pub fn is_present(&self, rule: &EntityRule, item: &Item<'g>) -> Result<bool> {
        let Item::Record(record) = item else { return Ok(true) };
        let rules = self.attribute_rules(rule, item);
        let leads_on = |rule: &AttributeRule| {
            rule.entities
                .iter()
                .filter_map(|e| e.class)
                .any(|c| self.engine.schema.layout(c).is_some())
        };
        if rules.is_empty() || rule.class.is_some() && !rules.iter().any(leads_on) {
            return Ok(true);
        }
        let is_there = |attribute: &AttributeRule| {
            any(self.met(attribute, record)?.0, |(item, rules)| {
                Ok(rules.is_empty() || any(rules, |rule| self.is_present(rule, &item))?)
            })
        };
        let declared = self.engine.schema.layout(record.node.class()).map(|e| &e.attributes);
        let mut has_mandatory = false;
        for mandatory in declared.into_iter().flatten().filter(|a| !a.optional && !a.derived) {
            let own = || rules.iter().filter(|rule| rule.name == mandatory.name);
            if own().any(leads_on) {
                has_mandatory = true;
                if !any(own(), is_there)? {
                    return Ok(false);
                }
            }
        }
        Ok(has_mandatory || any(rules, is_there)?)
    }

    /// The items of an attribute that meet its rule, and whether the attribute is a collection.
    pub fn met<'r>(&self, rule: &'r AttributeRule, record: &Instance<'g>) -> Result<Met<'r, 'g>> {
        let (mut items, is_collection) = self.items(record, &rule.name)?;
        self.reads.update(|reads| reads + items.len() + 1);
        if self.reads.get() > MAX_READS {
            let cause =
                format!("a template reads over {MAX_READS} values for one object; shorten it");
            return Err(ViewError::new(cause).into());
        }
        let takes = |item: &Item, entity: &EntityRule| {
            entity.class.is_none_or(|c| self.is_instance(item, c))
        };
        items.retain(|item| {
            rule.entities.is_empty() || rule.entities.iter().any(|e| takes(item, e))
        });
        let (among, mut met) = (is_collection.then_some(items.len()), Vec::new());
        for item in items {
            let mut entities = Vec::new();
            for entity in &rule.entities {
                entities.extend(self.meets(entity, &item, among)?.then_some(&**entity));
            }
            if (rule.entities.is_empty() || !entities.is_empty())
                && self.obeys(&rule.constraints, &EntityRule::default(), &item, among)?
            {
                met.push((item, entities));
            }
        }
        Ok((met, is_collection))
    }

    fn obeys(
        &self,
        constraints: &[Expression],
        rule: &EntityRule,
        item: &Item<'g>,
        among: Option<usize>,
    ) -> Result<bool> {
        let is_broken = |constraint: &Expression| {
            let rows =
                Matcher { wanted: &constraint.parameters, reads: self.reads.clone(), ..*self }
                    .rows(rule, item, among)?;
            Ok(!any(&rows, |row| self.comparer().holds(&constraint.term, row))?)
        };
        Ok(!any(constraints, is_broken)?)
    }

    /// Whether the rule's constraints hold of an absent value, as `[Exists]=FALSE` does.
    fn allows_nothing(&self, rule: &AttributeRule) -> Result<bool> {
        let is_broken = |constraint: &Expression| {
            Ok(!self
                .comparer()
                .holds(&constraint.term, &vec![None; constraint.parameters.len()])?)
        };
        Ok(!any(&rule.constraints, is_broken)?)
    }

    fn comparer(&self) -> Comparer<'_, 'g> {
        Comparer { engine: self.engine, settings: self.settings, counts: &[] }
    }

    /// The rules of the one sub-template that fits best and has the wanted RuleIDs, or its own.
    fn attribute_rules<'r>(&self, rule: &'r EntityRule, item: &Item) -> &'r [AttributeRule] {
        let lineage = item.class().and_then(|c| self.engine.schema.layout(c)).map(|e| &e.lineage);
        let has =
            |rules: &[AttributeRule], id: &String| rules.iter().any(|rule| rule.ids.contains(id));
        for class in lineage.into_iter().flatten().filter(|_| !rule.refinements.is_empty()) {
            let mut fitting = rule.refinements.iter().filter(|sub| {
                sub.class == Some(*class)
                    && self
                        .wanted
                        .iter()
                        .all(|id| sub.ids.contains(id) || !has(&rule.attributes, id))
            });
            if let (Some(only), None) = (fitting.next(), fitting.next()) {
                return &only.attributes;
            }
        }
        &rule.attributes
    }

    fn is_instance(&self, item: &Item, class: Class) -> bool {
        let schema = self.engine.schema;
        match item {
            Item::Record(record) => {
                class != Class::Unknown && schema.admits(class, record.node.class())
            }
            Item::Plain(Value::Typed(own, _), ..) => {
                let base = |kind: &Class| match schema.declaration(*kind) {
                    Some(Declaration::Defined(Type::Named(base))) => Some(*base),
                    _ => None,
                };
                std::iter::successors(Some(*own), base).any(|kind| schema.admits(class, kind))
            }
            // The schema fixes its type, which templates often name loosely.
            Item::Plain(..) => schema.layout(class).is_none(),
        }
    }

    fn items(&self, record: &Instance<'g>, name: &str) -> Result<(Vec<Item<'g>>, bool)> {
        let (node, records) = (&record.node, &self.engine.records);
        let Some(slot) = node.slot(name) else {
            let found = records.inverse(node, name)?.into_iter().flatten();
            return Ok((found.map(Item::Record).collect(), true));
        };
        let value = node.at(slot);
        if let Value::Holder | Value::Holders = value {
            let holders = records.holders(record, &value)?.into_iter();
            return Ok((
                holders.map(|n| Item::Record(n.into())).collect(),
                value == Value::Holders,
            ));
        }
        if declared_type(node, slot) == Some(Class::IfcCompoundPlaneAngleMeasure)
            && value != Value::Null
        {
            return Ok((vec![Item::Plain(value, declared_type(node, slot), node.clone())], false));
        }
        let mut items = Vec::new();
        for item in value.items() {
            match item {
                Value::Ref(to) => items.extend(node.follow(to)?.map(|n| Item::Record(n.into()))),
                Value::Null | Value::Derived => {}
                plain => {
                    items.push(Item::Plain(plain.clone(), declared_type(node, slot), node.clone()))
                }
            }
        }
        Ok((items, matches!(value.plain(), Value::List(_))))
    }

    fn entity_rows(
        &self,
        rule: &EntityRule,
        item: &Item<'g>,
        among: Option<usize>,
    ) -> Result<Vec<Row<'g>>> {
        let mut branches = Vec::new();
        if let Item::Record(record) = item {
            for attribute in self.attribute_rules(rule, item) {
                if self.wanted.iter().any(|id| attribute.ids.contains(id)) {
                    branches.push(self.attribute_rows(attribute, record)?);
                }
            }
        }
        let mut rows = combine(branches)?;
        self.bind(&mut rows, rule.id.as_deref(), item, among);
        Ok(rows)
    }

    fn attribute_rows(&self, rule: &AttributeRule, record: &Instance<'g>) -> Result<Vec<Row<'g>>> {
        let (met, is_collection) = self.met(rule, record)?;
        let count = |entity: &EntityRule| {
            met.iter().filter(|(_, own)| own.iter().any(|own| std::ptr::eq(*own, entity))).count()
        };
        let counts: Vec<_> =
            rule.entities.iter().map(|entity| (&**entity, count(entity))).collect();
        let mut all = Vec::new();
        for (item, entities) in &met {
            let mut branches = Vec::new();
            for (entity, count) in &counts {
                if entities.iter().any(|own| std::ptr::eq(*own, *entity)) {
                    branches.push(self.entity_rows(
                        entity,
                        item,
                        is_collection.then_some(*count),
                    )?);
                }
            }
            let mut rows = combine(branches)?;
            self.bind(&mut rows, rule.id.as_deref(), item, is_collection.then_some(met.len()));
            all.extend(rows);
            check_size(all.len())?;
        }
        Ok(all)
    }

    /// Binds a RuleID in each row. Where a rule further down has the same one, that stands.
    fn bind(
        &self,
        rows: &mut Vec<Row<'g>>,
        id: Option<&str>,
        item: &Item<'g>,
        among: Option<usize>,
    ) {
        for place in (0..self.wanted.len()).filter(|place| Some(self.wanted[*place].as_str()) == id)
        {
            if rows.is_empty() {
                rows.push(vec![None; self.wanted.len()]);
            }
            let bound = Rc::new(Bound { item: item.clone(), among });
            for row in rows.iter_mut() {
                row[place].get_or_insert_with(|| bound.clone());
            }
        }
    }
}

/// Branches that bind the same parameter are alternatives; the others hold together.
fn combine<'g>(branches: Vec<Vec<Row<'g>>>) -> Result<Vec<Row<'g>>> {
    let mut groups: Vec<(u64, Vec<Row>)> = Vec::new();
    for mut rows in branches.into_iter().filter(|rows| !rows.is_empty()) {
        let places = rows.iter().flat_map(|row| row.iter().enumerate());
        let mut mask =
            places.fold(0, |mask, (place, bound)| mask | u64::from(bound.is_some()) << place);
        while let Some(overlapping) = groups.iter().position(|(other, _)| other & mask != 0) {
            let (other, more) = groups.remove(overlapping);
            mask |= other;
            rows.extend(more);
        }
        groups.push((mask, rows));
    }
    let mut product = groups.pop().unwrap_or_default().1;
    for (_, rows) in groups {
        check_size(product.len().saturating_mul(rows.len()))?;
        let joined = |left: &Row<'g>, right: &Row<'g>| {
            left.iter()
                .zip(right)
                .map(|(left, right)| left.as_ref().or(right.as_ref()).cloned())
                .collect()
        };
        product = product.iter().flat_map(|l| rows.iter().map(move |r| joined(l, r))).collect();
    }
    Ok(product)
}

fn check_size(rows: usize) -> Result<()> {
    if rows <= MAX_ROWS {
        return Ok(());
    }
    let cause = format!(
        "a TemplateRule matches one object in more than {MAX_ROWS} ways; split it into several"
    );
    Err(ViewError::new(cause).into())
}
