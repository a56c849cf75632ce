//! Rows of one type, as JSON under a table's name.

use std::marker::PhantomData;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A key is the name, a zero byte, and the row's own key.
pub struct Table<T> {
    name: &'static str,
    row: PhantomData<fn() -> T>,
}

impl<T> Table<T> {
    pub const fn new(name: &'static str) -> Table<T> {
        Table { name, row: PhantomData }
    }

    pub fn key(&self, key: impl AsRef<[u8]>) -> Vec<u8> {
        [self.name.as_bytes(), &[0], key.as_ref()].concat()
    }

    pub fn encode(&self, row: &T) -> Result<Arc<[u8]>>
    where
        T: Serialize,
    {
        Ok(serde_json::to_vec(row).map_err(Error::internal)?.into())
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<T>
    where
        T: DeserializeOwned,
    {
        let damaged = |cause| {
            Error::internal(format!("a row of the store's table {} is damaged: {cause}", self.name))
        };
        serde_json::from_slice(bytes).map_err(damaged)
    }
}
