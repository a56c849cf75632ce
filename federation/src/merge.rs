//! Adds other copies' relationships and property sets to the copy that stands.

use foldhash::HashSet;
use ifcfed_ifc::{
    Attachment, Class, Digests, Draft, Hash, Node, ObjectId, Ref, Result, Text, Value,
};

use crate::bounds::{admits, bounded_by};

const CONTAINED: Class = Class::IfcRelContainedInSpatialStructure;

/// An object has one of each, although not every schema's inverses say so.
const SINGLE: [Class; 6] = [
    Class::IfcRelDefinesByType,
    Class::IfcRelContainedInSpatialStructure,
    Class::IfcRelAggregates,
    Class::IfcRelNests,
    Class::IfcRelAssociatesMaterial,
    Class::IfcRelDeclares,
];

/// What a relationship or property set says. A later copy may not say it again.
#[derive(PartialEq, Eq, Hash)]
enum Claim {
    Single(Class),
    PropertySet(Text),
    Edge(Class, Vec<ObjectId>),
    Content(Hash),
}

/// The standing copy, as others are added to it. All are converted and linked already.
pub(crate) struct Merger<'m> {
    pub draft: Draft,
    pub is_changed: bool,
    id: &'m ObjectId,
    digests: &'m Digests,
    claimed: HashSet<Claim>,
    /// How the draft holds its container.
    containers: Vec<Attachment>,
}

impl<'m> Merger<'m> {
    pub fn new(id: &'m ObjectId, standing: &Node, digests: &'m Digests) -> Result<Merger<'m>> {
        let draft = Draft::open(standing.chunk());
        let (claimed, containers) = Default::default();
        let mut merger = Merger { draft, is_changed: false, id, digests, claimed, containers };
        for (attachment, held) in relationships(standing)? {
            if names(&held, id) {
                merger.draft[Draft::HEAD].attachments.retain(|kept| *kept != attachment);
                merger.is_changed = true;
            } else {
                let claims = merger.claims(&held)?;
                merger.claimed.extend(claims);
                merger.containers.extend(held.is_a(CONTAINED).then_some(attachment));
            }
        }
        // A part lies where its assembly does. A copy may be from before it became one.
        if merger.claimed.contains(&Claim::Single(Class::IfcRelAggregates)) {
            merger.claimed.insert(Claim::Single(CONTAINED));
        }
        merger.claimed.extend(standing.nodes("HasPropertySets")?.iter().map(set_claim));
        Ok(merger)
    }

    /// Withdraws the standing copy's aggregate parent, so that a later copy can give one.
    pub fn release_from_parent(&mut self, standing: &Node) {
        let is_parent = |(class, _): &(Class, Attachment)| *class == Class::IfcRelAggregates;
        for (_, parent) in standing.attachments().filter(is_parent) {
            self.draft[Draft::HEAD].attachments.retain(|kept| *kept != parent);
        }
        let decomposes = [Class::IfcRelAggregates, Class::IfcRelDecomposes].map(Claim::Single);
        self.claimed.retain(|claim| !decomposes.contains(claim));
        self.is_changed = true;
    }

    /// `is_own` tells the objects that are the copy's source's own.
    pub fn add(&mut self, copy: &Node, is_own: impl Fn(&ObjectId) -> bool) -> Result<()> {
        let (mut claimed, mut all) = (Vec::new(), relationships(copy)?);
        let is_element = self.draft.schema().is_a(self.draft.class(Draft::HEAD), Class::IfcElement);
        // Whether it is a part decides whether it may have a container.
        all.sort_by_key(|(_, held)| held.is_a(CONTAINED));
        for (attachment, held) in all {
            let claims = self.claims(&held)?;
            let makes_part = is_element && held.is_a(Class::IfcRelAggregates);
            // Only the assembly's own model speaks for it. Any other may be from before the element left it.
            if makes_part
                && !self.containers.is_empty()
                && !held.relating_refs().iter().filter_map(Ref::object).any(&is_own)
            {
                continue;
            }
            if !claims.iter().any(|claim| self.claimed.contains(claim))
                && !names(&held, self.id)
                && self.may_hold(&held)
            {
                let target = self.draft.adopt_ref(copy.chunk(), &attachment.target);
                let attachment = Attachment { target, ..attachment };
                self.containers.extend(held.is_a(CONTAINED).then(|| attachment.clone()));
                self.draft[Draft::HEAD].attachments.push(attachment);
                if makes_part {
                    self.draft[Draft::HEAD]
                        .attachments
                        .retain(|own| !self.containers.contains(own));
                    self.claimed.insert(Claim::Single(CONTAINED));
                }
                self.is_changed = true;
                claimed.extend(claims);
            }
        }
        for reference in copy.get("HasPropertySets").references() {
            let Some(claim) = copy.follow(reference)?.as_ref().map(set_claim) else { continue };
            if !self.claimed.contains(&claim) {
                let mut sets = self.draft.get(Draft::HEAD, "HasPropertySets").items().to_vec();
                sets.push(self.draft.adopt_ref(copy.chunk(), reference).into());
                self.is_changed |=
                    self.draft.set(Draft::HEAD, "HasPropertySets", Value::List(sets));
                claimed.push(claim);
            }
        }
        self.claimed.extend(claimed);
        Ok(())
    }

    /// Takes from a copy the attributes that are unset so far. Of another class it takes the shape alone.
    pub fn fill_in(&mut self, copy: &Node) {
        let (schema, class) = (self.draft.schema(), self.draft.class(Draft::HEAD));
        let names = schema.layout(class).into_iter().flat_map(|e| &e.attributes).map(|a| a.name);
        for name in names.filter(|name| match *name {
            "OwnerHistory" | "ObjectPlacement" | "UnitsInContext" | "RepresentationContexts" => {
                false
            }
            name => name == "Representation" || copy.class() == class,
        }) {
            let mut value = copy.get(name);
            if value != Value::Null && *self.draft.get(Draft::HEAD, name) == Value::Null {
                value.retain_references(&mut |reference| {
                    *reference = self.draft.adopt_ref(copy.chunk(), reference);
                    true
                });
                self.is_changed |= self.draft.set(Draft::HEAD, name, value);
            }
        }
    }

    fn claims(&self, held: &Node) -> Result<Vec<Claim>> {
        if held.is_a(Class::IfcRelDefinesByProperties) {
            return Ok(held.relating()?.iter().map(set_claim).collect());
        }
        let (schema, holder) = (self.draft.schema(), self.draft.class(Draft::HEAD));
        let bounded =
            holder_attribute(held).and_then(|end| bounded_by(schema, holder, held.class(), end));
        let single = SINGLE.into_iter().filter(|class| held.is_a(*class)).chain(bounded);
        let mut claims: Vec<Claim> = single.map(Claim::Single).collect();
        let ends: Vec<ObjectId> = held.references().filter_map(|r| r.object().cloned()).collect();
        if !ends.is_empty() {
            claims.push(Claim::Edge(held.class(), ends));
        } else if claims.is_empty() {
            claims.push(Claim::Content(self.digests.node(held)?));
        }
        Ok(claims)
    }

    /// A copy may be of another class than the one that stands.
    fn may_hold(&self, held: &Node) -> bool {
        let class = self.draft.class(Draft::HEAD);
        holder_attribute(held)
            .is_none_or(|end| admits(self.draft.schema(), held.class(), end, class))
    }
}

fn holder_attribute(held: &Node) -> Option<&'static str> {
    let slot = held.values().iter().position(|v| matches!(v, Value::Holder | Value::Holders))?;
    Some(held.schema().layout(held.class())?.attributes.get(slot)?.name)
}

/// Joining the two ends of a relationship makes it name its own holder.
fn names(held: &Node, id: &ObjectId) -> bool {
    held.references().any(|reference| matches!(reference, Ref::Object(other) if other == *id))
}

fn set_claim(set: &Node) -> Claim {
    Claim::PropertySet(set.name().unwrap_or(set.class_name()).into())
}

pub(crate) fn relationships<'g>(object: &Node<'g>) -> Result<Vec<(Attachment, Node<'g>)>> {
    let mut found = Vec::new();
    for (_, attachment) in object.attachments() {
        found.extend(object.follow(&attachment.target)?.map(|held| (attachment, held)));
    }
    Ok(found)
}
