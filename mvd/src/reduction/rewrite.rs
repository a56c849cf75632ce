//! Reducing one object, so that it and its relationships stay valid.

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::schema::Type;
use ifcfed_ifc::{Chunks, Draft, Entry, ObjectId, Ref, Schema, Scratch, Value};

use super::{Deciders, Reducer};
use crate::hiding::neutral;
use crate::{Result, ViewError};

const HEAD: u32 = Draft::HEAD;

/// The classes whose rules demand a name, although the attribute is optional.
const NAMED: [Class; 7] = [
    IfcProject,
    IfcTypeObject,
    IfcBuildingElementProxy,
    IfcProxy,
    IfcTask,
    IfcProcedure,
    IfcDistributionPort,
];

pub(super) fn apply(
    reducer: &Reducer,
    deciders: &Deciders,
    entry: &Entry,
    store: &Scratch,
) -> Result<Entry> {
    let draft = Draft::open(&store.chunk(entry.body)?);
    let schema = draft.schema();
    let mut rewrite = Rewrite { reducer, deciders, store, schema, draft, original: entry.class };
    rewrite.drop_attributes()?;
    rewrite.generalise(final_class(schema, deciders, entry.class)?);
    rewrite.keep_names();
    rewrite.trim_sets(HEAD, "HasPropertySets");
    for mut attachment in std::mem::take(&mut rewrite.draft[HEAD].attachments) {
        if let Some(target) = rewrite.relationship(&attachment.target)? {
            attachment.target = target;
            rewrite.draft[HEAD].attachments.push(attachment);
        }
    }
    Ok(rewrite.draft.seal_object(HEAD, entry.id.clone(), store)?.standing_in(entry.stand_in))
}

/// The class that an object is carried as.
fn final_class(schema: &Schema, deciders: &Deciders, class: Class) -> Result<Class> {
    let Some(lineage) = schema.layout(class).map(|entity| &entity.lineage) else {
        return Ok(class);
    };
    let height = |to: Class| {
        // IFC4X3 renamed the one to the other.
        let renamed = |own: &Class| {
            [*own, to].iter().all(|c| matches!(c, IfcBuildingElement | IfcBuiltElement))
        };
        lineage.iter().position(|own| *own == to || renamed(own))
    };
    let of_member = |member: &Vec<&super::Cuts>| {
        member.iter().filter_map(|cuts| height(cuts.supertype(schema, class)?)).max().unwrap_or(0)
    };
    let mut steps = deciders.0.iter().map(of_member).min().unwrap_or(0);
    // A standard case is defined by its material usage.
    if class.name().ends_with("StandardCase")
        && class != IfcOpeningStandardCase
        && deciders.agree(|cuts| cuts.drops(schema, IfcRelAssociatesMaterial))
    {
        steps = steps.max(1);
    }
    let to = lineage.get(steps).copied().unwrap_or(class);
    if to == class || schema.layout(to).is_some_and(|entity| !entity.is_abstract) {
        Ok(to)
    } else if schema.is_a(IfcBuildingElementProxy, to) {
        Ok(if schema.is_a(class, IfcFeatureElement) { class } else { IfcBuildingElementProxy })
    } else {
        let cause = format!(
            "{class} cannot be generalised to {to}, which is abstract in {}; choose another supertype",
            schema.version()
        );
        Err(ViewError::new(cause).into())
    }
}

struct Rewrite<'r> {
    reducer: &'r Reducer<'r>,
    deciders: &'r Deciders<'r>,
    store: &'r Scratch,
    schema: &'static Schema,
    draft: Draft,
    original: Class,
}

impl Rewrite<'_> {
    fn drop_attributes(&mut self) -> Result<()> {
        let (schema, class) = (self.schema, self.original);
        let Some(entity) = schema.layout(class) else {
            // Every product has its shape in the seventh place, and a class may be a product.
            if let Some(shape @ Value::Ref(_)) = self.draft[HEAD].values.get_mut(6)
                && self.deciders.agree(|cuts| cuts.geometry)
            {
                *shape = Value::Null;
            }
            return Ok(());
        };
        for attribute in entity.attributes.iter().filter(|attribute| !attribute.derived) {
            if !self.deciders.agree(|cuts| cuts.drops_attribute(schema, class, attribute.name)) {
                continue;
            }
            let blank = if attribute.optional {
                Some(Value::Null)
            } else {
                neutral(schema, attribute.kind)
            };
            let blank = blank.ok_or_else(|| {
                let (name, version) = (attribute.name, schema.version());
                ViewError::new(format!(
                    "{class}.{name} cannot be dropped, since {version} demands it"
                ))
            })?;
            self.draft.set(HEAD, attribute.name, blank);
        }
        Ok(())
    }

    fn generalise(&mut self, to: Class) {
        let Some((from, onto)) = self.schema.layout(self.original).zip(self.schema.layout(to))
        else {
            return;
        };
        if to == self.original {
            return;
        }
        let common = from.lineage.iter().find(|class| onto.lineage.contains(class));
        let kept =
            common.and_then(|class| self.schema.layout(*class)).map_or(0, |e| e.attributes.len());
        let head = &mut self.draft[HEAD];
        head.class = to;
        head.values.truncate(kept);
        head.values.resize(onto.attributes.len(), Value::Null);
    }

    /// Gives the class's name to a label that the schema's rules demand and that has gone.
    fn keep_names(&mut self) {
        let (schema, class) = (self.schema, self.draft.class(HEAD));
        let is_user_defined =
            self.draft.get(HEAD, "PredefinedType").as_str() == Some("USERDEFINED");
        let labels = ["ObjectType", "ElementType", "ProcessType", "ResourceType"];
        let name = NAMED.iter().any(|kind| schema.is_a(class, *kind)).then_some("Name");
        for label in labels.into_iter().filter(|_| is_user_defined).chain(name) {
            let is_lost = class != self.original
                || self.deciders.agree(|cuts| cuts.drops_attribute(schema, class, label));
            if is_lost && *self.draft.get(HEAD, label) == Value::Null {
                self.draft.set(HEAD, label, Value::text(class.name()));
            }
        }
    }

    fn drops(&self, class: Class) -> bool {
        self.deciders.agree(|cuts| cuts.drops(self.schema, class))
    }

    /// Takes the sets of dropped classes out of an attribute, and says whether it has any left.
    fn trim_sets(&mut self, owner: u32, attribute: &str) -> bool {
        let mut value = self.draft.get(owner, attribute).clone();
        value.retain_references(&mut |set| match set {
            Ref::Local(index) => !self.drops(self.draft.class(*index)),
            Ref::Chunk(child) => !self.drops(child.class),
            _ => true,
        });
        let is_left = !value.references().is_empty();
        self.draft.set(owner, attribute, if is_left { value } else { Value::Null });
        is_left
    }

    /// What becomes of a record that the object holds; `None` if it goes.
    fn relationship(&mut self, target: &Ref) -> Result<Option<Ref>> {
        let Some(held) = self.draft.localize(target, self.store)? else {
            return Ok(Some(target.clone()));
        };
        let before = self.draft[held].clone();
        if self.drops(before.class)
            || !self.ends_fit(held)?
            || self.schema.is_a(before.class, IfcRelDefinesByProperties)
                && !self.trim_sets(held, "RelatingPropertyDefinition")
        {
            return Ok(None);
        }
        if self.deciders.agree(|cuts| cuts.geometry) {
            self.draft.set(held, "ConnectionGeometry", Value::Null);
        }
        let is_same = self.draft[held] == before;
        Ok(Some(if is_same { target.clone() } else { Ref::Local(held) }))
    }

    /// Whether a relationship still takes the classes that its ends are carried as.
    fn ends_fit(&self, held: u32) -> Result<bool> {
        let (record, own) = (&self.draft[held], self.draft.class(HEAD));
        let Some(entity) = self.schema.layout(record.class) else { return Ok(true) };
        for (attribute, value) in entity.attributes.iter().zip(&record.values) {
            let Type::Named(expected) = attribute.kind.innermost() else { continue };
            let mut changed = Vec::new();
            if matches!(value, Value::Holder | Value::Holders) && own != self.original {
                changed.push(own);
            }
            for id in value.references().into_iter().filter_map(Ref::object) {
                changed.extend(self.generalised(id)?);
            }
            // An occurrence's class prescribes its type's, unless the occurrence is general too.
            let breaks_typing =
                attribute.name == "RelatingType" && !changed.is_empty() && own == self.original;
            if breaks_typing || changed.iter().any(|class| !self.schema.admits(expected, *class)) {
                return Ok(false);
            }
        }
        // A proxy takes only a proxy's type.
        Ok(record.class != IfcRelDefinesByType
            || own == self.original
            || own != IfcBuildingElementProxy)
    }

    /// Another object's new class, if it gets one.
    fn generalised(&self, id: &ObjectId) -> Result<Option<Class>> {
        let Some(class) = self.reducer.graph.class_of(id) else { return Ok(None) };
        Ok(Some(final_class(self.schema, &self.reducer.deciders(id), class)?)
            .filter(|new| *new != class))
    }
}
