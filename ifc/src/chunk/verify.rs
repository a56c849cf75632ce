//! Checks a chunk that came from outside.

use super::{Chunk, merkle};
use crate::{Error, Hash, Result, tape};

impl Chunk {
    /// Decodes bytes from anywhere, and checks that they are sound and have this hash.
    pub fn unpack_verified(hash: Hash, packed: &[u8]) -> Result<Chunk> {
        let chunk = Chunk::unpack(hash, packed)?;
        let mut records = (0..chunk.record_count()).map(|index| chunk.record(index));
        if !records.all(|record| tape::is_well_formed(record.bytes, record.refs.len())) {
            return Err(Error::Damaged("a chunk holds a malformed record"));
        }
        if !chunk.is_all_reached() {
            return Err(Error::Damaged("a chunk holds what its head does not reach"));
        }
        if merkle::storage_hash(&chunk) != hash {
            return Err(Error::Damaged("a chunk does not match its hash"));
        }
        Ok(chunk)
    }

    /// The hash of what the chunk holds now, whatever it was stored under.
    pub fn computed_hash(&self) -> Hash {
        merkle::storage_hash(self)
    }

    /// The hash covers only what the head reaches, so anything else would pass unchecked.
    fn is_all_reached(&self) -> bool {
        let (mut records, mut externals) =
            (vec![false; self.record_count()], vec![false; self.externals.len()]);
        let mut pending = vec![0];
        while let Some(index) = pending.pop() {
            if std::mem::replace(&mut records[index], true) {
                continue;
            }
            for slot in self.record(index).children() {
                match slot.is_external() {
                    true => externals[slot.index()] = true,
                    false => pending.push(slot.index()),
                }
            }
        }
        !records.contains(&false) && !externals.contains(&false)
    }
}
