//! Fitting the parties' models together: alignment, and references across models.

mod alignment;
mod references;

use std::sync::Arc;

use ifcfed_ifc::ObjectId;

use crate::background::{InBackground, Job};
use crate::membership::Membership;
use crate::models::{Models, State};
use crate::reading::Reader;
use crate::records::Records;
use crate::replicas::Replicas;
use crate::store::Store;

/// Its methods block.
pub struct Coordination {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    records: Arc<Records>,
    reader: Arc<Reader>,
    replicas: Arc<Replicas>,
    /// Notes which deferred references have their object.
    watching: Job,
}

impl Coordination {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        records: &Arc<Records>,
        reader: &Arc<Reader>,
        replicas: &Arc<Replicas>,
    ) -> Coordination {
        Coordination {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            records: records.clone(),
            reader: reader.clone(),
            replicas: replicas.clone(),
            watching: Job::default(),
        }
    }

    /// Its background work. It never ends.
    pub async fn run(self: Arc<Self>) {
        let look = || _ = self.watching.request();
        tokio::join!(
            self.watching
                .serve("watching references", || self.in_background(|this| this.note_arrivals())),
            self.models.after_commits(look),
            self.membership.when_others_change(|m| (m.change, m.live), look)
        );
    }
}

/// The own objects that another party may have too.
fn unowned(state: &State) -> Vec<ObjectId> {
    let all = state.models.values().flat_map(|own| own.model.entries()).map(|entry| &entry.id);
    all.filter(|id| !state.claims.is_owned(id)).cloned().collect()
}
