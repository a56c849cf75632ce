//! An open store.

use std::fs::File;
use std::io;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ifcfed_client::{Error, ErrorKind, Result};
use parking_lot::{Mutex, MutexGuard, RwLock};
use rocksdb::{DB, IngestExternalFileOptions, SstFileWriter, WriteBatch, WriteOptions};

use crate::folder::{Folder, io_failure};
use crate::options::options;
use crate::{count, erasing};

/// How long those who still read a RocksDB that is to end are waited for.
const READER_WAIT: Duration = Duration::from_secs(2);
const READER_POLL: Duration = Duration::from_millis(10);

/// Takes a key with its value, or with `None` to remove it.
pub type Put<'p> = &'p mut dyn FnMut(&[u8], Option<&[u8]>) -> Result<()>;

/// A store in a folder.
pub struct Database {
    /// RocksDB refuses all writes after most failures, so it is then replaced.
    db: RwLock<Option<Arc<DB>>>,
    writer: Mutex<Writer>,
    folder: Folder,
    _lock: Option<File>,
}

struct Writer {
    /// The number of the last synced write.
    last: u64,
    state: State,
}

enum State {
    Writable,
    /// The store must be opened again, once this RocksDB, if any, has no readers left.
    Failed(Option<Arc<DB>>),
    Closed(Error),
}

impl Database {
    /// Opens or makes a store. `way_back` is the hint of each error that reports damage.
    pub fn open(path: &Path, way_back: &'static str) -> Result<Database> {
        let folder = Folder { path: path.into(), way_back };
        let lock = folder.lock()?;
        folder.clear_staging()?;
        let found = folder.has_store()?.then(|| folder.open_to_read()).transpose()?;
        let last = found.as_ref().map_or(0, |(_, last)| *last);
        let (db, state) = match (folder.open_to_write(last), found) {
            (Err(error), Some((db, _))) if error.kind == ErrorKind::Full => {
                tracing::warn!("the disk is full, so the store can only be read for now");
                (db, State::Failed(None))
            }
            (opened, _) => (opened?, State::Writable),
        };
        let (db, writer) = (RwLock::new(Some(db.into())), Mutex::new(Writer { last, state }));
        Ok(Database { db, writer, folder, _lock: Some(lock) })
    }

    /// The store as a restart would find it, read past every cache. It cannot be written.
    pub fn as_on_disk(&self) -> Result<Database> {
        let _no_writes = self.writer.lock();
        // A flush or compaction that ends meanwhile takes files away.
        let open = || self.folder.open_to_read();
        let (db, last) = open().or_else(|_| open()).or_else(|_| open())?;
        let state = State::Closed(Error::internal("this copy of the store is only read"));
        let (db, writer) = (RwLock::new(Some(db.into())), Mutex::new(Writer { last, state }));
        Ok(Database { db, writer, folder: self.folder.clone(), _lock: None })
    }

    /// What `decode` makes of the value under a key, without copying it.
    pub fn get<T>(&self, key: &[u8], decode: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        let db = self.current()?;
        let found = db.get_pinned(key).map_err(|cause| self.folder.failure(cause))?;
        Ok(found.map(|value| decode(&value)))
    }

    /// Visits the rows from a key on, in order, as they were when it began.
    pub fn scan(
        &self,
        from: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let db = self.current()?;
        let mut rows = db.raw_iterator();
        rows.seek(from.max(count::FIRST_OTHER_KEY));
        while let Some((key, value)) = rows.item()
            && visit(key, value)?.is_continue()
        {
            rows.next();
        }
        rows.status().map_err(|cause| self.folder.failure(cause))
    }

    /// Writes all of the batch or nothing, and returns once it is on the disk.
    pub fn write(&self, mut batch: WriteBatch) -> Result<()> {
        let mut writer = self.writer()?;
        let (key, number) = count::row(writer.last + 1);
        batch.put(key, number);
        let mut synced = WriteOptions::default();
        synced.set_sync(true);
        self.counted(&mut writer, |db| db.write_opt(batch, &synced))
    }

    /// Returns once the batch would outlive the process. The next [`Database::write`] makes it safe
    /// from a power cut, and only from then on is its loss noticed.
    pub fn write_unsynced(&self, batch: WriteBatch) -> Result<()> {
        let mut writer = self.writer()?;
        let db = self.current()?;
        db.write(batch).map_err(|cause| {
            writer.state = State::Failed(Some(db));
            self.folder.failure(cause)
        })
    }

    /// As [`Database::write`], for a large batch whose `rows` come in order, each key once. It is
    /// written once, as a table file, and not to the log and through memory first.
    pub fn write_table(&self, rows: impl FnOnce(Put) -> Result<()>) -> Result<()> {
        let staging = self.folder.staging()?;
        let [table, counter] = ["rows.sst", "count.sst"].map(|name| staging.path().join(name));
        self.make_table(&table, rows)?;
        let mut file = File::open(&table).map_err(io_failure)?;
        let mut writer = self.writer()?;
        let (key, number) = count::row(writer.last + 1);
        self.make_table(&counter, |put| put(&key, Some(&number)))?;
        let mut moving = IngestExternalFileOptions::default();
        moving.set_move_files(true);
        self.counted(&mut writer, |db| {
            db.ingest_external_file_opts(&moving, vec![counter, table])
        })?;
        // RocksDB drops such a file from the system's cache, though it is what is read next.
        std::thread::Builder::new().spawn(move || io::copy(&mut file, &mut io::sink())).ok();
        Ok(())
    }

    /// Takes the deleted and replaced rows with a prefix off the disk, or says that it could not.
    pub fn erase(&self, prefix: &[u8]) -> Result<()> {
        let db = self.writer().and_then(|_writer| self.current())?;
        erasing::erase(&db, &self.folder, prefix)?;
        // A RocksDB that was stopped meanwhile gives up its compaction without a word.
        let writer = self.writer.lock();
        if matches!(writer.state, State::Writable) && self.is_current(&db) {
            return Ok(());
        }
        Err(Error::unreachable("erasing was interrupted, so deleted data may still be on the disk"))
    }

    /// The bytes that it takes up.
    pub fn size(&self) -> u64 {
        self.folder.size()
    }

    /// Ends RocksDB now. If it worked or were dropped while the process ends, it would abort that.
    pub fn close(&self) {
        let state = std::mem::replace(&mut self.writer.lock().state, State::Closed(closed()));
        let failed = if let State::Failed(failed) = state { failed } else { None };
        let current = self.db.write().take();
        let failed =
            failed.filter(|db| !current.as_ref().is_some_and(|same| Arc::ptr_eq(db, same)));
        for db in current.into_iter().chain(failed) {
            db.cancel_all_background_work(true);
            if !has_lost_its_readers(&db) {
                std::mem::forget(db);
            }
        }
    }

    fn current(&self) -> Result<Arc<DB>> {
        self.db.read().clone().ok_or_else(closed)
    }

    fn is_current(&self, db: &Arc<DB>) -> bool {
        self.db.read().as_ref().is_some_and(|current| Arc::ptr_eq(current, db))
    }

    fn make_table(&self, path: &Path, rows: impl FnOnce(Put) -> Result<()>) -> Result<()> {
        let (options, failure) = (options(), |cause| self.folder.failure(cause));
        let mut table = SstFileWriter::create(&options);
        table.open(path).map_err(failure)?;
        rows(&mut |key, value| {
            match value {
                Some(value) => table.put(key, value),
                None => table.delete(key),
            }
            .map_err(failure)
        })?;
        table.finish().map_err(failure)
    }

    /// Makes a write that holds the next number, and acknowledges it.
    fn counted(
        &self,
        writer: &mut Writer,
        write: impl FnOnce(&DB) -> Result<(), rocksdb::Error>,
    ) -> Result<()> {
        let (db, number) = (self.current()?, writer.last + 1);
        let flushed = if number % count::WRITES_PER_LOG == 0 { db.flush() } else { Ok(()) };
        if let Err(cause) = flushed.and_then(|()| write(&db)) {
            writer.state = State::Failed(Some(db));
            self.read_again(writer)?;
            return Err(self.folder.failure(cause));
        }
        writer.last = number;
        // The write stands, so it cannot be refused any more.
        if let Err(cause) = count::acknowledge(&self.folder.path, number) {
            tracing::warn!("cannot write {}: {cause}", count::FILE);
        }
        Ok(())
    }

    /// The right to write. After a failure, it first tries to open the store again.
    fn writer(&self) -> Result<MutexGuard<'_, Writer>> {
        let mut writer = self.writer.lock();
        match &writer.state {
            State::Closed(why) => return Err(why.clone()),
            State::Failed(_) => {}
            State::Writable if erasing::background_errors(&*self.current()?) == 0 => {
                return Ok(writer);
            }
            State::Writable => writer.state = State::Failed(Some(self.current()?)),
        }
        self.folder.check_room()?;
        self.read_again(&mut writer)?;
        if matches!(&writer.state, State::Failed(Some(db)) if !has_lost_its_readers(db)) {
            return Err(Error::unreachable("the store is recovering from a failed write")
                .with_hint("try again shortly"));
        }
        writer.state = State::Failed(None);
        *self.db.write() = Some(self.folder.open_to_write(writer.last)?.into());
        writer.state = State::Writable;
        tracing::info!("the store can be written again");
        Ok(writer)
    }

    /// Leads readers away from the RocksDB that has failed, to what the disk holds.
    fn read_again(&self, writer: &mut Writer) -> Result<()> {
        let State::Failed(Some(failed)) = &writer.state else { return Ok(()) };
        if !self.is_current(failed) {
            return Ok(());
        }
        failed.cancel_all_background_work(true);
        let (db, last) = self.folder.open_to_read()?;
        if last != writer.last {
            // What the server holds in memory no longer matches the store.
            let unsure =
                Error::internal("the disk did not confirm a write, which may have happened")
                    .with_hint("check the disk, and restart the server");
            writer.state = State::Closed(unsure.clone());
            return Err(unsure);
        }
        *self.db.write() = Some(db.into());
        Ok(())
    }
}

/// Waits a while for `db` to be the only handle.
fn has_lost_its_readers(db: &Arc<DB>) -> bool {
    let give_up = Instant::now() + READER_WAIT;
    while Arc::strong_count(db) > 1 && Instant::now() < give_up {
        std::thread::sleep(READER_POLL);
    }
    Arc::strong_count(db) == 1
}

fn closed() -> Error {
    Error::unreachable("the server is stopping")
}
