//! A facet's value as a user would put it, in JSON.

use ifcfed_ifc::{Class, Node, ObjectId, Ref, Result, Value};
use serde_json::{Map, Value as Json, json};

use crate::compare::{Comparer, declared, resource};
use crate::facet::{Facet, Facets, Key, member_list};
use crate::{Object, anchor};

/// Records below this depth are only named.
const MAX_DEPTH: usize = 3;
/// Longer lists are cut short.
const MAX_ITEMS: usize = 64;

/// The facet in short; null if the object has none such.
pub(crate) fn facet(facets: &Facets, key: &Key, comparer: &Comparer) -> Result<Json> {
    let node = &facets.node;
    let members = match facets.get(key) {
        None => return Ok(Json::Null),
        Some(Facet::Own) if *key == Key::Class => return Ok(node.class_name().into()),
        Some(Facet::Own) => return placement(node),
        Some(Facet::Value(own)) if key.is_geometry() => return geometry(node, own, comparer),
        Some(Facet::Value(own)) => return value(node, own, 0),
        Some(Facet::Members(members)) => members,
    };
    let describe = |node: &Node| match key {
        Key::Property(..) => property(node),
        Key::Set(_) => record(node, member_list(node), 0),
        _ => edge(node),
    };
    Ok(one_or_all(members.iter().map(|member| describe(&member.node)).collect::<Result<_>>()?))
}

/// The facet in each version. Where the short forms hide what differs, those attributes are told.
pub(crate) fn versions<const N: usize>(
    versions: [&Facets; N],
    key: &Key,
    comparer: &Comparer,
) -> Result<[Json; N]> {
    let mut described = [const { Json::Null }; N];
    for (out, facets) in described.iter_mut().zip(versions) {
        *out = facet(facets, key, comparer)?;
    }
    let is_repeated =
        |at: usize| !described[at].is_null() && described[..at].contains(&described[at]);
    if key.is_attached() && (0..N).any(is_repeated) {
        let all: Vec<&Node> =
            versions.iter().flat_map(|v| v.members(key)).map(|m| &m.node).collect();
        for (out, facets) in described.iter_mut().zip(versions) {
            let members = facets.members(key).iter().map(|m| details(&m.node, &all, comparer));
            *out = one_or_all(members.collect::<Result<_>>()?);
        }
    }
    Ok(described)
}

/// A record's relating end, and the attributes in which it differs from any of `all`.
fn details(node: &Node, all: &[&Node], comparer: &Comparer) -> Result<Json> {
    let mut fields = Map::new();
    for (slot, (attribute, own)) in declared(node).iter().zip(node.values()).enumerate() {
        if ["GlobalId", "OwnerHistory", member_list(node)].contains(&attribute.name)
            && node.is_a(Class::IfcRoot)
        {
            continue;
        }
        let mut is_told = attribute.name.starts_with("Relating");
        for other in all {
            is_told |= !comparer.values((node, &own), (other, &other.at(slot)), false)?;
        }
        let shape = resource(node, &own)?.filter(|own| own.is_a(Class::IfcConnectionGeometry));
        let told = match shape {
            _ if !is_told => continue,
            Some(shape) => {
                format!("{} {:.6}", shape.class_name(), comparer.digest(&shape)?.to_string()).into()
            }
            None => value(node, &own, 1)?,
        };
        fields.insert(attribute.name.into(), told);
    }
    Ok(Json::Object(fields))
}

fn one_or_all(mut items: Vec<Json>) -> Json {
    if items.len() > 1 { Json::Array(items) } else { items.pop().unwrap_or_default() }
}

fn property(node: &Node) -> Result<Json> {
    if node.is_a(Class::IfcPhysicalSimpleQuantity) {
        return value(node, &node.at(3), 0);
    }
    let simple = ["NominalValue", "EnumerationValues", "ListValues"];
    match simple.into_iter().map(|name| node.get(name)).find(|own| *own != Value::Null) {
        Some(own) => value(node, &own, 0),
        None => record(node, "", 0),
    }
}

fn edge(relationship: &Node) -> Result<Json> {
    match relationship.relating_refs().as_slice() {
        [] => record(relationship, "ConnectionGeometry", 0),
        [end] => value(relationship, &end.clone().into(), 0),
        ends => value(relationship, &Value::refs(ends.iter().cloned()), 0),
    }
}

fn placement(object: &Node) -> Result<Json> {
    let Some(frame) = anchor::frame(object)? else {
        return value(object, &object.get("ObjectPlacement"), 0);
    };
    let tidy = |vector: glam::DVec3| vector.to_array().map(|x| (x * 1e9).round() / 1e9 + 0.0);
    let axes = frame.transform.matrix3;
    let mut described = json!({ "location": tidy(frame.transform.translation) });
    if !axes.abs_diff_eq(glam::DMat3::IDENTITY, 1e-9) {
        described["x_axis"] = json!(tidy(axes.x_axis));
        described["z_axis"] = json!(tidy(axes.z_axis));
    }
    if let Some(anchor) = frame.anchor {
        described["relative_to"] = named(object, &anchor)?;
    }
    Ok(described)
}

/// Each representation, with a digest that shows which of them differ.
fn geometry(object: &Node, own: &Value, comparer: &Comparer) -> Result<Json> {
    let mut described = Vec::new();
    for reference in own.references() {
        let Some(shape) = object.follow(reference)? else { continue };
        let mut representations = shape.nodes("Representations")?;
        representations.extend(shape.node("MappedRepresentation")?);
        for representation in representations {
            let text = |name| representation.text(name).unwrap_or("-");
            let (purpose, kind) = (text("RepresentationIdentifier"), text("RepresentationType"));
            let digest = comparer.digest(&representation)?.to_string();
            described.push(format!("{purpose} {kind} {digest:.6}").into());
        }
    }
    Ok(Json::Array(described))
}

/// Another object, by id, class and name as far as the graph of `from` knows them.
pub(crate) fn named(from: &Node, id: &ObjectId) -> Result<Json> {
    Ok(match from.graph().object(id)? {
        Some(object) => json!(Object::of(&object)),
        None => json!({ "global_id": id.global_id() }),
    })
}

fn record(node: &Node, skipped: &str, depth: usize) -> Result<Json> {
    let mut fields = Map::new();
    fields.insert("class".into(), node.class_name().into());
    for (attribute, own) in declared(node).iter().zip(node.values()) {
        let is_told = !["GlobalId", "OwnerHistory", skipped].contains(&attribute.name)
            && !matches!(own, Value::Null | Value::Derived | Value::Holder | Value::Holders)
            && (depth < MAX_DEPTH || attribute.name == "Name");
        if is_told {
            fields.insert(attribute.name.into(), value(node, &own, depth + 1)?);
        }
    }
    Ok(Json::Object(fields))
}

fn value(node: &Node, own: &Value, depth: usize) -> Result<Json> {
    Ok(match own {
        Value::Null | Value::Derived | Value::Holder | Value::Holders => Json::Null,
        Value::Int(number) => json!(number),
        Value::Real(number) => json!(number),
        Value::Enum(item) if item == "T" || item == "F" => json!(item == "T"),
        Value::Text(text) | Value::Enum(text) | Value::Binary(text) | Value::Raw(text) => {
            text.as_str().into()
        }
        // In full, a property shows its type, which may be all that changed.
        Value::Typed(class, inner) if depth > 0 => {
            json!({ class.name(): value(node, inner, depth)? })
        }
        Value::Typed(_, inner) => value(node, inner, depth)?,
        Value::List(items) | Value::Named(_, items) => {
            let shown = items.iter().take(MAX_ITEMS).map(|item| value(node, item, depth));
            let more = (items.len() > MAX_ITEMS).then(|| format!("{} in all", items.len()));
            Json::Array(shown.chain(more.map(|text| Ok(text.into()))).collect::<Result<_>>()?)
        }
        Value::Ref(Ref::Relationship(id)) => json!({ "global_id": id.as_str() }),
        Value::Ref(Ref::Object(id)) => named(node, id)?,
        Value::Ref(reference) => match node.follow(reference)? {
            Some(target) if depth <= MAX_DEPTH => record(&target, "", depth)?,
            Some(target) => target.class_name().into(),
            None => Json::Null,
        },
    })
}

/// As [`named`], for a list.
pub(crate) fn all_named(from: &Node, ids: &[ObjectId]) -> Result<Json> {
    ids.iter().map(|id| named(from, id)).collect()
}
