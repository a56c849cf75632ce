//! The project's controller: membership, certificates and the index.
//!
//! [`start`] runs one. Of the controllers on a store, one leads at a time: it holds all state
//! in memory, and makes each change durable with one compare-and-swap that a deposed leader fails.
//! It never sees model content.

mod archive;
mod authority;
mod caller;
mod config;
mod election;
mod folder;
mod index;
mod leader;
mod node;
mod restore;
mod rollback;
mod server;
mod service;
mod store;
pub mod testing;

pub use config::{Config, EtcdConfig};
pub use restore::{migrate, restore};
pub use server::{Running, start};
