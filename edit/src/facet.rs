//! An object taken apart into the things that a user changes one at a time.
//!
//! Diff, merge and integration all work on these, so that they agree on what one change is.

use std::collections::{BTreeMap, BTreeSet};

use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::{Attachment, Node, ObjectId, Ref, Result, Text, Value};

use crate::compare::{Comparer, declared, resource};
use crate::{Aspect, anchor};

/// An object is related in one of each at most, so another relating end replaces the old one.
const SINGLE: [Class; 9] = [
    IfcRelDefinesByType,
    IfcRelAssociatesMaterial,
    IfcRelContainedInSpatialStructure,
    IfcRelAggregates,
    IfcRelNests,
    IfcRelVoidsElement,
    IfcRelFillsElement,
    IfcRelProjectsElement,
    IfcRelAdheresToElement,
];

pub(crate) const TYPE_SETS: &str = "HasPropertySets";
pub(crate) const RELATING_SET: &str = "RelatingPropertyDefinition";

/// Names a facet alike in all versions of an object.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Class,
    /// By name; `#n` for a position that the schema does not declare.
    Attribute(Text),
    Placement,
    /// A property set by name, without its properties.
    Set(Text),
    /// By the set's name and its own.
    Property(Text, Text),
    /// By the relationship's class and, if there can be several, what it leads to.
    Edge(Class, Text),
}

impl Key {
    /// How a report names it.
    pub fn subject(&self) -> (Aspect, Option<String>) {
        match self {
            Key::Class => (Aspect::Class, None),
            Key::Placement => (Aspect::Placement, None),
            _ if self.is_geometry() => (Aspect::Geometry, None),
            Key::Attribute(name) => (Aspect::Attribute, Some(name.to_string())),
            Key::Set(name) => (Aspect::PropertySet, Some(name.to_string())),
            Key::Property(set, name) => (Aspect::Property, Some(format!("{set}.{name}"))),
            Key::Edge(IfcRelDefinesByType, _) => (Aspect::Type, None),
            Key::Edge(IfcRelAssociatesMaterial, _) => (Aspect::Material, None),
            Key::Edge(IfcRelContainedInSpatialStructure, _) => (Aspect::Container, None),
            Key::Edge(class, _) => (Aspect::Relationship, Some(class.name().into())),
        }
    }

    pub fn is_geometry(&self) -> bool {
        matches!(self, Key::Attribute(name) if name == "Representation" || name == "RepresentationMaps")
    }

    /// Whether a party may add one to an object that it does not own.
    pub fn is_attached(&self) -> bool {
        matches!(self, Key::Set(_) | Key::Property(..) | Key::Edge(..))
    }
}

/// A property set, property or relationship of an object.
#[derive(Clone)]
pub(crate) struct Member<'g> {
    pub node: Node<'g>,
    /// For a set, the relationship that gives it; for a property, its set.
    pub within: Option<Node<'g>>,
    /// How the object holds it, or its relationship.
    pub held: Option<Attachment>,
}

#[derive(Clone)]
pub(crate) enum Facet<'g> {
    /// Read from the object itself.
    Own,
    Value(Value),
    /// One, unless a file repeats a name or an edge.
    Members(Vec<Member<'g>>),
}

/// An object's facets; an unset attribute has none.
#[derive(Clone)]
pub(crate) struct Facets<'g> {
    pub node: Node<'g>,
    map: BTreeMap<Key, Facet<'g>>,
}

impl<'g> Facets<'g> {
    pub fn of(node: Node<'g>) -> Result<Facets<'g>> {
        let mut facets = Facets::none(node.clone());
        facets.map.insert(Key::Class, Facet::Own);
        let declared = declared(&node);
        for (slot, value) in node.values().into_iter().enumerate().skip(2) {
            match declared.get(slot).map(|attribute| attribute.name) {
                _ if matches!(value, Value::Null | Value::Derived) => {}
                Some("ObjectPlacement") => _ = facets.map.insert(Key::Placement, Facet::Own),
                Some(TYPE_SETS) => {
                    node.nodes_at(slot)?.into_iter().try_for_each(|s| facets.add_set(s, None))?;
                }
                name => {
                    let name = name.map_or_else(|| format!("#{}", slot + 1).into(), Text::from);
                    facets.map.insert(Key::Attribute(name), Facet::Value(value));
                }
            }
        }
        for (class, attachment) in node.attachments() {
            let Some(held) = node.follow(&attachment.target)? else { continue };
            let sets = if class == IfcRelDefinesByProperties { held.relating()? } else { vec![] };
            if sets.is_empty() {
                let key = Key::Edge(class, edge_name(&held)?);
                facets.add(key, Member { node: held, within: None, held: Some(attachment) });
            } else {
                for set in sets {
                    facets.add_set(set, Some((held.clone(), attachment.clone())))?;
                }
            }
        }
        Ok(facets)
    }

    /// What an object was before it was added.
    pub fn none(node: Node<'g>) -> Facets<'g> {
        Facets { node, map: BTreeMap::new() }
    }

    fn add_set(&mut self, set: Node<'g>, via: Option<(Node<'g>, Attachment)>) -> Result<()> {
        let name = label(&set);
        for property in set.nodes(member_list(&set))? {
            let key = Key::Property(name.clone(), label(&property));
            self.add(key, Member { node: property, within: Some(set.clone()), held: None });
        }
        let (within, held) = via.unzip();
        self.add(Key::Set(name), Member { node: set, within, held });
        Ok(())
    }

    fn add(&mut self, key: Key, member: Member<'g>) {
        if let Facet::Members(all) = self.map.entry(key).or_insert(Facet::Members(Vec::new())) {
            all.push(member);
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.map.keys()
    }

    pub fn properties_of(&self, set: &Text) -> impl Iterator<Item = &Key> {
        self.keys().filter(move |key| matches!(key, Key::Property(own, _) if own == set))
    }

    pub fn get(&self, key: &Key) -> Option<&Facet<'g>> {
        self.map.get(key)
    }

    pub fn has(&self, key: &Key) -> bool {
        self.map.contains_key(key)
    }

    pub fn members(&self, key: &Key) -> &[Member<'g>] {
        match self.map.get(key) {
            Some(Facet::Members(members)) => members,
            _ => &[],
        }
    }

    pub fn value(&self, key: &Key) -> &Value {
        match self.map.get(key) {
            Some(Facet::Value(value)) => value,
            _ => &Value::Null,
        }
    }

    /// The objects that a facet's relationships lead to.
    pub fn ends(&self, key: &Key) -> Vec<ObjectId> {
        let members = self.members(key).iter().filter(|_| matches!(key, Key::Edge(..)));
        let references = members.flat_map(|member| member.node.references());
        references.filter_map(|reference| reference.object().cloned()).collect()
    }

    /// Forgets the members that `goes` picks, and gives the keys that lost one.
    pub fn remove_members(
        &mut self,
        mut goes: impl FnMut(&Key, &Member<'g>) -> Result<bool>,
    ) -> Result<BTreeSet<Key>> {
        let (mut removed_keys, mut removed_sets) = (BTreeSet::new(), Vec::new());
        // Sets sort before properties.
        for (key, facet) in &mut self.map {
            let Facet::Members(members) = facet else { continue };
            for member in std::mem::take(members) {
                let went_with_set = matches!(key, Key::Property(..))
                    && member.within.as_ref().is_some_and(|set| removed_sets.contains(&set.key()));
                if went_with_set || goes(key, &member)? {
                    removed_sets.extend(matches!(key, Key::Set(_)).then(|| member.node.key()));
                    removed_keys.insert(key.clone());
                } else {
                    members.push(member);
                }
            }
        }
        self.map.retain(|_, facet| !matches!(facet, Facet::Members(left) if left.is_empty()));
        Ok(removed_keys)
    }

    /// The keys whose facets differ in meaning, in order.
    pub fn differences(&self, other: &Facets, comparer: &Comparer) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        for key in self.keys().chain(other.keys()).collect::<BTreeSet<_>>() {
            if !self.agrees(other, key, comparer)? {
                keys.push(key.clone());
            }
        }
        Ok(keys)
    }

    /// Whether both have this facet alike, or both lack it.
    pub fn agrees(&self, other: &Facets, key: &Key, comparer: &Comparer) -> Result<bool> {
        let (a, b) = (&self.node, &other.node);
        match key {
            Key::Attribute(name) => {
                let is_one_schema = a.schema().version() == b.schema().version();
                if !is_one_schema && (a.slot(name).is_none() || b.slot(name).is_none()) {
                    return Ok(true);
                }
                comparer.values((a, self.value(key)), (b, other.value(key)), is_set(a, name))
            }
            _ if self.has(key) != other.has(key) => Ok(false),
            _ if !self.has(key) => Ok(true),
            Key::Class => Ok(a.class_name() == b.class_name()),
            Key::Placement => anchor::lie_alike(comparer, a, b),
            _ => {
                // A name or an edge that is repeated with the same content says nothing more.
                Ok(self.is_within(&[other], key, comparer)?
                    && other.is_within(&[self], key, comparer)?)
            }
        }
    }

    /// Whether each member of this facet is one of the others' too.
    pub fn is_within(&self, others: &[&Facets], key: &Key, comparer: &Comparer) -> Result<bool> {
        'members: for Member { node, .. } in self.members(key) {
            for other in others.iter().flat_map(|other| other.members(key)) {
                let is_same = match key {
                    Key::Set(_) => {
                        comparer.records_without(node, &other.node, member_list(node))?
                    }
                    _ => comparer.records(node, &other.node)?,
                };
                if is_same {
                    continue 'members;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }
}

fn is_set(object: &Node, attribute: &str) -> bool {
    declared(object).iter().any(|own| own.name == attribute && own.kind.is_unordered())
}

/// The attribute that lists a set's properties. A predefined set has none such.
pub(crate) fn member_list(set: &Node) -> &'static str {
    if set.is_a(IfcElementQuantity) { "Quantities" } else { "HasProperties" }
}

/// The name by which a set or a property is known on its host.
pub(crate) fn label(node: &Node) -> Text {
    node.text("Name").unwrap_or(node.class_name()).into()
}

fn edge_name(relationship: &Node) -> Result<Text> {
    let end = relationship.relating_refs().into_iter().next();
    let Some(end) = end.filter(|_| !SINGLE.contains(&relationship.class())) else {
        return Ok(Text::default());
    };
    if let Ref::Object(id) = &end {
        return Ok(id.key().into());
    }
    let target = resource(relationship, &Value::Ref(end))?;
    let named = |target: &Node| {
        let names = ["Identification", "ItemReference", "DocumentId", "Name", "Location"];
        names.iter().find_map(|name| target.text(name).map(Text::from))
    };
    Ok(target.as_ref().and_then(named).unwrap_or_default())
}

/// Whether a rooted record's OwnerHistory has `ChangeAction = DELETED`.
pub(crate) fn is_marked_deleted(node: &Node) -> Result<bool> {
    let is_rooted = node.id().is_some() || node.is_a(IfcRoot);
    let history = if is_rooted { node.nodes_at(1)?.pop() } else { None };
    Ok(history.is_some_and(|history| history.get("ChangeAction").as_str() == Some("DELETED")))
}

impl Member<'_> {
    /// Whether it, or the relationship that gives it, is marked as deleted.
    pub fn is_marked_deleted(&self) -> Result<bool> {
        let within = self.within.as_ref().filter(|_| self.held.is_some());
        Ok(is_marked_deleted(&self.node)? || within.map_or(Ok(false), is_marked_deleted)?)
    }
}
