//! Upgrades records to a newer schema, attribute by attribute, and reports what has no place there.

mod restructured;
mod tables;
mod time;
mod values;

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use ifcfed_ifc::schema::{Attribute, Declaration, Entity, Type};
use ifcfed_ifc::units::{Scale, Units};
use ifcfed_ifc::{Class, Graph, Node, Ref, Result, Schema, Value};
pub(crate) use tables::{is_inlined, upgraded};
use values::Fitter;

use super::Target;
use crate::bounds::{admits, bounded_by, holder_end};
use crate::rewrite::Edit;
use crate::warning::Warnings;
use crate::{Source, Warning};

pub(super) struct Upgrader {
    from: &'static Schema,
    to: &'static Schema,
    time: Scale,
    model: String,
    warnings: Arc<Warnings>,
    /// By class: whether a record reads the same in both schemas.
    is_unchanged: Vec<OnceLock<bool>>,
}

impl Upgrader {
    pub fn new(source: &Source, units: &Units, target: &Target) -> Upgrader {
        let classes = Class::all().last().map_or(0, |last| last as usize + 1);
        let upgrader = Upgrader {
            from: source.model.schema(),
            to: target.schema,
            time: units.scale("TIMEUNIT"),
            model: source.name.clone(),
            warnings: target.warnings.clone(),
            is_unchanged: vec![OnceLock::new(); classes],
        };
        // A task takes in its IfcScheduleTimeControl.
        let is_lost =
            |class| class != Class::IfcScheduleTimeControl && upgrader.class(class).is_none();
        for id in source.model.ids_where(&is_lost) {
            source.model.class_of(&id).into_iter().for_each(|class| upgrader.report(class.name()));
        }
        upgrader
    }

    pub fn apply(&self, edit: &mut Edit) -> Result<()> {
        edit.draft_mut().set_schema(self.to);
        for record in edit.originals(|_| true)? {
            if edit.is_removed(record.index()) {
                self.report(record.class_name());
                continue;
            }
            let Some(class) = self.class(record.class()) else {
                self.report(record.class_name());
                edit.remove(record.index());
                continue;
            };
            self.trim_attachments(edit, &record, class);
            if !self.is_unchanged(record.class()) {
                self.upgrade(edit, &record, restructured::class_for(&record, class, self.to))?;
            }
        }
        Ok(())
    }

    fn class(&self, class: Class) -> Option<Class> {
        upgraded(class, self.from, self.to)
    }

    fn report(&self, what: impl Into<String>) {
        let (model, schema) = (self.model.clone(), self.to.version().name());
        self.warnings.add(Warning::NotCarried { model, what: what.into(), schema });
    }

    fn is_unchanged(&self, class: Class) -> bool {
        *self.is_unchanged[class as usize].get_or_init(|| {
            let Some(old) = self.from.entity(class).filter(|_| !is_inlined(class)) else {
                return true;
            };
            let is_same = |(old, new): (&Attribute, &Attribute)| {
                (old.name, old.derived) == (new.name, new.derived)
                    && (new.optional || !old.optional)
                    && self.holds_all(old.kind, new.kind)
            };
            self.class(class) == Some(class)
                && class != Class::IfcOwnerHistory
                && self.to.entity(class).is_some_and(|new| {
                    old.attributes.len() == new.attributes.len()
                        && old.attributes.iter().zip(&new.attributes).all(is_same)
                })
        })
    }

    /// Whether every value of the old type is one of the new, spelled the same.
    fn holds_all(&self, old: Type, new: Type) -> bool {
        match (self.from.underlying(old), self.to.underlying(new)) {
            (Type::Aggregate { of: old, .. }, Type::Aggregate { of: new, .. }) => {
                self.holds_all(*old, *new)
            }
            (Type::Named(old), Type::Named(new)) => {
                match (self.from.declaration(old), self.to.declaration(new)) {
                    (Some(Declaration::Enumeration(old)), Some(Declaration::Enumeration(new))) => {
                        old.iter().all(|item| new.contains(item))
                    }
                    (Some(Declaration::Entity(_)), _) => self.to.admits(new, old),
                    _ => false,
                }
            }
            (old, new) => old == new,
        }
    }

    /// Drops what the newer schema does not let this record hold, or lets it hold only once.
    fn trim_attachments(&self, edit: &mut Edit, record: &Node, class: Class) {
        if record.attachments().next().is_none() {
            return;
        }
        let mut single = HashSet::default();
        let mut attachments = edit.draft()[record.index()].attachments.clone();
        attachments.retain(|attachment| {
            let held = match &attachment.target {
                Ref::Local(index) => edit.draft().class(*index),
                Ref::Chunk(child) => child.class,
                _ => return true,
            };
            let Some((held, end)) = self
                .class(held)
                .and_then(|held| Some((held, holder_end(self.to, held)?)))
                .filter(|(held, _)| *held != Class::IfcRelCoversSpaces)
            else {
                return true;
            };
            let is_refused =
                !admits(self.to, held, end, class) && admits(self.from, held, end, record.class());
            let is_second = bounded_by(self.to, class, held, end)
                .is_some_and(|kind| !single.insert(kind))
                && bounded_by(self.from, record.class(), held, end).is_none();
            if is_refused {
                self.report(format!("{held} on {class}"));
            } else if is_second {
                self.report(format!("a second {held} on one {class}"));
            }
            !is_refused && !is_second
        });
        edit.draft_mut()[record.index()].attachments = attachments;
    }

    fn upgrade(&self, edit: &mut Edit, record: &Node, class: Class) -> Result<()> {
        let (Some(old), Some(new)) = (self.from.entity(record.class()), self.to.entity(class))
        else {
            return Ok(());
        };
        let (index, draft) = (record.index(), edit.draft_mut());
        let blank =
            new.attributes.iter().map(|a| if a.derived { Value::Derived } else { Value::Null });
        let values = std::mem::replace(&mut draft[index].values, blank.collect());
        draft[index].class = class;
        let mut fitter = Fitter { upgrader: self, draft, origin: record, has_lost: false };
        let mut unmapped = Vec::new();
        for (attribute, value) in old.attributes.iter().zip(values) {
            let Some(slot) = new_slot(attribute.name, old, new) else {
                unmapped.push((attribute, value));
                continue;
            };
            match fitter.fit(&value, attribute.kind, new.attributes[slot].kind)? {
                _ if new.attributes[slot].derived => {}
                Some(fitted) => fitter.draft[index].values[slot] = fitted,
                None => unmapped.push((attribute, value)),
            }
            if std::mem::take(&mut fitter.has_lost) {
                self.report(format!("part of {}.{}", record.class(), attribute.name));
            }
        }
        restructured::complete(&mut fitter, record, &mut unmapped)?;
        for (attribute, _) in unmapped.iter().filter(|(_, value)| says_something(value)) {
            self.report(format!("{}.{}", record.class(), attribute.name));
        }
        self.fill_mandatory(edit, record, old, new);
        Ok(())
    }

    /// Gives a default to what has become mandatory; without one, only an object stays.
    fn fill_mandatory(&self, edit: &mut Edit, record: &Node, old: &Entity, new: &Entity) {
        let index = record.index();
        for (slot, attribute) in new.attributes.iter().enumerate() {
            let was_missing_too =
                |at: usize| !old.attributes[at].optional && record.at(at) == Value::Null;
            if attribute.optional
                || edit.draft()[index].values[slot] != Value::Null
                || old.slot(attribute.name).is_some_and(was_missing_too)
            {
                continue;
            }
            let declared = match attribute.kind {
                Type::Named(class) => self.to.declaration(class),
                _ => None,
            };
            let default = match declared {
                Some(Declaration::Enumeration(items)) => ["CONST", "NOTDEFINED"]
                    .into_iter()
                    .find(|item| items.contains(item))
                    .map(Value::item),
                _ if attribute.kind == Type::Named(Class::IfcDirection) => {
                    self.report(format!("the orientation of {}", record.class()));
                    let up = [("DirectionRatios", Value::reals([0.0, 0.0, 1.0]))];
                    Some(Ref::Local(edit.draft_mut().create(Class::IfcDirection, up)).into())
                }
                _ => None,
            };
            match default {
                Some(default) => edit.draft_mut()[index].values[slot] = default,
                None if record.is_a(Class::IfcObjectDefinition) => {}
                None => {
                    self.report(format!("{} without {}", record.class(), attribute.name));
                    return edit.remove(index);
                }
            }
        }
    }
}

fn new_slot(name: &str, old: &Entity, new: &Entity) -> Option<usize> {
    let renamed = tables::RENAMED_ATTRIBUTES
        .iter()
        .filter(|(from, to)| *from == name && old.slot(to).is_none());
    let is_number = name == "CountValue" && new.slot(name).is_none();
    let names = [name]
        .into_iter()
        .chain(renamed.map(|(_, to)| *to))
        .chain(is_number.then_some("NumberValue"));
    names.into_iter().find_map(|name| new.slot(name))
}

fn says_something(value: &Value) -> bool {
    !matches!(value, Value::Null | Value::Derived)
        && !matches!(value.as_str(), Some("" | "NOTDEFINED" | "F"))
}
