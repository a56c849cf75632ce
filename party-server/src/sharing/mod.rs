//! What leaves the server, for whom, and what the index says of it.
//!
//! The rules select from each model ([`Publication`]), and the [`Registrar`] claims what they carry.
//! For each peer, [`Projections`] holds a copy of the models with nothing else in it. A peer is
//! answered by its [`PeerView`], and by nothing else.

mod notices;
mod overlap;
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
mod shadows;
mod tracking;
mod waiting;

pub use notices::lost_warnings;
pub use overlap::{masked_by, revealing};
pub use patterns::idle_patterns;
pub use peer_view::{PeerView, PeerViews, set_names};
pub use preview::{Preview, count_kinds, shared_objects};
pub use project::Project;
pub use projections::Projections;
pub use publication::{Publication, Publisher};
pub use registrar::Registrar;
pub use shadows::Shadows;
pub use waiting::ClaimWait;
