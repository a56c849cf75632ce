//! Lists what hiding could take from an object.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{
    Chunk, ChunkRef, Draft, Error, Graph, Hash, Node, ObjectId, Ref, Result, Scratch,
};
use parking_lot::RwLock;

use super::kind::Kind;
use super::pattern::{Pattern, dotted, fold};
use super::places::{self, Form, Place};
use super::rules::Rules;
use super::sets::{Judge, Verdict, Walk};
use crate::pruning::Pruned;

/// All that hiding could take from one object, its materials and its shape, but not its type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// Each set's name with a property's path, as [`Pattern::hides`] takes them.
    pub properties: BTreeSet<(String, String)>,
    /// The kinds of data that it has.
    pub kinds: BTreeSet<Kind>,
    /// The GlobalIds of the `IfcRelAssociates` relationships of it and of its property sets.
    pub associations: BTreeSet<String>,
}

/// The contents of one chunk's own records, and the chunks to read next.
type Part = (Contents, Vec<ChunkRef>);

/// Reads the [`Contents`] of a graph's objects, from many threads, and each shared chunk once.
pub struct Inventory<'g> {
    graph: &'g dyn Graph,
    store: Arc<Scratch>,
    reads_geometry: bool,
    /// If given, sets that it cannot touch are passed by.
    sought: Option<&'g Pattern>,
    shared: RwLock<HashMap<Hash, Arc<Part>>>,
}

impl<'g> Inventory<'g> {
    /// A complete one. It unpacks every shape, since any can be on a layer.
    pub fn new(graph: &'g dyn Graph) -> Inventory<'g> {
        let store = Scratch::over([graph.chunks().clone()]);
        Inventory { graph, store, reads_geometry: true, sought: None, shared: RwLock::default() }
    }

    /// A quicker one, that unpacks no shape which cannot hold a property. Its properties and
    /// associations are complete, but it may miss the kinds that hang on shapes, such as layers.
    pub fn of_properties(graph: &'g dyn Graph) -> Inventory<'g> {
        let all = Rules::new(vec![vec![vec![Pattern::only(Vec::new())]]]);
        let reads_geometry = places::hide_values_in_geometry(graph.schema(), &all);
        Inventory { reads_geometry, ..Inventory::new(graph) }
    }

    /// An object's contents; empty if there is no such object.
    pub fn of(&self, id: &ObjectId) -> Result<Contents> {
        self.graph.object(id)?.map_or(Ok(Contents::default()), |object| self.below(object.chunk()))
    }

    fn below(&self, body: &Arc<Chunk>) -> Result<Contents> {
        let ((mut all, mut pending), mut seen) = (self.part(body)?, HashSet::default());
        while let Some(child) = pending.pop() {
            if seen.insert(child.hash) {
                let (contents, children) = &*self.child(&child)?;
                all.properties.extend(contents.properties.iter().cloned());
                all.kinds.extend(&contents.kinds);
                all.associations.extend(contents.associations.iter().cloned());
                pending.extend(children);
            }
        }
        Ok(all)
    }

    fn child(&self, child: &ChunkRef) -> Result<Arc<Part>> {
        if let Some(known) = self.shared.read().get(&child.hash) {
            return Ok(known.clone());
        }
        let chunks = self.graph.chunks();
        if child.owned {
            let chunk = chunks.find_in_passing(child.hash)?;
            return Ok(Arc::new(self.part(&chunk.ok_or(Error::MissingChunk(child.hash))?)?));
        }
        let part = Arc::new(self.part(&chunks.chunk(child.hash)?)?);
        self.shared.write().insert(child.hash, part.clone());
        Ok(part)
    }

    fn part(&self, chunk: &Arc<Chunk>) -> Result<Part> {
        let (schema, head) = (chunk.schema(), Node::head_of(self.graph, chunk.clone()));
        let (unpruned, mut draft, mut contents) = (Pruned::default(), None, Contents::default());
        let lister = Lister { sought: self.sought, found: BTreeSet::new() };
        let mut walk = Walk::new(lister, &self.store, &unpruned);
        for (index, class) in (0..).zip(chunk.classes()) {
            let place = Place::of(schema, class);
            if !place.is_of_note() {
                continue;
            }
            let Some(record) = head.follow(&Ref::Local(index))? else { continue };
            let is_personal = !places::personal_attributes(&record).is_empty();
            contents.kinds.extend(place.kind.or(is_personal.then_some(Kind::People)));
            if place.is_association {
                contents.associations.extend(record.text_at(0).map(String::from));
            }
            if place.form != Form::Plain {
                walk.record(draft.get_or_insert_with(|| Draft::open(chunk)), &record)?;
            }
        }
        contents.properties = walk.judge.found;
        let is_read =
            |child: &&ChunkRef| self.reads_geometry || !places::is_plain_geometry(schema, child);
        Ok((contents, chunk.children().filter(is_read).copied().collect()))
    }
}

/// Hides nothing, and notes what it is asked about.
struct Lister<'l> {
    sought: Option<&'l Pattern>,
    found: BTreeSet<(String, String)>,
}

impl Judge for Lister<'_> {
    fn set(&self, name: &str) -> Verdict {
        let is_sought = self.sought.is_none_or(|pattern| pattern.may_hide_in(&fold(name)));
        if is_sought { Verdict::OneByOne } else { Verdict::Shown }
    }

    fn hides(&mut self, path: &[String], is_there: bool) -> bool {
        let named = path.split_first().filter(|_| is_there);
        self.found.extend(named.map(|(set, names)| (set.clone(), dotted(names))));
        false
    }
}

impl Pattern {
    /// Whether it hides anything of an object's [`Contents`].
    pub fn hides_any_of(&self, object: &Node) -> Result<bool> {
        let rules = Rules::new(vec![vec![vec![self.clone()]]]);
        let reads_geometry = Kind::ALL.into_iter().any(|kind| self.hides_kind(kind))
            || places::hide_values_in_geometry(object.schema(), &rules);
        let inventory =
            Inventory { reads_geometry, sought: Some(self), ..Inventory::new(object.graph()) };
        let Contents { properties, kinds, associations } = inventory.below(object.chunk())?;
        Ok(properties.iter().any(|(set, property)| self.hides(set, property))
            || kinds.into_iter().any(|kind| self.hides_kind(kind))
            || associations.iter().any(|global_id| self.hides_association(global_id)))
    }
}
