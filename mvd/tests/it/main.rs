//! Views and extraction, through the crate's public interface.

mod extract;
mod hiding;
#[path = "../../../tests/support/outside.rs"]
mod outside;
mod views;
