//! Brings the controller's index to what the rules share, and tells it of each change.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use foldhash::HashSet;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{self, SessionUpdate};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::plan::{Plan, Recheck, Registration};
use super::publication::{Publication, Publisher, WantedClaims};
use crate::background::{InBackground, Job};
use crate::errors::blocking;
use crate::membership::Membership;
use crate::models::Models;
use crate::policy::Rule;
use crate::store::{Store, Table};

const REGISTRATION: Table<Registration> = Table::new("meta");
/// With this many newly shared objects, a peer would notice the wait for its first answer.
const WORTH_PREPARING: usize = 50_000;

/// What the last pass left the index at.
#[derive(Default)]
struct Observed {
    wanted: Option<Arc<WantedClaims>>,
    claims_version: Option<u64>,
    /// A registration was sent and not answered, so that the index may hold anything of it.
    is_in_doubt: bool,
}

/// A user's adding of a rule. While it is held, the rule's claims are deliberate.
pub struct Act {
    rule: String,
    /// The change that adds it.
    change: u64,
    /// By former owner, how many withdrawn objects it has taken; `None` until its claims are made.
    taken: Mutex<Option<BTreeMap<String, u64>>>,
}

impl Act {
    pub fn taken(&self) -> BTreeMap<String, u64> {
        self.taken.lock().clone().unwrap_or_default()
    }
}

/// There is no outbox: what is to do is the difference between the rules and the stored claims.
pub struct Registrar {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    publisher: Arc<Publisher>,
    job: Job,
    observed: tokio::sync::Mutex<Observed>,
    audiences_are_stale: AtomicBool,
    acts: Mutex<Vec<Weak<Act>>>,
    /// The latest change whose objects the index has.
    registered: watch::Sender<u64>,
    large_shares: watch::Sender<()>,
}

impl Registrar {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        publisher: &Arc<Publisher>,
    ) -> Registrar {
        Registrar {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            publisher: publisher.clone(),
            job: Job::default(),
            observed: Default::default(),
            audiences_are_stale: AtomicBool::new(false),
            acts: Mutex::default(),
            registered: Default::default(),
            large_shares: Default::default(),
        }
    }

    /// Its background work. It never ends.
    pub async fn run(self: Arc<Self>) {
        tokio::join!(
            self.job.serve("registering", || self.pass()),
            self.models.after_commits(|| self.request()),
            self.membership
                .when_session_changes(|session| session.claims_version, || self.request())
        );
    }

    /// What the rules share now. It blocks.
    pub fn publication(&self) -> Result<Arc<Publication>> {
        self.publisher.current()
    }

    pub fn request(&self) {
        self.job.request();
    }

    /// Call it before the commit that adds the rule is finished.
    pub fn act(&self, rule: &Rule, change: u64) -> Arc<Act> {
        let act = Arc::new(Act { rule: rule.name.clone(), change, taken: Mutex::default() });
        let mut acts = self.acts.lock();
        acts.retain(|earlier| earlier.strong_count() > 0);
        acts.push(Arc::downgrade(&act));
        act
    }

    /// Registers all that was committed before now.
    pub async fn complete(&self) -> Result<()> {
        self.job.complete().await
    }

    /// Tells when so much has been shared at once that peers would notice the wait for it.
    pub fn large_shares(&self) -> watch::Receiver<()> {
        self.large_shares.subscribe()
    }

    /// Another party has changed who may see its objects, some of which this one may have copies of.
    pub fn review_audiences(&self) {
        self.audiences_are_stale.store(true, Ordering::Relaxed);
        self.request();
    }

    /// Runs work that sets claims between two passes, so that none stores an outdated answer over them.
    pub async fn between_passes<T>(&self, work: impl Future<Output = T>) -> T {
        let mut observed = self.observed.lock().await;
        observed.wanted = None;
        work.await
    }

    pub fn registered_change(&self) -> u64 {
        *self.registered.borrow()
    }

    /// One pass. A commit that it makes itself is announced before it ends.
    async fn pass(self: &Arc<Self>) -> Result<()> {
        let mut observed = self.observed.lock().await;
        let session = self.announce().await?;
        let publication = self.in_background(|this| this.publisher.current()).await?;
        let transfers = &publication.state.claims.transfers;
        // A copy here would win its claim, and be shared by rules that were not meant for it.
        let is_new_appointment = |offer: &&v1::Offer| {
            offer.appointed
                && offer.receiver == self.membership.name()
                && transfers.get(&offer.id).is_none()
        };
        if let Some(offer) = session.offers.iter().find(is_new_appointment) {
            return Err(Error::conflict(format!(
                "the objects of {} are being taken over",
                offer.giver
            )));
        }
        let last = self.store.get(&REGISTRATION, "registration")?;
        let is_in_step = last.is_some_and(|last| {
            session.incarnation == last.incarnation
                && session.registered_change == Some(last.change)
        });
        let replace = !is_in_step || observed.is_in_doubt;
        let recheck = match self.audiences_are_stale.swap(false, Ordering::Relaxed) {
            _ if replace => Recheck::All,
            _ if observed.claims_version != Some(session.claims_version) => Recheck::Owners,
            true => Recheck::Audiences,
            false => Recheck::Nothing,
        };
        let (wanted, mut change) = (publication.wanted.clone(), publication.state.change);
        let mut acts = Vec::from_iter(self.acts.lock().iter().filter_map(Weak::upgrade));
        acts.retain(|act| act.change <= change && act.taken.lock().is_none());
        if recheck != Recheck::Nothing
            || !acts.is_empty()
            || !observed.wanted.as_ref().is_some_and(|last| Arc::ptr_eq(last, &wanted))
        {
            let known = observed.wanted.as_ref().map_or(0, |last| last.len());
            let is_large = wanted.len() >= known + WORTH_PREPARING;
            // Until this pass is through, the next must do all of it again.
            (observed.wanted, observed.claims_version) = (None, None);
            let added = Vec::from_iter(acts.iter().map(|act| act.rule.clone()));
            let plan = blocking(move || {
                let grants = publication.grants().filter(|grant| added.contains(&grant.rule.name));
                let (deliberate, state): (HashSet<_>, _) =
                    (grants.flat_map(|grant| grant.reached()).collect(), &publication.state);
                let given =
                    deliberate.iter().filter(|id| state.claims.transfers.given_to(id).is_some());
                let given = HashSet::from_iter(given.map(|id| (*id).clone()));
                Ok((Plan::new(&publication.wanted, state, &deliberate, recheck), given))
            });
            let ((mut plan, mut given), mut taken) = (plan.await?, BTreeMap::new());
            let shared = self
                .membership
                .controller()
                .look_up(given.iter().map(|id| id.key().into()).collect())
                .await?;
            for entry in shared.iter().filter(|entry| entry.owner != self.membership.name()) {
                given.remove(&ObjectId::from_key(&entry.global_id));
            }
            plan.reclaim(given);
            let registration = Registration { incarnation: session.incarnation, change };
            let registered = (replace || plan.has_news()).then_some(registration);
            if registered.is_some() {
                observed.is_in_doubt = true;
                let request = plan.request(registration, last.filter(|_| !replace));
                let outcome = self.membership.controller().register_fully(request).await;
                if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::Conflict) {
                    self.request();
                }
                let answer = outcome?;
                plan.note_lost(answer.lost);
                taken = answer.taken;
            }
            acts.iter().for_each(|act| *act.taken.lock() = Some(taken.clone()));
            let entries = self.membership.controller().look_up(plan.take_foreign()).await?;
            plan.note_owners(entries, self.membership.name());
            let own_change =
                self.in_background(move |this| this.store_claims(plan, registered, taken)).await?;
            *observed = Observed {
                wanted: Some(wanted),
                claims_version: Some(session.claims_version),
                is_in_doubt: false,
            };
            if let Some(own_change) = own_change {
                change += u64::from(own_change == change + 1);
                self.announce().await?;
            }
            if is_large {
                self.large_shares.send_replace(());
            }
        }
        self.registered.send_replace(change);
        Ok(())
    }

    async fn announce(&self) -> Result<SessionUpdate> {
        self.membership.announce(self.models.state().change).await
    }

    /// Gives the number of the change that it makes, if any claim differs.
    fn store_claims(
        &self,
        plan: Plan,
        registered: Option<Registration>,
        taken: BTreeMap<String, u64>,
    ) -> Result<Option<u64>> {
        let mut commit = self.models.begin();
        for (former, count) in taken {
            commit.audit(
                self.membership.name(),
                "ownership.take",
                format!("{count} withdrawn objects of {former}"),
            );
        }
        if let Some(now) = &registered {
            commit.batch.put(&REGISTRATION, "registration", now)?;
        }
        if plan.apply(&mut commit)? {
            return Ok(Some(commit.finish()?.change));
        }
        if registered.is_some() {
            commit.finish_without_change()?;
        }
        Ok(None)
    }
}
