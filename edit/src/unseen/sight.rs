//! Whether one version of a record is another with parts left out.

use std::cell::RefCell;

use foldhash::HashMap;
use ifcfed_ifc::{Hash, Node, Result, Value};

use super::kinds::{Listing, MAX_DEPTH, Role, attached, is_blank, listed, role};
use super::pairing::Pairing;
use crate::compare::{Comparer, purpose, resource};

/// A value, with the record that it was found in.
pub(super) type Found<'f, 'g> = (&'f Node<'g>, &'f Value);

/// Each method asks whether its first argument, the view, shows its second.
pub(super) struct Sight<'c> {
    pub comparer: &'c Comparer<'c>,
    /// By the digests of two records.
    verdicts: RefCell<HashMap<(Hash, Hash), bool>>,
}

impl<'c> Sight<'c> {
    pub fn new(comparer: &'c Comparer<'c>) -> Sight<'c> {
        Sight { comparer, verdicts: RefCell::default() }
    }

    pub fn record(&self, view: &Node, whole: &Node, depth: usize) -> Result<bool> {
        if self.comparer.records(view, whole)? {
            return Ok(true);
        } else if view.class_name() != whole.class_name() || depth >= MAX_DEPTH {
            return Ok(false);
        }
        let pair = (self.comparer.digest(view)?, self.comparer.digest(whole)?);
        if let Some(verdict) = self.verdicts.borrow().get(&pair) {
            return Ok(*verdict);
        }
        // A cycle that leads back here adds no difference of its own.
        self.verdicts.borrow_mut().insert(pair, true);
        let verdict = self.contents(view, whole, depth + 1)?;
        self.verdicts.borrow_mut().insert(pair, verdict);
        Ok(verdict)
    }

    fn contents(&self, view: &Node, whole: &Node, depth: usize) -> Result<bool> {
        for (slot, value) in view.values().iter().enumerate() {
            let is_shown = match role(view, slot) {
                (_, Role::Aside | Role::History) => true,
                (name, Role::Context) => serve_alike(view, whole, name)?,
                (name, Role::Content) => {
                    self.value((view, value), (whole, &whole.at(slot)), name, depth)?
                }
            };
            if !is_shown {
                return Ok(false);
            }
        }
        self.list(&attached(view)?, &attached(whole)?, Listing::ATTACHMENTS, depth)
    }

    pub fn value(&self, view: Found, whole: Found, attribute: &str, depth: usize) -> Result<bool> {
        let listing = Listing::of(view.0, attribute);
        if is_blank(view.0, view.1)? || self.comparer.values(view, whole, !listing.is_ordered)? {
            Ok(true)
        } else if let Some((view, whole)) =
            resource(view.0, view.1)?.zip(resource(whole.0, whole.1)?)
        {
            self.record(&view, &whole, depth)
        } else if let Some((view, whole)) = listed(view.0, view.1)?.zip(listed(whole.0, whole.1)?) {
            self.list(&view, &whole, listing, depth)
        } else {
            Ok(false)
        }
    }

    pub fn list(
        &self,
        view: &[Node],
        whole: &[Node],
        listing: Listing,
        depth: usize,
    ) -> Result<bool> {
        let may_show = view.len() == whole.len() || listing.is_open && view.len() < whole.len();
        Ok(may_show && self.shown(view, whole, listing, depth)?.is_complete())
    }

    /// For each record of a view, its place in the whole list, even if it has changed there.
    pub fn places(
        &self,
        view: &[Node],
        whole: &[Node],
        listing: Listing,
        depth: usize,
    ) -> Result<Vec<Option<usize>>> {
        let shown = self.shown(view, whole, listing, depth)?;
        let moved = shown.by_test(false, |view, whole| self.record(view, whole, depth))?;
        Ok(moved.by_likeness(self.comparer)?.partners)
    }

    fn shown<'p, 'g>(
        &self,
        view: &'p [Node<'g>],
        whole: &'p [Node<'g>],
        Listing { is_ordered, .. }: Listing,
        depth: usize,
    ) -> Result<Pairing<'p, 'g>> {
        let pairing = Pairing::new(view, whole);
        let pairing = if is_ordered { pairing } else { pairing.by_digest(self.comparer)? };
        pairing.by_test(is_ordered, |view, whole| self.record(view, whole, depth))
    }
}

/// Whether two representations have contexts of one purpose.
pub(super) fn serve_alike(a: &Node, b: &Node, attribute: &str) -> Result<bool> {
    Ok(a.node(attribute)?.map(|c| purpose(&c)) == b.node(attribute)?.map(|c| purpose(&c)))
}
