//! Durable state, in RocksDB or in etcd. [`records`] says what is stored, [`journal`] how.

mod embedded;
mod etcd;
mod etcd_errors;
pub mod journal;
pub mod records;

use std::{path::Path, sync::Arc, time::Duration};

use async_trait::async_trait;
use bytes::Bytes;
use ifcfed_client::Result;

use crate::EtcdConfig;

/// The embedded store's place in a controller's folder.
pub const EMBEDDED_DIR: &str = "store";

/// How long a leader leads after it last asked to.
pub const LEASE: Duration = Duration::from_secs(6);

pub type Record = (String, Bytes);

/// One change in a transaction. No key is both put and deleted in the same one.
#[derive(Clone)]
pub enum Op {
    Put(String, Bytes),
    /// Deletes the keys from the first up to, but without, the second.
    DeleteRange(String, String),
}

impl Op {
    pub fn delete(key: String) -> Self {
        let end = format!("{key}\0");
        Self::DeleteRange(key, end)
    }

    pub fn delete_prefix(prefix: &str) -> Self {
        Self::DeleteRange(prefix.into(), end_of(prefix))
    }
}

/// A key after all that begin with `prefix`.
pub fn end_of(prefix: &str) -> String {
    format!("{prefix}\u{10ffff}\u{10ffff}")
}

/// An ordered key-value store with compare-and-swap and a lease.
#[async_trait]
pub trait Store: Send + Sync {
    /// Up to `limit` records, from the key `from` up to, but without, `to`.
    async fn range(&self, from: &str, to: &str, limit: usize) -> Result<Vec<Record>>;

    /// Applies `ops` durably and as one if `key` has the value `expected`, and says whether it did.
    /// Both `false` and an error may hide that an earlier attempt succeeded.
    async fn swap(&self, key: &str, expected: Option<&Bytes>, ops: &[Op]) -> Result<bool>;

    /// Takes or extends the leader's lease, and says whether `candidate` holds it. The lease shows
    /// liveness only: what keeps two leaders from both writing is [`Store::swap`].
    async fn campaign(&self, candidate: &str) -> Result<bool>;

    /// Frees the space of old versions.
    async fn reclaim(&self) -> Result<()>;

    /// Gives up the lease, and lets go of the store.
    async fn close(&self);
}

impl dyn Store {
    pub fn open(dir: &Path, etcd: Option<&EtcdConfig>) -> Result<Arc<Self>> {
        Ok(match etcd {
            Some(config) => Arc::new(etcd::Etcd::new(config)?),
            None => Arc::new(embedded::Embedded::open(&dir.join(EMBEDDED_DIR))?),
        })
    }

    pub async fn get(&self, key: &str) -> Result<Option<Bytes>> {
        Ok(self.range(key, &format!("{key}\0"), 1).await?.pop().map(|(_, value)| value))
    }

    /// All records whose key begins with `prefix`, in order.
    pub async fn scan(&self, prefix: &str) -> Result<Vec<Record>> {
        let page_size = if prefix.starts_with(records::PARTS) { 16 } else { 1000 };
        let (mut all, mut from, to) = (Vec::new(), prefix.to_owned(), end_of(prefix));
        loop {
            let page = self.range(&from, &to, page_size).await?;
            let more = page.last().filter(|_| page.len() == page_size);
            let next = more.map(|(key, _)| format!("{key}\0"));
            all.extend(page);
            match next {
                Some(next) => from = next,
                None => return Ok(all),
            }
        }
    }
}
