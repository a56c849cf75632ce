//! Writes that happen together.

use std::ops::Range;
use std::sync::Arc;

use ifcfed_client::Result;
use rayon::prelude::*;
use serde::Serialize;

use super::table::Table;

struct Row {
    key: Range<usize>,
    /// `None` removes the row.
    value: Option<Arc<[u8]>>,
}

/// Writes that happen together. Of two with one key, the later counts.
#[derive(Default)]
pub struct Batch {
    keys: Vec<u8>,
    rows: Vec<Row>,
    value_bytes: usize,
}

impl Batch {
    pub fn put<T: Serialize>(
        &mut self,
        table: &Table<T>,
        key: impl AsRef<[u8]>,
        row: &T,
    ) -> Result<()> {
        self.set(&table.key(key), &[], Some(table.encode(row)?));
        Ok(())
    }

    pub fn delete<T>(&mut self, table: &Table<T>, key: impl AsRef<[u8]>) {
        self.delete_bytes(&table.key(key));
    }

    pub fn put_bytes(&mut self, key: &[u8], value: &[u8]) {
        self.set(key, &[], Some(value.into()));
    }

    pub fn delete_bytes(&mut self, key: &[u8]) {
        self.set(key, &[], None);
    }

    /// Puts or removes the row whose key has these two parts, without copying its value.
    pub fn set(&mut self, prefix: &[u8], rest: &[u8], value: Option<Arc<[u8]>>) {
        let start = self.keys.len();
        self.keys.extend_from_slice(prefix);
        self.keys.extend_from_slice(rest);
        self.value_bytes += value.as_ref().map_or(0, |value| value.len());
        self.rows.push(Row { key: start..self.keys.len(), value });
    }

    /// The size of its keys and values.
    pub fn bytes(&self) -> usize {
        self.keys.len() + self.value_bytes
    }

    /// Puts the rows in the order of their keys, and keeps the last of each.
    pub fn sort(&mut self) {
        let key = |row: &Row| &self.keys[row.key.clone()];
        self.rows.par_sort_by(|a, b| key(a).cmp(key(b)));
        self.rows.dedup_by(|later, kept| {
            key(later) == key(kept) && {
                kept.value = later.value.take();
                true
            }
        });
    }

    /// Hands `visit` each key with its value, or with `None` to remove it. Values are freed on the way.
    pub fn drain<E>(
        self,
        mut visit: impl FnMut(&[u8], Option<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.rows.into_iter().try_for_each(|row| visit(&self.keys[row.key], row.value.as_deref()))
    }
}
