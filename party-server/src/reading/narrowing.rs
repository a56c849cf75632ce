//! An extract's own federation: a model that adds nothing must not decide its units or schema.

use std::collections::BTreeSet;

use ifcfed_federation::{Decisions, Federation, Join};
use ifcfed_ifc::{Class, Graph, ObjectId};
use ifcfed_mvd::extract::{Carriage, Level};

use crate::objects::places_in;

/// The sources that hold a carried object, or the standing version of an ancestor that those hold
/// under the same GlobalId or by a stored decision.
pub fn sources_of(
    wide: &Federation,
    carriage: &Carriage,
    decisions: &Decisions,
) -> BTreeSet<usize> {
    if wide.sources().len() == 1 {
        return BTreeSet::from([0]);
    }
    let at = |wanted: bool| {
        let found = carriage.iter().filter(move |(_, level)| (*level == Level::Whole) == wanted);
        found.map(|(id, _)| id)
    };
    let mut needed: BTreeSet<usize> =
        at(true).flat_map(|id| wide.holders(id)).map(|(source, _)| source).collect();
    let decided: BTreeSet<&str> = decisions.joins.iter().map(|join| &join.other[..]).collect();
    let mut owners = Vec::new();
    for ancestor in at(false).filter(|id| !wide.is_a(id, Class::IfcProject)) {
        let holders = wide.holders(ancestor);
        let Some((owner, id)) = holders.first() else { continue };
        let copies = || holders.iter().filter(|(source, _)| needed.contains(source));
        if copies().next().is_none()
            || copies().any(|(_, own)| own == id || decided.contains(own.key()))
        {
            owners.push(*owner);
        }
    }
    needed.extend(owners);
    needed
}

/// Decisions by which any of its sources join their places as they do among all.
///
/// The rule alone would not: it joins two storeys through a third, and refuses where one more fits.
pub fn pinned(wide: &Federation, decisions: &Decisions) -> Decisions {
    let mut pinned = decisions.clone();
    for place in places_in(wide) {
        for (source, own) in wide.holders(&place) {
            let (model, other) = (&wide.sources()[source].name, own.key().to_owned());
            if !decisions.apart.iter().any(|apart| apart.model == *model && apart.id == other) {
                pinned.separate.insert(other.clone());
                pinned.joins.push(Join { keep: place.key().into(), other });
            }
        }
    }
    pinned
}

/// The id that an object of the wide federation has in the narrow one.
pub fn renamed(wide: &Federation, narrow: &Federation, id: ObjectId) -> Option<ObjectId> {
    match narrow.class_of(&id) {
        Some(_) => Some(id),
        None => wide.holders(&id).first().map(|(_, own)| narrow.resolve(own)),
    }
}
