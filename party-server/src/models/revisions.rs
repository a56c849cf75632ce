//! Revisions in the store: each is a row, and the entries that it changed.
//!
//! Beside `revisions`, `changes` and `chunks` it keeps `renewals`: by model number and revision, the
//! objects whose GlobalIds that revision renewed.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_client::{Error, Result, names};
use ifcfed_edit::Match;
use ifcfed_ifc::{Change, Chunks, Entry, Graph, Hash, Header, Model, ObjectId, Version};
use ifcfed_proto::v1;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::errors::content;
use crate::store::{Batch, Store, StoredChunks, Table};

const REVISIONS: Table<Revision> = Table::new("revisions");
/// A row is a run of changes, each a kind, a 32-bit length, and an entry or an object's key.
const CHANGES: Table<()> = Table::new("changes");
const CHUNKS: Table<()> = Table::new("chunks");
const RENEWALS: Table<Vec<Match>> = Table::new("renewals");
const FLOOR: Table<u64> = Table::new("meta");
const PUT: u8 = 1;
const REMOVE: u8 = 0;
const ROW_BYTES: usize = 256 << 10;
const LOADED_REVISIONS: usize = 12;

/// All that is known of a revision beside its objects.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Revision {
    pub model: String,
    /// Names the model in keys, and to peers, who must not learn its name.
    pub model_number: u32,
    pub number: u64,
    /// The party's change that made it.
    pub change: u64,
    pub author: String,
    pub message: String,
    pub time_ms: u64,
    pub schema: String,
    pub objects: u64,
    pub added: u64,
    pub changed: u64,
    pub removed: u64,
    pub stored_bytes: u64,
    /// The file's header and the hash of its loose records, in hex.
    pub header: String,
    pub loose: Option<String>,
    /// Whether the share rules did not get it at once, and the party's change at which they did.
    #[serde(default)]
    pub drafted: bool,
    #[serde(default)]
    pub published_later: Option<u64>,
    /// The change at which a revision that has been erased was published in its place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replaced_at: Option<u64>,
    /// The hash of the file's bytes, if they are kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub original: Option<String>,
}

impl Revision {
    /// The party's change at which the share rules got it.
    pub fn published_at(&self) -> Option<u64> {
        if self.drafted { self.published_later } else { Some(self.change) }
    }

    pub fn is_draft(&self) -> bool {
        self.published_at().is_none()
    }

    pub fn to_wire(&self) -> v1::Revision {
        v1::Revision {
            model: self.model.clone(),
            number: self.number,
            author: self.author.clone(),
            message: self.message.clone(),
            time_ms: self.time_ms,
            schema: self.schema.clone(),
            objects: self.objects,
            added: self.added,
            changed: self.changed,
            removed: self.removed,
            stored_bytes: self.stored_bytes,
            draft: self.is_draft(),
            has_original: self.original.is_some(),
        }
    }

    pub(super) fn key(&self) -> Vec<u8> {
        key(self.model_number, self.number)
    }
    /// The number of a removed model may be used again, but a change's is not.
    fn cache_key(&self) -> Vec<u8> {
        key(self.model_number, self.change)
    }
}

fn key(model_number: u32, revision: u64) -> Vec<u8> {
    [&model_number.to_be_bytes()[..], &revision.to_be_bytes()].concat()
}

/// The history of the party's own models.
pub struct Revisions {
    store: Store,
    chunks: Arc<StoredChunks>,
    /// By key, the last used first. Those that were derived from each other share most of their memory.
    loaded: Mutex<VecDeque<(Vec<u8>, Model)>>,
}

impl Revisions {
    pub fn new(store: &Store) -> Revisions {
        let chunks = StoredChunks::new(store, CHUNKS.key(""));
        Revisions { store: store.clone(), chunks, loaded: Mutex::default() }
    }

    /// The content of all revisions.
    pub fn chunks(&self) -> &Arc<StoredChunks> {
        &self.chunks
    }

    /// Every revision, by model and then oldest first.
    pub fn all(&self) -> Result<Vec<Revision>> {
        Ok(self.store.rows(&REVISIONS, "")?.into_iter().map(|(_, revision)| revision).collect())
    }

    /// One model's revisions, oldest first.
    pub fn of_model(&self, model_number: u32) -> Result<Vec<Revision>> {
        let rows = self.store.rows(&REVISIONS, model_number.to_be_bytes())?;
        Ok(rows.into_iter().map(|(_, revision)| revision).collect())
    }

    /// The revision before this one. A restore leaves a gap in the numbers.
    pub fn parent(&self, revision: &Revision) -> Result<Option<Revision>> {
        let Revision { model_number, number, .. } = *revision;
        match self.find(model_number, number.saturating_sub(1))? {
            None if number > 1 => {
                Ok(self.of_model(model_number)?.into_iter().rfind(|other| other.number < number))
            }
            found => Ok(found),
        }
    }

    /// The least number that a new revision may have. A restore sets it, so that none is used twice.
    pub fn floor(&self) -> Result<u64> {
        Ok(self.store.get(&FLOOR, "revision_floor")?.unwrap_or(0))
    }

    pub fn find(&self, model_number: u32, number: u64) -> Result<Option<Revision>> {
        self.store.get(&REVISIONS, key(model_number, number))
    }

    /// Replaces a revision's row.
    pub fn restate(&self, batch: &mut Batch, revision: &Revision) -> Result<()> {
        batch.put(&REVISIONS, revision.key(), revision)
    }

    /// The objects that have another GlobalId in this revision than in the one before.
    pub fn renewals(&self, model_number: u32, number: u64) -> Result<Vec<Match>> {
        Ok(self.store.get(&RENEWALS, key(model_number, number))?.unwrap_or_default())
    }

    pub fn record_renewals(
        &self,
        batch: &mut Batch,
        revision: &Revision,
        matched: Vec<Match>,
    ) -> Result<()> {
        if matched.is_empty() { Ok(()) } else { batch.put(&RENEWALS, revision.key(), &matched) }
    }

    /// As [`Revisions::load`], from memory if the revision was used lately.
    pub fn cached(&self, revision: &Revision) -> Result<Model> {
        let key = revision.cache_key();
        let known = self.loaded.lock().iter().find(|(own, _)| *own == key).cloned();
        let model = known.map_or_else(|| self.load(revision), |(_, model)| Ok(model))?;
        self.remember(revision, &model);
        Ok(model)
    }

    /// Keeps a stored revision at hand.
    pub fn remember(&self, revision: &Revision, model: &Model) {
        let (key, mut loaded) = (revision.cache_key(), self.loaded.lock());
        loaded.retain(|(own, _)| *own != key);
        loaded.push_front((key, model.clone()));
        loaded.truncate(LOADED_REVISIONS);
    }

    /// Adds a revision of `model` to `batch`, with the content that the store lacks.
    pub fn record(
        &self,
        batch: &mut Batch,
        revision: Revision,
        model: &Model,
        changes: &[Change],
    ) -> Result<Revision> {
        let bodies = changes.iter().filter_map(Change::entry).map(|entry| entry.body);
        let roots = bodies.chain(model.loose().map(|loose| loose.hash));
        let revision = Revision {
            stored_bytes: self.chunks.add_missing(batch, &**model.chunks(), roots)?,
            schema: model.header().schema.clone(),
            objects: model.len() as u64,
            header: hex::encode(model.header().to_bytes()),
            loose: model.loose().map(|loose| hex::encode(loose.hash.0)),
            ..revision
        };
        self.record_changes(batch, &revision, changes);
        self.restate(batch, &revision).map(|()| revision)
    }

    /// Adds to `batch` the removal of a revision's rows.
    pub(super) fn delete(&self, batch: &mut Batch, revision: &Revision) -> Result<()> {
        batch.delete(&REVISIONS, revision.key());
        batch.delete(&RENEWALS, revision.key());
        self.store.delete_all(batch, &CHANGES.key(revision.key()))
    }

    /// Adds to `batch` the removal of the content that neither a revision nor one of `roots` reaches.
    pub fn delete_unreached(&self, batch: &mut Batch, mut roots: Vec<Hash>) -> Result<()> {
        let all = self.all()?;
        roots.extend(
            all.iter().filter_map(|revision| {
                Hash::from_slice(&hex::decode(revision.loose.as_ref()?).ok()?)
            }),
        );
        for last in all.chunk_by(|a, b| a.model_number == b.model_number).filter_map(<[_]>::last) {
            self.replay(last, |_, change| roots.extend(change.entry().map(|entry| entry.body)))?;
        }
        self.chunks.remove_unreached(batch, roots)
    }

    pub(super) fn record_changes(
        &self,
        batch: &mut Batch,
        revision: &Revision,
        changes: &[Change],
    ) {
        let (mut row, mut part) = (Vec::new(), 0_u32);
        for (at, change) in changes.iter().enumerate() {
            let (kind, bytes) = match change {
                Change::Put(entry) => (PUT, entry.to_bytes()),
                Change::Remove(id) => (REMOVE, id.key().into()),
            };
            row.push(kind);
            row.extend((bytes.len() as u32).to_le_bytes());
            row.extend(bytes);
            if row.len() >= ROW_BYTES || at + 1 == changes.len() {
                batch.put_bytes(
                    &CHANGES.key([revision.key(), part.to_be_bytes().into()].concat()),
                    &row,
                );
                (row, part) = (Vec::new(), part + 1);
            }
        }
    }

    /// Hands `visit` the changes of a model's revisions up to `last`, in order, each with its revision.
    pub fn replay(&self, last: &Revision, mut visit: impl FnMut(u64, Change)) -> Result<()> {
        self.store.scan(&CHANGES.key(last.model_number.to_be_bytes()), |key, mut row| {
            let number =
                key.first_chunk().map(|number| u64::from_be_bytes(*number)).ok_or_else(damaged)?;
            while number <= last.number && !row.is_empty() {
                let (&[kind, length @ ..], rest) =
                    row.split_first_chunk::<5>().ok_or_else(damaged)?;
                let bytes;
                (bytes, row) = rest
                    .split_at_checked(u32::from_le_bytes(length) as usize)
                    .ok_or_else(damaged)?;
                let change = match kind {
                    PUT => Change::Put(Arc::new(Entry::from_bytes(bytes).map_err(content)?)),
                    _ => Change::Remove(ObjectId::from_key(&String::from_utf8_lossy(bytes))),
                };
                visit(number, change);
            }
            Ok(())
        })
    }

    /// The model as it was at a revision. It reads the catalogue, and no object.
    pub fn load(&self, revision: &Revision) -> Result<Model> {
        let mut entries = HashMap::default();
        self.replay(revision, |_, change| match change {
            Change::Put(entry) => drop(entries.insert(entry.id.clone(), entry)),
            Change::Remove(id) => drop(entries.remove(&id)),
        })?;
        self.with_header_of(
            revision,
            Model::new(
                Header::new(Version::Ifc4),
                entries.into_values().collect(),
                self.chunks.clone(),
            ),
        )
    }

    /// A revision's objects with its header and loose records.
    pub fn with_header_of(&self, revision: &Revision, objects: Model) -> Result<Model> {
        let header = Header::from_bytes(&hex::decode(&revision.header).map_err(|_| damaged())?)
            .map_err(content)?;
        let loose = revision.loose.as_ref().map(|loose| {
            let hash = hex::decode(loose)
                .ok()
                .and_then(|hash| Hash::from_slice(&hash))
                .ok_or_else(damaged)?;
            Ok::<_, Error>(self.chunks.chunk(hash).map_err(content)?.reference())
        });
        Ok(objects.with_header(header).with_loose(loose.transpose()?))
    }
}

fn damaged() -> Error {
    Error::internal("a stored revision is damaged").with_hint("restore the server from a backup")
}

/// Checks a name for a model. `@` sets a revision apart from it.
pub fn check_model_name(name: &str) -> Result<()> {
    if name.contains('@') {
        return Err(Error::bad_input(format!(
            "{name:?} cannot be the name of a model: @ is for revisions"
        )));
    }
    names::check("model", name)
}
