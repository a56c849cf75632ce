//! Brings one source's records into the federation's schema, units and contexts.

mod bodies;
mod lazy;
mod measures;
mod upgrade;

use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{
    Chunk, ChunkRef, Chunks, Class, Draft, Graph, Hash, Model, Result, Schema, Scratch, Value,
};
pub(crate) use lazy::LazyShapes;
use measures::Rescaler;
use parking_lot::RwLock;
use upgrade::Upgrader;
pub(crate) use upgrade::{is_inlined, upgraded};

use crate::Source;
use crate::rewrite::{Edit, Pass, Rewritten};
use crate::warning::Warnings;

/// What all the converters of a federation share.
pub(crate) struct Target {
    pub schema: &'static Schema,
    pub units: Units,
    pub store: Arc<Scratch>,
    pub warnings: Arc<Warnings>,
    pub has_lazy_shapes: bool,
}

pub(crate) struct Converter {
    /// The source, read through the store that also holds what is made of it.
    pub model: Model,
    store: Arc<Scratch>,
    position: usize,
    rescaler: Option<Rescaler>,
    upgrader: Option<Upgrader>,
    has_other_contexts: bool,
    /// Where bodies go that the source has in its plan context.
    body_context: Option<ChunkRef>,
    done: Rewritten,
    has_lazy_shapes: bool,
    /// From the hash promised for a shape to the shape as the source has it.
    promised: RwLock<HashMap<Hash, Hash>>,
}

impl Converter {
    pub fn new(position: usize, source: &Source, units: &Units, target: &Target) -> Converter {
        let schema = source.model.schema();
        let is_older = schema.version() < target.schema.version();
        Converter {
            model: source.model.clone().with_chunks(target.store.clone()),
            store: target.store.clone(),
            rescaler: Rescaler::new(schema, units, &target.units),
            upgrader: is_older.then(|| Upgrader::new(source, units, target)),
            has_other_contexts: false,
            body_context: None,
            done: Rewritten::default(),
            has_lazy_shapes: target.has_lazy_shapes,
            position,
            promised: RwLock::default(),
        }
    }

    /// What a length of the source is multiplied by.
    pub fn length_factor(&self) -> f64 {
        self.rescaler.as_ref().map_or(1.0, Rescaler::length_factor)
    }

    pub fn replace_context(&mut self, own: Hash, common: ChunkRef) {
        self.has_other_contexts |= own != common.hash;
        self.done.set(own, common);
    }

    /// For a source that has a three-dimensional plan context.
    pub fn gather_bodies_in(&mut self, context: ChunkRef) -> Result<()> {
        if bodies::seem_misplaced(&self.model)? {
            (self.body_context, self.has_other_contexts) = (Some(context), true);
        }
        Ok(())
    }

    /// The chunk, converted; `None` if the schema has nothing like it.
    pub fn convert(&self, hash: Hash) -> Result<Option<Hash>> {
        if !self.changes_shapes() {
            return Ok(Some(hash));
        }
        Ok(self.done.of(hash, self, &self.model, &self.store)?.map(|result| result.hash))
    }

    /// As [`Converter::convert`], for a chunk that every schema has a place for.
    pub fn converted(&self, hash: Hash) -> Result<Arc<Chunk>> {
        self.store.chunk(self.convert(hash)?.unwrap_or(hash))
    }

    pub fn changes_shapes(&self) -> bool {
        self.rescaler.is_some() || self.upgrader.is_some() || self.has_other_contexts
    }

    fn postpones(&self, child: &ChunkRef) -> bool {
        let is_shape =
            matches!(child.class, Class::IfcProductDefinitionShape | Class::IfcRepresentationMap);
        self.has_lazy_shapes && is_shape && !child.indexed
    }
}

impl Pass for Converter {
    fn enters(&self, child: &ChunkRef) -> bool {
        !self.postpones(child)
    }

    fn substitute(&self, child: &ChunkRef) -> Option<ChunkRef> {
        if !self.postpones(child) {
            return None;
        }
        let hash = Hash::of(&[&child.hash.0[..], &self.position.to_le_bytes()].concat());
        self.promised.write().insert(hash, child.hash);
        Some(ChunkRef { hash, ..*child })
    }

    fn edit(&self, edit: &mut Edit) -> Result<()> {
        // A drawing scale means nothing for a model view, and would keep equal subcontexts apart.
        if self.has_other_contexts
            && edit.original.class() == Class::IfcGeometricRepresentationSubContext
            && edit.original.get("TargetView").as_str() == Some("MODEL_VIEW")
        {
            edit.draft_mut().set(Draft::HEAD, "TargetScale", Value::Null);
        }
        if let Some(context) = self.body_context {
            bodies::move_to(context, edit)?;
        }
        self.rescaler.as_ref().map_or(Ok(()), |rescaler| rescaler.apply(edit))
    }

    fn finish(&self, edit: &mut Edit) -> Result<()> {
        self.upgrader.as_ref().map_or(Ok(()), |upgrader| upgrader.apply(edit))
    }
}
