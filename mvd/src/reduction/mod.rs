//! What a view leaves out of the objects that it carries.

mod cuts;
mod rewrite;

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_ifc::{Class, Entry, Graph, ObjectId, Scratch};

use crate::engine::{Direction, Engine, Path, Reach};
use crate::hiding::{Alternatives, Hider, Pattern};
use crate::rule::Rule;
use crate::{Context, Result};
pub(crate) use cuts::Cuts;

/// The objects that one member of a union selects, and what it leaves out of them.
#[derive(Clone, Debug)]
struct Part {
    rule: Rule,
    cuts: Vec<Arc<Cuts>>,
}

/// A view's reductions. Most views have none.
///
/// In a union, an object loses only what every member that carries it leaves out. One that no
/// member accounts for, such as a storey above them all, loses what any leaves out.
#[derive(Clone, Debug, Default)]
pub struct Reduction {
    parts: Vec<Part>,
}

/// A compiled view of any form.
#[derive(Clone, Debug)]
pub(crate) struct Reduced {
    pub rule: Rule,
    pub reduction: Reduction,
}

impl From<Rule> for Reduced {
    fn from(rule: Rule) -> Reduced {
        Reduced { rule, reduction: Reduction::default() }
    }
}

impl Reduced {
    fn parts(&self) -> Vec<Part> {
        match self.reduction.is_empty() {
            true => vec![Part { rule: self.rule.clone(), cuts: Vec::new() }],
            false => self.reduction.parts.clone(),
        }
    }

    /// How many rules it holds.
    pub fn size(&self) -> usize {
        let parts =
            self.reduction.parts.iter().map(|part| part.rule.walk().count() + part.cuts.len());
        self.rule.walk().count() + parts.sum::<usize>()
    }

    /// How many copies of a rule [`Reduced::changed`] needs.
    pub fn copies(&self) -> usize {
        self.reduction.parts.len() + 1
    }

    pub fn union(mut members: Vec<Reduced>) -> Reduced {
        if members.len() == 1 {
            return members.remove(0);
        }
        let is_reduced = members.iter().any(|member| !member.reduction.is_empty());
        let parts = members.iter().filter(|_| is_reduced).flat_map(Reduced::parts).collect();
        let rule = Rule::Any(members.into_iter().map(|member| member.rule).collect());
        Reduced { rule, reduction: Reduction { parts } }
    }

    /// The same reductions, of a narrower selection.
    pub fn changed(self, change: impl Fn(Rule) -> Rule) -> Reduced {
        let parts = self.reduction.parts.into_iter().map(|p| Part { rule: change(p.rule), ..p });
        Reduced { reduction: Reduction { parts: parts.collect() }, rule: change(self.rule) }
    }

    /// What both select, less what either leaves out.
    pub fn intersection(self, other: Reduced) -> Reduced {
        let cuts = other.reduction.parts.into_iter().flat_map(|part| part.cuts);
        cuts.fold(self.changed(|rule| rule.and(other.rule.clone())), Reduced::with_cuts)
    }

    pub fn with_cuts(self, cuts: Arc<Cuts>) -> Reduced {
        let mut parts = self.parts();
        for part in parts.iter_mut().filter(|p| p.cuts.iter().all(|own| !Arc::ptr_eq(own, &cuts))) {
            part.cuts.push(cuts.clone());
        }
        Reduced { rule: self.rule, reduction: Reduction { parts } }
    }
}

impl Reduction {
    /// Whether every object is carried as it is.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// The `drop_properties` patterns of all its members, each once.
    pub fn dropped_properties(&self) -> Vec<Pattern> {
        let cuts = self.parts.iter().flat_map(|part| &part.cuts);
        let (all, mut seen) = (cuts.flat_map(|cuts| &cuts.properties), HashSet::default());
        all.filter(|pattern| seen.insert(*pattern)).cloned().collect()
    }

    /// Prepares to reduce the objects of a graph, which is the one that the view selects from.
    pub fn on<'a>(&'a self, graph: &'a dyn Graph, context: &Context) -> Result<Reducer<'a>> {
        let engine = Engine::new(graph, context);
        let several = self.parts.iter().filter(|_| self.parts.len() > 1);
        let carried = several.map(|part| brought(graph, engine.select_with_kept(&part.rule)?));
        Ok(Reducer { graph, parts: &self.parts, carried: carried.collect::<Result<_>>()? })
    }
}

/// The objects with their types, and for elements their parts, ports and openings.
fn brought(graph: &dyn Graph, mut ids: Vec<ObjectId>) -> Result<HashSet<ObjectId>> {
    let elements: Vec<_> =
        ids.iter().filter(|id| graph.is_a(id, Class::IfcElement)).cloned().collect();
    let via = [Class::IfcRelAggregates, Class::IfcRelNests, Class::IfcRelVoidsElement];
    let parts = Path::up(&via, Reach::Many).towards(Direction::ToRelated);
    ids.extend(parts.spread(graph, &elements, false)?);
    ids.extend(Path::to_type().spread(graph, &ids, false)?);
    Ok(ids.into_iter().collect())
}

/// A [`Reduction`] on one graph. It may be used from many threads.
pub struct Reducer<'a> {
    graph: &'a dyn Graph,
    parts: &'a [Part],
    /// For each part, where there are several, the objects that it accounts for.
    carried: Vec<HashSet<ObjectId>>,
}

/// The cuts of each member that decides on an object. What all of them cut goes.
struct Deciders<'a>(Vec<Vec<&'a Cuts>>);

impl Deciders<'_> {
    fn agree(&self, cuts: impl Fn(&Cuts) -> bool) -> bool {
        self.0.iter().all(|member| member.iter().any(|own| cuts(own)))
    }
}

impl<'a> Reducer<'a> {
    fn deciders(&self, id: &ObjectId) -> Deciders<'a> {
        let cuts = |part: &'a Part| part.cuts.iter().map(|cuts| &**cuts);
        let carrying = self.parts.iter().zip(&self.carried).filter(|(_, ids)| ids.contains(id));
        let members: Vec<_> = carrying.map(|(part, _)| cuts(part).collect()).collect();
        match members.is_empty() {
            true => Deciders(vec![self.parts.iter().flat_map(cuts).collect()]),
            false => Deciders(members),
        }
    }

    /// Whether the object is left out altogether, even where a selected one would bring it.
    pub fn drops(&self, entry: &Entry) -> bool {
        let schema = self.graph.schema();
        !cuts::is_backbone(entry.class)
            && self.deciders(&entry.id).agree(|cuts| cuts.drops(schema, entry.class))
    }

    /// What is carried of an object. `store` must reach the entry's chunks, and gets the new ones.
    pub fn apply(&self, entry: &Entry, store: &Scratch) -> Result<Entry> {
        let hider = Hider::new(self.graph, store, vec![self.hidden(entry)]);
        Ok(Arc::unwrap_or_clone(hider.object(Arc::new(self.reshape(entry, store)?))?))
    }

    /// What must go from all that an object reaches, and not only from its own record.
    pub(crate) fn hidden(&self, entry: &Entry) -> Alternatives {
        let schema = self.graph.schema();
        // An object of an unknown class has an owner history like any other.
        let class = match entry.class {
            Class::Unknown => Class::IfcObjectDefinition,
            known => known,
        };
        let patterns = |cuts: &Cuts| {
            let histories = cuts.drops_attribute(schema, class, "OwnerHistory");
            [cuts.properties.clone(), Vec::from_iter(histories.then(Pattern::owner_histories))]
                .concat()
        };
        let members = self.deciders(&entry.id).0.into_iter();
        members.map(|member| member.into_iter().flat_map(patterns).collect()).collect()
    }

    /// All of [`Reducer::apply`] but for what is [hidden](Reducer::hidden).
    pub(crate) fn reshape(&self, entry: &Entry, store: &Scratch) -> Result<Entry> {
        let deciders = self.deciders(&entry.id);
        match deciders.agree(|_| true) || self.parts.len() > 1 {
            true => rewrite::apply(self, &deciders, entry, store),
            false => Ok(entry.clone()),
        }
    }
}
