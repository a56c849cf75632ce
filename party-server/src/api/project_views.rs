//! The project's named views, passed on to and from the controller.

use ifcfed_client::Error;
use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::{Reply, UserApi};
use crate::background::InBackground;
use crate::users::Role;
use crate::views;

#[tonic::async_trait]
impl project_views_server::ProjectViews for UserApi {
    async fn propose_view(&self, request: Request<ProposeViewRequest>) -> Reply<ProjectView> {
        self.user(&request, Role::Editor)?;
        let ProposeViewRequest { name, view } = request.into_inner();
        let view = self.views.in_background(|views| views.of_user(view)).await?;
        Ok(Response::new(views::propose(self.membership.controller(), &name, view.source()).await?))
    }

    async fn list_views(
        &self,
        request: Request<ListProjectViewsRequest>,
    ) -> Reply<ListProjectViewsResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(ListProjectViewsResponse {
            views: self.membership.controller().views().await?,
        }))
    }

    async fn get_view(&self, request: Request<GetProjectViewRequest>) -> Reply<View> {
        self.user(&request, Role::Reader)?;
        let GetProjectViewRequest { name, proposed } = request.into_inner();
        let missing = Error::not_found(format!("the project has no approved view {name:?}"));
        let source = match proposed {
            true => views::fetch(self.membership.controller(), &name, true).await?,
            false => self
                .views
                .in_background(move |views| views.approved(&name))
                .await?
                .ok_or(missing)?,
        };
        Ok(Response::new(views::to_wire(&source)))
    }
}
