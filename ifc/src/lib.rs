//! IFC files as content-addressed objects.
//!
//! [`read`] turns a STEP file into a [`Model`], and [`write()`] turns any [`Graph`] back into one.
//!
//! * An **object** is an `IfcObjectDefinition` with all that belongs to it. Its [`Entry`] names the
//!   [`Chunk`] that holds its records; its shape, and each resource that others use too, are chunks
//!   of their own. Objects refer to each other by [`ObjectId`], never by hash.
//! * A record that points *at* another is stored on that other as an **attachment**, with
//!   [`Value::Holder`] or [`Value::Holders`] in place of the reference. So an item holds its style
//!   and layer, and a related object holds its relationships, with the property sets that they
//!   define. A relationship's member list exists only in files: the writer gathers it.
//! * A [`Node`] reads a record; a [`Draft`] changes records and seals them as a new chunk.

mod chunk;
pub mod conformance;
mod digest;
mod draft;
mod entry;
mod error;
mod graph;
mod header;
mod id;
mod model;
mod node;
mod pack;
pub mod placement;
mod read;
mod relations;
pub mod schema;
mod step;
mod tape;
mod text;
pub mod units;
mod value;
mod write;

pub use chunk::{Chunk, ChunkCache, Chunks, Packed, PackedChunks, Scratch, closure};
pub use digest::Digests;
pub use draft::{Attachment, Draft, Record};
pub use entry::{Entry, Link, PropertyFilter};
pub use error::{Error, ReadError, Result};
pub use graph::{AsGraph, Graph};
pub use header::Header;
pub use id::{Hash, ObjectId, derive_global_id, is_well_formed_global_id};
pub use model::{Change, Model};
pub use node::Node;
pub use pack::Reading;
pub use read::{read, read_file, read_metered};
pub use schema::{Class, DEFERRED_REFERENCE, Schema, Version};
pub use step::{Limits, ReadOptions, Warning, WarningKind};
pub use text::Text;
pub use value::{ChunkRef, PLACEMENT_SLOT, Part, Ref, Value};
pub use write::{to_bytes, write};
