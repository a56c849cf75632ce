//! Model views: selection, validation and extraction.
//!
//! A [`ViewSource`] is a view as its author wrote it. [`View::compile`] turns every form into one
//! tree of rules, and one engine evaluates that tree on any [`Graph`](ifcfed_ifc::Graph).

mod compile;
mod compiler;
mod context;
mod data;
mod engine;
mod error;
pub mod extract;
mod hiding;
mod ids;
mod implication;
mod key;
mod limits;
mod load;
mod mvdxml;
mod parties;
mod pattern;
mod pruning;
mod records;
mod reduction;
mod requirements;
mod rule;
mod scanner;
mod selector;
mod source;
mod validate;
mod view;
mod view_file;
mod xml;

pub use context::{Context, Tables};
pub use error::{Error, Result, ViewError};
pub use key::{Key, columns};
pub use limits::Limits;
pub use parties::Question;
pub use reduction::{Reducer, Reduction};
pub use requirements::Severity;
pub use source::{Form, ViewSource};
pub use validate::{Failure, Report, RuleReport, Spec, Status, Summary, validate};
pub use view::{Selection, View};
