//! All that a party owns and has decided, at one change number.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Model, ObjectId};

use super::revisions::Revision;
use crate::policy::{Approvals, Claims, Copies, PastClaims, Rule, Subscription};
use crate::warnings::warning;
use ifcfed_proto::v1::Warning;

/// One of the party's models at its latest revision.
#[derive(Clone)]
pub struct OwnModel {
    pub revision: Revision,
    pub model: Model,
}

/// A state of the party. Readers keep one as long as they like; a commit makes the next.
#[derive(Clone, Default)]
pub struct State {
    /// Counts the commits.
    pub change: u64,
    /// The last change that altered `rules` or `claims`.
    pub grants_change: u64,
    pub models: BTreeMap<String, Arc<OwnModel>>,
    /// For each model whose latest revision is a draft, its last published one, if it has one.
    pub behind_drafts: BTreeMap<String, Option<Arc<OwnModel>>>,
    pub rules: BTreeMap<String, Arc<Rule>>,
    pub subscriptions: BTreeMap<String, Arc<Subscription>>,
    pub claims: Arc<Claims>,
    pub past_claims: Arc<PastClaims>,
    pub copies: Arc<Copies>,
    /// By the name of each rule that has any.
    pub approvals: BTreeMap<String, Arc<Approvals>>,
    /// The last change that removed a model or a revision.
    pub removal_change: u64,
}

impl State {
    pub fn model(&self, name: &str) -> Result<&Arc<OwnModel>> {
        self.models.get(name).ok_or_else(|| {
            let known: Vec<&str> = self.models.keys().map(String::as_str).take(20).collect();
            Error::not_found(format!("there is no model {name:?}")).with_hint(
                match known.is_empty() {
                    true => "this party has no model yet; check one in".to_owned(),
                    false => format!("the models are {}", known.join(", ")),
                },
            )
        })
    }

    pub fn rule(&self, name: &str) -> Result<&Arc<Rule>> {
        self.rules
            .get(name)
            .ok_or_else(|| Error::not_found(format!("there is no share rule {name:?}")))
    }

    pub fn approvals_of(&self, rule: &str) -> Approvals {
        self.approvals
            .get(rule)
            .map_or_else(Approvals::default, |approvals| Approvals::clone(approvals))
    }

    /// What a rule takes over from the one that it replaces, so that running a script again approves nothing.
    pub fn approvals_for(&self, rule: &Rule) -> Approvals {
        let mut approvals = self.approvals_of(&rule.name);
        for names in [&mut approvals.known, &mut approvals.waiting, &mut approvals.gone] {
            names.retain(|(set, property)| !rule.hides(set, property));
        }
        let was_hidden = self.rules.get(&rule.name).map(|old| old.to_wire().hidden);
        if was_hidden != Some(rule.to_wire().hidden) {
            approvals.idle.clear();
            approvals.missing.clear();
        }
        approvals
    }

    /// The first of these objects that a draft changes, with that draft.
    pub fn drafted_among(
        &self,
        mut ids: impl Iterator<Item = ObjectId>,
    ) -> Option<(ObjectId, &Revision)> {
        let drafts = self
            .behind_drafts
            .iter()
            .filter_map(|(name, published)| Some((self.models.get(name)?, published)));
        let drafts = Some(Vec::from_iter(drafts)).filter(|drafts| !drafts.is_empty())?;
        ids.find_map(|id| {
            let (draft, _) = drafts.iter().find(|(draft, published)| {
                published.as_ref().and_then(|own| own.model.get(&id)) != draft.model.get(&id)
            })?;
            Some((id, &draft.revision))
        })
    }

    /// What waits for approval or for publishing, in sentences.
    pub fn pending_warnings(&self) -> Vec<Warning> {
        let of_rule = |rule: &Arc<Rule>| match self.approvals.get(&rule.name) {
            Some(approvals) => approvals.warnings(rule),
            None => Approvals::default().warnings(rule),
        };
        let offered = self.drafted_among(self.claims.transfers.offered()).map(|(id, Revision { model, number, .. })| {
            warning("offered-draft", format!("the draft {model}@{number} changes {id}, which is on offer; unless you publish first, the receiver gets it as it was"))
        });
        self.rules.values().flat_map(of_rule).chain(offered).collect()
    }

    /// The same rules and claims over other revisions, such as those of an earlier change.
    pub fn with_models(&self, models: Vec<Arc<OwnModel>>) -> State {
        let models = models.into_iter().map(|own| (own.revision.model.clone(), own)).collect();
        State { models, behind_drafts: BTreeMap::new(), ..self.clone() }
    }

    /// The revisions that the share rules apply to, in order of priority.
    pub fn published(&self) -> Vec<&Arc<OwnModel>> {
        let published = self.models.iter().filter_map(|(name, latest)| {
            self.behind_drafts.get(name).map_or(Some(latest), Option::as_ref)
        });
        let mut models: Vec<_> = published.collect();
        models.sort_by_key(|own| std::cmp::Reverse(own.revision.change));
        models
    }

    /// The models in order of priority: of two that hold one GlobalId, the later check-in stands.
    pub fn latest_first(&self) -> Vec<&Arc<OwnModel>> {
        let mut models: Vec<_> = self.models.values().collect();
        models.sort_by_key(|own| std::cmp::Reverse(own.revision.change));
        models
    }
}
