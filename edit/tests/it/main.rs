//! Diff, merge and integration, on small texts, on the corpus, and against IfcOpenShell.
#![allow(clippy::unwrap_used)]

mod assemblies;
mod corpus;
mod diff;
mod foreign;
mod integrate;
mod merge;
#[path = "../../../tests/support/outside.rs"]
mod outside;
mod parties;
mod project;
mod random;
mod rules;
mod split_sets;
mod support;
mod unseen;
