//! Which records of a facet hold something that a view left out.

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Hash, Node, Result, Value};

use super::kinds::{Listing, Role, attached, is_movable, is_reusable, referred, role};
use super::sight::Sight;

#[derive(Default)]
pub(super) struct Survey<'g> {
    /// Those that an edit may move anywhere, by their digests in the view.
    pub by_view: HashMap<Hash, Node<'g>>,
    /// The materials and profiles that hold it themselves.
    pub carriers: Vec<Node<'g>>,
}

impl<'g> Survey<'g> {
    pub fn of(view: Vec<Node<'g>>, whole: Vec<Node<'g>>, sight: &Sight) -> Result<Survey<'g>> {
        let (mut survey, mut seen) = (Survey::default(), HashSet::default());
        let (comparer, mut pending) = (sight.comparer, vec![(view, whole, Listing::FACET)]);
        while let Some((views, wholes, listing)) = pending.pop() {
            for (view, place) in views.iter().zip(sight.places(&views, &wholes, listing, 0)?) {
                let Some(whole) = place.map(|at| &wholes[at]) else { continue };
                if comparer.records(view, whole)? || !seen.insert(whole.key()) {
                    continue;
                }
                if is_movable(view) && sight.record(view, whole, 0)? {
                    survey.by_view.entry(comparer.digest(view)?).or_insert_with(|| whole.clone());
                }
                let held = |node: &Node| Value::refs(node.attachments().map(|(_, a)| a.target));
                if is_reusable(whole)
                    && !comparer.values((view, &held(view)), (whole, &held(whole)), true)?
                {
                    survey.carriers.push(whole.clone());
                }
                pending.push((attached(view)?, attached(whole)?, Listing::ATTACHMENTS));
                for (slot, value) in view.values().iter().enumerate() {
                    if let (name, Role::Content) = role(view, slot) {
                        let (views, wholes) =
                            (referred(view, value)?, referred(whole, &whole.at(slot))?);
                        pending.push((views, wholes, Listing::of(view, name)));
                    }
                }
            }
        }
        Ok(survey)
    }
}
