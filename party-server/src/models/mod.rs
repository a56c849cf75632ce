//! The party's own models: their revisions, tags, locks and gates, and the one path that changes them.

mod commit;
pub mod gates;
pub mod locks;
pub mod originals;
mod removal;
mod review;
mod revisions;
mod state;
pub mod tags;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use commit::{Admitted, Commit, Revised, Visibility, WrittenBy};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Header, Model, ObjectId, Version};
use ifcfed_mvd::{Context, Limits, Report, Spec};
use parking_lot::Mutex;
pub use revisions::{Revision, Revisions, check_model_name};
pub use state::{OwnModel, State};
use tokio::sync::watch;

use crate::audit::Audit;
use crate::errors::unevaluable;
use crate::policy::{Approvals, Claims, Copies, Fingerprint, PastClaims, Rule, Subscription};
use crate::store::{Store, Table};
use crate::views::Compiler;

const COUNTERS: Table<u64> = Table::new("meta");

/// Keeps the state, and lets one writer at a time change it.
pub struct Models {
    party: String,
    audit: Arc<Audit>,
    revisions: Revisions,
    /// On the specifications of gates.
    limits: Limits,
    store: Store,
    current: watch::Sender<Arc<State>>,
    writer: Mutex<()>,
}

impl Models {
    pub fn load(
        party: &str,
        store: &Store,
        audit: &Arc<Audit>,
        views: &Compiler,
    ) -> Result<Models> {
        let revisions = Revisions::new(store);
        let all = revisions.all()?;
        let (latest, published) = (last_of(&all, |_| true), last_of(&all, |r| !r.is_draft()));
        let own = |revision: &Revision| {
            let model = revisions.load(revision)?;
            Ok::<_, Error>(Arc::new(OwnModel { model, revision: revision.clone() }))
        };
        let drafts = latest.iter().filter(|(_, revision)| revision.is_draft());
        let behind_drafts = drafts
            .map(|(name, _)| Ok((name.clone(), published.get(name).map(|r| own(r)).transpose()?)))
            .collect::<Result<_>>()?;
        let (rules, approvals) =
            (Rule::load_all(store, views)?, Approvals::load_all(store)?.into_iter());
        // A restore may have left a rule out.
        let approvals = approvals.filter(|(rule, _)| rules.contains_key(rule));
        let state = State {
            approvals: approvals.map(|(rule, approvals)| (rule, Arc::new(approvals))).collect(),
            removal_change: store.get(&COUNTERS, "removal_change")?.unwrap_or(0),
            past_claims: Arc::new(PastClaims::load(store)?),
            copies: Arc::new(Copies::load(store)?),
            change: store.get(&COUNTERS, "change")?.unwrap_or(0),
            grants_change: store.get(&COUNTERS, "grants_change")?.unwrap_or(0),
            models: latest
                .into_iter()
                .map(|(name, r)| Ok((name, own(r)?)))
                .collect::<Result<_>>()?,
            behind_drafts,
            rules,
            subscriptions: Subscription::load_all(store, views)?,
            claims: Arc::new(Claims::load(store)?),
        };
        Ok(Models {
            party: party.into(),
            audit: audit.clone(),
            limits: views.limits().clone(),
            revisions,
            store: store.clone(),
            current: watch::Sender::new(Arc::new(state)),
            writer: Mutex::new(()),
        })
    }

    /// The name of the party that they belong to.
    pub fn party(&self) -> &str {
        &self.party
    }

    pub fn audit(&self) -> &Audit {
        &self.audit
    }

    pub fn revisions(&self) -> &Revisions {
        &self.revisions
    }

    pub fn state(&self) -> Arc<State> {
        self.current.borrow().clone()
    }

    /// Tells of each commit.
    pub fn watch(&self) -> watch::Receiver<Arc<State>> {
        self.current.subscribe()
    }

    /// Calls `act` after each commit, or run of commits. It never ends.
    pub fn after_commits(&self, mut act: impl FnMut()) -> impl Future<Output = ()> {
        let mut commits = self.watch();
        async move {
            while commits.changed().await.is_ok() {
                act();
            }
        }
    }

    /// Waits for other writers. Dropping the commit unfinished changes nothing.
    pub fn begin(&self) -> Commit<'_> {
        Commit::new(self)
    }

    /// What a model is before its first check-in.
    pub fn empty(&self) -> Model {
        Model::new(Header::new(Version::Ifc4), Vec::new(), self.revisions.chunks().clone())
    }

    /// How a model of this party does on a specification.
    pub fn validate(&self, model: &Model, spec: &Spec) -> Result<Report> {
        let claims = self.state().claims.clone();
        let owner = |id: &_| Some(claims.foreign_owner(id).unwrap_or(&self.party).to_owned());
        ifcfed_mvd::validate(model, spec, &Context::default(), &owner).map_err(unevaluable)
    }

    /// A model at a revision, which is given by number or tag; the latest if that is empty.
    pub fn model_at(&self, name: &str, revision: &str) -> Result<Arc<OwnModel>> {
        let latest = self.state().model(name)?.clone();
        let number = match revision.parse() {
            _ if revision.is_empty() => return Ok(latest),
            Ok(number) => Some(number),
            Err(_) => tags::number_of(&self.store, name, revision)?,
        };
        let found = number
            .map_or(Ok(None), |number| self.revisions.find(latest.revision.model_number, number))?;
        self.open(found.ok_or_else(|| {
            Error::not_found(format!("{name} has no revision {revision:?}")).with_hint(format!(
                "its latest is {}, and `ifcfed log {name}` lists them",
                latest.revision.number
            ))
        })?)
    }

    /// Today's rules and claims, with the revisions that were published at one of the party's changes.
    pub fn state_at(&self, change: u64) -> Result<Arc<State>> {
        let models = self.published_at(change)?.into_iter().map(|revision| self.open(revision));
        Ok(Arc::new(self.state().with_models(models.collect::<Result<_>>()?)))
    }

    /// As [`Models::state_at`], with the rules holding back what they would if those revisions came back.
    pub fn state_for_peers_at(&self, change: u64) -> Result<Arc<State>> {
        let (now, mut then) = (self.state(), self.state_at(change)?);
        let mut held = BTreeMap::<String, Approvals>::new();
        for (name, own) in &then.models {
            for (rule, approvals) in review::of_model(&now, name, &own.model, None)? {
                let all = held.entry(rule).or_default();
                all.known.extend(approvals.known);
                all.waiting.extend(approvals.waiting.into_iter().chain(approvals.gone));
            }
        }
        // Before a transfer, the copies here were shadows, which its rules were not meant for.
        let (transfers, received) = (&now.claims.transfers, now.claims.transfers.received_models());
        let was_received = |id: &ObjectId| {
            received
                .iter()
                .any(|name| then.models.get(*name).is_some_and(|own| own.model.get(id).is_some()))
        };
        let mut rules = now.rules.clone();
        rules.retain(|_, rule| {
            transfers
                .inherited_by(Fingerprint::of(rule))
                .is_none_or(|ids| ids.iter().any(was_received))
        });
        for (rule, approvals) in rules
            .values_mut()
            .filter_map(|rule| held.get(&rule.name).map(|approvals| (rule, approvals)))
        {
            *rule = rule.holding(approvals.patterns(), rule.is_paused())?;
        }
        Arc::make_mut(&mut then).rules = rules;
        Ok(then)
    }

    /// The revisions that the share rules applied to at a change, in order of priority.
    pub fn published_at(&self, change: u64) -> Result<Vec<Revision>> {
        let all = self.revisions.all()?;
        let then = last_of(&all, |revision| revision.published_at().is_some_and(|at| at <= change));
        // What an erased revision replaced does not take its place.
        let stood =
            then.into_values().filter(|revision| revision.replaced_at.is_none_or(|at| at > change));
        let mut revisions: Vec<Revision> = stood.cloned().collect();
        revisions.sort_by_key(|revision| std::cmp::Reverse(revision.change));
        Ok(revisions)
    }

    /// A stored revision with its objects.
    pub fn open(&self, revision: Revision) -> Result<Arc<OwnModel>> {
        let state = self.state();
        let behind = state.behind_drafts.get(&revision.model).and_then(Option::as_ref);
        let mut at_hand = state.models.get(&revision.model).into_iter().chain(behind);
        match at_hand.find(|own| own.revision.number == revision.number) {
            Some(own) => Ok(own.clone()),
            None => Ok(Arc::new(OwnModel { model: self.revisions.cached(&revision)?, revision })),
        }
    }
}

/// For each model, the last of its revisions that `counts`.
fn last_of(all: &[Revision], counts: impl Fn(&Revision) -> bool) -> BTreeMap<String, &Revision> {
    all.iter().filter(|revision| counts(revision)).map(|r| (r.model.clone(), r)).collect()
}
