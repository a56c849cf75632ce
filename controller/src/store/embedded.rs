//! The store of a single controller, in RocksDB.

use std::{ops::ControlFlow, path::Path, sync::Arc};

use async_trait::async_trait;
use bytes::Bytes;
use ifcfed_client::{Error, ErrorKind, Result, files};
use ifcfed_rocks::{Database, WriteBatch};
use parking_lot::Mutex;

use super::{Op, Record, Store};

const WAY_BACK: &str = "move that folder away; then restore a backup with `ifcfed restore FILE --dir DIR`, \
                        or start again to rebuild the index from the parties";

pub struct Embedded(Arc<Mutex<Option<Database>>>);

impl Embedded {
    pub fn open(path: &Path) -> Result<Self> {
        // It holds the CA's key, and RocksDB's files are readable by all.
        files::create_private_dir(path)?;
        Ok(Self(Arc::new(Mutex::new(Some(Database::open(path, WAY_BACK)?)))))
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let db = self.0.clone();
        let run = move || match &*db.lock() {
            Some(db) => work(db).map_err(whose_disk),
            None => Err(Error::unreachable("the controller has stopped")),
        };
        tokio::task::spawn_blocking(run).await.map_err(Error::internal)?
    }
}

#[async_trait]
impl Store for Embedded {
    async fn range(&self, from: &str, to: &str, limit: usize) -> Result<Vec<Record>> {
        let (from, to) = (from.to_owned(), to.to_owned());
        self.with(move |db| {
            let mut records = Vec::new();
            db.scan(from.as_bytes(), |key, value| {
                if key >= to.as_bytes() || records.len() == limit {
                    return Ok(ControlFlow::Break(()));
                }
                records.push((String::from_utf8_lossy(key).into(), Bytes::copy_from_slice(value)));
                Ok(ControlFlow::Continue(()))
            })?;
            Ok(records)
        })
        .await
    }

    async fn swap(&self, key: &str, expected: Option<&Bytes>, ops: &[Op]) -> Result<bool> {
        let (key, expected) = (key.to_owned(), expected.cloned());
        let mut batch = WriteBatch::default();
        for op in ops {
            match op {
                Op::Put(key, value) => batch.put(key, value),
                Op::DeleteRange(from, to) => batch.delete_range(from, to),
            }
        }
        self.with(move |db| {
            if db.get(key.as_bytes(), Bytes::copy_from_slice)? != expected {
                return Ok(false);
            }
            db.write(batch).map(|()| true)
        })
        .await
    }

    /// RocksDB lets one process in at a time, which therefore leads.
    async fn campaign(&self, _: &str) -> Result<bool> {
        Ok(true)
    }

    /// RocksDB's own compaction does this.
    async fn reclaim(&self) -> Result<()> {
        Ok(())
    }

    async fn close(&self) {
        let db = self.0.clone();
        tokio::task::spawn_blocking(move || drop(db.lock().take())).await.ok();
    }
}

/// A party passes the error on, and its users must not look at their own disk.
fn whose_disk(error: Error) -> Error {
    if error.kind != ErrorKind::Full {
        return error;
    }
    Error::full("the controller's disk is full, so the change was refused")
        .with_hint("free some space on it")
}
