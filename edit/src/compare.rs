//! Whether two records mean the same, allowing for rounding and for another schema version.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::placement::{self, DAffine3};
use ifcfed_ifc::schema::Attribute;
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Class, Digests, Hash, Node, Ref, Result, Value};

use crate::by_chunk::ByChunk;

/// Records that differ in digest and lie below this many records and lists are taken as different.
const MAX_DEPTH: usize = 256;

/// How far apart two numbers may be and still count as one.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    relative: f64,
    /// For coordinates, in the model's length unit.
    length: f64,
}

impl Tolerance {
    /// Covers the last digits of a real that was spelled again, or more where a tool converted it.
    pub fn new(units: &Units, is_converted: bool) -> Tolerance {
        let (relative, metres) = if is_converted { (1e-7, 1e-6) } else { (1e-12, 1e-8) };
        Tolerance { relative, length: metres / units.scale("LENGTHUNIT").factor }
    }

    fn numbers(self, a: f64, b: f64, floor: f64) -> bool {
        (a - b).abs() <= floor + self.relative * a.abs().max(b.abs())
    }

    fn ratio(self) -> f64 {
        self.relative.max(1e-9)
    }

    pub fn transforms(self, a: DAffine3, b: DAffine3) -> bool {
        let (from, to) = (a.translation.to_array(), b.translation.to_array());
        a.matrix3.abs_diff_eq(b.matrix3, self.ratio())
            && from.iter().zip(to).all(|(a, b)| self.numbers(*a, b, self.length))
    }
}

/// What all the comparisons of one operation share.
pub(crate) struct Criteria {
    digests: Digests,
    tolerance: Tolerance,
}

impl Criteria {
    pub fn new(tolerance: Tolerance) -> Criteria {
        Criteria { digests: Digests::of_meaning(), tolerance }
    }

    /// A comparer for one object, on one thread.
    pub fn comparer(&self) -> Comparer<'_> {
        Comparer { criteria: self, digests: RefCell::default(), verdicts: RefCell::default() }
    }
}

/// Compares by digest, and looks inside only where digests differ.
pub(crate) struct Comparer<'s> {
    criteria: &'s Criteria,
    digests: RefCell<ByChunk<Vec<Hash>>>,
    /// By the digests of two records.
    verdicts: RefCell<HashMap<(Hash, Hash), bool>>,
}

impl Comparer<'_> {
    pub fn tolerance(&self) -> Tolerance {
        self.criteria.tolerance
    }

    pub fn digest(&self, node: &Node) -> Result<Hash> {
        let chunk = node.chunk();
        let own = |all: &Vec<Hash>| all.get(node.index() as usize).copied().unwrap_or_default();
        if let Some(all) = self.digests.borrow().get(chunk) {
            return Ok(own(all));
        }
        let all = self.criteria.digests.records(chunk, &**node.graph().chunks())?;
        let digest = own(&all);
        self.digests.borrow_mut().insert(chunk, all);
        Ok(digest)
    }

    pub fn records(&self, a: &Node, b: &Node) -> Result<bool> {
        self.records_at(a, b, 0)
    }

    /// Compares all but one attribute.
    pub fn records_without(&self, a: &Node, b: &Node, attribute: &str) -> Result<bool> {
        self.contents(a, b, attribute, 0)
    }

    /// Compares two values, each with the record that it was found in.
    pub fn values(&self, a: (&Node, &Value), b: (&Node, &Value), unordered: bool) -> Result<bool> {
        self.values_at(a, b, unordered, 0)
    }

    fn records_at(&self, a: &Node, b: &Node, depth: usize) -> Result<bool> {
        if a.key() == b.key() && (a.index() == 0 || Arc::ptr_eq(a.chunk(), b.chunk())) {
            return Ok(true);
        }
        if a.class_name() != b.class_name() {
            return Ok(false);
        }
        let pair = (self.digest(a)?, self.digest(b)?);
        if pair.0 == pair.1 {
            return Ok(true);
        }
        if let Some(verdict) = self.verdicts.borrow().get(&pair) {
            return Ok(*verdict);
        }
        // A cycle that leads back here adds no difference of its own.
        self.verdicts.borrow_mut().insert(pair, true);
        let verdict = depth < MAX_DEPTH && self.contents(a, b, "", depth + 1)?;
        self.verdicts.borrow_mut().insert(pair, verdict);
        Ok(verdict)
    }

    fn contents(&self, a: &Node, b: &Node, skipped: &str, depth: usize) -> Result<bool> {
        if a.class_name() != b.class_name() {
            return Ok(false);
        }
        if matches!(a.class(), Class::IfcAxis2Placement3D | Class::IfcAxis2Placement2D) {
            return Ok(self.tolerance().transforms(placement::axes(a)?, placement::axes(b)?));
        }
        let first = match () {
            () if a.is_a(Class::IfcRelationship) => 4,
            () if a.is_a(Class::IfcRoot) => 2,
            () => 0,
        };
        let declared = declared(a);
        let is_one_schema = a.schema().version() == b.schema().version();
        let (left, right) = (a.values(), b.values());
        for slot in first..left.len().max(right.len()) {
            let attribute = declared.get(slot);
            let other = match attribute {
                _ if is_one_schema => Some(slot),
                Some(attribute) => b.slot(attribute.name),
                None => declared.is_empty().then_some(slot),
            };
            let name = attribute.map_or("?", |attribute| attribute.name);
            let Some(other) = other.filter(|_| name != skipped) else { continue };
            let is_same = if name == "ContextOfItems" {
                // What a context says besides its purpose belongs to the project.
                a.node(name)?.map(|c| purpose(&c)) == b.node(name)?.map(|c| purpose(&c))
            } else {
                let own = left.get(slot).unwrap_or(&Value::Null);
                let unordered = attribute.is_some_and(|attribute| attribute.kind.is_unordered());
                let other = right.get(other).unwrap_or(&Value::Null);
                self.values_at((a, own), (b, other), unordered, depth)?
            };
            if !is_same {
                return Ok(false);
            }
        }
        let held = |node: &Node| Value::refs(node.attachments().map(|(_, held)| held.target));
        self.values_at((a, &held(a)), (b, &held(b)), true, depth)
    }

    fn values_at(
        &self,
        (a, left): (&Node, &Value),
        (b, right): (&Node, &Value),
        unordered: bool,
        depth: usize,
    ) -> Result<bool> {
        let in_order = |left: &[Value], right: &[Value]| {
            for (left, right) in left.iter().zip(right) {
                if !self.values_at((a, left), (b, right), false, depth + 1)? {
                    return Ok(false);
                }
            }
            Ok(left.len() == right.len())
        };
        match (left, right) {
            (Value::List(left), Value::List(right)) if unordered => {
                self.sets((a, left), (b, right), depth + 1)
            }
            (Value::List(left), Value::List(right)) => in_order(left, right),
            (Value::Named(x, left), Value::Named(y, right)) if x == y => in_order(left, right),
            (Value::Typed(x, left), Value::Typed(y, right)) if x == y => {
                self.values_at((a, left), (b, right), false, depth + 1)
            }
            (Value::Int(x), Value::Int(y)) => Ok(x == y),
            (Value::Int(_) | Value::Real(_), Value::Int(_) | Value::Real(_)) => {
                let tolerance = self.tolerance();
                let floor = match a.class() {
                    Class::IfcDirection => tolerance.ratio(),
                    _ if a.is_a(Class::IfcRepresentationItem) => tolerance.length,
                    _ => 0.0,
                };
                let numbers = left.as_f64().zip(right.as_f64());
                Ok(numbers.is_some_and(|(x, y)| tolerance.numbers(x, y, floor)))
            }
            (Value::Ref(Ref::Relationship(_)), Value::Ref(Ref::Relationship(_))) => Ok(true),
            (Value::Ref(_), Value::Ref(_)) => match (resource(a, left)?, resource(b, right)?) {
                (Some(left), Some(right)) => self.records_at(&left, &right, depth),
                _ => Ok(left == right),
            },
            (Value::Null, other) | (other, Value::Null) => Ok(match other {
                Value::Null | Value::Derived => true,
                Value::List(items) => items.is_empty(),
                // One version demands an item where the next makes it optional.
                Value::Enum(item) => {
                    item == "NOTDEFINED" && a.schema().version() != b.schema().version()
                }
                _ => false,
            }),
            _ => Ok(left == right),
        }
    }

    /// Sets aside the members with equal digests, and searches a partner for each of the others.
    fn sets(
        &self,
        (a, left): (&Node, &[Value]),
        (b, right): (&Node, &[Value]),
        depth: usize,
    ) -> Result<bool> {
        if left.len() != right.len() {
            return Ok(false);
        }
        let digest = |node, value| resource(node, value)?.map(|r| self.digest(&r)).transpose();
        let mut by_digest: HashMap<Hash, Vec<usize>> = HashMap::default();
        for (at, value) in right.iter().enumerate() {
            if let Some(digest) = digest(b, value)? {
                by_digest.entry(digest).or_default().push(at);
            }
        }
        let (mut free, mut unpaired): (Vec<_>, _) = (right.iter().map(Some).collect(), Vec::new());
        for value in left {
            match digest(a, value)?.and_then(|digest| by_digest.get_mut(&digest)?.pop()) {
                Some(at) => free[at] = None,
                None => unpaired.push(value),
            }
        }
        let mut free: std::collections::VecDeque<&Value> = free.into_iter().flatten().collect();
        'members: for value in unpaired {
            for at in 0..free.len() {
                if self.values_at((a, value), (b, free[at]), false, depth)? {
                    free.remove(at);
                    continue 'members;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }
}

/// The attributes that a record's class has; none if it is unknown.
pub(crate) fn declared(node: &Node) -> &'static [Attribute] {
    node.schema().layout(node.class()).map_or(&[], |entity| &entity.attributes)
}

/// The record behind a value, unless that is another object or a part of one.
pub(crate) fn resource<'g>(node: &Node<'g>, value: &Value) -> Result<Option<Node<'g>>> {
    match value {
        Value::Ref(reference @ (Ref::Local(_) | Ref::Chunk(_))) => node.follow(reference),
        _ => Ok(None),
    }
}

/// What a representation context is for.
pub(crate) fn purpose(context: &Node) -> [Option<String>; 3] {
    ["ContextType", "ContextIdentifier", "TargetView"]
        .map(|attribute| context.get(attribute).as_str().map(str::to_lowercase))
}
