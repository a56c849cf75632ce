//! Waiting for the background work.

use std::time::Duration;

use futures::future::try_join_all;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::{Member, SyncResponse};
use parking_lot::Mutex;

use super::Reporter;
use crate::background::InBackground;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_millis(100);
/// How long to wait for a party that this one has no subscription to.
const SHORT_WAIT: Duration = Duration::from_secs(1);

impl Reporter {
    /// Waits until the party's changes are registered and its replicas have caught up.
    pub async fn catch_up(&self, timeout_ms: u64) -> Result<SyncResponse> {
        let timeout =
            if timeout_ms == 0 { DEFAULT_TIMEOUT } else { Duration::from_millis(timeout_ms) };
        let (awaited, mut last_failure) = (Mutex::new(Vec::new()), None);
        let attempts = async {
            loop {
                match self.attempt(&awaited).await {
                    Err(error)
                        if matches!(error.kind, ErrorKind::Unreachable | ErrorKind::Conflict) =>
                    {
                        last_failure = Some(error)
                    }
                    outcome => return outcome,
                }
                tokio::time::sleep(RETRY).await;
            }
        };
        let outcome = self.tasks.until_stopped(tokio::time::timeout(timeout, attempts)).await;
        let Ok(outcome) = outcome.ok_or_else(|| Error::unreachable("the server is stopping"))?
        else {
            let cause = last_failure.map_or_else(
                || format!("still waiting for {}", awaited.lock().join(", ")),
                |error| error.message,
            );
            return Err(Error::unreachable(format!("not in step after {timeout:?}: {cause}"))
                .with_hint("replication goes on by itself"));
        };
        let replicas =
            self.replicas.all().iter().map(|replica| replica.delivery.held().count() as u64).sum();
        outcome?;
        let warnings = self.projections.in_background(|projections| projections.warnings()).await?;
        Ok(SyncResponse { change: self.registrar.registered_change(), replicas, warnings })
    }

    async fn attempt(&self, awaited: &Mutex<Vec<String>>) -> Result<()> {
        *awaited.lock() = vec!["the controller".into()];
        self.settling.complete().await?;
        self.registrar.complete().await?;
        let roster = self.membership.refresh().await?;
        let others: Vec<&Member> =
            roster.members.iter().filter(|member| member.name != self.membership.name()).collect();
        *awaited.lock() = others.iter().map(|other| format!("party {}", other.name)).collect();
        try_join_all(others.iter().map(|other| async {
            self.follow(other).await?;
            awaited.lock().retain(|name| name.strip_prefix("party ") != Some(&other.name));
            Ok::<_, Error>(())
        }))
        .await?;
        // What was pulled may have changed whom this party's additions to others' objects reach.
        *awaited.lock() = vec!["the controller".into()];
        self.claims.complete().await
    }

    async fn follow(&self, owner: &Member) -> Result<()> {
        let follower = self.replicas.follower(&owner.name);
        let views = tokio::task::block_in_place(|| self.replicas.views_for(&owner.name));
        let views: Vec<String> = views.iter().map(|view| view.fingerprint.to_string()).collect();
        if owner.removed {
            follower.review_owners();
        }
        if views.is_empty() && follower.replica().delivery.models.is_empty() {
            tokio::time::timeout(SHORT_WAIT, follower.pulling().complete()).await.ok();
        } else if let Err(error) = follower.pulling().complete().await {
            // An owner that is down has made no change since its last notice.
            let progress = follower.replica().progress.clone();
            let is_current = progress.change >= owner.change
                && (progress.views == views || progress.offered_classes.is_empty());
            if !(views.is_empty() || is_current && !owner.live) {
                return Err(error);
            }
        }
        follower.reporting().complete().await?;
        follower.erasing().complete().await
    }
}
