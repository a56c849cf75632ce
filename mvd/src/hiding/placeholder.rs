//! Values that say nothing, for the places where a schema demands one.

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::schema::{Declaration, Type};
use ifcfed_ifc::{Draft, Ref, Schema, Value};

const NOBODY: &str = "Anonymous";

/// An empty text or an undefined item, if the type has one.
pub(crate) fn neutral(schema: &Schema, kind: Type) -> Option<Value> {
    match schema.underlying(kind) {
        Type::Text => Some(Value::text("")),
        Type::Named(class) => match schema.declaration(class)? {
            Declaration::Enumeration(items) => {
                items.contains(&"NOTDEFINED").then(|| Value::item("NOTDEFINED"))
            }
            _ => None,
        },
        _ => None,
    }
}

/// Adds the one fixed record that stands for any hidden one where `expected` is declared.
pub(super) fn add(draft: &mut Draft, expected: Class) -> Option<u32> {
    let mut part = |class| add(draft, class).map(|index| Value::Ref(Ref::Local(index)));
    let nobody = || Value::text(NOBODY);
    let (class, values) = match expected {
        IfcPerson => (IfcPerson, vec![("FamilyName", nobody())]),
        IfcOrganization | IfcActorSelect => (IfcOrganization, vec![("Name", nobody())]),
        IfcPersonAndOrganization => (
            expected,
            vec![("ThePerson", part(IfcPerson)?), ("TheOrganization", part(IfcOrganization)?)],
        ),
        IfcApplication => (
            expected,
            vec![
                ("ApplicationDeveloper", part(IfcOrganization)?),
                ("Version", Value::text("0")),
                ("ApplicationFullName", nobody()),
                ("ApplicationIdentifier", nobody()),
            ],
        ),
        IfcOwnerHistory => (
            expected,
            vec![
                ("OwningUser", part(IfcPersonAndOrganization)?),
                ("OwningApplication", part(IfcApplication)?),
                ("ChangeAction", Value::item("NOCHANGE")),
                ("CreationDate", Value::Int(0)),
            ],
        ),
        // IFC2X3 demands an amount.
        IfcCostValue => (
            expected,
            vec![
                ("AppliedValue", Value::typed(IfcMonetaryMeasure, Value::Real(0.0))),
                ("CostType", Value::text("Withheld")),
            ],
        ),
        _ => return None,
    };
    Some(draft.create(class, values))
}

#[cfg(test)]
mod tests {
    use ifcfed_ifc::Version;

    use super::*;
    use crate::hiding::Kind;

    #[test]
    fn there_is_one_wherever_an_object_demands_a_record_of_a_kind() {
        let mut demanded = std::collections::BTreeSet::new();
        for schema in Version::ALL.map(Version::schema) {
            let objects = Class::all().filter(|class| schema.is_a(*class, IfcObjectDefinition));
            let attributes = objects.filter_map(|class| schema.entity(class));
            for attribute in attributes.flat_map(|e| &e.attributes).filter(|a| !a.optional) {
                let Type::Named(expected) = attribute.kind.innermost() else { continue };
                let mut hidden = Kind::ALL.into_iter().flat_map(Kind::classes);
                if hidden.any(|c| schema.admits(expected, *c) || schema.is_a(expected, *c)) {
                    let mut draft = Draft::new(schema);
                    let added = add(&mut draft, expected).map(|index| draft.class(index));
                    assert!(added.is_some_and(|own| schema.admits(expected, own)), "{expected}");
                    demanded.insert(expected);
                }
            }
        }
        assert_eq!(demanded.len(), 4, "{demanded:?}");
    }
}
