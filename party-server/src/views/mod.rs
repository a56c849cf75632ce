//! Views as requests name them: their wire form, the project's named ones, and compiled ones.

mod compiler;
pub(crate) mod context;
mod named;
pub(crate) mod questions;
mod selected;
pub(crate) mod wire;

pub(crate) use compiler::{CompiledView, Compiler};
pub(crate) use context::ViewContext;
pub(crate) use named::Views;
pub use named::{fetch, propose};
pub(crate) use selected::Selected;
pub use wire::{from_wire, to_wire};
