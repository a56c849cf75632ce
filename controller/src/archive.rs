//! All of a controller's state as one value, which is what a backup holds.

use std::{fs, path::Path, sync::Arc};

use bytes::Bytes;
use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::OfferState;
use prost::Message;

use crate::{
    caller::Caller,
    store::{
        Op, Store,
        journal::{BATCH_OPS, Batch, Journal, PART_BYTES},
        records::*,
    },
};

/// A backup is this line, an [`Archive`], and BLAKE3 of both.
const MAGIC: &[u8] = b"ifcfed controller backup\n";
/// All keys of a project beside its head.
const PREFIXES: [&str; 4] = [STATE, SEGMENTS, AUDIT, PARTS];

#[derive(Clone, Message)]
pub struct Archive {
    /// The store's [`Head`], which holds the format's version.
    #[prost(bytes = "bytes", tag = 1)]
    head: Bytes,
    #[prost(btree_map = "string, bytes", tag = 2)]
    records: std::collections::BTreeMap<String, Bytes>,
}

impl Archive {
    /// The whole project. Nothing may write meanwhile; if something did, this fails.
    pub async fn of_project(store: &Arc<dyn Store>) -> Result<Self> {
        let head = store.get(HEAD).await?.ok_or_else(|| damaged(HEAD))?;
        Head::read(&head)?;
        let mut archive = Self { head, ..Self::default() };
        for prefix in PREFIXES {
            archive.records.extend(store.scan(prefix).await?);
        }
        if store.get(HEAD).await?.as_ref() != Some(&archive.head) {
            return Err(Error::unreachable("another controller took over during the backup"));
        }
        Ok(archive)
    }

    /// What the parties cannot give back once it is lost: the CA, and who belongs to the project.
    pub async fn of_membership(store: &Arc<dyn Store>) -> Result<Self> {
        let head = encode(&Head { format: FORMAT, ..Head::default() });
        let mut archive = Self { head, records: store.scan(PROJECT).await?.into_iter().collect() };
        archive.project()?;
        for (key, value) in store.scan(PARTIES).await? {
            let party: Party = decode(&key, &value)?;
            let lasting = Party { registered_change: 0, change: 0, cursors: [].into(), ..party };
            archive.records.insert(key, encode(&lasting));
        }
        Ok(archive)
    }

    /// The small records alone, as they are stored.
    pub async fn of_state(store: &Arc<dyn Store>) -> Result<Self> {
        Ok(Self { records: store.scan(STATE).await?.into_iter().collect(), ..Self::default() })
    }

    /// Takes from `other` each party that has joined, joined again or been removed since.
    pub fn add_later_parties(&mut self, other: &Archive) -> Result<()> {
        for (key, value) in other.records.iter().filter(|(key, _)| key.starts_with(PARTIES)) {
            let stage = |value| decode(key, value).map(|party: Party| (party.joins, party.removed));
            if self.records.get(key).map(stage).transpose()? < Some(stage(value)?) {
                self.records.insert(key.clone(), value.clone());
            }
        }
        Ok(())
    }

    /// What turns the records of `earlier` into these.
    pub fn changes_from(&self, earlier: &Archive) -> Vec<Op> {
        let gone = earlier.records.keys().filter(|key| !self.records.contains_key(*key));
        let new =
            self.records.iter().filter(|(key, value)| earlier.records.get(*key) != Some(value));
        let puts = new.map(|(key, value)| Op::Put(key.clone(), value.clone()));
        gone.cloned().map(Op::delete).chain(puts).collect()
    }

    pub fn project(&self) -> Result<Project> {
        decode(PROJECT, self.records.get(PROJECT).ok_or_else(|| damaged(PROJECT))?)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [MAGIC, &self.encode_to_vec()].concat();
        bytes.extend(blake3::hash(&bytes).as_bytes());
        bytes
    }

    pub fn read(path: &Path) -> Result<Self> {
        let bytes = Bytes::from(fs::read(path).map_err(|cause| Error::file("read", path, &cause))?);
        let refuse = |why| Error::bad_input(format!("{} {why}", path.display()));
        if !bytes.starts_with(MAGIC) {
            return Err(refuse("is not a backup of a controller"));
        }
        let whole = bytes.split_last_chunk().filter(|(body, hash)| blake3::hash(body) == **hash);
        let content = whole.and_then(|(body, _)| body.strip_prefix(MAGIC));
        let archive = content.and_then(|content| Self::decode(bytes.slice_ref(content)).ok());
        let archive = archive.ok_or_else(|| refuse("is cut short or damaged"))?;
        Head::read(&archive.head)?;
        Ok(archive)
    }

    /// Prepares an old state for use: the parties must register again, and what may have been used
    /// or decided since is withdrawn.
    pub fn into_restored(mut self) -> Result<Self> {
        self.records.retain(|key, _| !key.starts_with(INVITATIONS));
        let mut parties = Vec::new();
        for (key, value) in &mut self.records {
            parties.extend(key.strip_prefix(PARTIES).map(str::to_owned));
            if key.starts_with(OFFERS) {
                let mut stored: StoredOffer = decode(key, value)?;
                if matches!(stored.offer.state(), OfferState::Offered | OfferState::Accepted) {
                    stored.offer.set_state(OfferState::Cancelled);
                    stored.offer.reason = "the controller was restored from a backup".into();
                    *value = encode(&stored);
                }
            }
        }
        let mut project = self.project()?;
        project.begin_incarnation(parties);
        self.records.insert(PROJECT.into(), encode(&project));
        Ok(self)
    }

    /// Writes the project into a store that holds none. After an interruption it can be repeated.
    pub async fn write_to(self, store: &Arc<dyn Store>, action: &'static str) -> Result<()> {
        let found = store.get(HEAD).await?;
        if found.as_ref().map(Head::read).transpose()?.is_some_and(|head| !head.incomplete) {
            return Err(Error::bad_input("the store holds a project already")
                .with_hint("use a new folder, or another --etcd-prefix"));
        }
        let head = Head { incomplete: true, staged: Vec::new(), ..Head::read(&self.head)? };
        let mut journal = Journal::new(store.clone(), found, head);
        let mut batch = Batch::default();
        batch.ops.extend(PREFIXES.map(Op::delete_prefix));
        journal.commit(batch).await?;

        let (mut batch, mut bytes) = (Batch::default(), 0);
        for (key, value) in self.records {
            if batch.ops.len() == BATCH_OPS || bytes + value.len() > PART_BYTES {
                journal.commit(std::mem::take(&mut batch)).await?;
                bytes = 0;
            }
            bytes += value.len();
            batch.ops.push(Op::Put(key, value));
        }
        journal.commit(batch).await?;

        journal.resume_audit().await?;
        journal.set_incomplete(false);
        let mut batch = Batch::default();
        batch.audit(Caller::ProjectOwner.name(), action, "");
        journal.commit(batch).await
    }
}

#[cfg(test)]
mod tests {
    use ifcfed_client::audit;

    use super::*;
    use crate::{Config, authority::Authority};

    /// A backup holds a store's records as they are. The fixture's CA has no key, so it gets a new one.
    #[tokio::test]
    async fn a_store_of_format_1_is_read() {
        let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1.backup");
        let mut archive = Archive::read(Path::new(fixture)).unwrap();
        let (ca, old) = (Authority::generate().unwrap(), archive.project().unwrap());
        let project = Project { ca_certificate: ca.certificate, ca_key: ca.key, ..old };
        archive.records.insert(PROJECT.into(), encode(&project));
        let dir = tempfile::tempdir().unwrap();
        let store = <dyn Store>::open(dir.path(), None).unwrap();
        archive.write_to(&store, "controller.restore").await.unwrap();
        store.close().await;

        let running = crate::start(Config::new(dir.path())).await.unwrap();
        let owner = running.profile.controller().unwrap();
        let ids = vec!["2O2Fr$t4X7Zf8NOew3FLOH".into(), "door".into()];
        let [wall, door] = owner.look_up(ids).await.unwrap().try_into().unwrap();
        assert_eq!((&*wall.owner, wall.replicas), ("architect", vec!["contractor".into()]));
        assert_eq!((&*door.owner, door.shared_with), ("contractor", vec!["architect".into()]));
        assert_eq!(owner.view("walls", false).await.unwrap().source, "IfcWall");
        assert_eq!(owner.tags().await.unwrap()[0].changes["architect"], 2);
        assert_eq!(owner.offered_objects("o").await.unwrap()[0].global_ids, ["door"]);
        audit::verify(None, &owner.audit_log(0).await.unwrap()).unwrap();
    }
}
