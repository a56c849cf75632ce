//! Brings a model into the units and schema of another, where they differ.

use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Change, Class, Graph, Model, Result};

use crate::Error;
use crate::compare::Tolerance;

pub(crate) struct Scaled {
    pub model: Model,
    units: Units,
    /// Whether its values were in other units.
    pub is_converted: bool,
}

impl Scaled {
    /// The model in the terms of `like`; as it is, if its schema is the newer one.
    pub fn like(model: &Model, like: &Model) -> Result<Scaled> {
        let (own, units) = (Units::of(model)?, Units::of(like)?);
        // A fragment that states no units is in those of what it belongs to.
        let is_converted = own.assigned().next().is_some()
            && units.assigned().next().is_some()
            && own.assigned().chain(units.assigned()).any(|(kind, _)| {
                let (a, b) = (own.scale(kind), units.scale(kind));
                (a.factor / b.factor - 1.0).abs() > 1e-9 || a.offset != b.offset
            });
        let (from, to) = (model.header().version(), like.header().version());
        let is_needed = from < to || from == to && is_converted;
        let model = match is_needed && !model.is_empty() && !like.is_empty() {
            true => ifcfed_federation::rescale(model, like).map_err(|error| match error {
                ifcfed_federation::Error::Content(error) => error,
                other => ifcfed_ifc::Error::Store(other.to_string()),
            })?,
            false => model.clone(),
        };
        Ok(Scaled { model, units, is_converted })
    }

    /// As [`Scaled::like`], for an edit that is to go into `like`.
    pub fn to_fit(edit: &Model, like: &Model) -> Result<Scaled, Error> {
        match (edit.header().version(), like.header().version()) {
            (edit, model) if edit > model => Err(Error::Schemas { model, edit }),
            _ => Ok(Scaled::like(edit, like)?),
        }
    }

    /// As [`Scaled::like`], with the project as it was, so that a diff tells of the other units.
    pub fn keeping_project(model: &Model, like: &Model) -> Result<Scaled> {
        let mut scaled = Scaled::like(model, like)?;
        if scaled.is_converted {
            let projects = model.ids_of(Class::IfcProject);
            let entries = projects.iter().filter_map(|id| model.get(id)).cloned();
            scaled.model = scaled.model.with_changes(entries.map(Change::Put));
        }
        Ok(scaled)
    }

    pub fn tolerance(&self) -> Tolerance {
        Tolerance::new(&self.units, self.is_converted)
    }

    /// A metre in its length unit.
    pub fn metre(&self) -> f64 {
        1.0 / self.units.scale("LENGTHUNIT").factor
    }
}
