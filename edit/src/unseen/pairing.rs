//! Finds each record of a list in another version of that list.

use std::cmp::Reverse;
use std::collections::VecDeque;

use foldhash::HashMap;
use ifcfed_ifc::{Class, Hash, Node, Result, Value};

use super::kinds::{are_akin, label};
use crate::compare::Comparer;

/// Each search that finds nothing reads a whole list, so it is given up after this many.
const MAX_MISSES: usize = 16;
/// More edited records than this, times their candidates, are paired in order.
const MAX_WEIGHED: usize = 1024;

pub(super) struct Pairing<'p, 'g> {
    left: &'p [Node<'g>],
    right: &'p [Node<'g>],
    /// For each on the left, its place on the right.
    pub partners: Vec<Option<usize>>,
    is_taken: Vec<bool>,
}

impl<'p, 'g> Pairing<'p, 'g> {
    pub fn new(left: &'p [Node<'g>], right: &'p [Node<'g>]) -> Pairing<'p, 'g> {
        Pairing {
            left,
            right,
            partners: vec![None; left.len()],
            is_taken: vec![false; right.len()],
        }
    }

    pub fn is_complete(&self) -> bool {
        !self.partners.contains(&None)
    }

    fn join(&mut self, left: usize, right: usize) {
        if self.partners[left].is_none() && !self.is_taken[right] {
            (self.partners[left], self.is_taken[right]) = (Some(right), true);
        }
    }

    fn unpaired(&self) -> (Vec<usize>, VecDeque<usize>) {
        let left = (0..self.left.len()).filter(|at| self.partners[*at].is_none());
        (left.collect(), (0..self.right.len()).filter(|at| !self.is_taken[*at]).collect())
    }

    pub fn by_digest(mut self, comparer: &Comparer) -> Result<Self> {
        let ((left, right), mut places) = (self.unpaired(), HashMap::<Hash, Vec<usize>>::default());
        for at in right.into_iter().rev() {
            places.entry(comparer.digest(&self.right[at])?).or_default().push(at);
        }
        for at in left {
            if let Some(other) =
                places.get_mut(&comparer.digest(&self.left[at])?).and_then(Vec::pop)
            {
                self.join(at, other);
            }
        }
        Ok(self)
    }

    /// Gives each the first that `fits`. If the lists are ordered, that comes after the last one's.
    pub fn by_test(
        mut self,
        is_ordered: bool,
        fits: impl Fn(&Node, &Node) -> Result<bool>,
    ) -> Result<Self> {
        let ((left, mut free), mut misses) = (self.unpaired(), 0);
        'records: for at in left {
            for place in 0..free.len() {
                if fits(&self.left[at], &self.right[free[place]])? {
                    self.join(at, free[place]);
                    free.drain(if is_ordered { 0 } else { place }..=place);
                    continue 'records;
                }
            }
            misses += 1;
            if misses == MAX_MISSES {
                break;
            }
        }
        Ok(self)
    }

    /// Pairs those that are akin, the most alike first.
    pub fn by_likeness(mut self, comparer: &Comparer) -> Result<Self> {
        let (left, right) = self.unpaired();
        if left.len() * right.len() > MAX_WEIGHED {
            return self.by_test(false, |a, b| Ok(are_akin(a, b)));
        }
        let mut candidates = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (*a, *b))) {
            let likeness = likeness(&self.left[a], &self.right[b], comparer)?;
            candidates.extend(likeness.map(|likeness| (Reverse(likeness), a.abs_diff(b), a, b)));
        }
        candidates.sort();
        candidates.into_iter().for_each(|(.., a, b)| self.join(a, b));
        Ok(self)
    }
}

/// How much two records have in common; `None` if they are two things.
fn likeness(a: &Node, b: &Node, comparer: &Comparer) -> Result<Option<(bool, bool, usize, usize)>> {
    if !are_akin(a, b) {
        return Ok(None);
    }
    let (is_one_class, mut parts, mut values) = (a.class() == b.class(), 0, 0);
    for (left, right) in a.values().iter().zip(b.values()).filter(|_| is_one_class) {
        let is_same = *left != Value::Null && comparer.values((a, left), (b, &right), false)?;
        *(if left.references().is_empty() { &mut values } else { &mut parts }) +=
            usize::from(is_same);
    }
    // A record is known best by its name, or by that of its material or profile.
    let mut is_named_alike = label(a).is_some() && label(a) == label(b);
    for attribute in ["Material", "SweptArea"] {
        let parts = a.node(attribute)?.zip(b.node(attribute)?);
        is_named_alike |= parts.is_some_and(|(a, b)| label(&a).is_some() && label(&a) == label(&b));
    }
    let is_stranger =
        a.is_a(Class::IfcMaterialDefinition) && !is_named_alike && parts + values == 0;
    Ok((!is_stranger).then_some((is_named_alike, is_one_class, parts, values)))
}
