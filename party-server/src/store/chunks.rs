//! Chunks in the store.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Chunk, Chunks, Hash, Packed, closure};
use rayon::prelude::*;

use super::Store;
use super::batch::Batch;
use crate::errors::content;

/// The chunks under one prefix: the party's own, or one owner's replicas.
pub struct StoredChunks {
    store: Store,
    prefix: Vec<u8>,
}

impl StoredChunks {
    pub fn new(store: &Store, prefix: Vec<u8>) -> Arc<StoredChunks> {
        Arc::new(StoredChunks { store: store.clone(), prefix })
    }

    /// Adds to `batch` all that `roots` reach in `source` and that is not here yet; gives its size.
    pub fn add_missing(
        &self,
        batch: &mut Batch,
        source: &dyn Chunks,
        roots: impl IntoIterator<Item = Hash>,
    ) -> Result<u64> {
        let (is_first, mut missing) = (!self.store.has_any(&self.prefix)?, Vec::new());
        let is_here = |hash| Ok(!is_first && self.read(hash, |_| Ok(()))?.is_some());
        let note = |hash, packed| {
            missing.push((hash, packed));
            Ok(())
        };
        closure(source, roots, is_here, note).map_err(content)?;
        // Sorting is cheaper here than among the batch's longer keys.
        missing.par_sort_unstable_by_key(|(hash, _)| u128::from_be_bytes(hash.0));
        let bytes = missing.iter().map(|(_, packed)| packed.as_bytes().len() as u64).sum();
        for (hash, packed) in missing {
            batch.set(&self.prefix, &hash.0, Some(packed.into()));
        }
        Ok(bytes)
    }

    /// Adds to `batch` the removal of all that `roots` do not reach.
    pub fn remove_unreached(&self, batch: &mut Batch, mut roots: Vec<Hash>) -> Result<()> {
        let mut unreached = foldhash::HashMap::default();
        self.store.scan(&self.prefix, |hash, packed| {
            let children = Packed::new(packed).children().map_err(content)?;
            unreached.extend(Hash::from_slice(hash).map(|hash| (hash, children)));
            Ok(())
        })?;
        while let Some(hash) = roots.pop() {
            roots.extend(unreached.remove(&hash).unwrap_or_default());
        }
        unreached.keys().for_each(|hash| batch.delete_bytes(&self.key(*hash)));
        Ok(())
    }

    /// Checks each chunk against its hash, and that its children are here. Gives their number.
    pub fn verify(&self, mut report: impl FnMut(String)) -> Result<u64> {
        let mut count = 0;
        self.store.scan(&self.prefix, |key, packed| {
            let check = |hash| {
                Chunk::unpack_verified(hash, packed)?;
                Packed::new(packed)
                    .children()?
                    .into_iter()
                    .try_for_each(|c| self.packed(c).map(drop))
            };
            if let Err(cause) = check(Hash::from_slice(key).unwrap_or_default()) {
                report(format!("chunk {}: {cause}", hex::encode(key)));
            }
            count += 1;
            Ok(())
        })?;
        Ok(count)
    }

    fn key(&self, hash: Hash) -> Vec<u8> {
        [&self.prefix[..], &hash.0].concat()
    }

    fn read<T>(
        &self,
        hash: Hash,
        decode: impl Fn(&[u8]) -> ifcfed_ifc::Result<T>,
    ) -> ifcfed_ifc::Result<Option<T>> {
        let found = self.store.read(&self.key(hash), decode);
        found.map_err(|error| ifcfed_ifc::Error::Store(error.message))?.transpose()
    }
}

impl Chunks for StoredChunks {
    fn find(&self, hash: Hash) -> ifcfed_ifc::Result<Option<Arc<Chunk>>> {
        self.store.cache.get_or_load(hash, || self.read(hash, |bytes| Chunk::unpack(hash, bytes)))
    }

    fn find_in_passing(&self, hash: Hash) -> ifcfed_ifc::Result<Option<Arc<Chunk>>> {
        self.read(hash, |bytes| Chunk::unpack(hash, bytes).map(Arc::new))
    }

    fn find_packed(&self, hash: Hash) -> ifcfed_ifc::Result<Option<Packed>> {
        self.read(hash, |bytes| Ok(Packed::new(bytes)))
    }
}
