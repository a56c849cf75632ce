//! Makes an edit's members join the relationships that the model has, and keeps ordered ones so.
//!
//! The writer gathers the members of a relationship by its GlobalId, which a tool may have renewed.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry as MapEntry;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Attachment, Class, Draft, Entry, Graph, Node, ObjectId, Ref, Result, Value};

use super::{Applier, Outcome};
use crate::order::{self, List, Parent};
use crate::{Aspect, Object, Side, describe};

/// How many members of a parent are asked for the relationships that they hold.
const SAMPLED_MEMBERS: usize = 32;

/// A relating object should have one of each at most, whatever their names.
const ONE_LIST: [Class; 3] = [
    Class::IfcRelDefinesByType,
    Class::IfcRelAssignsToGroup,
    Class::IfcRelContainedInSpatialStructure,
];

/// The relationships with a list of members and a relating object that an object holds.
fn memberships<'g>(object: &Node<'g>) -> Result<Vec<(Parent, usize, Node<'g>)>> {
    let mut found = Vec::new();
    for (at, (class, held)) in object.attachments().enumerate() {
        if let Some(slot) = object.schema().holder_slot(class)
            && let Some(relationship) = object.follow(&held.target)?
            && let [Ref::Object(parent)] = &relationship.relating_refs()[..]
            && relationship.at(slot) == Value::Holders
        {
            found.push(((parent.clone(), class), at, relationship));
        }
    }
    Ok(found)
}

fn hold(draft: &mut Draft, at: usize, relationship: &Node, position: u32) {
    let target = Ref::Local(draft.adopt(relationship.chunk(), relationship.index()));
    draft[Draft::HEAD].attachments[at] = Attachment { target, position };
}

impl Applier<'_> {
    pub(super) fn join_lists(&self, outcome: &mut Outcome) -> Result<()> {
        let (mut known, mut joined) = (HashMap::default(), Vec::new());
        for entry in outcome.puts.values().filter(|entry| !outcome.gone.contains(&entry.id)) {
            let (object, comparer) = (self.node(entry)?, self.criteria.comparer());
            let before =
                self.ours.object(&entry.id)?.map_or(Ok(Vec::new()), |o| memberships(&o))?;
            let mut draft = None;
            for (parent, at, own) in memberships(&object)? {
                let was_held =
                    before.iter().any(|(p, _, old)| *p == parent && old.at(0) == own.at(0));
                if was_held || order::is_ordered(object.schema(), parent.1) {
                    continue;
                }
                let is_one_list = ONE_LIST.contains(&parent.1);
                let stored: &Vec<Node> = match known.entry(parent) {
                    MapEntry::Occupied(found) => found.into_mut(),
                    MapEntry::Vacant(free) => {
                        let stored = self.stored_relationships(free.key())?;
                        free.insert(stored)
                    }
                };
                let by = |slot: usize| stored.iter().find(|other| other.at(slot) == own.at(slot));
                if let Some(list) =
                    by(0).or_else(|| by(2)).or(stored.first().filter(|_| is_one_list))
                    && comparer.records(list, &own)?
                {
                    hold(draft.get_or_insert_with(|| Draft::open(object.chunk())), at, list, 0);
                }
            }
            joined.extend(draft.map(|draft| self.seal(&draft, entry)).transpose()?);
        }
        joined.into_iter().for_each(|entry| outcome.put(entry));
        Ok(())
    }

    fn stored_relationships(&self, parent: &Parent) -> Result<Vec<Node<'_>>> {
        let mut found = Vec::new();
        for id in
            self.ours.referrers(&parent.0, &|via| via == parent.1).iter().take(SAMPLED_MEMBERS)
        {
            let held =
                self.ours.object(id)?.map_or(Ok(Vec::new()), |member| memberships(&member))?;
            found.extend(held.into_iter().filter(|(own, ..)| own == parent).map(|(.., list)| list));
        }
        Ok(found)
    }

    pub(super) fn order_lists(&self, touched: &[ObjectId], outcome: &mut Outcome) -> Result<()> {
        let entries = touched.iter().filter_map(|id| self.theirs.get(id));
        let parents: BTreeSet<Parent> =
            entries.flat_map(|entry| order::parents(self.theirs.schema(), entry)).collect();
        for parent in &parents {
            let stored = order::lists(&self.ours, parent)?;
            let given = self.base.map(|base| order::lists(base, parent)).transpose()?;
            for theirs in order::lists(self.theirs, parent)? {
                let by_id = || stored.iter().find(|list| list.global_id == theirs.global_id);
                let Some(ours) = theirs.counterpart(&stored).or_else(by_id) else { continue };
                let is_reordered = !ours.agrees(&theirs)
                    && match given.as_ref().map(|lists| theirs.counterpart(lists)) {
                        None => true,
                        Some(None) => false,
                        Some(Some(base)) => {
                            self.takes_order(parent, [base, ours, &theirs], outcome)?
                        }
                    };
                let is_member = |id: &ObjectId| {
                    let mut links = self.latest(outcome, id).into_iter().flat_map(|e| &e.links);
                    links.any(|link| (&link.target, link.via) == (&parent.0, parent.1))
                };
                let mut members = interleave(ours, &theirs, is_reordered);
                members.retain(is_member);
                if !members.iter().eq(ours.members.iter().filter(|id| is_member(id))) {
                    self.renumber(parent, [ours, &theirs], &members, outcome)?;
                }
            }
        }
        Ok(())
    }

    /// Whether their order wins, where it differs from ours.
    fn takes_order(
        &self,
        parent: &Parent,
        lists: [&List; 3],
        outcome: &mut Outcome,
    ) -> Result<bool> {
        let [base, ours, theirs] = lists;
        if base.agrees(theirs) || base.agrees(ours) {
            return Ok(!base.agrees(theirs));
        }
        let Some(node) = self.theirs.object(&parent.0)? else { return Ok(false) };
        let [base, ours, theirs] = lists.map(|list| describe::all_named(&node, &list.members));
        let subject = (Aspect::Order, Some(parent.1.name().into()));
        let conflict =
            self.resolutions.conflict(Object::of(&node), subject, [base?, ours?, theirs?]);
        let is_taken = conflict.resolved == Some(Side::Theirs);
        outcome.conflicts.push(conflict);
        Ok(is_taken)
    }

    /// Gives each member its position, in our relationship.
    fn renumber(
        &self,
        parent: &Parent,
        lists: [&List; 2],
        members: &[ObjectId],
        outcome: &mut Outcome,
    ) -> Result<()> {
        let membership = |entry: &Entry| -> Result<Option<(usize, Node)>> {
            let is_listed = |own: &Node| lists.iter().any(|l| own.text_at(0) == Some(&l.global_id));
            let mut held = memberships(&self.node(entry)?)?.into_iter();
            Ok(held.find(|(p, _, own)| p == parent && is_listed(own)).map(|(_, at, own)| (at, own)))
        };
        let first = lists[0].members.first().and_then(|id| self.ours.get(id));
        let Some((_, list)) = first.map_or(Ok(None), |entry| membership(entry))? else {
            return Ok(());
        };
        for (position, id) in (0..).zip(members) {
            let Some(entry) = self.latest(outcome, id).cloned() else { continue };
            let Some((at, own)) = membership(&entry)? else { continue };
            let mut draft = Draft::open(self.node(&entry)?.chunk());
            let is_in_place = draft[Draft::HEAD].attachments[at].position == position
                && [0, 2, 3].iter().all(|slot| own.at(*slot) == list.at(*slot));
            if !is_in_place {
                hold(&mut draft, at, &list, position);
                outcome.put(self.seal(&draft, &entry)?);
            }
        }
        Ok(())
    }
}

/// Our members, with each of their new ones before the member that it precedes there.
///
/// If `is_reordered`, the members that both have take their order, in the places that they had.
fn interleave(ours: &List, theirs: &List, is_reordered: bool) -> Vec<ObjectId> {
    let stored: HashSet<&ObjectId> = ours.members.iter().collect();
    let (mut arrivals, mut waiting) = (HashMap::default(), Vec::new());
    for id in &theirs.members {
        match stored.contains(id) {
            true => _ = arrivals.insert(id, std::mem::take(&mut waiting)),
            false => waiting.push(id),
        }
    }
    let mut in_their_order = theirs.members.iter().filter(|id| stored.contains(id));
    let mut members = Vec::new();
    for id in &ours.members {
        let is_moved = is_reordered && arrivals.contains_key(id);
        let id = if is_moved { in_their_order.next().unwrap_or(id) } else { id };
        members.extend(arrivals.get(id).into_iter().flatten().copied().chain([id]));
    }
    members.into_iter().chain(waiting).cloned().collect()
}
