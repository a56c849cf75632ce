//! What sharing asks about the rest of the project.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_federation::Options;
use ifcfed_ifc::{Model, ObjectId};
use ifcfed_proto::v1::{IndexEntry, LostClaims, Member, Scope};
use ifcfed_tables::Table;
use tokio::runtime::Handle;

use super::Reader;
use super::gathering::Needs;
use crate::delivery::Delivery;
use crate::sharing::Project;
use crate::views::CompiledView;

impl Project for Reader {
    fn others(&self) -> Vec<Member> {
        self.membership.others()
    }

    fn look_up(&self, keys: Vec<String>) -> Result<Vec<IndexEntry>> {
        Handle::current().block_on(self.membership.controller().look_up(keys))
    }

    fn find_owners(&self, keys: Vec<String>) -> Result<Vec<LostClaims>> {
        Handle::current().block_on(self.membership.controller().find_owners(keys))
    }

    fn versions_of(&self, objects: Vec<ObjectId>) -> Result<Vec<(String, Model)>> {
        let scope = Scope { allow_partial: true, ..Scope::default() };
        let building = self.gather_objects(Needs { scope, objects, ..Needs::default() })?;
        let delivered = building
            .origins
            .iter()
            .filter_map(|origin| Some((origin.owner.clone(), origin.delivered.clone()?)));
        Ok(delivered.collect())
    }

    fn change_at(&self, tag: &str) -> Result<u64> {
        Ok(self.records.tags().find(tag)?.change_of(self.membership.name()))
    }

    fn replicated(&self) -> Vec<(String, Delivery)> {
        self.replicas
            .all()
            .iter()
            .map(|replica| (replica.owner.clone(), replica.delivery.clone()))
            .collect()
    }

    fn selected_rows(
        &self,
        view: &CompiledView,
        table: &Arc<Table>,
        scope: Scope,
    ) -> Result<Vec<bool>> {
        if view.selects_all() {
            return Ok(vec![true; table.rows.len()]);
        }
        // Another party's table could depend on this one in turn.
        let options = Options { lazy_shapes: true, ..Options::default() };
        let needs = Needs {
            scope,
            options,
            own_tables_only: true,
            published_only: true,
            ..Needs::default()
        };
        let mut building = self.gather_with(view, needs)?;
        let selected = building.select(view)?;
        let any = |ids: Vec<ObjectId>| ids.iter().any(|id| selected.binary_search(id).is_ok());
        Ok(building.matches(table.clone())?.into_iter().map(any).collect())
    }
}
