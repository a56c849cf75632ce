//! The relationships that make up a model's tree.

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::Schema;

/// Relationships whose related objects are parts of the relating one.
const PARTS: [Class; 5] = [
    IfcRelAggregates,
    IfcRelNests,
    IfcRelVoidsElement,
    IfcRelProjectsElement,
    IfcRelAdheresToElement,
];

/// Whether a relationship says where its holder stands in the model's tree.
pub(super) fn is_structural(schema: &Schema, relationship: Class) -> bool {
    schema.is_a(relationship, IfcRelContainedInSpatialStructure) || is_part_of(schema, relationship)
}

pub(super) fn is_part_of(schema: &Schema, relationship: Class) -> bool {
    PARTS.iter().any(|kind| schema.is_a(relationship, *kind))
}
