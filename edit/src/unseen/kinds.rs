//! What a view may leave out of a record, and what makes two records one thing.

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::{Node, Result, Value};

use crate::compare::{declared, resource};

/// Records below this depth are taken as they are.
pub(super) const MAX_DEPTH: usize = 96;

/// The lists whose members each stand alone, so that deleting the seen ones leaves the others.
const MEMBER_LISTS: [&str; 7] = [
    "HasProperties",
    "Quantities",
    "HasQuantities",
    "Properties",
    "ExtendedProperties",
    "HasPropertyTemplates",
    "Representations",
];

/// The records whose lists make up one form, from which no view takes an item.
const FORMS: [Class; 8] = [
    IfcRepresentationItem,
    IfcRepresentation,
    IfcProfileDef,
    IfcGrid,
    IfcMaterialLayerSet,
    IfcMaterialProfileSet,
    IfcMaterialConstituentSet,
    IfcMaterialList,
];

/// Under another name, one of these is another thing.
const NAMED: [Class; 9] = [
    IfcMaterial,
    IfcProfileDef,
    IfcProperty,
    IfcPhysicalQuantity,
    IfcMaterialProperties,
    IfcProfileProperties,
    IfcPropertyDefinition,
    IfcExternalReference,
    IfcRepresentation,
];

/// One of these stays the same thing in another class of its kind.
const CHANGEABLE: [Class; 4] =
    [IfcGeometricRepresentationItem, IfcProfileDef, IfcProperty, IfcPhysicalQuantity];

/// A record holds one of each at most.
const SINGLE: [Class; 4] = [
    IfcStyledItem,
    IfcPresentationLayerAssignment,
    IfcMaterialDefinitionRepresentation,
    IfcCoordinateOperation,
];

/// What a list is like.
#[derive(Clone, Copy)]
pub(super) struct Listing {
    /// Whether a view may leave items out.
    pub is_open: bool,
    pub is_ordered: bool,
    /// Whether all its items are about the same, whatever their names.
    pub is_one_facet: bool,
}

impl Listing {
    pub const ATTACHMENTS: Listing =
        Listing { is_open: true, is_ordered: false, is_one_facet: false };
    pub const FACET: Listing = Listing { is_one_facet: true, ..Listing::ATTACHMENTS };

    pub fn of(record: &Node, attribute: &str) -> Listing {
        let is_set = declared(record).iter().any(|a| a.name == attribute && a.kind.is_unordered());
        Listing { is_open: !is_any(record, &FORMS), is_ordered: !is_set, is_one_facet: false }
    }
}

/// How an attribute is treated.
pub(super) enum Role {
    /// It says nothing of the record's meaning, or is a facet of its own.
    Aside,
    History,
    /// Only its purpose counts, since the rest of it is the project's.
    Context,
    Content,
}

/// An attribute's name and role.
pub(super) fn role(record: &Node, slot: usize) -> (&'static str, Role) {
    let name = declared(record).get(slot).map_or("?", |attribute| attribute.name);
    let role = match slot {
        0 if record.is_a(IfcRoot) => Role::Aside,
        1 if record.is_a(IfcRoot) => Role::History,
        2 | 3 if record.is_a(IfcRelationship) => Role::Aside,
        _ if record.is_a(IfcPropertySetDefinition) && MEMBER_LISTS.contains(&name) => Role::Aside,
        _ if name == "ContextOfItems" => Role::Context,
        _ => Role::Content,
    };
    (name, role)
}

fn is_any(record: &Node, kinds: &[Class]) -> bool {
    kinds.iter().any(|kind| record.is_a(*kind))
}

fn are_both(a: &Node, b: &Node, kinds: &[Class]) -> bool {
    kinds.iter().any(|kind| a.is_a(*kind) && b.is_a(*kind))
}

/// Whether a value says nothing: it is unset, or what a view puts where one is demanded.
pub(super) fn is_blank(record: &Node, value: &Value) -> Result<bool> {
    Ok(match value {
        Value::Text(text) => text.is_empty() || text == record.class_name(),
        Value::Enum(item) => item == "NOTDEFINED",
        _ => match value.items() {
            [] => true,
            [only] => resource(record, only)?.map_or(Ok(false), |own| is_placeholder(&own))?,
            _ => false,
        },
    })
}

/// Whether it is what hiding puts in the place of a person, a firm or a cost.
fn is_placeholder(record: &Node) -> Result<bool> {
    let is_nobody = |name| name == Some("Anonymous");
    Ok(match record.class() {
        IfcPerson => is_nobody(record.text("FamilyName")),
        IfcOrganization => is_nobody(record.name()),
        IfcPersonAndOrganization => {
            is_nobody(record.node("TheOrganization")?.as_ref().and_then(Node::name))
        }
        IfcCostValue => record.text("CostType") == Some("Withheld"),
        _ => false,
    })
}

/// The positions of a predefined set's properties, which are its attributes; none of another record.
pub(super) fn property_slots(record: &Node) -> Vec<usize> {
    let sets = [IfcPropertySetDefinition, IfcMaterialProperties, IfcProfileProperties];
    let is_predefined = is_any(record, &sets) && member_list(record).is_none();
    let holder = record.schema().holder_slot(record.class());
    let is_property =
        |name| !["GlobalId", "OwnerHistory", "Name", "Description", "ProfileName"].contains(&name);
    let attributes = declared(record).iter().enumerate().filter(|_| is_predefined);
    attributes
        .filter(|(at, own)| Some(*at) != holder && is_property(own.name))
        .map(|(at, _)| at)
        .collect()
}

pub(super) fn member_list(record: &Node) -> Option<&'static str> {
    MEMBER_LISTS.into_iter().find(|list| record.slot(list).is_some())
}

pub(super) fn label<'n>(record: &'n Node) -> Option<&'n str> {
    let names =
        ["Identification", "ItemReference", "Name", "ProfileName", "RepresentationIdentifier"];
    names.into_iter().find_map(|name| record.text(name).filter(|text| !text.is_empty()))
}

/// Whether one record may be another version of the other.
pub(super) fn are_akin(a: &Node, b: &Node) -> bool {
    (a.class_name() == b.class_name() || are_both(a, b, &CHANGEABLE))
        && (!is_any(a, &NAMED) || label(a) == label(b))
}

/// Whether one list cannot have both.
pub(super) fn are_rivals(a: &Node, b: &Node) -> bool {
    are_both(a, b, &SINGLE) || are_akin(a, b) && is_any(a, &NAMED)
}

/// Whether an attachment still fits once its holder is of another class.
pub(super) fn fits_any_class(attachment: &Node) -> bool {
    !is_any(attachment, &[IfcIndexedColourMap, IfcTextureCoordinate])
}

/// Whether a model may keep it for later use.
pub(super) fn is_reusable(record: &Node) -> bool {
    is_any(record, &[IfcMaterial, IfcMaterialDefinition, IfcProfileDef])
}

/// Whether its unseen parts follow it to another place. A property's must not, since what hides
/// them goes by the names of the sets that it is in.
pub(super) fn is_movable(record: &Node) -> bool {
    is_reusable(record)
        || is_any(record, &[IfcRepresentationItem, IfcRepresentation, IfcRepresentationMap])
}

/// The records of a list; `None` for any other value. An unset value is an empty list.
pub(super) fn listed<'g>(record: &Node<'g>, value: &Value) -> Result<Option<Vec<Node<'g>>>> {
    match value {
        Value::Null => Ok(Some(Vec::new())),
        Value::List(items) => items.iter().map(|item| resource(record, item)).collect(),
        _ => Ok(None),
    }
}

/// The records that a value refers to, other than objects and their parts.
pub(super) fn referred<'g>(record: &Node<'g>, value: &Value) -> Result<Vec<Node<'g>>> {
    let references = value.references().into_iter();
    references.filter_map(|own| resource(record, &own.clone().into()).transpose()).collect()
}

pub(super) fn attached<'g>(record: &Node<'g>) -> Result<Vec<Node<'g>>> {
    referred(record, &Value::refs(record.attachments().map(|(_, held)| held.target)))
}
