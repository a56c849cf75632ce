//! Selection and validation in each form.

mod ids;
mod mvdxml;
mod mvdxml_corpus;
mod parties;
mod reductions;
mod selectors;
mod selectors_judged;
mod sources;
pub mod support;
mod view_files;
