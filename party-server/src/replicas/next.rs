//! What a replica becomes by a delivery.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;
use ifcfed_proto::v1::Receipt;

use super::replica::{Progress, Replica};
use crate::delivery::{Delivery, Differences, Received};
use crate::errors::blocking;
use crate::policy::Audience;
use crate::views::CompiledView;

/// A replica's next state, not stored yet.
pub struct Next {
    pub delivery: Delivery,
    pub differences: Differences,
    pub progress: Progress,
    /// What it no longer has is to be erased at once.
    pub is_withdrawal: bool,
}

impl Next {
    pub fn of_models(held: &Replica, models: Vec<(u32, Model)>) -> Next {
        let (delivery, differences) = held.delivered.followed_by(models);
        Next::new(held, delivery, differences)
    }

    fn new(held: &Replica, delivery: Delivery, differences: Differences) -> Next {
        let changes = || {
            differences
                .iter()
                .flat_map(|(number, changes)| changes.iter().map(move |change| (*number, change)))
        };
        let supersedes = changes().any(|(number, change)| {
            held.delivered.model(number).is_some_and(|old| old.get(change.id()).is_some())
        });
        let needs_erasing = held.progress.needs_erasing || supersedes;
        let is_withdrawal = changes().any(|(_, change)| change.entry().is_none());
        let progress = Progress { needs_erasing, ..held.progress.clone() };
        Next { delivery, differences, progress, is_withdrawal }
    }
}

/// Checks a delivery that follows `base`.
pub async fn unpack(
    held: &Arc<Replica>,
    base: Delivery,
    received: Received,
    views: &[Arc<CompiledView>],
) -> Result<Next> {
    let (held, receipt) = (held.clone(), received.receipt.clone());
    let views = views.iter().map(|view| view.fingerprint.to_string()).collect();
    blocking(move || {
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::internal(format!("party {} sent an unusable delivery: {cause}", held.owner))
        };
        let (delivery, differences) =
            received.unpack(&base, Some(held.chunks())).map_err(|cause| unusable(&cause))?;
        if delivery.cursor() != receipt.cursor {
            return Err(unusable(&"it does not lead to its cursor"));
        }
        let mut next = match base.cursor() == held.delivered.cursor() {
            true => Next::new(&held, delivery, differences),
            false => Next::of_models(&held, delivery.models),
        };
        let Receipt { change, grants_change, offered_classes, equals, .. } = receipt;
        let equals = equals.map(Audience::from_wire);
        next.progress =
            Progress { change, grants_change, offered_classes, equals, views, ..next.progress };
        Ok(next)
    })
    .await
}
