//! Small models for each rule, and real ones judged by IfcOpenShell.

mod align;
mod coordinates;
mod copies;
mod corpus;
mod kit;
#[path = "../../../tests/support/outside.rs"]
mod outside;
mod references;
mod split_sets;
mod units;
mod upgrade;
