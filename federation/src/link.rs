//! Points a source's references at the objects that stand, and keeps everything where it was.

use foldhash::{HashMap, HashSet};
use glam::DAffine3;
use ifcfed_ifc::{
    ChunkRef, Class, Entry, Graph, Hash, Link, Node, ObjectId, Ref, Result, Scratch, Value,
    derive_global_id, placement,
};
use parking_lot::RwLock;

use crate::bounds::{admits, bounded_by, relating_end};
use crate::copy_index::CopyIndex;
use crate::frame::Frame;
use crate::rewrite::{Edit, Pass, Rewritten};

/// What becomes of a placement within a parent that may not be the one that stands.
#[derive(Clone, Copy)]
enum Shift {
    None,
    /// It goes through this into the standing parent.
    Within(DAffine3),
    /// It goes through this into the world, and has no parent any more.
    Absolute(DAffine3),
}

/// Which other sources use an object at a relating end that the schema allows once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum OtherUsers {
    None,
    Later,
    Earlier,
}

/// What has been worked out for one source.
#[derive(Default)]
pub(crate) struct Linked {
    chunks: Rewritten,
    shifts: RwLock<HashMap<ObjectId, Shift>>,
    other_users: RwLock<HashMap<(ObjectId, Class), OtherUsers>>,
    plain: RwLock<HashMap<Link, bool>>,
}

pub(crate) struct Linker<'f> {
    pub copy_index: &'f CopyIndex,
    pub frame: &'f Frame,
    pub source: usize,
    pub known: &'f Linked,
}

impl Linker<'_> {
    /// A converted chunk of the source, linked.
    pub fn link(&self, chunk: Hash, store: &Scratch) -> Result<Hash> {
        self.run(self, chunk, store)
    }

    /// A converted chunk of the source, in the frame's coordinates and otherwise as it is.
    pub fn only_move(&self, chunk: Hash, store: &Scratch) -> Result<Hash> {
        self.run(&Mover(self), chunk, store)
    }

    fn run(&self, pass: &impl Pass, chunk: Hash, store: &Scratch) -> Result<Hash> {
        let model = &self.frame.converters[self.source].model;
        Ok(self.known.chunks.of(chunk, pass, model, store)?.map_or(chunk, |linked| linked.hash))
    }

    /// Whether an object needs no linking, which is told without reading it.
    pub fn leaves_alone(&self, entry: &Entry) -> Result<bool> {
        for link in &entry.links {
            let known = self.known.plain.read().get(link).copied();
            let is_plain = known.map_or_else(|| self.is_plain(link), Ok)?;
            if known.is_none() {
                self.known.plain.write().insert(link.clone(), is_plain);
            }
            if !is_plain {
                return Ok(false);
            }
        }
        Ok(self.frame.moves[self.source].is_none())
    }

    fn is_plain(&self, Link { target, via }: &Link) -> Result<bool> {
        Ok(self.copy_index.common_id(self.source, target) == target
            && self.class_if_same(target).is_some()
            && match self.copy_index.class(self.source, *via) {
                Some(Class::Unknown) => matches!(self.shift(target)?, Shift::None),
                via => via.is_some_and(|via| self.other_users(target, via) == OtherUsers::None),
            })
    }

    fn standing_class(&self, own: &ObjectId) -> Option<Class> {
        self.copy_index.class_of(self.copy_index.common_id(self.source, own))
    }

    fn class_if_same(&self, own: &ObjectId) -> Option<Class> {
        let class = self.copy_index.copy(self.source, own)?.class;
        self.standing_class(own).filter(|standing| *standing == class)
    }

    fn shift(&self, parent: &ObjectId) -> Result<Shift> {
        let id = self.copy_index.common_id(self.source, parent);
        let standing = self.copy_index.standing(id);
        if standing.is_some_and(|copy| copy.source == self.source && copy.entry.id == *parent) {
            return Ok(Shift::None);
        } else if let Some(shift) = self.known.shifts.read().get(parent) {
            return Ok(*shift);
        }
        let ours = self
            .copy_index
            .copy(self.source, parent)
            .map_or(Ok(None), |copy| self.frame.world(&copy))?;
        let theirs = standing.map_or(Ok(None), |copy| self.frame.world(&copy))?;
        let shift = match (ours, theirs.filter(|_| !self.is_own_ancestor(id))) {
            (None, _) => Shift::None,
            (Some(ours), None) => Shift::Absolute(ours),
            (Some(ours), Some(theirs)) if self.frame.is_identity(theirs.inverse() * ours) => {
                Shift::None
            }
            (Some(ours), Some(theirs)) => Shift::Within(theirs.inverse() * ours),
        };
        self.known.shifts.write().insert(parent.clone(), shift);
        Ok(shift)
    }

    /// Sources that nest two objects in opposite ways would make a circle of placements.
    fn is_own_ancestor(&self, id: &ObjectId) -> bool {
        let (mut seen, mut pending) = (HashSet::default(), vec![id]);
        while let Some(next) = pending.pop() {
            let Some(copy) = self.copy_index.standing(next) else { continue };
            let parents = copy.entry.links.iter().filter(|link| link.via == Class::Unknown);
            let parents = parents.map(|link| self.copy_index.common_id(copy.source, &link.target));
            pending.extend(parents.filter(|parent| seen.insert(*parent)));
        }
        seen.contains(id)
    }

    fn other_users(&self, own: &ObjectId, relationship: Class) -> OtherUsers {
        let (schema, key) = (self.copy_index.schema, (own.clone(), relationship));
        if let Some(other_users) = self.known.other_users.read().get(&key) {
            return *other_users;
        }
        let is_bounded = (self.standing_class(own).zip(relating_end(schema, relationship)))
            .is_some_and(|(class, end)| bounded_by(schema, class, relationship, end).is_some());
        let uses = |(source, id): &(usize, &ObjectId)| {
            let is_alike = |via| self.copy_index.class(*source, via) == Some(relationship);
            is_bounded
                && (*source, *id) != (self.source, own)
                && !self.copy_index.model(*source).referrers(id, &is_alike).is_empty()
        };
        let users =
            self.copy_index.own_ids(self.copy_index.common_id(self.source, own)).filter(uses);
        let rank =
            |user| if user < (self.source, own) { OtherUsers::Earlier } else { OtherUsers::Later };
        let other_users = users.map(rank).max().unwrap_or(OtherUsers::None);
        self.known.other_users.write().insert(key, other_users);
        other_users
    }

    fn place(&self, edit: &mut Edit, record: &Node) -> Result<()> {
        let (index, moved) = (record.index(), self.frame.moves[self.source]);
        let shift = match record.get("PlacementRelTo") {
            Value::Ref(Ref::Part(parent)) => self.shift(&parent.object)?,
            Value::Null => moved.map_or(Shift::None, Shift::Absolute),
            _ => Shift::None,
        };
        let (Shift::Within(transform) | Shift::Absolute(transform)) = shift else { return Ok(()) };
        if let Some(relative) = placement::relative(record)? {
            let axes = placement::add_axes(edit.draft_mut(), transform * relative);
            edit.draft_mut().set(index, "RelativePlacement", axes.into());
            if matches!(shift, Shift::Absolute(_)) {
                edit.draft_mut().set(index, "PlacementRelTo", Value::Null);
            }
        } else if record.is_a(Class::IfcLinearPlacement)
            && record.get("PlacementRelTo") == Value::Null
        {
            let parent = placement::add_local(edit.draft_mut(), None, transform);
            edit.draft_mut().set(index, "PlacementRelTo", parent.into());
        }
        Ok(())
    }

    /// Makes all sources' relationships to one type, group or port into one.
    fn join_relationships(&self, edit: &mut Edit, record: &Node) {
        let [Ref::Object(relating)] = &record.relating_refs()[..] else { return };
        let (index, other_users) = (record.index(), self.other_users(relating, record.class()));
        if other_users != OtherUsers::None && record.values().contains(&Value::Holders) {
            // The writer joins equal relationships that have one GlobalId.
            let seed = format!(
                "{}\0{}",
                record.class(),
                self.copy_index.common_id(self.source, relating).key()
            );
            let draft = edit.draft_mut();
            draft.set(index, "GlobalId", Value::Text(derive_global_id(seed.as_bytes())));
            for attribute in ["Name", "Description", "RelatedObjectsType"] {
                draft.set(index, attribute, Value::Null);
            }
            draft[index].variant = 0;
        } else if other_users == OtherUsers::Earlier {
            edit.remove(index);
        }
    }

    /// The objects that a record names which are absent, or turn out to be of an unfit class.
    fn unusable(&self, record: &Node) -> Vec<ObjectId> {
        let schema = self.copy_index.schema;
        let attributes = schema.layout(record.class()).map_or(&[][..], |entity| &entity.attributes);
        let mut unusable = Vec::new();
        for (slot, value) in record.values().iter().enumerate() {
            for reference in value.references() {
                let Some(own) = reference.object().filter(|own| self.class_if_same(own).is_none())
                else {
                    continue;
                };
                let fits = |class| match (reference, attributes.get(slot)) {
                    (Ref::Object(_), Some(attribute)) => {
                        admits(schema, record.class(), attribute.name, class)
                    }
                    _ => true,
                };
                unusable.extend((!self.standing_class(own).is_some_and(fits)).then(|| own.clone()));
            }
        }
        unusable
    }
}

/// Moves a source's placements, and leaves its references as they are.
struct Mover<'l>(&'l Linker<'l>);

impl Pass for Mover<'_> {
    fn enters(&self, child: &ChunkRef) -> bool {
        self.0.enters(child)
    }

    fn edit(&self, edit: &mut Edit) -> Result<()> {
        let is_placement = |class| self.0.copy_index.schema.is_a(class, Class::IfcObjectPlacement);
        edit.originals(is_placement)?.iter().try_for_each(|record| self.0.place(edit, record))
    }
}

impl Pass for Linker<'_> {
    fn enters(&self, child: &ChunkRef) -> bool {
        child.indexed || self.copy_index.schema.is_a(child.class, Class::IfcObjectPlacement)
    }

    fn edit(&self, edit: &mut Edit) -> Result<()> {
        Mover(self).edit(edit)?;
        for record in edit.originals(|_| true)? {
            if record.references().all(|reference| reference.object().is_none()) {
                continue;
            }
            self.join_relationships(edit, &record);
            let unusable = self.unusable(&record);
            edit.retain_references(record.index(), &mut |reference| {
                let id = match reference {
                    Ref::Object(id) => id,
                    Ref::Part(part) => &mut part.object,
                    _ => return true,
                };
                let is_usable = !unusable.contains(id);
                *id = self.copy_index.common_id(self.source, id).clone();
                is_usable
            });
        }
        Ok(())
    }
}
