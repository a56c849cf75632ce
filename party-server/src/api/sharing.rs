//! Share rules and subscriptions.

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::users::Role;

#[tonic::async_trait]
impl sharing_server::Sharing for UserApi {
    type PreviewShareStream = Outgoing<PreviewShareResponse>;
    type ExtractShareStream = Outgoing<Download>;

    async fn put_rule(&self, request: Request<PutRuleRequest>) -> Reply<PutRuleResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        let done = self
            .rules
            .in_background(move |rules| {
                rules.put_rule(&user.name, request.rule.unwrap_or_default())
            })
            .await?;
        Ok(Response::new(done))
    }

    async fn list_rules(&self, request: Request<ListRulesRequest>) -> Reply<ListRulesResponse> {
        self.user(&request, Role::Reader)?;
        let rules = self.models.state().rules.values().map(|rule| rule.to_wire()).collect();
        Ok(Response::new(ListRulesResponse { rules }))
    }

    async fn remove_rule(&self, request: Request<RemoveRuleRequest>) -> Reply<RemoveRuleResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        self.rules.in_background(move |rules| rules.remove_rule(&user.name, &request.name)).await?;
        Ok(Response::new(RemoveRuleResponse {}))
    }

    async fn preview_share(
        &self,
        request: Request<PreviewShareRequest>,
    ) -> Reply<Self::PreviewShareStream> {
        self.user(&request, Role::Reader)?;
        let (rules, request) = (self.rules.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let PreviewShareResponse { objects, mut warnings } = rules.preview(request)?;
            let piece =
                |objects| PreviewShareResponse { objects, warnings: std::mem::take(&mut warnings) };
            streams::send_rows(objects, piece, send)
        }))
    }

    async fn extract_share(
        &self,
        request: Request<PreviewShareRequest>,
    ) -> Reply<Self::ExtractShareStream> {
        self.user(&request, Role::Reader)?;
        let (rules, request) = (self.rules.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (model, warnings) = rules.preview_file(request)?;
            streams::send_file(&model, warnings, send)
        }))
    }

    async fn put_subscription(
        &self,
        request: Request<PutSubscriptionRequest>,
    ) -> Reply<PutSubscriptionResponse> {
        self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .rules
            .in_background(move |rules| {
                rules.put_subscription(request.subscription.unwrap_or_default())
            })
            .await?;
        Ok(Response::new(done))
    }

    async fn list_subscriptions(
        &self,
        request: Request<ListSubscriptionsRequest>,
    ) -> Reply<ListSubscriptionsResponse> {
        self.user(&request, Role::Reader)?;
        let subscriptions =
            self.models.state().subscriptions.values().map(|s| s.to_wire()).collect();
        Ok(Response::new(ListSubscriptionsResponse { subscriptions }))
    }

    async fn remove_subscription(
        &self,
        request: Request<RemoveSubscriptionRequest>,
    ) -> Reply<RemoveSubscriptionResponse> {
        self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        self.rules.in_background(move |rules| rules.remove_subscription(&request.name)).await?;
        Ok(Response::new(RemoveSubscriptionResponse {}))
    }

    async fn sync(&self, request: Request<SyncRequest>) -> Reply<SyncResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(self.reporter.catch_up(request.get_ref().timeout_ms).await?))
    }
}
