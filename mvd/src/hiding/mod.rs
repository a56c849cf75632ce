//! Keeping back properties by name, and other data by kind.

mod hider;
mod inventory;
mod kind;
mod pattern;
mod placeholder;
mod places;
mod rules;
mod sets;

pub(crate) use hider::Hider;
pub use inventory::{Contents, Inventory};
pub use kind::{Kind, KindError};
pub use pattern::{Pattern, PatternError};
pub(crate) use placeholder::neutral;
pub(crate) use rules::Alternatives;
