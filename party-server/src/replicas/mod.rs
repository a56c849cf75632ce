//! Replicas of other parties' objects: how they are pulled, checked, stored and erased.

mod follower;
mod index;
mod next;
mod next_change;
mod owner_check;
mod places;
mod replica;
mod subscribed_views;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use follower::Follower;
use ifcfed_client::Result;
use next_change::NextChange;
use parking_lot::RwLock;
use places::Places;
pub use places::are_places_followed;
pub use replica::Replica;

use crate::background::Tasks;
use crate::calls::Calls;
use crate::membership::Membership;
use crate::models::Models;
use crate::records::Records;
use crate::sharing::Registrar;
use crate::store::Store;
use crate::views::Compiler;

/// How long a request waits for a pull that a notice has just set off.
pub const CATCHING_UP: Duration = Duration::from_secs(2);

/// A follower for each other party.
pub struct Replicas {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    calls: Calls,
    compiler: Arc<Compiler>,
    records: Arc<Records>,
    registrar: Arc<Registrar>,
    /// The followers' tasks.
    tasks: Tasks,
    places: Places,
    by_owner: RwLock<BTreeMap<String, Arc<Follower>>>,
}

impl Replicas {
    #[expect(clippy::too_many_arguments, reason = "each is a part that following needs")]
    pub fn load(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        calls: &Calls,
        compiler: &Arc<Compiler>,
        records: &Arc<Records>,
        registrar: &Arc<Registrar>,
        tasks: &Tasks,
    ) -> Result<Replicas> {
        let followers = Replica::load_all(store)?
            .into_iter()
            .map(|replica| (replica.owner.clone(), Follower::new(replica, membership)));
        Ok(Replicas {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            calls: calls.clone(),
            compiler: compiler.clone(),
            records: records.clone(),
            registrar: registrar.clone(),
            tasks: tasks.clone(),
            places: Places::default(),
            by_owner: RwLock::new(followers.collect()),
        })
    }

    /// The follower of an owner, whose tasks are started if need be.
    pub fn follower(self: &Arc<Self>, owner: &str) -> Arc<Follower> {
        let new = || Follower::new(Replica::empty(&self.store, owner), &self.membership);
        let follower = self.by_owner.write().entry(owner.into()).or_insert_with(new).clone();
        follower.start(self);
        follower
    }

    /// Every replica as it is now, by owner.
    pub fn all(&self) -> Vec<Arc<Replica>> {
        self.by_owner.read().values().map(|follower| follower.replica()).collect()
    }

    /// For each owner, its last change of what others may see.
    pub fn grants(&self) -> BTreeMap<String, u64> {
        self.all().iter().map(|r| (r.owner.clone(), r.progress.grants_change)).collect()
    }

    /// Ends at the first change of a replica or of the project's parties.
    pub fn next_change(self: &Arc<Self>) -> NextChange {
        let followers =
            self.membership.others().into_iter().map(|other| self.follower(&other.name));
        followers.fold(NextChange::of(self.membership.watch()), |next, follower| {
            next.and(follower.watch())
        })
    }

    /// Sets the followers going as commits and news call for. It never ends.
    pub async fn run(self: Arc<Self>) {
        let mut last = self.models.state().subscriptions.clone();
        let after_commits = self.models.after_commits(|| {
            let now = self.models.state().subscriptions.clone();
            if !now.values().map(Arc::as_ptr).eq(last.values().map(Arc::as_ptr)) {
                for other in self.membership.others() {
                    self.follower(&other.name).pulling().request();
                }
                last = now;
            }
            self.pull_again();
        });
        tokio::join!(after_commits, self.react_to_news());
    }

    fn followers(&self) -> Vec<Arc<Follower>> {
        self.by_owner.read().values().cloned().collect()
    }

    async fn react_to_news(self: &Arc<Self>) {
        let (mut news, mut last_session, mut last_seen) =
            (self.membership.watch(), None, HashMap::new());
        loop {
            let session = news
                .borrow_and_update()
                .session
                .as_ref()
                .map(|s| (s.incarnation, s.claims_version));
            let is_new_session = session.is_some() && session != last_session;

            for other in self.membership.others() {
                let (follower, seen) = (
                    self.follower(&other.name),
                    (other.change, other.live, other.removed, other.address),
                );
                if last_seen.insert(other.name, seen.clone()) != Some(seen) {
                    follower.pulling().request();
                }
                if is_new_session {
                    follower.review_owners();
                    follower.reporting().request();
                }
            }
            last_session = session;
            if news.changed().await.is_err() {
                return;
            }
        }
    }
}
