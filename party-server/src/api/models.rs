//! Checking in, exporting, removing and renaming.

use ifcfed_proto::v1::*;
use tonic::{Request, Response, Streaming};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::models::check_model_name;
use crate::models::originals::Original;
use crate::users::Role;

impl UserApi {
    async fn receive_check_in<T>(
        &self,
        user: String,
        mut request: CheckInWithOptionsRequest,
        pieces: Streaming<T>,
        upload: fn(T) -> Option<Upload>,
    ) -> Reply<CheckInResponse> {
        let first = request.piece.get_or_insert_default();
        check_model_name(&first.model)?;
        let original = request.keep_original.then(Original::default);
        let (file, original, share) =
            self.uploads.receive_keeping(original, first.upload.take(), pieces, upload).await?;
        let done = self.editing.in_background(move |editing| {
            let _share = share;
            editing.check_in(&user, request, file, original)
        });
        Ok(Response::new(done.await?))
    }
}

#[tonic::async_trait]
impl models_server::Models for UserApi {
    type ExportStream = Outgoing<Download>;
    type ExportOriginalStream = Outgoing<Download>;

    async fn check_in(
        &self,
        request: Request<Streaming<CheckInRequest>>,
    ) -> Reply<CheckInResponse> {
        let user = self.user(&request, Role::Editor)?;
        let mut pieces = request.into_inner();
        let request = CheckInWithOptionsRequest {
            piece: Some(streams::first(&mut pieces).await?),
            ..Default::default()
        };
        self.receive_check_in(user.name, request, pieces, |piece| piece.upload).await
    }

    async fn check_in_with_options(
        &self,
        request: Request<Streaming<CheckInWithOptionsRequest>>,
    ) -> Reply<CheckInResponse> {
        let user = self.user(&request, Role::Editor)?;
        let mut pieces = request.into_inner();
        let request = streams::first(&mut pieces).await?;
        self.receive_check_in(user.name, request, pieces, |request| request.piece?.upload).await
    }

    async fn export_original(&self, request: Request<ExportRequest>) -> Reply<Outgoing<Download>> {
        self.user(&request, Role::Reader)?;
        let (history, target) =
            (self.history.clone(), request.into_inner().target.unwrap_or_default());
        Ok(streams::produce(move |send| history.original(&target, send)))
    }

    async fn remove_model(&self, request: Request<RemoveModelRequest>) -> Reply<Erasure> {
        let (user, name) = (self.user(&request, Role::Admin)?, request.into_inner().model);
        Ok(Response::new(
            self.removal.in_background(move |it| it.remove_model(&user.name, &name)).await?,
        ))
    }

    async fn erase_revision(&self, request: Request<EraseRevisionRequest>) -> Reply<Erasure> {
        let (user, target) =
            (self.user(&request, Role::Admin)?, request.into_inner().target.unwrap_or_default());
        Ok(Response::new(
            self.removal.in_background(move |it| it.erase_revision(&user.name, &target)).await?,
        ))
    }

    async fn rename_model(&self, request: Request<RenameModelRequest>) -> Reply<Revision> {
        let (user, request) = (self.user(&request, Role::Admin)?, request.into_inner());
        let done = self.removal.in_background(move |it| it.rename_model(&user.name, request));
        Ok(Response::new(done.await?.to_wire()))
    }

    async fn export(&self, request: Request<ExportRequest>) -> Reply<Self::ExportStream> {
        self.user(&request, Role::Reader)?;
        let (history, request) = (self.history.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let own = history.resolve(&request.target.unwrap_or_default())?;
            streams::send_file(&own.model, Vec::new(), send)
        }))
    }

    async fn list_models(&self, request: Request<ListModelsRequest>) -> Reply<ListModelsResponse> {
        self.user(&request, Role::Reader)?;
        let models =
            self.models.state().models.values().map(|own| own.revision.to_wire()).collect();
        Ok(Response::new(ListModelsResponse { models }))
    }
}
