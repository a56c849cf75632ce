//! Keeps an object where it is when the object that it is placed in is left out.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::placement::{self, DAffine3};
use ifcfed_ifc::{Chunk, Class, Draft, Graph, Node, Ref, Result, Value};
use parking_lot::RwLock;

use super::Carriage;

const PARENT: &str = "PlacementRelTo";

/// The nearest placement up a chain that can be used.
#[derive(Clone)]
enum Base {
    World,
    Carried(Ref),
    /// A grid or linear placement, which has no transform to combine and is copied instead.
    Copied(Arc<Chunk>, u32),
}

pub(super) struct Anchors<'a> {
    graph: &'a dyn Graph,
    carriage: &'a Carriage,
    /// For each placement that is left out, its base and its transform within that.
    known: RwLock<HashMap<Ref, (Base, DAffine3)>>,
}

impl<'a> Anchors<'a> {
    pub fn new(graph: &'a dyn Graph, carriage: &'a Carriage) -> Anchors<'a> {
        Anchors { graph, carriage, known: RwLock::default() }
    }

    pub fn is_left_out(&self, reference: &Ref) -> bool {
        reference.object().is_some_and(|object| self.carriage.level(object).is_none())
    }

    /// Moves a placement onto the nearest carried one, if its parent is left out.
    ///
    /// `source` is the record as its chunk has it; a record that was copied in has none.
    pub fn reanchor(&self, draft: &mut Draft, index: u32, source: Option<Node>) -> Result<()> {
        let parent = match draft.get(index, PARENT) {
            Value::Ref(parent @ Ref::Part(_)) if self.is_left_out(parent) => parent.clone(),
            _ => return Ok(()),
        };
        let (base, transform) = self.resolve(parent)?;
        let base = match base {
            Base::World => None,
            Base::Carried(reference) => Some(reference),
            Base::Copied(chunk, record) => Some(Ref::Local(draft.adopt(&chunk, record))),
        };
        let parent = match source.map_or(Ok(None), |source| placement::relative(&source))? {
            _ if transform == DAffine3::IDENTITY => base,
            Some(own) => {
                let axes = placement::add_axes(draft, transform * own);
                draft.set(index, "RelativePlacement", axes.into());
                base
            }
            None => Some(placement::add_local(draft, base, transform)),
        };
        draft.set(index, PARENT, parent.map_or(Value::Null, Value::Ref));
        Ok(())
    }

    /// Copies in an axis of a grid that is left out.
    pub fn copy_axis(&self, draft: &mut Draft, reference: &Ref) -> Result<Option<Ref>> {
        let axis = self.part(reference)?.filter(|part| part.is_a(Class::IfcGridAxis));
        Ok(axis.map(|axis| Ref::Local(draft.adopt(axis.chunk(), axis.index()))))
    }

    fn part(&self, reference: &Ref) -> Result<Option<Node<'a>>> {
        let owner = reference.object().map_or(Ok(None), |object| self.graph.object(object))?;
        owner.map_or(Ok(None), |owner| owner.follow(reference))
    }

    fn resolve(&self, start: Ref) -> Result<(Base, DAffine3)> {
        let (mut steps, mut seen) = (Vec::new(), HashSet::default());
        let mut next = self.part(&start)?.map(|node| (start, node));
        let (base, mut transform) = loop {
            let Some((name, node)) = next.take().filter(|(_, node)| seen.insert(node.key())) else {
                // Where the chain is a circle, the result depends on where it was entered.
                return Ok((
                    Base::World,
                    steps.iter().fold(DAffine3::IDENTITY, |inner, (_, step)| *step * inner),
                ));
            };
            if let Some(known) = self.known.read().get(&name) {
                break known.clone();
            }
            let Some(step) = placement::relative(&node)? else {
                break (Base::Copied(node.chunk().clone(), node.index()), DAffine3::IDENTITY);
            };
            steps.push((name, step));
            match node.get(PARENT) {
                Value::Ref(parent @ Ref::Part(_)) if !self.is_left_out(&parent) => {
                    break (Base::Carried(parent), DAffine3::IDENTITY);
                }
                Value::Ref(parent) => next = node.follow(&parent)?.map(|node| (parent, node)),
                _ => break (Base::World, DAffine3::IDENTITY),
            }
        };
        for (name, step) in steps.into_iter().rev() {
            transform *= step;
            if matches!(name, Ref::Part(_)) {
                self.known.write().insert(name, (base.clone(), transform));
            }
        }
        Ok((base, transform))
    }
}
