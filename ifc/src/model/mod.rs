//! One model at one revision.

mod catalogue;

use std::sync::Arc;

use catalogue::{Catalogue, Row};
use imbl::{OrdMap, OrdSet};

use crate::entry::mark_of;
use crate::{ChunkRef, Chunks, Class, Entry, Graph, Hash, Header, ObjectId, Result};

/// Changes wait beside the catalogue until there are this many, or a sixteenth of its size.
const PENDING_CHANGES: usize = 1024;

/// A new version of an object, or its removal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// Adds or replaces the object.
    Put(Arc<Entry>),
    /// Removes it.
    Remove(ObjectId),
}

impl Change {
    /// The object that changes.
    pub fn id(&self) -> &ObjectId {
        match self {
            Change::Put(entry) => &entry.id,
            Change::Remove(id) => id,
        }
    }

    /// The new version, if there is one.
    pub fn entry(&self) -> Option<&Arc<Entry>> {
        match self {
            Change::Put(entry) => Some(entry),
            Change::Remove(_) => None,
        }
    }
}

/// A Bloom filter of hashes.
#[derive(Clone, Default)]
struct BloomFilter([u64; 16]);

impl BloomFilter {
    fn add(&mut self, hash: u64) {
        self.0[hash as usize / 64 % 16] |= 1 << (hash % 64);
    }

    #[inline]
    fn may_hold(&self, hash: u64) -> bool {
        self.0[hash as usize / 64 % 16] >> (hash % 64) & 1 == 1
    }
}

/// A set of objects. It is cheap to clone, and a changed copy costs what changed.
#[derive(Clone)]
pub struct Model {
    header: Arc<Header>,
    chunks: Arc<dyn Chunks>,
    loose: Option<ChunkRef>,
    catalogue: Arc<Catalogue>,
    /// Overrides the catalogue; `None` is a removal.
    pending: OrdMap<ObjectId, Option<Arc<Entry>>>,
    /// Target, relationship and source of each link of the pending entries.
    pending_links: OrdSet<(ObjectId, Class, ObjectId)>,
    /// The ids in `pending` and the targets in `pending_links`, which spares most searches of them.
    mentioned: Arc<BloomFilter>,
    len: usize,
}

impl Model {
    /// A model of these entries, whose chunks `chunks` holds.
    pub fn new(header: Header, entries: Vec<Arc<Entry>>, chunks: Arc<dyn Chunks>) -> Model {
        Model::of_rows(Arc::new(header), entries.into_iter().map(Row::of).collect(), chunks)
    }

    fn of_rows(header: Arc<Header>, rows: Vec<Row>, chunks: Arc<dyn Chunks>) -> Model {
        let catalogue = Catalogue::new(rows);
        Model {
            header,
            chunks,
            loose: None,
            len: catalogue.rows().len(),
            catalogue: Arc::new(catalogue),
            pending: OrdMap::new(),
            pending_links: OrdSet::new(),
            mentioned: Arc::default(),
        }
    }

    /// The same objects under another header.
    pub fn with_header(self, header: Header) -> Model {
        Model { header: Arc::new(header), ..self }
    }

    /// The same objects, read from another store that holds their chunks.
    pub fn with_chunks(self, chunks: Arc<dyn Chunks>) -> Model {
        Model { chunks, ..self }
    }

    /// The same objects, with these records that none of them reaches.
    pub fn with_loose(self, loose: Option<ChunkRef>) -> Model {
        Model { loose, ..self }
    }

    /// The model after these changes, in order. Its store must hold the new chunks.
    pub fn with_changes(mut self, changes: impl IntoIterator<Item = Change>) -> Model {
        let changes: Vec<Change> = changes.into_iter().collect();
        if self.pending.len() + changes.len() > PENDING_CHANGES.max(self.len / 16) {
            let rows = self.rows_after(&changes);
            return Model::of_rows(self.header, rows, self.chunks).with_loose(self.loose);
        }
        for change in changes {
            let (id, entry) = (change.id(), change.entry());
            self.len =
                self.len + usize::from(entry.is_some()) - usize::from(self.get(id).is_some());
            let replaced = self.pending.insert(id.clone(), entry.cloned()).flatten();
            for link in replaced.iter().flat_map(|entry| &entry.links) {
                self.pending_links.remove(&(link.target.clone(), link.via, id.clone()));
            }
            let mentioned = Arc::make_mut(&mut self.mentioned);
            mentioned.add(self.catalogue.hash(id));
            for link in entry.iter().flat_map(|entry| &entry.links) {
                mentioned.add(self.catalogue.hash(&link.target));
                self.pending_links.insert((link.target.clone(), link.via, id.clone()));
            }
        }
        self
    }

    /// The changes keep their order, so that sorted ones need no sorting.
    fn rows_after(&self, changes: &[Change]) -> Vec<Row> {
        let mut last = foldhash::HashMap::default();
        last.extend(changes.iter().enumerate().map(|(at, change)| (change.id(), at)));
        // Skipping the second look-up saves a sixth of the time for 100,000 changes.
        let has_repeats = last.len() < changes.len();
        let settled = self.settled().filter(|row| !last.contains_key(&row.id)).cloned();
        let pending = self.pending.values().flatten().filter(|e| !last.contains_key(&e.id));
        let is_last = |(at, change): &(usize, &Change)| !has_repeats || last[change.id()] == *at;
        let new = changes.iter().enumerate().filter(is_last).filter_map(|(_, c)| c.entry());
        settled.chain(pending.chain(new).cloned().map(Row::of)).collect()
    }

    fn settled(&self) -> impl Iterator<Item = &Row> {
        self.catalogue.rows().iter().filter(|row| !self.is_overridden(&row.id))
    }

    fn is_overridden(&self, id: &ObjectId) -> bool {
        !self.pending.is_empty() && self.override_of(self.catalogue.hash(id), id).is_some()
    }

    #[inline]
    fn override_of(&self, hash: u64, id: &ObjectId) -> Option<Option<&Arc<Entry>>> {
        self.mentioned.may_hold(hash).then(|| self.pending.get(id))?.map(Option::as_ref)
    }

    /// How many objects it has.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no object.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// An object's entry.
    pub fn get(&self, id: &ObjectId) -> Option<&Arc<Entry>> {
        let hash = self.catalogue.hash(id);
        let settled = || self.catalogue.get(hash, id).map(|row| &row.entry);
        self.override_of(hash, id).unwrap_or_else(settled)
    }

    /// Every entry, in no promised order.
    pub fn entries(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.keyed().map(|(_, entry)| entry)
    }

    fn keyed(&self) -> impl Iterator<Item = (&ObjectId, &Arc<Entry>)> {
        let pending = self.pending.iter().filter_map(|(id, entry)| Some((id, entry.as_ref()?)));
        self.settled().map(|row| (&row.id, &row.entry)).chain(pending)
    }

    /// The chunks from which all its others are reached.
    pub fn roots(&self) -> impl Iterator<Item = Hash> {
        self.entries().map(|entry| entry.body).chain(self.loose.map(|loose| loose.hash))
    }

    /// What turns `earlier` into this model, sorted by id, by stored version rather than meaning.
    ///
    /// Where one was derived from the other by few changes, it costs only those.
    pub fn changes_since(&self, earlier: &Model) -> Vec<Change> {
        let differs = |(id, new): &(&ObjectId, Option<&Arc<Entry>>)| match (earlier.get(id), new) {
            (Some(old), Some(new)) => !Arc::ptr_eq(old, new) && !old.is_same_version(new),
            (old, new) => old.is_some() || new.is_some(),
        };
        let mut changed: Vec<_> = if Arc::ptr_eq(&self.catalogue, &earlier.catalogue) {
            let ids = self.pending.keys().chain(earlier.pending.keys());
            ids.map(|id| (id, self.get(id))).filter(differs).collect()
        } else {
            let gone = earlier.keyed().filter(|(id, _)| self.get(id).is_none());
            let present = self.keyed().map(|(id, entry)| (id, Some(entry))).filter(differs);
            present.chain(gone.map(|(id, _)| (id, None))).collect()
        };
        changed.sort_by_key(|(id, _)| *id);
        changed.dedup_by_key(|(id, _)| *id);
        let change = |(id, entry): (&ObjectId, Option<&Arc<Entry>>)| {
            entry.map_or_else(|| Change::Remove(id.clone()), |entry| Change::Put(entry.clone()))
        };
        changed.into_iter().map(change).collect()
    }

    fn sorted<'m>(
        &'m self,
        settled: impl Iterator<Item = &'m ObjectId>,
        pending: impl Iterator<Item = &'m ObjectId>,
    ) -> Vec<ObjectId> {
        let current = settled.filter(|id| !self.is_overridden(id));
        let mut ids: Vec<ObjectId> = current.cloned().collect();
        let settled = ids.len();
        ids.extend(pending.cloned());
        if ids.len() > settled {
            ids.sort();
            ids.dedup();
        }
        ids
    }
}

impl Graph for Model {
    fn header(&self) -> &Header {
        &self.header
    }

    fn chunks(&self) -> &Arc<dyn Chunks> {
        &self.chunks
    }

    fn entry(&self, id: &ObjectId) -> Result<Option<Arc<Entry>>> {
        Ok(self.get(id).cloned())
    }

    fn class_of(&self, id: &ObjectId) -> Option<Class> {
        let hash = self.catalogue.hash(id);
        match self.override_of(hash, id) {
            Some(entry) => entry.map(|entry| entry.class),
            None => self.catalogue.get(hash, id).map(|row| row.class),
        }
    }

    fn ids_where(&self, wanted: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        let pending = self.pending.values().flatten().filter(|entry| wanted(entry.class));
        self.sorted(self.catalogue.ids_where(wanted, None), pending.map(|entry| &entry.id))
    }

    fn ids_perhaps_named(&self, wanted: &dyn Fn(Class) -> bool, name: &str) -> Vec<ObjectId> {
        let pending = self.pending.values().flatten();
        let pending = pending.filter(|entry| wanted(entry.class) && entry.may_be_named(name));
        let settled = self.catalogue.ids_where(wanted, Some(mark_of(name.as_bytes())));
        self.sorted(settled, pending.map(|entry| &entry.id))
    }

    fn referrers(&self, target: &ObjectId, via: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        let settled = self.catalogue.referrers(target, via);
        if !self.mentioned.may_hold(self.catalogue.hash(target)) {
            return self.sorted(settled, std::iter::empty());
        }
        let first = (target.clone(), Class::Unknown, ObjectId::default());
        let pending = self.pending_links.range(first..).take_while(|(to, ..)| to == target);
        let sources = pending.filter(|(_, class, _)| via(*class)).map(|(.., source)| source);
        self.sorted(settled, sources)
    }

    fn loose(&self) -> Option<ChunkRef> {
        self.loose
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Model({}, {} objects)", self.header.schema, self.len)
    }
}
