//! Remembers something of each loaded chunk.

use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::Chunk;

/// The key is not the hash, since two chunks with one hash may have their records in other orders.
#[derive(Default)]
pub(crate) struct ByChunk<T>(HashMap<*const Chunk, (Arc<Chunk>, T)>);

impl<T> ByChunk<T> {
    pub fn get(&self, chunk: &Arc<Chunk>) -> Option<&T> {
        self.0.get(&Arc::as_ptr(chunk)).map(|(_, value)| value)
    }

    /// It keeps the chunk, so that no other gets its address.
    pub fn insert(&mut self, chunk: &Arc<Chunk>, value: T) {
        self.0.insert(Arc::as_ptr(chunk), (chunk.clone(), value));
    }
}
