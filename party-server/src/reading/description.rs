//! One object with all that a properties panel shows.

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::{Graph, Node, ObjectId, Value};
use ifcfed_mvd::Key;
use ifcfed_proto::v1::{NamedValue, ObjectDescription, PropertySetDescription, Scope};
use serde_json::Value as Json;

use super::Reader;
use super::building::Building;
use super::gathering::Need;
use crate::errors::{content, unevaluable};

const ASSOCIATIONS: [&str; 5] = ["type", "materials", "location", "classification", "group"];

impl Reader {
    pub fn describe(&self, global_id: &str, scope: Scope) -> Result<ObjectDescription> {
        let text = match ifcfed_ifc::is_well_formed_global_id(global_id.as_bytes()) {
            true => global_id.into(),
            false => format!("IfcObjectDefinition, GlobalId={}", quoted(global_id)),
        };
        let building =
            self.gather(&*self.views.selector(&text)?, scope, Need::Whole, Options::default())?;
        describe_object(&building, global_id, self.views.limits())
    }
}

pub fn describe_object(
    building: &Building,
    global_id: &str,
    limits: &ifcfed_mvd::Limits,
) -> Result<ObjectDescription> {
    let missing = || Error::not_found(format!("there is no object {global_id:?} to be seen"));
    let id = building.federation().resolve(&ObjectId::new(global_id));
    let object = building.federation().object(&id).map_err(content)?.ok_or_else(missing)?;
    let mut property_sets = sets_of(building, &object).map_err(content)?;

    let keys = ASSOCIATIONS.map(String::from).into_iter();
    let keys = keys.chain(property_sets.iter().map(|set| quoted(&set.name)));
    let keys = keys.map(|key| Key::parse(&key, limits).map_err(unevaluable));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let mut row = building.rows(&[id], &keys)?.pop().ok_or_else(missing)?;
    let columns = std::mem::take(&mut row.columns);
    let mut columns = columns.iter().map(|text| serde_json::from_str(text).unwrap_or_default());
    let associations = named_values(ASSOCIATIONS.into_iter().zip(columns.by_ref()));
    for (set, value) in property_sets.iter_mut().zip(columns) {
        let Json::Object(members) = value else { continue };
        let property =
            |(name, value): (String, Json)| NamedValue { name, value: value.to_string() };
        set.properties = members.into_iter().map(property).collect();
    }

    let layout = object.schema().layout(object.class());
    let names = layout.into_iter().flat_map(|entity| &entity.attributes).map(|a| a.name);
    Ok(ObjectDescription {
        object: Some(row),
        attributes: named_values(names.zip(object.values().iter().map(plain))),
        associations,
        property_sets,
        warnings: building.warnings(),
    })
}

/// The sets of an object and of its type, without their properties.
fn sets_of(building: &Building, object: &Node) -> ifcfed_ifc::Result<Vec<PropertySetDescription>> {
    let (federation, of_type) = (building.federation(), object.type_object()?);
    let mut found: Vec<PropertySetDescription> = Vec::new();
    for (holder, inherited) in [(Some(object), false), (of_type.as_ref(), true)] {
        let Some((holder, id)) = holder.and_then(|node| Some((node, node.id()?))) else { continue };
        for set in holder.property_sets()? {
            let name = set.name().unwrap_or_default();
            if found.iter().any(|known| known.name == name) {
                continue;
            }
            let source = federation.property_set_origin(id, name)?;
            // A source is called `PARTY/MODEL`.
            let owner = source.and_then(|at| federation.sources()[at].name.split('/').next());
            found.push(PropertySetDescription {
                name: name.into(),
                owner: owner.or(building.owner(id)).unwrap_or_default().into(),
                inherited,
                properties: Vec::new(),
            });
        }
    }
    found.sort_by(|a, b| (a.inherited, &a.name).cmp(&(b.inherited, &b.name)));
    Ok(found)
}

/// Any text as one word of a selector. Quotes cannot hold every backslash; an expression can.
fn quoted(text: &str) -> String {
    if !text.contains('\\') {
        return format!("\"{}\"", text.replace('"', "\\\""));
    }
    let escaped: String = text.chars().map(|c| format!("\\x{{{:x}}}", u32::from(c))).collect();
    format!("/{escaped}$/")
}

/// A value that refers to nothing, or else null.
fn plain(value: &Value) -> Json {
    match value.plain() {
        Value::Int(number) => (*number).into(),
        Value::Real(number) => (*number).into(),
        Value::Enum(item) if item == "T" || item == "F" => (item == "T").into(),
        Value::List(items) => items.iter().map(plain).filter(|item| !item.is_null()).collect(),
        other => other.as_str().into(),
    }
}

/// Those that have a value.
fn named_values<'n>(values: impl Iterator<Item = (&'n str, Json)>) -> Vec<NamedValue> {
    values
        .filter(|(_, value)| !value.is_null() && value.as_array().is_none_or(|all| !all.is_empty()))
        .map(|(name, value)| NamedValue { name: name.into(), value: value.to_string() })
        .collect()
}
