//! A party's server: its store, sharing and replication.
//!
//! [`start`] runs one. [`Building`] answers queries and extractions, on a server or on files alone.

mod api;
mod audit;
mod background;
mod backup;
mod calls;
mod config;
mod coordination;
mod delivery;
mod editing;
pub mod errors;
mod linked_tables;
mod membership;
mod models;
mod objects;
mod overview;
mod ownership;
mod policy;
mod reading;
mod records;
mod replicas;
mod rules;
mod server;
mod sharing;
mod status;
mod store;
#[cfg(test)]
mod testing;
mod transfer;
mod users;
mod verify;
pub mod views;
mod warnings;

pub use backup::{Restore, Restored, is_backup};
pub use config::{Budgets, Config, Limits};
pub use editing::lineage_stated_in;
pub use errors::unmergeable;
pub use ifcfed_tables as tables;
pub use linked_tables::read_table;
pub use models::tags::check_tag_name;
pub use reading::{Building, Extras, decisions_to_wire, forget};
pub use records::successions;
pub use server::{Running, start, start_within};
pub use views::wire::parse_schema;
pub use warnings::file_warnings;
