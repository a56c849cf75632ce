//! Takes records out of an object's chunks, and with them whatever cannot be without them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::schema::Attribute;
use ifcfed_ifc::{Chunk, ChunkRef, Chunks, Draft, Entry, Hash, Node, Ref, Result, Scratch, Value};
use parking_lot::RwLock;

/// One way to prune. What it makes of a chunk must not depend on who uses the chunk.
pub(crate) trait Pruner {
    /// Reaches the chunks that are read, and gets the new ones.
    fn store(&self) -> &Scratch;

    /// What it has made of chunks so far.
    fn pruned(&self) -> &Pruned;

    /// Whether anything can change in or below a chunk.
    fn enters(&self, child: &ChunkRef) -> bool;

    /// Whether a reference out of a chunk stays, whatever becomes of its target's content.
    fn keeps(&self, reference: &Ref) -> Result<bool>;

    /// What a chunk becomes once those below it are done; `None` if nothing of it is left.
    fn chunk(&self, chunk: &Arc<Chunk>, is_object: bool) -> Result<Option<Arc<Chunk>>>;

    /// A value for a mandatory attribute that has lost its own, without which the record goes.
    fn replacement(&self, _: &Draft, _: &Attribute, _is_object: bool) -> Result<Option<Value>> {
        Ok(None)
    }
}

/// What each chunk has become; `None` where nothing of it is left.
#[derive(Default)]
pub(crate) struct Pruned(RwLock<HashMap<Hash, Option<ChunkRef>>>);

impl Pruned {
    pub fn get(&self, child: &ChunkRef) -> Option<ChunkRef> {
        let pruned = self.0.read().get(&child.hash).copied().unwrap_or(Some(*child));
        pruned.map(|pruned| ChunkRef { owned: child.owned, ..pruned })
    }

    fn has(&self, hash: Hash) -> bool {
        self.0.read().contains_key(&hash)
    }
}

/// Prunes an object's chunks, children first.
pub(crate) fn prune(pruner: &impl Pruner, entry: Arc<Entry>) -> Result<Arc<Entry>> {
    let (store, pruned) = (pruner.store(), pruner.pruned());
    let to_enter = |chunk: &Chunk| -> Vec<(Hash, Option<Arc<Chunk>>)> {
        let children = chunk.children().filter(|child| pruner.enters(child));
        children.map(|child| (child.hash, None)).collect()
    };
    let body = store.chunk(entry.body)?;
    let mut pending = to_enter(&body);
    while let Some((hash, loaded)) = pending.pop() {
        match loaded {
            Some(chunk) => {
                let left = pruner.chunk(&chunk, false)?.map(|chunk| chunk.reference());
                pruned.0.write().insert(hash, left);
            }
            None if pruned.has(hash) => {}
            None => {
                let chunk = store.chunk(hash)?;
                let below = to_enter(&chunk);
                pending.push((hash, Some(chunk)));
                pending.extend(below);
            }
        }
    }
    match pruner.chunk(&body, true)? {
        Some(left) if left.hash() != entry.body => {
            Ok(Arc::new(Entry::of(entry.id.clone(), &left, store)?.standing_in(entry.stand_in)))
        }
        _ => Ok(entry),
    }
}

/// What a reference out of a chunk becomes; `None` if it goes.
fn external(pruner: &impl Pruner, reference: &Ref) -> Result<Option<Ref>> {
    Ok(match reference {
        _ if !pruner.keeps(reference)? => None,
        Ref::Chunk(child) => pruner.pruned().get(child).map(Ref::Chunk),
        other => Some(other.clone()),
    })
}

/// The references out of a chunk that go or change.
pub(crate) fn stale_references(pruner: &impl Pruner, chunk: &Chunk) -> Result<HashSet<Ref>> {
    let mut stale = HashSet::default();
    for reference in chunk.externals() {
        if external(pruner, reference)?.as_ref() != Some(reference) {
            stale.insert(reference.clone());
        }
    }
    Ok(stale)
}

/// A chunk on its way to being pruned.
pub(crate) struct Cutting<'g> {
    /// The chunk's head, as it was.
    pub head: Node<'g>,
    pub draft: Draft,
    /// The references that go or change: the stale ones, and those to the records that go.
    stale: HashSet<Ref>,
    /// The records whose references are no longer those in the chunk.
    changed: HashSet<u32>,
}

impl<'g> Cutting<'g> {
    pub fn new(head: Node<'g>, stale: HashSet<Ref>) -> Cutting<'g> {
        Cutting { draft: Draft::open(head.chunk()), head, stale, changed: HashSet::default() }
    }

    pub fn drop_record(&mut self, index: u32) {
        self.stale.insert(Ref::Local(index));
    }

    pub fn mark_changed(&mut self, index: u32) {
        self.changed.insert(index);
    }

    /// Cuts the references to all that goes, and seals what is left. An object itself always stays.
    pub fn finish(mut self, pruner: &impl Pruner, is_object: bool) -> Result<Option<Arc<Chunk>>> {
        if self.stale.is_empty() && self.changed.is_empty() {
            return Ok(Some(self.head.chunk().clone()));
        }
        // Children mostly follow their parents, so going backwards seldom needs a third pass.
        loop {
            let before = self.stale.len();
            for index in self.draft.indexes().rev() {
                let is_the_object = is_object && index == Draft::HEAD;
                if self.is_affected(index)?
                    && !self.cut(pruner, index, is_the_object)?
                    && !is_the_object
                {
                    self.drop_record(index);
                }
            }
            if self.stale.len() == before {
                break;
            }
        }
        let is_left = !self.stale.contains(&Ref::Local(Draft::HEAD));
        is_left.then(|| self.draft.seal(Draft::HEAD, pruner.store())).transpose()
    }

    /// Spares decoding the many records that refer to nothing that changes.
    fn is_affected(&self, index: u32) -> Result<bool> {
        let Some(node) = self.head.follow(&Ref::Local(index))? else { return Ok(true) };
        let held = node.attachments().map(|(_, attachment)| attachment.target);
        let mut references = node.references().chain(held);
        Ok(references.any(|own| self.stale.contains(&own)) || self.changed.contains(&index))
    }

    /// Takes out of a record its references to what goes, and says whether it is still valid.
    fn cut(&mut self, pruner: &impl Pruner, index: u32, is_object: bool) -> Result<bool> {
        let layout = self.draft.schema().layout(self.draft.class(index));
        let mut failure = Ok(());
        let mut keep = |reference: &mut Ref| match reference {
            Ref::Local(_) => !self.stale.contains(reference),
            _ => match external(pruner, reference) {
                Ok(kept) => kept.map(|kept| *reference = kept).is_some(),
                Err(error) => {
                    failure = Err(error);
                    true
                }
            },
        };
        let (record, mut lost) = (&mut self.draft[index], Vec::new());
        record.attachments.retain_mut(|attachment| keep(&mut attachment.target));
        for (slot, value) in record.values.iter_mut().enumerate() {
            let was_set = !value.items().is_empty();
            value.retain_references(&mut keep);
            if was_set && value.items().is_empty() {
                *value = Value::Null;
                let attribute = layout.and_then(|layout| layout.attributes.get(slot));
                lost.extend(attribute.filter(|a| !a.optional || a.name == "CorrespondingBoundary"));
            }
        }
        failure?;
        let mut is_sound = true;
        for attribute in lost {
            let value = pruner.replacement(&self.draft, attribute, is_object)?;
            is_sound &= value.is_some_and(|value| self.draft.set(index, attribute.name, value));
        }
        Ok(is_sound)
    }
}
