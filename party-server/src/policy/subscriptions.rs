//! Subscriptions, as they are stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Result, names};
use ifcfed_mvd::ViewSource;
use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

use super::audience::Audience;
use crate::store::{Batch, Store, Table};
use crate::views::{CompiledView, Compiler};

const SUBSCRIPTIONS: Table<StoredSubscription> = Table::new("subscriptions");

#[derive(Serialize, Deserialize)]
struct StoredSubscription {
    view: ViewSource,
    parties: Vec<String>,
}

/// Keeps replicas of what some owners share and a view selects.
pub struct Subscription {
    pub name: String,
    pub view: Arc<CompiledView>,
    pub owners: Audience,
}

impl Subscription {
    /// Checks a subscription from a user, whose view is already compiled.
    pub fn new(subscription: v1::Subscription, view: Arc<CompiledView>) -> Result<Subscription> {
        names::check("subscription", &subscription.name)?;
        subscription.parties.iter().try_for_each(|party| names::check_party(party))?;
        Ok(Subscription {
            name: subscription.name,
            view,
            owners: Audience::of(&subscription.parties),
        })
    }

    pub fn load_all(
        store: &Store,
        views: &Compiler,
    ) -> Result<BTreeMap<String, Arc<Subscription>>> {
        let load = |(name, stored): (String, StoredSubscription)| {
            let (view, owners) =
                (views.compile_stored(&stored.view)?, Audience::of(&stored.parties));
            Ok((name.clone(), Arc::new(Subscription { name, view, owners })))
        };
        store.named_rows(&SUBSCRIPTIONS)?.into_iter().map(load).collect()
    }

    pub fn to_wire(&self) -> v1::Subscription {
        v1::Subscription {
            name: self.name.clone(),
            view: Some(self.view.outline()),
            parties: self.owners.names(),
        }
    }

    pub fn store(&self, batch: &mut Batch) -> Result<()> {
        let stored =
            StoredSubscription { view: self.view.source().clone(), parties: self.owners.names() };
        batch.put(&SUBSCRIPTIONS, &self.name, &stored)
    }

    pub fn delete(name: &str, batch: &mut Batch) {
        batch.delete(&SUBSCRIPTIONS, name);
    }
}
