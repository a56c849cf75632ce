//! Applying an edited sub-model to a party's model.

mod proposal;

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Change, Class, Entry, Graph, Model, ObjectId, Result, Scratch};
pub use proposal::{ForeignChange, Proposal};
use rayon::prelude::*;
use serde::Serialize;

use crate::apply::{Applier, renewed_ids};
use crate::compare::Criteria;
use crate::facet::is_marked_deleted;
use crate::relink::rename;
use crate::scale::Scaled;
use crate::{Conflict, Diff, Error, Resolutions, diff, loose};

/// What a check-out gave.
#[derive(Clone, Copy)]
pub struct Base<'b> {
    /// The extract itself.
    pub model: &'b Model,
    /// The objects that the view selected. These and their parts are deleted by being absent.
    pub selected: &'b [ObjectId],
    /// The party's model at the time, which tells later changes from what the view left out.
    /// Without it, all that the base lacks counts as left out, and stays. An edit that would replace
    /// some of that is a conflict, which it wins only by a choice, and not by a preference.
    pub origin: Option<&'b dyn Graph>,
}

/// What a party sees of the others.
#[derive(Clone, Copy)]
pub struct Others<'o> {
    /// Their objects and what they attach to ours, without this party's own models.
    pub graph: &'o dyn Graph,
    /// The party that owns an object, if that is another.
    pub owner_of: &'o (dyn Fn(&ObjectId) -> Option<String> + Sync),
}

/// All that goes into an integration.
#[derive(Clone, Copy)]
pub struct Integration<'i> {
    /// The party's model now; empty if it is new.
    pub current: &'i Model,
    /// The edited sub-model.
    pub returned: &'i Model,
    /// What that was made from, if it is known.
    pub base: Option<Base<'i>>,
    /// `None` where the party sees nothing of others.
    pub others: Option<Others<'i>>,
    /// How to settle conflicts. Ours is `current`, and theirs is `returned`.
    pub resolutions: &'i Resolutions,
}

/// How much of a checked-out selection an edit deletes. Both are 0 without a base.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Deletions {
    /// The selected objects that it deletes.
    pub deleted: usize,
    /// The selected objects.
    pub selected: usize,
}

impl Deletions {
    /// Whether it is more than half, which more likely comes from a partial export than a wish.
    pub fn need_force(&self) -> bool {
        self.deleted * 2 > self.selected
    }
}

/// What an integration would do. It is for the caller to refuse it, or to store it.
#[derive(Serialize)]
pub struct Integrated {
    /// What turns the party's model into `model`, sorted by id.
    #[serde(skip)]
    pub changes: Vec<Change>,
    /// Holds the chunks of `changes`, in front of the stores of all the inputs.
    #[serde(skip)]
    pub store: Arc<Scratch>,
    /// The party's model afterwards. Its loose records may differ even where there are no `changes`.
    /// An open conflict counts as ours in it, and nothing foreign is changed.
    #[serde(skip)]
    pub model: Model,
    /// The effect on the party's model. Stand-ins are left out unless they get attachments.
    pub diff: Diff,
    /// The conflicts that are open. Nothing may be stored while there is one.
    pub conflicts: Vec<Conflict>,
    /// The conflicts that the resolutions settled.
    pub resolved: Vec<Conflict>,
    /// What it changes or deletes of other parties.
    pub foreign: Vec<ForeignChange>,
    /// The same, as one edit for each owner.
    #[serde(skip)]
    pub proposals: Vec<Proposal>,
    /// How much of the selection it deletes.
    pub deletions: Deletions,
}

/// Works out what an edited sub-model changes in a party's model. It costs what the sub-model holds.
pub fn integrate(input: &Integration) -> Result<Integrated, Error> {
    let Integration { current, returned, .. } = *input;
    let (current, like) = match current.is_empty() {
        true => {
            let like = input.base.map_or(returned, |base| base.model);
            (current.clone().with_header(like.header().anonymous()), like)
        }
        false => (current.clone(), current),
    };
    let scaled = Scaled::to_fit(returned, like)?;
    let (criteria, metre) = (Criteria::new(scaled.tolerance()), scaled.metre());
    let mut theirs = scaled.model;
    let mut base =
        input.base.map(|base| Scaled::to_fit(base.model, like)).transpose()?.map(|b| b.model);
    if let Some(base) = &base {
        theirs = rename(&theirs, &renewed_ids(base, &theirs, metre)?)?;
    }
    // A model has one project, so the sub-model's becomes ours.
    let project = current.ids_of(Class::IfcProject).into_iter().next();
    let strangers =
        theirs.ids_of(Class::IfcProject).into_iter().filter(|id| current.get(id).is_none());
    let names: HashMap<_, _> =
        strangers.zip(project.clone().filter(|id| theirs.get(id).is_none())).collect();
    theirs = rename(&theirs, &names)?;
    base = base.map(|base| rename(&base, &names)).transpose()?;

    let others = input.others.map(|others| seen_of(others.graph, &theirs, like)).transpose()?;
    let origin = input.base.and_then(|base| base.origin);
    let owner_of = |id: &ObjectId| input.others.and_then(|others| (others.owner_of)(id));
    // An ancestor that is only ever shared as a stand-in has no owner on record, yet is not ours.
    let is_foreign = |id: &ObjectId| {
        let is_seen = || input.others.is_some_and(|others| others.graph.class_of(id).is_some());
        let is_given = || base.as_ref().is_some_and(|base| base.get(id).is_some());
        owner_of(id).is_some()
            || match (current.get(id), origin) {
                (Some(entry), _) => entry.stand_in && is_seen(),
                (None, Some(origin)) => origin.class_of(id).is_none() && (is_seen() || is_given()),
                (None, None) => is_seen(),
            }
    };

    let touched = Applier::touched(&theirs, base.as_ref());
    let earlier: Vec<&Model> =
        [base.as_ref(), Some(&current), others.as_ref()].into_iter().flatten().collect();
    let mut deleted = marked(&theirs, &touched, &earlier)?;
    let mut deletions = Deletions::default();
    if let (Some(base), Some(Base { selected, .. })) = (&base, input.base) {
        deleted.extend(deletable(base, selected).into_iter().filter(|id| theirs.get(id).is_none()));
        let selected = selected.iter().filter(|id| base.get(id).is_some());
        let gone = selected.clone().filter(|id| deleted.contains(*id));
        deletions = Deletions { deleted: gone.count(), selected: selected.count() };
    }

    let stores = earlier.iter().map(|model| model.chunks()).chain([theirs.chunks()]);
    let store = Scratch::over(stores.chain(origin.map(|origin| origin.chunks())).cloned());
    let ours = current.clone().with_chunks(store.clone());
    let loose = loose::extend(&ours, &theirs, &criteria.comparer(), &store)?;
    let applier = Applier {
        ours: ours.clone(),
        theirs: &theirs,
        base: base.as_ref(),
        origin,
        others: others.as_ref(),
        is_foreign: &is_foreign,
        substitute: names.values().next(),
        is_verbatim: false,
        resolutions: input.resolutions,
        criteria,
        store: store.clone(),
    };
    let outcome = applier.run(&touched, deleted, loose)?;
    let changes = outcome.changes(&ours);
    let model = ours.clone().with_changes(changes.clone()).with_loose(outcome.loose);
    let given = base.iter().chain(&others).chain([&theirs]).collect();
    let source = proposal::Source { given, theirs: &theirs, store: &store };
    let (foreign, proposals) = source.group_by_owner(&outcome.foreign, &owner_of)?;
    let diff = effect(&ours, &model, &store)?;
    let (conflicts, resolved) =
        outcome.conflicts.into_iter().partition(|conflict| conflict.resolved.is_none());
    Ok(Integrated {
        changes,
        store,
        model,
        diff,
        conflicts,
        resolved,
        foreign,
        proposals,
        deletions,
    })
}

/// The diff, in which a new stand-in counts as there all along, but for what is attached to it.
fn effect(before: &Model, after: &Model, store: &Scratch) -> Result<Diff> {
    let changes = after.changes_since(before);
    let new = changes
        .iter()
        .filter_map(Change::entry)
        .filter(|e| e.stand_in && before.get(&e.id).is_none());
    let bare = |entry: &Arc<Entry>| {
        Ok(Change::Put(Arc::new(ifcfed_mvd::extract::stand_in(entry, false, store)?)))
    };
    diff::diff_by_id(
        &before.clone().with_changes(new.map(bare).collect::<Result<Vec<_>>>()?),
        after,
    )
}

/// What others hold of the sub-model's objects and of what those are placed in, in `like`'s units.
fn seen_of(others: &dyn Graph, theirs: &Model, like: &Model) -> Result<Model> {
    let mut pending = theirs.ids();
    pending.extend(others.ids_of(Class::IfcProject));
    let (mut seen, mut entries) = (HashSet::default(), Vec::new());
    while let Some(id) = pending.pop() {
        if seen.insert(id.clone())
            && let Some(entry) = others.entry(&id)?
        {
            let anchors = entry.links.iter().filter(|link| link.via == Class::Unknown);
            pending.extend(anchors.map(|link| link.target.clone()));
            entries.push(entry);
        }
    }
    let model = Model::new(others.header().clone(), entries, others.chunks().clone());
    Ok(Scaled::like(&model, like)?.model)
}

/// The objects that the edit marks as deleted, other than those that had the mark all along.
fn marked(
    theirs: &Model,
    touched: &[ObjectId],
    earlier: &[&Model],
) -> Result<BTreeSet<ObjectId>, Error> {
    let has_mark =
        |model: &Model, id| model.object(id)?.map_or(Ok(false), |o| is_marked_deleted(&o));
    let is_new_mark = |id| -> Result<Option<ObjectId>> {
        let before = earlier.iter().find(|model| model.get(id).is_some());
        let is_new =
            has_mark(theirs, id)? && !before.map_or(Ok(false), |model| has_mark(model, id))?;
        Ok(is_new.then(|| id.clone()))
    };
    let marked: BTreeSet<ObjectId> =
        touched.par_iter().filter_map(|id| is_new_mark(id).transpose()).collect::<Result<_>>()?;
    match marked.iter().any(|id| theirs.is_a(id, Class::IfcProject)) {
        true => Err(Error::ProjectDeleted),
        false => Ok(marked),
    }
}

/// The selected objects with their openings, parts and ports. Types and ancestors came along only
/// to make those whole, and serve others too.
fn deletable(base: &Model, selected: &[ObjectId]) -> BTreeSet<ObjectId> {
    use Class::*;
    let is_part =
        |via| matches!(via, IfcRelAggregates | IfcRelNests) || crate::apply::is_feature(via);
    let (mut found, mut pending) = (BTreeSet::new(), selected.to_vec());
    while let Some(id) = pending.pop() {
        let Some(entry) = base.get(&id).filter(|entry| entry.class != IfcProject) else { continue };
        if found.insert(id) {
            let ports = entry.links.iter().filter(|link| link.via == IfcRelConnectsPortToElement);
            let parts = base.referrers(&entry.id, &is_part).into_iter();
            let parts = parts.chain(ports.map(|link| link.target.clone()));
            pending.extend(parts.filter(|part| base.get(part).is_some_and(|e| !e.stand_in)));
        }
    }
    found
}
