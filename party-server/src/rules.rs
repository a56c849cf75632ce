//! Setting share rules and subscriptions, and previewing what rules give.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::Model;
use ifcfed_mvd::{Context, View};
use ifcfed_proto::v1::{
    self, Access, ApproveRequest, LimitedRule, ListPendingResponse, ObjectDescription, Pending,
    PreviewShareRequest, PreviewShareResponse, PutRuleResponse, PutSubscriptionResponse, Warning,
};
use ifcfed_tables::names_read;

use crate::errors::unevaluable;
use crate::membership::Membership;
use crate::models::{Commit, Models};
use crate::policy::{Rule, Subscription, approvals};
use crate::reading::{Building, OfferedTables, describe_object};
use crate::records::{OwnTables, missing_table};
use crate::sharing::{
    ClaimWait, Preview, Projections, Registrar, count_kinds, idle_patterns, masked_by, revealing,
    shared_objects,
};
use crate::views::Views;
use crate::warnings::warning;

/// What a preview shows: all that a party gets, with a rule that is not saved yet; or that rule alone.
pub struct Trial {
    pub party: String,
    pub rule: Option<LimitedRule>,
}

impl From<PreviewShareRequest> for Trial {
    fn from(PreviewShareRequest { party, rule }: PreviewShareRequest) -> Trial {
        Trial { party, rule: rule.is_some().then_some(LimitedRule { rule, limits: None }) }
    }
}

impl From<LimitedRule> for Trial {
    fn from(rule: LimitedRule) -> Trial {
        Trial { party: String::new(), rule: Some(rule) }
    }
}

/// Its methods block.
pub struct Rules {
    models: Arc<Models>,
    membership: Arc<Membership>,
    views: Arc<Views>,
    tables: Arc<OwnTables>,
    offered: Arc<OfferedTables>,
    projections: Arc<Projections>,
    registrar: Arc<Registrar>,
    claims: ClaimWait,
}

impl Rules {
    #[expect(clippy::too_many_arguments, reason = "each is a part that rules need")]
    pub fn new(
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        views: &Arc<Views>,
        tables: &Arc<OwnTables>,
        offered: &Arc<OfferedTables>,
        projections: &Arc<Projections>,
        registrar: &Arc<Registrar>,
        claims: &ClaimWait,
    ) -> Rules {
        Rules {
            models: models.clone(),
            membership: membership.clone(),
            views: views.clone(),
            tables: tables.clone(),
            offered: offered.clone(),
            projections: projections.clone(),
            registrar: registrar.clone(),
            claims: claims.clone(),
        }
    }

    pub fn put_rule(&self, actor: &str, rule: LimitedRule) -> Result<PutRuleResponse> {
        let (rule, mut checked) = self.check(rule)?;
        // Selecting has been tried. Beyond that, only reducing can fail.
        if rule.table().is_none() && rule.reduces() {
            self.projections.preview("", Some(rule.clone()))?;
        }
        let mut commit = self.models.begin();
        pause_masked(&mut commit, &rule.name, Some(&rule))?;
        let replaced = commit.put_rule(rule.clone())?;
        commit.audit(actor, "share.add", rule.describe());
        let act = self.registrar.act(&rule, commit.state().change);
        commit.finish()?;
        self.claims.for_user(Some(act.clone()));
        checked.warnings.extend(act.taken().iter().map(|(former, count)| {
            warning("took", format!("this party now owns {count} objects that {former} had withdrawn, and {former} is told; \
                to undo that, run `ifcfed ownership release --view VIEW` and remove the rule"))
        }));
        // Evaluating a large rule takes a while, and is waited for only where it can have lost a claim.
        if self.models.state().past_claims.has_lost() {
            let publication = self.registrar.publication()?;
            checked
                .warnings
                .extend(publication.ownership_warnings(&rule.name, self.models.party()));
        }
        Ok(PutRuleResponse { replaced, ..checked })
    }

    /// The rule, with what it selects now and the warnings that saving it or trying it gives.
    fn check(
        &self,
        LimitedRule { rule, limits }: LimitedRule,
    ) -> Result<(Arc<Rule>, PutRuleResponse)> {
        let (rule, limits) = (rule.unwrap_or_default(), limits.unwrap_or_default());
        let mut warnings = self.unknown_parties(&rule.parties);
        let (state, mut selected) = (self.models.state(), 0);
        let absent = rule.models.iter().filter(|model| !state.models.contains_key(*model));
        warnings.extend(
            absent
                .map(|model| warning("unknown-model", format!("there is no model {model:?} yet"))),
        );
        let (rule, mut columns) = (Arc::new(self.compile(rule, limits)?), Vec::new());
        if let Some(name) = rule.table() {
            let table = self.tables.table(name, None)?.ok_or_else(|| missing_table(name))?;
            selected = self.projections.check_table_rule(&rule, &table, &mut warnings)?;
            columns = table.columns.clone();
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
        if let Some(old) = state.rules.get(&rule.name).map(|old| old.limits())
            && old != Default::default()
            && rule.limits() == Default::default()
        {
            warnings.push(warning(
                "reveals",
                format!(
                    "the rule {} had --only, --without or --review, and this one has none",
                    rule.name
                ),
            ));
        }
        warnings.extend(revealing(&state, &rule, &columns)?);
        warnings.extend(state.approvals_for(&rule).warnings(&rule));
        let masked = state
            .rules
            .get(&rule.name)
            .map_or(Ok(Vec::new()), |old| masked_by(&state, old, Some(&rule)))?;
        warnings.extend(masked.iter().map(|other| {
            warning("rule-waits", format!("the rule {other} would show what this one has kept back, so it waits for `ifcfed share approve {other}`"))
        }));
        Ok((rule, PutRuleResponse { selected, replaced: false, warnings }))
    }

    pub fn remove_rule(&self, actor: &str, name: &str) -> Result<()> {
        let mut commit = self.models.begin();
        pause_masked(&mut commit, name, None)?;
        commit.remove_rule(name)?;
        commit.audit(actor, "share.remove", name);
        commit.finish().map(|_| self.claims.for_user(None))
    }

    pub fn pending(&self) -> ListPendingResponse {
        let state = self.models.state();
        let of_rule =
            |rule: &Arc<Rule>| approvals::listed(rule, &state.approvals_of(&rule.name).waiting);
        ListPendingResponse {
            pending: state.rules.values().flat_map(of_rule).collect(),
            warnings: state.pending_warnings(),
        }
    }

    pub fn approve(&self, actor: &str, request: ApproveRequest) -> Result<Vec<Pending>> {
        let (name, patterns) = (&request.rule, Rule::all_patterns(&request.patterns)?);
        let mut commit = self.models.begin();
        let (rule, mut approvals) =
            (commit.state().rule(name)?.clone(), commit.state().approvals_of(name));
        let mut approved = approvals::listed(&rule, &approvals.approve(&patterns));
        if !patterns.is_empty() {
            approved.retain(|pending| !pending.properties.is_empty());
            if approved.is_empty() {
                return Err(Error::not_found(format!(
                    "the rule {name} holds back nothing that matches"
                ))
                .with_hint("`ifcfed share pending` shows what waits"));
            }
        }
        commit.put_approvals(name, approvals, patterns.is_empty().then_some(false))?;
        let sets = Vec::from_iter(approved.iter().map(|pending| &pending.set[..])).join(", ");
        commit.audit(actor, "share.approve", format!("{name}: {sets}"));
        commit.finish().map(|_| approved)
    }

    pub fn preview(&self, trial: Trial) -> Result<PreviewShareResponse> {
        let Preview { models, warnings } = self.previewed(trial)?;
        let mut response = PreviewShareResponse { warnings, ..Default::default() };
        for (name, model) in models {
            response.objects.extend(shared_objects(&name, &model)?);
            count_kinds(&model, &mut response.kinds)?;
        }
        Ok(response)
    }

    /// What would be shared, as a model to write.
    pub fn preview_file(&self, trial: Trial) -> Result<(Model, Vec<Warning>)> {
        let Preview { models, warnings } = self.previewed(trial)?;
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
        let models = self.previewed(request.into())?.models.into_iter().map(named).collect();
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

    fn compile(&self, mut rule: v1::ShareRule, limits: v1::RuleLimits) -> Result<Rule> {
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
        } else if !limits.without.is_empty() {
            return Err(Error::bad_input("a table has none of the kinds of --without")
                .with_hint("keep its columns back with --hide or --only"));
        }
        Rule::new(rule, limits, view)
    }

    fn previewed(&self, request: Trial) -> Result<Preview> {
        if request.rule.iter().flat_map(|limited| &limited.rule).any(|rule| !rule.table.is_empty())
        {
            return Err(Error::bad_input(
                "a preview shows objects, and a rule with a table shares none",
            ));
        }
        let (rule, checked) = request.rule.map(|rule| self.check(rule)).transpose()?.unzip();
        let mut preview = self.projections.preview(&request.party, rule)?;
        preview.warnings.splice(..0, checked.unwrap_or_default().warnings);
        Ok(preview)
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

/// Taking a rule back must show no one anything new, so the rules that it has masked wait for approval.
fn pause_masked(commit: &mut Commit, name: &str, new: Option<&Rule>) -> Result<()> {
    let Some(old) = commit.state().rules.get(name) else { return Ok(()) };
    let mut masked = masked_by(commit.state(), old, new)?.into_iter();
    masked.try_for_each(|other| {
        commit.put_approvals(&other, commit.state().approvals_of(&other), Some(true))
    })
}
