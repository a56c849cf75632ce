//! What the share rules select from the present models.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Class, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Level, Portion, Purpose, keeps_structure};
use parking_lot::Mutex;

use crate::errors::unevaluable;
use crate::models::{Models, OwnModel, State};
use crate::objects::{has_whole, only_stands_in};
use crate::policy::{Audience, Fingerprint, Rule, TransferRecords};
use crate::views::Selected;

/// One rule on one model.
#[derive(Clone)]
pub struct Grant {
    pub rule: Arc<Rule>,
    /// What its view selects.
    pub selected: Selected,
    /// What it gives: the same, unless the party has received objects.
    pub ids: Arc<HashSet<ObjectId>>,
    reach: Arc<Reach>,
}

/// What a selection comes to, whoever owns it.
struct Reach {
    /// The selected objects with their belongings, each with whether it is a stand-in here.
    whole: Vec<(ObjectId, bool)>,
    /// For an inherited rule, the stand-ins that its objects have relationships with.
    neighbours: Vec<ObjectId>,
    /// The classes of the whole ones, and of their ancestors.
    classes: BTreeSet<Class>,
}

pub struct PublishedModel {
    pub own: Arc<OwnModel>,
    pub grants: Vec<Grant>,
}

/// A rule that cannot be evaluated on a model, and so gives nothing of it.
pub struct Fault {
    pub rule: Arc<Rule>,
    pub model: String,
    pub cause: Error,
    /// The change that made the revision.
    revision: u64,
}

/// An object that some rule would give away.
#[derive(Clone, PartialEq, Eq)]
pub struct WantedClaim {
    pub audience: Audience,
    /// It is not this party's to claim: it was given away, or no model has more than a stand-in.
    pub is_stand_in: bool,
}

pub type WantedClaims = HashMap<ObjectId, WantedClaim>;

/// The rules, evaluated on one state of the party.
#[derive(Default)]
pub struct Publication {
    pub state: Arc<State>,
    /// In order of priority.
    pub models: Vec<PublishedModel>,
    /// The same allocation for as long as no grant reaches other objects.
    pub wanted: Arc<WantedClaims>,
    /// Whether the controller has yet to say who owns some of them.
    pub is_undecided: bool,
    pub faults: Vec<Fault>,
}

impl Publication {
    /// Evaluates the rules of `state`, going on from an earlier result.
    pub fn of(state: Arc<State>, earlier: &Publication) -> Result<Publication> {
        let (published, transfers) = (state.published(), &state.claims.transfers);
        let has_same_transfers = Arc::ptr_eq(transfers, &earlier.state.claims.transfers);
        let mut faults = Vec::new();
        let publish = |own: &Arc<OwnModel>| {
            let stands = |id: &ObjectId| stands_in_model(published.iter().copied(), own, id);
            let before = earlier
                .models
                .iter()
                .filter(|_| has_same_transfers)
                .find(|m| m.own.revision.model_number == own.revision.model_number);
            let (mut grants, name, revision) =
                (Vec::new(), &own.revision.model, own.revision.change);
            for rule in
                state.rules.values().filter(|rule| rule.applies_to(name) && !rule.is_paused())
            {
                let is_known = |fault: &&Fault| {
                    Arc::ptr_eq(&fault.rule, rule)
                        && (&fault.model, fault.revision) == (name, revision)
                };
                let cause = match earlier.faults.iter().find(is_known) {
                    Some(fault) => fault.cause.clone(),
                    None => match Grant::of(rule, &own.model, before, transfers, &stands) {
                        Err(ifcfed_mvd::Error::View(cause)) => Error::bad_input(cause),
                        outcome => {
                            grants.push(outcome?);
                            continue;
                        }
                    },
                };
                faults.push(Fault { rule: rule.clone(), model: name.clone(), cause, revision });
            }
            Ok(PublishedModel { own: own.clone(), grants })
        };
        let models: Vec<_> = published
            .iter()
            .copied()
            .map(publish)
            .collect::<ifcfed_mvd::Result<_>>()
            .map_err(unevaluable)?;
        let reaches = |models: &[PublishedModel]| -> BTreeSet<*const Reach> {
            models
                .iter()
                .flat_map(|model| &model.grants)
                .map(|grant| Arc::as_ptr(&grant.reach))
                .collect()
        };
        let has_same_reach = has_same_transfers
            && reaches(&models) == reaches(&earlier.models)
            && !transfers.has_open_offers();
        let wanted =
            if has_same_reach { earlier.wanted.clone() } else { Arc::new(wanted(&models, &state)) };
        let is_undecided = match has_same_reach && Arc::ptr_eq(&state.claims, &earlier.state.claims)
        {
            true => earlier.is_undecided,
            false => wanted.keys().any(|id| state.claims.get(id).is_none()),
        };
        Ok(Publication { state, models, wanted, is_undecided, faults })
    }

    pub fn grants(&self) -> impl Iterator<Item = &Grant> {
        self.models.iter().flat_map(|model| &model.grants)
    }

    /// Whether this model's copy of an object is the one that stands among the party's own.
    pub fn stands(&self, own: &OwnModel, id: &ObjectId) -> bool {
        stands_in_model(self.models.iter().map(|model| &model.own), own, id)
    }

    /// Whether every rule and every claim says the same of both, so that they see the same.
    pub fn treats_alike(&self, party: &str, other: &str) -> bool {
        let mut audiences = self.state.rules.values().map(|rule| &rule.audience);
        audiences.all(|audience| audience.includes(party) == audience.includes(other))
            && self.state.claims.treat_alike(party, other)
    }

    /// The classes of which a party may see objects.
    pub fn classes_for(&self, party: &str) -> BTreeSet<Class> {
        self.grants()
            .filter(|grant| grant.rule.audience.includes(party))
            .flat_map(|g| g.reach.classes.clone())
            .collect()
    }
}

/// The objects that `ids` refer to, and that a carriage leaves out.
pub fn neighbours(
    model: &Model,
    carriage: &Carriage,
    ids: &HashSet<ObjectId>,
) -> HashSet<ObjectId> {
    let links = ids.iter().filter_map(|id| model.get(id)).flat_map(|entry| &entry.links);
    links.map(|link| &link.target).filter(|id| carriage.level(id).is_none()).cloned().collect()
}

fn stands_in_model<'m>(
    models: impl IntoIterator<Item = &'m Arc<OwnModel>>,
    own: &OwnModel,
    id: &ObjectId,
) -> bool {
    let first = models.into_iter().find(|m| has_whole(&m.model, id));
    first.is_some_and(|first| first.revision.model_number == own.revision.model_number)
}

impl Grant {
    /// The objects that it shares whole, belongings included.
    pub fn reached(&self) -> impl Iterator<Item = &ObjectId> {
        self.reach.whole.iter().map(|(id, _)| id)
    }

    /// What must come along for the relationships of received objects to survive.
    pub fn neighbours(&self) -> &[ObjectId] {
        &self.reach.neighbours
    }

    /// Carries these objects as the far ends of relationships, without their properties.
    pub fn far_ends(&self, annotated: Vec<ObjectId>) -> Portion {
        let hidden = "*".parse().into_iter().chain(self.rule.hidden.clone()).collect();
        Portion { annotated, hidden, ..Portion::of_view(&self.rule.view, Vec::new()) }
    }

    fn of(
        rule: &Arc<Rule>,
        model: &Model,
        before: Option<&PublishedModel>,
        transfers: &TransferRecords,
        stands: &dyn Fn(&ObjectId) -> bool,
    ) -> ifcfed_mvd::Result<Grant> {
        let earlier = before
            .and_then(|before| before.grants.iter().find(|grant| Arc::ptr_eq(&grant.rule, rule)));
        let selected = Selected::of(&rule.view, model, earlier.map(|earlier| &earlier.selected))?;
        let fingerprint = Fingerprint::of(rule);
        let may_give = |id: &ObjectId| {
            !transfers.is_received(id) || stands(id) && transfers.lets_share(fingerprint, id)
        };
        let mut ids = selected.ids.clone();
        if transfers.has_received() {
            let candidates = transfers.inherited_by(fingerprint).unwrap_or(&selected.ids);
            let given = candidates.iter().filter(|id| may_give(id)).cloned().collect();
            let unchanged = earlier.map(|earlier| earlier.ids.clone()).filter(|ids| **ids == given);
            ids = unchanged.unwrap_or_else(|| Arc::new(given));
        }
        if let (Some(before), Some(earlier)) = (before, earlier)
            && Arc::ptr_eq(&ids, &earlier.ids)
            && let changes = model.changes_since(&before.own.model)
            && (changes.is_empty()
                || rule.view.reduction().is_empty() && keeps_structure(&before.own.model, &changes))
        {
            return Ok(Grant { selected, ..earlier.clone() });
        }
        let portion = Portion::of_view(&rule.view, ids.iter().cloned().collect());
        let carriage = Arc::new(Carriage::new(
            model,
            vec![portion],
            Purpose::Share { is_foreign: &|_| false },
        )?);
        if rule.reduces() {
            // Only doing it tells whether every object can be reduced.
            Extraction::new(model, carriage.clone())?;
        }
        let mut reach =
            Reach { whole: Vec::new(), neighbours: Vec::new(), classes: BTreeSet::new() };
        for (entry, level) in
            carriage.iter().filter_map(|(id, level)| Some((model.get(id)?, level)))
        {
            reach.classes.insert(entry.class);
            if level == Level::Whole && may_give(&entry.id) {
                reach.whole.push((entry.id.clone(), only_stands_in(model, entry)));
            }
        }
        if transfers.inherited_by(fingerprint).is_some() {
            let is_stand_in = |id: &ObjectId| model.get(id).is_some_and(|entry| entry.stand_in);
            reach.neighbours =
                neighbours(model, &carriage, &ids).into_iter().filter(is_stand_in).collect();
        }
        Ok(Grant { rule: rule.clone(), selected, ids, reach: Arc::new(reach) })
    }
}

fn wanted(models: &[PublishedModel], state: &State) -> WantedClaims {
    let mut wanted = WantedClaims::default();
    let nobody = Audience::nobody();
    let stand_in = || WantedClaim { audience: nobody.clone(), is_stand_in: true };
    for grant in models.iter().flat_map(|model| &model.grants) {
        let audience = &grant.rule.audience;
        let mut unions: HashMap<Audience, Audience> = HashMap::default();
        wanted.reserve(grant.reach.whole.len().saturating_sub(wanted.len()));
        for (id, is_stand_in) in &grant.reach.whole {
            let want = wanted.entry(id.clone()).or_insert_with(stand_in);
            // A stand-in in one model must not widen the audience of the object in another.
            if !is_stand_in {
                let union =
                    unions.entry(want.audience.clone()).or_insert_with_key(|a| a.union(audience));
                *want = WantedClaim { audience: union.clone(), is_stand_in: false };
            }
        }
        for id in grant.neighbours() {
            wanted.entry(id.clone()).or_insert_with(stand_in);
        }
    }
    let transfers = &state.claims.transfers;
    let is_here = |id: &ObjectId| state.models.values().any(|own| has_whole(&own.model, id));
    // Only what the index has can change owner.
    for id in transfers.offered().filter(is_here) {
        let unshared = WantedClaim { audience: Audience::nobody(), is_stand_in: false };
        wanted.entry(id).or_insert(unshared).is_stand_in = false;
    }
    for id in transfers.unclaimable() {
        wanted.insert(id, stand_in());
    }
    wanted
}

/// Keeps the latest publication.
pub struct Publisher {
    models: Arc<Models>,
    latest: Mutex<Arc<Publication>>,
}

impl Publisher {
    pub fn new(models: &Arc<Models>) -> Publisher {
        Publisher { models: models.clone(), latest: Mutex::default() }
    }

    /// The publication of the present state. So a removed rule shares nothing from that moment on.
    pub fn current(&self) -> Result<Arc<Publication>> {
        let mut latest = self.latest.lock();
        let state = self.models.state();
        if !Arc::ptr_eq(&state, &latest.state) {
            *latest = Arc::new(Publication::of(state, &latest)?);
        }
        Ok(latest.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::Visibility;
    use crate::policy::Claim;
    use crate::testing::{Party, id, slab, strings, wall};

    fn of(party: &Party) -> Arc<Publication> {
        Publisher::new(&party.models).current().unwrap()
    }

    #[test]
    fn an_object_is_claimed_for_all_whom_a_rule_gives_it_and_a_draft_for_none() {
        let party = Party::new();
        party.check_in("u", "m", &[wall(0), slab(1)]).unwrap();
        party.revise("u", "m", &[wall(0), slab(1), wall(2)], Visibility::Draft).unwrap();
        party.share("walls", "IfcWall", &["a"], &[]);
        party.share("elements", "IfcElement", &["b"], &[]);
        let publication = of(&party);
        let audiences =
            [0, 1, 2].map(|n| publication.wanted.get(&id(n)).map(|want| want.audience.names()));
        assert_eq!(audiences, [Some(strings(&["a", "b"])), Some(strings(&["b"])), None]);
        assert!(publication.is_undecided);
    }

    #[test]
    fn peers_are_alike_only_if_every_rule_and_claim_says_the_same_of_them() {
        let party = Party::new();
        party.check_in("u", "m", &[wall(0)]).unwrap();
        let are_alike = |other| {
            let now = of(&party);
            assert_eq!(now.treats_alike("a", other), now.treats_alike(other, "a"));
            now.treats_alike("a", other)
        };
        party.share("everyone", "IfcWall", &[], &["Cost"]);
        party.share("some", "IfcWall", &["a", "b", "c", "d"], &[]);
        assert_eq!(["b", "c", "d", "e"].map(are_alike), [true, true, true, false]);
        // An owner sees its own object, whatever its audience is.
        let shadow = Claim::Foreign { owner: "d".into(), audience: Audience::of(&strings(&["c"])) };
        party.commit(|commit| commit.update_claims(vec![(id(0), Some(shadow))])).unwrap();
        assert_eq!(["b", "c", "d"].map(are_alike), [true, false, false]);
    }
}
