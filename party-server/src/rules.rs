//! Setting share rules and subscriptions, and previewing what rules give.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::Model;
use ifcfed_mvd::{Context, View};
use ifcfed_proto::v1::{
    self, Access, ObjectDescription, PreviewShareRequest, PreviewShareResponse, PutRuleResponse,
    PutSubscriptionResponse, ShareRule, Warning,
};
use ifcfed_tables::names_read;

use crate::errors::unevaluable;
use crate::membership::Membership;
use crate::models::Models;
use crate::policy::{Rule, Subscription};
use crate::reading::{Building, OfferedTables, describe_object};
use crate::records::{OwnTables, missing_table};
use crate::sharing::{Projections, idle_patterns, shared_objects};
use crate::views::Views;
use crate::warnings::warning;

type NamedModels = Vec<(String, Model)>;

/// Its methods block.
pub struct Rules {
    models: Arc<Models>,
    membership: Arc<Membership>,
    views: Arc<Views>,
    tables: Arc<OwnTables>,
    offered: Arc<OfferedTables>,
    projections: Arc<Projections>,
}

impl Rules {
    pub fn new(
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        views: &Arc<Views>,
        tables: &Arc<OwnTables>,
        offered: &Arc<OfferedTables>,
        projections: &Arc<Projections>,
    ) -> Rules {
        Rules {
            models: models.clone(),
            membership: membership.clone(),
            views: views.clone(),
            tables: tables.clone(),
            offered: offered.clone(),
            projections: projections.clone(),
        }
    }

    pub fn put_rule(&self, actor: &str, rule: ShareRule) -> Result<PutRuleResponse> {
        let (rule, checked) = self.check(rule)?;
        // Selecting has been tried. Beyond that, only reducing can fail.
        if rule.table().is_none() && !rule.view.reduction().is_empty() {
            self.projections.preview("", Some(rule.clone()))?;
        }
        let mut commit = self.models.begin();
        let replaced = commit.put_rule(rule.clone())?;
        commit.audit(actor, "share.add", rule.describe());
        commit.finish().map(|_| PutRuleResponse { replaced, ..checked })
    }

    /// The rule, with what it selects now and the warnings that saving it or trying it gives.
    fn check(&self, rule: ShareRule) -> Result<(Arc<Rule>, PutRuleResponse)> {
        let mut warnings = self.unknown_parties(&rule.parties);
        let (state, mut selected) = (self.models.state(), 0);
        let absent = rule.models.iter().filter(|model| !state.models.contains_key(*model));
        warnings.extend(
            absent
                .map(|model| warning("unknown-model", format!("there is no model {model:?} yet"))),
        );
        let rule = Arc::new(self.compile(rule)?);
        if let Some(name) = rule.table() {
            let table = self.tables.table(name, None)?.ok_or_else(|| missing_table(name))?;
            selected = self.projections.check_table_rule(&rule, &table, &mut warnings)?;
        }
        let models = || state.models.values().filter(|own| rule.applies_to(&own.revision.model));
        warnings.extend(idle_patterns(&rule, &Vec::from_iter(models().map(|own| &own.model)))?);
        for own in models() {
            let selection =
                rule.view.select(&own.model, &Context::default()).map_err(unevaluable)?;
            selected += selection.ids.len() as u64;
            warnings.extend(
                selection
                    .notes
                    .iter()
                    .map(|note| warning("view", format!("{}: {note}", own.revision.model))),
            );
        }
        Ok((rule, PutRuleResponse { selected, replaced: false, warnings }))
    }

    pub fn remove_rule(&self, actor: &str, name: &str) -> Result<()> {
        let mut commit = self.models.begin();
        commit.remove_rule(name)?;
        commit.audit(actor, "share.remove", name);
        commit.finish().map(drop)
    }

    pub fn preview(&self, request: PreviewShareRequest) -> Result<PreviewShareResponse> {
        let ((models, warnings), mut objects) = (self.previewed(request)?, Vec::new());
        for (name, model) in models {
            objects.extend(shared_objects(&name, &model)?);
        }
        Ok(PreviewShareResponse { objects, warnings })
    }

    /// What would be shared, as a model to write.
    pub fn preview_file(&self, request: PreviewShareRequest) -> Result<(Model, Vec<Warning>)> {
        let (models, warnings) = self.previewed(request)?;
        if models.is_empty() {
            return Err(Error::not_found("nothing would be shared, so there is no file to write"));
        }
        let mut building = Building::of_files(models, Options::default())?;
        Ok((building.as_given()?, [warnings, building.warnings()].concat()))
    }

    /// One object as it would be shared.
    pub fn preview_object(
        &self,
        request: PreviewShareRequest,
        global_id: &str,
    ) -> Result<ObjectDescription> {
        let me = self.models.party();
        let named = |(name, model)| (format!("{me}/{name}"), model);
        let models = self.previewed(request)?.0.into_iter().map(named).collect();
        let building = Building::of_files(models, Options::default())?;
        let mut description = describe_object(&building, global_id, self.views.limits())?;
        if let Some(row) = &mut description.object {
            (row.owner, row.access) = (me.into(), Access::Shared.into());
        }
        Ok(description)
    }

    pub fn remove_subscription(&self, name: &str) -> Result<()> {
        let mut commit = self.models.begin();
        commit.remove_subscription(name)?;
        commit.finish().map(drop)
    }

    pub fn put_subscription(
        &self,
        mut wanted: v1::Subscription,
    ) -> Result<PutSubscriptionResponse> {
        let (warnings, view) =
            (self.unknown_parties(&wanted.parties), self.views.of_user(wanted.view.take())?);
        self.refuse_tables(&view, "a subscription")?;
        let subscription = Subscription::new(wanted, view)?;
        let mut commit = self.models.begin();
        let replaced = commit.put_subscription(subscription)?;
        commit.finish().map(|_| PutSubscriptionResponse { replaced, warnings })
    }

    /// Refuses a view that reads a table where each model's owner decides it alone.
    fn refuse_tables(&self, view: &View, what: &str) -> Result<()> {
        let offers = self.offered.known()?;
        for name in names_read(view, &[]) {
            let is_offered = offers.iter().any(|(_, offer)| offer.names.contains(&name));
            if is_offered || !self.tables.versions(Some(&name))?.is_empty() {
                return Err(Error::bad_input(format!("{what} cannot select by the table {name}"))
                    .with_hint(
                        "select by what the models say; queries and extracts can use tables",
                    ));
            }
        }
        Ok(())
    }

    fn compile(&self, mut rule: ShareRule) -> Result<Rule> {
        // An absent view means all elsewhere, but nobody should share everything by leaving out a field.
        let view = rule.view.take().filter(|view| !view.text.trim().is_empty());
        let view = view.or_else(|| (!rule.table.is_empty()).then(v1::View::default));
        let view = view.ok_or_else(|| {
            Error::bad_input("a share rule needs a view")
                .with_hint("to share everything, say `all`")
        })?;
        let view = self.views.of_user(Some(view))?;
        if rule.table.is_empty() {
            self.refuse_tables(&view, "a rule that shares objects")?;
        } else if !rule.models.is_empty() {
            return Err(Error::bad_input("a rule that shares a table names no model"));
        }
        Rule::new(rule, view)
    }

    fn previewed(&self, request: PreviewShareRequest) -> Result<(NamedModels, Vec<Warning>)> {
        if request.rule.as_ref().is_some_and(|rule| !rule.table.is_empty()) {
            return Err(Error::bad_input(
                "a preview shows objects, and a rule with a table shares none",
            ));
        }
        let (rule, checked) = request.rule.map(|rule| self.check(rule)).transpose()?.unzip();
        Ok((self.projections.preview(&request.party, rule)?, checked.unwrap_or_default().warnings))
    }

    fn unknown_parties(&self, names: &[String]) -> Vec<Warning> {
        let others = self.membership.others();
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
}
