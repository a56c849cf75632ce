//! The tables that other parties share with this one.
//!
//! Rows are fetched for each request and never stored, so a removed rule takes them back at once.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::{Member, Scope, Warning};
use ifcfed_tables::Table;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use crate::background::Job;
use crate::calls::Calls;
use crate::membership::Membership;
use crate::models::Models;
use crate::store::{self, Batch, Store};
use crate::warnings::warning;

/// By owner.
const OFFERS: store::Table<OfferedNames> = store::Table::new("table_offers");
/// How long a request waits to hear which tables a party offers.
const ANSWER_WAIT: Duration = Duration::from_secs(5);

/// The tables that an owner shares with this party, as of one of its changes.
#[derive(Default, Serialize, Deserialize)]
pub struct OfferedNames {
    pub names: Vec<String>,
    change: u64,
}

pub struct OfferedTables {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    calls: Calls,
    asking: Job,
}

impl OfferedTables {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        calls: &Calls,
    ) -> OfferedTables {
        OfferedTables {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            calls: calls.clone(),
            asking: Job::default(),
        }
    }

    /// Keeps the names up to date. It never ends.
    pub async fn run(self: Arc<Self>) {
        let ask = || _ = self.asking.request();
        tokio::join!(
            self.asking.serve("asking for shared tables", || self.refresh(|_| false)),
            self.models.after_commits(ask),
            self.membership.when_others_change(|m| (m.change, m.live), ask)
        );
    }

    /// Each other party of the project, with its last word.
    pub fn known(&self) -> Result<Vec<(Member, OfferedNames)>> {
        let members = self.membership.others().into_iter().filter(|member| !member.removed);
        let with_offer = |member: Member| {
            self.store.get(&OFFERS, &member.name).map(|offer| (member, offer.unwrap_or_default()))
        };
        members.map(with_offer).collect()
    }

    /// Asks the parties that have changed since their last word, and those that `doubts` names. One
    /// that does not answer keeps its word.
    pub async fn refresh(&self, doubts: impl Fn(&str) -> bool) -> Result<()> {
        let has_session = self.membership.has_session();
        let ask = async |member: Member| {
            let link = self.calls.to(&member.name).ok()?;
            let reply =
                tokio::time::timeout(ANSWER_WAIT, link.offered_tables()).await.ok()?.ok()?;
            Some((member.name, OfferedNames { names: reply.names, change: reply.change }))
        };
        let due = self.known()?.into_iter().filter(|(member, offer)| {
            (doubts(&member.name) || offer.change != member.change) && (member.live || !has_session)
        });
        let mut batch = Batch::default();
        for (owner, offer) in
            join_all(due.map(|(member, _)| ask(member))).await.into_iter().flatten()
        {
            batch.put(&OFFERS, owner, &offer)?;
        }
        self.store.write_unsynced(batch)
    }

    /// The other parties' tables of these names. It blocks.
    pub fn fetch(
        &self,
        names: &BTreeSet<String>,
        scope: &Scope,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<(String, Arc<Table>)>> {
        let mut tables = Vec::new();
        if names.is_empty() {
            return Ok(tables);
        } else if !scope.local {
            // News of a change can be on its way. Only what is replicated is allowed to lag.
            let state = self.models.state();
            let is_unfollowed =
                |owner: &str| !state.subscriptions.values().any(|s| s.owners.includes(owner));
            Handle::current().block_on(self.refresh(is_unfollowed))?;
        }
        for (Member { name: owner, change, .. }, offer) in self.known()? {
            let needed: Vec<_> = offer.names.iter().filter(|name| names.contains(*name)).collect();
            if needed.is_empty() && offer.change < change && !scope.local {
                let message =
                    format!("{owner} cannot be asked whether it has shared a table lately");
                warnings.push(warning("tables-unknown", message));
            }
            for name in needed {
                let outcome = match scope.local {
                    true => Err(Error::unreachable("--local asks no other server")),
                    false => self
                        .calls
                        .to(&owner)
                        .and_then(|link| Handle::current().block_on(link.table(name, &scope.at))),
                };
                let message =
                    |error| format!("the request needs the table {name} of party {owner}: {error}");
                match outcome {
                    Ok(table) => tables.push((name.clone(), Arc::new(table))),
                    Err(error) if error.kind == ErrorKind::NotFound => {}
                    Err(error) if scope.allow_partial => {
                        warnings.push(warning("partial", message(error)))
                    }
                    Err(error) => {
                        return Err(Error::unreachable(message(error))
                            .with_hint("try again, or use --allow-partial to go without it"));
                    }
                }
            }
        }
        Ok(tables)
    }
}
