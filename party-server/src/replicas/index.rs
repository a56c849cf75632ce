//! Asking the index who owns the objects that parties deliver.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashMap;
use ifcfed_ifc::ObjectId;

use super::Replicas;
use super::owner_check::{Case, IndexAnswer, OwnerCheck};
use super::replica::Replica;
use crate::delivery::Delivery;

/// Replication does not wait longer for a silent controller; it asks again at the next pull.
const INDEX_WAIT: Duration = Duration::from_secs(10);

impl Replicas {
    /// The verdict on `next` after asking about `ids`, and the parties that objects have gone to.
    pub(super) async fn check_owners(
        &self,
        held: &Replica,
        next: &Delivery,
        ids: &[ObjectId],
    ) -> (OwnerCheck, BTreeSet<String>) {
        let (keys, state) = (held.check.questions(ids), self.models.state());
        let answer = self.look_up(&keys).await;
        let others: Vec<Delivery> = self.all().iter().map(|other| other.delivery.clone()).collect();
        let case = Case {
            sender: &held.owner,
            me: self.membership.name(),
            held: &held.delivery,
            next,
            others: &others,
            is_followed: state.subscriptions.values().any(|s| !s.owners.names().is_empty()),
            is_removed: self.membership.is_removed(&held.owner),
            transfers: &state.claims.transfers,
        };
        held.check.after(keys, answer, &case)
    }

    /// The index's owner of each `fetched` object that two parties deliver. `all` is by sender.
    pub async fn contested(
        &self,
        fetched: &[&Delivery],
        all: &[(&str, &Delivery)],
    ) -> HashMap<ObjectId, String> {
        let has_two_senders = |id: &&ObjectId| {
            let mut senders =
                all.iter().filter(|(_, delivery)| delivery.holds(id)).map(|(sender, _)| sender);
            senders.next().is_some_and(|first| senders.any(|other| other != first))
        };
        let ids = fetched.iter().flat_map(|delivery| delivery.held()).filter(has_two_senders);
        let keys = ids.map(|id| id.key().into()).collect();
        let owners = self.look_up(&keys).await.unwrap_or_default().owners;
        owners.into_iter().map(|(key, owner)| (ObjectId::from_key(&key), owner)).collect()
    }

    /// The objects of a replica that may have another owner by now.
    pub(super) fn doubtful(&self, held: &Replica, is_removed: bool) -> Vec<ObjectId> {
        let mut others = self.all();
        others.retain(|other| other.owner != held.owner && !other.delivered.models.is_empty());
        let is_doubtful =
            |id: &&ObjectId| is_removed || others.iter().any(|other| other.delivered.holds(id));
        held.delivered.held().filter(is_doubtful).cloned().collect()
    }

    /// `None` if the index cannot be asked.
    async fn look_up(&self, keys: &BTreeSet<String>) -> Option<IndexAnswer> {
        let incarnation = self.membership.news().session.filter(|_| !keys.is_empty())?.incarnation;
        let call = self.membership.controller().look_up(keys.iter().cloned().collect());
        let limit = INDEX_WAIT + Duration::from_millis(keys.len() as u64 / 10);
        let entries = tokio::time::timeout(limit, call).await.ok()?.ok()?;
        let owners = entries.into_iter().map(|entry| (entry.global_id, entry.owner)).collect();
        Some(IndexAnswer { incarnation, owners })
    }
}
