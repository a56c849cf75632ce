//! What sharing must know of the rest of the project.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Model, ObjectId};
use ifcfed_proto::v1::{IndexEntry, LostClaims, Member, Scope};
use ifcfed_tables::Table;

use crate::delivery::Delivery;
use crate::views::CompiledView;

/// The layers above answer it, and it gives them nothing. Its calls may block.
pub trait Project: Send + Sync {
    /// The other parties, removed ones included.
    fn others(&self) -> Vec<Member>;

    /// The index's entries for those of these keys that it has.
    fn look_up(&self, keys: Vec<String>) -> Result<Vec<IndexEntry>>;

    /// The owners of those of these ids that have one, also where it does not show them to this party.
    fn find_owners(&self, keys: Vec<String>) -> Result<Vec<LostClaims>>;

    /// The other parties' models, as far as they have these objects and can be reached.
    fn versions_of(&self, ids: Vec<ObjectId>) -> Result<Vec<(String, Model)>>;

    /// This party's change number at a project tag.
    fn change_at(&self, tag: &str) -> Result<u64>;

    /// The objects that this party holds of each owner.
    fn replicated(&self) -> Vec<(String, Delivery)>;

    /// For each row, whether a view selects an object that it is linked to, whoever owns that.
    fn selected_rows(
        &self,
        view: &CompiledView,
        table: &Arc<Table>,
        scope: Scope,
    ) -> Result<Vec<bool>>;
}
