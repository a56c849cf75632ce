//! The subscriber's side: for each owner, one task that pulls, stores, reports and erases.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_ifc::{Change, ObjectId};
use ifcfed_proto::v1::{PullRequest, ReportReplicasRequest};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::Replicas;
use super::next::{Next, unpack};
use super::owner_check::OwnerCheck;
use super::replica::Replica;
use crate::background::{InBackground, Job};
use crate::calls::{self, PeerLink};
use crate::delivery::{Delivery, Received};
use crate::errors::blocking;
use crate::membership::Membership;
use crate::views::CompiledView;

const MANIFEST_PIECE: usize = 8192;

/// Versions that were merely replaced are erased after this quiet time, so that edits stay quick.
const QUIET_TIME: Duration = Duration::from_secs(2);

/// How long objects stay in their former owner's replica while their new owner does not deliver.
const SUCCESSOR_WAIT: Duration = Duration::from_secs(5);

const READER_POLL: Duration = Duration::from_millis(20);

/// Keeps one owner's replica up to date.
pub struct Follower {
    owner: String,
    membership: Arc<Membership>,
    replica: watch::Sender<Arc<Replica>>,
    /// Earlier states, whose content must stay while a request still reads one.
    superseded: Mutex<Vec<Weak<Replica>>>,
    /// Held while the store is written, so that erasing never takes what a pull relies on.
    turn: tokio::sync::Mutex<()>,
    /// The index's incarnation, and what it was last told is held.
    reported: Mutex<Option<(u64, Delivery)>>,
    pulling: Job,
    reporting: Job,
    erasing: Job,
    owners_are_stale: AtomicBool,
    received_bytes: AtomicU64,
    /// The owner's change at which a replica whose views it refuses was last fetched.
    refetched_at: AtomicU64,
    started: std::sync::Once,
}

impl Follower {
    pub(super) fn new(replica: Replica, membership: &Arc<Membership>) -> Arc<Follower> {
        membership.set_cursor(&replica.owner, replica.progress.change);
        Arc::new(Follower {
            membership: membership.clone(),
            owner: replica.owner.clone(),
            replica: watch::Sender::new(Arc::new(replica)),
            superseded: Mutex::default(),
            turn: Default::default(),
            reported: Mutex::default(),
            pulling: Job::default(),
            reporting: Job::default(),
            erasing: Job::default(),
            owners_are_stale: AtomicBool::new(true),
            received_bytes: AtomicU64::new(0),
            refetched_at: AtomicU64::new(0),
            started: std::sync::Once::new(),
        })
    }

    /// The present state. Its content stays readable for as long as this is held.
    pub fn replica(&self) -> Arc<Replica> {
        self.replica.borrow().clone()
    }

    /// Tells of each new state. Do not keep what it gives, or withdrawn content stays on the disk.
    pub fn watch(&self) -> watch::Receiver<Arc<Replica>> {
        self.replica.subscribe()
    }

    /// Some of its objects may have changed owner.
    pub fn review_owners(&self) {
        self.owners_are_stale.store(true, Ordering::Relaxed);
        self.pulling.request();
    }

    pub fn received_bytes(&self) -> u64 {
        self.received_bytes.load(Ordering::Relaxed)
    }

    pub fn pulling(&self) -> &Job {
        &self.pulling
    }

    /// Tells the index which replicas are held.
    pub fn reporting(&self) -> &Job {
        &self.reporting
    }

    pub fn erasing(&self) -> &Job {
        &self.erasing
    }

    pub(super) fn start(self: &Arc<Self>, all: &Arc<Replicas>) {
        self.started.call_once(|| all.tasks.spawn(self.clone().run(all.clone())));
    }

    async fn run(self: Arc<Self>, all: Arc<Replicas>) {
        let about = |what: &str| format!("{what} of {}", self.owner);
        let (pulling, reporting, erasing) =
            (about("the replica"), about("reporting the replica"), about("erasing withdrawn data"));
        tokio::join!(
            self.pulling.serve(&pulling, || self.pull(&all)),
            self.reporting.serve(&reporting, || self.report()),
            self.erasing.serve(&erasing, || self.erase()),
            self.erase_when_quiet(),
        );
    }

    async fn pull(&self, all: &Arc<Replicas>) -> Result<()> {
        let _turn = self.turn.lock().await;
        if self.owners_are_stale.swap(false, Ordering::Relaxed) {
            let reviewed = self.review(all).await;
            reviewed.inspect_err(|_| self.owners_are_stale.store(true, Ordering::Relaxed))?;
        }
        let owner = self.owner.clone();
        let views = all.in_background(move |all| Ok(all.views_for(&owner))).await?;
        let is_removed = self.membership.is_removed(&self.owner);
        if views.is_empty() && !self.replica().delivered.models.is_empty() {
            // Giving up everything needs no word from the owner.
            let mut next = Next::of_models(&self.replica(), Vec::new());
            next.progress.views.clear();
            self.store(next, OwnerCheck::default()).await?;
        }
        if is_removed {
            return Ok(());
        }
        let link = all.calls.to(&self.owner)?;
        let held = self.replica();
        let mut received = match self.receive(all, &link, &views, &held.delivered, false).await {
            Err(refusal) if refusal.kind == ErrorKind::BadInput => {
                return self.refetch(link).await.and(Err(refusal));
            }
            outcome => outcome?,
        };
        if received.receipt.needs_manifest {
            received = self.receive(all, &link, &views, &held.delivered, true).await?;
        }
        let mut next = match unpack(&held, held.delivered.clone(), received, &views).await {
            Ok(next) => next,
            Err(error) if held.delivered.models.is_empty() => return Err(error),
            Err(error) => {
                tracing::warn!("the replica of {} is fetched anew: {error}", self.owner);
                let whole = self.receive(all, &link, &views, &Delivery::default(), false).await?;
                unpack(&held, Delivery::default(), whole, &views).await?
            }
        };
        let has_new_grants = next.progress.grants_change != held.progress.grants_change;
        next.is_withdrawal |= has_new_grants;
        let changed = next.differences.iter().flat_map(|(_, changes)| changes).map(Change::id);
        let turned = |id: &&ObjectId| held.delivered.holds(id) != next.delivery.holds(id);
        let turned: Vec<ObjectId> = changed.filter(turned).cloned().collect();
        let check = self.check_owners(all, &next.delivery, &turned).await?;
        if self.store(next, check).await? {
            all.registrar.request();
        }
        if has_new_grants {
            all.registrar.review_audiences();
        }
        for other in all.followers().iter().filter(|other| other.owner != self.owner) {
            let theirs = other.replica();
            if turned.iter().any(|id| theirs.delivered.holds(id))
                || has_new_grants && self.membership.is_removed(&other.owner)
            {
                other.review_owners();
            }
        }
        Ok(())
    }

    /// Fetches what is held by name, so that a view that the owner cannot evaluate holds up no withdrawal.
    async fn refetch(&self, link: PeerLink) -> Result<()> {
        let (held, others) = (self.replica(), self.membership.others());
        let change =
            others.iter().find(|other| other.name == self.owner).map_or(0, |owner| owner.change);
        if held.delivered.models.is_empty() || self.refetched_at.load(Ordering::Relaxed) == change {
            return Ok(());
        }
        let entries = held.delivered.models.iter().flat_map(|(_, model)| model.entries());
        let entries =
            entries.filter(|entry| !entry.stand_in || entry.properties != Default::default());
        let received = link
            .fetch(calls::for_objects(&Vec::from_iter(entries.map(|entry| entry.id.clone()))))
            .await?;
        let owner = self.owner.clone();
        let now = blocking(move || calls::unpack(received, &owner)).await?;
        self.store(Next::of_models(&held, now.models), held.check.clone()).await?;
        self.refetched_at.store(change, Ordering::Relaxed);
        Ok(())
    }

    /// Asks the index about the objects whose owner may have changed, without their sender.
    async fn review(&self, all: &Arc<Replicas>) -> Result<()> {
        let (held, is_removed) = (self.replica(), self.membership.is_removed(&self.owner));
        let doubtful = tokio::task::block_in_place(|| all.doubtful(&held, is_removed));
        let check = self.check_owners(all, &held.delivered, &doubtful).await?;
        let models = match is_removed {
            true => tokio::task::block_in_place(|| check.remains(&held.delivered))?,
            false => held.delivered.models.clone(),
        };
        self.store(Next::of_models(&held, models), check).await.map(drop)
    }

    /// Finds who owns these objects. What has a new owner is pulled from there first, to leave no gap.
    async fn check_owners(
        &self,
        all: &Arc<Replicas>,
        next: &Delivery,
        ids: &[ObjectId],
    ) -> Result<OwnerCheck> {
        let held = self.replica();
        let (check, successors) = all.check_owners(&held, next, ids).await;
        if !successors.is_empty() {
            let so_far = held.check.clone().with_moves_of(&check);
            self.store(Next::of_models(&held, held.delivered.models.clone()), so_far).await?;
            let pulls = successors.iter().map(|successor| async {
                let follower = all.follower(successor);
                tokio::time::timeout(SUCCESSOR_WAIT, follower.pulling().complete()).await.ok()
            });
            futures::future::join_all(pulls).await;
        }
        Ok(check)
    }

    /// Stores and shows the next state, and says whether it is another.
    async fn store(&self, next: Next, check: OwnerCheck) -> Result<bool> {
        let (held, Next { delivery, differences, mut progress, is_withdrawal }) =
            (self.replica(), next);
        progress.needs_erasing |= held.check.names_more_than(&check);
        let base = held.clone();
        let next = blocking(move || base.advanced(delivery, &differences, progress, check)).await?;
        let differs = next.progress != held.progress
            || next.check != held.check
            || next.delivered.cursor() != held.delivered.cursor();
        if differs {
            self.show(next, is_withdrawal);
        }
        Ok(differs)
    }

    async fn receive(
        &self,
        all: &Arc<Replicas>,
        link: &PeerLink,
        views: &[Arc<CompiledView>],
        held: &Delivery,
        has_manifest: bool,
    ) -> Result<Received> {
        let outlook = all.outlook(&self.owner, views).await?;
        let views = views.iter().map(|view| view.to_wire()).collect();
        let mut pieces = vec![PullRequest {
            views,
            cursor: held.cursor().into(),
            has_manifest,
            manifest: Vec::new(),
            outlook,
        }];
        let manifest: Vec<_> = if has_manifest { held.manifest().collect() } else { Vec::new() };
        pieces.extend(
            manifest
                .chunks(MANIFEST_PIECE)
                .map(|piece| PullRequest { manifest: piece.into(), ..Default::default() }),
        );
        let received = link.pull(pieces).await?;
        self.received_bytes.fetch_add(received.bytes, Ordering::Relaxed);
        Ok(received)
    }

    fn show(&self, next: Replica, is_withdrawal: bool) {
        self.membership.set_cursor(&self.owner, next.progress.change);
        let earlier = self.replica.send_replace(Arc::new(next));
        let mut superseded = self.superseded.lock();
        superseded.retain(|earlier| earlier.strong_count() > 0);
        superseded.push(Arc::downgrade(&earlier));
        self.reporting.request();
        if is_withdrawal {
            self.erasing.request();
        }
    }

    /// Tells the index which replicas this party holds.
    async fn report(&self) -> Result<()> {
        let session = self.membership.news().session;
        let incarnation = session
            .ok_or_else(|| Error::unreachable("there is no session with the controller"))?
            .incarnation;
        let now = self.replica().delivery.clone();
        let last = self
            .reported
            .lock()
            .take()
            .filter(|(then, _)| *then == incarnation)
            .map(|(_, last)| last);
        let mut request = ReportReplicasRequest {
            owner: self.owner.clone(),
            replace: last.is_none(),
            ..Default::default()
        };
        let last = last.unwrap_or_default();
        let (_, differences) = tokio::task::block_in_place(|| last.followed_by(now.models.clone()));
        let changed = differences.iter().flat_map(|(_, changes)| changes).map(|change| change.id());
        for id in changed.filter(|id: &&ObjectId| last.holds(id) != now.holds(id)) {
            if now.holds(id) { &mut request.added } else { &mut request.removed }
                .push(id.key().into());
        }
        if request.replace || !request.added.is_empty() || !request.removed.is_empty() {
            self.membership.controller().report_replicas(request).await?;
        }
        *self.reported.lock() = Some((incarnation, now));
        Ok(())
    }

    async fn erase(&self) -> Result<()> {
        let has_readers =
            || self.superseded.lock().iter().any(|earlier| earlier.strong_count() > 0);
        while self.replica().progress.needs_erasing {
            let turn = self.turn.lock().await;
            if has_readers() {
                drop(turn);
                tokio::time::sleep(READER_POLL).await;
                continue;
            }
            let held = self.replica();
            self.show(blocking(move || held.erased()).await?, false);
        }
        Ok(())
    }

    async fn erase_when_quiet(&self) {
        let mut changes = self.replica.subscribe();
        while changes.changed().await.is_ok() {
            while tokio::time::timeout(QUIET_TIME, changes.changed()).await.is_ok() {}
            self.erasing.request();
        }
    }
}
