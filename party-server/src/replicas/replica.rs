//! One owner's replicas in the store.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Change, Chunks, Entry, Graph, Model, ObjectId};
use serde::{Deserialize, Serialize};

use super::owner_check::OwnerCheck;
use crate::delivery::{Delivery, Differences, header_for};
use crate::errors::content;
use crate::objects::key_hash;
use crate::policy::Audience;
use crate::store::{Batch, Store, StoredChunks, Table};

const PROGRESS: Table<Progress> = Table::new("replicas");

const CONTENT: Table<()> = Table::new("replica");

const OWNER_CHECK: Table<OwnerCheck> = Table::new("replica");

/// How far a replica has come.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// The owner's change that it reflects, and the owner's last change of rules or claims.
    pub change: u64,
    pub grants_change: u64,
    /// The classes that the owner then let this party see.
    pub offered_classes: Vec<String>,
    /// The parties from which the owner then kept back no more than from this one.
    #[serde(default)]
    pub equals: Option<Audience>,
    /// The fingerprints of the views that it was pulled with.
    pub views: Vec<String>,
    /// Each model's number and schema, in order of priority.
    pub models: Vec<(u32, String)>,
    /// The store may hold content that the owner has withdrawn.
    pub needs_erasing: bool,
}

/// What this party holds of one owner's objects. It keeps no history.
#[derive(Clone)]
pub struct Replica {
    pub owner: String,
    pub progress: Progress,
    /// What to read: `delivered`, with objects that are another party's marked as stand-ins.
    pub delivery: Delivery,
    /// What the owner has sent.
    pub delivered: Delivery,
    pub(super) check: OwnerCheck,
    store: Store,
    chunks: Arc<StoredChunks>,
}

impl Replica {
    pub fn empty(store: &Store, owner: &str) -> Replica {
        let chunks = StoredChunks::new(store, key(owner, b"c"));
        Replica {
            owner: owner.into(),
            progress: Progress::default(),
            delivery: Delivery::default(),
            delivered: Delivery::default(),
            check: OwnerCheck::default(),
            store: store.clone(),
            chunks,
        }
    }

    pub fn load_all(store: &Store) -> Result<Vec<Replica>> {
        store
            .named_rows(&PROGRESS)?
            .into_iter()
            .map(|(owner, progress)| Replica::load(store, &owner, progress))
            .collect()
    }

    fn load(store: &Store, owner: &str, progress: Progress) -> Result<Replica> {
        let mut entries: BTreeMap<u32, Vec<Arc<Entry>>> = BTreeMap::new();
        store.scan(&key(owner, b"e"), |key, entry| {
            let number =
                key.first_chunk().ok_or_else(|| Error::internal("a replica's key is damaged"))?;
            entries
                .entry(u32::from_be_bytes(*number))
                .or_default()
                .push(Arc::new(Entry::from_bytes(entry).map_err(content)?));
            Ok(())
        })?;
        let replica = Replica::empty(store, owner);
        let mut model = |(number, schema): &(u32, String)| {
            (
                *number,
                Model::new(
                    header_for(schema),
                    entries.remove(number).unwrap_or_default(),
                    replica.chunks(),
                ),
            )
        };
        let delivered = Delivery::of(progress.models.iter().map(&mut model).collect());
        let check = store.get(&OWNER_CHECK, check_key(owner))?.unwrap_or_default();
        Ok(Replica { progress, delivery: check.apply(&delivered), delivered, check, ..replica })
    }

    /// Checks the stored chunks, and gives their number.
    pub fn verify_chunks(&self, report: impl FnMut(String)) -> Result<u64> {
        self.chunks.verify(report)
    }

    pub fn chunks(&self) -> Arc<dyn Chunks> {
        self.chunks.clone()
    }

    /// Stores the next state in one step.
    pub(super) fn advanced(
        &self,
        delivery: Delivery,
        differences: &Differences,
        mut progress: Progress,
        check: OwnerCheck,
    ) -> Result<Replica> {
        progress.models =
            delivery.listed().into_iter().map(|model| (model.number, model.schema)).collect();
        let mut batch = Batch::default();
        for (number, changes) in differences {
            for change in changes {
                match change {
                    Change::Put(entry) => {
                        batch.put_bytes(&self.entry_key(*number, &entry.id), &entry.to_bytes())
                    }
                    Change::Remove(id) => batch.delete_bytes(&self.entry_key(*number, id)),
                }
            }
            if let Some(model) = delivery.model(*number) {
                let bodies = changes.iter().filter_map(Change::entry).map(|entry| entry.body);
                self.chunks.add_missing(&mut batch, &**model.chunks(), bodies)?;
            }
        }
        if check != self.check {
            batch.put(&OWNER_CHECK, check_key(&self.owner), &check)?;
        }
        if !differences.is_empty() || progress != self.progress || check != self.check {
            batch.put(&PROGRESS, &self.owner, &progress)?;
            self.store.write(batch)?;
        }
        let delivered = delivery.with_chunks(&self.chunks());
        Ok(Replica {
            progress,
            delivery: check.apply(&delivered),
            delivered,
            check,
            ..self.clone()
        })
    }

    /// Takes the content that no present object needs off the disk. No reader may hold an earlier state.
    pub fn erased(&self) -> Result<Replica> {
        let mut batch = Batch::default();
        self.chunks.remove_unreached(
            &mut batch,
            self.delivery.models.iter().flat_map(|(_, model)| model.roots()).collect(),
        )?;
        self.store.write(batch)?;
        self.store.erase_deleted(&key(&self.owner, b""))?;
        let progress = Progress { needs_erasing: false, ..self.progress.clone() };
        self.store.put(&PROGRESS, &self.owner, &progress)?;
        Ok(Replica { progress, ..self.clone() })
    }

    /// The engine's own records quote keys, so a key must not be the GlobalId itself.
    fn entry_key(&self, model: u32, id: &ObjectId) -> Vec<u8> {
        key(&self.owner, &[&b"e"[..], &model.to_be_bytes(), &key_hash(id).0].concat())
    }
}

fn check_key(owner: &str) -> String {
    format!("{owner}\0v")
}

fn key(owner: &str, rest: &[u8]) -> Vec<u8> {
    CONTENT.key([owner.as_bytes(), &[0], rest].concat())
}
