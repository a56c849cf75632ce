//! Our copy of another party's storey or wall stays where it was when its owner moves the original.
//! An edit shows the original, so what it places there needs another placement within our copy.

use std::sync::Arc;

use ifcfed_ifc::{Draft, Entry, Graph, Model, Node, Result, placement};

use super::{Applier, Outcome, facets_in};
use crate::anchor::{self, Frame};
use crate::facet::{Facets, Key};
use crate::patch::Patch;

impl Applier<'_> {
    /// Puts each of our objects that took the edit's placement where the edit has it in the world.
    pub(super) fn follow_moved_anchors(&self, outcome: &mut Outcome) -> Result<()> {
        let has_foreign_anchor = |entry: &&Arc<Entry>| {
            !(self.is_foreign)(&entry.id)
                && entry.links.iter().any(|link| (self.is_foreign)(&link.target))
        };
        let placed: Vec<_> = outcome.puts.values().filter(has_foreign_anchor).cloned().collect();
        if placed.is_empty() {
            return Ok(());
        }
        let (staged, comparer) = (self.staged(outcome), self.criteria.comparer());
        for entry in placed {
            let object = Node::of_entry(&staged, &entry)?;
            let Some(frame) = self.corrected_frame(&object, &staged)? else { continue };
            let stored = facets_in(&self.ours, &entry.id)?;
            let before = stored.as_ref().map_or(Ok(None), |stored| anchor::frame(&stored.node))?;
            let has_stayed = before.is_some_and(|before| {
                before.anchor == frame.anchor
                    && comparer.tolerance().transforms(before.transform, frame.transform)
            });
            outcome.put(match stored.filter(|_| has_stayed) {
                Some(stored) => {
                    let patch = Patch::taking([Key::Placement]);
                    patch.apply(&entry, &Facets::of(object)?, &stored, &self.store)?
                }
                None => {
                    let mut draft = Draft::open(object.chunk());
                    anchor::place(&mut draft, frame);
                    self.seal(&draft, &entry)?
                }
            });
        }
        Ok(())
    }

    /// `None` unless the object has the edit's frame, in a foreign anchor that lies elsewhere here.
    fn corrected_frame(&self, object: &Node, staged: &Model) -> Result<Option<Frame>> {
        let edited = object.id().map_or(Ok(None), |id| self.theirs.object(id))?;
        let edited = edited.map_or(Ok(None), |edited| anchor::frame(&edited))?;
        let Some((own, edited)) = anchor::frame(object)?.zip(edited) else { return Ok(None) };
        let comparer = self.criteria.comparer();
        let agree = |a, b| comparer.tolerance().transforms(a, b);
        let is_taken = own.anchor == edited.anchor && agree(own.transform, edited.transform);
        let Some(id) = own.anchor.filter(|id| is_taken && (self.is_foreign)(id)) else {
            return Ok(None);
        };
        let world = |model: &Model| model.object(&id)?.map_or(Ok(None), |o| placement::world(&o));
        let worlds = world(staged)?.zip(world(self.theirs)?);
        Ok(worlds.filter(|(here, there)| !agree(*here, *there)).map(|(here, there)| Frame {
            anchor: Some(id),
            transform: here.inverse() * there * own.transform,
        }))
    }
}
