//! Taking deleted rows off the disk, and making sure of it.

use std::time::{Duration, Instant};

use ifcfed_client::{Error, Result};
use rocksdb::{BottommostLevelCompaction, CompactOptions, DB, WriteBatch, properties};

use crate::folder::Folder;

/// How long a scan that began earlier may keep the old files.
const READER_WAIT: Duration = Duration::from_secs(10);
const READER_POLL: Duration = Duration::from_millis(20);

/// How many flushes and compactions have failed since `db` was opened.
pub fn background_errors(db: &DB) -> u64 {
    db.property_int_value(properties::BACKGROUND_ERRORS).ok().flatten().unwrap_or(0)
}

pub fn erase(db: &DB, folder: &Folder, prefix: &[u8]) -> Result<()> {
    db.flush().map_err(|cause| folder.failure(cause))?;
    let mut thorough = CompactOptions::default();
    thorough.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
    // RocksDB's C interface drops the outcome.
    db.compact_range_opt(Some(prefix), Some([prefix, &[0xff]].concat()), &thorough);
    if background_errors(db) > 0 {
        let cause = db.write(WriteBatch::default()).err().map(|cause| folder.failure(cause));
        let cause = cause.or_else(|| folder.check_room().err());
        let cause = cause.unwrap_or_else(|| Error::internal("a compaction failed"));
        let message = format!("deleted data is still on the disk: {cause}");
        return Err(Error { message, ..cause });
    }
    let (mut replaced, give_up) = (folder.names()?, Instant::now() + READER_WAIT);
    loop {
        let live = db.live_files().map_err(|cause| folder.failure(cause))?;
        let is_live = |name: &str| live.iter().any(|file| file.name.trim_matches('/') == name);
        replaced.retain(|name| {
            name.ends_with(".sst") && !is_live(name) && folder.path.join(name).exists()
        });
        if replaced.is_empty() {
            return Ok(());
        }
        if Instant::now() > give_up {
            return Err(Error::unreachable("deleted data is still on the disk, and is being read")
                .with_hint("it is erased when the reader, such as a backup, has finished"));
        }
        std::thread::sleep(READER_POLL);
    }
}
