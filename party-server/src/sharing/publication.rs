//! What the share rules select from the present models.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::Result;
use ifcfed_ifc::{Class, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Level, Portion, Purpose, keeps_structure};
use parking_lot::Mutex;

use super::custody::{Custody, Fingerprint};
use super::tracking::{Selected, only_stands_in};
use super::{Audience, Rule};
use crate::errors::unevaluable;
use crate::holdings::{Holdings, Ledger, OwnModel};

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

/// An object that some rule would give away.
#[derive(Clone, PartialEq, Eq)]
pub struct Wish {
    pub audience: Audience,
    /// It is not this party's to claim: it was given away, or no model has more than a stand-in.
    pub is_stand_in: bool,
}

pub type Wishes = HashMap<ObjectId, Wish>;

/// The rules, evaluated on one state of the party.
#[derive(Default)]
pub struct Publication {
    pub holdings: Arc<Holdings>,
    /// In order of priority.
    pub models: Vec<PublishedModel>,
    /// The same allocation for as long as no grant reaches other objects.
    pub wishes: Arc<Wishes>,
    /// Whether the controller has yet to say who owns some of them.
    pub is_undecided: bool,
}

impl Publication {
    /// Evaluates the rules of `holdings`, going on from an earlier result.
    pub fn of(holdings: Arc<Holdings>, earlier: &Publication) -> Result<Publication> {
        let (published, custody) = (holdings.published(), &holdings.claims.custody);
        let has_same_custody = Arc::ptr_eq(custody, &earlier.holdings.claims.custody);
        let publish = |own: &Arc<OwnModel>| {
            let stands = |id: &ObjectId| stands_in_model(published.iter().copied(), own, id);
            let before = earlier
                .models
                .iter()
                .filter(|_| has_same_custody)
                .find(|m| m.own.revision.model_number == own.revision.model_number);
            let rules = holdings.rules.values().filter(|rule| rule.applies_to(&own.revision.model));
            let grants = rules
                .map(|rule| Grant::of(rule, &own.model, before, custody, &stands))
                .collect::<ifcfed_mvd::Result<_>>()?;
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
        let has_same_reach = has_same_custody
            && reaches(&models) == reaches(&earlier.models)
            && !custody.has_open_offers();
        let wishes = if has_same_reach {
            earlier.wishes.clone()
        } else {
            Arc::new(wishes(&models, &holdings))
        };
        let is_undecided =
            match has_same_reach && Arc::ptr_eq(&holdings.claims, &earlier.holdings.claims) {
                true => earlier.is_undecided,
                false => wishes.keys().any(|id| holdings.claims.get(id).is_none()),
            };
        Ok(Publication { holdings, models, wishes, is_undecided })
    }

    /// Whether this model's copy of an object is the one that stands among the party's own.
    pub fn stands(&self, own: &OwnModel, id: &ObjectId) -> bool {
        stands_in_model(self.models.iter().map(|model| &model.own), own, id)
    }

    /// Whether every rule and every claim says the same of both, so that they see the same.
    pub fn treats_alike(&self, party: &str, other: &str) -> bool {
        let mut audiences = self.holdings.rules.values().map(|rule| &rule.audience);
        audiences.all(|audience| audience.includes(party) == audience.includes(other))
            && self.holdings.claims.treat_alike(party, other)
    }

    /// The classes of which a party may see objects.
    pub fn classes_for(&self, party: &str) -> BTreeSet<Class> {
        let grants = self.models.iter().flat_map(|model| &model.grants);
        grants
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
    let first = models
        .into_iter()
        .find(|m| m.model.get(id).is_some_and(|entry| !only_stands_in(&m.model, entry)));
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
        let hidden = "*".parse().into_iter().collect();
        Portion { annotated, hidden, ..Portion::of_view(&self.rule.view, Vec::new()) }
    }

    fn of(
        rule: &Arc<Rule>,
        model: &Model,
        before: Option<&PublishedModel>,
        custody: &Custody,
        stands: &dyn Fn(&ObjectId) -> bool,
    ) -> ifcfed_mvd::Result<Grant> {
        let earlier = before
            .and_then(|before| before.grants.iter().find(|grant| Arc::ptr_eq(&grant.rule, rule)));
        let selected = Selected::of(&rule.view, model, earlier.map(|earlier| &earlier.selected))?;
        let fingerprint = Fingerprint::of(rule);
        let may_give = |id: &ObjectId| {
            !custody.is_received(id) || stands(id) && custody.lets_share(fingerprint, id)
        };
        let mut ids = selected.ids.clone();
        if custody.has_received() {
            let candidates = custody.inherited_by(fingerprint).unwrap_or(&selected.ids);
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
        let carriage = Carriage::new(
            model,
            vec![Portion::of_view(&rule.view, ids.iter().cloned().collect())],
            Purpose::Share { is_foreign: &|_| false },
        )?;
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
        if custody.inherited_by(fingerprint).is_some() {
            let is_stand_in = |id: &ObjectId| model.get(id).is_some_and(|entry| entry.stand_in);
            reach.neighbours =
                neighbours(model, &carriage, &ids).into_iter().filter(is_stand_in).collect();
        }
        Ok(Grant { rule: rule.clone(), selected, ids, reach: Arc::new(reach) })
    }
}

fn wishes(models: &[PublishedModel], holdings: &Holdings) -> Wishes {
    let mut wishes = Wishes::default();
    let nobody = Audience::nobody();
    let stand_in = || Wish { audience: nobody.clone(), is_stand_in: true };
    for grant in models.iter().flat_map(|model| &model.grants) {
        let audience = &grant.rule.audience;
        let mut unions: HashMap<Audience, Audience> = HashMap::default();
        wishes.reserve(grant.reach.whole.len().saturating_sub(wishes.len()));
        for (id, is_stand_in) in &grant.reach.whole {
            let wish = wishes.entry(id.clone()).or_insert_with(stand_in);
            // A stand-in in one model must not widen the audience of the object in another.
            if !is_stand_in {
                let union =
                    unions.entry(wish.audience.clone()).or_insert_with_key(|a| a.union(audience));
                *wish = Wish { audience: union.clone(), is_stand_in: false };
            }
        }
        for id in grant.neighbours() {
            wishes.entry(id.clone()).or_insert_with(stand_in);
        }
    }
    let custody = &holdings.claims.custody;
    let is_here = |id: &ObjectId| {
        holdings
            .models
            .values()
            .any(|own| own.model.get(id).is_some_and(|entry| !only_stands_in(&own.model, entry)))
    };
    // Only what the index has can change owner.
    for id in custody.offered().filter(is_here) {
        let unshared = Wish { audience: Audience::nobody(), is_stand_in: false };
        wishes.entry(id).or_insert(unshared).is_stand_in = false;
    }
    for id in custody.unclaimable() {
        wishes.insert(id, stand_in());
    }
    wishes
}

/// Keeps the latest publication.
#[derive(Default)]
pub struct Publisher(Mutex<Arc<Publication>>);

impl Publisher {
    /// The publication of the present state. So a removed rule shares nothing from that moment on.
    pub fn current(&self, ledger: &Ledger) -> Result<Arc<Publication>> {
        let mut latest = self.0.lock();
        let holdings = ledger.holdings();
        if !Arc::ptr_eq(&holdings, &latest.holdings) {
            *latest = Arc::new(Publication::of(holdings, &latest)?);
        }
        Ok(latest.clone())
    }
}
