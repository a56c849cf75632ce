//! What would leave the server, worked out as for a peer but sent to nobody.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ifcfed_client::{Error, Result, names};
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_mvd::extract::Inventory;
use ifcfed_proto::v1::{IndexEntry, Leaving, SharedObject, Warning};
use rayon::prelude::*;

use super::projection::{Projection, Undecided};
use super::projections::Projections;
use super::publication::Publication;
use super::shadows;
use crate::errors::{content, unevaluable};
use crate::models::State;
use crate::objects::{empty_like, has_whole};
use crate::policy::reach::names_in;
use crate::policy::{Audience, Rule};
use crate::store::Batch;

pub struct Preview {
    /// Each as the party would get it, by name.
    pub models: Vec<(String, Model)>,
    /// Of the objects that are known to be another party's.
    pub warnings: Vec<Warning>,
}

impl Projections {
    /// What `party` would get, with `trial` among the rules. Without a party, `trial` alone counts.
    pub fn preview(&self, party: &str, trial: Option<Arc<Rule>>) -> Result<Preview> {
        let mut state = State::clone(&self.models.state());
        let trial = trial
            .map(|rule| rule.holding(state.approvals_for(&rule).patterns(), false))
            .transpose()?;
        let party = match (party, &trial) {
            ("", None) => return Err(Error::bad_input("a preview needs a party or a rule")),
            ("", Some(rule)) => {
                state.rules.clear();
                rule.audience.names().into_iter().next().unwrap_or_default()
            }
            (party, _) => names::check_party(party).map(|()| party.to_owned())?,
        };
        state.rules.extend(trial.iter().map(|rule| (rule.name.clone(), rule.clone())));
        let (publication, mut warnings) = (self.assumed(state)?, Vec::new());
        if let Some(trial) = trial {
            let fault = publication.faults.iter().find(|fault| Arc::ptr_eq(&fault.rule, &trial));
            fault.map_or(Ok(()), |fault| Err(fault.cause.clone()))?;
            warnings = publication.ownership_warnings(&trial.name, self.models.party());
        }
        let name = |number| {
            publication.models.iter().map(|m| &m.own.revision).find(|r| r.model_number == number)
        };
        let projection = project(&publication, &party)?;
        let models = projection
            .models()
            .filter_map(|(number, model)| Some((name(number)?.model.clone(), model.clone())));
        Ok(Preview { models: models.collect(), warnings })
    }

    /// What would change for each other party if the state became this one, and what its users would be told.
    pub fn leaving(&self, next: State) -> Result<(Vec<Leaving>, Vec<Warning>)> {
        let (before, after) =
            (self.assumed(State::clone(&self.models.state()))?, self.assumed(next)?);
        let mut all = Vec::<Leaving>::new();
        for party in self
            .project
            .others()
            .into_iter()
            .filter(|member| !member.removed)
            .map(|member| member.name)
        {
            let is_alike = |other: &&Leaving| {
                [&before, &after].iter().all(|it| it.treats_alike(&other.party, &party))
            };
            let leaving = match all.iter().find(is_alike) {
                Some(alike) => alike.clone(),
                None => difference(&project(&before, &party)?, &project(&after, &party)?)?,
            };
            all.push(Leaving { party, ..leaving });
        }
        all.retain(|leaving| leaving.added + leaving.changed + leaving.removed > 0);
        Ok((all, after.fault_warnings().collect()))
    }

    /// The publication of a state, in which the copies of replicas count as the shadows that they will be.
    ///
    /// Asking the controller instead would tell it of objects that are still private.
    fn assumed(&self, mut state: State) -> Result<Publication> {
        let (replicas, mut entries) = (self.project.replicated(), Vec::new());
        let is_unclaimed = |id: &&ObjectId| {
            state.claims.get(id).is_none()
                && state.models.values().any(|own| has_whole(&own.model, id))
        };
        for (owner, delivery) in &replicas {
            entries.extend(delivery.held().filter(is_unclaimed).map(|id| IndexEntry {
                global_id: id.key().into(),
                owner: owner.clone(),
                audience: Some(Audience::All.to_wire()),
                ..IndexEntry::default()
            }));
        }
        let mut ids =
            Vec::from_iter(entries.iter().map(|entry| ObjectId::from_key(&entry.global_id)));
        ids.extend(shadows::uncompared(&state, self.models.party()).cloned());
        if !ids.is_empty() {
            Arc::make_mut(&mut state.claims).assume_foreign(entries);
            let compared = shadows::compare(&state, &ids, &self.project.versions_of(ids.clone())?)?;
            Arc::make_mut(&mut state.copies).update(&mut Batch::default(), compared)?;
        }
        Publication::of(Arc::new(state), &*self.publisher.current()?)
    }
}

fn project(publication: &Publication, party: &str) -> Result<Projection> {
    Projection::default().advanced(publication, party, Undecided::Assumed).map_err(unevaluable)
}

fn difference(before: &Projection, after: &Projection) -> Result<Leaving> {
    let (mut leaving, mut sets) = (Leaving::default(), BTreeSet::new());
    let find = |projection: &Projection, number| {
        Some(projection.models().find(|(own, _)| *own == number)?.1.clone())
    };
    let models: BTreeMap<u32, &Model> = before.models().chain(after.models()).collect();
    for (number, model) in models {
        let [old, new] =
            [before, after].map(|it| find(it, number).unwrap_or_else(|| empty_like(model)));
        let diff = ifcfed_edit::diff(&old, &new).map_err(content)?;
        leaving.added += diff.added.len() as u64;
        leaving.changed += diff.changed.len() as u64;
        leaving.removed += diff.removed.len() as u64;
        let mut gained = names_in(&new, diff.added.iter().map(|object| &object.id).collect())?;
        let (had, has) = (Inventory::of_properties(&old), Inventory::of_properties(&new));
        for id in diff.changed.iter().map(|changed| &changed.object.id) {
            gained.extend(
                &has.of(id).map_err(content)?.properties - &had.of(id).map_err(content)?.properties,
            );
        }
        sets.extend(
            gained
                .into_iter()
                .map(|(set, _)| if set.is_empty() { "(unnamed)".into() } else { set }),
        );
    }
    Ok(Leaving { property_sets: sets.into_iter().collect(), ..leaving })
}

/// Counts, for `properties` and for each kind of `--without`, the objects of a model that have any.
pub fn count_kinds(model: &Model, counts: &mut BTreeMap<String, u64>) -> Result<()> {
    let inventory = Inventory::new(model);
    let kinds = model
        .ids()
        .into_par_iter()
        .map(|id| inventory.of(&id).map(|has| (!has.properties.is_empty(), has.kinds)));
    for (has_properties, kinds) in kinds.collect::<Result<Vec<_>, _>>().map_err(content)? {
        for name in
            kinds.iter().map(ToString::to_string).chain(has_properties.then(|| "properties".into()))
        {
            *counts.entry(name).or_default() += 1;
        }
    }
    Ok(())
}

/// The objects of one such model.
pub fn shared_objects(name: &str, model: &Model) -> Result<Vec<SharedObject>> {
    let describe = |id| {
        let (Some(entry), Some(object)) = (model.get(&id), model.object(&id)?) else {
            return Ok(None);
        };
        Ok(Some(SharedObject {
            global_id: id.global_id().into(),
            ifc_class: object.class_name().into(),
            name: object.name().unwrap_or_default().into(),
            model: name.into(),
            stand_in: entry.stand_in,
            property_sets: object
                .property_sets()?
                .iter()
                .map(|set| set.name().unwrap_or_default().into())
                .collect(),
        }))
    };
    model
        .ids()
        .into_iter()
        .filter_map(|id| describe(id).transpose())
        .collect::<ifcfed_ifc::Result<_>>()
        .map_err(content)
}
