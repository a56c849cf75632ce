//! Work beside the requests: jobs that run one pass at a time, and the tasks that hold them.

use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::{Error, Result};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use crate::errors::blocking;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(5);

/// A pass works from the present state, so any number of requests need only one.
#[derive(Default)]
pub struct Job {
    requested: watch::Sender<u64>,
    /// The latest request that a pass began after, and how that pass failed.
    served: watch::Sender<(u64, Option<Error>)>,
}

impl Job {
    /// Asks for a pass that begins after now.
    pub fn request(&self) -> u64 {
        let mut ticket = 0;
        self.requested.send_modify(|requested| {
            *requested += 1;
            ticket = *requested;
        });
        ticket
    }

    /// Asks for a pass, and gives its outcome.
    pub async fn complete(&self) -> Result<()> {
        let (ticket, mut served) = (self.request(), self.served.subscribe());
        let outcome =
            served.wait_for(|(served, _)| *served >= ticket).await.map_err(Error::internal)?;
        outcome.1.clone().map_or(Ok(()), Err)
    }

    /// Why the last pass failed, if it did.
    pub fn failure(&self) -> Option<Error> {
        self.served.borrow().1.clone()
    }

    /// Runs a pass now, after each request, and again after a failure. It never ends.
    pub async fn serve<F: Future<Output = Result<()>>>(
        &self,
        what: &str,
        mut pass: impl FnMut() -> F,
    ) {
        let (mut requests, mut pause) = (self.requested.subscribe(), FIRST_RETRY);
        loop {
            let ticket = *requests.borrow_and_update();
            let failure = pass().instrument(tracing::error_span!("job", name = what)).await.err();
            match (&failure, self.failure()) {
                (Some(error), last) if last.as_ref() != Some(error) => {
                    tracing::warn!("{what} waits: {error}")
                }
                (None, Some(_)) => tracing::info!("{what} goes on"),
                _ => {}
            }
            let has_failed = failure.is_some();
            self.served.send_replace((ticket, failure));
            if has_failed {
                tokio::time::timeout(pause, requests.changed()).await.ok();
                pause = (pause * 2).min(LAST_RETRY);
            } else {
                pause = FIRST_RETRY;
                requests.changed().await.ok();
            }
        }
    }
}

/// The server's long-running tasks, and the signal that ends them.
#[derive(Clone, Default)]
pub struct Tasks {
    stopping: CancellationToken,
    tracker: TaskTracker,
}

impl Tasks {
    /// Runs a task until the server stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(self.stopping.clone().run_until_cancelled_owned(task));
    }

    /// `None` if the server stops first.
    pub async fn until_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.stopping.run_until_cancelled(work).await
    }

    /// Ends when the server begins to stop.
    pub fn stopping(&self) -> impl Future<Output = ()> + use<> {
        self.stopping.clone().cancelled_owned()
    }

    pub fn stop(&self) {
        self.stopping.cancel();
    }

    /// Waits until the stopped tasks have ended.
    pub async fn wait(&self) {
        self.tracker.close();
        self.tracker.wait().await;
    }
}

/// Calls a shared part of the server off Tokio's threads, for work that computes or waits for the disk.
pub trait InBackground: Clone + Send + 'static {
    fn in_background<T: Send + 'static, F: FnOnce(&Self) -> Result<T> + Send + 'static>(
        &self,
        work: F,
    ) -> impl Future<Output = Result<T>> + Send {
        let part = self.clone();
        blocking(move || work(&part))
    }
}

impl<P: Send + Sync + 'static> InBackground for Arc<P> {}
