//! What the party keeps beside its models, and more than one use case reads.

mod decisions;
pub mod handovers;
mod lineage;
mod project_tags;
pub mod proposals;
mod tables;

use std::sync::Arc;

use decisions::StoredDecisions;
use ifcfed_client::{ControllerClient, Result};
use lineage::StoredLineage;
pub use lineage::successions;
use project_tags::ProjectTags;
pub use tables::{OwnTables, missing_table};

use crate::models::Models;
use crate::store::Store;

/// Those of the records that reading needs.
pub struct Records {
    decisions: StoredDecisions,
    lineage: StoredLineage,
    tables: Arc<OwnTables>,
    tags: ProjectTags,
}

impl Records {
    pub fn load(
        store: &Store,
        models: &Arc<Models>,
        controller: &ControllerClient,
    ) -> Result<Records> {
        Ok(Records {
            decisions: StoredDecisions::load(store, models)?,
            lineage: StoredLineage::new(store, models),
            tables: Arc::new(OwnTables::new(store, models)),
            tags: ProjectTags::new(store, controller),
        })
    }

    pub fn decisions(&self) -> &StoredDecisions {
        &self.decisions
    }

    pub fn lineage(&self) -> &StoredLineage {
        &self.lineage
    }

    pub fn tables(&self) -> &Arc<OwnTables> {
        &self.tables
    }

    pub fn tags(&self) -> &ProjectTags {
        &self.tags
    }
}
