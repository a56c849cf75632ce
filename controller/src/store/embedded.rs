//! The store of a single controller, in RocksDB.

use std::{path::Path, sync::Arc};

use async_trait::async_trait;
use bytes::Bytes;
use ifcfed_client::{Error, Result, files};
use parking_lot::Mutex;
use rocksdb::{
    BlockBasedOptions, DB, DBCompressionType, ErrorKind, IteratorMode, Options, ReadOptions,
    WriteBatch, WriteOptions,
};

use super::{Op, Record, Store};

pub struct Embedded(Arc<Mutex<Option<DB>>>);

impl Embedded {
    pub fn open(path: &Path) -> Result<Self> {
        // It holds the CA's key, and RocksDB's files are readable by all.
        files::create_private_dir(path)?;
        // A pinned table format without compression can be read by every build of RocksDB.
        let mut tables = BlockBasedOptions::default();
        tables.set_format_version(5);
        let mut options = Options::default();
        options.set_block_based_table_factory(&tables);
        options.set_compression_type(DBCompressionType::None);
        options.set_write_buffer_size(8 << 20);
        options.set_keep_log_file_num(2);
        options.create_if_missing(true);
        Ok(Self(Arc::new(Mutex::new(Some(DB::open(&options, path).map_err(failed)?)))))
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&DB) -> Result<T, rocksdb::Error> + Send + 'static,
    ) -> Result<T> {
        let db = self.0.clone();
        let run = move || match &*db.lock() {
            Some(db) => work(db).map_err(failed),
            None => Err(Error::unreachable("the controller has stopped")),
        };
        tokio::task::spawn_blocking(run).await.map_err(Error::internal)?
    }
}

#[async_trait]
impl Store for Embedded {
    async fn range(&self, from: &str, to: &str, limit: usize) -> Result<Vec<Record>> {
        let range = from.as_bytes().to_vec()..to.as_bytes().to_vec();
        self.with(move |db| {
            let mut options = ReadOptions::default();
            options.set_iterate_range(range);
            let records = db.iterator_opt(IteratorMode::Start, options).take(limit);
            records
                .map(|found| found.map(|(k, v)| (String::from_utf8_lossy(&k).into(), v.into())))
                .collect()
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
            if db.get(key)?.as_deref() != expected.as_deref() {
                return Ok(false);
            }
            let mut options = WriteOptions::default();
            options.set_sync(true);
            db.write_opt(batch, &options).map(|()| true)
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

fn failed(cause: rocksdb::Error) -> Error {
    if is_disk_full(&cause.kind(), cause.as_ref()) {
        return Error::full("the controller's disk is full, so the change was refused")
            .with_hint("free some space on it");
    }
    Error::internal(format!("the controller's store failed: {cause}"))
}

/// RocksDB's C interface drops the errno, and leaves the system's words for ENOSPC or EDQUOT.
fn is_disk_full(kind: &ErrorKind, text: &str) -> bool {
    *kind == ErrorKind::IOError
        && ["No space left on device", "Disk quota exceeded"]
            .iter()
            .any(|cause| text.contains(cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_io_error_for_want_of_space_is_a_full_disk() {
        let (enospc, edquot, eio) = (28, 122, 5);
        let text = |errno| {
            format!("While appending to file: 4.log: {}", std::io::Error::from_raw_os_error(errno))
        };
        assert!(is_disk_full(&ErrorKind::IOError, &text(enospc)));
        assert!(is_disk_full(&ErrorKind::IOError, &text(edquot)));
        assert!(!is_disk_full(&ErrorKind::IOError, &text(eio)));
        assert!(!is_disk_full(&ErrorKind::Corruption, &text(enospc)));
    }
}
