//! What a party's users must be told of its sharing. No peer gets any of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Graph, ObjectId};
use ifcfed_proto::v1::Warning;

use super::projections::Projections;
use super::publication::{Publication, PublishedModel};
use super::shadows::uncompared;
use crate::errors::some_of;
use crate::models::State;
use crate::objects::{PLACES, has_whole};
use crate::policy::{Claim, PastClaim, Rule};
use crate::warnings::warning;

/// Objects by their owner, and by whether that took them after this party had withdrawn them.
pub type Lost<'p> = BTreeMap<(&'p str, bool), Vec<&'p ObjectId>>;

impl Publication {
    /// What the party would share or had withdrawn, and does not own.
    pub fn lost(&self) -> Lost<'_> {
        let mut lost = self.lost_among(self.state.past_claims.lost());
        for (id, past) in self.state.past_claims.iter() {
            if let PastClaim::TakenBy(owner) = past
                && !owner.is_empty()
            {
                lost.entry((owner, true)).or_default().push(id);
            }
        }
        lost
    }

    pub fn fault_warnings(&self) -> impl Iterator<Item = Warning> {
        self.faults
            .iter()
            .map(|fault| failing(&fault.rule, "model", &fault.model, &fault.cause.message))
    }

    /// What a user who adds a rule must know of who owns its objects.
    pub fn ownership_warnings(&self, rule: &str, me: &str) -> Vec<Warning> {
        let lost = self.lost_by(rule);
        let (mut warnings, mut places) = (lost_warnings(&self.state, &lost, me), BTreeSet::new());
        for PublishedModel { own, grants } in self.models.iter().filter(|_| !lost.is_empty()) {
            let reached = grants
                .iter()
                .filter(|grant| grant.rule.name == rule)
                .flat_map(|grant| grant.reached());
            let is_own_place = |id: &&ObjectId| {
                own.model.class_of(id).is_some_and(|class| PLACES.contains(&class))
                    && self
                        .state
                        .claims
                        .get(id)
                        .is_none_or(|claim| matches!(claim, Claim::Owned(_)))
            };
            if lost.values().flatten().any(|id| has_whole(&own.model, id)) {
                places.extend(reached.filter(is_own_place));
            }
        }
        warnings.extend((!places.is_empty()).then(|| warning("takes-places", format!(
            "this party owns the {} sites, buildings and storeys around those shadows, since it is the first to share them; if they are copies too, run `ifcfed ownership release --view 'IfcProject, IfcSite, IfcBuilding, IfcBuildingStorey'`", places.len()))));
        warnings
    }

    /// What one rule would share, and the party does not own.
    fn lost_by(&self, rule: &str) -> Lost<'_> {
        let has_any = self.state.claims.foreign().next().is_some();
        let grants = self.grants().filter(|grant| has_any && grant.rule.name == rule);
        let mut lost = self.lost_among(grants.flat_map(|grant| grant.reached()));
        for ids in lost.values_mut() {
            ids.sort();
            ids.dedup();
        }
        lost
    }

    fn lost_among<'p>(&'p self, ids: impl Iterator<Item = &'p ObjectId>) -> Lost<'p> {
        let mut lost = Lost::new();
        for id in ids {
            if let Some(Claim::Foreign { owner, .. }) = self.state.claims.get(id)
                && self.wanted.get(id).is_some_and(|want| !want.is_stand_in)
            {
                lost.entry((owner, false)).or_default().push(id);
            }
        }
        lost
    }
}

fn failing(rule: &Rule, kind: &str, name: &str, cause: &str) -> Warning {
    let rule = &rule.name;
    warning(
        "rule-fails",
        format!(
            "the rule {rule} gives nothing of the {kind} {name}, since it cannot be evaluated: {cause}"
        ),
    )
}

/// For each owner, how many objects it has, what leaves with their shadows, and what to do.
pub fn lost_warnings(state: &State, lost: &Lost, me: &str) -> Vec<Warning> {
    let told = |((owner, is_taken), ids): (&(&str, bool), &Vec<&ObjectId>)| {
        let (count, assign) =
            (ids.len(), format!("`ifcfed ownership assign --from {owner} --to {me}`"));
        let parts = ids.iter().filter_map(|id| state.copies.get(id));
        let added = BTreeSet::from_iter(
            parts.flat_map(|(parts, _)| parts.added_sets.iter().chain(&parts.added_kinds)),
        );
        let added = if added.is_empty() {
            String::new()
        } else {
            format!(" ({}, unless your rule hides it)", some_of(added.iter()))
        };
        match (*owner, is_taken) {
            ("", _) => warning(
                "no-owner",
                format!(
                    "{count} selected objects have no owner, and are shared with no one; to take them, run `ifcfed share add` again"
                ),
            ),
            (_, true) => warning(
                "taken",
                format!(
                    "{owner} has taken {count} objects that this party had withdrawn; the project owner can give them back with {assign}, or you can give them up with `ifcfed ownership release --view VIEW`"
                ),
            ),
            (_, false) => warning(
                "lost-claims",
                format!(
                    "{owner} owns {count} selected objects, so your copies are shadows and only what you add to them is shared{added}; `ifcfed ownership list` names them, and if they should be yours, ask the project owner for {assign}"
                ),
            ),
        }
    };
    lost.iter().map(told).collect()
}

impl Projections {
    /// All that holds something back now.
    pub fn warnings(&self) -> Result<Vec<Warning>> {
        let (publication, me) = (self.publisher.current()?, self.models.party());
        let (state, mut warnings) =
            (&publication.state, lost_warnings(&publication.state, &publication.lost(), me));
        warnings.extend(publication.fault_warnings());
        for (rule, cause) in self.table_faults.lock().iter() {
            let is_in_force = state.rules.get(&rule.name).is_some_and(|now| Arc::ptr_eq(now, rule));
            warnings.extend(
                rule.table()
                    .filter(|_| is_in_force)
                    .map(|table| failing(rule, "table", table, cause)),
            );
        }
        warnings.extend(state.pending_warnings());
        if let count @ 1.. = uncompared(state, me).count() {
            let told = format!(
                "new additions to {count} shadows wait until they have been compared with their owners' versions"
            );
            warnings.push(warning("shadows-wait", told));
        }
        Ok(warnings)
    }
}
