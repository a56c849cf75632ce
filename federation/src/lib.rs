//! Many IFC models read as one building.
//!
//! A [`Federation`] is a [`Graph`](ifcfed_ifc::Graph) over several [`Source`]s. It changes none of
//! them. When it is made, `frame` chooses its units, contexts and coordinates, and `align` joins
//! sites, buildings and storeys. Each object is made when it is first asked for:
//!
//! 1. `copy_index` says which objects of which sources are copies of one object, and which copy stands.
//! 2. `convert` brings a copy into the federation's schema, units and contexts.
//! 3. `link` points its references at the objects that stand, and keeps it where it was.
//! 4. `merge` adds the other copies' relationships and property sets to the one that stands, and
//!    `split_sets` the properties that a former owner kept back.
//!
//! A file is written from [`Federation::to_model`], or from an extract that has been through
//! [`Federation::without_repeats`].

mod align;
mod bounds;
mod combine;
mod conflicts;
mod convert;
mod copy_index;
mod decisions;
mod deferred;
mod error;
mod federation;
mod frame;
mod georeference;
mod lineage;
mod link;
mod merge;
mod project_settings;
mod references;
mod repeats;
mod rescale;
mod rewrite;
mod source;
mod split_sets;
mod warning;

pub use align::{Alignment, Ambiguity, Basis, Match, Place};
pub use conflicts::Conflict;
pub use decisions::{Apart, Decisions, Join};
pub use deferred::with_deferred_references;
pub use error::Error;
pub use federation::{Federation, Options};
pub use lineage::{Lineage, lineage};
pub use references::Reference;
pub use rescale::rescale;
pub use source::Source;
pub use warning::Warning;
