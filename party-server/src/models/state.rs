//! All that a party owns and has decided, at one change number.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;

use super::revisions::Revision;
use crate::policy::{Claims, Rule, Subscription};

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
