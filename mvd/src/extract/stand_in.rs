//! An object reduced to its identity, name and placement.

use ifcfed_ifc::{
    Attachment, Chunks, Class, DEFERRED_REFERENCE, Draft, Entry, PLACEMENT_SLOT, Result, Scratch,
    Value,
};

use super::structure::is_structural;

/// The optional attributes that say what an object is called, or where it and its contents lie.
const KEPT: [&str; 11] = [
    "Name",
    "ObjectPlacement",
    "CompositionType",
    "Elevation",
    "RefLatitude",
    "RefLongitude",
    "RefElevation",
    "RepresentationContexts",
    "UnitsInContext",
    "WAxes",
    "ElevationOfRefHeight",
];

/// IFC2X3 has no map conversion, and keeps one in property sets with these names.
const GEOREFERENCING: [&str; 3] =
    ["ePSet_MapConversion", "ePSet_ProjectedCRS", "ePSet_MapConversionScaled"];

/// A stand-in for the object. It keeps its place in the tree, or with `annotated` all its
/// relationships and property sets.
pub fn stand_in(entry: &Entry, annotated: bool, store: &Scratch) -> Result<Entry> {
    let mut draft = Draft::open(&store.chunk(entry.body)?);
    let layout = draft.schema().layout(entry.class);
    let head = &mut draft[Draft::HEAD];
    if head.keyword.as_deref() != Some(DEFERRED_REFERENCE) {
        for (slot, value) in head.values.iter_mut().enumerate() {
            let is_kept = match layout.and_then(|layout| layout.attributes.get(slot)) {
                Some(attribute) => {
                    !attribute.optional
                        || attribute.derived
                        || KEPT.contains(&attribute.name)
                        || annotated && attribute.name == "HasPropertySets"
                }
                None => layout.is_none() && (slot <= 2 || slot == PLACEMENT_SLOT),
            };
            if !is_kept {
                *value = Value::Null;
            }
        }
    }
    if !annotated {
        for attachment in std::mem::take(&mut draft[Draft::HEAD].attachments) {
            if locates(&mut draft, &attachment, store)? {
                draft[Draft::HEAD].attachments.push(attachment);
            }
        }
    }
    Ok(draft.seal_object(Draft::HEAD, entry.id.clone(), store)?.standing_in(true))
}

/// Whether an attachment says where the object is, in the tree or on the earth.
fn locates(draft: &mut Draft, attachment: &Attachment, store: &Scratch) -> Result<bool> {
    let Some(relationship) = draft.localize(&attachment.target, store)? else { return Ok(false) };
    let class = draft.class(relationship);
    if class != Class::IfcRelDefinesByProperties {
        return Ok(
            is_structural(draft.schema(), class) || class == Class::IfcRelConnectsPortToElement
        );
    }
    let Value::Ref(set) = draft.get(relationship, "RelatingPropertyDefinition").clone() else {
        return Ok(false);
    };
    let name = draft.localize(&set, store)?.and_then(|set| draft.get(set, "Name").as_str());
    Ok(name.is_some_and(|name| GEOREFERENCING.iter().any(|known| known.eq_ignore_ascii_case(name))))
}
