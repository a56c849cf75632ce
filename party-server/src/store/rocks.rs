//! The RocksDB engine. No other file sees its types.

use std::ops::ControlFlow;
use std::path::Path;

use ifcfed_client::Result;
use ifcfed_rocks::{Database, WriteBatch};

use super::batch::Batch;
use super::engine::{Durability, Engine, Visit};

/// A larger batch is written as a table file.
const BULK_BYTES: usize = 2 << 20;

pub struct Rocks(Database);

impl Rocks {
    pub fn open(path: &Path) -> Result<Rocks> {
        let way_back =
            "keep this folder, and restore a backup: `ifcfed restore FILE --dir NEW_DIR`";
        Database::open(path, way_back).map(Rocks)
    }
}

impl Engine for Rocks {
    fn get(&self, key: &[u8], visit: &mut dyn FnMut(&[u8])) -> Result<()> {
        self.0.get(key, visit).map(drop)
    }

    fn scan(&self, prefix: &[u8], visit: Visit) -> Result<()> {
        self.0.scan(prefix, |key, value| {
            key.strip_prefix(prefix).map_or(Ok(ControlFlow::Break(())), |rest| visit(rest, value))
        })
    }

    fn write(&self, mut batch: Batch, durability: Durability) -> Result<()> {
        if batch.bytes() >= BULK_BYTES {
            batch.sort();
            return self.0.write_table(|put| batch.drain(put));
        }
        let mut rows = WriteBatch::default();
        let Ok(()) = batch.drain(|key, value| {
            match value {
                Some(value) => rows.put(key, value),
                None => rows.delete(key),
            }
            Ok::<_, std::convert::Infallible>(())
        });
        match durability {
            Durability::PowerCut => self.0.write(rows),
            Durability::Process => self.0.write_unsynced(rows),
        }
    }

    fn erase(&self, prefix: &[u8]) -> Result<()> {
        self.0.erase(prefix)
    }

    fn reopen(&self) -> Result<Box<dyn Engine>> {
        Ok(Box::new(Rocks(self.0.as_on_disk()?)))
    }

    fn size(&self) -> u64 {
        self.0.size()
    }

    fn close(&self) {
        self.0.close();
    }
}
