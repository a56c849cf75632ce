//! Becoming the leader, staying it, and standing by.

use std::{sync::Arc, time::Duration};

use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::controller_server::SERVICE_NAME;
use parking_lot::Mutex;
use tokio::{
    sync::oneshot,
    time::{Instant, sleep, timeout_at},
};
use tokio_util::task::AbortOnDropHandle;
use tonic_health::{ServingStatus, server::HealthReporter};
use tracing::{Instrument, error_span};

use crate::{leader::Leader, node::Node, store::LEASE};

const CAMPAIGN_INTERVAL: Duration = Duration::from_millis(300);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(1);
const RECLAIM_INTERVAL: Duration = Duration::from_secs(300);

/// Whether this controller leads.
pub struct Role {
    /// Its state as leader, or why it has none.
    leader: Mutex<Result<Arc<Leader>>>,
    /// The lease cannot have run out before this, so no other controller leads yet.
    lease_end: Mutex<Instant>,
    pub health: HealthReporter,
}

impl Default for Role {
    fn default() -> Self {
        Self {
            leader: Mutex::new(Err(Error::unreachable("the controller is starting"))),
            lease_end: Mutex::new(Instant::now()),
            health: HealthReporter::new(),
        }
    }
}

impl Role {
    /// The state to answer from. The clock is checked too, for a process that was paused.
    pub fn leader(&self) -> Result<Arc<Leader>> {
        let leader = self.leader.lock().clone()?;
        if leader.ended.is_cancelled() || Instant::now() >= *self.lease_end.lock() {
            return Err(Error::unreachable("the controller is not sure that it still leads"));
        }
        Ok(leader)
    }

    /// Stops leading, if it does. Callers are told `why`, and go to another controller.
    pub async fn stand_by(&self, why: Error) {
        let why = Error { kind: ErrorKind::Unreachable, ..why };
        if let Ok(leader) = std::mem::replace(&mut *self.leader.lock(), Err(why)) {
            leader.ended.cancel();
        }
        self.health.set_service_status(SERVICE_NAME, ServingStatus::NotServing).await;
    }
}

/// Takes part in elections until the handle is dropped. Returns once the first one is decided.
pub async fn start(node: Arc<Node>, role: Arc<Role>) -> Result<AbortOnDropHandle<()>> {
    let (report, first) = oneshot::channel();
    let elections = async move {
        let (mut report, mut last) = (Some(report), None);
        loop {
            let outcome = stand_for_election(&node, &role, &mut report).await;
            report.take().map(|report| report.send(outcome.clone()));
            if last.as_ref() != Some(&outcome) {
                match &outcome {
                    Ok(()) => tracing::info!("standing by: another controller leads"),
                    Err(error) => tracing::warn!("not leading: {error}"),
                }
            }
            let standby =
                format!("the controller at {} stands by, and no leader answers", node.address);
            role.stand_by(outcome.clone().err().unwrap_or(Error::unreachable(standby))).await;
            last = Some(outcome);
            sleep(CAMPAIGN_INTERVAL).await;
        }
    };
    let task = AbortOnDropHandle::new(tokio::spawn(elections.instrument(error_span!("election"))));
    first.await.map_err(Error::internal)??;
    Ok(task)
}

type Report = Option<oneshot::Sender<Result<()>>>;

/// Returns at once if another controller leads, and otherwise with why this one stopped leading.
async fn stand_for_election(node: &Arc<Node>, role: &Role, report: &mut Report) -> Result<()> {
    if !campaign(node, role).await? {
        return Ok(());
    }
    tokio::select! {
        ended = hold_lease(node, role) => ended,
        ended = lead(node, role, report) => ended,
    }
}

async fn campaign(node: &Node, role: &Role) -> Result<bool> {
    let asked = Instant::now();
    let won = node.store.campaign(&node.folder.settings.id).await?;
    if won {
        *role.lease_end.lock() = asked + LEASE;
    }
    Ok(won)
}

async fn hold_lease(node: &Node, role: &Role) -> Result<()> {
    loop {
        sleep(RENEWAL_INTERVAL).await;
        let lease_end = *role.lease_end.lock();
        match timeout_at(lease_end, campaign(node, role)).await {
            Ok(Ok(true)) => {}
            Ok(Ok(false)) => return Err(Error::unreachable("the controller's lease has run out")),
            Ok(Err(error)) => return Err(error),
            Err(_) => return Err(Error::unreachable("the controller's etcd does not answer")),
        }
    }
}

async fn lead(node: &Arc<Node>, role: &Role, report: &mut Report) -> Result<()> {
    node.folder.find_project(&node.store, true).await?;
    node.folder.check_history(&node.store).await?;
    node.enrol().await?;
    let leader = Leader::begin(node.clone()).await?;
    *role.leader.lock() = Ok(leader.clone());
    role.health.set_service_status(SERVICE_NAME, ServingStatus::Serving).await;
    if report.is_none() {
        tracing::info!("leading the project");
    }
    report.take().map(|report| report.send(Ok(())));
    let maintenance = maintain(node, &leader).instrument(error_span!(parent: None, "maintenance"));
    leader.ended.run_until_cancelled(maintenance).await;
    Err(Error::unreachable("the controller could not confirm a write, and reads its store again"))
}

async fn maintain(node: &Node, leader: &Arc<Leader>) {
    let (mut reclaimed, mut pause) = (Instant::now(), MAINTENANCE_INTERVAL);
    loop {
        sleep(pause).await;
        let mut done = leader
            .clone()
            .write(async |leader| {
                leader.check_head().await?;
                leader.store_progress().await?;
                leader.compact_if_due().await
            })
            .await;
        if reclaimed.elapsed() > RECLAIM_INTERVAL {
            done = done.and(node.store.reclaim().await);
            reclaimed = Instant::now();
        }
        pause = if done.is_ok() { MAINTENANCE_INTERVAL } else { 30 * MAINTENANCE_INTERVAL };
        if let Err(error) = done {
            tracing::warn!("{error}");
        }
    }
}
