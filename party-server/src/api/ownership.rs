//! Lost claims, and releasing.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::users::Role;

#[tonic::async_trait]
impl ownership_server::Ownership for UserApi {
    type ListLostObjectsStream = Outgoing<ListLostObjectsResponse>;

    async fn list_lost_objects(
        &self,
        request: Request<ListLostObjectsRequest>,
    ) -> Reply<Self::ListLostObjectsStream> {
        self.user(&request, Role::Reader)?;
        let ownership = self.ownership.clone();
        Ok(streams::produce(move |send| {
            let ListLostObjectsResponse { objects, mut warnings } = ownership.list()?;
            streams::send_rows(
                objects,
                |objects| ListLostObjectsResponse { objects, warnings: take(&mut warnings) },
                send,
            )
        }))
    }

    async fn release_objects(
        &self,
        request: Request<ReleaseObjectsRequest>,
    ) -> Reply<ReleaseObjectsResponse> {
        let user = self.user(&request, Role::Admin)?;
        Ok(Response::new(self.ownership.release(user.name, request.into_inner()).await?))
    }
}
