//! Views and extraction, through the crate's public interface.

mod extract;
#[path = "../../../tests/support/outside.rs"]
mod outside;
mod views;
