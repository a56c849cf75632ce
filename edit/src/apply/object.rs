//! Which of an edited object's facets to take, and whose they are.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::schema::Attribute;
use ifcfed_ifc::{Chunk, Class, Entry, Graph, Node, ObjectId, Result, Value};

use super::three_way::{Decided, ThreeWay};
use super::versions::{Versions, has};
use super::without_base::{Contents, Update};
use super::{Applier, CONTEXTS, facets_in, is_feature};
use crate::Conflict;
use crate::compare::Comparer;
use crate::facet::{Facets, Key, Member, is_marked_deleted};
use crate::list_merge::is_reduced;
use crate::patch::Patch;

/// An edit to something that another party holds.
pub(crate) enum ForeignEdit {
    Changed(ObjectId, Vec<Key>),
    Deleted(ObjectId),
    /// A new opening or projection, which changes the shape of its host.
    Feature {
        host: ObjectId,
        feature: ObjectId,
    },
}

#[derive(Default)]
pub(super) struct Applied {
    pub entry: Option<Arc<Entry>>,
    pub conflicts: Vec<Conflict>,
    pub foreign: Option<ForeignEdit>,
    pub set_aside: Vec<Arc<Chunk>>,
}

/// Whether the edit marks a member as deleted, or left it without an end that it needs.
fn is_void(member: &Member) -> Result<bool> {
    let node = &member.node;
    let layout = node.schema().layout(node.class()).filter(|_| node.is_a(Class::IfcRelationship));
    let lacks_end = |(attribute, value): (&Attribute, Value)| {
        let is_end = attribute.name.starts_with("Relat") && !attribute.name.ends_with("Priorities");
        is_end && !attribute.optional && value.items().is_empty()
    };
    let is_broken =
        layout.is_some_and(|own| own.attributes.iter().zip(node.values()).any(lacks_end));
    Ok(is_broken || member.is_marked_deleted()?)
}

impl Applier<'_> {
    pub(super) fn apply_object(
        &self,
        id: &ObjectId,
        deleted: &BTreeSet<ObjectId>,
        kept: &BTreeSet<ObjectId>,
        sub_model: &Contents,
    ) -> Result<Applied> {
        let comparer = &self.criteria.comparer();
        let Some((entry, node)) = self.theirs.get(id).zip(self.theirs.object(id)?) else {
            return Ok(Applied::default());
        };
        let is_foreign = (self.is_foreign)(id);
        let in_base = self.base.map_or(Ok(None), |base| base.object(id))?;
        if let Some(old) = &in_base
            && (!is_foreign && self.ours.get(id).is_none()
                || comparer.digest(old)? == comparer.digest(&node)? && !holds_marks(&node)?)
        {
            return Ok(Applied::default());
        }
        let mut versions = Versions {
            theirs: Facets::of(node)?,
            ours: facets_in(&self.ours, id)?,
            base: in_base.map(Facets::of).transpose()?,
            origin: self.origin.map_or(Ok(None), |origin| facets_in(origin, id))?,
            others: self.others.map_or(Ok(None), |others| facets_in(others, id))?,
            is_foreign,
        };
        let earlier = [&versions.base, &versions.ours, &versions.others];
        let removed_keys = versions.theirs.remove_members(|key, member| {
            // A mark that the model was checked in with asks for nothing.
            let before = earlier.iter().flat_map(|v| v.iter()).flat_map(|v| v.members(key));
            Ok(is_void(member)?
                && !before.map(is_void).collect::<Result<Vec<_>>>()?.contains(&true))
        })?;
        if !is_foreign && versions.ours.is_none() {
            return self.add(entry, &versions.theirs, removed_keys);
        }
        let (mut own, mut foreign) = match &versions.base {
            Some(base) => {
                let mut keys = base.differences(&versions.theirs, comparer)?;
                keys.retain(|key| !self.only_follows(key, &versions, deleted, kept));
                keys.into_iter().partition(|key| !versions.is_foreign(key))
            }
            None => self.updates(&versions, &removed_keys, sub_model, comparer)?,
        };
        for keys in [&mut own, &mut foreign] {
            for key in std::mem::take(keys) {
                let is_no_edit = self.follows_assembly(&key, &versions, comparer)?
                    || self.base.is_none() && self.only_gathers(&key, comparer)?;
                keys.extend((!is_no_edit).then_some(key));
            }
        }
        // Our own shapes may need a context that the owner's project lacks.
        let contexts = Key::Attribute(CONTEXTS.into());
        if let Some(given) = versions.base.as_ref().or(versions.others.as_ref())
            && foreign.contains(&contexts)
            && is_reduced(given, &versions.theirs, &contexts, comparer)?
        {
            foreign.retain(|key| *key != contexts);
            own.extend(self.base.map(|_| contexts));
        }
        if self.substitute == Some(id) {
            own.retain(Key::is_attached);
            foreign.clear();
        }
        let foreign = (!foreign.is_empty()).then(|| ForeignEdit::Changed(id.clone(), foreign));
        let verbatim = if self.is_verbatim { versions.respelled(comparer)? } else { Vec::new() };
        if own.is_empty() && verbatim.is_empty() {
            return Ok(Applied { foreign, ..Applied::default() });
        }
        let stored = match self.ours.get(id) {
            Some(stored) => stored.clone(),
            None => self.stand_in(id)?.unwrap_or_else(|| entry.clone()),
        };
        let ours = versions.ours.clone().map_or_else(|| Facets::of(self.node(&stored)?), Ok)?;
        let (base, origin, theirs) =
            (versions.base.as_ref(), versions.origin.as_ref(), &versions.theirs);
        let Decided { mut patch, conflicts, set_aside } = match self.base {
            Some(_) => ThreeWay { applier: self, base, origin, ours: &ours, theirs, comparer }
                .decide(own)?,
            None => Decided { patch: Patch::taking(own), ..Decided::default() },
        };
        patch.taken.extend(verbatim);
        patch.keeps_history = self.is_blind();
        let apply =
            || self.without_old_container(patch.apply(&stored, &ours, theirs, &self.store)?);
        let entry = (!patch.is_empty()).then(apply).transpose()?;
        Ok(Applied { entry, conflicts, foreign, set_aside })
    }

    fn add(
        &self,
        entry: &Arc<Entry>,
        theirs: &Facets,
        removed_keys: BTreeSet<Key>,
    ) -> Result<Applied> {
        let mut hosts = entry.links.iter().filter(|link| is_feature(link.via));
        if let Some(link) = hosts.find(|link| (self.is_foreign)(&link.target)) {
            let edit =
                ForeignEdit::Feature { host: link.target.clone(), feature: entry.id.clone() };
            return Ok(Applied { foreign: Some(edit), ..Applied::default() });
        }
        let entry = match removed_keys.is_empty() {
            true => entry.clone(),
            false => {
                let whole = Facets::of(theirs.node.clone())?;
                Patch::taking(removed_keys).apply(entry, &whole, theirs, &self.store)?
            }
        };
        Ok(Applied { entry: Some(entry), ..Applied::default() })
    }

    /// Whether an edge is missing only because its other end is, and that end stays after all.
    fn only_follows(
        &self,
        key: &Key,
        versions: &Versions,
        deleted: &BTreeSet<ObjectId>,
        kept: &BTreeSet<ObjectId>,
    ) -> bool {
        let was_dropped = |end: &ObjectId| {
            let is_ancestor = self.base.and_then(|base| base.get(end)).is_some_and(|e| e.stand_in);
            is_ancestor && self.theirs.get(end).is_none() && !deleted.contains(end)
        };
        let ends = versions.base.as_ref().map(|base| base.ends(key)).unwrap_or_default();
        !versions.theirs.has(key) && ends.iter().any(|end| kept.contains(end) || was_dropped(end))
    }

    /// Our own and others' facets that an object updates, where no base has it.
    fn updates(
        &self,
        versions: &Versions,
        removed_keys: &BTreeSet<Key>,
        sub_model: &Contents,
        comparer: &Comparer,
    ) -> Result<(Vec<Key>, Vec<Key>)> {
        let theirs = &versions.theirs;
        let whole = if versions.is_foreign { &versions.others } else { &versions.ours };
        let whole = whole.as_ref().or(versions.ours.as_ref());
        let update = Update::new(whole, theirs, removed_keys, sub_model, &self.store, comparer)?;
        let mut own = match &versions.ours {
            // With a base that lacks it, both sides added it, and neither removed anything.
            Some(ours) if self.base.is_none() => update.of(ours)?,
            _ => theirs.keys().cloned().collect(),
        };
        // Of an object that is not to be seen, nothing can be told from its owner's.
        own.retain(|key| {
            !versions.is_foreign(key)
                && (!versions.is_foreign || versions.others.is_some() || has(&versions.ours, key))
        });
        if versions.is_foreign {
            for key in std::mem::take(&mut own) {
                let is_hidden = versions.shows_rival_set(&key, &versions.others, comparer)?;
                own.extend((!is_hidden || removed_keys.contains(&key)).then_some(key));
            }
        }
        let mut foreign = Vec::new();
        let seen = match &versions.others {
            Some(others) => update.of(others)?,
            None if versions.is_foreign && versions.ours.is_none() => vec![Key::Class],
            None if versions.is_foreign => whole.map_or(Ok(Vec::new()), |ours| update.of(ours))?,
            None => Vec::new(),
        };
        for key in seen {
            let is_theirs = versions.is_foreign(&key) || versions.others.is_none();
            if is_theirs
                && !own.contains(&key)
                && !versions.shows_ours(&key, comparer)?
                && !versions.shows_rival_set(&key, &versions.ours, comparer)?
            {
                foreign.push(key);
            }
        }
        Ok((own, foreign))
    }
}

/// Whether any OwnerHistory in or below the object says `DELETED`; a digest leaves those out.
fn holds_marks(object: &Node) -> Result<bool> {
    let mut rooted = object.attached(Class::IfcRelationship)?;
    rooted.extend(object.property_sets()?);
    for record in &rooted {
        if is_marked_deleted(record)? {
            return Ok(true);
        }
    }
    Ok(false)
}
