//! Changes what objects refer to: under new ids, without deleted objects, or to other resources.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{
    Change, Chunk, ChunkRef, Chunks, Class, Draft, Entry, Graph, Hash, Model, ObjectId, Ref,
    Result, Scratch, Value,
};
use parking_lot::RwLock;
use rayon::prelude::*;

/// The id that an object has from now on; `None` if references to it go.
type NewId<'f> = &'f (dyn Fn(&ObjectId) -> Option<ObjectId> + Sync);

/// One way of changing references, applied to any number of objects.
pub(crate) struct Relink<'r> {
    new_id: NewId<'r>,
    /// Whether chunks that name no object may change too.
    enters_all: bool,
    /// What each chunk became; `None` if it cannot be without something that goes.
    done: RwLock<HashMap<Hash, Option<ChunkRef>>>,
}

impl<'r> Relink<'r> {
    pub fn objects(new_id: NewId<'r>) -> Relink<'r> {
        Relink { new_id, enters_all: false, done: RwLock::default() }
    }

    /// Puts the second of each pair of shared resources in the place of the first.
    pub fn resources(pairs: &[(ChunkRef, ChunkRef)]) -> Relink<'r> {
        let done = pairs.iter().map(|(old, new)| (old.hash, Some(*new))).collect();
        Relink { new_id: &|id| Some(id.clone()), enters_all: true, done: RwLock::new(done) }
    }

    pub fn entry(&self, entry: &Arc<Entry>, store: &Scratch) -> Result<Arc<Entry>> {
        match self.chunk(entry.body, store)?.filter(|new| new.hash != entry.body) {
            Some(new) => {
                let described = Entry::of(entry.id.clone(), &*store.chunk(new.hash)?, store)?;
                Ok(Arc::new(described.standing_in(entry.stand_in)))
            }
            None => Ok(entry.clone()),
        }
    }

    /// What becomes of a chunk, after all those below it.
    pub fn chunk(&self, root: Hash, store: &Scratch) -> Result<Option<ChunkRef>> {
        let mut path = vec![store.chunk(root)?];
        while let Some(chunk) = path.last().cloned() {
            let is_due = |child: &&ChunkRef| {
                (self.enters_all || child.indexed) && !self.done.read().contains_key(&child.hash)
            };
            let height = path.len();
            for child in chunk.children().filter(is_due) {
                path.push(store.chunk(child.hash)?);
            }
            if path.len() == height {
                let result = self.rewrite(&chunk, store)?;
                self.done.write().insert(chunk.hash(), result);
                path.pop();
            }
        }
        Ok(self.done.read().get(&root).copied().flatten())
    }

    /// Changes a reference that leaves a chunk, and says whether it stays.
    fn redirect(&self, reference: &mut Ref) -> bool {
        let id = match reference {
            Ref::Object(id) => id,
            Ref::Part(part) => &mut part.object,
            Ref::Chunk(child) => {
                let new = self.done.read().get(&child.hash).copied().unwrap_or(Some(*child));
                return new.map(|new| *child = ChunkRef { owned: child.owned, ..new }).is_some();
            }
            Ref::Local(_) | Ref::Relationship(_) => return true,
        };
        (self.new_id)(id).map(|new| *id = new).is_some()
    }

    fn rewrite(&self, chunk: &Arc<Chunk>, store: &Scratch) -> Result<Option<ChunkRef>> {
        let stays = |old: &Ref| {
            let mut new = old.clone();
            self.redirect(&mut new) && new == *old
        };
        if chunk.externals().iter().all(stays) {
            return Ok(Some(chunk.reference()));
        }
        let mut draft = Draft::open(chunk);
        let mut broken = retain_references(&mut draft, &mut |reference| self.redirect(reference));
        while !broken.is_empty() {
            if broken.contains(&Draft::HEAD) {
                return Ok(None);
            }
            broken = retain_references(
                &mut draft,
                &mut |r| !matches!(r, Ref::Local(at) if broken.contains(at)),
            );
        }
        Ok(Some(draft.seal(Draft::HEAD, store)?.reference()))
    }
}

/// Lets `keep` change or drop each reference, and gives the resources that lost one they need.
fn retain_references(draft: &mut Draft, keep: &mut impl FnMut(&mut Ref) -> bool) -> HashSet<u32> {
    let (schema, mut broken) = (draft.schema(), HashSet::default());
    for index in draft.indexes() {
        let record = &mut draft[index];
        let had: Vec<bool> = record.values.iter().map(|value| !value.items().is_empty()).collect();
        record.retain_references(keep);
        let declared = schema.layout(record.class).map_or(&[][..], |entity| &entity.attributes);
        for ((value, had), attribute) in record.values.iter_mut().zip(had).zip(declared) {
            if had && value.items().is_empty() {
                *value = Value::Null;
                if !attribute.optional && !schema.is_a(record.class, Class::IfcObjectDefinition) {
                    broken.insert(index);
                }
            }
        }
    }
    broken
}

/// The model with these objects under new ids. It costs them and what refers to them.
pub(crate) fn rename(model: &Model, names: &HashMap<ObjectId, ObjectId>) -> Result<Model> {
    if names.is_empty() {
        return Ok(model.clone());
    }
    let store = Scratch::over([model.chunks().clone()]);
    let mut affected: HashSet<ObjectId> = names.keys().cloned().collect();
    affected.extend(names.keys().flat_map(|id| model.referrers(id, &|_| true)));
    let new_id = |id: &ObjectId| Some(names.get(id).unwrap_or(id).clone());
    let relink = Relink::objects(&new_id);
    let renamed = |entry: &Arc<Entry>| -> Result<Change> {
        let entry = relink.entry(entry, &store)?;
        let Some(id) = names.get(&entry.id) else { return Ok(Change::Put(entry)) };
        let mut draft = Draft::open(&store.chunk(entry.body)?);
        if let Some(global_id) = draft[Draft::HEAD].values.first_mut() {
            *global_id = Value::text(id.global_id());
        }
        let sealed = draft.seal_object(Draft::HEAD, id.clone(), &store)?;
        Ok(Change::Put(Arc::new(sealed.standing_in(entry.stand_in))))
    };
    let entries: Vec<_> = affected.iter().filter_map(|id| model.get(id)).collect();
    let puts: Vec<Change> = entries.into_par_iter().map(renamed).collect::<Result<_>>()?;
    let loose = model.loose().map_or(Ok(None), |loose| relink.chunk(loose.hash, &store))?;
    let changes = names.keys().cloned().map(Change::Remove).chain(puts);
    Ok(model.clone().with_chunks(store).with_changes(changes).with_loose(loose))
}
