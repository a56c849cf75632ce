//! The party's RocksDB. No other module sees its types.
//!
//! A key is a table's name, a zero byte, and the row's own key. Rows are JSON, but for the bulk:
//!
//! | table | key | holds |
//! | --- | --- | --- |
//! | `meta` | a name | the format, the change number, the last roster and registration |
//! | `users`, `rules`, `subscriptions` | a name | what their commands set; tokens only as hashes |
//! | `revisions` | model number, revision | author, time, message, header |
//! | `changes` | model number, revision, part | the entries that the revision put and removed |
//! | `claims` | an object's key | what the controller said of a shared object |
//! | `chunks` | a hash | the content of all revisions, each chunk once |
//! | `transfers` | an offer's id | what was given or taken, and how it is shared |
//! | `handovers` | an offer's id, a number | what was handed over, in protobuf; a receiver keeps it until the decision |
//! | `provenance` | an object's key | its former owners' changes, in protobuf |
//! | `audit` | a sequence number | the hash-chained log, in protobuf |
//! | `project_views` | a name | the approved views that the party has used |
//! | `replicas` | an owner | how far its replica has come |
//! | `replica` | owner, `e`, `c` or `v`, a hash | its entries, chunks and vetting, apart so that they can be erased |
//! | `renewals`, `lineage`, `resolved` | | renewed GlobalIds; what deferred references came to |
//! | `tags`, `project_tags`, `gates`, `decisions` | | what their commands set |
//! | `tickets`, `locks`, `proposals` | an id | one of each; `ticket`, `lock_roots` and `proposal` have their bulk |
//! | `table_versions`, `table_rows`, `table_offers` | | linked tables, and who gets them |
//!
//! One synced batch is one change, so that each is whole or absent after a crash. Replication needs
//! no outbox beside this: what must be registered or sent is worked out from the stored state.

mod batch;
mod chunks;

use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

pub use batch::Batch;
pub use chunks::StoredChunks;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::ChunkCache;
use rocksdb::{
    BlockBasedOptions, BottommostLevelCompaction, CompactOptions, DB, DBCompressionType, Options,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The layout of keys and rows that this release writes.
const FORMAT: u32 = 1;
/// RocksDB's own file format, pinned so that a system and a bundled build open each other's stores.
const TABLE_FORMAT: i32 = 5;
const CACHED_CHUNK_BYTES: u64 = 96 << 20;
/// RocksDB reserves this much disk for its log, and flushes when the log passes it.
const LOG_BYTES: u64 = 2 << 20;

const FORMAT_ROW: Table<u32> = Table::new("meta");

/// Rows of one type.
pub struct Table<T> {
    name: &'static str,
    row: PhantomData<fn() -> T>,
}

impl<T> Table<T> {
    pub const fn new(name: &'static str) -> Table<T> {
        Table { name, row: PhantomData }
    }

    pub fn key(&self, key: impl AsRef<[u8]>) -> Vec<u8> {
        [self.name.as_bytes(), &[0], key.as_ref()].concat()
    }

    pub fn encode(&self, row: &T) -> Result<Arc<[u8]>>
    where
        T: Serialize,
    {
        Ok(serde_json::to_vec(row).map_err(Error::internal)?.into())
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<T>
    where
        T: DeserializeOwned,
    {
        let damaged = |cause| {
            Error::internal(format!("a row of the store's table {} is damaged: {cause}", self.name))
        };
        serde_json::from_slice(bytes).map_err(damaged)
    }
}

/// The open store. It is cheap to clone.
#[derive(Clone)]
pub struct Store {
    db: Arc<DB>,
    cache: Arc<ChunkCache>,
}

impl Store {
    pub fn open(path: &Path) -> Result<Store> {
        let db = DB::open(&options(), path).map_err(|cause| match cause.to_string() {
            text if text.contains("lock") => {
                Error::bad_input(format!("another server is using {}", path.display()))
            }
            _ => failure(cause),
        })?;
        batch::clear_staging(path)?;
        let store =
            Store { db: Arc::new(db), cache: Arc::new(ChunkCache::new(CACHED_CHUNK_BYTES)) };
        match store.get(&FORMAT_ROW, "format")? {
            Some(FORMAT) => {}
            Some(newer) => {
                let message = format!(
                    "{} has format {newer}, and this release reads {FORMAT}",
                    path.display()
                );
                return Err(Error::bad_input(message)
                    .with_hint("use the release that wrote it, or a later one"));
            }
            None => store.put(&FORMAT_ROW, "format", &FORMAT)?,
        }
        Ok(store)
    }

    /// The store as the disk has it now, read past every cache. It cannot be written.
    pub fn as_on_disk(&self) -> Result<Store> {
        let db = DB::open_for_read_only(&options(), self.db.path(), false).map_err(failure)?;
        Ok(Store { db: Arc::new(db), cache: Arc::new(ChunkCache::new(CACHED_CHUNK_BYTES / 4)) })
    }

    pub fn get<T: DeserializeOwned>(
        &self,
        table: &Table<T>,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<T>> {
        let bytes = self.db.get_pinned(table.key(key)).map_err(failure)?;
        bytes.map(|bytes| table.decode(&bytes)).transpose()
    }

    /// The rows whose keys start with `prefix`, with those keys, in their order.
    pub fn rows<T: DeserializeOwned>(
        &self,
        table: &Table<T>,
        prefix: impl AsRef<[u8]>,
    ) -> Result<Vec<(Vec<u8>, T)>> {
        let mut rows = Vec::new();
        self.scan(&table.key(&prefix), |rest, value| {
            rows.push(([prefix.as_ref(), rest].concat(), table.decode(value)?));
            Ok(())
        })?;
        Ok(rows)
    }

    /// All rows of a table whose keys are text.
    pub fn named_rows<T: DeserializeOwned>(&self, table: &Table<T>) -> Result<Vec<(String, T)>> {
        let named = |(key, row): (Vec<u8>, T)| (String::from_utf8_lossy(&key).into_owned(), row);
        Ok(self.rows(table, "")?.into_iter().map(named).collect())
    }

    /// Hands `visit` the rest of each key that starts with `prefix`, and its value.
    pub fn scan(
        &self,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut rows = self.db.raw_iterator();
        rows.seek(prefix);
        while let Some((rest, value)) =
            rows.item().and_then(|(key, value)| Some((key.strip_prefix(prefix)?, value)))
        {
            visit(rest, value)?;
            rows.next();
        }
        rows.status().map_err(failure)
    }

    pub fn put<T: Serialize>(
        &self,
        table: &Table<T>,
        key: impl AsRef<[u8]>,
        row: &T,
    ) -> Result<()> {
        let mut batch = Batch::default();
        batch.put(table, key, row)?;
        self.write(batch)
    }

    /// Returns once the batch is on the disk.
    pub fn write(&self, batch: Batch) -> Result<()> {
        batch.write_to(&self.db, true)
    }

    /// Returns once the batch would outlive the process, though not a power cut.
    pub fn write_unsynced(&self, batch: Batch) -> Result<()> {
        batch.write_to(&self.db, false)
    }

    /// Waits for RocksDB's own threads, which must not be at work when the process ends.
    pub fn come_to_rest(&self) {
        self.db.cancel_all_background_work(true);
    }

    /// The size of its files.
    pub fn size(&self) -> u64 {
        let files = std::fs::read_dir(self.db.path()).into_iter().flatten().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|about| about.len()).sum()
    }

    /// Rewrites the files that hold keys with this prefix, so that deleted rows leave the disk.
    pub fn erase_deleted(&self, prefix: &[u8]) -> Result<()> {
        self.db.flush().map_err(failure)?;
        let mut thorough = CompactOptions::default();
        thorough.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
        self.db.compact_range_opt(Some(prefix), Some([prefix, &[0xff]].concat()), &thorough);
        self.cache.clear();
        Ok(())
    }
}

fn options() -> Options {
    let mut tables = BlockBasedOptions::default();
    tables.set_format_version(TABLE_FORMAT);
    tables.set_bloom_filter(10.0, false);
    let mut options = Options::default();
    options.create_if_missing(true);
    options.set_block_based_table_factory(&tables);
    // Chunks come compressed, and the bundled build has no codec.
    options.set_compression_type(DBCompressionType::None);
    options.set_max_total_wal_size(LOG_BYTES);
    options.set_write_buffer_size(8 * LOG_BYTES as usize);
    options.set_manifest_preallocation_size(64 << 10);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    options
}

fn failure(cause: impl std::fmt::Display) -> Error {
    match cause.to_string() {
        text if text.contains("No space left") || text.contains("quota exceeded") => {
            Error::full("the server's disk is full; nothing was changed")
                .with_hint("free some space, then try again")
        }
        text => Error::internal(format!("the store failed: {text}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_format_is_refused_and_left_as_it_is() {
        let dir = tempfile::tempdir().unwrap();
        Store::open(dir.path()).unwrap().put(&FORMAT_ROW, "format", &(FORMAT + 1)).unwrap();
        for _ in 0..2 {
            let refusal = Store::open(dir.path()).err().unwrap();
            assert!(refusal.message.ends_with("has format 2, and this release reads 1"));
        }
    }
}
