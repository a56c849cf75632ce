//! The very bytes of checked-in files. They lie outside the models, so no peer's view reaches them.

use ifcfed_client::{Error, Result};

use super::revisions::Revision;
use crate::store::{Batch, Store, Table};

/// By revision and part; a row is one zstd frame.
const ORIGINALS: Table<()> = Table::new("originals");
const PART_BYTES: usize = 512 << 10;
const LEVEL: i32 = 1;

/// A file's bytes, packed as they arrive.
#[derive(Default)]
pub struct Original {
    parts: Vec<Vec<u8>>,
    rest: Vec<u8>,
    hasher: blake3::Hasher,
}

impl Original {
    pub fn add(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        self.hasher.update(bytes);
        self.rest.extend_from_slice(bytes);
        while self.rest.len() >= PART_BYTES {
            self.parts.push(zstd::bulk::compress(&self.rest[..PART_BYTES], LEVEL)?);
            self.rest.drain(..PART_BYTES);
        }
        Ok(())
    }

    /// Adds it to `batch`, and gives its hash.
    pub(super) fn store(mut self, batch: &mut Batch, revision: &Revision) -> Result<String> {
        self.parts.push(zstd::bulk::compress(&self.rest, LEVEL).map_err(Error::internal)?);
        for (number, part) in (0_u32..).zip(self.parts) {
            batch.set(&ORIGINALS.key(revision.key()), &number.to_be_bytes(), Some(part.into()));
        }
        Ok(self.hasher.finalize().to_string())
    }
}

/// Hands `visit` the bytes in order, and then checks them against their hash.
pub fn read(
    store: &Store,
    revision: &Revision,
    mut visit: impl FnMut(Vec<u8>) -> Result<()>,
) -> Result<()> {
    let Revision { model, number, original, .. } = revision;
    let hash = original.as_ref().ok_or_else(|| {
        Error::not_found(format!("the file of {model}@{number} was not kept")).with_hint(
            "only `checkin --keep-original` keeps it; without --original you get the same content",
        )
    })?;
    let damaged = || Error::internal(format!("the kept file of {model}@{number} is damaged"));
    let mut hasher = blake3::Hasher::new();
    store.scan(&ORIGINALS.key(revision.key()), |_, part| {
        let bytes = zstd::bulk::decompress(part, PART_BYTES).map_err(|_| damaged())?;
        hasher.update(&bytes);
        visit(bytes)
    })?;
    if hasher.finalize().to_string() == *hash { Ok(()) } else { Err(damaged()) }
}

pub(super) fn delete(store: &Store, batch: &mut Batch, revision: &Revision) -> Result<()> {
    store.delete_all(batch, &ORIGINALS.key(revision.key()))
}
