//! Small questions about objects and models that every layer asks.

use ifcfed_ifc::{Class, DEFERRED_REFERENCE, Entry, Graph, Hash, Model, Node, ObjectId};

/// The classes that make the spatial tree above the spaces.
pub const PLACES: [Class; 3] = [Class::IfcSite, Class::IfcBuilding, Class::IfcBuildingStorey];

pub fn places_in(graph: &dyn Graph) -> Vec<ObjectId> {
    graph.ids_where(&|class| PLACES.contains(&class))
}

/// Whether a model's entry is only a stand-in or a deferred reference, and not the object itself.
pub fn only_stands_in(model: &Model, entry: &Entry) -> bool {
    let is_deferred = |node: Node| node.class_name().eq_ignore_ascii_case(DEFERRED_REFERENCE);
    entry.stand_in
        || entry.class == Class::Unknown && Node::of_entry(model, entry).is_ok_and(is_deferred)
}

/// Whether a model has the object itself.
pub fn has_whole(model: &Model, id: &ObjectId) -> bool {
    model.get(id).is_some_and(|entry| !only_stands_in(model, entry))
}

/// Names an object without revealing its GlobalId: in a request, and where it could not be erased.
pub fn key_hash(id: &ObjectId) -> Hash {
    Hash::of(id.key().as_bytes())
}

/// A model with the same header and store, and no object.
pub fn empty_like(model: &Model) -> Model {
    Model::new(model.header().clone(), Vec::new(), model.chunks().clone())
}
