//! Writes that happen together, and the two ways in which they reach the disk.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use ifcfed_client::Result;
use rayon::prelude::*;
use rocksdb::{DB, IngestExternalFileOptions, SstFileWriter, WriteBatch, WriteOptions};
use serde::Serialize;

use super::{Table, failure, options};

/// A larger batch is written once, as a table file, and not to the log and through memory first.
const BULK_BYTES: usize = 2 << 20;
/// Starts the name of a folder in the store that holds a table file until RocksDB takes it.
const STAGING: &str = "staging-";

struct Row {
    key: Range<usize>,
    /// `None` removes the row.
    value: Option<Arc<[u8]>>,
}

/// Writes that happen together. Of two with one key, the later counts.
#[derive(Default)]
pub struct Batch {
    keys: Vec<u8>,
    rows: Vec<Row>,
    value_bytes: usize,
}

impl Batch {
    pub fn put<T: Serialize>(
        &mut self,
        table: &Table<T>,
        key: impl AsRef<[u8]>,
        row: &T,
    ) -> Result<()> {
        self.set(&table.key(key), &[], Some(table.encode(row)?));
        Ok(())
    }

    pub fn delete<T>(&mut self, table: &Table<T>, key: impl AsRef<[u8]>) {
        self.delete_bytes(&table.key(key));
    }

    pub fn put_bytes(&mut self, key: &[u8], value: &[u8]) {
        self.set(key, &[], Some(value.into()));
    }

    pub fn delete_bytes(&mut self, key: &[u8]) {
        self.set(key, &[], None);
    }

    /// Puts or removes the row whose key has these two parts, without copying its value.
    pub fn set(&mut self, prefix: &[u8], rest: &[u8], value: Option<Arc<[u8]>>) {
        let start = self.keys.len();
        self.keys.extend_from_slice(prefix);
        self.keys.extend_from_slice(rest);
        self.value_bytes += value.as_ref().map_or(0, |value| value.len());
        self.rows.push(Row { key: start..self.keys.len(), value });
    }

    pub(super) fn write_to(self, db: &DB, is_synced: bool) -> Result<()> {
        if self.keys.len() + self.value_bytes >= BULK_BYTES {
            return self.ingest(db);
        }
        let (mut batch, mut options) = (WriteBatch::default(), WriteOptions::default());
        for Row { key, value } in self.rows {
            match value {
                Some(value) => batch.put(&self.keys[key], value),
                None => batch.delete(&self.keys[key]),
            }
        }
        options.set_sync(is_synced);
        db.write_opt(batch, &options).map_err(failure)
    }

    /// RocksDB takes the file whole or not at all, and has synced it when it returns.
    fn ingest(self, db: &DB) -> Result<()> {
        let Batch { keys, mut rows, .. } = self;
        let key = |row: &Row| &keys[row.key.clone()];
        rows.par_sort_by(|a, b| key(a).cmp(key(b)));
        rows.dedup_by(|later, kept| {
            key(later) == key(kept) && {
                kept.value = later.value.take();
                true
            }
        });
        let staging = tempfile::Builder::new().prefix(STAGING).tempdir_in(db.path());
        let staging = staging.map_err(failure)?;
        let path = staging.path().join("batch.sst");
        write_table(&path, &keys, rows).map_err(failure)?;
        let mut file = File::open(&path).map_err(failure)?;
        let mut moving = IngestExternalFileOptions::default();
        moving.set_move_files(true);
        db.ingest_external_file_opts(&moving, vec![path]).map_err(failure)?;
        // RocksDB drops such a file from the system's cache, though it is what is read next.
        std::thread::Builder::new().spawn(move || io::copy(&mut file, &mut io::sink())).ok();
        Ok(())
    }
}

fn write_table(path: &Path, keys: &[u8], rows: Vec<Row>) -> Result<(), rocksdb::Error> {
    let options = options();
    let mut writer = SstFileWriter::create(&options);
    writer.open(path)?;
    for Row { key, value } in rows {
        match value {
            Some(value) => writer.put(&keys[key], value)?,
            None => writer.delete(&keys[key])?,
        }
    }
    writer.finish()
}

/// Removes what a crash has left of a batch that was never taken.
pub(super) fn clear_staging(store: &Path) -> Result<()> {
    for entry in fs::read_dir(store).map_err(failure)?.flatten() {
        if entry.file_name().to_string_lossy().starts_with(STAGING) {
            fs::remove_dir_all(entry.path()).map_err(failure)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Store;

    #[test]
    fn a_bulk_batch_has_the_effect_of_a_small_one() {
        for size in [10, BULK_BYTES / 2] {
            let (dir, table) = (tempfile::tempdir().unwrap(), Table::<u32>::new("rows"));
            let store = Store::open(dir.path()).unwrap();
            ["gone", "kept", "twice"].iter().for_each(|key| store.put(&table, key, &1).unwrap());
            let mut batch = Batch::default();
            batch.put(&table, "twice", &2).unwrap();
            batch.put(&table, "brief", &2).unwrap();
            (0..3).for_each(|n| batch.put_bytes(&[b'z', 0, 3 - n], &vec![n; size]));
            batch.put(&table, "twice", &3).unwrap();
            ["gone", "brief"].iter().for_each(|key| batch.delete(&table, key));
            store.write(batch).unwrap();
            drop(store);

            let leftover = dir.path().join(format!("{STAGING}1"));
            fs::create_dir(&leftover).unwrap();
            let store = Store::open(dir.path()).unwrap();
            assert!(!leftover.exists());
            assert_eq!(
                store.named_rows(&table).unwrap(),
                [("kept".into(), 1), ("twice".into(), 3)]
            );
            let mut large = Vec::new();
            let note = |_: &[u8], value: &[u8]| {
                large.push((value[0], value.len()));
                Ok(())
            };
            store.scan(b"z\0", note).unwrap();
            assert_eq!(large, [(2, size), (1, size), (0, size)]);
        }
    }
}
