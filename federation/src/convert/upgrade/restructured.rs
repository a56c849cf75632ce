//! The classes whose content took another form in a newer schema.

use ifcfed_ifc::schema::{Attribute, Declaration, Type};
use ifcfed_ifc::{Class, Draft, Node, Ref, Result, Schema, Value};

use super::tables::PROPERTY_BAGS;
use super::values::{Fitter, whole};

/// The old attributes, with their values, that have found no place so far.
type Unmapped<'a> = Vec<(&'a Attribute, Value)>;

/// The class of one record, where its values decide that.
pub fn class_for(record: &Node, class: Class, to: &Schema) -> Class {
    let is_fraction =
        class == Class::IfcQuantityCount && whole(&record.get("CountValue")).is_none();
    if is_fraction && to.entity(Class::IfcQuantityNumber).is_some() {
        Class::IfcQuantityNumber
    } else {
        class
    }
}

/// Finishes a record whose attributes have been carried over by name.
pub fn complete(fitter: &mut Fitter, old: &Node, unmapped: &mut Unmapped) -> Result<()> {
    let index = old.index();
    let (class, draft) = (fitter.draft.class(index), &mut *fitter.draft);
    keep_kind(draft, old, unmapped);
    match class {
        Class::IfcOwnerHistory if old.get("LastModifiedDate") == Value::Null => {
            // A change without a date is allowed in IFC2X3 alone.
            if old.get("ChangeAction").as_str().is_some_and(|action| action != "NOCHANGE") {
                draft.set(index, "ChangeAction", Value::item("NOTDEFINED"));
            }
        }
        Class::IfcRelAssignsToControl => {
            unmapped.retain(|(attribute, _)| attribute.name != "TimeForTask")
        }
        Class::IfcTask => add_task_time(fitter, old)?,
        _ if old.is_a(Class::IfcBezierCurve) => add_knots(draft, old),
        _ => {
            let bag =
                PROPERTY_BAGS.iter().find(|(_, new, _)| *new == class && old.class() != class);
            bag.into_iter().for_each(|(.., list)| gather_properties(draft, old, list, unmapped));
        }
    }
    Ok(())
}

/// Keeps, as a user-defined type, a kind of object that the newer schema has no word for.
fn keep_kind(draft: &mut Draft, old: &Node, unmapped: &mut Unmapped) {
    const KINDS: [&str; 4] =
        ["PredefinedType", "ShapeType", "BarRole", "DistributionPointFunction"];
    let (index, class) = (old.index(), draft.class(old.index()));
    let label = ["ObjectType", "ElementType"]
        .into_iter()
        .find(|name| draft.schema().slot(class, name).is_some());
    let Some(label) =
        label.filter(|label| draft.get(index, label).as_str().is_none_or(str::is_empty))
    else {
        return;
    };
    let lost = unmapped
        .iter()
        .position(|(a, value)| KINDS.contains(&a.name) && super::says_something(value));
    let is_mere_case = old.class_name().ends_with("Case") || old.class_name().ends_with("Style");
    if let Some(at) = lost {
        draft.set(index, label, Value::text(unmapped.remove(at).1.as_str().unwrap_or_default()));
        draft.set(index, "PredefinedType", Value::item("USERDEFINED"));
    } else if old.class() != class && !is_mere_case {
        draft.set(index, label, Value::text(old.class_name()));
    }
}

fn add_task_time(fitter: &mut Fitter, task: &Node) -> Result<()> {
    for assignment in task.attached(Class::IfcRelAssignsTasks)? {
        let Some(control) = assignment.node("TimeForTask")? else { continue };
        let (from, to) = (fitter.upgrader.from, fitter.upgrader.to);
        let (Some(old), Some(new)) = (from.entity(control.class()), to.entity(Class::IfcTaskTime))
        else {
            continue;
        };
        let mut times = Fitter { origin: &control, draft: fitter.draft, ..*fitter };
        let mut attributes = Vec::new();
        for attribute in &new.attributes {
            let Some(slot) = old.slot(attribute.name) else { continue };
            let value = times.fit(&control.at(slot), old.attributes[slot].kind, attribute.kind)?;
            attributes.extend(value.map(|value| (attribute.name, value)));
        }
        let time = fitter.draft.create(Class::IfcTaskTime, attributes);
        fitter.draft.set(task.index(), "TaskTime", Ref::Local(time).into());
    }
    Ok(())
}

/// The knots that a piecewise Bézier curve implies.
fn add_knots(draft: &mut Draft, curve: &Node) {
    let points = curve.get("ControlPointsList").items().len();
    let degree = (curve.get("Degree").as_f64().unwrap_or(1.0) as usize).clamp(1, points.max(1));
    let spans = (points.saturating_sub(1) / degree).max(1);
    let multiplicity = |knot| Value::Int((degree + usize::from(knot == 0 || knot == spans)) as i64);
    draft.set(
        curve.index(),
        "KnotMultiplicities",
        Value::List((0..=spans).map(multiplicity).collect()),
    );
    draft.set(curve.index(), "Knots", Value::reals((0..=spans).map(|knot| knot as f64)));
    draft.set(curve.index(), "KnotSpec", Value::item("PIECEWISE_BEZIER_KNOTS"));
}

/// Makes a property of each simple attribute.
fn gather_properties(draft: &mut Draft, old: &Node, list: &str, unmapped: &mut Unmapped) {
    let (index, schema) = (old.index(), draft.schema());
    let mut properties = draft.get(index, list).items().to_vec();
    unmapped.retain(|(attribute, value)| {
        let nominal = match (value, attribute.kind) {
            (Value::Null | Value::Ref(_) | Value::List(_), _) => return true,
            (Value::Typed(..), _) => value.clone(),
            (_, Type::Named(kind)) if schema.admits(Class::IfcValue, kind) => {
                Value::typed(kind, value.clone())
            }
            (Value::Enum(item), Type::Named(kind))
                if matches!(old.schema().declaration(kind), Some(Declaration::Enumeration(_))) =>
            {
                Value::typed(Class::IfcLabel, Value::text(item))
            }
            (_, Type::Integer) => Value::typed(Class::IfcInteger, value.clone()),
            _ => return true,
        };
        let attributes = [("Name", Value::text(attribute.name)), ("NominalValue", nominal)];
        properties.push(Ref::Local(draft.create(Class::IfcPropertySingleValue, attributes)).into());
        false
    });
    if !properties.is_empty() {
        draft.set(index, list, Value::List(properties));
    }
    if *draft.get(index, "Name") == Value::Null {
        draft.set(index, "Name", Value::text(old.class_name().trim_start_matches("Ifc")));
    }
}
