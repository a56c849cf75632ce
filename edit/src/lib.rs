//! Diff, merge and integration of IFC models, as pure functions.
//!
//! All three take an object apart into the same facets (`facet`): attributes, placement, geometry,
//! properties and edges. [`diff`] reports the facets that differ. [`merge`] and [`integrate`] share
//! one engine (`apply`), which carries facets from an edited model into another and then repairs what
//! deletions leave behind. Nothing here reads an object that an edit does not touch.

mod anchor;
mod apply;
mod by_chunk;
mod compare;
mod conflict;
mod describe;
mod diff;
mod error;
mod facet;
mod grid;
mod integrate;
mod list_merge;
mod loose;
mod merge;
mod order;
mod patch;
mod relink;
mod report;
mod scale;
mod unseen;

pub use conflict::{Conflict, Resolutions, Side};
pub use diff::{diff, diff_with_lineage, summary, summary_of_changes};
pub use error::Error;
pub use integrate::{
    Base, Deletions, ForeignChange, Integrated, Integration, Others, Proposal, integrate,
};
pub use merge::{Merged, merge};
pub use report::{Aspect, ChangedObject, Diff, Difference, Evidence, Match, Object, Summary};
