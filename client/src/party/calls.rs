//! One method for each call on models, sharing, reading and users.

use std::time::Duration;

use ifcfed_proto::v1::*;
use tonic::{Code, Streaming};

use super::{FileUpload, PartyClient, call};
use crate::Result;

/// The server and its users.
impl PartyClient {
    /// Counts, and how far the server is behind the others.
    pub async fn status(&self) -> Result<PartyStatus> {
        call!(self, party_client::PartyClient.get_status(GetStatusRequest {}))
    }

    /// Adds a user, and gives the token.
    pub async fn add_user(&self, name: &str, role: Role) -> Result<String> {
        let user = Some(User { name: name.into(), role: role.into() });
        Ok(call!(self, party_client::PartyClient.add_user(AddUserRequest { user }))?.token)
    }

    /// The users.
    pub async fn users(&self) -> Result<Vec<User>> {
        Ok(call!(self, party_client::PartyClient.list_users(ListUsersRequest {}))?.users)
    }

    /// Removes a user.
    pub async fn remove_user(&self, name: &str) -> Result<()> {
        call!(self, party_client::PartyClient.remove_user(RemoveUserRequest { name: name.into() }))
            .map(drop)
    }
}

/// The party's own models.
impl PartyClient {
    /// Makes a file the next revision of the model that `request` names.
    pub async fn check_in(
        &self,
        request: CheckInRequest,
        file: FileUpload,
    ) -> Result<CheckInResponse> {
        let wrap = move |is_first, upload| CheckInRequest {
            upload: Some(upload),
            ..if is_first { request.clone() } else { CheckInRequest::default() }
        };
        let channel = file.channel(&self.connection);
        file.send(wrap, |pieces| async {
            call!(self, channel => models_client::ModelsClient.check_in(pieces))
        })
        .await
    }

    /// A revision as it was checked in, for [`PartyClient::save`].
    pub async fn export(&self, target: ModelAt) -> Result<Streaming<Download>> {
        call!(self, models_client::ModelsClient.export(ExportRequest { target: Some(target) }))
    }

    /// As [`PartyClient::check_in`], for the request in `options.piece`.
    ///
    /// A server of the first release cannot stop for a file that removes most of a model, and stores it.
    pub async fn check_in_with(
        &self,
        options: CheckInWithOptionsRequest,
        file: FileUpload,
    ) -> Result<CheckInResponse> {
        let request = options.piece.clone().unwrap_or_default();
        let is_essential = options.dry_run || options.keep_original;
        if !is_essential && !options.stop_if_removing_most {
            return self.check_in(request, file).await;
        }
        let wrap = move |is_first, upload| {
            let mut piece =
                if is_first { options.clone() } else { CheckInWithOptionsRequest::default() };
            piece.piece.get_or_insert_default().upload = Some(upload);
            piece
        };
        let channel = file.channel(&self.connection);
        let send = |pieces| async {
            let client = models_client::ModelsClient::new(channel);
            match client
                .max_decoding_message_size(crate::MAX_MESSAGE_BYTES)
                .check_in_with_options(pieces)
                .await
            {
                Err(status) if status.code() == Code::Unimplemented && !is_essential => Ok(None),
                reply => reply
                    .map(|reply| Some(reply.into_inner()))
                    .map_err(|status| self.connection.error(status)),
            }
        };
        match file.clone().send(wrap, send).await? {
            Some(done) => Ok(done),
            None => self.check_in(request, file).await,
        }
    }

    /// The very bytes of a file that was checked in with `keep_original`, for [`PartyClient::save`].
    pub async fn export_original(&self, target: ModelAt) -> Result<Streaming<Download>> {
        call!(
            self,
            models_client::ModelsClient.export_original(ExportRequest { target: Some(target) })
        )
    }

    /// The latest revision of each model.
    pub async fn models(&self) -> Result<Vec<Revision>> {
        Ok(call!(self, models_client::ModelsClient.list_models(ListModelsRequest {}))?.models)
    }
}

/// Sharing and subscribing.
impl PartyClient {
    /// Adds or replaces a share rule.
    pub async fn put_rule(&self, rule: ShareRule) -> Result<PutRuleResponse> {
        call!(self, sharing_client::SharingClient.put_rule(PutRuleRequest { rule: Some(rule) }))
    }

    /// As [`PartyClient::put_rule`]. A server of the first release refuses a rule that has limits.
    pub async fn put_limited_rule(&self, rule: LimitedRule) -> Result<PutRuleResponse> {
        match plain(&rule) {
            Some(plain) => self.put_rule(plain).await,
            None => call!(self, sharing_client::SharingClient.put_limited_rule(rule)),
        }
    }

    /// The share rules.
    pub async fn rules(&self) -> Result<Vec<ShareRule>> {
        Ok(self.rules_with_limits().await?.rules)
    }

    /// The share rules, and the limits of those that have any.
    pub async fn rules_with_limits(&self) -> Result<ListRulesResponse> {
        call!(self, sharing_client::SharingClient.list_rules(ListRulesRequest {}))
    }

    /// What the rules hold back until it is approved.
    pub async fn pending(&self) -> Result<ListPendingResponse> {
        call!(self, sharing_client::SharingClient.list_pending(ListPendingRequest {}))
    }

    /// Lets a rule give what it holds back and these patterns match, or all of it, and gives that.
    pub async fn approve(&self, rule: &str, patterns: Vec<String>) -> Result<Vec<Pending>> {
        Ok(call!(
            self,
            sharing_client::SharingClient.approve(ApproveRequest { rule: rule.into(), patterns })
        )?
        .approved)
    }

    /// Removes a share rule.
    pub async fn remove_rule(&self, name: &str) -> Result<()> {
        call!(
            self,
            sharing_client::SharingClient.remove_rule(RemoveRuleRequest { name: name.into() })
        )
        .map(drop)
    }

    /// The objects that would leave the server.
    pub async fn preview_share(&self, request: PreviewShareRequest) -> Result<Vec<SharedObject>> {
        Ok(self.preview_share_with_warnings(request).await?.objects)
    }

    /// As [`PartyClient::preview_share`], with the warnings that saving the rule would give.
    pub async fn preview_share_with_warnings(
        &self,
        request: PreviewShareRequest,
    ) -> Result<PreviewShareResponse> {
        self.whole_preview(call!(self, sharing_client::SharingClient.preview_share(request))?).await
    }

    /// What one rule would give.
    pub async fn preview_rule(&self, rule: LimitedRule) -> Result<PreviewShareResponse> {
        match plain(&rule) {
            rule @ Some(_) => {
                self.preview_share_with_warnings(PreviewShareRequest { party: String::new(), rule })
                    .await
            }
            None => {
                self.whole_preview(call!(
                    self,
                    sharing_client::SharingClient.preview_limited_rule(rule)
                )?)
                .await
            }
        }
    }

    /// What one rule would give, as a file for [`PartyClient::save`].
    pub async fn extract_rule(&self, rule: LimitedRule) -> Result<Streaming<Download>> {
        match plain(&rule) {
            rule @ Some(_) => {
                self.extract_share(PreviewShareRequest { party: String::new(), rule }).await
            }
            None => call!(self, sharing_client::SharingClient.extract_limited_rule(rule)),
        }
    }

    async fn whole_preview(
        &self,
        pieces: Streaming<PreviewShareResponse>,
    ) -> Result<PreviewShareResponse> {
        let mut whole = PreviewShareResponse::default();
        for piece in self.collect(pieces).await? {
            whole.objects.extend(piece.objects);
            whole.warnings.extend(piece.warnings);
            whole.kinds.extend(piece.kinds);
        }
        Ok(whole)
    }

    /// What would leave the server, as a file for [`PartyClient::save`].
    pub async fn extract_share(&self, request: PreviewShareRequest) -> Result<Streaming<Download>> {
        call!(self, sharing_client::SharingClient.extract_share(request))
    }

    /// Adds or replaces a subscription.
    pub async fn put_subscription(
        &self,
        subscription: Subscription,
    ) -> Result<PutSubscriptionResponse> {
        let request = PutSubscriptionRequest { subscription: Some(subscription) };
        call!(self, sharing_client::SharingClient.put_subscription(request))
    }

    /// The subscriptions.
    pub async fn subscriptions(&self) -> Result<Vec<Subscription>> {
        Ok(call!(
            self,
            sharing_client::SharingClient.list_subscriptions(ListSubscriptionsRequest {})
        )?
        .subscriptions)
    }

    /// Removes a subscription.
    pub async fn remove_subscription(&self, name: &str) -> Result<()> {
        let request = RemoveSubscriptionRequest { name: name.into() };
        call!(self, sharing_client::SharingClient.remove_subscription(request)).map(drop)
    }

    /// Waits until the party's changes are registered and its replicas have caught up.
    pub async fn sync(&self, timeout: Duration) -> Result<SyncResponse> {
        let timeout_ms = crate::milliseconds(timeout);
        call!(self, sharing_client::SharingClient.sync(SyncRequest { timeout_ms }))
    }
}

/// Reading across parties.
impl PartyClient {
    /// The objects that a view selects, all in one answer.
    pub async fn query(&self, request: QueryRequest) -> Result<QueryResponse> {
        let mut whole = QueryResponse::default();
        for piece in
            self.collect(call!(self, reading_client::ReadingClient.query(request))?).await?
        {
            whole.objects.extend(piece.objects);
            whole.warnings.extend(piece.warnings);
        }
        Ok(whole)
    }

    /// One valid file of what a view selects, for [`PartyClient::save`].
    pub async fn extract(&self, request: ExtractRequest) -> Result<Streaming<Download>> {
        call!(self, reading_client::ReadingClient.extract(request))
    }

    /// The whole report of a check.
    pub async fn validate(&self, request: ValidateRequest) -> Result<ValidateResponse> {
        let pieces =
            self.collect(call!(self, reading_client::ReadingClient.validate(request))?).await?;
        let report =
            pieces.iter().map(|piece| &piece.report[..]).collect::<Vec<_>>().concat().into();
        Ok(ValidateResponse {
            report,
            warnings: pieces.into_iter().flat_map(|piece| piece.warnings).collect(),
        })
    }
}

/// The project's named views.
impl PartyClient {
    /// Proposes a view under a name.
    pub async fn propose_view(&self, name: &str, view: View) -> Result<ProjectView> {
        let request = ProposeViewRequest { name: name.into(), view: Some(view) };
        call!(self, project_views_client::ProjectViewsClient.propose_view(request))
    }

    /// The approved and the proposed views, without their source.
    pub async fn views(&self) -> Result<Vec<ProjectView>> {
        Ok(call!(
            self,
            project_views_client::ProjectViewsClient.list_views(ListProjectViewsRequest {})
        )?
        .views)
    }

    /// The view in force under `name`, or the one that is `proposed`.
    pub async fn view(&self, name: &str, proposed: bool) -> Result<View> {
        call!(
            self,
            project_views_client::ProjectViewsClient
                .get_view(GetProjectViewRequest { name: name.into(), proposed })
        )
    }
}

/// The rule alone, as every server knows it, unless it has limits.
fn plain(rule: &LimitedRule) -> Option<ShareRule> {
    rule.rule.clone().filter(|_| rule.limits.iter().all(|limits| *limits == RuleLimits::default()))
}
