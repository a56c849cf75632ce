//! An element in one party's assembly shows no container, although its owner's version has one.
//! So the container's coming and going with the assembly is no edit of the owner's.

use std::sync::Arc;

use ifcfed_ifc::Class::{IfcElement, IfcRelAggregates, IfcRelContainedInSpatialStructure};
use ifcfed_ifc::{Entry, Result, Text};

use super::Applier;
use super::versions::Versions;
use crate::compare::Comparer;
use crate::facet::{Facets, Key};
use crate::patch::Patch;

const CONTAINER: Key = Key::Edge(IfcRelContainedInSpatialStructure, Text::const_new(""));
const WHOLE: Key = Key::Edge(IfcRelAggregates, Text::const_new(""));

impl Applier<'_> {
    /// Whether a difference is one of the container that only follows from such an assembly.
    pub(super) fn follows_assembly(
        &self,
        key: &Key,
        versions: &Versions,
        comparer: &Comparer,
    ) -> Result<bool> {
        let Versions { theirs, others, .. } = versions;
        if *key != CONTAINER || !theirs.node.is_a(IfcElement) {
            return Ok(false);
        }
        let is_in_own_assembly = theirs.ends(&WHOLE).iter().any(|whole| !(self.is_foreign)(whole));
        Ok(match (theirs.has(key), versions.is_foreign(key), others) {
            (false, true, _) => is_in_own_assembly,
            (false, false, _) => theirs.has(&WHOLE) && versions.is_foreign(&WHOLE),
            // It has left our assembly, and is where its owner has it.
            (true, true, Some(others)) => theirs.agrees(others, key, comparer)?,
            // The assembly was not in the check-out.
            (true, false, Some(others)) => versions.is_foreign && others.has(&WHOLE),
            (true, _, None) => false,
        })
    }

    /// A stand-in that has become a part, without the container that it was made with.
    pub(super) fn without_old_container(&self, entry: Arc<Entry>) -> Result<Arc<Entry>> {
        let has = |via| entry.links.iter().any(|link| link.via == via);
        if !(entry.stand_in && has(IfcRelAggregates) && has(IfcRelContainedInSpatialStructure)) {
            return Ok(entry);
        }
        let node = self.node(&entry)?;
        Patch::taking([CONTAINER]).apply(
            &entry,
            &Facets::of(node.clone())?,
            &Facets::none(node),
            &self.store,
        )
    }
}
