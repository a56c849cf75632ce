//! Copies of received objects in the party's own models.
//!
//! The rules that came with a transfer give whichever copy stands. They know nothing of what this
//! party has added to its own, so that waits.

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Model, ObjectId};
use ifcfed_mvd::extract::Inventory;
use rayon::prelude::*;

use crate::errors::content;
use crate::models::state::State;
use crate::objects::has_whole;

use crate::policy::names::{KINDS, Name};
use crate::policy::{Approvals, Rule};

/// Holds back what an inherited rule would give for the first time from a model that did not come by transfer.
pub(super) fn hold_own_data(
    state: &State,
    rule: &Rule,
    ids: &HashSet<ObjectId>,
    (name, new, changes): (&str, &Model, &[Change]),
    approvals: &mut Approvals,
) -> Result<()> {
    let received = state.claims.transfers.received_models();
    let before = Vec::from_iter(
        state.published().into_iter().map(|own| (&own.revision.model[..], &own.model)),
    );
    let after = Vec::from_iter(
        [(name, new)].into_iter().chain(before.iter().copied().filter(|(other, _)| *other != name)),
    );
    let standing =
        |models: &[(&str, &Model)], id| models.iter().position(|(_, model)| has_whole(model, id));
    let changed = HashSet::from_iter(changes.iter().map(Change::id));
    let (mut has_own, mut arriving) = (false, Vec::new());
    for id in ids.iter().filter(|_| after.iter().any(|(model, _)| !received.contains(model))) {
        if let Some(at) = standing(&after, id).filter(|at| !received.contains(after[*at].0)) {
            has_own = true;
            if changed.contains(id)
                || standing(&before, id).is_none_or(|was| before[was].0 != after[at].0)
            {
                arriving.push((at, id));
            }
        }
    }
    let mut new = given(rule, &after, arriving)?;
    new.retain(|name| !approvals.known.contains(name));
    if !new.is_empty() {
        let left = given(
            rule,
            &before,
            ids.iter().filter_map(|id| Some((standing(&before, id)?, id))).collect(),
        )?;
        // That the received copy has a document, or an anonymous author, says nothing of this party's.
        let left = Vec::from_iter(
            left.into_iter().filter(|name| name.0 != KINDS && !approvals.is_held(name)),
        );
        approvals.known.extend(left);
        approvals.hold(new);
    }
    if !has_own && !approvals.waiting.is_empty() {
        // The received copies stand again.
        let there = given(
            rule,
            &after,
            ids.iter().filter_map(|id| Some((standing(&after, id)?, id))).collect(),
        )?;
        approvals.gone.extend(approvals.waiting.extract_if(.., |name| !there.contains(name)));
    }
    Ok(())
}

/// The properties and kinds that the rule gives with these objects, each in the model at its place.
fn given(
    rule: &Rule,
    models: &[(&str, &Model)],
    objects: Vec<(usize, &ObjectId)>,
) -> Result<HashSet<Name>> {
    let inventories = Vec::from_iter(models.iter().map(|(_, model)| Inventory::new(*model)));
    let add = |mut names: HashSet<Name>, (at, id): (usize, &ObjectId)| {
        let has = inventories[at].of(id).map_err(content)?;
        names.extend(
            has.properties.into_iter().filter(|(set, property)| !rule.hides(set, property)),
        );
        names.extend(has.kinds.into_iter().map(|kind| (KINDS.into(), kind.to_string())));
        Ok(names)
    };
    let each: Vec<_> =
        objects.into_par_iter().try_fold(HashSet::default, add).collect::<Result<_>>()?;
    let without = rule.limits().without;
    Ok(each
        .into_iter()
        .flatten()
        .filter(|(set, kind)| set != KINDS || !without.contains(kind))
        .collect())
}
