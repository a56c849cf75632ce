//! The graph over all sources.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use ifcfed_ifc::{
    ChunkRef, Chunks, Class, Digests, Entry, Graph, Header, Model, Node, ObjectId, Result, Scratch,
    Version,
};
use parking_lot::RwLock;

use crate::convert::LazyShapes;
use crate::copy_index::{CopyIndex, Rank};
use crate::frame::Frame;
use crate::link::Linked;
use crate::warning::Warnings;
use crate::{Alignment, Decisions, Error, Match, Source, Warning, align};

/// How sources are combined.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The schema of the result; the newest of the sources' if `None`.
    pub schema: Option<Version>,
    /// What users have decided about which objects are the same thing.
    pub decisions: Decisions,
    /// Converts a shape only when it is read, so that a query does not pay for geometry.
    ///
    /// For reading only: the chunks of such a federation cannot be stored or sent.
    pub lazy_shapes: bool,
}

/// Several models read as one.
///
/// Of the copies of an object, the first full one that is no shadow stands; else the first full
/// shadow; else the first stand-in. The project is that of the first source that states units.
pub struct Federation {
    pub(crate) copy_index: CopyIndex,
    pub(crate) frame: Frame,
    pub(crate) store: Arc<Scratch>,
    pub(crate) linked: Vec<Linked>,
    pub(crate) digests: Digests,
    pub(crate) warnings: Arc<Warnings>,
    pub(crate) decisions: Decisions,
    joined_by_rule: Vec<Match>,
    header: Header,
    chunks: Arc<dyn Chunks>,
    entries: RwLock<HashMap<ObjectId, (Class, Arc<Entry>)>>,
    loose: OnceLock<Option<ChunkRef>>,
}

impl Federation {
    /// Combines sources, which come in order of priority.
    ///
    /// It reads their projects, sites, buildings and storeys, and no element.
    pub fn new(sources: Vec<Source>, options: &Options) -> Result<Federation, Error> {
        let header = header_of(&sources, options.schema)?;
        let (store, warnings) = (Scratch::over(distinct_stores(&sources)), Arc::default());
        let mut copy_index =
            CopyIndex::new(sources, header.version().schema(), &options.decisions)?;
        let frame = Frame::new(&copy_index, options.lazy_shapes, &store, &warnings)?;
        let chunks: Arc<dyn Chunks> = match options.lazy_shapes {
            true => {
                Arc::new(LazyShapes { store: store.clone(), converters: frame.converters.clone() })
            }
            false => store.clone(),
        };
        Ok(Federation {
            joined_by_rule: align::join_by_rule(&mut copy_index, &frame, &options.decisions)?,
            linked: copy_index.sources.iter().map(|_| Linked::default()).collect(),
            decisions: options.decisions.clone(),
            digests: Digests::of_meaning(),
            entries: RwLock::default(),
            loose: OnceLock::new(),
            copy_index,
            frame,
            store,
            warnings,
            header,
            chunks,
        })
    }

    /// The sources, at the positions by which other calls name them.
    pub fn sources(&self) -> &[Source] {
        &self.copy_index.sources
    }

    /// The id that an object has here: another than its own if it was joined.
    pub fn resolve(&self, id: &ObjectId) -> ObjectId {
        self.copy_index.resolve(id).clone()
    }

    /// The source whose copy of an object stands.
    pub fn origin(&self, id: &ObjectId) -> Option<usize> {
        self.copy_index.standing(id).map(|copy| copy.source)
    }

    /// Each source that has a copy of an object, with its id there; the one that stands first.
    pub fn holders(&self, id: &ObjectId) -> Vec<(usize, ObjectId)> {
        let copies =
            self.copy_index.copies(id).into_iter().filter(|copy| copy.rank != Rank::Deferred);
        copies.map(|copy| (copy.source, copy.entry.id.clone())).collect()
    }

    /// The source from which an object has its own property set of this name.
    pub fn property_set_origin(&self, id: &ObjectId, name: &str) -> Result<Option<usize>> {
        for copy in self.copy_index.copies(id) {
            let object = Node::of_entry(self.copy_index.model(copy.source), copy.entry)?;
            if object.property_sets()?.iter().any(|set| set.name() == Some(name)) {
                return Ok(Some(copy.source));
            }
        }
        Ok(None)
    }

    /// What the rule has joined, and what else looks alike. It reads every space.
    pub fn alignment(&self) -> Result<Alignment> {
        align::propose(&self.copy_index, &self.frame, &self.decisions, self.joined_by_rule.clone())
    }

    /// What was assumed or left out so far. Ask after writing: reading an object can add to it.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.list()
    }

    /// The objects of the wanted classes, of which `list` finds a copy in some source.
    fn listed(
        &self,
        wanted: &dyn Fn(Class) -> bool,
        list: impl Fn(&Model, &dyn Fn(Class) -> bool) -> Vec<ObjectId>,
    ) -> Vec<ObjectId> {
        if let Some(sole) = self.copy_index.sole_model() {
            return list(sole, wanted);
        }
        let mut ids = Vec::new();
        for (index, source) in self.sources().iter().enumerate() {
            let own = list(&source.model, &|class| {
                self.copy_index.class(index, class).is_some_and(wanted)
            });
            ids.extend(own.iter().map(|own| self.copy_index.common_id(index, own).clone()));
        }
        ids.sort();
        ids.dedup();
        ids.retain(|id| self.class_of(id).is_some_and(wanted));
        ids
    }
}

impl Graph for Federation {
    fn header(&self) -> &Header {
        &self.header
    }

    fn chunks(&self) -> &Arc<dyn Chunks> {
        &self.chunks
    }

    fn entry(&self, id: &ObjectId) -> Result<Option<Arc<Entry>>> {
        if let Some(sole) = self.copy_index.sole_model().filter(|_| self.frame.leaves_alone(0))
            && let Some(entry) = sole.get(id)
            && entry.links.iter().all(|link| sole.class_of(&link.target).is_some())
        {
            return Ok(Some(entry.clone()));
        }
        if let Some((_, entry)) = self.entries.read().get(id) {
            return Ok(Some(entry.clone()));
        }
        let copies = self.copy_index.copies(id);
        let Some((standing, others)) = copies.split_first() else { return Ok(None) };
        if standing.rank == Rank::Deferred {
            return Ok(None);
        }
        let known = (standing.class, self.combine(id, standing, others)?);
        Ok(Some(self.entries.write().entry(id.clone()).or_insert(known).1.clone()))
    }

    fn class_of(&self, id: &ObjectId) -> Option<Class> {
        if let Some(sole) = self.copy_index.sole_model() {
            return sole.class_of(id);
        }
        let known = self.entries.read().get(id).map(|(class, _)| *class);
        known.or_else(|| self.copy_index.class_of(id))
    }

    fn ids_where(&self, wanted: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        self.listed(wanted, |model, wanted| model.ids_where(wanted))
    }

    fn ids_perhaps_named(&self, wanted: &dyn Fn(Class) -> bool, name: &str) -> Vec<ObjectId> {
        self.listed(wanted, |model, wanted| model.ids_perhaps_named(wanted, name))
    }

    fn referrers(&self, target: &ObjectId, via: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        let mut ids = Vec::new();
        for (source, own) in self.copy_index.own_ids(target) {
            let own = self
                .copy_index
                .model(source)
                .referrers(own, &|class| self.copy_index.class(source, class).is_some_and(via));
            ids.extend(own.iter().map(|own| self.copy_index.common_id(source, own).clone()));
        }
        if ids.is_empty() || self.class_of(target).is_none() {
            return Vec::new();
        } else if self.copy_index.sole_model().is_some() {
            return ids;
        }
        ids.sort();
        ids.dedup();
        // A copy's edge may have been overruled. If reading fails, the caller will meet that too.
        let refers =
            |entry: Arc<Entry>| entry.links.iter().any(|l| l.target == *target && via(l.via));
        ids.retain(|id| match self.copy_index.copies(id)[..] {
            [only] => only.rank != Rank::Deferred,
            _ => self.entry(id).map_or(true, |entry| entry.is_some_and(refers)),
        });
        ids
    }

    fn loose(&self) -> Option<ChunkRef> {
        *self.loose.get_or_init(|| self.combine_loose())
    }
}

fn header_of(sources: &[Source], asked: Option<Version>) -> Result<Header, Error> {
    let version_of = |source: &Source| source.model.header().version();
    let version = asked.or(sources.iter().map(version_of).max()).unwrap_or(Version::Ifc4);
    if let Some(newer) = sources.iter().find(|source| version_of(source) > version) {
        let (model, from) = (newer.name.clone(), version_of(newer));
        return Err(Error::Downgrade { model, from, to: version });
    }
    Ok(match sources {
        [only] if version_of(only) == version => only.model.header().clone(),
        _ => Header::new(version),
    })
}

fn distinct_stores(sources: &[Source]) -> Vec<Arc<dyn Chunks>> {
    let mut stores: Vec<Arc<dyn Chunks>> = Vec::new();
    for store in sources.iter().map(|source| source.model.chunks()) {
        if !stores.iter().any(|known| Arc::ptr_eq(known, store)) {
            stores.push(store.clone());
        }
    }
    stores
}
