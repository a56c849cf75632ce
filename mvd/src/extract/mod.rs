//! Whole objects, taken out of a graph as a model that is valid on its own.
//!
//! A [`Carriage`] decides from the catalogue alone which objects come along. An [`Extraction`] then
//! rewrites each so that it names no other, and follows later changes at the cost of those.

mod anchor;
mod boundaries;
mod carriage;
mod level;
mod needs;
mod stand_in;
mod structure;
mod trim;

use std::sync::Arc;

pub use carriage::{Carriage, MAX_PORTIONS, Portion, Purpose, keeps_structure};
use carriage::{Carried, Treatment};
use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Change, Class, Entry, Graph, Model, ObjectId, Scratch};
pub use level::Level;
use parking_lot::RwLock;
use rayon::prelude::*;
pub use stand_in::stand_in;
use trim::Trimmer;

use crate::Result;
use crate::hiding::{Alternatives, Hider};
pub use crate::hiding::{Contents, Inventory, Kind, KindError, Pattern, PatternError};

/// The selected objects with all that makes them whole, as a model to write to a file.
pub fn extract(graph: &dyn Graph, portion: Portion) -> Result<Model> {
    let mut carriage = Carriage::new(graph, vec![portion], Purpose::File)?;
    carriage.leave_out_unsupported(graph, &|_| false)?;
    Ok(Extraction::new(graph, Arc::new(carriage))?.model)
}

/// The model that a [`Carriage`] makes of a graph.
#[derive(Clone)]
pub struct Extraction {
    carriage: Arc<Carriage>,
    store: Arc<Scratch>,
    model: Model,
}

impl Extraction {
    /// Rewrites every carried object.
    pub fn new(graph: &dyn Graph, carriage: Arc<Carriage>) -> Result<Extraction> {
        let store = Scratch::over([graph.chunks().clone()]);
        let entries = rewrite(graph, &carriage, &store, carriage.all())?;
        let model = Model::new(graph.header().anonymous(), entries, store.clone());
        Ok(Extraction { carriage, store, model })
    }

    /// The extraction of a graph that differs from the last by `changes`, over the same store.
    ///
    /// `carriage` is the same one where [`keeps_structure`] holds and the selection is unchanged;
    /// otherwise a new one, of portions that hide and reduce as before.
    pub fn updated(
        &self,
        graph: &dyn Graph,
        changes: &[Change],
        carriage: Arc<Carriage>,
    ) -> Result<Extraction> {
        if carriage.reduces() && !changes.is_empty() {
            return Extraction::new(graph, carriage);
        }
        let mut dirty: HashSet<ObjectId> =
            changes.iter().map(|change| change.id().clone()).collect();
        let mut removed = Vec::new();
        if !Arc::ptr_eq(&carriage, &self.carriage) {
            let gone =
                self.carriage.iter().map(|(id, _)| id).filter(|id| carriage.level(id).is_none());
            removed.extend(gone.cloned());
            let (arrived, altered) = carriage.differences_from(&self.carriage);
            for id in arrived.iter().chain(&removed) {
                dirty.extend(graph.referrers(id, &|_| true));
            }
            dirty.extend(boundaries::holders_of_paired(graph, &carriage));
            dirty.extend(arrived.into_iter().chain(altered));
        }
        // What is placed within an object that is left out has that placement combined with its own.
        let mut left_out: Vec<ObjectId> =
            dirty.iter().filter(|id| carriage.level(id).is_none()).cloned().collect();
        let mut visited: HashSet<ObjectId> = left_out.iter().cloned().collect();
        while let Some(parent) = left_out.pop() {
            for child in graph.referrers(&parent, &|via| via == Class::Unknown) {
                if carriage.level(&child).is_some() {
                    dirty.insert(child);
                } else if visited.insert(child.clone()) {
                    left_out.push(child);
                }
            }
        }
        let carried = dirty.iter().filter_map(|id| Some((id, carriage.get(id)?))).collect();
        let mut entries = rewrite(graph, &carriage, &self.store, carried)?;
        entries.retain(|new| self.model.get(&new.id).is_none_or(|old| !old.is_same_version(new)));
        let changes =
            removed.into_iter().map(Change::Remove).chain(entries.into_iter().map(Change::Put));
        let model =
            self.model.clone().with_changes(changes).with_header(graph.header().anonymous());
        Ok(Extraction { carriage, store: self.store.clone(), model })
    }

    /// What it carries.
    pub fn carriage(&self) -> &Arc<Carriage> {
        &self.carriage
    }

    /// The result.
    pub fn model(&self) -> &Model {
        &self.model
    }
}

fn rewrite(
    graph: &dyn Graph,
    carriage: &Carriage,
    store: &Arc<Scratch>,
    objects: Vec<(&ObjectId, Carried)>,
) -> Result<Vec<Arc<Entry>>> {
    let (trimmer, reducers) = (Trimmer::new(graph, carriage, store), carriage.reducers(graph)?);
    // Objects that are treated alike share a hider, and so the work on the chunks that they share.
    let hiders: RwLock<HashMap<(Treatment, Alternatives), Arc<Hider>>> = RwLock::default();
    let hider = |key: (Treatment, Alternatives)| {
        let known = hiders.read().get(&key).cloned();
        known.unwrap_or_else(|| {
            let hidden = [carriage.hidden(key.0), vec![key.1.clone()]].concat();
            let hider = Arc::new(Hider::new(graph, store, hidden));
            hiders.write().entry(key).or_insert(hider).clone()
        })
    };
    let one = |(id, carried): (&ObjectId, Carried)| -> Result<Option<Arc<Entry>>> {
        let Some(mut entry) = graph.entry(id)? else { return Ok(None) };
        if carried.level < Level::Whole {
            entry = Arc::new(stand_in(&entry, carried.level == Level::Annotated, store)?);
        }
        let (treatment, mut dropped) = (carriage.treatment(carried), Vec::new());
        if let Some(reducer) = treatment.reduced_by.and_then(|portion| reducers[portion].as_ref()) {
            dropped = reducer.hidden(&entry);
            entry = Arc::new(reducer.reshape(&entry, store)?);
        }
        entry = trimmer.object(hider((treatment, dropped)).object(entry)?)?;
        if carried.is_foreign && !entry.stand_in {
            entry = Arc::new(Entry::clone(&entry).standing_in(true));
        }
        Ok(Some(entry))
    };
    objects.into_par_iter().with_min_len(16).filter_map(|object| one(object).transpose()).collect()
}
