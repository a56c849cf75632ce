//! Leaves no reference to nothing: adds the stand-ins that are needed, and clears up after deletions.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::{Class, Draft, Entry, Graph, Model, Node, ObjectId, Result};
use ifcfed_mvd::extract::stand_in;
use rayon::prelude::*;

use super::{Applier, Outcome, is_feature};
use crate::anchor;
use crate::facet::is_marked_deleted;
use crate::relink::Relink;

impl Applier<'_> {
    /// A foreign object's identity, name and placement, as the edit was given them.
    pub(super) fn stand_in(&self, id: &ObjectId) -> Result<Option<Arc<Entry>>> {
        let is_marked = self.theirs.object(id)?.map_or(Ok(false), |own| is_marked_deleted(&own))?;
        let edited = if is_marked { self.others } else { Some(self.theirs) };
        let given = [self.base, edited].into_iter().find_map(|model| model?.get(id));
        given.map(|entry| stand_in(entry, false, &self.store).map(Arc::new)).transpose()
    }

    /// Adds a stand-in for each foreign object that new references need.
    ///
    /// Any other missing object is added too, as one that goes, since placements pass through it.
    pub(super) fn complete(&self, original: &Model, outcome: &mut Outcome) -> Result<()> {
        let mut needed: Vec<ObjectId> = Vec::new();
        for entry in outcome.puts.values() {
            let old = original.get(&entry.id).map_or(&[][..], |old| &old.links);
            let new = entry.links.iter().filter(|link| old.binary_search(link).is_err());
            needed.extend(new.map(|link| link.target.clone()));
        }
        if !outcome.puts.is_empty() && self.ours.ids_of(Class::IfcProject).is_empty() {
            needed.extend(self.theirs.ids_of(Class::IfcProject).into_iter().take(1));
        }
        while let Some(id) = needed.pop() {
            if self.ours.get(&id).is_some() || outcome.puts.contains_key(&id) {
                continue;
            }
            let is_foreign = (self.is_foreign)(&id);
            let entry =
                if is_foreign { self.stand_in(&id)? } else { self.theirs.get(&id).cloned() };
            if !is_foreign || entry.is_none() {
                outcome.gone.insert(id);
            }
            if let Some(entry) = entry {
                let links = entry.links.iter().filter(|l| is_foreign || l.via == Class::Unknown);
                needed.extend(links.map(|link| link.target.clone()));
                outcome.put(entry);
            }
        }
        Ok(())
    }

    /// Takes openings along with their hosts, and frees all else from what goes.
    pub(super) fn remove_dependents(&self, outcome: &mut Outcome) -> Result<()> {
        self.break_placement_circles(outcome)?;
        if outcome.gone.is_empty() {
            return Ok(());
        }
        let staged = self.staged(outcome);
        let mut pending: Vec<ObjectId> = outcome.gone.iter().cloned().collect();
        while let Some(host) = pending.pop() {
            let has_no_other_host = |id: &ObjectId| {
                let mut hosts = staged.get(id).into_iter().flat_map(|entry| &entry.links);
                !hosts.any(|link| is_feature(link.via) && link.target != host)
            };
            let features = [&staged, &self.ours].map(|model| model.referrers(&host, &is_feature));
            let features = features.into_iter().flatten().filter(has_no_other_host);
            pending.extend(features.filter(|id| outcome.gone.insert(id.clone())));
        }
        let gone = &outcome.gone;
        let users: BTreeSet<_> =
            gone.iter().flat_map(|id| staged.referrers(id, &|_| true)).collect();
        let new_id = |id: &ObjectId| (!gone.contains(id)).then(|| id.clone());
        let relink = Relink::objects(&new_id);
        let free = |entry: &Arc<Entry>| {
            let object = Node::of_entry(&staged, entry)?;
            let mut draft = Draft::open(object.chunk());
            anchor::detach(&mut draft, &object, |anchor| gone.contains(anchor))?;
            relink.entry(&self.seal(&draft, entry)?, &self.store)
        };
        let users: Vec<_> = users.difference(gone).filter_map(|id| staged.get(id)).collect();
        let freed: Vec<Arc<Entry>> = users.into_par_iter().map(free).collect::<Result<_>>()?;
        if let Some(loose) = outcome.loose.filter(|loose| loose.indexed) {
            outcome.loose = relink.chunk(loose.hash, &self.store)?;
        }
        freed.into_iter().for_each(|entry| outcome.put(entry));
        Ok(())
    }

    /// Where each side placed one object in the other, the edit's lies where the edit had it.
    fn break_placement_circles(&self, outcome: &mut Outcome) -> Result<()> {
        let has_new_anchor = |entry: &&Arc<Entry>| {
            self.ours.get(&entry.id).is_some_and(|old| {
                entry.links.iter().any(|l| l.via == Class::Unknown && !old.links.contains(l))
            })
        };
        let rehung: Vec<Arc<Entry>> =
            outcome.puts.values().filter(has_new_anchor).cloned().collect();
        if rehung.is_empty() {
            return Ok(());
        }
        let staged = self.staged(outcome);
        for entry in rehung {
            let object = Node::of_entry(&staged, &entry)?;
            if anchor::is_circular(&object)?
                && let Some(edited) = self.theirs.object(&entry.id)?
                && let Some(frame) = anchor::frame_in(&edited, |_| false)?
            {
                let mut draft = Draft::open(object.chunk());
                anchor::place(&mut draft, frame);
                outcome.put(self.seal(&draft, &entry)?);
            }
        }
        Ok(())
    }

    /// The new version of `entry` that a draft of it makes.
    pub(super) fn seal(&self, draft: &Draft, entry: &Entry) -> Result<Arc<Entry>> {
        let sealed = draft.seal_object(Draft::HEAD, entry.id.clone(), &self.store)?;
        Ok(Arc::new(sealed.standing_in(entry.stand_in)))
    }
}
