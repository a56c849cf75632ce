//! Which objects of which sources are copies of one object, and which copy stands.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Class, DEFERRED_REFERENCE, Entry, Graph, Model, Node, ObjectId, Result, Schema};

use crate::convert::upgraded;
use crate::{Decisions, Source};

/// A copy's claim to stand, strongest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    Original,
    Shadow,
    StandIn,
    ShadowStandIn,
    /// Never stands.
    Deferred,
}

/// One source's version of an object.
#[derive(Clone, Copy)]
pub(crate) struct Copy<'r> {
    pub source: usize,
    pub entry: &'r Arc<Entry>,
    /// Its class in the federation's schema.
    pub class: Class,
    pub rank: Rank,
}

/// An id is *own* as a source has it, and *common* as the federation has it.
pub(crate) struct CopyIndex {
    pub sources: Vec<Source>,
    pub schema: &'static Schema,
    schemas: Vec<&'static Schema>,
    /// The source whose project is the one project, and that project.
    pub project: Option<(usize, ObjectId)>,
    deferred: Vec<HashSet<ObjectId>>,
    /// For each source, from an own id to a derived one.
    derived: Vec<HashMap<ObjectId, ObjectId>>,
    underived: HashMap<ObjectId, (usize, ObjectId)>,
    /// From an id that went to the one that was kept, and back.
    kept: HashMap<ObjectId, ObjectId>,
    gone: HashMap<ObjectId, Vec<ObjectId>>,
}

impl CopyIndex {
    pub fn new(
        sources: Vec<Source>,
        schema: &'static Schema,
        decisions: &Decisions,
    ) -> Result<CopyIndex> {
        let mut copy_index = CopyIndex {
            project: leading_project(&sources)?,
            deferred: sources.iter().map(|s| deferred_in(&s.model)).collect::<Result<_>>()?,
            derived: vec![HashMap::default(); sources.len()],
            underived: HashMap::default(),
            kept: HashMap::default(),
            gone: HashMap::default(),
            schemas: sources.iter().map(|source| source.model.schema()).collect(),
            schema,
            sources,
        };
        for apart in &decisions.apart {
            let own = ObjectId::from_key(&apart.id);
            if let Some(source) = copy_index.sources.iter().position(|s| s.name == apart.model)
                && !copy_index.model(source).is_a(&own, Class::IfcProject)
            {
                copy_index.derived[source].insert(own.clone(), apart.derived_id());
                copy_index.underived.insert(apart.derived_id(), (source, own));
            }
        }
        let is_project = |copy_index: &CopyIndex, id: &ObjectId| {
            copy_index.sources.iter().any(|source| source.model.is_a(id, Class::IfcProject))
        };
        for join in &decisions.joins {
            let (keep, other) = (ObjectId::from_key(&join.keep), ObjectId::from_key(&join.other));
            if !is_project(&copy_index, &keep) && !is_project(&copy_index, &other) {
                copy_index.join(&keep, &other);
            }
        }
        copy_index.replace_absent_keepers();
        if let Some((_, project)) = copy_index.project.clone() {
            for source in 0..copy_index.sources.len() {
                for other in copy_index.model(source).ids_of(Class::IfcProject) {
                    copy_index.join(&project, &other);
                }
            }
        }
        Ok(copy_index)
    }

    pub fn model(&self, source: usize) -> &Model {
        &self.sources[source].model
    }

    /// What a source's class is in the federation's schema; `None` if that has nothing like it.
    pub fn class(&self, source: usize, own: Class) -> Option<Class> {
        upgraded(own, self.schemas[source], self.schema)
    }

    pub fn is_kept_apart(&self, copy: &Copy) -> bool {
        self.derived[copy.source].contains_key(&copy.entry.id)
    }

    pub fn join(&mut self, keep: &ObjectId, other: &ObjectId) {
        let (keep, other) = (self.resolve(keep).clone(), self.resolve(other).clone());
        if keep != other {
            let mut moved = self.gone.remove(&other).unwrap_or_default();
            moved.push(other);
            self.kept.extend(moved.iter().map(|id| (id.clone(), keep.clone())));
            self.gone.entry(keep).or_default().extend(moved);
        }
    }

    /// A joined object takes no id that no source has.
    fn replace_absent_keepers(&mut self) {
        for (keeper, mut gone) in std::mem::take(&mut self.gone) {
            let is_present = |id: &ObjectId| {
                self.underived.contains_key(id)
                    || self.sources.iter().any(|s| s.model.get(id).is_some())
            };
            let keeper = match gone.iter().position(is_present).filter(|_| !is_present(&keeper)) {
                Some(successor) => std::mem::replace(&mut gone[successor], keeper),
                None => keeper,
            };
            self.kept.remove(&keeper);
            self.kept.extend(gone.iter().map(|id| (id.clone(), keeper.clone())));
            self.gone.insert(keeper, gone);
        }
    }

    /// The id that was kept where this one was joined.
    pub fn resolve<'a>(&'a self, id: &'a ObjectId) -> &'a ObjectId {
        self.kept.get(id).unwrap_or(id)
    }

    pub fn common_id<'a>(&'a self, source: usize, own: &'a ObjectId) -> &'a ObjectId {
        self.resolve(self.derived[source].get(own).unwrap_or(own))
    }

    /// Each source with each own id that would mean this object there.
    pub fn own_ids<'a>(&'a self, id: &'a ObjectId) -> impl Iterator<Item = (usize, &'a ObjectId)> {
        let names = [id].into_iter().filter(|id| !self.kept.contains_key(*id));
        names.chain(self.gone.get(id).into_iter().flatten()).flat_map(move |name| {
            let plain = (0..self.sources.len()).map(move |source| (source, name));
            let derived = self.underived.get(name).map(|(source, own)| (*source, own));
            plain.filter(|(source, own)| !self.derived[*source].contains_key(*own)).chain(derived)
        })
    }

    pub fn copy(&self, source: usize, own: &ObjectId) -> Option<Copy<'_>> {
        let entry = self.model(source).get(own)?;
        let class = self.class(source, entry.class)?;
        let rank = match (entry.stand_in, self.sources[source].is_shadow(own)) {
            _ if self.deferred[source].contains(own) => Rank::Deferred,
            (false, false) => Rank::Original,
            (false, true) => Rank::Shadow,
            (true, false) => Rank::StandIn,
            (true, true) => Rank::ShadowStandIn,
        };
        Some(Copy { source, entry, class, rank })
    }

    /// All copies of an object, strongest first.
    pub fn copies(&self, id: &ObjectId) -> Vec<Copy<'_>> {
        let mut copies: Vec<Copy> =
            self.own_ids(id).filter_map(|(source, own)| self.copy(source, own)).collect();
        copies.sort_by_key(|copy| self.order(id, copy));
        copies
    }

    /// The class of the copy that stands. Most objects have one copy, which needs no rank.
    pub fn class_of(&self, id: &ObjectId) -> Option<Class> {
        let class_in = |(source, own): (usize, &ObjectId)| {
            let class = self.model(source).class_of(own)?;
            self.class(source, class).filter(|_| !self.deferred[source].contains(own))
        };
        let mut classes = self.own_ids(id).filter_map(class_in);
        let first = classes.next()?;
        if classes.all(|class| class == first) {
            return Some(first);
        }
        self.standing(id).map(|copy| copy.class)
    }

    /// The only source, if every object has there the id and class that it has here.
    pub fn sole_model(&self) -> Option<&Model> {
        let [source] = &self.sources[..] else { return None };
        let is_plain = self.kept.is_empty() && self.underived.is_empty();
        let is_alike = self.schemas[0].version() == self.schema.version();
        (is_plain && is_alike && self.deferred[0].is_empty()).then_some(&source.model)
    }

    pub fn standing(&self, id: &ObjectId) -> Option<Copy<'_>> {
        let copies = self.own_ids(id).filter_map(|(source, own)| self.copy(source, own));
        copies.filter(|copy| copy.rank != Rank::Deferred).min_by_key(|copy| self.order(id, copy))
    }

    fn order(&self, id: &ObjectId, copy: &Copy) -> impl Ord + use<> {
        let leads =
            |(source, own): &(usize, ObjectId)| *source == copy.source && *own == copy.entry.id;
        (!self.project.as_ref().is_some_and(leads), copy.rank, copy.entry.id != *id, copy.source)
    }
}

/// The first project that states units, or else the first.
fn leading_project(sources: &[Source]) -> Result<Option<(usize, ObjectId)>> {
    let mut first = None;
    for (index, source) in sources.iter().enumerate() {
        let Some(project) = source.model.project()? else { continue };
        let found = project.id().map(|id| (index, id.clone()));
        if project.node("UnitsInContext")?.is_some() {
            return found.map(|found| full_project(sources, found)).transpose();
        }
        first = first.or(found);
    }
    Ok(first)
}

/// In place of a stand-in, the project that it stands for, where that changes no unit.
fn full_project(sources: &[Source], (leader, id): (usize, ObjectId)) -> Result<(usize, ObjectId)> {
    let is_whole = |source: &Source| source.model.get(&id).is_some_and(|entry| !entry.stand_in);
    if !is_whole(&sources[leader]) {
        let units = Units::of(&sources[leader].model)?;
        for (index, source) in sources.iter().enumerate().filter(|(_, source)| is_whole(source)) {
            if Units::of(&source.model)? == units {
                return Ok((index, id));
            }
        }
    }
    Ok((leader, id))
}

fn deferred_in(model: &Model) -> Result<HashSet<ObjectId>> {
    let mut deferred = HashSet::default();
    for id in model.ids_where(&|class| class == Class::Unknown) {
        let is_deferred = |node: Node| node.class_name().eq_ignore_ascii_case(DEFERRED_REFERENCE);
        if model.object(&id)?.is_some_and(is_deferred) {
            deferred.insert(id);
        }
    }
    Ok(deferred)
}
