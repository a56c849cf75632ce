//! What the server needs of a storage engine.

use std::ops::ControlFlow;

use ifcfed_client::Result;

use super::batch::Batch;

/// Gets the rest of a key after the prefix, and the value.
pub type Visit<'v> = &'v mut dyn FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>;

/// What a write outlives once it has returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    PowerCut,
    /// And a power cut too, after the next write that does.
    Process,
}

/// Values under ordered keys.
pub trait Engine: Send + Sync {
    /// Hands `visit` the value, if there is one, without copying it.
    fn get(&self, key: &[u8], visit: &mut dyn FnMut(&[u8])) -> Result<()>;

    /// Visits the rows with a prefix in the order of their keys, as they were when it began.
    fn scan(&self, prefix: &[u8], visit: Visit) -> Result<()>;

    /// Writes all of the batch, or nothing.
    fn write(&self, batch: Batch, durability: Durability) -> Result<()>;

    /// Takes the deleted and replaced rows with a prefix off the medium, or fails.
    fn erase(&self, prefix: &[u8]) -> Result<()>;

    /// The store as a restart would find it, read past every cache. It cannot be written.
    fn reopen(&self) -> Result<Box<dyn Engine>>;

    /// The bytes that it takes up.
    fn size(&self) -> u64;

    /// Ends the engine, which must not be at work when the process ends. All later calls fail.
    fn close(&self);
}
