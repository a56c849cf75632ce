//! Where each class holds what can be hidden, worked out from the schema's tables.

use std::sync::{LazyLock, OnceLock};

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::schema::{Attribute, Type};
use ifcfed_ifc::{ChunkRef, Node, Ref, Schema, Version};

use super::kind::Kind;
use super::pattern::fold;
use super::rules::Rules;

/// What a pattern's first name stands for.
const SETS: [Class; 4] =
    [IfcPropertySetDefinition, IfcExtendedProperties, IfcMaterialProperties, IfcProfileProperties];
/// What its later names stand for.
const MEMBERS: [Class; 3] = [IfcProperty, IfcPhysicalQuantity, IfcPropertyTemplate];
const GEOMETRY: [Class; 4] =
    [IfcProductDefinitionShape, IfcRepresentationMap, IfcRepresentation, IfcRepresentationItem];

/// How a record holds properties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// It holds none.
    Plain,
    /// A set that lists them.
    Set,
    /// A set whose attributes are its properties, such as `IfcDoorLiningProperties`.
    Predefined,
    /// A complex property or a template, which answers to the name of the set that it is in.
    Nested,
    /// Anything else with properties in no set, such as a cost item.
    Holder,
}

pub(super) struct Place {
    pub form: Form,
    /// The attributes that refer to its properties, or are its properties.
    pub slots: Vec<(usize, Attribute)>,
    pub kind: Option<Kind>,
    pub is_association: bool,
    may_be_personal: bool,
    is_geometry: bool,
}

impl Place {
    pub fn of(schema: &Schema, class: Class) -> &'static Place {
        static PLACES: LazyLock<Vec<[OnceLock<Place>; Version::ALL.len()]>> = LazyLock::new(|| {
            let last = Class::all().map(|class| class as usize).max().unwrap_or_default();
            (0..=last).map(|_| Default::default()).collect()
        });
        PLACES[class as usize][schema.version() as usize].get_or_init(|| Place::new(schema, class))
    }

    /// False for the many records, such as geometry, that are never hidden for their own sake.
    pub fn is_of_note(&self) -> bool {
        self.form != Form::Plain
            || self.kind.is_some()
            || self.is_association
            || self.may_be_personal
    }

    fn new(schema: &Schema, class: Class) -> Place {
        let is_any = |class, kinds: &[Class]| kinds.iter().any(|kind| schema.is_a(class, *kind));
        let attributes = schema.layout(class).map_or(&[][..], |entity| &entity.attributes);
        // A record is stored on what that slot names, so it brings none of it along.
        let own = (attributes.iter().copied().enumerate())
            .filter(|(slot, _)| Some(*slot) != schema.holder_slot(class));
        // IFC2X3 has a resource's quantity as a bare measure.
        let lists_members = |(_, attribute): &(usize, Attribute)| {
            matches!(attribute.kind.innermost(), Type::Named(of) if is_any(of, &MEMBERS))
                || attribute.name == "BaseQuantity"
        };
        let mut slots: Vec<_> = own.clone().filter(lists_members).collect();
        let form = match (is_any(class, &SETS), slots.is_empty()) {
            (true, false) => Form::Set,
            (true, true) => Form::Predefined,
            (false, true) => Form::Plain,
            _ if is_any(class, &MEMBERS) || class == IfcPropertySetTemplate => Form::Nested,
            _ => Form::Holder,
        };
        if form == Form::Predefined {
            let is_label = |name| name == "ProfileName" || schema.slot(IfcRoot, name).is_some();
            slots.extend(own.filter(|(_, attribute)| !is_label(attribute.name)));
        }
        Place {
            form,
            slots,
            kind: Kind::ALL.into_iter().find(|kind| is_any(class, kind.classes())),
            is_association: schema.is_a(class, IfcRelAssociates),
            may_be_personal: is_any(class, &[IfcPropertyReferenceValue, IfcActor]),
            is_geometry: is_any(class, &GEOMETRY),
        }
    }
}

/// Whether a chunk is geometry with no `IfcProperty` in or below it. Reading those is most of the
/// cost of reading a model.
pub(super) fn is_plain_geometry(schema: &Schema, child: &ChunkRef) -> bool {
    !child.indexed && Place::of(schema, child.class).is_geometry
}

/// Whether rules hide a value that [plain geometry](is_plain_geometry) can hold: one of the
/// attributes in which IFC2X3 keeps a profile's properties. Their sets are named by their class.
pub(super) fn hide_values_in_geometry(schema: &Schema, rules: &Rules) -> bool {
    static PROFILE_SETS: LazyLock<Vec<Class>> = LazyLock::new(|| {
        let schema = Version::Ifc2x3.schema();
        Class::all().filter(|class| schema.is_a(*class, IfcProfileProperties)).collect()
    });
    let hides_any = |class: Class| {
        let set = fold(class.name());
        rules.hide(|pattern| pattern.may_hide_in(&set))
            && Place::of(schema, class).slots.iter().any(|(_, attribute)| {
                let path = [set.clone(), fold(attribute.name)];
                rules.hide(|pattern| pattern.hides_path(&path))
            })
    };
    schema.version() == Version::Ifc2x3 && PROFILE_SETS.iter().copied().any(hides_any)
}

/// The attributes by which a record tells of people although it refers to no record of that kind.
pub(super) fn personal_attributes(record: &Node) -> &'static [&'static str] {
    let is_address = |reference: Ref| {
        let class = match reference {
            Ref::Local(index) => record.chunk().classes().nth(index as usize),
            Ref::Chunk(child) => Some(child.class),
            _ => None,
        };
        class.is_some_and(|class| record.schema().is_a(class, IfcAddress))
    };
    match record.class() {
        IfcPropertyReferenceValue if record.references().any(is_address) => &["PropertyReference"],
        IfcActor | IfcOccupant => &["Name", "Description"],
        _ => &[],
    }
}

#[cfg(test)]
mod tests {
    use ifcfed_ifc::schema::Declaration;

    use super::*;

    /// The entities that an attribute of this type can refer to.
    fn targets(schema: &Schema, kind: Type) -> Vec<Class> {
        let Type::Named(name) = kind.innermost() else { return Vec::new() };
        match schema.declaration(name) {
            Some(Declaration::Defined(inner)) => targets(schema, *inner),
            Some(Declaration::Select(members)) => {
                members.iter().flat_map(|member| targets(schema, Type::Named(*member))).collect()
            }
            Some(Declaration::Entity(_)) => {
                entities(schema).filter(|class| schema.is_a(*class, name)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn entities(schema: &Schema) -> impl Iterator<Item = Class> {
        Class::all().filter(|class| schema.entity(*class).is_some_and(|e| !e.is_abstract))
    }

    #[test]
    fn every_attribute_that_can_refer_to_a_property_a_set_or_a_template_is_covered() {
        // Chosen by name as well, so that a new family of classes in a schema shows up here.
        let is_value = |schema: &Schema, class: Class| {
            let name = class.name();
            ["Propert", "Quantit"].iter().any(|word| name.contains(word))
                && !schema.is_a(class, IfcRelationship)
                && !name.ends_with("Relationship")
                || schema.is_a(class, IfcPropertyDefinition)
        };
        let (mut open, mut covered) = (Vec::new(), 0);
        for schema in Version::ALL.map(Version::schema) {
            let mut known = std::collections::HashMap::new();
            for class in entities(schema) {
                let place = Place::of(schema, class);
                for (slot, attribute) in schema.entity(class).unwrap().attributes.iter().enumerate()
                {
                    let values =
                        known.entry(format!("{:?}", attribute.kind)).or_insert_with(|| {
                            let all = targets(schema, attribute.kind).into_iter();
                            all.filter(|target| is_value(schema, *target)).collect::<Vec<_>>()
                        });
                    if values.is_empty() {
                        continue;
                    }
                    let is_set = |class: &Class| {
                        matches!(Place::of(schema, *class).form, Form::Set | Form::Predefined)
                    };
                    // These are only ever the value of a named property, and go with it.
                    let is_part_of_a_value = MEMBERS.iter().any(|kind| schema.is_a(class, *kind))
                        && *values == [IfcPropertyEnumeration]
                        || class == IfcSectionReinforcementProperties;
                    let is_covered = place.slots.iter().any(|(own, _)| *own == slot)
                        || values.iter().all(is_set)
                        || schema.holder_slot(class) == Some(slot)
                        || (class, attribute.name) == (IfcRelDefinesByTemplate, "RelatingTemplate")
                        || is_part_of_a_value;
                    covered += usize::from(is_covered);
                    open.extend((!is_covered).then_some((schema, class, attribute.name)));
                }
            }
        }
        assert!(open.is_empty(), "{open:?}");
        assert!(covered > 300, "{covered}");
    }
}
