//! Objects on their way from one party to another.
//!
//! A cursor is a hash of the object versions that the subscriber holds. So the owner can always
//! tell what is missing, whatever either side has lost, been restored from, or missed while down.

mod receiving;
mod sending;
mod versions;

pub use receiving::{Received, check_size};
pub use sending::send;
pub use versions::{Delivery, Differences, header_for};
