//! Where chunks come from.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::RwLock;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use rayon::prelude::*;

use super::{Chunk, Packed};
use crate::{Error, Hash, Result};

/// How many chunks [`closure`] reads side by side, and holds at once.
const READ_TOGETHER: usize = 2048;

/// A content-addressed store. One that holds a chunk holds all that the chunk refers to.
pub trait Chunks: Send + Sync {
    /// The chunk, decoded.
    fn find(&self, hash: Hash) -> Result<Option<Arc<Chunk>>>;

    /// As [`Chunks::find`], for a pass over more than a cache holds: the chunk is not kept.
    fn find_in_passing(&self, hash: Hash) -> Result<Option<Arc<Chunk>>> {
        self.find(hash)
    }

    /// The chunk in its stored form.
    fn find_packed(&self, hash: Hash) -> Result<Option<Packed>>;

    /// As [`Chunks::find`], where absence is an error.
    fn chunk(&self, hash: Hash) -> Result<Arc<Chunk>> {
        self.find(hash)?.ok_or(Error::MissingChunk(hash))
    }

    /// As [`Chunks::find_packed`], where absence is an error.
    fn packed(&self, hash: Hash) -> Result<Packed> {
        self.find_packed(hash)?.ok_or(Error::MissingChunk(hash))
    }
}

/// Hands `visit` each chunk that `roots` reach, once, without entering those that are `known`.
pub fn closure<E: From<Error>>(
    chunks: &dyn Chunks,
    roots: impl IntoIterator<Item = Hash>,
    mut known: impl FnMut(Hash) -> Result<bool, E>,
    mut visit: impl FnMut(Hash, Packed) -> Result<(), E>,
) -> Result<(), E> {
    let mut seen = HashSet::default();
    let mut pending: Vec<Hash> = roots.into_iter().collect();
    seen.reserve(pending.len());
    while !pending.is_empty() {
        let mut batch = Vec::new();
        while batch.len() < READ_TOGETHER
            && let Some(hash) = pending.pop()
        {
            if seen.insert(hash) && !known(hash)? {
                batch.push(hash);
            }
        }
        let read = batch.par_iter().with_min_len(64).map(|hash| chunks.packed(*hash));
        for (hash, packed) in batch.iter().zip(read.collect::<Result<Vec<_>>>()?) {
            pending.extend(packed.children()?);
            visit(*hash, packed)?;
        }
    }
    Ok(())
}

#[derive(Clone)]
struct ByWeight;

impl Weighter<Hash, Arc<Chunk>> for ByWeight {
    fn weight(&self, _: &Hash, chunk: &Arc<Chunk>) -> u64 {
        chunk.weight() as u64
    }
}

/// Keeps decoded chunks, up to a number of bytes.
pub struct ChunkCache(Cache<Hash, Arc<Chunk>, ByWeight, foldhash::fast::RandomState>);

impl ChunkCache {
    /// The size of a server's cache.
    pub const DEFAULT_BYTES: u64 = 96 << 20;

    /// A cache of about `bytes`.
    pub fn new(bytes: u64) -> ChunkCache {
        let (items, hasher) = ((bytes / 4096) as usize, Default::default());
        ChunkCache(Cache::with(items, bytes, ByWeight, hasher, Default::default()))
    }

    /// The cached chunk, or else the one that `load` gives.
    pub fn get_or_load(
        &self,
        hash: Hash,
        load: impl FnOnce() -> Result<Option<Chunk>>,
    ) -> Result<Option<Arc<Chunk>>> {
        if let Some(chunk) = self.0.get(&hash) {
            return Ok(Some(chunk));
        }
        Ok(load()?.map(Arc::new).inspect(|chunk| self.0.insert(hash, chunk.clone())))
    }

    /// Forgets everything.
    pub fn clear(&self) {
        self.0.clear();
    }
}

/// Packed chunks in memory, as reading a file or receiving a stream leaves them.
pub struct PackedChunks {
    packed: HashMap<Hash, Packed>,
    cache: ChunkCache,
}

impl Default for PackedChunks {
    fn default() -> PackedChunks {
        PackedChunks::with_capacity(0)
    }
}

impl PackedChunks {
    /// An empty store with room for this many chunks.
    pub fn with_capacity(count: usize) -> PackedChunks {
        let packed = HashMap::with_capacity_and_hasher(count, Default::default());
        PackedChunks { packed, cache: ChunkCache::new(64 << 20) }
    }

    /// Adds a chunk whose bytes are trusted, or were verified.
    pub fn insert(&mut self, hash: Hash, packed: Packed) {
        self.packed.entry(hash).or_insert(packed);
    }
}

impl Chunks for PackedChunks {
    fn find(&self, hash: Hash) -> Result<Option<Arc<Chunk>>> {
        let Some(packed) = self.packed.get(&hash) else { return Ok(None) };
        self.cache.get_or_load(hash, || Chunk::unpack(hash, packed.as_bytes()).map(Some))
    }

    fn find_in_passing(&self, hash: Hash) -> Result<Option<Arc<Chunk>>> {
        let unpack = |packed: &Packed| Chunk::unpack(hash, packed.as_bytes()).map(Arc::new);
        self.packed.get(&hash).map(unpack).transpose()
    }

    fn find_packed(&self, hash: Hash) -> Result<Option<Packed>> {
        Ok(self.packed.get(&hash).cloned())
    }
}

/// New chunks in memory, in front of the stores that they were derived from.
#[derive(Default)]
pub struct Scratch {
    added: RwLock<HashMap<Hash, Arc<Chunk>>>,
    parents: Vec<Arc<dyn Chunks>>,
}

impl Scratch {
    /// An empty layer over these stores.
    pub fn over(parents: impl IntoIterator<Item = Arc<dyn Chunks>>) -> Arc<Scratch> {
        Arc::new(Scratch { added: RwLock::default(), parents: parents.into_iter().collect() })
    }

    /// Keeps a chunk, and gives it back.
    pub fn add(&self, chunk: Chunk) -> Arc<Chunk> {
        self.added.write().entry(chunk.hash()).or_insert_with(|| Arc::new(chunk)).clone()
    }

    fn in_parents<T>(&self, find: impl Fn(&dyn Chunks) -> Result<Option<T>>) -> Result<Option<T>> {
        self.parents.iter().find_map(|parent| find(&**parent).transpose()).transpose()
    }
}

impl Chunks for Scratch {
    fn find(&self, hash: Hash) -> Result<Option<Arc<Chunk>>> {
        let added = self.added.read().get(&hash).cloned();
        added.map_or_else(|| self.in_parents(|parent| parent.find(hash)), |chunk| Ok(Some(chunk)))
    }

    fn find_in_passing(&self, hash: Hash) -> Result<Option<Arc<Chunk>>> {
        let added = self.added.read().get(&hash).cloned();
        added.map_or_else(|| self.in_parents(|p| p.find_in_passing(hash)), |chunk| Ok(Some(chunk)))
    }

    fn find_packed(&self, hash: Hash) -> Result<Option<Packed>> {
        let added = self.added.read().get(&hash).cloned();
        match added {
            Some(chunk) => Ok(Some(chunk.pack())),
            None => self.in_parents(|parent| parent.find_packed(hash)),
        }
    }
}
