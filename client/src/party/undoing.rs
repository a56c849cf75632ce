//! Taking back models, revisions and claims.

use ifcfed_proto::v1::*;

use super::{PartyClient, call};
use crate::Result;

/// Undoing mistakes.
impl PartyClient {
    /// Withdraws a model, and erases every revision from the server's disk.
    pub async fn remove_model(&self, model: &str) -> Result<Erasure> {
        call!(
            self,
            models_client::ModelsClient.remove_model(RemoveModelRequest { model: model.into() })
        )
    }

    /// Erases one earlier revision from the server's disk.
    pub async fn erase_revision(&self, target: ModelAt) -> Result<Erasure> {
        call!(
            self,
            models_client::ModelsClient
                .erase_revision(EraseRevisionRequest { target: Some(target) })
        )
    }

    /// Gives a model another name, and gives its latest revision.
    pub async fn rename_model(&self, model: &str, new_name: &str) -> Result<Revision> {
        let request = RenameModelRequest { model: model.into(), new_name: new_name.into() };
        call!(self, models_client::ModelsClient.rename_model(request))
    }

    /// The objects that the party would share or had withdrawn, and does not own, all in one answer.
    pub async fn lost_objects(&self) -> Result<ListLostObjectsResponse> {
        let pieces = call!(
            self,
            ownership_client::OwnershipClient.list_lost_objects(ListLostObjectsRequest {})
        )?;
        let mut whole = ListLostObjectsResponse::default();
        for piece in self.collect(pieces).await? {
            whole.objects.extend(piece.objects);
            whole.warnings.extend(piece.warnings);
        }
        Ok(whole)
    }

    /// Frees ids for other parties.
    pub async fn release_objects(
        &self,
        request: ReleaseObjectsRequest,
    ) -> Result<ReleaseObjectsResponse> {
        call!(self, ownership_client::OwnershipClient.release_objects(request))
    }
}
