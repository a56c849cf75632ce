//! What an edit could not see, because its base is a view that left things out.
//!
//! Nothing says what was left out. `sight` tells whether a base is the stored version with parts
//! missing, `survey` finds those parts, and `graft` puts them into the edited version, on a
//! `workbench`. All find the same record in two versions by `pairing`, and what that means in `kinds`.

mod graft;
mod kinds;
mod pairing;
mod sight;
mod survey;
mod workbench;

use std::sync::Arc;

use ifcfed_ifc::{Chunk, Class, Draft, Model, Node, Result, Scratch, Value};

use crate::compare::Comparer;
use crate::facet::{Facets, Key, Member};
use crate::patch::Substitute;
use graft::{Graft, Place};
use kinds::{Listing, referred};
use sight::Sight;
use survey::Survey;
use workbench::{SLOT, Workbench};

/// Whether a facet of `view` may be that of `whole`, with parts or all of it left out.
pub(crate) fn shows(view: &Facets, whole: &Facets, key: &Key, comparer: &Comparer) -> Result<bool> {
    let sight = Sight::new(comparer);
    match key {
        Key::Placement => view.agrees(whole, key, comparer),
        Key::Class => {
            let general = view.node.class();
            let is_general = general != Class::Unknown && whole.node.is_a(general);
            Ok(is_general
                || general == Class::IfcBuildingElementProxy
                || view.agrees(whole, key, comparer)?)
        }
        Key::Attribute(name) => {
            sight.value((&view.node, view.value(key)), (&whole.node, whole.value(key)), name, 0)
        }
        _ => sight.list(&records(view, key)?, &records(whole, key)?, Listing::FACET, 0),
    }
}

/// An edited facet, with what its base left out.
pub(crate) struct Completed<'g> {
    pub facet: Substitute<'g>,
    /// Whether it is the whole version, unchanged.
    pub is_whole: bool,
    /// Whether the edit sets something where the whole version has a value that the base lacks.
    pub clashes: bool,
    /// The materials and profiles that the edit no longer uses, and that hold something unseen.
    pub set_aside: Vec<Arc<Chunk>>,
}

/// Completes edited facets.
pub(crate) struct Completer<'g> {
    /// Any model that reads from `store`.
    pub reader: &'g Model,
    pub store: &'g Scratch,
    pub comparer: &'g Comparer<'g>,
}

impl<'g> Completer<'g> {
    /// Where there is a clash, the unseen value stays unless the edit `overwrites` it.
    pub fn complete(
        &self,
        versions: [&Facets<'g>; 3],
        key: &Key,
        overwrites: bool,
    ) -> Result<Completed<'g>> {
        let [view, whole, edited] = versions;
        let (bench, sight) = (Workbench::new(whole.node.schema()), Sight::new(self.comparer));
        let [views, wholes, edits] =
            [records(view, key)?, records(whole, key)?, records(edited, key)?];
        let survey = Survey::of(views.clone(), wholes.clone(), &sight)?;
        let mut graft = Graft::new(bench, sight, survey, overwrites);
        let (facet, is_whole) = if let Key::Attribute(name) = key {
            let [view, whole, edited] = versions.map(|version| (&version.node, version.value(key)));
            let value = graft.value((Some(view), whole, edited), name, 0)?;
            let is_whole = value == graft.bench.import(whole.0, whole.1)?;
            let holder = Node::head_of(self.reader, graft.bench.seal(value, self.store)?);
            (Substitute::Value(holder.at(SLOT), holder), is_whole)
        } else {
            let listed = graft.list([&views, &wholes, &edits], Listing::FACET, 0)?;
            let (places, made): (Vec<_>, Vec<_>) = listed.into_iter().unzip();
            let is_whole = made.len() == wholes.len()
                && wholes.iter().all(|record| made.contains(&graft.bench.refer(record)));
            let holder =
                Node::head_of(self.reader, graft.bench.seal(Value::refs(made), self.store)?);
            let member = |(place, node): (Place, Node<'g>)| {
                let member = match place {
                    Place::Whole(at) => whole.members(key).get(at),
                    Place::Edited(at) => edited.members(key).get(at),
                };
                Some(Member { node, ..member?.clone() })
            };
            let members = places.into_iter().zip(holder.nodes_at(SLOT)?).filter_map(member);
            (Substitute::Members(members.collect()), is_whole)
        };
        let clashes = graft.clashes;
        let seal = |record: &Node| Draft::open(record.chunk()).seal(record.index(), self.store);
        let set_aside = graft.left_behind()?.iter().map(seal).collect::<Result<_>>()?;
        Ok(Completed { facet, is_whole, clashes, set_aside })
    }
}

/// A facet's members, or the records that its value refers to.
fn records<'g>(facets: &Facets<'g>, key: &Key) -> Result<Vec<Node<'g>>> {
    let members = facets.members(key).iter().map(|member| member.node.clone());
    Ok(members.chain(referred(&facets.node, facets.value(key))?).collect())
}
