//! Answers about all that a party may see.

mod alignment;
mod building;
mod description;
mod gathering;
mod joined_ids;
mod narrowing;
mod offered_tables;
mod other_owners;
mod project;
mod queries;
mod references;
mod unsupported;

use std::sync::Arc;

pub use alignment::{decisions_to_wire, forget};
pub use building::{Building, Extras};
pub use description::describe_object;
pub use gathering::{Need, Needs};
pub use offered_tables::OfferedTables;
pub use other_owners::OtherOwners;
pub use unsupported::leave_out_unsupported;

use crate::calls::Calls;
use crate::membership::Membership;
use crate::models::Models;
use crate::records::Records;
use crate::replicas::Replicas;
use crate::views::Views;

/// Own models, replicas and what owners send on demand, read as one building. Its methods block.
pub struct Reader {
    models: Arc<Models>,
    membership: Arc<Membership>,
    calls: Calls,
    views: Arc<Views>,
    records: Arc<Records>,
    replicas: Arc<Replicas>,
    offered: Arc<OfferedTables>,
}

impl Reader {
    pub fn new(
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        calls: &Calls,
        views: &Arc<Views>,
        records: &Arc<Records>,
        replicas: &Arc<Replicas>,
        offered: &Arc<OfferedTables>,
    ) -> Reader {
        Reader {
            models: models.clone(),
            membership: membership.clone(),
            calls: calls.clone(),
            views: views.clone(),
            records: records.clone(),
            replicas: replicas.clone(),
            offered: offered.clone(),
        }
    }
}
