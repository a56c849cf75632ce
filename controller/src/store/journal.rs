//! The one writer of a store. Every change swaps the head, so a writer that another has replaced
//! can change nothing, however late its requests arrive.

use std::sync::Arc;

use bytes::Bytes;
use ifcfed_client::{Error, ErrorKind, Result, audit};
use ifcfed_proto::v1::AuditRecord;
use prost::Message;
use tokio::task::spawn_blocking;

use super::{
    Op, Store,
    records::{self, AUDIT, Blob, FORMAT, HEAD, Head, PARTS},
};

const INLINE_BYTES: usize = 16 << 10;
/// With the rest of a transaction, a part stays below etcd's limit of 1.5 MiB.
pub const PART_BYTES: usize = 1 << 20;

/// etcd takes at most 128 changes at once, and a commit adds some of its own.
pub const BATCH_OPS: usize = 100;

/// Changes that are made as one.
#[derive(Default)]
pub struct Batch {
    pub ops: Vec<Op>,
    adopted: Vec<String>,
    audit: Vec<(String, &'static str, String)>,
}

impl Batch {
    pub fn put(&mut self, prefix: &str, name: &str, value: &impl Message) {
        self.ops.push(Op::Put(format!("{prefix}{name}"), records::encode(value)));
    }

    /// Deletes the parts of a blob that no record will refer to any more.
    pub fn discard(&mut self, blob: Option<&Blob>) {
        let parts = blob.map(|blob| &blob.parts).filter(|parts| !parts.is_empty());
        self.ops.extend(parts.map(|parts| Op::delete_prefix(parts)));
    }

    pub fn audit(&mut self, actor: &str, action: &'static str, detail: impl Into<String>) {
        self.audit.push((actor.into(), action, detail.into()));
    }
}

pub struct Journal {
    store: Arc<dyn Store>,
    head: Head,
    stored_head: Option<Bytes>,
    last_audit: Option<AuditRecord>,
    deposed: bool,
}

impl Journal {
    /// A writer that will replace `stored_head` with `head` at its first commit.
    pub fn new(store: Arc<dyn Store>, stored_head: Option<Bytes>, head: Head) -> Self {
        let head = Head { format: FORMAT, writer: rand::random(), ..head };
        Self { store, head, stored_head, last_audit: None, deposed: false }
    }

    /// Fences out every earlier writer of the project in `store`.
    pub async fn take_over(store: Arc<dyn Store>) -> Result<Self> {
        let stored = store.get(HEAD).await?.ok_or_else(|| records::damaged(HEAD))?;
        let mut journal = Self::new(store, Some(stored.clone()), Head::read(&stored)?);
        journal.commit(Batch::default()).await?;
        journal.resume_audit().await?;
        Ok(journal)
    }

    /// Reads the last audit record, which the next one is chained to.
    pub async fn resume_audit(&mut self) -> Result<()> {
        if self.head.audited > 0 {
            let key = records::numbered(AUDIT, self.head.audited);
            let value = self.store.get(&key).await?.ok_or_else(|| records::damaged(&key))?;
            self.last_audit = Some(records::decode(&key, &value)?);
        }
        Ok(())
    }

    /// A number that rises with each commit.
    pub fn sequence(&self) -> u64 {
        self.head.sequence
    }

    /// Says at the next commit whether a restore is under way.
    pub fn set_incomplete(&mut self, incomplete: bool) {
        self.head.incomplete = incomplete;
    }

    /// Whether the store has a head other than this writer's last.
    pub async fn is_replaced(&self) -> Result<bool> {
        Ok(self.store.get(HEAD).await? != self.stored_head)
    }

    /// Whether this writer no longer knows what the store holds. It then writes nothing more.
    pub fn is_deposed(&self) -> bool {
        self.deposed
    }

    pub async fn commit(&mut self, batch: Batch) -> Result<()> {
        let Batch { mut ops, adopted, audit } = batch;
        let abandoned = self.head.staged.iter().filter(|parts| !adopted.contains(parts));
        ops.extend(abandoned.map(|parts| Op::delete_prefix(parts)));
        let mut head = Head { staged: Vec::new(), ..self.head.clone() };
        let mut last = self.last_audit.clone();
        for (actor, action, detail) in audit {
            let record = audit::next(last.as_ref(), &actor, action, &detail);
            ops.push(Op::Put(records::numbered(AUDIT, record.sequence), records::encode(&record)));
            head.audited = record.sequence;
            last = Some(record);
        }
        self.swap(head, ops).await?;
        self.last_audit = last;
        Ok(())
    }

    /// Makes a blob for a record in `batch`. A large one is written now, in parts under
    /// [`parts_of`]`(kind)`, which count only once the batch is committed.
    pub async fn stage(&mut self, batch: &mut Batch, kind: &str, content: Vec<u8>) -> Result<Blob> {
        let compress = move || zstd::bulk::compress(&content, 1).map_err(Error::internal);
        let packed = Bytes::from(spawn_blocking(compress).await.map_err(Error::internal)??);
        let hash = blake3::hash(&packed).as_bytes().to_vec().into();
        if packed.len() <= INLINE_BYTES {
            return Ok(Blob { inline: packed, parts: String::new(), hash });
        }
        let parts = records::numbered(&parts_of(kind), self.sequence()) + "/";
        let mut staged = self.head.staged.clone();
        staged.push(parts.clone());
        for (number, part) in (0..).zip(packed.chunks(PART_BYTES)) {
            let put = Op::Put(records::numbered(&parts, number), packed.slice_ref(part));
            self.swap(Head { staged: staged.clone(), ..self.head.clone() }, vec![put]).await?;
        }
        batch.adopted.push(parts.clone());
        Ok(Blob { inline: Bytes::new(), parts, hash })
    }

    /// The content of the blob in the record `key`.
    pub async fn read(&self, key: &str, blob: &Blob) -> Result<Vec<u8>> {
        let mut packed = blob.inline.to_vec();
        if !blob.parts.is_empty() {
            for (_, part) in self.store.scan(&blob.parts).await? {
                packed.extend_from_slice(&part);
            }
        }
        if blake3::hash(&packed) != *blob.hash {
            return Err(records::damaged(key));
        }
        let unpacked = if blob.parts.is_empty() {
            zstd::decode_all(packed.as_slice())
        } else {
            let unpack = move || zstd::decode_all(packed.as_slice());
            spawn_blocking(unpack).await.map_err(Error::internal)?
        };
        unpacked.map_err(|_| records::damaged(key))
    }

    async fn swap(&mut self, mut head: Head, mut ops: Vec<Op>) -> Result<()> {
        let replaced = || Error::unreachable("this controller no longer leads the project");
        if self.deposed {
            return Err(replaced());
        }
        head.sequence += 1;
        let value = records::encode(&head);
        ops.push(Op::Put(HEAD.into(), value.clone()));
        self.deposed = true;
        let outcome = self.store.swap(HEAD, self.stored_head.as_ref(), &ops).await;
        let refusal = match outcome {
            Ok(true) => None,
            Ok(false) => Some(replaced()),
            Err(error) if error.kind == ErrorKind::Full => Some(error),
            Err(error) => return Err(error),
        };
        // A repeat fails where the first attempt got through, and etcd also reports a full quota
        // for the very write that fills it. The head tells what happened.
        if let Some(error) = refusal {
            let found = self.store.get(HEAD).await?;
            if found.as_ref() != Some(&value) {
                self.deposed = found != self.stored_head;
                return Err(error);
            }
        }
        (self.head, self.stored_head, self.deposed) = (head, Some(value), false);
        Ok(())
    }
}

/// The prefix of the parts of one kind of blob. Under it they sort by age.
pub fn parts_of(kind: &str) -> String {
    format!("{PARTS}{kind}/")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{EtcdConfig, testing::Etcd};

    async fn on_both_stores(test: impl AsyncFn(Arc<dyn Store>, Journal)) {
        let (dir, etcd) = (tempfile::tempdir().unwrap(), Etcd::start(1).await.unwrap());
        for config in [None, Some(EtcdConfig::new(etcd.urls()))] {
            let store = <dyn Store>::open(dir.path(), config.as_ref()).unwrap();
            let mut journal = Journal::new(store.clone(), None, Head::default());
            journal.commit(Batch::default()).await.unwrap();
            test(store, journal).await;
        }
    }

    fn noise(length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        blake3::Hasher::new().finalize_xof().fill(&mut bytes);
        bytes
    }

    #[tokio::test]
    async fn a_replaced_writer_changes_nothing_and_its_parts_go() {
        on_both_stores(async |store, mut old| {
            let mut batch = Batch::default();
            let blob = old.stage(&mut batch, "test", noise(2_000_000)).await.unwrap();
            batch.put("state/", "x", &blob);
            assert_eq!(store.scan(PARTS).await.unwrap().len(), 2);

            let mut new = Journal::take_over(store.clone()).await.unwrap();
            assert_eq!(old.commit(batch).await.unwrap_err().kind, ErrorKind::Unreachable);
            assert!(old.is_deposed());
            assert_eq!(store.get("state/x").await.unwrap(), None);
            assert_eq!(store.scan(PARTS).await.unwrap(), []);

            let mut batch = Batch::default();
            let blob = new.stage(&mut batch, "test", noise(2_000_000)).await.unwrap();
            new.commit(batch).await.unwrap();
            new.commit(Batch::default()).await.unwrap();
            assert!(new.read("x", &blob).await.unwrap() == noise(2_000_000));
        })
        .await;
    }

    #[tokio::test]
    async fn a_write_whose_reply_was_lost_counts_as_done() {
        on_both_stores(async |store, mut journal| {
            let sent = Head { sequence: journal.sequence() + 1, ..journal.head.clone() };
            let first_attempt = [Op::Put(HEAD.into(), records::encode(&sent))];
            assert!(store.swap(HEAD, journal.stored_head.as_ref(), &first_attempt).await.unwrap());
            journal.commit(Batch::default()).await.unwrap();
            assert_eq!((journal.sequence(), journal.is_deposed()), (sent.sequence, false));
        })
        .await;
    }
}
