//! Values as selectors and columns see them.

use ifcfed_ifc::schema::Type;
use ifcfed_ifc::units::Scale;
use ifcfed_ifc::{Class, Node, Text, Value};
use serde_json::Value as Json;

use crate::Result;
use crate::engine::Engine;
use crate::records::Instance;

/// A value without its defined type.
#[derive(Clone, Debug, Default)]
pub(crate) enum Datum<'g> {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Real(f64),
    Text(Text),
    Record(Instance<'g>),
    List(Vec<Datum<'g>>),
    /// A property set, or a property with several parts.
    Map(Vec<(Text, Datum<'g>)>),
}

impl<'g> Datum<'g> {
    pub fn text(text: Option<&str>) -> Datum<'g> {
        text.map_or(Datum::Null, |text| Datum::Text(text.into()))
    }

    pub fn node(node: Option<Node<'g>>) -> Datum<'g> {
        node.map_or(Datum::Null, |node| Datum::Record(node.into()))
    }

    pub fn nodes(nodes: impl IntoIterator<Item = Node<'g>>) -> Datum<'g> {
        Datum::List(nodes.into_iter().map(Some).map(Datum::node).collect())
    }

    /// Nothing, the only item, or the list.
    pub fn fewest(mut items: Vec<Datum<'g>>) -> Datum<'g> {
        if items.len() > 1 { Datum::List(items) } else { items.pop().unwrap_or_default() }
    }

    /// A value of `owner`; `measure` is its defined type where the value does not say.
    pub fn of(
        engine: &Engine<'g>,
        owner: &Node<'g>,
        value: &Value,
        measure: Option<Class>,
    ) -> Result<Datum<'g>> {
        Ok(match value {
            Value::Int(number) => Datum::Int(*number),
            Value::Real(number) => Datum::Real(in_stated_units(engine, owner, *number, measure)?),
            Value::Enum(item) => match item.as_str() {
                "T" | "F" => Datum::Bool(item == "T"),
                "U" => Datum::text(Some("UNKNOWN")),
                _ => Datum::Text(item.clone()),
            },
            Value::Text(text) | Value::Binary(text) | Value::Raw(text) => Datum::Text(text.clone()),
            Value::Typed(class, inner) => Datum::of(engine, owner, inner, Some(*class))?,
            Value::List(items) | Value::Named(_, items) => {
                let items = items.iter().map(|item| Datum::of(engine, owner, item, measure));
                Datum::List(items.collect::<Result<_>>()?)
            }
            Value::Ref(reference) => Datum::node(owner.follow(reference)?),
            Value::Null | Value::Derived | Value::Holder | Value::Holders => Datum::Null,
        })
    }

    pub fn of_cell(cell: &Json) -> Datum<'g> {
        match cell {
            Json::Bool(value) => Datum::Bool(*value),
            Json::Number(number) => match (number.as_i64(), number.as_f64()) {
                (Some(whole), _) => Datum::Int(whole),
                (_, real) => real.map_or(Datum::Null, Datum::Real),
            },
            Json::Array(items) => Datum::List(items.iter().map(Datum::of_cell).collect()),
            other => Datum::text(other.as_str()),
        }
    }

    pub fn to_json(&self) -> Json {
        match self {
            Datum::Null => Json::Null,
            Datum::Bool(value) => (*value).into(),
            Datum::Int(number) => (*number).into(),
            Datum::Real(number) => (*number).into(),
            Datum::Text(text) => text.as_str().into(),
            Datum::Record(record) => record.label().into(),
            Datum::List(items) => items.iter().map(Datum::to_json).collect(),
            Datum::Map(members) => {
                members.iter().map(|(name, value)| (name.to_string(), value.to_json())).collect()
            }
        }
    }
}

fn in_stated_units(engine: &Engine, owner: &Node, n: f64, measure: Option<Class>) -> Result<f64> {
    let (Some(stated), Some(measure)) = (&engine.context.units, measure) else { return Ok(n) };
    if owner.get("Unit") != Value::Null {
        return Ok(n);
    }
    Ok(converted(n, engine.scale_of(measure)?, stated.scale_of(engine.schema, measure)))
}

/// A number in another unit, to 15 digits, so that 2400 mm is 2.4 m and not a hair more.
pub(crate) fn converted(number: f64, from: Scale, to: Scale) -> f64 {
    let exact = from.convert(number, to);
    if from == to { number } else { format!("{exact:.14e}").parse().unwrap_or(exact) }
}

/// The named type of the attribute at a position, or of its items.
pub(crate) fn declared_type(node: &Node, slot: usize) -> Option<Class> {
    match node.schema().layout(node.class())?.attributes.get(slot)?.kind.innermost() {
        Type::Named(class) => Some(class),
        _ => None,
    }
}

/// An explicit or inverse attribute.
pub(crate) fn attribute<'g>(
    engine: &Engine<'g>,
    record: &Instance<'g>,
    name: &str,
) -> Result<Datum<'g>> {
    let node = &record.node;
    let Some(slot) = node.slot(name) else {
        return Ok(match (engine.records.inverse(node, name)?, name) {
            (Some(found), _) => Datum::List(found.into_iter().map(Datum::Record).collect()),
            // An object of an unknown class has these two where all others do.
            (None, "Name") => Datum::text(node.name()),
            (None, "GlobalId") => Datum::text(node.id().map(|id| id.global_id())),
            (None, _) => Datum::Null,
        });
    };
    Ok(match node.at(slot) {
        end @ Value::Holder => Datum::node(engine.records.holders(record, &end)?.pop()),
        end @ Value::Holders => Datum::nodes(engine.records.holders(record, &end)?),
        value => Datum::of(engine, node, &value, declared_type(node, slot))?,
    })
}
