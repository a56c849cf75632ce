//! End-to-end tests: the `ifcfed` binary, as real processes on loopback.

// A failure here is a failed test.
#![allow(clippy::unwrap_used)]

mod compatibility;
mod console;
mod coordination;
mod deployment;
mod editing;
mod faults;
mod federation;
mod layers;
mod mistakes;
mod operations;
mod support;
