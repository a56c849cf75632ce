//! One model of a federation.

use std::sync::Arc;

use ifcfed_ifc::{Model, ObjectId};

type Predicate = dyn Fn(&ObjectId) -> bool + Send + Sync;
type PropertyPredicate = dyn Fn(&ObjectId, &str, &str) -> bool + Send + Sync;

/// A party's own model, a replica of another party's, or a file.
#[derive(Clone)]
pub struct Source {
    /// What reports and [`Apart`](crate::Apart) decisions call it; keep it the same over time.
    pub name: String,
    /// Its content.
    pub model: Model,
    shadows: Option<Arc<Predicate>>,
    kept_properties: Option<Arc<PropertyPredicate>>,
}

impl Source {
    /// A source with no shadows.
    pub fn new(name: impl Into<String>, model: Model) -> Source {
        Source { name: name.into(), model, shadows: None, kept_properties: None }
    }

    /// Says which of its objects, stand-ins included, are copies of what someone else owns.
    pub fn with_shadows(self, test: impl Fn(&ObjectId) -> bool + Send + Sync + 'static) -> Source {
        Source { shadows: Some(Arc::new(test)), ..self }
    }

    /// Says which properties of its shadows are still its own, by object, set and property.
    ///
    /// Each is added to the standing copy's set of the same name, unless that has one of its name.
    pub fn with_kept_properties(
        self,
        is_kept: impl Fn(&ObjectId, &str, &str) -> bool + Send + Sync + 'static,
    ) -> Source {
        Source { kept_properties: Some(Arc::new(is_kept)), ..self }
    }

    /// The test for one object's kept properties; `None` if it can have none.
    pub(crate) fn kept_of(&self, id: &ObjectId) -> Option<impl Fn(&str, &str) -> bool> {
        let test = self.kept_properties.as_ref().filter(|_| self.is_shadow(id))?;
        Some(move |set: &str, property: &str| test(id, set, property))
    }

    /// Whether someone else owns this object of it.
    pub fn is_shadow(&self, id: &ObjectId) -> bool {
        self.shadows.as_ref().is_some_and(|test| test(id))
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Source({:?}, {:?})", self.name, self.model)
    }
}
