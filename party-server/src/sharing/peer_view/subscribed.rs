//! A projection, cut down to a peer's subscriptions.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Portion, Purpose};

use crate::sharing::projection::Projection;
use crate::sharing::tracking::{Inputs, Tracked};
use crate::views::{CompiledView, Selected, ViewContext};

/// One model of a projection, cut down to a peer's subscriptions.
pub struct Subscribed {
    number: u32,
    selected: Vec<Selected>,
    tracked: Tracked,
}

/// The projection's models, cut down to the union of the views.
pub fn subscribe(
    subscribed: &mut Vec<Subscribed>,
    projection: &Projection,
    views: &[Arc<CompiledView>],
    context: &Arc<ViewContext>,
) -> ifcfed_mvd::Result<Vec<(u32, Model)>> {
    let before = std::mem::take(subscribed);
    if views.iter().any(|view| view.selects_all() && view.reduction().is_empty()) {
        return Ok(projection.to_models());
    }
    for (number, model) in projection.models() {
        let has_same_views = |earlier: &&Subscribed| {
            earlier
                .selected
                .iter()
                .map(|s| s.view.fingerprint)
                .eq(views.iter().map(|view| view.fingerprint))
        };
        let earlier = before.iter().find(|earlier| earlier.number == number).filter(has_same_views);
        let select = |(at, view)| {
            Selected::through(context, view, model, earlier.map(|earlier| &earlier.selected[at]))
        };
        let selected: Vec<Selected> =
            views.iter().enumerate().map(select).collect::<ifcfed_mvd::Result<_>>()?;
        let is_same =
            earlier.is_some_and(|earlier| Selected::all_same(&earlier.selected, &selected));
        let carry = || {
            let portion = |selected: &Selected| {
                let annotated = annotated_belongings(model, &selected.view);
                selected.portion_with_witnesses().map(|portion| Portion { annotated, ..portion })
            };
            let portions = selected.iter().map(portion).collect::<Result<_, _>>()?;
            Carriage::new(model, portions, Purpose::Replica)
        };
        let inputs = if is_same && views.iter().all(|view| view.is_local()) {
            Inputs::Same
        } else {
            Inputs::Reselected
        };
        let tracked = Tracked::of(model, earlier.map(|earlier| &earlier.tracked), inputs, carry)?;
        subscribed.push(Subscribed { number, selected, tracked });
    }
    let models =
        subscribed.iter().map(|subscribed| (subscribed.number, subscribed.tracked.model().clone()));
    Ok(models.filter(|(_, model)| !model.is_empty()).collect())
}

/// The stand-ins for other parties' types, openings and ports, with what this party has attached.
///
/// Only their owners know which elements they belong to, so each view of elements gets them all.
fn annotated_belongings(model: &Model, view: &CompiledView) -> Vec<ObjectId> {
    let kinds = [Class::IfcTypeObject, Class::IfcFeatureElement, Class::IfcPort];
    let schema = model.schema();
    let mut ids = model.ids_where(&|class| kinds.iter().any(|kind| schema.is_a(class, *kind)));
    ids.retain(|id| model.get(id).is_some_and(|entry| entry.stand_in));
    let is_of_products =
        || Class::all().any(|c| schema.is_a(c, Class::IfcProduct) && view.may_select(c));
    if ids.is_empty() || is_of_products() { ids } else { Vec::new() }
}
