//! Counts the synced writes, so that a lost one is noticed.
//!
//! RocksDB takes a damaged record of its log or manifest for a torn last write, and drops it with all
//! that follows. So each write carries its number in a row, and once it is on the disk the number goes
//! to a file beside the store. A write that is missing is torn only if that file does not count it.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rocksdb::DB;

pub const FILE: &str = "ACKNOWLEDGED";
/// The least key that is not one of these rows.
pub const FIRST_OTHER_KEY: &[u8] = &[1];
/// The rows of this many writes are kept. A cut manifest loses tables and leaves the later log, so
/// they must reach back past the log's start.
const KEPT: u64 = 2048;
/// The log is begun anew after this many writes.
pub const WRITES_PER_LOG: u64 = KEPT / 2;
/// The file has its number twice, in sectors of their own, each time with a hash.
const COPIES: [usize; 2] = [0, 512];
const COPY_BYTES: usize = 8 + blake3::OUT_LEN;

/// The key and value that the write of this number adds. The first is number 1.
pub fn row(number: u64) -> ([u8; 3], [u8; 8]) {
    let [high, low] = ((number % KEPT) as u16).to_be_bytes();
    ([0, high, low], number.to_be_bytes())
}

/// The number of the last write that `db` holds, and whether it has all that came before.
pub fn stored(db: &DB) -> Result<(u64, bool), rocksdb::Error> {
    let (mut rows, mut numbers) = (db.raw_iterator(), Vec::new());
    rows.seek([0]);
    while let Some(([0, ..], value)) = rows.item() {
        numbers.extend(value.try_into().map(u64::from_be_bytes));
        rows.next();
    }
    rows.status()?;
    let last = numbers.iter().copied().max().unwrap_or(0);
    let recent = numbers.iter().filter(|number| last - **number < KEPT).count() as u64;
    Ok((last, recent == last.min(KEPT)))
}

/// The number of the last acknowledged write. A store of the first release has none.
pub fn acknowledged(store: &Path) -> io::Result<Option<u64>> {
    let bytes = match fs::read(store.join(FILE)) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    let number_at = |start: usize| {
        let (number, hash) = bytes.get(start..start + COPY_BYTES)?.split_first_chunk()?;
        (blake3::hash(number) == *hash).then_some(u64::from_be_bytes(*number))
    };
    Ok(COPIES.into_iter().filter_map(number_at).max())
}

/// Notes that the writes up to `number` are on the disk. It writes in place, which needs no new space.
pub fn acknowledge(store: &Path, number: u64) -> io::Result<()> {
    let number = number.to_be_bytes();
    let copy = [&number[..], blake3::hash(&number).as_bytes()].concat();
    let mut bytes = [0; COPIES[1] + COPY_BYTES];
    for start in COPIES {
        bytes[start..start + COPY_BYTES].copy_from_slice(&copy);
    }
    let file = File::options().write(true).create(true).truncate(false).open(store.join(FILE))?;
    file.write_all_at(&bytes, 0)?;
    file.sync_data()
}
