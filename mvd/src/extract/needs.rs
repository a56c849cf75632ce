//! The relationships that a schema demands of an object: an opening's wall, an IFC2X3 group's members.

use ifcfed_ifc::{Class, Graph, ObjectId, Result};

use super::Level;
use super::structure::is_structural;

/// An object is valid only with one of these counterparts.
pub(super) struct Need {
    pub relationship: Class,
    pub counterparts: Vec<ObjectId>,
    /// How much of a counterpart it takes for the relationship to be there.
    least: Level,
}

impl Need {
    pub fn is_met(&self, level_of: &dyn Fn(&ObjectId) -> Option<Level>) -> bool {
        self.counterparts.iter().any(|id| level_of(id) >= Some(self.least))
    }
}

pub(super) fn needs_of(graph: &dyn Graph, id: &ObjectId) -> Result<Vec<Need>> {
    let (schema, mut needs) = (graph.schema(), Vec::new());
    let layout = graph.class_of(id).and_then(|class| schema.layout(class));
    for inverse in layout.iter().flat_map(|entity| &entity.inverses).filter(|i| i.min > 0) {
        let (relationship, is_holder) = (inverse.entity, inverse.attribute.starts_with("Related"));
        let is_it = |via| schema.is_a(via, relationship);
        let counterparts = match graph.entry(id)?.filter(|_| is_holder) {
            Some(entry) => {
                entry.links.iter().filter(|l| is_it(l.via)).map(|l| l.target.clone()).collect()
            }
            None => graph.referrers(id, &is_it),
        };
        let suits_stand_in = is_holder
            || is_structural(schema, relationship)
            || relationship == Class::IfcRelConnectsPortToElement;
        let least = if suits_stand_in { Level::StandIn } else { Level::Annotated };
        needs.push(Need { relationship, counterparts, least });
    }
    Ok(needs)
}
