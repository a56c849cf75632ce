//! Applies an edited model to another: the engine of both merge and integration.
//!
//! 1. `deletions` settles which objects go, where one side deleted what the other still uses.
//! 2. `object` works out, for each object that the edit touched, which facets to take. `without_base`
//!    says what counts as an edit when the edit's starting point is not known, and `three_way`
//!    what becomes of it when it is. `versions` says whose a facet is. `assemblies` and `project`
//!    pass over what differs only because the edit shows several parties' models as one.
//! 3. `moved_anchors` allows for foreign anchors that have moved. `repair` removes what goes, with all that
//!    depends on it.
//! 4. `lists` makes new members join their relationships, in order.
//! 5. `resources` points objects that the edit did not see at the contexts and maps that it changed.

mod assemblies;
mod deletions;
mod lists;
mod moved_anchors;
mod object;
mod project;
mod repair;
mod resources;
mod three_way;
mod versions;
mod without_base;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::{Change, ChunkRef, Class, Entry, Graph, Model, Node, ObjectId, Result, Scratch};
pub(crate) use object::ForeignEdit;
use rayon::prelude::*;

use crate::compare::Criteria;
use crate::facet::Facets;
use crate::{Conflict, Evidence, Resolutions, diff, loose};

const CONTEXTS: &str = "RepresentationContexts";

/// Relationships whose related object is a feature of the relating one, and goes with it.
pub(crate) fn is_feature(via: Class) -> bool {
    use Class::*;
    matches!(via, IfcRelVoidsElement | IfcRelProjectsElement | IfcRelAdheresToElement)
}

/// The versions that meet, all in one schema, one set of units and one set of ids.
pub(crate) struct Applier<'f> {
    /// What is changed. It reads from `store`.
    pub ours: Model,
    /// The edit.
    pub theirs: &'f Model,
    /// What the edit was made from.
    pub base: Option<&'f Model>,
    /// `ours` at the time of `base`, which may be only a view of it.
    pub origin: Option<&'f dyn Graph>,
    /// What other parties hold of the edit's objects.
    pub others: Option<&'f Model>,
    /// Whether an object is not ours to change.
    pub is_foreign: &'f (dyn Fn(&ObjectId) -> bool + Sync),
    /// Our project, if it takes the place of another in the edit; only attachments carry over.
    pub substitute: Option<&'f ObjectId>,
    /// Whether the edit's last digits count too: in a merge, but not from a returning tool.
    pub is_verbatim: bool,
    pub resolutions: &'f Resolutions,
    pub criteria: Criteria,
    pub store: Arc<Scratch>,
}

/// The changes to `ours` as they build up.
#[derive(Default)]
pub(crate) struct Outcome {
    pub puts: BTreeMap<ObjectId, Arc<Entry>>,
    pub gone: BTreeSet<ObjectId>,
    pub loose: Option<ChunkRef>,
    pub conflicts: Vec<Conflict>,
    pub foreign: Vec<ForeignEdit>,
}

impl Outcome {
    fn put(&mut self, entry: Arc<Entry>) {
        self.puts.insert(entry.id.clone(), entry);
    }

    /// What turns `ours` into the result, sorted by id.
    pub fn changes(&self, ours: &Model) -> Vec<Change> {
        let puts = self.puts.values().filter(|new| {
            !self.gone.contains(&new.id)
                && ours.get(&new.id).is_none_or(|e| !e.is_same_version(new))
        });
        let removals = self.gone.iter().filter(|id| ours.get(id).is_some()).cloned();
        let mut changes: Vec<Change> =
            puts.cloned().map(Change::Put).chain(removals.map(Change::Remove)).collect();
        changes.sort_by(|a, b| a.id().cmp(b.id()));
        changes
    }
}

impl Applier<'_> {
    /// The objects of the edit that may differ from its base.
    pub fn touched(theirs: &Model, base: Option<&Model>) -> Vec<ObjectId> {
        let Some(base) = base else { return theirs.ids() };
        let changes = theirs.changes_since(base);
        changes.iter().filter_map(Change::entry).map(|entry| entry.id.clone()).collect()
    }

    /// Applies the `touched` objects and the deletion of others. An open conflict counts as ours.
    pub fn run(
        mut self,
        touched: &[ObjectId],
        deleted: BTreeSet<ObjectId>,
        loose: Option<ChunkRef>,
    ) -> Result<Outcome> {
        let mut outcome = Outcome { loose, ..Outcome::default() };
        let original = self.ours.clone();
        let kept = self.settle_deletions(&deleted, &mut outcome)?;
        let sub_model = without_base::Contents::new(self.theirs);
        let remaining = touched.par_iter().filter(|id| !deleted.contains(*id));
        let apply = |id| self.apply_object(id, &deleted, &kept, &sub_model);
        let mut set_aside = Vec::new();
        for applied in remaining.map(apply).collect::<Result<Vec<_>>>()? {
            applied.entry.into_iter().for_each(|entry| outcome.put(entry));
            outcome.conflicts.extend(applied.conflicts);
            outcome.foreign.extend(applied.foreign);
            set_aside.extend(applied.set_aside);
        }
        outcome.loose = loose::with(outcome.loose, &set_aside, &self.store)?;
        self.complete(&original, &mut outcome)?;
        self.follow_moved_anchors(&mut outcome)?;
        self.remove_dependents(&mut outcome)?;
        self.join_lists(&mut outcome)?;
        self.order_lists(touched, &mut outcome)?;
        self.follow_resources(&mut outcome)?;
        self.list_used_contexts(&mut outcome)?;
        outcome.conflicts.sort_by(|a, b| (&a.object.id, a.kind).cmp(&(&b.object.id, b.kind)));
        Ok(outcome)
    }

    /// Whether nothing tells what the base left out from what we did later, as with a proposal.
    fn is_blind(&self) -> bool {
        self.base.is_some() && self.origin.is_none()
    }

    /// `ours` with what is put so far, and still with what goes.
    fn staged(&self, outcome: &Outcome) -> Model {
        self.ours.clone().with_changes(outcome.puts.values().cloned().map(Change::Put))
    }

    /// The newest version of one of our objects.
    fn latest<'s>(&'s self, outcome: &'s Outcome, id: &ObjectId) -> Option<&'s Arc<Entry>> {
        outcome.puts.get(id).or_else(|| self.ours.get(id)).filter(|_| !outcome.gone.contains(id))
    }

    fn node(&self, entry: &Entry) -> Result<Node<'_>> {
        Node::of_entry(&self.ours, entry)
    }
}

pub(crate) fn facets_in<'g>(graph: &'g dyn Graph, id: &ObjectId) -> Result<Option<Facets<'g>>> {
    graph.object(id)?.map(Facets::of).transpose()
}

/// For each object of `edited` whose id a tool renewed, its id in `base`.
///
/// One object deleted and a similar one added is no renewal, so anything short of equal content
/// counts only where most of the base has new ids.
pub(crate) fn renewed_ids(
    base: &Model,
    edited: &Model,
    metre: f64,
) -> Result<HashMap<ObjectId, ObjectId>> {
    let matches = diff::renewed(base, edited, metre)?;
    let is_wholesale = matches.len() * 2 > base.len();
    let certain = matches.into_iter().filter(|pair| is_wholesale || pair.by == Evidence::Content);
    Ok(certain.map(|pair| (pair.to, pair.from)).collect())
}
