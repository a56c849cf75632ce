//! The party's models as one peer may see them.

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_ifc::{Entry, Model, ObjectId};
use ifcfed_mvd::Result;
use ifcfed_mvd::extract::{Carriage, MAX_PORTIONS, Portion, Purpose};

use super::publication::{Grant, Publication, PublishedModel};
use super::shadows;
use super::tracking::{Inputs, Tracked};
use crate::objects::only_stands_in;
use crate::policy::{Claim, Claims, Copies, Fingerprint};
use crate::views::Selected;

/// How to treat an object whose claim the controller has yet to decide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Undecided {
    /// Keep it back, since another party may turn out to own it.
    Withheld,
    /// Show it, as a preview does.
    Assumed,
}

#[derive(Clone)]
struct Projected {
    number: u32,
    grants: Vec<Grant>,
    tracked: Tracked,
}

/// Holds nothing that the rules do not give to its party.
#[derive(Clone, Default)]
pub struct Projection {
    claims: Arc<Claims>,
    copies: Arc<Copies>,
    /// The change that made each model's revision.
    revisions: Vec<u64>,
    models: Vec<Projected>,
}

impl Projection {
    /// What `party` may see of a publication, going on from this earlier projection for it.
    pub fn advanced(
        &self,
        publication: &Publication,
        party: &str,
        undecided: Undecided,
    ) -> Result<Projection> {
        let (claims, copies) = (&publication.state.claims, &publication.state.copies);
        let revisions: Vec<u64> =
            publication.models.iter().map(|m| m.own.revision.change).collect();
        let mut models = Vec::new();
        for PublishedModel { own, grants } in &publication.models {
            let grants: Vec<Grant> = grants
                .iter()
                .filter(|grant| grant.rule.audience.includes(party))
                .cloned()
                .collect();
            if grants.is_empty() {
                continue;
            }
            let number = own.revision.model_number;
            let earlier = self.models.iter().find(|earlier| earlier.number == number);
            let earlier = earlier.filter(|_| {
                Arc::ptr_eq(&claims.transfers, &self.claims.transfers)
                    && Arc::ptr_eq(copies, &self.copies)
            });
            // A rule makes up to three portions. Leaving out the empty ones renumbers the others.
            let is_crowded = 3 * grants.len() > MAX_PORTIONS;
            let earlier = earlier.filter(|_| !is_crowded);
            // Which copy of a received object stands depends on the other models.
            let has_other_rivals = claims.transfers.has_received() && revisions != self.revisions;
            let inputs =
                earlier.map_or(Inputs::New, |earlier| match compare(&earlier.grants, &grants) {
                    Inputs::Same if !Arc::ptr_eq(claims, &self.claims) || has_other_rivals => {
                        Inputs::Reselected
                    }
                    inputs => inputs,
                });
            let owns = |entry: &Entry| match claims.get(&entry.id) {
                None => undecided == Undecided::Assumed && !only_stands_in(&own.model, entry),
                Some(Claim::Owned(_)) if entry.stand_in => false,
                Some(Claim::Owned(_)) => {
                    !claims.transfers.is_received(&entry.id) || publication.stands(own, &entry.id)
                }
                Some(Claim::Foreign { .. }) => false,
            };
            let carry = || {
                // For all of a model, one pass takes half the time of look-ups. For a hundredth
                // of it, they take a sixteenth. Both are for objects that the model has.
                let is_most = grants.iter().any(|grant| grant.ids.len() > own.model.len() / 4);
                let others: Option<HashSet<&ObjectId>> = is_most.then(|| {
                    own.model.entries().filter(|entry| !owns(entry)).map(|e| &e.id).collect()
                });
                let is_own = |id: &ObjectId| match &others {
                    Some(others) => !others.contains(id),
                    None => own.model.get(id).is_some_and(|entry| owns(entry)),
                };
                let is_received =
                    claims.transfers.received_models().contains(&own.revision.model[..]);
                let mut portions = portions(&grants, claims, party, &is_own, is_received);
                portions.retain(|p| !is_crowded || !p.ids.is_empty() || !p.annotated.is_empty());
                let purpose = Purpose::Share { is_foreign: &|id| !is_own(id) };
                // An own object may have another party's type, part or opening.
                let is_withheld = |id: &ObjectId| !is_own(id) && !claims.lets_see(party, id);
                let carriage = Carriage::withholding(&own.model, portions, purpose, &is_withheld)?;
                Ok(carriage.hiding_also(shadows::hidden_in(
                    &publication.state,
                    &own.model,
                    &is_own,
                )))
            };
            let tracked =
                Tracked::of(&own.model, earlier.map(|earlier| &earlier.tracked), inputs, carry)?;
            models.push(Projected { number, grants, tracked });
        }
        Ok(Projection { claims: claims.clone(), copies: copies.clone(), revisions, models })
    }

    /// The models that have anything in them, by number, in order of priority.
    pub fn models(&self) -> impl Iterator<Item = (u32, &Model)> {
        self.models
            .iter()
            .map(|projected| (projected.number, projected.tracked.model()))
            .filter(|(_, m)| !m.is_empty())
    }

    pub fn to_models(&self) -> Vec<(u32, Model)> {
        self.models().map(|(number, model)| (number, model.clone())).collect()
    }
}

fn compare(earlier: &[Grant], now: &[Grant]) -> Inputs {
    let rule = |grant: &Grant| Arc::as_ptr(&grant.rule);
    if !earlier.iter().map(rule).eq(now.iter().map(rule)) {
        return Inputs::New;
    }
    let is_same =
        Selected::all_same(earlier.iter().map(|g| &g.selected), now.iter().map(|g| &g.selected))
            && earlier.iter().zip(now).all(|(earlier, now)| Arc::ptr_eq(&earlier.ids, &now.ids));
    if is_same { Inputs::Same } else { Inputs::Reselected }
}

/// Another party's object is passed on only to those whom its owner lets see it, and then only as
/// a stand-in for what this party has attached to it.
fn portions(
    grants: &[Grant],
    claims: &Claims,
    party: &str,
    is_own: &dyn Fn(&ObjectId) -> bool,
    is_received_model: bool,
) -> Vec<Portion> {
    let transfers = &claims.transfers;
    let may_see = |id: &&ObjectId| !is_own(id) && claims.lets_see(party, id);
    let (mut portions, mut of_given) = (Vec::new(), Vec::new());
    for Grant { rule, selected, ids, .. } in grants {
        let is_inherited = transfers.inherited_by(Fingerprint::of(rule)).is_some();
        // A received copy that another has overridden is no addition: it may hold what came with hidden properties.
        let is_addition =
            |id: &&ObjectId| !(is_inherited || is_received_model && transfers.is_received(id));
        let annotated = selected.ids.iter().filter(is_addition).filter(may_see).cloned();
        let (given, annotated) = annotated.partition(|id| transfers.given_to(id).is_some());
        let whole = ids.iter().filter(|id| is_own(id)).cloned().collect();
        portions.push(Portion {
            annotated,
            hidden: rule.hidden.clone(),
            ..Portion::of_view(&rule.view, whole)
        });
        // What was handed over is the new owner's to change, hide or delete.
        let hidden = [&rule.hidden[..], transfers.handed_sets()].concat();
        of_given.push(Portion {
            annotated: given,
            hidden,
            ..Portion::of_view(&rule.view, Vec::new())
        });
    }
    if transfers.has_given() {
        portions.extend(of_given);
    }
    let is_inherited =
        |grant: &&Grant| transfers.inherited_by(Fingerprint::of(&grant.rule)).is_some();
    portions.extend(grants.iter().filter(is_inherited).map(|grant| {
        grant.far_ends(
            grant.neighbours().iter().filter(|id| claims.lets_see(party, id)).cloned().collect(),
        )
    }));
    portions
}
