//! Waiting until what was committed a moment ago can be given to peers.

use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::{ErrorKind, Result};
use tokio::time::timeout;

use super::registrar::{Act, Registrar};
use super::shadows::Shadows;
use crate::background::InBackground;
use crate::membership::Membership;

/// Comparing shadows asks their owners, who may be waiting for this party in turn.
const PEER_WAIT: Duration = Duration::from_secs(1);
/// How long a user's command waits, with a session and without. The work then goes on by itself.
const USER_WAIT: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(1)];
/// A registration is refused once if the index is not where the party left it.
const ATTEMPTS: usize = 3;

/// Lets a request wait for the registrar and the comparing of shadows, and do nothing else with them.
#[derive(Clone)]
pub struct ClaimWait {
    membership: Arc<Membership>,
    registrar: Arc<Registrar>,
    shadows: Arc<Shadows>,
}

impl ClaimWait {
    pub fn new(
        membership: &Arc<Membership>,
        registrar: &Arc<Registrar>,
        shadows: &Arc<Shadows>,
    ) -> ClaimWait {
        ClaimWait {
            membership: membership.clone(),
            registrar: registrar.clone(),
            shadows: shadows.clone(),
        }
    }

    /// What was shared a moment ago is served once the controller has said who owns it.
    pub async fn for_peer(&self) -> Result<()> {
        let publication = self.registrar.in_background(|registrar| registrar.publication()).await?;
        if publication.is_undecided && self.membership.has_session() {
            self.registrar.complete().await.ok();
        }
        if self.shadows.are_stale() {
            timeout(PEER_WAIT, self.shadows.complete()).await.ok();
        }
        Ok(())
    }

    /// Registers and compares all that was committed before now. An owner that is down is no error.
    pub async fn complete(&self) -> Result<()> {
        let mut attempts = 1..ATTEMPTS;
        while let Err(error) = self.registrar.complete().await {
            if error.kind != ErrorKind::Conflict || attempts.next().is_none() {
                return Err(error);
            }
        }
        if self.shadows.are_stale() {
            timeout(USER_WAIT[0], self.shadows.complete()).await.ok();
            self.registrar.complete().await?;
        }
        Ok(())
    }

    /// So that a script's next command finds the index as this one has left it. It blocks.
    pub fn for_user(&self, act: Option<Arc<Act>>) {
        let this = self.clone();
        let done = tokio::spawn(async move {
            this.complete().await.ok();
            drop(act);
        });
        let limit = USER_WAIT[usize::from(!self.membership.has_session())];
        tokio::runtime::Handle::current().block_on(async { timeout(limit, done).await.ok() });
    }
}
