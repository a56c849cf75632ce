//! What the party has decided and been told about who owns and sees what, as plain stored values.
//!
//! They are committed together with the models, so they lie below those. `sharing` evaluates them.

pub mod approvals;
mod audience;
mod claims;
mod copies;
pub mod names;
mod past_claims;
pub mod reach;
mod rules;
mod subscriptions;
mod transfers;

pub use approvals::Approvals;
pub use audience::Audience;
pub use claims::{Claim, Claims};
pub use copies::{Copies, Parts};
pub use past_claims::{PastClaim, PastClaims};
pub use rules::Rule;
pub use subscriptions::Subscription;
pub use transfers::{Fingerprint, Giving, Stage, Taking, Transfer, TransferRecords};
