//! The party's store: typed rows and chunks, over an [`Engine`] that no other module sees.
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
//! | `past_claims` | an object's key | that its claim was withdrawn, taken or lost |
//! | `shadows`, `shadow_parts` | an object's key; a hash | what a shadow adds, and what it copies |
//! | `approvals` | a rule's name | the properties that have left, and those that wait |
//! | `originals` | model number, revision, part | a file's bytes, in zstd frames |
//! | `chunks` | a hash | the content of all revisions, each chunk once |
//! | `transfers` | an offer's id | what was given or taken, and how it is shared |
//! | `handovers` | an offer's id, a number | what was handed over, in protobuf; a receiver keeps it until the decision |
//! | `provenance` | an object's key | its former owners' changes, in protobuf |
//! | `audit` | a sequence number | the hash-chained log, in protobuf |
//! | `project_views` | a name | the approved views that the party has used |
//! | `replicas` | an owner | how far its replica has come |
//! | `replica` | owner, `e`, `c` or `v`, a hash | its entries, chunks and check of owners, apart so that they can be erased |
//! | `renewals`, `lineage`, `resolved` | | renewed GlobalIds; what deferred references came to |
//! | `tags`, `project_tags`, `gates`, `decisions` | | what their commands set |
//! | `tickets`, `locks`, `proposals` | an id | one of each; `ticket`, `lock_roots` and `proposal` have their bulk |
//! | `table_versions`, `table_rows`, `table_offers` | | linked tables, and who gets them |
//!
//! One synced batch is one change, so that each is whole or absent after a crash. Replication needs
//! no outbox beside this: what must be registered or sent is worked out from the stored state.

mod batch;
mod chunks;
mod engine;
mod rocks;
mod table;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

pub use batch::Batch;
pub use chunks::StoredChunks;
use engine::{Durability, Engine};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::ChunkCache;
use rocks::Rocks;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use table::Table;

/// The layout of keys and rows that this release writes. Format 1 is a part of it. Its release
/// would ignore a rule's limits, so a store that has been opened is marked as one that it refuses.
const FORMAT: u32 = 2;

const FORMAT_ROW: Table<u32> = Table::new("meta");

/// The open store. It is cheap to clone.
#[derive(Clone)]
pub struct Store {
    engine: Arc<dyn Engine>,
    cache: Arc<ChunkCache>,
}

impl Store {
    pub fn open(path: &Path) -> Result<Store> {
        let cache = Arc::new(ChunkCache::new(ChunkCache::DEFAULT_BYTES));
        let store = Store { engine: Arc::new(Rocks::open(path)?), cache };
        match store.get(&FORMAT_ROW, "format")? {
            Some(FORMAT) => {}
            None | Some(1) => store.put(&FORMAT_ROW, "format", &FORMAT)?,
            Some(newer) => {
                let message = format!(
                    "{} has format {newer}, and this release reads {FORMAT}",
                    path.display()
                );
                return Err(Error::bad_input(message)
                    .with_hint("use the release that wrote it, or a later one"));
            }
        }
        Ok(store)
    }

    /// The store as the disk has it now, read past every cache. It cannot be written.
    pub fn as_on_disk(&self) -> Result<Store> {
        let cache = Arc::new(ChunkCache::new(ChunkCache::DEFAULT_BYTES / 4));
        Ok(Store { engine: self.engine.reopen()?.into(), cache })
    }

    pub fn get<T: DeserializeOwned>(
        &self,
        table: &Table<T>,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<T>> {
        self.read(&table.key(key), |bytes| table.decode(bytes))?.transpose()
    }

    /// What `decode` makes of the value under a whole key.
    pub fn read<T>(&self, key: &[u8], decode: impl Fn(&[u8]) -> T) -> Result<Option<T>> {
        let mut found = None;
        self.engine.get(key, &mut |value| found = Some(decode(value)))?;
        Ok(found)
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
        self.engine.scan(prefix, &mut |key, value| visit(key, value).map(ControlFlow::Continue))
    }

    /// Hands `visit` every row as it is at this moment, with its whole key.
    pub fn dump(&self, visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.scan(b"", visit)
    }

    /// Adds to `batch` the removal of every row whose key starts with `prefix`.
    pub fn delete_all(&self, batch: &mut Batch, prefix: &[u8]) -> Result<()> {
        self.scan(prefix, |rest, _| {
            batch.set(prefix, rest, None);
            Ok(())
        })
    }

    /// Whether any key starts with `prefix`.
    pub fn has_any(&self, prefix: &[u8]) -> Result<bool> {
        let mut found = false;
        self.engine.scan(prefix, &mut |_, _| {
            found = true;
            Ok(ControlFlow::Break(()))
        })?;
        Ok(found)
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
        self.engine.write(batch, Durability::PowerCut)
    }

    /// Returns once the batch would outlive the process, though not a power cut.
    pub fn write_unsynced(&self, batch: Batch) -> Result<()> {
        self.engine.write(batch, Durability::Process)
    }

    /// Ends the engine, which must not be at work when the process ends. All later calls fail.
    pub fn close(&self) {
        self.engine.close();
    }

    /// The bytes that it takes up.
    pub fn size(&self) -> u64 {
        self.engine.size()
    }

    /// Takes the deleted rows with this prefix off the disk, and out of memory.
    pub fn erase_deleted(&self, prefix: &[u8]) -> Result<()> {
        self.engine.erase(prefix).map(|()| self.cache.clear())
    }
}
