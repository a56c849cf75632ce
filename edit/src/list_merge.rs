//! Attributes that are lists, merged item by item.

use ifcfed_ifc::{Node, Result, Value};

use crate::compare::{self, Comparer, resource};
use crate::facet::{Facets, Key};

pub(crate) const REPRESENTATIONS: &str = "Representations";

/// A list whose items come from several versions, each with the record that it was found in.
pub(crate) type Items<'g> = Vec<(Node<'g>, Value)>;

/// Merges a list attribute that both sides changed, if one of them only added items.
///
/// The other side's order stands, and each added item follows the item that it followed. This is
/// also how items that a view left out come back.
pub(crate) fn merge_lists<'g>(
    [base, ours, theirs]: [&Facets<'g>; 3],
    key: &Key,
    comparer: &Comparer,
) -> Result<Option<Items<'g>>> {
    let (Some(base), Some(ours), Some(theirs)) =
        (items(base, key)?, items(ours, key)?, items(theirs, key)?)
    else {
        return Ok(None);
    };
    for (grown, other) in [(&ours, &theirs), (&theirs, &ours)] {
        let places =
            base.iter().map(|item| find(grown, item, comparer)).collect::<Result<Vec<_>>>()?;
        if places.contains(&None) || !places.is_sorted() {
            continue;
        }
        let (mut merged, mut next) = (other.clone(), 0);
        for (at, item) in grown.iter().enumerate() {
            match find(&merged, item, comparer)? {
                Some(found) => next = found + 1,
                // The other side removed it, or put its new version in this place.
                None if places.contains(&Some(at)) => next = (next + 1).min(merged.len()),
                None if key.is_geometry() && has_same_purpose(&merged, item)? => return Ok(None),
                None => {
                    merged.insert(next, item.clone());
                    next += 1;
                }
            }
        }
        return Ok(Some(merged));
    }
    Ok(None)
}

/// Whether a list has a representation such as this one already: two bodies are no merge.
fn has_same_purpose(list: &Items, item: &(Node, Value)) -> Result<bool> {
    let purpose = |(node, value): &(Node, Value)| -> Result<_> {
        let Some(mut representation) = resource(node, value)? else { return Ok(None) };
        if let Some(mapped) = representation.node("MappedRepresentation")? {
            representation = mapped;
        }
        let context = representation.node("ContextOfItems")?.map(|c| compare::purpose(&c));
        Ok(Some((representation.get("RepresentationIdentifier"), context)))
    };
    let own = purpose(item)?;
    Ok(list.iter().map(purpose).collect::<Result<Vec<_>>>()?.contains(&own))
}

/// The items of a list attribute; `None` for anything else, and for numbers, which are one value.
fn items<'g>(facets: &Facets<'g>, key: &Key) -> Result<Option<Items<'g>>> {
    let (node, value) = match resource(&facets.node, facets.value(key))? {
        Some(shape) if key.is_geometry() => (shape.clone(), shape.get(REPRESENTATIONS)),
        _ => (facets.node.clone(), facets.value(key).clone()),
    };
    Ok(match value {
        Value::List(items) if items.iter().all(|item| item.as_f64().is_none()) => {
            Some(items.into_iter().map(|item| (node.clone(), item)).collect())
        }
        _ => None,
    })
}

/// Whether a list attribute of `part` has only some of the items that it has in `whole`.
pub(crate) fn is_reduced(
    part: &Facets,
    whole: &Facets,
    key: &Key,
    comparer: &Comparer,
) -> Result<bool> {
    let (Some(part), Some(whole)) = (items(part, key)?, items(whole, key)?) else {
        return Ok(false);
    };
    let places =
        part.iter().map(|item| find(&whole, item, comparer)).collect::<Result<Vec<_>>>()?;
    Ok(part.len() < whole.len() && !places.contains(&None))
}

fn find(list: &Items, (node, value): &(Node, Value), comparer: &Comparer) -> Result<Option<usize>> {
    for (at, (other, own)) in list.iter().enumerate() {
        if comparer.values((node, value), (other, own), false)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}
