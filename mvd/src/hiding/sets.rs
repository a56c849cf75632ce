//! Goes through the properties of a chunk by their names, and takes out those that a judge hides.
//!
//! Hiding and the inventory both walk with this, so they cannot disagree on what there is.

use ifcfed_ifc::Class::*;
use ifcfed_ifc::schema::Attribute;
use ifcfed_ifc::{ChunkRef, Chunks, Draft, Node, Record, Ref, Result, Scratch, Value};

use super::placeholder::neutral;
use super::places::{Form, Place};
use crate::pruning::Pruned;

/// Complex properties that nest deeper than this are hidden unseen.
const MAX_NESTING: usize = 8;
/// So are those after this many in one set, which only a circle of them reaches.
const MAX_COMPLEX: usize = 10_000;

/// The attributes of linings that the schemas' rules allow only together.
const PAIRS: [[&str; 2]; 6] = [
    ["LiningDepth", "LiningThickness"],
    ["ThresholdDepth", "ThresholdThickness"],
    ["TransomOffset", "TransomThickness"],
    ["CasingDepth", "CasingThickness"],
    ["FirstTransomOffset", "SecondTransomOffset"],
    ["FirstMullionOffset", "SecondMullionOffset"],
];

/// What a set's name alone says of its properties.
#[derive(PartialEq)]
pub(super) enum Verdict {
    Shown,
    Hidden,
    OneByOne,
}

pub(super) trait Judge {
    fn set(&self, name: &str) -> Verdict;

    /// `path` holds the trimmed names from a set down to a property. An attribute of a predefined
    /// set is asked for even where it has no value.
    fn hides(&mut self, path: &[String], is_there: bool) -> bool;
}

/// What becomes of a record.
pub(super) enum Outcome {
    Same,
    Changed(Record),
    Gone,
}

pub(super) struct Walk<'w, J> {
    pub judge: J,
    store: &'w Scratch,
    /// What the chunks below have become.
    below: &'w Pruned,
    path: Vec<String>,
    complex_left: usize,
}

/// It leaves the record itself alone, since another set may use that under another name.
type Visit<'v, W> = &'v dyn Fn(&mut W, &mut Draft, &Node) -> Result<Outcome>;

impl<'w, J: Judge> Walk<'w, J> {
    pub fn new(judge: J, store: &'w Scratch, below: &'w Pruned) -> Self {
        Walk { judge, store, below, path: Vec::new(), complex_left: 0 }
    }

    /// What becomes of any record of the chunk that `draft` has opened.
    pub fn record(&mut self, draft: &mut Draft, node: &Node) -> Result<Outcome> {
        let place = place_of(node);
        let name = match place.form {
            Form::Plain | Form::Nested => return Ok(Outcome::Same),
            Form::Holder => return self.holder(draft, node),
            Form::Set | Form::Predefined => set_name(node),
        };
        let outcome = match self.enter(name) {
            Verdict::Shown => return Ok(Outcome::Same),
            Verdict::Hidden => return Ok(Outcome::Gone),
            Verdict::OneByOne if place.form == Form::Set => self.members(draft, node)?,
            Verdict::OneByOne => self.attributes(draft, node),
        };
        self.templates(draft, node, outcome)
    }

    fn enter(&mut self, set: &str) -> Verdict {
        let verdict = self.judge.set(set);
        if verdict == Verdict::OneByOne {
            (self.path, self.complex_left) = (vec![set.into()], MAX_COMPLEX);
        }
        verdict
    }

    fn hides(&mut self, name: &str, is_there: bool) -> bool {
        self.path.push(name.into());
        let is_hidden = self.judge.hides(&self.path, is_there);
        self.path.pop();
        is_hidden
    }

    /// A set without members counts as having one without a name.
    fn hides_empty(&mut self) -> bool {
        if self.path.len() == 1 { self.hides("", true) } else { self.judge.hides(&self.path, true) }
    }

    /// A set, a complex property or a template stays as long as one of its members does.
    fn members(&mut self, draft: &mut Draft, node: &Node) -> Result<Outcome> {
        let Some((slot, _)) = place_of(node).slots.first() else { return Ok(Outcome::Same) };
        if node.at(*slot).references().is_empty() {
            return Ok(if self.hides_empty() { Outcome::Gone } else { Outcome::Same });
        }
        self.needing(draft, node, *slot, &Self::member)
    }

    fn member(&mut self, draft: &mut Draft, node: &Node) -> Result<Outcome> {
        let name = node.text("Name").unwrap_or_default().trim();
        if place_of(node).form != Form::Nested {
            return Ok(if self.hides(name, true) { Outcome::Gone } else { Outcome::Same });
        }
        if self.path.len() > MAX_NESTING || self.complex_left == 0 {
            return Ok(Outcome::Gone);
        }
        self.complex_left -= 1;
        self.path.push(name.into());
        let outcome = self.members(draft, node);
        self.path.pop();
        outcome
    }

    /// Which attributes go does not depend on their values, so that none can be guessed.
    fn attributes(&mut self, draft: &Draft, node: &Node) -> Outcome {
        let slots = &place_of(node).slots;
        let is_there = |slot: usize| node.at(slot) != Value::Null;
        let hidden = slots.iter().filter(|(slot, own)| self.hides(own.name, is_there(*slot)));
        let mut hidden: Vec<&str> = hidden.map(|(_, attribute)| attribute.name).collect();
        for pair in PAIRS.into_iter().filter(|pair| pair.iter().all(|a| node.slot(a).is_some())) {
            if pair.iter().any(|name| hidden.contains(name)) {
                hidden.extend(pair);
            }
        }
        let (hidden, shown): (Vec<&(usize, Attribute)>, Vec<_>) =
            slots.iter().partition(|(_, attribute)| hidden.contains(&attribute.name));
        if !shown.iter().any(|(slot, _)| is_there(*slot))
            && (!hidden.is_empty() || self.hides_empty())
        {
            return Outcome::Gone;
        }
        if hidden.is_empty() {
            return Outcome::Same;
        }
        let blanked = hidden.iter().try_fold(draft[node.index()].clone(), |record, (slot, own)| {
            let blank = if own.optional { Value::Null } else { neutral(node.schema(), own.kind)? };
            Some(with(record, *slot, blank))
        });
        blanked.map_or(Outcome::Gone, Outcome::Changed)
    }

    /// A set's templates lose the properties that the set would, whatever they are called.
    fn templates(&mut self, draft: &mut Draft, set: &Node, outcome: Outcome) -> Result<Outcome> {
        let held = set.attachments().filter(|(class, _)| *class == IfcRelDefinesByTemplate);
        let held: Vec<Ref> = held.map(|(_, attachment)| attachment.target).collect();
        let mut record = match outcome {
            Outcome::Changed(record) => record,
            Outcome::Same if !held.is_empty() => draft[set.index()].clone(),
            other => return Ok(other),
        };
        for old in held {
            let new = self.visit(draft, set, &old, &Self::template_of)?;
            record.attachments.retain_mut(|own| {
                own.target != old || new.clone().map(|new| own.target = new).is_some()
            });
        }
        Ok(Outcome::Changed(record))
    }

    fn template_of(&mut self, draft: &mut Draft, relationship: &Node) -> Result<Outcome> {
        let Some(slot) = relationship.slot("RelatingTemplate") else { return Ok(Outcome::Same) };
        self.needing(draft, relationship, slot, &Self::members)
    }

    /// Properties in no set answer to the attribute's name, or to the set that they override.
    fn holder(&mut self, draft: &mut Draft, node: &Node) -> Result<Outcome> {
        let mut changed = None;
        for (slot, attribute) in &place_of(node).slots {
            let value = node.at(*slot);
            let overridden = match node.get("RelatingPropertyDefinition") {
                Value::Ref(set) => self.follow(node, &set)?,
                _ => None,
            };
            let left = match self.enter(overridden.as_ref().map_or(attribute.name, set_name)) {
                Verdict::Shown => None,
                Verdict::Hidden => (value != Value::Null).then_some(Value::Null),
                Verdict::OneByOne => self.each(draft, node, value, &Self::member)?,
            };
            let Some(left) = left else { continue };
            let record = changed.get_or_insert_with(|| draft[node.index()].clone());
            if left != Value::Null || attribute.optional {
                *record = with(record.clone(), *slot, left);
            } else if record.class == IfcRelOverridesProperties {
                record.class = IfcRelDefinesByProperties;
                record.values.truncate(*slot);
            } else {
                return Ok(Outcome::Gone);
            }
        }
        Ok(changed.map_or(Outcome::Same, Outcome::Changed))
    }

    /// Visits what an attribute refers to, for a record that goes if all of that does.
    fn needing(
        &mut self,
        draft: &mut Draft,
        node: &Node,
        slot: usize,
        visit: Visit<Self>,
    ) -> Result<Outcome> {
        Ok(match self.each(draft, node, node.at(slot), visit)? {
            None => Outcome::Same,
            Some(Value::Null) => Outcome::Gone,
            Some(left) => Outcome::Changed(with(draft[node.index()].clone(), slot, left)),
        })
    }

    /// Visits what a value refers to, and gives the new value if it is another: `$` if none is left.
    fn each(
        &mut self,
        draft: &mut Draft,
        owner: &Node,
        mut value: Value,
        visit: Visit<Self>,
    ) -> Result<Option<Value>> {
        let old = value.references();
        let new = old.iter().map(|reference| self.visit(draft, owner, reference, visit));
        let new: Vec<Option<Ref>> = new.collect::<Result<_>>()?;
        if old.iter().zip(&new).all(|(old, new)| new.as_ref() == Some(old)) {
            return Ok(None);
        }
        if new.iter().all(Option::is_none) {
            return Ok(Some(Value::Null));
        }
        let mut new = new.into_iter();
        value.retain_references(&mut |own| new.next().flatten().map(|new| *own = new).is_some());
        Ok(Some(value))
    }

    /// What a reference becomes; `None` if it goes. A chunk of its own stays one, as it would be
    /// had it never held what is hidden.
    fn visit(
        &mut self,
        draft: &mut Draft,
        owner: &Node,
        reference: &Ref,
        visit: Visit<Self>,
    ) -> Result<Option<Ref>> {
        let Ref::Chunk(child) = reference else {
            let Some(node) = self.follow(owner, reference)? else { return Ok(None) };
            return Ok(match visit(self, draft, &node)? {
                Outcome::Same => Some(reference.clone()),
                Outcome::Changed(record) => Some(Ref::Local(draft.push(record))),
                Outcome::Gone => None,
            });
        };
        let Some(child) = self.below.get(child) else { return Ok(None) };
        let chunk = self.store.chunk(child.hash)?;
        let mut own = Draft::open(&chunk);
        let now = match visit(self, &mut own, &Node::head_of(owner.graph(), chunk))? {
            Outcome::Same => child,
            Outcome::Changed(record) => {
                own[Draft::HEAD] = record;
                ChunkRef { owned: child.owned, ..own.seal(Draft::HEAD, self.store)?.reference() }
            }
            Outcome::Gone => return Ok(None),
        };
        Ok(Some(Ref::Chunk(now)))
    }

    /// As [`Node::follow`], but it stays within the object, and finds the chunks made since.
    fn follow<'g>(&self, owner: &Node<'g>, reference: &Ref) -> Result<Option<Node<'g>>> {
        match reference {
            Ref::Local(_) => owner.follow(reference),
            Ref::Chunk(child) => {
                Ok(Some(Node::head_of(owner.graph(), self.store.chunk(child.hash)?)))
            }
            _ => Ok(None),
        }
    }
}

fn place_of(node: &Node) -> &'static Place {
    Place::of(node.schema(), node.class())
}

/// A predefined set seldom has a name, and then answers to its class.
fn set_name<'n>(set: &'n Node) -> &'n str {
    match set.text("Name").unwrap_or_default().trim() {
        "" if place_of(set).form == Form::Predefined => set.class().name(),
        name => name,
    }
}

fn with(mut record: Record, slot: usize, value: Value) -> Record {
    if record.values.len() <= slot {
        record.values.resize(slot + 1, Value::Null);
    }
    record.values[slot] = value;
    record
}
