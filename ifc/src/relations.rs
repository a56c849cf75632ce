//! Following relationships, in both directions.
//!
//! A relationship is held by its related objects. One that has none, such as a space boundary
//! with no element, is held by its relating object.

use crate::{Class, Node, ObjectId, Ref, Result};

impl<'g> Node<'g> {
    /// For a relationship: the references at its relating end.
    pub fn relating_refs(&self) -> Vec<Ref> {
        let end = self.schema().traits(self.class()).relating_slot.map(|slot| self.at(slot));
        end.map_or_else(Vec::new, |end| end.references().into_iter().cloned().collect())
    }

    /// For a relationship: the records at its relating end.
    pub fn relating(&self) -> Result<Vec<Node<'g>>> {
        let slot = self.schema().traits(self.class()).relating_slot;
        slot.map_or(Ok(Vec::new()), |slot| self.nodes_at(slot))
    }

    /// The relating ends of the relationships of this class in which it is related: its type, its
    /// container, its material.
    pub fn relating_by(&self, relationship: Class) -> Result<Vec<Node<'g>>> {
        let mut ends = Vec::new();
        for held in self.attached(relationship)? {
            ends.extend(held.relating()?);
        }
        Ok(ends)
    }

    /// As [`Node::relating_by`], for objects only and without reading them. They may be absent.
    pub fn relating_ids(&self, relationship: Class) -> Result<Vec<ObjectId>> {
        let ends = self.attached(relationship)?.into_iter().flat_map(|held| held.relating_refs());
        Ok(ends.filter_map(|end| end.object().cloned()).collect())
    }

    /// An occurrence's type.
    pub fn type_object(&self) -> Result<Option<Node<'g>>> {
        Ok(self.relating_by(Class::IfcRelDefinesByType)?.into_iter().next())
    }

    /// An occurrence's or a type's own property sets and quantity sets, without inherited ones.
    pub fn property_sets(&self) -> Result<Vec<Node<'g>>> {
        let mut sets = self.nodes("HasPropertySets")?;
        sets.extend(self.relating_by(Class::IfcRelDefinesByProperties)?);
        Ok(sets)
    }
}
