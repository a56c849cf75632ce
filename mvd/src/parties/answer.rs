//! A party's side.

use std::sync::Arc;

use ifcfed_ifc::{ChunkRef, Chunks, Class, Entry, Graph, Header, ObjectId};
use parking_lot::Mutex;

use super::{Kind, Question, Step};
use crate::engine::{Engine, Path, Reach, sorted};
use crate::rule::{Rule, Scope};
use crate::{Context, Result};

pub(super) fn answer(
    graph: &dyn Graph,
    context: &Context,
    steps: &[Step],
    place: usize,
    kind: Kind,
    Question { inputs, goals, .. }: &Question,
) -> Result<Vec<ObjectId>> {
    let (engine, schema, rule) = (Engine::new(graph, context), graph.schema(), steps[place].rule);
    // All parties agree on an object's class, so every class condition around the rule applies.
    let admits = |place: usize, class| {
        let mut around = std::iter::successors(Some(place), |place| steps[*place].within);
        around.all(|place| steps[place].rule.admits(schema, class))
    };
    let of_classes = |place, mut ids: Vec<ObjectId>| {
        ids.retain(|id| graph.class_of(id).is_none_or(|class| admits(place, class)));
        ids
    };
    let to_type = Path::to_type();
    let path = if let Rule::Follow(follow) = rule { &follow.path } else { &to_type };
    Ok(match (kind, rule) {
        (Kind::Passing, Rule::Ids(_)) => of_classes(place, engine.narrow(rule)?),
        (Kind::Passing, _) => {
            let ids = engine.listed(rule, &|class| admits(place, class));
            if is_decided_alone(rule, context) { engine.filter(rule, ids)? } else { ids }
        }
        (Kind::PassingTypes, _) => engine.filter(rule, graph.ids_of(Class::IfcTypeObject))?,
        (Kind::Sources, _) => of_classes(place, path.spread(graph, inputs, true)?),
        (Kind::AllSources, _) => path.spread(graph, inputs, true)?,
        (Kind::Reads, Rule::Test(test)) if test.scope() == Scope::Anything => {
            reads(graph, context, rule, inputs)?
        }
        (Kind::Reads, Rule::Follow(_)) if path.reach == Reach::One => {
            of_classes(steps[place].children[0], path.spread(graph, inputs, false)?)
        }
        (Kind::Reads | Kind::Passed, _) => path.spread(graph, inputs, false)?,
        (Kind::Leading, _) => path.leading(graph, inputs, goals)?,
    })
}

/// Whether an object that passes on all parties' data together passes on one party's.
pub(super) fn is_decided_alone(rule: &Rule, context: &Context) -> bool {
    matches!(rule, Rule::Test(test) if test.scope() != Scope::Anything && !test.reads_table(context))
}

/// The other objects that deciding the rule on these reads or looks for.
fn reads(
    graph: &dyn Graph,
    context: &Context,
    rule: &Rule,
    ids: &[ObjectId],
) -> Result<Vec<ObjectId>> {
    let watched = Watched { graph, read: Mutex::default() };
    Engine::new(&watched, context).filter(rule, ids.to_vec())?;
    Ok(watched.read.into_inner().into_iter().collect())
}

impl Engine<'_> {
    /// The objects on which the rule's verdicts on these rest.
    pub(super) fn evidence(&self, rule: &Rule, ids: &[ObjectId]) -> Result<Vec<ObjectId>> {
        let mut found = Vec::new();
        match rule {
            Rule::Test(test) if test.scope() == Scope::Anything => {
                found = reads(self.graph, self.context, rule, ids)?;
            }
            Rule::Follow(follow) => {
                let ends = follow.path.all_ends(self.graph, ids)?;
                let near = ends.iter().filter(|id| {
                    self.graph
                        .class_of(id)
                        .is_some_and(|class| follow.target.admits(self.schema, class))
                });
                let ends = self.filter(&follow.target, sorted(near.cloned().collect()))?;
                found = self.evidence(&follow.target, &ends)?;
                found.extend(ends);
                if follow.path.reach != Reach::One {
                    // Elements between the two, such as a door's opening; spatial ones come anyway.
                    let passed = follow.path.spread(self.graph, ids, false)?.into_iter();
                    found.extend(passed.filter(|id| {
                        ![Class::IfcSpatialStructureElement, Class::IfcProject]
                            .iter()
                            .any(|c| self.graph.is_a(id, *c))
                    }));
                }
            }
            _ => {
                for child in rule.children() {
                    found.extend(self.evidence(child, ids)?);
                }
            }
        }
        Ok(found)
    }
}

/// A graph that notes which objects are asked for.
struct Watched<'g> {
    graph: &'g dyn Graph,
    read: Mutex<foldhash::HashSet<ObjectId>>,
}

impl Graph for Watched<'_> {
    fn header(&self) -> &Header {
        self.graph.header()
    }

    fn chunks(&self) -> &Arc<dyn Chunks> {
        self.graph.chunks()
    }

    fn entry(&self, id: &ObjectId) -> ifcfed_ifc::Result<Option<Arc<Entry>>> {
        self.read.lock().insert(id.clone());
        self.graph.entry(id)
    }

    fn class_of(&self, id: &ObjectId) -> Option<Class> {
        self.graph.class_of(id)
    }

    fn ids_where(&self, wanted: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        self.graph.ids_where(wanted)
    }

    fn referrers(&self, target: &ObjectId, via: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        self.graph.referrers(target, via)
    }

    fn loose(&self) -> Option<ChunkRef> {
        self.graph.loose()
    }
}
