//! The project's tags: each party's change number at one moment.

use std::collections::BTreeMap;

use ifcfed_client::{ControllerClient, Error, ErrorKind, Result};
use ifcfed_proto::v1::{Scope, Warning};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use crate::store::{Store, Table};
use crate::warnings::warning;

const TAGS: Table<TaggedChanges> = Table::new("project_tags");

/// A coordination point.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct TaggedChanges {
    changes: BTreeMap<String, u64>,
    offline: Vec<String>,
}

impl TaggedChanges {
    /// A party's change number then; 0 if it was not in the project.
    pub fn change_of(&self, party: &str) -> u64 {
        self.changes.get(party).copied().unwrap_or(0)
    }
}

/// The tags that the controller keeps, and a copy of those that the party has used.
pub struct ProjectTags {
    store: Store,
    controller: ControllerClient,
}

impl ProjectTags {
    pub fn new(store: &Store, controller: &ControllerClient) -> ProjectTags {
        ProjectTags { store: store.clone(), controller: controller.clone() }
    }

    /// The controller's tag of this name, or while that is down the one that was last seen. It blocks.
    pub fn find(&self, name: &str) -> Result<TaggedChanges> {
        let seen = self.store.get(&TAGS, name)?;
        let tags = match Handle::current().block_on(self.controller.tags()) {
            Err(error) if error.kind == ErrorKind::Unreachable => return seen.ok_or(error),
            outcome => outcome?,
        };
        let Some(found) = tags.iter().find(|tag| tag.name == name) else {
            let known: Vec<&str> = tags.iter().rev().take(20).map(|tag| &tag.name[..]).collect();
            let error = Error::not_found(format!("the project has no tag {name:?}"));
            return Err(match known.is_empty() {
                true => error.with_hint("a tag of one model is read with `export MODEL@TAG`"),
                false => error.with_hint(format!("its tags are {}", known.join(", "))),
            });
        };
        let tag = TaggedChanges { changes: found.changes.clone(), offline: found.offline.clone() };
        if seen.as_ref() != Some(&tag) {
            self.store.put(&TAGS, name, &tag)?;
        }
        Ok(tag)
    }

    /// The tag that a request is at, if any.
    pub fn of_scope(
        &self,
        scope: &Scope,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<TaggedChanges>> {
        if scope.at.is_empty() {
            return Ok(None);
        } else if scope.local {
            return Err(Error::bad_input("replicas have no history, so a tag needs the owners")
                .with_hint("use --allow-partial in place of --local"));
        }
        let tag = self.find(&scope.at)?;
        warnings.extend(tag.offline.iter().map(|name| {
            let message =
                format!("{name} was offline at the tag, which has its last announced change");
            warning("offline-at-tag", message)
        }));
        Ok(Some(tag))
    }
}
