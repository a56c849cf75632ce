//! Noticing that the store was put back to an older state, as by a snapshot of etcd, and mending it.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_proto::v1::AuditRecord;
use serde::{Deserialize, Serialize};

use crate::{
    archive::Archive,
    store::{
        Store,
        journal::{BATCH_OPS, Batch, Journal},
        records::{self, AUDIT, HEAD, Head},
    },
};

/// The last audit record that a controller has seen. Its hash covers all before it, so a store that
/// went back does not have it even after as many new records.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LastSeen {
    sequence: u64,
    hash: String,
}

impl LastSeen {
    pub async fn of(store: &Arc<dyn Store>) -> Result<Option<Self>> {
        let Some(head) = store.get(HEAD).await? else { return Ok(None) };
        Self::at(store, Head::read(&head)?.audited).await
    }

    pub async fn is_in(&self, store: &Arc<dyn Store>) -> Result<bool> {
        Ok(Self::at(store, self.sequence).await?.as_ref() == Some(self))
    }

    async fn at(store: &Arc<dyn Store>, sequence: u64) -> Result<Option<Self>> {
        let key = records::numbered(AUDIT, sequence);
        let Some(value) = store.get(&key).await? else { return Ok(None) };
        let record: AuditRecord = records::decode(&key, &value)?;
        Ok(Some(Self { sequence, hash: blake3::hash(record.hash.as_ref()).to_string() }))
    }
}

/// Treats the store as a restored backup, and takes from `membership` who has come and gone since.
/// A party only ever moves forward, so any controller may do this, in any order, and again.
pub async fn mend(store: &Arc<dyn Store>, membership: Option<Archive>) -> Result<()> {
    tracing::error!(
        "the store has gone back to an older state: removed parties stay removed, invitations and \
         open offers are void, and the parties register again"
    );
    let mut journal = Journal::take_over(store.clone()).await?;
    let old = Archive::of_state(store).await?;
    let mut new = old.clone();
    membership.map_or(Ok(()), |membership| new.add_later_parties(&membership))?;
    for ops in new.into_restored()?.changes_from(&old).chunks(BATCH_OPS) {
        let mut batch = Batch::default();
        batch.ops.extend_from_slice(ops);
        journal.commit(batch).await?;
    }
    let mut batch = Batch::default();
    batch.audit("controller", "controller.recover", "the store had gone back to an older state");
    journal.commit(batch).await
}
