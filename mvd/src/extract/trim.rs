//! Rewrites an object so that it names nothing that is left out.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use ifcfed_ifc::{
    Chunk, ChunkRef, Class, Draft, Entry, Graph, Node, Ref, Result, Scratch, Text, Value,
};

use super::anchor::Anchors;
use super::{Carriage, boundaries};
use crate::pruning::{Cutting, Pruned, Pruner, prune, stale_references};

/// Placements copied into one chunk stop being re-anchored after this many, which only a circle reaches.
const MAX_COPIED_PLACEMENTS: usize = 64;

pub(super) struct Trimmer<'t> {
    graph: &'t dyn Graph,
    carriage: &'t Carriage,
    store: &'t Scratch,
    anchors: Anchors<'t>,
    boundaries: OnceLock<HashSet<Text>>,
    trimmed: Pruned,
}

impl<'t> Trimmer<'t> {
    pub fn new(graph: &'t dyn Graph, carriage: &'t Carriage, store: &'t Scratch) -> Trimmer<'t> {
        let anchors = Anchors::new(graph, carriage);
        Trimmer {
            graph,
            carriage,
            store,
            anchors,
            boundaries: OnceLock::new(),
            trimmed: Pruned::default(),
        }
    }

    pub fn object(&self, entry: Arc<Entry>) -> Result<Arc<Entry>> {
        let schema = self.graph.schema();
        let is_intact = entry.links.iter().all(|link| {
            self.carriage.level(&link.target).is_some()
                && !schema.is_a(link.via, Class::IfcRelSpaceBoundary1stLevel)
        });
        if is_intact { Ok(entry) } else { prune(self, entry) }
    }

    fn reanchor_placements(&self, draft: &mut Draft, chunk: &Arc<Chunk>) -> Result<()> {
        let head = Node::head_of(self.graph, chunk.clone());
        let (mut index, mut copied) = (0, 0);
        while draft.indexes().contains(&index) && copied < MAX_COPIED_PLACEMENTS {
            let class = draft.class(index);
            if draft.schema().is_a(class, Class::IfcObjectPlacement) {
                let source = head.follow(&Ref::Local(index))?;
                copied += usize::from(source.is_none());
                self.anchors.reanchor(draft, index, source)?;
            } else if class == Class::IfcVirtualGridIntersection {
                let mut axes: Vec<Ref> = draft
                    .get(index, "IntersectingAxes")
                    .references()
                    .into_iter()
                    .cloned()
                    .collect();
                for axis in axes.iter_mut().filter(|axis| self.anchors.is_left_out(axis)) {
                    *axis = self.anchors.copy_axis(draft, axis)?.unwrap_or_else(|| axis.clone());
                }
                draft.set(index, "IntersectingAxes", Value::refs(axes));
            }
            index += 1;
        }
        Ok(())
    }
}

impl Pruner for Trimmer<'_> {
    fn store(&self) -> &Scratch {
        self.store
    }

    fn pruned(&self) -> &Pruned {
        &self.trimmed
    }

    fn enters(&self, child: &ChunkRef) -> bool {
        child.indexed
    }

    fn keeps(&self, reference: &Ref) -> Result<bool> {
        let Ref::Relationship(global_id) = reference else {
            return Ok(!self.anchors.is_left_out(reference));
        };
        if let Some(boundaries) = self.boundaries.get() {
            return Ok(boundaries.contains(global_id));
        }
        let found = boundaries::carried(self.graph, self.carriage)?;
        Ok(self.boundaries.get_or_init(|| found).contains(global_id))
    }

    fn chunk(&self, chunk: &Arc<Chunk>, is_object: bool) -> Result<Option<Arc<Chunk>>> {
        let stale = stale_references(self, chunk)?;
        if stale.is_empty() {
            return Ok(Some(chunk.clone()));
        }
        let mut cutting = Cutting::new(Node::head_of(self.graph, chunk.clone()), stale);
        self.reanchor_placements(&mut cutting.draft, chunk)?;
        cutting.finish(self, is_object)
    }
}
