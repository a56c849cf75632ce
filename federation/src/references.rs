//! Lists the relationships that lead from one source to an object of another.

use ifcfed_ifc::{Class, Graph, Node, ObjectId, Result};
use serde::Serialize;

use crate::Federation;
use crate::copy_index::{Copy, Rank};

/// Where a deferred reference names the class of its target.
const TARGET_CLASS_SLOT: usize = 4;

/// An edge to a deferred reference, a shadow, or an object that its source lacks.
///
/// All but `resolved_in` comes from the referring source, so it tells nothing of any other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Reference {
    /// The name of the source that has the relationship.
    pub model: String,
    /// The name of the relationship's class.
    pub relationship: &'static str,
    /// The GlobalId of the source's own end; `None` for a property set or the like on the target.
    pub object: Option<String>,
    /// The GlobalId that is pointed at.
    pub target: String,
    /// The class that the source expects there, if it says.
    pub target_class: Option<String>,
    /// The name that the source expects there, if it says.
    pub target_name: Option<String>,
    /// The name of the source that has the real object; `None` while the reference waits.
    pub resolved_in: Option<String>,
}

impl Federation {
    /// The references of all sources, sorted. It looks at every entry.
    pub fn references(&self) -> Result<Vec<Reference>> {
        let mut found = Vec::new();
        for source in 0..self.sources().len() {
            found.append(&mut self.references_of(source)?);
        }
        found.sort();
        Ok(found)
    }

    /// The references of one source, sorted.
    pub fn references_of(&self, source: usize) -> Result<Vec<Reference>> {
        let mut found = Vec::new();
        let Some(model) = self.sources().get(source).map(|source| &source.model) else {
            return Ok(found);
        };
        for holder in model.entries().filter_map(|entry| self.copy_index.copy(source, &entry.id)) {
            let id = &holder.entry.id;
            for link in holder.entry.links.iter().filter(|link| link.via != Class::Unknown) {
                let other = self.copy_index.copy(source, &link.target);
                if other.is_some_and(|other| other.class == Class::IfcProject) {
                    continue;
                }
                let (ours, theirs) =
                    (holder.rank, other.map_or(Rank::Deferred, |other| other.rank));
                if theirs == Rank::Deferred || !is_real(theirs) && is_real(ours) {
                    found.push(self.reference(source, link.via, Some(id), &link.target)?);
                }
                if ours == Rank::Deferred || !is_real(ours) && is_real(theirs) {
                    found.push(self.reference(source, link.via, Some(&link.target), id)?);
                }
            }
            if holder.rank >= Rank::ShadowStandIn {
                for (class, _) in Node::of_entry(model, holder.entry)?.attachments() {
                    if holder.entry.links.iter().all(|link| link.via != class) {
                        found.push(self.reference(source, class, None, id)?);
                    }
                }
            }
        }
        found.sort();
        found.dedup();
        Ok(found)
    }

    fn reference(
        &self,
        source: usize,
        via: Class,
        object: Option<&ObjectId>,
        target: &ObjectId,
    ) -> Result<Reference> {
        let placeholder = self.copy_index.model(source).object(target)?;
        let class = placeholder.as_ref().and_then(|node| match node.class() {
            Class::Unknown => node
                .text_at(TARGET_CLASS_SLOT)
                .map(|name| Class::named(name).map_or(name, |c| c.name())),
            class => Some(class.name()),
        });
        let copies = self.copy_index.copies(self.copy_index.common_id(source, target));
        let real = copies.iter().find(|copy: &&Copy| is_real(copy.rank));
        Ok(Reference {
            model: self.sources()[source].name.clone(),
            relationship: via.name(),
            object: object.map(|id| id.key().into()),
            target: target.key().into(),
            target_class: class.map(str::to_owned),
            target_name: placeholder.as_ref().and_then(Node::name).map(str::to_owned),
            resolved_in: real.map(|copy| self.sources()[copy.source].name.clone()),
        })
    }
}

/// Whether the copy comes from the object's owner.
fn is_real(rank: Rank) -> bool {
    matches!(rank, Rank::Original | Rank::StandIn)
}
