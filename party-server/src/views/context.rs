//! One model, read as a view means it in the asker's federation.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::units::{Scale, Units};
use ifcfed_ifc::{
    Change, Class, DEFERRED_REFERENCE, Draft, Graph, Model, ObjectId, Scratch, Value, Version,
};
use ifcfed_mvd::Context;
use ifcfed_proto::v1::{Outlook, UnitScale};
use ifcfed_tables::Links;

use super::wire::parse_schema;

/// More unit types than any schema has.
const MAX_UNITS: usize = 256;
/// Where a deferred reference names its object's class.
const CLASS_SLOT: usize = 4;
/// Every object starts with a GlobalId, an owner history and a name.
const IDENTITY_SLOTS: usize = 3;

/// The default reads a model as it is.
#[derive(Clone, Default)]
pub struct ViewContext {
    evaluation: Context,
    outlook: Option<Outlook>,
    schema: Option<Version>,
}

impl ViewContext {
    pub fn new(outlook: Option<Outlook>) -> Result<ViewContext> {
        let Some(outlook) = outlook else { return Ok(ViewContext::default()) };
        let evaluation = Context {
            tables: Some(Arc::new(Links::named(outlook.tables.iter().cloned()))),
            units: Some(units(&outlook.units)?),
        };
        Ok(ViewContext {
            evaluation,
            schema: parse_schema(&outlook.schema)?,
            outlook: Some(outlook),
        })
    }

    pub fn evaluation(&self) -> &Context {
        &self.evaluation
    }

    pub fn outlook(&self) -> Option<&Outlook> {
        self.outlook.as_ref()
    }

    /// The model with the asker's names and classes, and each deferred reference as what it names.
    pub fn on(&self, model: &Model) -> ifcfed_ifc::Result<Box<dyn Graph>> {
        let Some(outlook) = &self.outlook else { return Ok(Box::new(model.clone())) };
        let mut model =
            edited(model, model.ids_where(&|class| class == Class::Unknown), as_named_class)?;
        for (key, name) in &outlook.names {
            model = renamed(&model, &ObjectId::from_key(key), name)?;
        }
        if self.schema <= Some(model.header().version()) {
            return Ok(Box::new(model));
        }
        let options = Options { schema: self.schema, lazy_shapes: true, ..Options::default() };
        match Federation::new(vec![Source::new("", model.clone())], &options) {
            Ok(upgraded) => Ok(Box::new(upgraded)),
            Err(ifcfed_federation::Error::Content(cause)) => Err(cause),
            Err(_) => Ok(Box::new(model)),
        }
    }
}

/// The model, with another name for one object.
pub fn renamed(model: &Model, id: &ObjectId, name: &str) -> ifcfed_ifc::Result<Model> {
    edited(model, vec![id.clone()], |draft| draft.set(Draft::HEAD, "Name", Value::text(name)))
}

fn as_named_class(draft: &mut Draft) -> bool {
    let head = &mut draft[Draft::HEAD];
    let is_deferred =
        head.keyword.as_deref().is_some_and(|k| k.eq_ignore_ascii_case(DEFERRED_REFERENCE));
    let class = head.values.get(CLASS_SLOT).and_then(Value::as_str).and_then(Class::named);
    let Some(class) = class.filter(|_| is_deferred) else { return false };
    (head.class, head.keyword) = (class, None);
    head.values.truncate(IDENTITY_SLOTS);
    class != Class::IfcProject && draft.schema().is_a(class, Class::IfcObjectDefinition)
}

/// The model with those of these objects that `edit` says that it has changed.
fn edited(
    model: &Model,
    ids: Vec<ObjectId>,
    edit: impl Fn(&mut Draft) -> bool,
) -> ifcfed_ifc::Result<Model> {
    let (store, mut changes) = (Scratch::over([model.chunks().clone()]), Vec::new());
    for entry in ids.iter().filter_map(|id| model.get(id)) {
        let mut draft = Draft::open(&model.chunks().chunk(entry.body)?);
        if edit(&mut draft) {
            let sealed = draft.seal_object(Draft::HEAD, entry.id.clone(), &store)?;
            changes.push(Change::Put(Arc::new(sealed.standing_in(entry.stand_in))));
        }
    }
    Ok(match changes.is_empty() {
        true => model.clone(),
        false => model.clone().with_chunks(store).with_changes(changes),
    })
}

pub fn units_to_wire(units: &Units) -> BTreeMap<String, UnitScale> {
    let wire = units.assigned().map(|(kind, scale)| {
        (kind.to_owned(), UnitScale { factor: scale.factor, offset: scale.offset })
    });
    wire.filter(|(kind, scale)| is_unit(kind, scale)).take(MAX_UNITS).collect()
}

fn is_unit(kind: &str, scale: &UnitScale) -> bool {
    !kind.is_empty()
        && kind.bytes().all(|byte| byte.is_ascii_uppercase())
        && scale.factor.is_normal()
        && (scale.offset / scale.factor).is_finite()
}

fn units(scales: &BTreeMap<String, UnitScale>) -> Result<Units> {
    if scales.len() > MAX_UNITS || !scales.iter().all(|(kind, scale)| is_unit(kind, scale)) {
        return Err(Error::bad_input("the request's units are malformed"));
    }
    let scale = |&UnitScale { factor, offset }: &UnitScale| Scale { factor, offset };
    Ok(scales.iter().map(|(kind, wire)| (kind.as_str(), scale(wire))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_cross_the_wire_unchanged() {
        let scales = [("LENGTHUNIT", 0.3048, 0.0), ("THERMODYNAMICTEMPERATUREUNIT", 1.0, 273.15)];
        let scales =
            scales.map(|(kind, factor, offset)| (kind.into(), UnitScale { factor, offset }));
        for scales in [BTreeMap::from(scales), BTreeMap::new()] {
            assert_eq!(units(&scales).map(|units| units_to_wire(&units)), Ok(scales));
        }
    }
}
