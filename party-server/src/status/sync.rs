//! Waiting for the background work.

use std::time::Duration;

use futures::future::try_join_all;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::{Member, SyncResponse, Warning};
use parking_lot::Mutex;

use super::Reporter;
use crate::background::InBackground;
use crate::warnings::warning;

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
        let mut warnings = outcome?;
        warnings
            .extend(self.projections.in_background(|projections| projections.warnings()).await?);
        Ok(SyncResponse { change: self.registrar.registered_change(), replicas, warnings })
    }

    async fn attempt(&self, awaited: &Mutex<Vec<String>>) -> Result<Vec<Warning>> {
        *awaited.lock() = vec!["the controller".into()];
        self.settling.complete().await?;
        self.registrar.complete().await?;
        let roster = self.membership.refresh().await?;
        let others: Vec<&Member> =
            roster.members.iter().filter(|member| member.name != self.membership.name()).collect();
        *awaited.lock() = others.iter().map(|other| format!("party {}", other.name)).collect();
        let warnings = try_join_all(others.iter().map(|other| async {
            let warning = self.follow(other).await?;
            awaited.lock().retain(|name| name.strip_prefix("party ") != Some(&other.name));
            Ok::<_, Error>(warning)
        }))
        .await?;
        // What was pulled may have changed whom this party's additions to others' objects reach.
        *awaited.lock() = vec!["the controller".into()];
        self.claims.complete().await?;
        Ok(warnings.into_iter().flatten().collect())
    }

    /// Gives a warning if the owner was passed over.
    async fn follow(&self, owner: &Member) -> Result<Option<Warning>> {
        let follower = self.replicas.follower(&owner.name);
        let views = tokio::task::block_in_place(|| self.replicas.views_for(&owner.name));
        let views: Vec<String> = views.iter().map(|view| view.fingerprint.to_string()).collect();
        if owner.removed {
            follower.review_owners();
        }
        let (pulling, holds_nothing) =
            (follower.pulling(), follower.replica().delivered.models.is_empty());
        let is_cut_off = || pulling.failure().filter(|error| error.kind == ErrorKind::Unreachable);
        let mut passed_over = None;
        if views.is_empty() && follower.replica().delivery.models.is_empty() {
            tokio::time::timeout(SHORT_WAIT, pulling.complete()).await.ok();
        } else if holds_nothing
            && owner.live
            && is_cut_off().is_some()
            && self.shares_nothing(owner).await?
        {
            // Behind a firewall that drops packets, each attempt takes long.
            tokio::time::timeout(SHORT_WAIT, pulling.complete()).await.ok();
            // The index does not list what a party adds to others' objects.
            passed_over = is_cut_off().map(|error| {
                warning(
                    "passed-over",
                    format!(
                        "{error}; it shares no objects of its own with you, so it was passed over"
                    ),
                )
            });
        } else if let Err(error) = pulling.complete().await {
            // An owner that is down has made no change since its last notice.
            let progress = follower.replica().progress.clone();
            let is_current = progress.change >= owner.change
                && (progress.views == views || progress.offered_classes.is_empty());
            if !(views.is_empty() || is_current && !owner.live) {
                return Err(error);
            }
        }
        follower.reporting().complete().await?;
        follower.erasing().complete().await?;
        Ok(passed_over)
    }

    async fn shares_nothing(&self, owner: &Member) -> Result<bool> {
        let (summary, me) = (self.membership.controller().summary().await?, self.membership.name());
        Ok(!summary.sharing.iter().any(|row| row.owner == owner.name && row.party == me))
    }
}
