//! Three-way merge of whole models.

use foldhash::HashMap;
use ifcfed_ifc::{Class, Graph, Model, Scratch};
use serde::Serialize;

use crate::apply::{Applier, renewed_ids};
use crate::compare::Criteria;
use crate::relink::rename;
use crate::scale::Scaled;
use crate::{Conflict, Error, Resolutions, loose};

/// What a merge gives.
#[derive(Debug, Serialize)]
pub struct Merged {
    /// The result; `None` while a conflict is open.
    #[serde(skip)]
    pub model: Option<Model>,
    /// The conflicts that are open.
    pub conflicts: Vec<Conflict>,
    /// The conflicts that the resolutions settled.
    pub resolved: Vec<Conflict>,
}

/// Adds to `ours` the changes that `theirs` made to `base`, by attribute, property and edge.
///
/// The result has the header, units and GlobalIds of `ours`.
pub fn merge(
    base: &Model,
    ours: &Model,
    theirs: &Model,
    resolutions: &Resolutions,
) -> Result<Merged, Error> {
    let (base, theirs) = (Scaled::to_fit(base, ours)?, Scaled::to_fit(theirs, ours)?);
    let criteria = Criteria::new(if base.is_converted { &base } else { &theirs }.tolerance());
    let (metre, is_verbatim) = (base.metre(), !base.is_converted && !theirs.is_converted);
    let ours_renewed = renewed_ids(&base.model, ours, metre)?;
    let names: HashMap<_, _> = ours_renewed.into_iter().map(|(new, old)| (old, new)).collect();
    let theirs = rename(&theirs.model, &renewed_ids(&base.model, &theirs.model, metre)?)?;
    let in_theirs =
        names.iter().filter(|(old, new)| theirs.get(old).is_some() && theirs.get(new).is_none());
    let theirs =
        rename(&theirs, &in_theirs.map(|(old, new)| (old.clone(), new.clone())).collect())?;
    let base = rename(&base.model, &names)?;

    let store = Scratch::over([ours, &theirs, &base].map(|model| model.chunks().clone()));
    let ours = ours.clone().with_chunks(store.clone());
    let loose = loose::merge([&base, &ours, &theirs], &criteria.comparer(), &store)?;
    let missing =
        base.entries().filter(|e| theirs.get(&e.id).is_none() && e.class != Class::IfcProject);
    let deleted = missing.map(|entry| entry.id.clone()).collect();
    let applier = Applier {
        ours: ours.clone(),
        theirs: &theirs,
        base: Some(&base),
        origin: Some(&base),
        others: None,
        is_foreign: &|_| false,
        substitute: None,
        is_verbatim,
        resolutions,
        criteria,
        store,
    };
    let outcome = applier.run(&Applier::touched(&theirs, Some(&base)), deleted, loose)?;
    let changes = outcome.changes(&ours);
    let (conflicts, resolved): (Vec<_>, _) =
        outcome.conflicts.into_iter().partition(|conflict| conflict.resolved.is_none());
    let model = conflicts.is_empty().then(|| ours.with_changes(changes).with_loose(outcome.loose));
    Ok(Merged { model, conflicts, resolved })
}
