//! Deciding an expression on one row.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_ifc::schema::Declaration;
use ifcfed_ifc::units::{Scale, unit_type};
use ifcfed_ifc::{Class, Value};

use super::expression::{EQUAL, Metric, Operand, Operator, Term, UNEQUAL};
use super::row::{Bound, Item, Row};
use crate::Result;
use crate::data::converted;
use crate::engine::{Counts, Engine};
use crate::records::Identity;

/// How numbers compare.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    pub precision: f64,
    pub is_absolute: bool,
    /// The units of the view's numbers, by unit type. The others are the model's own.
    pub units: BTreeMap<String, Scale>,
}

/// One side of a comparison.
#[derive(Debug, PartialEq)]
enum Side {
    Missing,
    Number(f64),
    /// A point, or an angle in degrees, minutes and seconds.
    Numbers(Vec<f64>),
    Text(String),
    /// An enumeration item or a logical, which compares in any letter case.
    Word(String),
    Class(Class),
    Record(Class, Identity),
}

fn logical(value: bool) -> Side {
    Side::Word(value.to_string())
}

pub(super) struct Comparer<'c, 'g> {
    pub engine: &'c Engine<'g>,
    pub settings: &'c Settings,
    /// For each parameter with `[Unique]`, how often each value occurs.
    pub counts: &'c [Option<Arc<Counts>>],
}

impl<'g> Comparer<'_, 'g> {
    pub fn holds(&self, term: &Term, row: &Row<'g>) -> Result<bool> {
        match term {
            Term::True => Ok(true),
            Term::Not(inner) => Ok(!self.holds(inner, row)?),
            Term::Chain(first, more) => {
                more.iter().try_fold(self.holds(first, row)?, |left, next| {
                    Ok(next.0.apply(left, self.holds(&next.1, row)?))
                })
            }
            Term::Compare((place, metric), operator, right) => {
                let left = self.side(row, *place, *metric)?;
                let decide = |order: Option<Ordering>| match order {
                    _ if left == Side::Missing => false,
                    Some(order) => operator[(order as i8 + 1) as usize],
                    None => *operator == UNEQUAL,
                };
                Ok(match right {
                    Operand::Pattern(pattern) => {
                        let is_like = match &left {
                            Side::Text(text) | Side::Word(text) => pattern.matches(text)?,
                            Side::Class(class) | Side::Record(class, _) => {
                                pattern.matches(class.name())?
                            }
                            Side::Number(number) => pattern.matches(&number.to_string())?,
                            Side::Missing | Side::Numbers(_) => false,
                        };
                        decide(is_like.then_some(Ordering::Equal))
                    }
                    Operand::Parameter(place, metric) => match self.side(row, *place, *metric)? {
                        Side::Missing => false,
                        right => decide(self.order(&left, &right, *operator)),
                    },
                    Operand::Literal(text) => {
                        // Official views give a property's type where its value belongs.
                        let own_type = row[*place].as_ref().and_then(|bound| bound.item.class());
                        (*metric, *operator, own_type.map(Class::name))
                            == (Metric::Value, EQUAL, Some(text))
                            || decide(self.order(&left, &literal_like(&left, text), *operator))
                    }
                })
            }
        }
    }

    fn side(&self, row: &Row<'g>, place: usize, metric: Metric) -> Result<Side> {
        Ok(match (metric, row[place].as_deref()) {
            (Metric::Exists, bound) => logical(bound.is_some()),
            (Metric::Size, None) => Side::Number(0.0),
            (_, None) => Side::Missing,
            (Metric::Size, Some(Bound { among: Some(size), .. })) => Side::Number(*size as f64),
            (Metric::Size, Some(bound)) => match self.value(&bound.item)? {
                Side::Text(text) => Side::Number(text.chars().count() as f64),
                Side::Numbers(numbers) => Side::Number(numbers.len() as f64),
                _ => Side::Number(1.0),
            },
            (Metric::Type, Some(bound)) => bound.item.class().map_or(Side::Missing, Side::Class),
            (Metric::Value, Some(bound)) => self.value(&bound.item)?,
            (Metric::Unique, Some(bound)) => {
                let key = self.key(&bound.item)?;
                let counts = self.counts.get(place).and_then(Option::as_ref);
                logical(counts.and_then(|counts| counts.get(&key)).is_none_or(|count| *count <= 1))
            }
        })
    }

    /// The same for equal values.
    pub fn key(&self, item: &Item<'g>) -> Result<String> {
        Ok(format!("{:?}", self.value(item)?))
    }

    fn value(&self, item: &Item<'g>) -> Result<Side> {
        let (value, owner) = match item {
            Item::Record(record) => {
                return Ok(Side::Record(record.node.class(), record.identity()));
            }
            Item::Plain(value, _, owner) => (value.plain(), owner),
        };
        Ok(match value {
            Value::Int(number) => Side::Number(*number as f64),
            Value::Real(number) => {
                let measure = item.class().filter(|_| !self.settings.units.is_empty());
                let kind = measure.and_then(|measure| unit_type(self.engine.schema, measure));
                let Some((measure, stated)) =
                    measure.zip(kind.and_then(|k| self.settings.units.get(k)))
                else {
                    return Ok(Side::Number(*number));
                };
                let own = owner.node("Unit")?.map_or(Ok(None), |unit| Scale::of(&unit))?;
                let own = own.map_or_else(|| self.engine.scale_of(measure), Ok)?;
                Side::Number(converted(*number, own, *stated))
            }
            Value::Enum(item) => match item.as_str() {
                "T" | "F" => logical(item == "T"),
                "U" => Side::Word("unknown".into()),
                other => Side::Word(other.into()),
            },
            Value::Text(text) | Value::Binary(text) | Value::Raw(text) => {
                Side::Text(text.to_string())
            }
            Value::List(items) if items.iter().all(|item| item.as_f64().is_some()) => {
                Side::Numbers(items.iter().filter_map(Value::as_f64).collect())
            }
            other => Side::Text(format!("{other:?}")),
        })
    }

    /// `None` where the two differ and have no order.
    fn order(&self, left: &Side, right: &Side, operator: Operator) -> Option<Ordering> {
        let schema = self.engine.schema;
        match (left, right) {
            (Side::Number(own), Side::Number(wanted)) => {
                let scale = if self.settings.is_absolute { 1.0 } else { wanted.abs() };
                let is_equal = (own - wanted).abs() <= self.settings.precision * scale;
                if is_equal { Some(Ordering::Equal) } else { own.partial_cmp(wanted) }
            }
            (Side::Text(own), Side::Text(wanted)) => Some(own.cmp(wanted)),
            (Side::Word(own) | Side::Text(own), Side::Word(wanted) | Side::Text(wanted)) => {
                own.eq_ignore_ascii_case(wanted).then_some(Ordering::Equal)
            }
            (Side::Class(own) | Side::Record(own, _), Side::Class(wanted)) => {
                // Nothing is exactly of an abstract class or a select, so equality means "one of".
                let is_general =
                    matches!(schema.declaration(*wanted), Some(Declaration::Select(_)))
                        || schema.entity(*wanted).is_some_and(|entity| entity.is_abstract);
                let is_below = schema.admits(*wanted, *own);
                if own == wanted || is_below && is_general && [EQUAL, UNEQUAL].contains(&operator) {
                    Some(Ordering::Equal)
                } else if is_below {
                    Some(Ordering::Greater)
                } else {
                    schema.is_a(*wanted, *own).then_some(Ordering::Less)
                }
            }
            _ => (left == right).then_some(Ordering::Equal),
        }
    }
}

/// A literal, read as the kind of value that it is compared with.
fn literal_like(other: &Side, text: &str) -> Side {
    let read = match other {
        Side::Number(_) => text.trim().parse().ok().map(Side::Number),
        Side::Numbers(_) => {
            let numbers = text.trim_matches(['(', ')']).split([',', ' ']).filter(|n| !n.is_empty());
            numbers.map(|number| number.parse().ok()).collect::<Option<_>>().map(Side::Numbers)
        }
        Side::Class(_) | Side::Record(..) => Class::named(text.trim()).map(Side::Class),
        _ => None,
    };
    read.unwrap_or_else(|| Side::Text(text.into()))
}
