//! The objects that a rule gives of one model, for questions about what they hold.

use std::sync::OnceLock;

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_mvd::Context;
use ifcfed_mvd::extract::{Carriage, Contents, Inventory, Level, Portion, Purpose};
use rayon::prelude::*;

use super::names::Name;
use super::rules::Rule;
use super::transfers::{Fingerprint, TransferRecords};
use crate::errors::content;

/// The rule is evaluated at the first question.
pub struct Reach<'r> {
    rule: &'r Rule,
    pub model: &'r Model,
    transfers: &'r TransferRecords,
    ids: OnceLock<HashSet<ObjectId>>,
}

impl<'r> Reach<'r> {
    pub fn new(rule: &'r Rule, model: &'r Model, transfers: &'r TransferRecords) -> Reach<'r> {
        Reach { rule, model, transfers, ids: OnceLock::new() }
    }

    /// All of the model's objects if the rule cannot be evaluated, since it may give any of them later.
    pub fn ids(&self) -> &HashSet<ObjectId> {
        self.ids.get_or_init(|| {
            self.evaluate().unwrap_or_else(|_| self.model.ids().into_iter().collect())
        })
    }

    fn evaluate(&self) -> ifcfed_mvd::Result<HashSet<ObjectId>> {
        let (view, fingerprint) = (&self.rule.view, Fingerprint::of(self.rule));
        let mut ids = view.select(self.model, &Context::default())?.ids;
        ids.retain(|id| self.transfers.lets_share(fingerprint, id));
        let purpose = Purpose::Share { is_foreign: &|_| false };
        let carriage = Carriage::new(self.model, vec![Portion::of_view(view, ids)], purpose)?;
        Ok(carriage
            .iter()
            .filter(|(_, level)| *level == Level::Whole)
            .map(|(id, _)| id.clone())
            .collect())
    }

    /// Whether one of its objects that is `wanted` has properties that pass `test`.
    pub fn any(
        &self,
        wanted: impl Fn(&ObjectId) -> bool,
        test: impl Fn(&Contents) -> bool + Sync,
    ) -> Result<bool> {
        any_holds(
            &Inventory::of_properties(self.model),
            self.ids().iter().filter(|id| wanted(id)).collect(),
            test,
        )
    }
}

/// Whether one of these objects has contents that pass `test`. It reads no further than the first.
pub fn any_holds(
    inventory: &Inventory,
    ids: Vec<&ObjectId>,
    test: impl Fn(&Contents) -> bool + Sync,
) -> Result<bool> {
    let each = ids.into_par_iter().map(|id| inventory.of(id).map(|contents| test(&contents)));
    each.find_any(|passes| !matches!(passes, Ok(false))).unwrap_or(Ok(false)).map_err(content)
}

/// The names of the properties that these objects hold.
pub fn names_in(model: &Model, ids: Vec<&ObjectId>) -> Result<HashSet<Name>> {
    let (inventory, none) = (Inventory::of_properties(model), HashSet::default);
    let add = |mut names: HashSet<Name>, id| {
        names.extend(inventory.of(id).map_err(content)?.properties);
        Ok(names)
    };
    ids.into_par_iter().try_fold(none, add).try_reduce(none, |mut all, more| {
        all.extend(more);
        Ok(all)
    })
}
