//! The Rust SDK of ifcfed.
//!
//! A user's program loads a [`Profile`], and makes a [`PartyClient`] of it, or with
//! [`Profile::controller`] the project owner's [`ControllerClient`]. For any other call, a
//! [`Connection`] gives the channel for the generated clients of `ifcfed_proto`.
//!
//! [`Identity`] and the modules other than [`audit`] are what the two kinds of server have in
//! common. They may change with any release.

pub mod audit;
mod connection;
mod controller;
mod error;
pub mod files;
mod identity;
pub mod invitation;
mod link;
pub mod names;
mod party;
pub mod pieces;
mod profile;
mod resuming;
pub mod secrets;
pub mod serving;
mod timing;
pub mod tls;

pub use connection::{Channel, Connection, MAX_MESSAGE_BYTES};
pub use controller::{ControllerClient, Updates};
pub use error::{Error, ErrorKind, Result};
pub use identity::Identity;
pub use party::{FileUpload, PartyClient, Progress, Replacement, SavedFile};
pub use profile::{Profile, ProfileKind};
pub use resuming::Resuming;

/// A duration as a request has it. It is never 0, which there means the default.
pub fn milliseconds(duration: std::time::Duration) -> u64 {
    u64::try_from(duration.as_millis()).unwrap_or(u64::MAX).max(1)
}
