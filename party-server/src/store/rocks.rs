//! The RocksDB engine. No other file sees its types.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

use ifcfed_client::{Error, Result};
use rocksdb::{
    BlockBasedOptions, BottommostLevelCompaction, CompactOptions, DB, DBCompressionType,
    DBRawIterator, IngestExternalFileOptions, Options, Snapshot, SstFileWriter, WriteBatch,
    WriteOptions,
};
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;

use super::batch::Batch;
use super::engine::{Durability, Engine, Rows, Visit};

/// RocksDB's own file format, pinned so that a system and a bundled build open each other's stores.
const TABLE_FORMAT: i32 = 5;
/// RocksDB reserves this much disk for its log, and flushes when the log passes it.
const LOG_BYTES: u64 = 2 << 20;
/// A larger batch is written once, as a table file, and not to the log and through memory first.
const BULK_BYTES: usize = 2 << 20;
/// Starts the name of a folder in the store that holds a table file until RocksDB takes it.
const STAGING: &str = "staging-";

pub struct Rocks {
    db: DB,
    /// Locked for as long as the store is open for writing.
    _folder: Option<File>,
}

impl Rocks {
    pub fn open(path: &Path) -> Result<Rocks> {
        let in_use = || Error::bad_input(format!("another server is using {}", path.display()));
        fs::create_dir_all(path).map_err(io_failure)?;
        let folder = File::open(path).map_err(io_failure)?;
        // Some file systems cannot lock a folder. RocksDB's own lock holds there too.
        if let Err(TryLockError::WouldBlock) = folder.try_lock() {
            return Err(in_use());
        }
        let db = DB::open(&options(), path)
            .map_err(|cause| if is_locked(path) { in_use() } else { failure(cause) })?;
        clear_staging(path)?;
        Ok(Rocks { db, _folder: Some(folder) })
    }

    /// RocksDB takes the file whole or not at all, and has synced it when it returns.
    fn ingest(&self, mut batch: Batch) -> Result<()> {
        batch.sort();
        let staging = tempfile::Builder::new().prefix(STAGING).tempdir_in(self.db.path());
        let staging = staging.map_err(io_failure)?;
        let path = staging.path().join("batch.sst");
        write_table(&path, batch).map_err(failure)?;
        let mut file = File::open(&path).map_err(io_failure)?;
        let mut moving = IngestExternalFileOptions::default();
        moving.set_move_files(true);
        self.db.ingest_external_file_opts(&moving, vec![path]).map_err(failure)?;
        // RocksDB drops such a file from the system's cache, though it is what is read next.
        std::thread::Builder::new().spawn(move || io::copy(&mut file, &mut io::sink())).ok();
        Ok(())
    }
}

impl Rows for Rocks {
    fn get(&self, key: &[u8], visit: &mut dyn FnMut(&[u8])) -> Result<()> {
        self.db.get_pinned(key).map_err(failure)?.inspect(|value| visit(value));
        Ok(())
    }

    fn scan(&self, prefix: &[u8], visit: Visit) -> Result<()> {
        scan(self.db.raw_iterator(), prefix, visit)
    }
}

impl Rows for Snapshot<'_> {
    fn get(&self, key: &[u8], visit: &mut dyn FnMut(&[u8])) -> Result<()> {
        self.get_pinned(key).map_err(failure)?.inspect(|value| visit(value));
        Ok(())
    }

    fn scan(&self, prefix: &[u8], visit: Visit) -> Result<()> {
        scan(self.raw_iterator(), prefix, visit)
    }
}

impl Engine for Rocks {
    fn write(&self, batch: Batch, durability: Durability) -> Result<()> {
        if batch.bytes() >= BULK_BYTES {
            return self.ingest(batch);
        }
        let (mut rows, mut options) = (WriteBatch::default(), WriteOptions::default());
        let Ok(()) = batch.drain(|key, value| {
            match value {
                Some(value) => rows.put(key, value),
                None => rows.delete(key),
            }
            Ok::<_, std::convert::Infallible>(())
        });
        options.set_sync(durability == Durability::PowerCut);
        self.db.write_opt(rows, &options).map_err(failure)
    }

    fn snapshot(&self) -> Result<Box<dyn Rows + '_>> {
        Ok(Box::new(self.db.snapshot()))
    }

    fn erase(&self, prefix: &[u8]) -> Result<()> {
        self.db.flush().map_err(failure)?;
        let mut thorough = CompactOptions::default();
        thorough.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
        self.db.compact_range_opt(Some(prefix), Some([prefix, &[0xff]].concat()), &thorough);
        Ok(())
    }

    fn reopen(&self) -> Result<Box<dyn Engine>> {
        let db = DB::open_for_read_only(&options(), self.db.path(), false).map_err(failure)?;
        Ok(Box::new(Rocks { db, _folder: None }))
    }

    fn size(&self) -> u64 {
        let files = fs::read_dir(self.db.path()).into_iter().flatten().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|about| about.len()).sum()
    }

    fn close(&self) {
        self.db.cancel_all_background_work(true);
    }
}

fn scan(mut rows: DBRawIterator, prefix: &[u8], visit: Visit) -> Result<()> {
    rows.seek(prefix);
    while let Some((key, value)) = rows.item()
        && let Some(rest) = key.strip_prefix(prefix)
        && visit(rest, value)?.is_continue()
    {
        rows.next();
    }
    rows.status().map_err(failure)
}

fn write_table(path: &Path, sorted: Batch) -> Result<(), rocksdb::Error> {
    let options = options();
    let mut writer = SstFileWriter::create(&options);
    writer.open(path)?;
    sorted.drain(|key, value| match value {
        Some(value) => writer.put(key, value),
        None => writer.delete(key),
    })?;
    writer.finish()
}

/// Removes what a crash has left of a batch that was never taken.
fn clear_staging(store: &Path) -> Result<()> {
    for entry in fs::read_dir(store).map_err(io_failure)?.flatten() {
        if entry.file_name().to_string_lossy().starts_with(STAGING) {
            fs::remove_dir_all(entry.path()).map_err(io_failure)?;
        }
    }
    Ok(())
}

/// Whether another process holds RocksDB's own lock, which is all that the first release takes.
fn is_locked(store: &Path) -> bool {
    let lock = |file| fcntl_lock(file, FlockOperation::NonBlockingLockExclusive);
    let tried = File::options().write(true).open(store.join("LOCK")).map(lock);
    matches!(tried, Ok(Err(Errno::AGAIN | Errno::ACCESS)))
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

/// RocksDB's C interface gives the kind of a failure, and of its `errno` only the C library's words.
fn failure(cause: rocksdb::Error) -> Error {
    let is_caused_by = |errno: Errno| {
        let described = io::Error::from(errno).to_string();
        described.split(" (").next().is_some_and(|words| cause.as_ref().ends_with(words))
    };
    let is_io = cause.kind() == rocksdb::ErrorKind::IOError;
    if is_io && [Errno::NOSPC, Errno::DQUOT].into_iter().any(is_caused_by) {
        full()
    } else {
        Error::internal(format!("the store failed: {cause}"))
    }
}

fn io_failure(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => full(),
        _ => Error::internal(format!("the store failed: {cause}")),
    }
}

fn full() -> Error {
    Error::full("the server's disk is full; nothing was changed")
        .with_hint("free some space, then try again")
}

#[cfg(test)]
mod tests {
    use ifcfed_client::ErrorKind;

    use super::*;

    #[test]
    fn a_batch_that_was_never_taken_is_cleared_away() {
        let dir = tempfile::tempdir().unwrap();
        let leftover = dir.path().join(format!("{STAGING}1"));
        fs::create_dir(&leftover).unwrap();
        Rocks::open(dir.path()).unwrap();
        assert!(!leftover.exists());
    }

    #[test]
    fn only_a_held_lock_is_reported_as_another_server() {
        let dir = tempfile::Builder::new().prefix("block").tempdir().unwrap();
        let first = Rocks::open(dir.path()).unwrap();
        assert_eq!(Rocks::open(dir.path()).err().unwrap().kind, ErrorKind::BadInput);
        drop(first);
        fs::write(dir.path().join("CURRENT"), "MANIFEST-000099\n").unwrap();
        assert_eq!(Rocks::open(dir.path()).err().unwrap().kind, ErrorKind::Internal);
    }

    #[test]
    fn a_path_that_reads_like_a_full_disk_is_none() {
        let cause = write_table("/dev/null/No space left on device".as_ref(), Batch::default());
        assert_eq!(failure(cause.unwrap_err()).kind, ErrorKind::Internal);
    }
}
