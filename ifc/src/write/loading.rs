//! Reads the chunks of a batch of objects, in parallel.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::numbering::Numbering;
use crate::{Chunk, ChunkCache, Chunks, Error, Hash, Result};

/// What follows this much would only push the earlier chunks out of a cache.
const WORTH_CACHING: usize = ChunkCache::DEFAULT_BYTES as usize;

pub(super) struct Loader<'c> {
    chunks: &'c dyn Chunks,
    weight: usize,
}

impl<'c> Loader<'c> {
    pub fn new(chunks: &'c dyn Chunks) -> Loader<'c> {
        Loader { chunks, weight: 0 }
    }

    pub fn load(&mut self, hashes: &[Hash]) -> Result<Vec<Arc<Chunk>>> {
        let load = |hash: &Hash| match self.weight < WORTH_CACHING {
            true => self.chunks.chunk(*hash),
            false => self.chunks.find_in_passing(*hash)?.ok_or(Error::MissingChunk(*hash)),
        };
        let loaded: Vec<_> = hashes.par_iter().with_min_len(4).map(load).collect::<Result<_>>()?;
        self.weight += loaded.iter().map(|chunk| chunk.weight()).sum::<usize>();
        Ok(loaded)
    }

    /// The chunks below these that the file lacks so far.
    pub fn load_below(
        &mut self,
        mut level: Vec<Arc<Chunk>>,
        numbering: &Numbering,
    ) -> Result<HashMap<Hash, Arc<Chunk>>> {
        let mut loaded: HashMap<Hash, Arc<Chunk>> = HashMap::default();
        while !level.is_empty() {
            let children = level.iter().flat_map(|chunk| chunk.children());
            let needed = children.filter(|c| {
                (c.owned || !numbering.has_shared(&c.hash)) && !loaded.contains_key(&c.hash)
            });
            let mut hashes: Vec<Hash> = needed.map(|child| child.hash).collect();
            hashes.sort_unstable_by_key(|hash| u128::from_be_bytes(hash.0));
            hashes.dedup();
            level = self.load(&hashes)?;
            loaded.extend(hashes.into_iter().zip(level.iter().cloned()));
        }
        Ok(loaded)
    }
}
