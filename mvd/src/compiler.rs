//! What the compilers of all forms share.

use std::collections::BTreeSet;

use ifcfed_ifc::{Class, Schema};

use crate::limits::{Budget, within};
use crate::rule::entities;
use crate::{Limits, ViewError, ViewSource};

/// What a user should know of a view, beside its result.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes {
    pub general: BTreeSet<String>,
    /// The classes that it names, and the attributes that it reads on them.
    pub names: BTreeSet<(Class, Option<String>)>,
}

impl Notes {
    pub fn add(&mut self, note: impl Into<String>) {
        self.general.insert(note.into());
    }

    /// The general notes, and each name that this schema lacks.
    pub fn under(&self, schema: &Schema) -> BTreeSet<String> {
        let (mut notes, version) = (self.general.clone(), schema.version());
        let has = |class: Class, name: &str| {
            schema
                .entity(class)
                .is_some_and(|e| e.slot(name).is_some() || e.inverse(name).is_some())
        };
        for (class, attribute) in &self.names {
            if schema.declaration(*class).is_none() {
                notes.insert(format!("{version} has no class {class}"));
            } else if let Some(name) = attribute
                && !has(*class, name)
                && !entities().any(|own| has(own, name) && schema.admits(*class, own))
            {
                notes.insert(format!("{version} has no attribute {class}.{name}"));
            }
        }
        notes
    }
}

/// One compilation, with all the views that it includes.
pub(crate) struct Compiler<'l> {
    pub budget: Budget<'l>,
    pub notes: Notes,
}

impl<'l> Compiler<'l> {
    pub fn new(source: &ViewSource, limits: &'l Limits) -> Result<Compiler<'l>, ViewError> {
        within(source.size(), limits.max_view_bytes, "bytes", "max_view_bytes")
            .map_err(|cause| ViewError::new(cause).within(source.label()))?;
        Ok(Compiler { budget: Budget::new(limits), notes: Notes::default() })
    }
}
