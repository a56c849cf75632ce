//! Finds what each shadow adds to the object that it is a copy of.
//!
//! An extract holds what its owner shows this party, which may be more than a third party is shown.
//! So a shadow passes on only what has been compared with the others' versions, and found to be new.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Inventory, Kind, Pattern};
use rayon::prelude::*;

use super::project::Project;
use crate::background::{InBackground, Job};
use crate::errors::content;
use crate::membership::Membership;
use crate::models::{Models, State};
use crate::objects::{has_whole, places_in};
use crate::policy::{Audience, Claim, Parts};

pub struct Shadows {
    models: Arc<Models>,
    membership: Arc<Membership>,
    project: Arc<dyn Project>,
    job: Job,
    /// The change that the last pass began at.
    checked: AtomicU64,
}

impl Shadows {
    pub fn new(
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        project: &Arc<dyn Project>,
    ) -> Shadows {
        Shadows {
            models: models.clone(),
            membership: membership.clone(),
            project: project.clone(),
            job: Job::default(),
            checked: AtomicU64::new(0),
        }
    }

    /// Its background work. It never ends.
    pub async fn run(self: Arc<Self>) {
        let look = || _ = self.job.request();
        tokio::join!(
            self.job.serve("comparing shadows", || self.in_background(|this| this.pass())),
            self.models.after_commits(look),
            self.membership.when_others_change(|member| (member.change, member.live), look)
        );
    }

    /// Whether a shadow may have changed since the last pass.
    pub(super) fn are_stale(&self) -> bool {
        let state = self.models.state();
        state.past_claims.has_lost() && self.checked.load(Ordering::Relaxed) < state.change
    }

    pub(super) async fn complete(&self) -> Result<()> {
        self.job.complete().await
    }

    fn pass(&self) -> Result<()> {
        let state = self.models.state();
        let mut ids = Vec::from_iter(uncompared(&state, self.models.party()).cloned());
        ids.sort();
        let theirs =
            if ids.is_empty() { Vec::new() } else { self.project.versions_of(ids.clone())? };
        let (updates, mut checked) = (compare(&state, &ids, &theirs)?, state.change);
        if !updates.is_empty() {
            let mut commit = self.models.begin();
            commit.update_copies(updates)?;
            checked += u64::from(commit.finish()?.change == checked + 1);
        }
        self.checked.store(checked, Ordering::Relaxed);
        Ok(())
    }
}

/// The shadows that have changed since they were compared, of those whose owner shows them to `me`.
pub(super) fn uncompared<'s>(state: &'s State, me: &str) -> impl Iterator<Item = &'s ObjectId> {
    let published = Vec::from_iter(state.published().into_iter().map(|own| &own.model));
    let is_stale = move |id: &ObjectId| {
        mark(&published, id)
            .is_some_and(|now| state.copies.get(id).is_none_or(|(_, then)| then != now))
    };
    state.past_claims.lost().filter(move |id| {
        state.claims.lets_see(me, id)
            && state.claims.transfers.given_to(id).is_none()
            && is_stale(id)
    })
}

/// Differs when a copy of the object does. A stand-in holds nothing but additions, and does not count.
fn mark(models: &[&Model], id: &ObjectId) -> Option<u64> {
    let copies = models.iter().filter_map(|model| model.get(id)).filter(|entry| !entry.stand_in);
    copies.map(|entry| u128::from_be_bytes(entry.body.0) as u64).reduce(u64::wrapping_add)
}

/// The parts of those of these shadows whose owner's version is among `theirs`.
pub(super) fn compare(
    state: &State,
    ids: &[ObjectId],
    theirs: &[(String, Model)],
) -> Result<Vec<(ObjectId, Parts, u64)>> {
    let own = Vec::from_iter(state.published().into_iter().map(|own| &own.model));
    let copies = Vec::from_iter(own.iter().map(|model| (*model, Inventory::new(*model))));
    let versions =
        Vec::from_iter(theirs.iter().map(|(party, model)| (party, model, Inventory::new(model))));
    let one = |id: &ObjectId| -> ifcfed_ifc::Result<_> {
        let is_owner = |party: &str| state.claims.foreign_owner(id) == Some(party);
        let holders =
            Vec::from_iter(versions.iter().filter(|(_, model, _)| model.get(id).is_some()));
        let has_original =
            holders.iter().any(|(party, model, _)| is_owner(party) && has_whole(model, id));
        let Some(mark) = mark(&own, id).filter(|_| has_original) else { return Ok(None) };
        let mut parts = state.copies.get(id).map(|(parts, _)| parts.clone()).unwrap_or_default();
        let (mut sets, mut kinds, mut associations, mut own_sets) =
            <(BTreeSet<_>, BTreeSet<_>, BTreeSet<_>, BTreeSet<_>)>::default();
        for (model, inventory) in copies.iter().filter(|(model, _)| has_whole(model, id)) {
            let contents = inventory.of(id)?;
            sets.extend(contents.properties.into_iter().map(|(set, _)| set));
            kinds.extend(contents.kinds);
            associations.extend(contents.associations);
            own_sets.extend(identified_sets(model, id)?);
        }
        let mut copied_kinds = BTreeSet::new();
        for (party, model, inventory) in holders {
            let contents = inventory.of(id)?;
            copied_kinds.extend(contents.kinds);
            if is_owner(party) {
                parts.copied_sets.extend(contents.properties.into_iter().map(|(set, _)| set));
                parts.copied_associations.extend(contents.associations);
                continue;
            }
            // A third party may have given its own set the same name, or have copied this party's.
            let same = identified_sets(model, id)?.into_iter().filter(|set| own_sets.contains(set));
            parts
                .copied_sets
                .extend(same.map(|(name, _)| name).filter(|name| !parts.added_sets.contains(name)));
            if parts.added_kinds.is_empty() {
                parts.copied_associations.extend(contents.associations);
            }
        }
        if associations.is_subset(&parts.copied_associations) {
            kinds.retain(|kind| !copied_kinds.contains(kind));
        }
        // Tools give an addition the owner history that the file came with.
        kinds.remove(&Kind::People);
        parts.added_sets = &sets - &parts.copied_sets;
        parts.added_kinds = kinds.iter().map(Kind::to_string).collect();
        Ok(Some((id.clone(), parts, mark)))
    };
    ids.par_iter().filter_map(|id| one(id).transpose()).collect::<Result<_, _>>().map_err(content)
}

/// The name and the GlobalId of each of an object's sets.
fn identified_sets(model: &Model, id: &ObjectId) -> ifcfed_ifc::Result<Vec<(String, String)>> {
    let sets = model.object(id)?.map_or(Ok(Vec::new()), |object| object.property_sets())?;
    let text = |text: Option<&str>| text.unwrap_or_default().trim().to_owned();
    Ok(sets.iter().map(|set| (text(set.name()), text(set.text_at(0)))).collect())
}

/// What a projection must hide of one model's shadows, beside what the rules do.
pub(super) fn hidden_in(
    state: &State,
    model: &Model,
    is_own: &dyn Fn(&ObjectId) -> bool,
) -> Vec<(Vec<ObjectId>, Vec<Pattern>)> {
    let transfers = &state.claims.transfers;
    let is_shadow = |id: &&ObjectId| {
        model.get(id).is_some_and(|entry| !entry.stand_in)
            && !is_own(id)
            && transfers.given_to(id).is_none()
    };
    // One that its owner does not show to this party goes to no one but that owner.
    let is_passed_on = |claim: &Claim| matches!(claim, Claim::Foreign { audience, .. } if *audience != Audience::nobody());
    let unknown = state
        .claims
        .foreign()
        .filter(|(id, claim)| is_passed_on(claim) && state.copies.get(id).is_none());
    let unknown = unknown.map(|(id, _)| id).filter(is_shadow).cloned().collect();
    let mut groups = vec![(unknown, Parts::default().showing_additions())];
    for (parts, ids) in state.copies.groups() {
        // What has been received since is compared with nothing any more.
        let (received, foreign) =
            ids.into_iter().filter(is_shadow).cloned().partition(|id| transfers.is_received(id));
        groups.extend([(foreign, parts.showing_additions()), (received, parts.hiding_copies())]);
    }
    // A file with shadows has its project, sites, buildings and storeys from their owners too.
    let shadows = HashSet::from_iter(groups.iter().flat_map(|(ids, _)| ids));
    let has_shadows = !shadows.is_empty() || state.claims.foreign().any(|(id, _)| is_shadow(&id));
    let mut places = if has_shadows {
        [places_in(model), model.ids_of(Class::IfcProject)].concat()
    } else {
        Vec::new()
    };
    places.retain(|id| !shadows.contains(id));
    groups.insert(0, (places, vec![Pattern::kind(Kind::People)]));
    groups
}
