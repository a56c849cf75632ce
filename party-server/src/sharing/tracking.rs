//! An extraction that follows a model's changes at the cost of those changes.

use std::sync::Arc;

use ifcfed_ifc::{Graph, Model};
use ifcfed_mvd::Result;
use ifcfed_mvd::extract::{Carriage, Extraction, keeps_structure};

/// An extraction, with the model that it was made from.
#[derive(Clone)]
pub struct Tracked {
    source: Model,
    extraction: Extraction,
}

/// How the inputs of a [`Tracked`] differ from the last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inputs {
    /// The same objects are selected.
    Same,
    /// Other objects are selected, by the same rules.
    Reselected,
    /// The rules differ, so that nothing of the last can be kept.
    New,
}

impl Tracked {
    pub fn of(
        source: &Model,
        earlier: Option<&Tracked>,
        inputs: Inputs,
        carry: impl FnOnce() -> Result<Carriage>,
    ) -> Result<Tracked> {
        let has_same_store =
            |earlier: &&Tracked| Arc::ptr_eq(earlier.source.chunks(), source.chunks());
        let extraction = match earlier.filter(has_same_store).filter(|_| inputs != Inputs::New) {
            None => Extraction::new(source, Arc::new(carry()?))?,
            Some(earlier) => {
                let changes = source.changes_since(&earlier.source);
                let is_steady = changes.is_empty()
                    || !earlier.extraction.carriage().reduces()
                        && keeps_structure(&earlier.source, &changes);
                let carriage = match inputs == Inputs::Same && is_steady {
                    true => earlier.extraction.carriage().clone(),
                    false => Arc::new(carry()?),
                };
                earlier.extraction.updated(source, &changes, carriage)?
            }
        };
        Ok(Tracked { source: source.clone(), extraction })
    }

    pub fn model(&self) -> &Model {
        self.extraction.model()
    }
}
