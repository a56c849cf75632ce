//! Puts facets of one version of an object into another.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ifcfed_ifc::{Attachment, Class, Draft, Entry, Node, Ref, Result, Scratch, Text, Value};

use crate::anchor;
use crate::compare::resource;
use crate::facet::{Facets, Key, Member, RELATING_SET, TYPE_SETS, label, member_list};
use crate::list_merge::{Items, REPRESENTATIONS};

/// A facet that is taken in place of the other version's.
pub(crate) enum Substitute<'g> {
    /// With the record that it is found in.
    Value(Value, Node<'g>),
    Members(Vec<Member<'g>>),
}

/// What to do to an object.
#[derive(Default)]
pub(crate) struct Patch<'g> {
    /// The facets to make as the other version has or lacks them.
    pub taken: BTreeSet<Key>,
    /// The list attributes that get items from both.
    pub merged_lists: BTreeMap<Key, Items<'g>>,
    /// For some of the taken facets, what is taken instead.
    pub substitutes: BTreeMap<Key, Substitute<'g>>,
    /// Whether the object's OwnerHistory stays, whatever the other version has.
    pub keeps_history: bool,
}

impl<'g> Patch<'g> {
    pub fn taking(keys: impl IntoIterator<Item = Key>) -> Patch<'g> {
        Patch { taken: keys.into_iter().collect(), ..Patch::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.taken.is_empty() && self.merged_lists.is_empty()
    }

    fn taken_members<'m>(&'m self, source: &'m Facets<'m>, key: &Key) -> &'m [Member<'m>] {
        match self.substitutes.get(key) {
            Some(Substitute::Members(members)) => members,
            _ => source.members(key),
        }
    }

    /// The new version of `target`, whose entry is `entry`.
    pub fn apply(
        &self,
        entry: &Entry,
        target: &Facets,
        source: &Facets,
        store: &Scratch,
    ) -> Result<Arc<Entry>> {
        let mut draft = Draft::open(target.node.chunk());
        if self.taken.contains(&Key::Class) {
            reclassify(&mut draft, &target.node, &source.node);
        }
        let mut sets = BTreeSet::new();
        for key in &self.taken {
            match key {
                Key::Class => {}
                Key::Attribute(name) => {
                    let value = match self.substitutes.get(key) {
                        Some(Substitute::Value(value, node)) => adopt(&mut draft, node, value),
                        _ => adopt(&mut draft, &source.node, source.value(key)),
                    };
                    set_attribute(&mut draft, name, value);
                }
                Key::Placement => match anchor::within_stored_parent(&target.node, &source.node)? {
                    Some(frame) => anchor::place(&mut draft, frame),
                    None => {
                        let own = source.node.get("ObjectPlacement");
                        let value = adopt(&mut draft, &source.node, &own);
                        set_attribute(&mut draft, "ObjectPlacement", value);
                    }
                },
                Key::Set(name) | Key::Property(name, _) => _ = sets.insert(name.clone()),
                Key::Edge(..) => {
                    release(&mut draft, target.members(key));
                    for Member { node, held, .. } in self.taken_members(source, key) {
                        let Some(held) = held else { continue };
                        let copy = match &held.target {
                            Ref::Chunk(shared) if (shared.hash, Draft::HEAD) == node.key() => {
                                held.target.clone()
                            }
                            _ => Ref::Local(draft.adopt(node.chunk(), node.index())),
                        };
                        draft[Draft::HEAD].attachments.push(Attachment { target: copy, ..*held });
                    }
                }
            }
        }
        for (key, items) in &self.merged_lists {
            let Key::Attribute(name) = key else { continue };
            let mut value =
                Value::List(items.iter().map(|(n, v)| adopt(&mut draft, n, v)).collect());
            if let Some(shape) = resource(&target.node, target.value(key))? {
                let copy = draft.adopt(shape.chunk(), shape.index());
                draft.set(copy, REPRESENTATIONS, value);
                value = Ref::Local(copy).into();
            }
            set_attribute(&mut draft, name, value);
        }
        self.rebuild_sets(&mut draft, sets, target, source)?;
        let history = source.node.at(1);
        let keeps_history = self.keeps_history || entry.stand_in;
        if history != Value::Null && !keeps_history && draft[Draft::HEAD].values.len() > 1 {
            draft[Draft::HEAD].values[1] = adopt(&mut draft, &source.node, &history);
        }
        let sealed = draft.seal_object(Draft::HEAD, entry.id.clone(), store)?;
        Ok(Arc::new(sealed.standing_in(entry.stand_in)))
    }

    /// Gives the object copies of its own of the named sets, since others may share the originals.
    fn rebuild_sets(
        &self,
        draft: &mut Draft,
        mut names: BTreeSet<Text>,
        target: &Facets,
        source: &Facets,
    ) -> Result<()> {
        // One relationship may give several sets; then each gets its own.
        for name in names.clone() {
            for relationship in target.members(&Key::Set(name)).iter().flat_map(|m| &m.within) {
                names.extend(relationship.relating()?.iter().map(label));
            }
        }
        if names.is_empty() {
            return Ok(());
        }
        let mut listed = Vec::new();
        for item in target.node.get(TYPE_SETS).items() {
            if resource(&target.node, item)?.is_none_or(|set| !names.contains(&label(&set))) {
                listed.push(item.clone());
            }
        }
        for name in names {
            release(draft, target.members(&Key::Set(name.clone())));
            for (set, member) in self.rebuild_set(draft, &name, target, source)? {
                let Some(relationship) = &member.within else {
                    listed.push(Ref::Local(set).into());
                    continue;
                };
                let copy = draft.adopt(relationship.chunk(), relationship.index());
                draft.set(copy, RELATING_SET, Ref::Local(set).into());
                draft[Draft::HEAD].attachments.push(Attachment::new(Ref::Local(copy)));
            }
        }
        let listed = if listed.is_empty() { Value::Null } else { Value::List(listed) };
        draft.set(Draft::HEAD, TYPE_SETS, listed);
        Ok(())
    }

    /// The sets of this name after the patch, each with the member whose relationship it keeps.
    fn rebuild_set<'m>(
        &'m self,
        draft: &mut Draft,
        name: &Text,
        target: &'m Facets<'m>,
        source: &'m Facets<'m>,
    ) -> Result<Vec<(u32, &'m Member<'m>)>> {
        let key = Key::Set(name.clone());
        let (old, new) = (target.members(&key), self.taken_members(source, &key));
        let is_replaced = self.taken.contains(&key) && !new.is_empty() || old.is_empty();
        let sets = if is_replaced { new } else { old };
        let mut lists = vec![Vec::new(); sets.len()];
        // The target's order first, then the source's for what is new.
        let mut keys: Vec<Key> = Vec::new();
        for set in old.iter().chain(source.members(&key)) {
            let members = set.node.nodes(member_list(&set.node))?;
            keys.extend(members.iter().map(|member| Key::Property(name.clone(), label(member))));
        }
        let mut seen = BTreeSet::new();
        for key in keys.iter().filter(|key| seen.insert(*key)) {
            let is_taken = self.taken.contains(key);
            for property in
                if is_taken { self.taken_members(source, key) } else { target.members(key) }
            {
                let home = property.within.as_ref();
                let is_home = |set: &Member| home.is_some_and(|home| home.key() == set.node.key());
                let is_fit = |set: &Member| home.is_some_and(|h| h.class() == set.node.class());
                let at = sets.iter().position(is_home).or_else(|| sets.iter().position(is_fit));
                if let Some(list) = at.and_then(|at| lists.get_mut(at)) {
                    list.push(Ref::Local(
                        draft.adopt(property.node.chunk(), property.node.index()),
                    ));
                }
            }
        }
        let is_removed = self.taken.contains(&key) && new.is_empty();
        let mut rebuilt = Vec::new();
        for (at, (set, list)) in sets.iter().zip(lists).enumerate() {
            let attribute = member_list(&set.node);
            let was_empty = set.node.get(attribute).items().is_empty();
            if list.is_empty() && (is_removed || !was_empty) {
                continue;
            }
            let copy = draft.adopt(set.node.chunk(), set.node.index());
            if !list.is_empty() {
                draft.set(copy, attribute, Value::refs(list));
            }
            // A tool may have renewed the ids; the stored ones stay.
            let stored = old.get(at).filter(|_| old.len() == sets.len());
            if let Some(stored) = stored {
                draft.set(copy, "GlobalId", stored.node.at(0));
            }
            rebuilt.push((copy, stored.unwrap_or(set)));
        }
        Ok(rebuilt)
    }
}

fn release(draft: &mut Draft, members: &[Member]) {
    let is_released = |held: &Attachment| members.iter().any(|m| m.held.as_ref() == Some(held));
    draft[Draft::HEAD].attachments.retain(|held| !is_released(held));
}

/// A value of `node`, with the records that it refers to copied in.
fn adopt(draft: &mut Draft, node: &Node, value: &Value) -> Value {
    let mut value = value.clone();
    value.retain_references(&mut |reference| {
        *reference = draft.adopt_ref(node.chunk(), reference);
        true
    });
    value
}

fn set_attribute(draft: &mut Draft, name: &str, value: Value) {
    match name.strip_prefix('#').and_then(|number| number.parse::<usize>().ok()?.checked_sub(1)) {
        Some(slot) => {
            let values = &mut draft[Draft::HEAD].values;
            values.resize(values.len().max(slot + 1), Value::Null);
            values[slot] = value;
        }
        None => _ = draft.set(Draft::HEAD, name, value),
    }
}

/// Changes the class, and keeps the attributes that the new one has too.
fn reclassify(draft: &mut Draft, target: &Node, source: &Node) {
    let layout = draft.schema().layout(source.class());
    let head = &mut draft[Draft::HEAD];
    head.class = source.class();
    head.keyword = (source.class() == Class::Unknown).then(|| source.class_name().into());
    if let Some(layout) = layout {
        let kept = |(slot, attribute): (usize, &ifcfed_ifc::schema::Attribute)| match attribute.name
        {
            _ if slot < 2 => target.at(slot),
            _ if attribute.derived => Value::Derived,
            // Each class has an enumeration of its own.
            "PredefinedType" => source.at(slot),
            name => target.get(name),
        };
        head.values = layout.attributes.iter().enumerate().map(kept).collect();
    }
}
