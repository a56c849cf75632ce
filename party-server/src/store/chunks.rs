//! Chunks in the store.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Chunk, Chunks, Hash, Packed};
use rayon::prelude::*;

use super::{Batch, Store, failure};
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
        let is_first = self.is_empty()?;
        let lacking = |hash: &Hash| {
            let is_here = !is_first && self.read(*hash, |_| Ok(()))?.is_some();
            (!is_here).then(|| Ok((*hash, source.packed(*hash)?))).transpose()
        };
        let (mut missing, mut seen) = (Vec::new(), foldhash::HashSet::default());
        let mut level: Vec<Hash> = roots.into_iter().collect();
        seen.reserve(level.len());
        while !level.is_empty() {
            level.retain(|hash| seen.insert(*hash));
            let found = level.par_iter().with_min_len(256).filter_map(|h| lacking(h).transpose());
            let found: Vec<(Hash, Packed)> =
                found.collect::<ifcfed_ifc::Result<_>>().map_err(content)?;
            level.clear();
            for (_, packed) in &found {
                level.extend(packed.children().map_err(content)?);
            }
            missing.extend(found);
        }
        drop((seen, level));
        // Sorting is cheaper here than among the batch's longer keys.
        missing.par_sort_unstable_by_key(|(hash, _)| u128::from_be_bytes(hash.0));
        let bytes = missing.iter().map(|(_, packed)| packed.as_bytes().len() as u64).sum();
        for (hash, packed) in missing {
            batch.set(&self.prefix, &hash.0, Some(packed.into()));
        }
        Ok(bytes)
    }

    fn is_empty(&self) -> Result<bool> {
        let mut rows = self.store.db.raw_iterator();
        rows.seek(&self.prefix);
        rows.status().map_err(failure)?;
        Ok(rows.key().is_none_or(|key| !key.starts_with(&self.prefix)))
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
        decode: impl FnOnce(&[u8]) -> ifcfed_ifc::Result<T>,
    ) -> ifcfed_ifc::Result<Option<T>> {
        let found = self.store.db.get_pinned(self.key(hash));
        found
            .map_err(|cause| ifcfed_ifc::Error::Store(failure(cause).message))?
            .map(|bytes| decode(&bytes))
            .transpose()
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
