//! What each check-out gave, kept as the base of its integration.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{
    Change, Chunks, Digests, Entry, Graph, Hash, Header, Model, ObjectId, Packed, PackedChunks,
    Scratch, closure,
};
use ifcfed_mvd::ViewSource;
use prost::Message;
use serde::{Deserialize, Serialize};

use crate::errors::{content, listed};
use crate::models::Models;
use crate::objects::key_hash;
use crate::store::{Batch, Store, Table};

const TICKETS: Table<Ticket> = Table::new("tickets");

/// A row is an encoded [`StoredContents`].
const CONTENTS: Table<()> = Table::new("ticket");

const HEADER_MARK: &str = "IfcfedTicket [";

/// The ticket that a check-out wrote into a file's header.
pub fn ticket_in(header: &Header) -> Option<String> {
    let within = |line: &str| Some(line.split_once(HEADER_MARK)?.1.split_once(']')?.0.to_owned());
    header.description().filter_map(within).last()
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Ticket {
    pub id: String,
    pub model: String,
    /// The model's revision at the time; none if it was new.
    pub origin: Option<u64>,
    /// The revisions of the models that had come by transfer.
    #[serde(default)]
    pub received: BTreeMap<String, u64>,
    pub expires_ms: u64,
    /// The parties whose content it holds, each with its last change of grants that was looked into.
    pub grants: BTreeMap<String, u64>,
}

impl Ticket {
    pub fn all(store: &Store) -> Result<Vec<Ticket>> {
        Ok(store.rows(&TICKETS, "")?.into_iter().map(|(_, ticket)| ticket).collect())
    }

    pub fn find(store: &Store, id: &str) -> Result<Option<Ticket>> {
        Ok(store.get(&TICKETS, id)?.filter(|ticket| !ticket.has_expired()))
    }

    pub fn has_expired(&self) -> bool {
        self.expires_ms <= now_ms()
    }

    pub fn stamp(&self, header: &Header) -> Header {
        let mut header = header.anonymous();
        header.describe(&format!("{HEADER_MARK}{}]", self.id));
        header
    }

    /// The party's model as it was at the check-out.
    pub fn origin(&self, models: &Models) -> Result<Model> {
        let Some(number) = self.origin else { return Ok(models.empty()) };
        Ok(models.model_at(&self.model, &number.to_string())?.model.clone())
    }

    pub fn put(&self, batch: &mut Batch) -> Result<()> {
        batch.put(&TICKETS, &self.id, self)
    }

    pub fn delete(&self, batch: &mut Batch) {
        batch.delete(&TICKETS, &self.id);
        batch.delete(&CONTENTS, &self.id);
    }

    /// Takes what was deleted or replaced of any ticket off the disk.
    pub fn erase_deleted(store: &Store) -> Result<()> {
        store.erase_deleted(&CONTENTS.key(""))
    }
}

/// The objects of a check-out.
pub struct Contents {
    pub view: ViewSource,
    pub model: Model,
    /// All but `model` go by [`key_hash`].
    pub selected: HashSet<Hash>,
    /// The objects that hold anything of another party's, with that party if it owns them.
    pub foreign: HashMap<Hash, Option<String>>,
    /// The objects that were erased, with the digests of their meaning.
    pub erased: HashMap<Hash, Hash>,
}

#[derive(Message)]
struct StoredContents {
    /// As JSON.
    #[prost(bytes, tag = "1")]
    view: Vec<u8>,
    #[prost(bytes, tag = "2")]
    header: Vec<u8>,
    #[prost(bytes, repeated, tag = "3")]
    entries: Vec<Vec<u8>>,
    /// Each list from here on is of a hash, followed by whatever goes with it.
    #[prost(bytes, repeated, tag = "4")]
    chunks: Vec<Vec<u8>>,
    #[prost(bytes, repeated, tag = "5")]
    selected: Vec<Vec<u8>>,
    #[prost(bytes, repeated, tag = "6")]
    foreign: Vec<Vec<u8>>,
    #[prost(bytes, repeated, tag = "7")]
    erased: Vec<Vec<u8>>,
}

fn joined(hash: &Hash, rest: &[u8]) -> Vec<u8> {
    [&hash.0, rest].concat()
}

fn split(items: &[Vec<u8>]) -> impl Iterator<Item = (Hash, &[u8])> {
    items.iter().filter_map(|item| item.split_first_chunk().map(|(hash, rest)| (Hash(*hash), rest)))
}

impl Contents {
    /// The party's own chunks stay for good, so only the others are copied.
    pub fn put(&self, models: &Models, ticket: &Ticket, batch: &mut Batch) -> Result<()> {
        let (own, mut chunks) = (models.revisions().chunks(), Vec::new());
        let is_own = |hash| own.find_packed(hash).map(|found| found.is_some());
        let copy = |hash, packed: Packed| {
            chunks.push(joined(&hash, packed.as_bytes()));
            Ok(())
        };
        closure(&**self.model.chunks(), self.model.roots(), is_own, copy).map_err(content)?;
        let owned = |(id, owner): (_, &Option<String>)| {
            joined(id, owner.as_deref().unwrap_or_default().as_bytes())
        };
        let stored = StoredContents {
            view: serde_json::to_vec(&self.view).map_err(Error::internal)?,
            header: self.model.header().to_bytes(),
            entries: self.model.entries().map(|entry| entry.to_bytes()).collect(),
            chunks,
            selected: self.selected.iter().map(|id| joined(id, &[])).collect(),
            foreign: self.foreign.iter().map(owned).collect(),
            erased: self.erased.iter().map(|(id, digest)| joined(id, &digest.0)).collect(),
        };
        batch.put_bytes(&CONTENTS.key(&ticket.id), &stored.encode_to_vec());
        Ok(())
    }

    pub fn load(store: &Store, models: &Models, ticket: &Ticket) -> Result<Contents> {
        let damaged = || {
            Error::internal(format!("the check-out {} is damaged", ticket.id))
                .with_hint("check out again")
        };
        let mut stored = None;
        store.scan(&CONTENTS.key(&ticket.id), |_, row| {
            stored = StoredContents::decode(row).ok();
            Ok(())
        })?;
        let stored = stored.ok_or_else(damaged)?;
        let mut copied = PackedChunks::default();
        split(&stored.chunks).for_each(|(hash, bytes)| copied.insert(hash, Packed::new(bytes)));
        let stores: [Arc<dyn Chunks>; 2] = [Arc::new(copied), models.revisions().chunks().clone()];
        let entries = stored.entries.iter().map(|entry| Entry::from_bytes(entry).map(Arc::new));
        let owner = |name: &[u8]| (!name.is_empty()).then(|| String::from_utf8_lossy(name).into());
        Ok(Contents {
            view: serde_json::from_slice(&stored.view).map_err(|_| damaged())?,
            model: Model::new(
                Header::from_bytes(&stored.header).map_err(content)?,
                entries.collect::<ifcfed_ifc::Result<_>>().map_err(content)?,
                Scratch::over(stores),
            ),
            selected: split(&stored.selected).map(|(id, _)| id).collect(),
            foreign: split(&stored.foreign).map(|(id, name)| (id, owner(name))).collect(),
            erased: split(&stored.erased)
                .filter_map(|(id, digest)| Some((id, Hash::from_slice(digest)?)))
                .collect(),
        })
    }

    pub fn selected_in(&self, graph: &dyn Graph) -> Vec<ObjectId> {
        graph.ids().into_iter().filter(|id| self.selected.contains(&key_hash(id))).collect()
    }

    /// Keeps no more of these objects than tells whether a file still has them as they were.
    pub fn erase(&mut self, ids: Vec<ObjectId>) -> Result<()> {
        let digests = Digests::of_meaning();
        for entry in ids.iter().filter_map(|id| self.model.get(id)) {
            let digest = digests.object(entry, &**self.model.chunks()).map_err(content)?;
            self.erased.insert(key_hash(&entry.id), digest);
        }
        self.model = self.model.clone().with_changes(ids.into_iter().map(Change::Remove));
        Ok(())
    }

    /// The base for a returned file, which gives back the erased objects that it has not touched.
    pub fn base_for(&self, returned: &Model) -> Result<Model> {
        if self.erased.is_empty() {
            return Ok(self.model.clone());
        }
        let (digests, mut untouched, mut touched) = (Digests::of_meaning(), Vec::new(), Vec::new());
        for entry in returned.entries() {
            let Some(digest) = self.erased.get(&key_hash(&entry.id)) else { continue };
            match digests.object(entry, &**returned.chunks()).map_err(content)? == *digest {
                true => untouched.push(Change::Put(entry.clone())),
                false => touched.push(format!("{} {}", entry.class, entry.id.global_id())),
            }
        }
        if !touched.is_empty() {
            let objects = listed(touched.iter());
            return Err(Error::conflict(format!(
                "the file changes objects of which another party has withdrawn something since \
                 the check-out:{objects}"
            ))
            .with_hint(
                "undo those edits and integrate the rest, then check the objects out again",
            ));
        }
        let chunks = Scratch::over([self.model.chunks().clone(), returned.chunks().clone()]);
        Ok(self.model.clone().with_chunks(chunks).with_changes(untouched))
    }
}
