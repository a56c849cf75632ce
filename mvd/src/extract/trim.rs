//! Rewrites an object so that it names nothing that is left out, and holds nothing that is hidden.

use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{
    Chunk, ChunkRef, Chunks, Class, Draft, Entry, Graph, Hash, Node, Ref, Result, Scratch, Text,
    Value,
};
use parking_lot::RwLock;

use super::anchor::Anchors;
use super::carriage::Treatment;
use super::{Carriage, boundaries};
use crate::hiding;

/// Placements copied into one chunk stop being re-anchored after this many, which only a circle reaches.
const MAX_COPIED_PLACEMENTS: usize = 64;

pub(super) struct Trimmer<'t> {
    graph: &'t dyn Graph,
    carriage: &'t Carriage,
    store: &'t Scratch,
    anchors: Anchors<'t>,
    boundaries: OnceLock<HashSet<Text>>,
    /// What each chunk becomes under each treatment; `None` where nothing of it is left.
    trimmed: RwLock<HashMap<(Hash, u128), Option<ChunkRef>>>,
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
            trimmed: RwLock::default(),
        }
    }

    pub fn object(&self, entry: Arc<Entry>, treatment: &Treatment) -> Result<Arc<Entry>> {
        let schema = self.graph.schema();
        let is_intact = entry.links.iter().all(|link| {
            self.carriage.level(&link.target).is_some()
                && !schema.is_a(link.via, Class::IfcRelSpaceBoundary1stLevel)
        });
        if is_intact && treatment.hidden.is_empty() {
            return Ok(entry);
        }
        let body = self.store.chunk(entry.body)?;
        self.trim_below(&body, treatment)?;
        match self.trim(&body, true, treatment)? {
            Some(trimmed) if trimmed.hash() != entry.body => Ok(Arc::new(
                Entry::of(entry.id.clone(), &trimmed, self.store)?.standing_in(entry.stand_in),
            )),
            _ => Ok(entry),
        }
    }

    /// Trims the chunks below `top`, children first.
    fn trim_below(&self, top: &Chunk, treatment: &Treatment) -> Result<()> {
        let untrimmed = |chunk: &Chunk| -> Vec<(Hash, Option<Arc<Chunk>>)> {
            let trimmed = self.trimmed.read();
            let may_change = |child: &&ChunkRef| {
                child.indexed
                    || !treatment.hidden.is_empty()
                        && chunk.schema().is_a(child.class, Class::IfcRoot)
            };
            let children = chunk.children().filter(may_change).map(|child| child.hash);
            children
                .filter(|hash| !trimmed.contains_key(&(*hash, treatment.key)))
                .map(|hash| (hash, None))
                .collect()
        };
        let mut pending = untrimmed(top);
        while let Some((hash, loaded)) = pending.pop() {
            match loaded {
                Some(chunk) => {
                    let trimmed =
                        self.trim(&chunk, false, treatment)?.map(|chunk| chunk.reference());
                    self.trimmed.write().insert((hash, treatment.key), trimmed);
                }
                None if self.trimmed.read().contains_key(&(hash, treatment.key)) => {}
                None => {
                    let chunk = self.store.chunk(hash)?;
                    let below = untrimmed(&chunk);
                    pending.push((hash, Some(chunk)));
                    pending.extend(below);
                }
            }
        }
        Ok(())
    }

    /// What a reference out of a chunk becomes; `None` if it goes.
    fn external(&self, reference: &Ref, treatment: &Treatment) -> Result<Option<Ref>> {
        let is_kept = match reference {
            Ref::Chunk(child) => {
                let trimmed = self
                    .trimmed
                    .read()
                    .get(&(child.hash, treatment.key))
                    .copied()
                    .unwrap_or(Some(*child));
                return Ok(
                    trimmed.map(|trimmed| Ref::Chunk(ChunkRef { owned: child.owned, ..trimmed }))
                );
            }
            Ref::Relationship(global_id) => match self.boundaries.get() {
                Some(boundaries) => boundaries.contains(global_id),
                None => {
                    let found = boundaries::carried(self.graph, self.carriage)?;
                    self.boundaries.get_or_init(|| found).contains(global_id)
                }
            },
            other => !self.anchors.is_left_out(other),
        };
        Ok(is_kept.then(|| reference.clone()))
    }

    fn trim(
        &self,
        chunk: &Arc<Chunk>,
        is_object: bool,
        treatment: &Treatment,
    ) -> Result<Option<Arc<Chunk>>> {
        let schema = chunk.schema();
        let mut is_affected = !treatment.hidden.is_empty()
            && chunk.classes().any(|class| hiding::is_set(schema, class));
        for reference in chunk.externals() {
            is_affected =
                is_affected || self.external(reference, treatment)?.as_ref() != Some(reference);
        }
        if !is_affected {
            return Ok(Some(chunk.clone()));
        }
        let mut draft = Draft::open(chunk);
        self.reanchor_placements(&mut draft, chunk)?;
        let mut dropped = HashSet::default();
        for index in draft.indexes().filter(|_| !treatment.hidden.is_empty()) {
            if hiding::is_set(schema, draft.class(index))
                && !hiding::hide(&mut draft, index, &treatment.hidden, self.store)?
            {
                dropped.insert(index);
            }
        }
        let mut referring = records_that_refer(&draft, Node::head_of(self.graph, chunk.clone()))?;
        // Children mostly follow their parents, so going backwards seldom needs a third pass.
        loop {
            let before = dropped.len();
            referring.retain(|index| !dropped.contains(index));
            for &index in referring.iter().rev() {
                let is_sound = self.cut(&mut draft, index, &dropped, treatment)?;
                if !(is_sound || is_object && index == Draft::HEAD) {
                    dropped.insert(index);
                }
            }
            if dropped.len() == before {
                break;
            }
        }
        (!dropped.contains(&Draft::HEAD)).then(|| draft.seal(Draft::HEAD, self.store)).transpose()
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

    /// Takes out of a record its references to what goes, and says whether it is still valid.
    fn cut(
        &self,
        draft: &mut Draft,
        index: u32,
        dropped: &HashSet<u32>,
        treatment: &Treatment,
    ) -> Result<bool> {
        let layout = draft.schema().layout(draft.class(index));
        let mut failure = Ok(());
        let mut keep = |reference: &mut Ref| match reference {
            Ref::Local(target) => !dropped.contains(target),
            _ => match self.external(reference, treatment) {
                Ok(kept) => kept.map(|kept| *reference = kept).is_some(),
                Err(error) => {
                    failure = Err(error);
                    true
                }
            },
        };
        let (record, mut is_sound) = (&mut draft[index], true);
        record.attachments.retain_mut(|attachment| keep(&mut attachment.target));
        for (slot, value) in record.values.iter_mut().enumerate() {
            let was_set = !value.items().is_empty();
            value.retain_references(&mut keep);
            if was_set && value.items().is_empty() {
                *value = Value::Null;
                let attribute = layout.and_then(|layout| layout.attributes.get(slot));
                is_sound &=
                    attribute.is_none_or(|a| a.optional && a.name != "CorrespondingBoundary");
            }
        }
        failure.map(|()| is_sound)
    }
}

/// Spares decoding the many properties and points that refer to nothing at all.
fn records_that_refer(draft: &Draft, head: Node) -> Result<Vec<u32>> {
    let is_leaf =
        |node: Node| node.references().next().is_none() && node.attachments().next().is_none();
    let mut referring = Vec::new();
    for index in draft.indexes() {
        if !head.follow(&Ref::Local(index))?.is_some_and(is_leaf) {
            referring.push(index);
        }
    }
    Ok(referring)
}
