//! Share rules and subscriptions.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;
use ifcfed_mvd::Context;
use ifcfed_proto::v1::sharing_server::Sharing;
use ifcfed_proto::v1::{self, *};
use tonic::{Request, Response};

use super::streams::{self, Outgoing};
use super::{Reply, Service, sync};
use crate::coordination::offers;
use crate::errors::unevaluable;
use crate::party::Party;
use crate::reading::{Building, warning};
use crate::sharing::{Rule, Subscription, patterns, preview};
use crate::users::Role;

#[tonic::async_trait]
impl Sharing for Service {
    type PreviewShareStream = Outgoing<PreviewShareResponse>;
    type ExtractShareStream = Outgoing<Download>;

    async fn put_rule(&self, request: Request<PutRuleRequest>) -> Reply<PutRuleResponse> {
        let user = self.user(&request, Role::Admin)?;
        let rule = request.into_inner().rule.unwrap_or_default();
        Ok(Response::new(
            self.party.in_background(move |party| put_rule(party, &user.name, rule)).await?,
        ))
    }

    async fn list_rules(&self, request: Request<ListRulesRequest>) -> Reply<ListRulesResponse> {
        self.user(&request, Role::Reader)?;
        let rules =
            self.party.ledger.holdings().rules.values().map(|rule| rule.to_wire()).collect();
        Ok(Response::new(ListRulesResponse { rules }))
    }

    async fn remove_rule(&self, request: Request<RemoveRuleRequest>) -> Reply<RemoveRuleResponse> {
        let user = self.user(&request, Role::Admin)?;
        let removal = self.party.in_background(move |party| {
            let mut commit = party.ledger.begin();
            Rule::remove(&request.get_ref().name, &mut commit)?;
            commit.audit(&user.name, "share.remove", &request.get_ref().name);
            commit.finish()
        });
        Ok(removal.await.map(|_| Response::new(RemoveRuleResponse {}))?)
    }

    async fn preview_share(
        &self,
        request: Request<PreviewShareRequest>,
    ) -> Reply<Self::PreviewShareStream> {
        self.user(&request, Role::Reader)?;
        let party = self.party.clone();
        Ok(streams::produce(move |send| {
            let mut objects = Vec::new();
            for (name, model) in previewed(&party, request.into_inner())? {
                objects.extend(preview::objects(&name, &model)?);
            }
            streams::send_rows(objects, |objects| PreviewShareResponse { objects }, send)
        }))
    }

    async fn extract_share(
        &self,
        request: Request<PreviewShareRequest>,
    ) -> Reply<Self::ExtractShareStream> {
        self.user(&request, Role::Reader)?;
        let party = self.party.clone();
        Ok(streams::produce(move |send| {
            let models = previewed(&party, request.into_inner())?;
            if models.is_empty() {
                return Err(Error::not_found(
                    "nothing would be shared, so there is no file to write",
                ));
            }
            let mut building = Building::of_files(models, Default::default())?;
            let model = building.as_given()?;
            streams::send_file(&model, model.len(), building.warnings(), send)
        }))
    }

    async fn put_subscription(
        &self,
        request: Request<PutSubscriptionRequest>,
    ) -> Reply<PutSubscriptionResponse> {
        self.user(&request, Role::Editor)?;
        let wanted = request.into_inner().subscription.unwrap_or_default();
        Ok(Response::new(self.party.in_background(|party| put_subscription(party, wanted)).await?))
    }

    async fn list_subscriptions(
        &self,
        request: Request<ListSubscriptionsRequest>,
    ) -> Reply<ListSubscriptionsResponse> {
        self.user(&request, Role::Reader)?;
        let subscriptions =
            self.party.ledger.holdings().subscriptions.values().map(|s| s.to_wire()).collect();
        Ok(Response::new(ListSubscriptionsResponse { subscriptions }))
    }

    async fn remove_subscription(
        &self,
        request: Request<RemoveSubscriptionRequest>,
    ) -> Reply<RemoveSubscriptionResponse> {
        self.user(&request, Role::Editor)?;
        let removal = self.party.in_background(move |party| {
            let mut commit = party.ledger.begin();
            Subscription::remove(&request.get_ref().name, &mut commit)?;
            commit.finish()
        });
        Ok(removal.await.map(|_| Response::new(RemoveSubscriptionResponse {}))?)
    }

    async fn sync(&self, request: Request<SyncRequest>) -> Reply<SyncResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(sync::catch_up(&self.party, request.get_ref().timeout_ms).await?))
    }
}

fn compile(party: &Party, mut rule: ShareRule) -> Result<Rule> {
    // An absent view means all elsewhere, but nobody should share everything by leaving out a field.
    let view = rule.view.take().filter(|view| !view.text.trim().is_empty());
    let view = view.or_else(|| (!rule.table.is_empty()).then(View::default));
    let view = view.ok_or_else(|| {
        Error::bad_input("a share rule needs a view").with_hint("to share everything, say `all`")
    })?;
    let view = party.views.of_user(Some(view))?;
    if rule.table.is_empty() {
        offers::refuse_tables(party, &view, "a rule that shares objects")?;
    } else if !rule.models.is_empty() {
        return Err(Error::bad_input("a rule that shares a table names no model"));
    }
    Rule::new(rule, view)
}

fn put_rule(party: &Arc<Party>, actor: &str, rule: ShareRule) -> Result<PutRuleResponse> {
    let mut warnings = strangers(party, &rule.parties);
    let (holdings, mut selected) = (party.ledger.holdings(), 0);
    let absent = rule.models.iter().filter(|model| !holdings.models.contains_key(*model));
    warnings.extend(
        absent.map(|model| warning("unknown-model", format!("there is no model {model:?} yet"))),
    );
    let rule = Arc::new(compile(party, rule)?);
    if rule.table().is_some() {
        selected = offers::check_rule(party, &rule, &mut warnings)?;
    }
    let models = || holdings.models.values().filter(|own| rule.applies_to(&own.revision.model));
    warnings.extend(patterns::idle(&rule, &Vec::from_iter(models().map(|own| &own.model)))?);
    for own in models() {
        let selection = rule.view.select(&own.model, &Context::default()).map_err(unevaluable)?;
        selected += selection.ids.len() as u64;
        warnings.extend(
            selection
                .notes
                .iter()
                .map(|note| warning("view", format!("{}: {note}", own.revision.model))),
        );
    }
    let mut commit = party.ledger.begin();
    let replaced = rule.put(&mut commit)?;
    commit.audit(actor, "share.add", rule.describe());
    commit.finish().map(|_| PutRuleResponse { selected, replaced, warnings })
}

fn put_subscription(
    party: &Party,
    mut wanted: v1::Subscription,
) -> Result<PutSubscriptionResponse> {
    let (warnings, view) =
        (strangers(party, &wanted.parties), party.views.of_user(wanted.view.take())?);
    offers::refuse_tables(party, &view, "a subscription")?;
    let subscription = Subscription::new(wanted, view)?;
    let mut commit = party.ledger.begin();
    let replaced = subscription.put(&mut commit)?;
    commit.finish().map(|_| PutSubscriptionResponse { replaced, warnings })
}

pub(super) fn previewed(
    party: &Party,
    request: PreviewShareRequest,
) -> Result<Vec<(String, Model)>> {
    if request.rule.as_ref().is_some_and(|rule| !rule.table.is_empty()) {
        return Err(Error::bad_input(
            "a preview shows objects, and a rule with a table shares none",
        ));
    }
    preview::models_for(
        party,
        &request.party,
        request.rule.map(|rule| compile(party, rule)).transpose()?,
    )
}

fn strangers(party: &Party, names: &[String]) -> Vec<Warning> {
    let others = party.membership.others();
    let unknown = names
        .iter()
        .filter(|name| !others.iter().any(|other| other.name == **name && !other.removed));
    unknown
        .map(|name| {
            warning(
                "unknown-party",
                format!("the project has no other party {name} now; this applies once it has"),
            )
        })
        .collect()
}
