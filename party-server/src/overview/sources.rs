//! Own models and other parties', named and ranked for a federation.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_federation::Source;
use ifcfed_ifc::{Change, Graph, Model, ObjectId, Scratch};

use crate::delivery::Delivery;
use crate::models::State;

/// Whose a source is.
#[derive(Clone)]
pub struct Origin {
    pub owner: String,
    pub is_own: bool,
    /// Of another party's model, the part that is here for its own sake. The rest are places
    /// that only complete the spatial tree.
    pub delivered: Option<Model>,
}

/// What a request has of another party's models.
pub struct Foreign {
    owner: String,
    delivered: Delivery,
    /// Each with the places that the delivery lacks.
    models: Vec<(u32, Model)>,
    /// What it delivered as its own, and the index gives to another party.
    overruled: HashSet<ObjectId>,
}

impl Foreign {
    /// A model of which nothing was delivered counts only if it `is_tied` to another.
    pub fn new(
        owner: &str,
        delivered: &Delivery,
        places: &Delivery,
        is_tied: &dyn Fn(&Model) -> bool,
    ) -> Foreign {
        let complete = |(number, model): &(u32, Model)| {
            (*number, places.model(*number).map_or_else(|| model.clone(), |p| completed(model, p)))
        };
        let bare = places
            .models
            .iter()
            .filter(|(number, model)| delivered.model(*number).is_none() && is_tied(model));
        let mut models: Vec<_> =
            delivered.models.iter().map(complete).chain(bare.cloned()).collect();
        models.sort_by_key(|(number, _)| places.models.iter().position(|(own, _)| own == number));
        Foreign {
            owner: owner.into(),
            delivered: delivered.clone(),
            models,
            overruled: HashSet::default(),
        }
    }

    /// Makes shadows of its objects that have another of these owners.
    pub fn yielding_to(self, owners: &HashMap<ObjectId, String>) -> Foreign {
        let lost = owners.iter().filter(|(_, owner)| **owner != self.owner);
        Foreign { overruled: lost.map(|(id, _)| id.clone()).collect(), ..self }
    }
}

/// `lost` has objects that another party once shared, whose copies here are still only shadows.
pub fn ranked_sources(
    me: &str,
    state: &State,
    foreign: Vec<Foreign>,
    lost: &Arc<HashSet<ObjectId>>,
) -> Vec<(Origin, Source)> {
    let claims = &state.claims;
    let deliveries: Arc<[Delivery]> = foreign.iter().map(|other| other.delivered.clone()).collect();
    let is_stand_in =
        |model: &Model, id: &ObjectId| model.get(id).is_some_and(|entry| entry.stand_in);
    let mut sources = Vec::new();
    for own in state.latest_first() {
        let (model, claims) = (own.model.clone(), claims.clone());
        let (deliveries, lost) = (deliveries.clone(), lost.clone());
        // An object that is private here is a shadow too, if another party has shared it.
        let is_shadow = move |id: &ObjectId| {
            is_stand_in(&model, id)
                || claims.foreign_owner(id).is_some()
                || !claims.is_owned(id)
                    && (lost.contains(id) || deliveries.iter().any(|delivery| delivery.holds(id)))
        };
        let mut source = Source::new(format!("{me}/{}", own.revision.model), own.model.clone());
        if state.claims.transfers.has_kept_back() {
            let transfers = state.claims.transfers.clone();
            source = source.with_kept_properties(move |id, set, property| {
                transfers.is_kept_back(id, set, property)
            });
        }
        let origin = Origin { owner: me.into(), is_own: true, delivered: None };
        sources.push((origin, source.with_shadows(is_shadow)));
    }
    for Foreign { owner, delivered, models, overruled } in foreign {
        for (number, model) in models {
            let source = Source::new(format!("{owner}/{number}"), model.clone());
            let (claims, overruled) = (claims.clone(), overruled.clone());
            let is_shadow = move |id: &ObjectId| {
                is_stand_in(&model, id) || claims.is_owned(id) || overruled.contains(id)
            };
            let delivered = delivered.model(number).cloned();
            let origin = Origin { owner: owner.clone(), is_own: false, delivered };
            sources.push((origin, source.with_shadows(is_shadow)));
        }
    }
    sources
}

/// The model, with the objects of `places` that it lacks.
fn completed(model: &Model, places: &Model) -> Model {
    let lacking = places.entries().filter(|entry| model.get(&entry.id).is_none());
    let changes: Vec<Change> = lacking.cloned().map(Change::Put).collect();
    if changes.is_empty() {
        return model.clone();
    }
    let store = Scratch::over([model.chunks().clone(), places.chunks().clone()]);
    model.clone().with_chunks(store).with_changes(changes)
}
