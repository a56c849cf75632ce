//! A store's folder: who may open it, whether it is whole, and what its failures mean.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::PathBuf;

use ifcfed_client::{Error, Result};
use rocksdb::{DB, DBRecoveryMode, ErrorKind};
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use tempfile::TempDir;

use crate::count;
use crate::options::options;

/// Starts the name of a folder in the store that holds table files until RocksDB takes them.
pub const STAGING: &str = "staging-";
/// Opening for writing needs room for RocksDB's small files. It does not survive without.
const ROOM_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    /// What to do about damage.
    pub way_back: &'static str,
}

impl Folder {
    /// Keeps other servers out for as long as the file is open.
    pub fn lock(&self) -> Result<File> {
        fs::create_dir_all(&self.path).map_err(io_failure)?;
        let folder = File::open(&self.path).map_err(io_failure)?;
        // Some file systems cannot lock a folder. RocksDB's own lock holds there too.
        if matches!(folder.try_lock(), Err(TryLockError::WouldBlock)) || self.is_open_elsewhere() {
            return Err(Error::bad_input(format!(
                "another server is using {}",
                self.path.display()
            )));
        }
        Ok(folder)
    }

    /// Whether another process holds RocksDB's own lock, which is all that the first release takes.
    fn is_open_elsewhere(&self) -> bool {
        let lock = |file| fcntl_lock(file, FlockOperation::NonBlockingLockExclusive);
        let tried = File::options().write(true).open(self.path.join("LOCK")).map(lock);
        matches!(tried, Ok(Err(Errno::AGAIN | Errno::ACCESS)))
    }

    /// The names of what it holds.
    pub fn names(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.path).map_err(io_failure)?.flatten();
        Ok(entries.map(|entry| entry.file_name().to_string_lossy().into()).collect())
    }

    /// RocksDB would take a store that has lost its file `CURRENT` for none, and delete its tables.
    pub fn has_store(&self) -> Result<bool> {
        let is_of_store = |name: &String| {
            [count::FILE, "CURRENT", ".sst", ".log"].iter().any(|end| name.ends_with(end))
        };
        Ok(self.names()?.iter().any(is_of_store))
    }

    /// Opens the store without changing a byte, unless it lacks a write that it has acknowledged.
    /// Gives the number of its last write too.
    pub fn open_to_read(&self) -> Result<(DB, u64)> {
        let acknowledged = count::acknowledged(&self.path).map_err(io_failure)?;
        let mut options = options();
        options.create_if_missing(false);
        if acknowledged.is_none() {
            // Nothing tells a torn write from damage, so only a log that merely ends early passes.
            options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
        }
        let db = DB::open_for_read_only(&options, &self.path, false).map_err(|cause| {
            // A flipped bit can also read as a setting that is unknown, or a file that is not there.
            let is_damage =
                cause.kind() != ErrorKind::IOError || is_caused_by(&cause, Errno::NOENT);
            if is_damage { self.damaged(cause) } else { self.failure(cause) }
        })?;
        let (last, has_earlier) = count::stored(&db).map_err(|cause| self.failure(cause))?;
        if !has_earlier {
            return Err(self.damaged("its manifest has lost table files"));
        }
        if let Some(acknowledged) = acknowledged.filter(|acknowledged| *acknowledged > last) {
            return Err(self.damaged(format_args!(
                "it has acknowledged {acknowledged} writes, and its log and manifest give only {last}"
            )));
        }
        Ok((db, last))
    }

    /// Opens or makes a store whose last write has the number `last`.
    pub fn open_to_write(&self, last: u64) -> Result<DB> {
        self.check_room()?;
        let db = DB::open(&options(), &self.path).map_err(|cause| self.failure(cause))?;
        count::acknowledge(&self.path, last).map_err(io_failure)?;
        File::open(&self.path).and_then(|folder| folder.sync_all()).map_err(io_failure)?;
        Ok(db)
    }

    pub fn check_room(&self) -> Result<()> {
        let mut noise = vec![0; ROOM_BYTES];
        blake3::Hasher::new().finalize_xof().fill(&mut noise);
        let mut file = tempfile::tempfile_in(&self.path).map_err(io_failure)?;
        file.write_all(&noise).and_then(|()| file.sync_data()).map_err(io_failure)
    }

    pub fn staging(&self) -> Result<TempDir> {
        tempfile::Builder::new().prefix(STAGING).tempdir_in(&self.path).map_err(io_failure)
    }

    /// Removes what a crash has left of a batch that was never taken.
    pub fn clear_staging(&self) -> Result<()> {
        let mut left = self.names()?.into_iter().filter(|name| name.starts_with(STAGING));
        left.try_for_each(|name| fs::remove_dir_all(self.path.join(name))).map_err(io_failure)
    }

    pub fn size(&self) -> u64 {
        let files = fs::read_dir(&self.path).into_iter().flatten().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|about| about.len()).sum()
    }

    pub fn failure(&self, cause: rocksdb::Error) -> Error {
        if cause.kind() == ErrorKind::Corruption {
            self.damaged(cause)
        } else if is_caused_by(&cause, Errno::NOSPC) || is_caused_by(&cause, Errno::DQUOT) {
            full()
        } else {
            Error::internal(format!("the store failed: {cause}"))
        }
    }

    fn damaged(&self, how: impl Display) -> Error {
        Error::internal(format!("the store in {} is damaged: {how}", self.path.display()))
            .with_hint(self.way_back)
    }
}

/// RocksDB's C interface gives the kind of a failure, and of its `errno` only the C library's words.
fn is_caused_by(cause: &rocksdb::Error, errno: Errno) -> bool {
    let described = io::Error::from(errno).to_string();
    cause.kind() == ErrorKind::IOError
        && described.split(" (").next().is_some_and(|words| cause.as_ref().ends_with(words))
}

pub fn io_failure(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => full(),
        _ => Error::internal(format!("the store failed: {cause}")),
    }
}

fn full() -> Error {
    Error::full("the server's disk is full; nothing was changed")
        .with_hint("free some space, then try again")
}
