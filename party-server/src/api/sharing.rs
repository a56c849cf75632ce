//! Share rules and subscriptions.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::rules::Trial;
use crate::users::Role;

impl UserApi {
    fn send_preview(&self, trial: Trial) -> Response<Outgoing<PreviewShareResponse>> {
        let rules = self.rules.clone();
        streams::produce(move |send| {
            let mut first = rules.preview(trial)?;
            let objects = take(&mut first.objects);
            streams::send_rows(
                objects,
                |objects| PreviewShareResponse { objects, ..take(&mut first) },
                send,
            )
        })
    }

    fn send_preview_file(&self, trial: Trial) -> Response<Outgoing<Download>> {
        let rules = self.rules.clone();
        streams::produce(move |send| {
            let (model, warnings) = rules.preview_file(trial)?;
            streams::send_file(&model, warnings, send)
        })
    }
}

#[tonic::async_trait]
impl sharing_server::Sharing for UserApi {
    type PreviewShareStream = Outgoing<PreviewShareResponse>;
    type ExtractShareStream = Outgoing<Download>;
    type PreviewLimitedRuleStream = Outgoing<PreviewShareResponse>;
    type ExtractLimitedRuleStream = Outgoing<Download>;

    async fn put_rule(&self, request: Request<PutRuleRequest>) -> Reply<PutRuleResponse> {
        self.put_limited_rule(
            request.map(|request| LimitedRule { rule: request.rule, limits: None }),
        )
        .await
    }

    async fn put_limited_rule(&self, request: Request<LimitedRule>) -> Reply<PutRuleResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        let done =
            self.rules.in_background(move |rules| rules.put_rule(&user.name, request)).await?;
        Ok(Response::new(done))
    }

    async fn list_rules(&self, request: Request<ListRulesRequest>) -> Reply<ListRulesResponse> {
        self.user(&request, Role::Reader)?;
        let rules = &self.models.state().rules;
        let limits = rules
            .values()
            .map(|rule| (rule.name.clone(), rule.limits()))
            .filter(|(_, limits)| *limits != RuleLimits::default());
        Ok(Response::new(ListRulesResponse {
            rules: rules.values().map(|rule| rule.to_wire()).collect(),
            limits: limits.collect(),
        }))
    }

    async fn list_pending(
        &self,
        request: Request<ListPendingRequest>,
    ) -> Reply<ListPendingResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(self.rules.pending()))
    }

    async fn approve(&self, request: Request<ApproveRequest>) -> Reply<ApproveResponse> {
        let (user, request) = (self.user(&request, Role::Admin)?, request.into_inner());
        let approved =
            self.rules.in_background(move |rules| rules.approve(&user.name, request)).await?;
        Ok(Response::new(ApproveResponse { approved }))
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
        Ok(self.send_preview(request.into_inner().into()))
    }

    async fn preview_limited_rule(
        &self,
        request: Request<LimitedRule>,
    ) -> Reply<Self::PreviewShareStream> {
        self.user(&request, Role::Reader)?;
        Ok(self.send_preview(request.into_inner().into()))
    }

    async fn extract_share(
        &self,
        request: Request<PreviewShareRequest>,
    ) -> Reply<Self::ExtractShareStream> {
        self.user(&request, Role::Reader)?;
        Ok(self.send_preview_file(request.into_inner().into()))
    }

    async fn extract_limited_rule(
        &self,
        request: Request<LimitedRule>,
    ) -> Reply<Outgoing<Download>> {
        self.user(&request, Role::Reader)?;
        Ok(self.send_preview_file(request.into_inner().into()))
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
