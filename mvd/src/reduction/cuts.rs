//! One `[reduce]` table, refusing what would leave a model invalid.

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::{Schema, Version};

use crate::error::suggestion;
use crate::hiding::Pattern;
use crate::rule::{entities, entity_named};

/// The records, other than objects, that an object is valid without.
const DETACHABLE: [Class; 8] = [
    IfcPropertySetDefinition,
    IfcRelAssigns,
    IfcRelAssociates,
    IfcRelConnectsElements,
    IfcRelDefines,
    IfcRelReferencedInSpatialStructure,
    IfcRelSequence,
    IfcRelSpaceBoundary,
];

/// The attributes that other objects depend on.
const INDISPENSABLE: [&str; 4] =
    ["GlobalId", "ObjectPlacement", "RepresentationContexts", "UnitsInContext"];

#[derive(Debug, Default)]
pub(crate) struct Cuts {
    pub classes: Vec<Class>,
    pub attributes: Vec<(Class, String)>,
    pub properties: Vec<Pattern>,
    pub geometry: bool,
    /// Each class with its supertype.
    pub generalisations: Vec<(Class, Class)>,
}

fn is_a(class: Class, ancestor: Class) -> bool {
    Version::ALL.iter().any(|version| version.schema().is_a(class, ancestor))
}

/// Whether all else hangs on objects of this class: the project, and the spatial tree above spaces.
pub(super) fn is_backbone(class: Class) -> bool {
    class == IfcProject || class != IfcSpace && is_a(class, IfcSpatialStructureElement)
}

impl Cuts {
    pub fn drop_class(&mut self, name: &str) -> Result<(), String> {
        let class = entity_named(name)?;
        if is_backbone(class) {
            return Err(format!("{class} cannot be dropped, since all else is placed by it"));
        }
        if !is_a(class, IfcObjectDefinition) && !DETACHABLE.iter().any(|kind| is_a(class, *kind)) {
            let allowed = DETACHABLE.map(Class::name).join(", ");
            return Err(format!(
                "{class} cannot be dropped on its own; drop objects, or subclasses of {allowed}"
            ));
        }
        self.classes.push(class);
        Ok(())
    }

    /// `Attribute` or `Class.Attribute`.
    pub fn drop_attribute(&mut self, spelled: &str) -> Result<(), String> {
        let (class, name) = match spelled.split_once('.') {
            Some((class, name)) => (entity_named(class)?, name),
            None => (IfcObjectDefinition, spelled),
        };
        if INDISPENSABLE.contains(&name) {
            return Err(format!("{name} cannot be dropped, since other objects depend on it"));
        }
        let objects = entities().filter(|own| is_a(*own, class) && is_a(*own, IfcObjectDefinition));
        let declared =
            objects.flat_map(|own| Version::ALL.map(|version| version.schema().entity(own)));
        let names = declared.flatten().flat_map(|entity| &entity.attributes).map(|a| a.name);
        let names: std::collections::BTreeSet<_> = names.collect();
        if !names.contains(name) {
            return Err(format!(
                "no object of {class} has an attribute `{name}`{}",
                suggestion(name, names)
            ));
        }
        self.attributes.push((class, name.into()));
        Ok(())
    }

    pub fn generalise(&mut self, from: &str, to: &str) -> Result<(), String> {
        let (from, to) = (entity_named(from)?, entity_named(to)?);
        if !is_a(from, IfcElement) && !is_a(from, IfcTypeProduct) && !is_a(from, IfcGroup) {
            return Err(format!(
                "{from} cannot be generalised; only elements, their types and groups can"
            ));
        }
        if !is_a(from, to) {
            return Err(format!("{to} is not a supertype of {from}"));
        }
        self.generalisations.push((from, to));
        Ok(())
    }

    pub(super) fn drops(&self, schema: &Schema, class: Class) -> bool {
        self.classes.iter().any(|dropped| schema.is_a(class, *dropped))
    }

    pub(super) fn drops_attribute(&self, schema: &Schema, class: Class, name: &str) -> bool {
        self.geometry && ["Representation", "RepresentationMaps"].contains(&name)
            || self.attributes.iter().any(|(owner, own)| own == name && schema.is_a(class, *owner))
    }

    /// The supertype for a class, by the entry that names it most closely.
    pub(super) fn supertype(&self, schema: &Schema, class: Class) -> Option<Class> {
        let entry =
            |ancestor: &Class| self.generalisations.iter().find(|(from, _)| from == ancestor);
        schema.layout(class)?.lineage.iter().find_map(entry).map(|(_, to)| *to)
    }
}
