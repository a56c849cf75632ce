//! A party's backup: its folder's small files, and every row of its store at one moment.

mod format;
mod restore;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

pub use format::is_backup;
use format::{END, FILE, FILES, MAGIC, ROW, TIME};
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
pub use restore::{Restore, Restored};

use crate::audit::{Audit, Event};
use crate::store::Store;

const PIECE_BYTES: usize = 512 << 10;

pub struct Backups {
    dir: PathBuf,
    store: Store,
    audit: Arc<Audit>,
}

impl Backups {
    pub fn new(dir: &Path, store: &Store, audit: &Arc<Audit>) -> Backups {
        Backups { dir: dir.into(), store: store.clone(), audit: audit.clone() }
    }

    /// Sends a backup in pieces.
    pub fn write(&self, user: &str, mut send: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        // A full disk is a good time for a backup.
        if let Err(error) = self.audit.note(Event::new(user, "party.backup", "")) {
            tracing::warn!("a backup by {user} is not in the audit log: {error}");
        }
        let (mut piece, mut hasher) = (MAGIC.to_vec(), blake3::Hasher::new());
        let mut add = |kind: u8, key: &[u8], value: &[u8]| {
            piece.push(kind);
            for field in [key, value] {
                piece.extend((field.len() as u32).to_le_bytes());
                piece.extend(field);
            }
            if piece.len() >= PIECE_BYTES || kind == END {
                hasher.update(&piece);
                piece.extend((kind == END).then(|| *hasher.finalize().as_bytes()).iter().flatten());
                std::mem::take(&mut piece)
                    .chunks(2 * PIECE_BYTES)
                    .try_for_each(|part| send(part.into()))?;
            }
            Ok(())
        };
        add(TIME, b"", &now_ms().to_le_bytes())?;
        for name in FILES {
            let path = self.dir.join(name);
            match fs::read(&path) {
                Ok(content) => add(FILE, name.as_bytes(), &content)?,
                Err(cause) if cause.kind() == io::ErrorKind::NotFound && name == "admin.toml" => {}
                Err(cause) => return Err(Error::internal(Error::file("read", &path, &cause))),
            }
        }
        self.store.dump(|key, value| add(ROW, key, value))?;
        add(END, b"", b"")
    }
}
