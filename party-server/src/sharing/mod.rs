//! What leaves the server, for whom, and what the index says of it.
//!
//! The rules select from each model ([`Publication`]), and the [`Registrar`] claims what they carry.
//! For each peer, [`Projections`] holds a copy of the models with nothing else in it. A peer is
//! answered by its [`PeerView`], and by nothing else.

mod patterns;
mod peer_view;
mod plan;
mod preview;
mod private_rows;
mod project;
mod projection;
mod projections;
mod publication;
mod registrar;
mod tracking;

pub use patterns::idle_patterns;
pub use peer_view::{PeerView, PeerViews, check_published, set_names};
pub use preview::shared_objects;
pub use project::Project;
pub use projections::Projections;
pub use publication::{Publication, Publisher};
pub use registrar::{ClaimWait, Registrar};
