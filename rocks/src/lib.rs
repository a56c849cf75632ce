//! RocksDB as both servers need it. It never opens on less than it has acknowledged, and after a
//! failed write it goes on reading, and writes again once it can.
//!
//! Keys that are empty or begin with a zero byte are its own.

mod count;
mod database;
mod erasing;
mod folder;
mod options;
#[cfg(test)]
mod tests;

pub use database::{Database, Put};
pub use rocksdb::WriteBatch;
