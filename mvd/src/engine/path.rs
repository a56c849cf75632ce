//! Walking relationships between objects, by the catalogue's links.

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::{Graph, ObjectId};

use super::sorted;
use crate::Result;

/// The relationships that give an object its parent, the preferred one first.
const PARENTS: [Class; 6] = [
    IfcRelContainedInSpatialStructure,
    IfcRelAggregates,
    IfcRelNests,
    IfcRelFillsElement,
    IfcRelVoidsElement,
    IfcRelAdheresToElement,
];

/// Which end of a relationship a step leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    ToRelating,
    ToRelated,
    Either,
}

/// How many steps a path takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    One,
    /// One or more.
    Many,
    /// Up the parents to the first container, which is the only end.
    Container,
    /// The container, or else the whole that it is part of; and all that this is part of.
    Location,
}

/// A way from an object to others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub via: Vec<Class>,
    pub direction: Direction,
    pub reach: Reach,
}

impl Path {
    pub fn up(via: &[Class], reach: Reach) -> Path {
        Path { via: via.to_vec(), direction: Direction::ToRelating, reach }
    }

    pub fn parents(reach: Reach) -> Path {
        Path::up(&PARENTS, reach)
    }

    pub fn to_type() -> Path {
        Path::up(&[IfcRelDefinesByType], Reach::One)
    }

    pub fn towards(self, direction: Direction) -> Path {
        Path { direction, ..self }
    }

    /// The objects that the path leads to. Some may be absent from the graph.
    pub fn ends(&self, graph: &dyn Graph, from: &ObjectId) -> Result<Vec<ObjectId>> {
        match self.reach {
            Reach::One | Reach::Many => self.spread(graph, std::slice::from_ref(from), false),
            Reach::Container => Ok(Vec::from_iter(container(graph, from)?)),
            Reach::Location => {
                let container = container(graph, from)?;
                let start = container.as_ref().unwrap_or(from);
                let wholes = Path::up(&[IfcRelAggregates], Reach::Many).ends(graph, start)?;
                Ok(container.into_iter().chain(wholes).collect())
            }
        }
    }

    /// The ends from any of the objects, sorted.
    pub fn all_ends(&self, graph: &dyn Graph, from: &[ObjectId]) -> Result<Vec<ObjectId>> {
        let mut ends = Vec::new();
        for id in from {
            ends.extend(self.ends(graph, id)?);
        }
        Ok(sorted(ends))
    }

    /// All that the path can pass on its way from these objects, or `backwards` to them. Sorted.
    pub fn spread(
        &self,
        graph: &dyn Graph,
        from: &[ObjectId],
        backwards: bool,
    ) -> Result<Vec<ObjectId>> {
        let either = self.direction == Direction::Either;
        let upwards = (self.direction == Direction::ToRelating) != backwards;
        let (mut pending, mut seen) = (from.to_vec(), HashSet::default());
        while let Some(id) = pending.pop() {
            let mut next = Vec::new();
            if either || upwards {
                next = relating(graph, &id, &self.via)?;
            }
            if either || !upwards {
                next.extend(related(graph, &id, &self.via)?);
            }
            for end in next {
                if seen.insert(end.clone()) && self.reach != Reach::One {
                    pending.push(end);
                }
            }
        }
        Ok(sorted(seen.into_iter().collect()))
    }

    /// Of these objects and all that the path passes from them, those that lead on to a goal. Sorted.
    pub fn leading(
        &self,
        graph: &dyn Graph,
        from: &[ObjectId],
        goals: &[ObjectId],
    ) -> Result<Vec<ObjectId>> {
        let step = Path { reach: Reach::One, ..self.clone() };
        let (passed, mut sources) = (self.spread(graph, from, false)?, HashMap::default());
        for id in from.iter().chain(&passed) {
            for end in step.ends(graph, id)? {
                sources.entry(end).or_insert_with(Vec::new).push(id);
            }
        }
        let (mut pending, mut found) = (Vec::from_iter(goals), Vec::new());
        while let Some(id) = pending.pop() {
            let before = sources.remove(id).unwrap_or_default();
            found.extend(before.iter().copied().cloned());
            pending.extend(before);
        }
        Ok(sorted(found))
    }

    /// The first of an object's parents.
    pub fn parent(graph: &dyn Graph, of: &ObjectId) -> Result<Option<(Class, ObjectId)>> {
        let Some(entry) = graph.entry(of)? else { return Ok(None) };
        let by = |via: &Class| entry.links.iter().find(|link| link.via == *via);
        Ok(PARENTS.iter().find_map(by).map(|link| (link.via, link.target.clone())))
    }
}

fn container(graph: &dyn Graph, of: &ObjectId) -> Result<Option<ObjectId>> {
    let (mut at, mut seen) = (of.clone(), HashSet::default());
    while let Some((via, parent)) = Path::parent(graph, &at)? {
        if via == IfcRelContainedInSpatialStructure {
            return Ok(Some(parent));
        }
        if !seen.insert(std::mem::replace(&mut at, parent)) {
            break;
        }
    }
    Ok(None)
}

/// Whether a link by this relationship can also be to a third object, such as a realizing element.
fn has_third_end(graph: &dyn Graph, via: Class) -> bool {
    [IfcRelConnectsWithRealizingElements, IfcRelConnectsPorts]
        .iter()
        .any(|class| graph.schema().is_a(via, *class))
}

fn is_among(graph: &dyn Graph, via: Class, wanted: &[Class]) -> bool {
    wanted.iter().any(|class| graph.schema().is_a(via, *class))
}

fn relating(graph: &dyn Graph, of: &ObjectId, via: &[Class]) -> Result<Vec<ObjectId>> {
    let Some(entry) = graph.entry(of)? else { return Ok(Vec::new()) };
    let mut ends = Vec::new();
    for link in entry.links.iter().filter(|link| is_among(graph, link.via, via)) {
        if !has_third_end(graph, link.via)
            || ifcfed_ifc::Node::of_entry(graph, &entry)?
                .relating_ids(link.via)?
                .contains(&link.target)
        {
            ends.push(link.target.clone());
        }
    }
    Ok(ends)
}

fn related(graph: &dyn Graph, of: &ObjectId, via: &[Class]) -> Result<Vec<ObjectId>> {
    let by = |doubtful: bool| {
        let wanted = |kind| is_among(graph, kind, via) && has_third_end(graph, kind) == doubtful;
        graph.referrers(of, &wanted)
    };
    let mut ends = by(false);
    for source in by(true) {
        if relating(graph, &source, via)?.contains(of) {
            ends.push(source);
        }
    }
    Ok(ends)
}
