//! Checking in and exporting.

use ifcfed_proto::v1::*;
use tonic::{Request, Response, Streaming};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::models::check_model_name;
use crate::users::Role;

#[tonic::async_trait]
impl models_server::Models for UserApi {
    type ExportStream = Outgoing<Download>;

    async fn check_in(
        &self,
        request: Request<Streaming<CheckInRequest>>,
    ) -> Reply<CheckInResponse> {
        let user = self.user(&request, Role::Editor)?;
        let mut pieces = request.into_inner();
        let mut request = streams::first(&mut pieces).await?;
        check_model_name(&request.model)?;
        let file =
            self.uploads.receive(request.upload.take(), pieces, |piece| piece.upload).await?;
        let done =
            self.editing.in_background(move |editing| editing.check_in(&user.name, request, file));
        Ok(Response::new(done.await?))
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
