//! The view of a model that everything reads through.

use std::sync::Arc;

use crate::{ChunkRef, Chunks, Class, Entry, Header, Node, ObjectId, Result, Schema};

/// Lets [`Graph`]'s provided methods hand out `self` as a trait object.
pub trait AsGraph {
    /// `self`.
    fn as_graph(&self) -> &dyn Graph;
}

impl<T: Graph> AsGraph for T {
    fn as_graph(&self) -> &dyn Graph {
        self
    }
}

/// An unchanging set of objects: one model, or several read as one.
///
/// Apart from the lists of ids, no call costs more for a larger graph.
pub trait Graph: AsGraph + Send + Sync {
    /// The header that a file of it gets; it names the schema.
    fn header(&self) -> &Header;

    /// Holds every chunk of every entry that [`Graph::entry`] has given.
    fn chunks(&self) -> &Arc<dyn Chunks>;

    /// An object's entry.
    fn entry(&self, id: &ObjectId) -> Result<Option<Arc<Entry>>>;

    /// An object's class; `None` if there is no such object.
    fn class_of(&self, id: &ObjectId) -> Option<Class>;

    /// The objects whose exact class `wanted` accepts, sorted.
    fn ids_where(&self, wanted: &dyn Fn(Class) -> bool) -> Vec<ObjectId>;

    /// As [`Graph::ids_where`], without most of those that have another name than this.
    fn ids_perhaps_named(&self, wanted: &dyn Fn(Class) -> bool, _name: &str) -> Vec<ObjectId> {
        self.ids_where(wanted)
    }

    /// The objects that refer to `target` by a [`Link`](crate::Link) that `via` accepts, sorted.
    fn referrers(&self, target: &ObjectId, via: &dyn Fn(Class) -> bool) -> Vec<ObjectId>;

    /// The holder of the records that no object reaches.
    fn loose(&self) -> Option<ChunkRef>;

    /// The schema of its records.
    fn schema(&self) -> &'static Schema {
        self.header().version().schema()
    }

    /// All objects, sorted.
    fn ids(&self) -> Vec<ObjectId> {
        self.ids_where(&|_| true)
    }

    /// The objects of a class and its subclasses, sorted.
    fn ids_of(&self, class: Class) -> Vec<ObjectId> {
        let schema = self.schema();
        self.ids_where(&|candidate| schema.is_a(candidate, class))
    }

    /// Whether the object exists, and is of this class or a subclass.
    fn is_a(&self, id: &ObjectId, class: Class) -> bool {
        self.class_of(id).is_some_and(|own| self.schema().is_a(own, class))
    }

    /// An object's own record.
    fn object(&self, id: &ObjectId) -> Result<Option<Node<'_>>> {
        self.entry(id)?.map(|entry| Node::of_entry(self.as_graph(), &entry)).transpose()
    }

    /// The project; the first, if a file has several.
    fn project(&self) -> Result<Option<Node<'_>>> {
        self.ids_of(Class::IfcProject).first().map_or(Ok(None), |id| self.object(id))
    }
}
