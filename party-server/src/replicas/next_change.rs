//! Waiting for the first of several things to change.

use futures::FutureExt;
use futures::future::{BoxFuture, select_all};
use tokio::sync::watch::Receiver;

/// Ends a wait at the first change since it was made.
pub struct NextChange(Vec<BoxFuture<'static, ()>>);

impl NextChange {
    pub fn of<T: Send + Sync + 'static>(changes: Receiver<T>) -> NextChange {
        NextChange(Vec::new()).and(changes)
    }

    pub fn and<T: Send + Sync + 'static>(mut self, mut changes: Receiver<T>) -> NextChange {
        self.0.push(async move { _ = changes.changed().await }.boxed());
        self
    }

    pub async fn wait(self) {
        select_all(self.0).await;
    }
}
