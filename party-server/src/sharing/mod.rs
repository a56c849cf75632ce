//! What leaves the server, for whom, and what the index says of it.
//!
//! The rules select from each model ([`Publication`]); the [`registrar`] claims what they carry;
//! and for each peer a [`projection`] holds a copy of the models with nothing else in it. Every
//! answer to a peer is made from that copy alone.

mod claims;
pub mod custody;
pub mod patterns;
pub mod preview;
pub mod projection;
mod publication;
pub mod registrar;
mod rules;
pub mod tracking;

pub use claims::{Audience, Claim, Claims};
pub use publication::{Grant, Publication, PublishedModel, Publisher, Wishes, neighbours};
pub use rules::{Rule, Subscription};
