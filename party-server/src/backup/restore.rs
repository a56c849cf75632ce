//! Making a party's folder from a backup.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::PathBuf;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, files};

use super::format::{END, FILE, FILES, MAGIC, TIME};
use crate::audit::{Audit, Event};
use crate::models::Revisions;
use crate::store::{Batch, Store, Table};

const BATCH_BYTES: usize = 8 << 20;
/// Numbers are skipped at one for each millisecond since the backup, and this many more.
const MARGIN: u64 = 1000;
const COUNTERS: Table<u64> = Table::new("meta");
const RULES: Table<serde::de::IgnoredAny> = Table::new("rules");
const USERS: Table<serde::de::IgnoredAny> = Table::new("users");

/// Makes a party's folder from a backup.
#[derive(Clone, Debug, Default)]
pub struct Restore {
    /// The backup.
    pub file: PathBuf,
    /// The folder, which must be absent or empty.
    pub dir: PathBuf,
    /// Share rules to leave out, such as those that were removed after the backup.
    pub without_rules: Vec<String>,
    /// Users to leave out.
    pub without_users: Vec<String>,
}

/// What a restored party has.
#[derive(Clone, Debug, Default)]
pub struct Restored {
    /// When the backup was taken, in milliseconds since 1970 UTC.
    pub backup_ms: u64,
    /// The share rules that are in force.
    pub rules: Vec<String>,
    /// The users whose tokens work.
    pub users: Vec<String>,
}

impl Restore {
    /// Restores. After a failure the folder is empty.
    pub fn run(&self) -> Result<Restored> {
        if fs::read_dir(&self.dir).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Error::bad_input(format!("{} is not empty", self.dir.display()))
                .with_hint("restore into a new folder, and keep the old one until all is well"));
        }
        // Nothing is written from a file that is not whole.
        self.read(|_, _, _| Ok(()))?;
        files::create_private_dir(&self.dir)?;
        self.fill().inspect_err(|_| {
            fs::remove_dir_all(self.dir.join("store")).ok();
            FILES.iter().for_each(|name| _ = fs::remove_file(self.dir.join(name)));
        })
    }

    fn fill(&self) -> Result<Restored> {
        let path = self.dir.join("store");
        let (store, mut small_files, mut backup_ms) = (Store::open(&path)?, Vec::new(), 0);
        let (mut batch, mut bytes) = (Batch::default(), 0);
        self.read(|kind, key, value| {
            match kind {
                TIME => {
                    backup_ms = u64::from_le_bytes(value.try_into().map_err(|_| self.damaged())?)
                }
                FILE => small_files.extend(
                    FILES.iter().find(|name| name.as_bytes() == key).map(|name| (name, value)),
                ),
                _ => {
                    batch.put_bytes(&key, &value);
                    bytes += value.len();
                }
            }
            if bytes < BATCH_BYTES {
                return Ok(());
            }
            bytes = 0;
            store.write(std::mem::take(&mut batch))
        })?;
        store.write(batch)?;
        // Opening it anew checks the format of the rows.
        drop(store);
        let restored = self.renew(&Store::open(&path)?, backup_ms)?;
        small_files
            .iter()
            .try_for_each(|(name, content)| files::write_private(&self.dir.join(name), content))?;
        Ok(restored)
    }

    /// Skips every number that the party can have used since, which needs no word from the controller.
    fn renew(&self, store: &Store, backup_ms: u64) -> Result<Restored> {
        let elapsed = (now_ms() + MARGIN).checked_sub(backup_ms).ok_or_else(|| {
            Error::bad_input("by this machine's clock the backup has yet to be taken")
                .with_hint("set the clock")
        })?;
        let mut batch = Batch::default();
        let change = store.get(&COUNTERS, "change")?.unwrap_or(0) + elapsed;
        let revisions = Revisions::new(store).all()?.into_iter().map(|revision| revision.number);
        let revision = revisions.chain(store.get(&COUNTERS, "revision_floor")?).max().unwrap_or(0);
        for (name, number) in
            [("change", change), ("grants_change", change), ("revision_floor", revision + elapsed)]
        {
            batch.put(&COUNTERS, name, &number)?;
        }
        let mut kept = |table, what: &str, without: &[String]| {
            let names: Vec<String> =
                store.named_rows(table)?.into_iter().map(|(name, _)| name).collect();
            if let Some(unknown) = without.iter().find(|name| !names.contains(name)) {
                return Err(Error::bad_input(format!("the backup has no {what} {unknown:?}"))
                    .with_hint(format!("it has {}", names.join(", "))));
            }
            without.iter().for_each(|name| batch.delete(table, name));
            Ok(names.into_iter().filter(|name| !without.contains(name)).collect())
        };
        let (rules, users) = (
            kept(&RULES, "share rule", &self.without_rules)?,
            kept(&USERS, "user", &self.without_users)?,
        );
        let left_out = [&self.without_rules[..], &self.without_users].concat().join(", ");
        let detail = format!(
            "going on at change {change}; left out: {}",
            if left_out.is_empty() { "nothing" } else { &left_out }
        );
        Audit::load(store)?.write(batch, &[Event::new("operator", "party.restore", detail)])?;
        Ok(Restored { backup_ms, rules, users })
    }

    /// Hands `visit` each record, and then checks the hash.
    fn read(&self, mut visit: impl FnMut(u8, Vec<u8>, Vec<u8>) -> Result<()>) -> Result<()> {
        let unreadable = |cause| Error::file("read", &self.file, &cause);
        let (mut file, mut hasher) =
            (BufReader::new(File::open(&self.file).map_err(unreadable)?), blake3::Hasher::new());
        let mut take = |length: usize| {
            let mut bytes = Vec::new();
            file.by_ref().take(length as u64).read_to_end(&mut bytes).map_err(unreadable)?;
            hasher.update(&bytes);
            if bytes.len() == length { Ok(bytes) } else { Err(self.damaged()) }
        };
        if take(MAGIC.len())? != MAGIC {
            return Err(Error::bad_input(format!(
                "{} is no party's backup that this release reads",
                self.file.display()
            ))
            .with_hint("use the release that wrote it, or a later one"));
        }
        loop {
            let kind = take(1)?[0];
            let mut field = || {
                let length = take(4)?.try_into().map_err(|_| self.damaged())?;
                take(u32::from_le_bytes(length) as usize)
            };
            match (kind, field()?, field()?) {
                (END, ..) => break,
                (_, key, value) => visit(kind, key, value)?,
            }
        }
        let mut rest = Vec::new();
        file.take(blake3::OUT_LEN as u64 + 1).read_to_end(&mut rest).map_err(unreadable)?;
        if hasher.finalize() == rest[..] { Ok(()) } else { Err(self.damaged()) }
    }

    fn damaged(&self) -> Error {
        Error::bad_input(format!("{} is cut short or damaged", self.file.display()))
    }
}
