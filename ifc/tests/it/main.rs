//! Tests of `ifcfed-ifc` through its public API.

#![allow(clippy::unwrap_used)]

mod authored;
mod conformance;
mod containers;
mod corpus;
mod drafts;
mod identity;
mod limits;
mod models;
mod numbers;
#[path = "../../../tests/support/outside.rs"]
mod outside;
mod properties;
mod records;
mod stored;
mod support;
mod syntax;
mod text;
mod writing;
