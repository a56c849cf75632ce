//! A controller's own folder, and finding or creating its project.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
    sync::Arc,
};

use ifcfed_client::{Error, Result, files, secrets};
use serde::{Deserialize, Serialize};

use crate::{
    EtcdConfig,
    archive::Archive,
    authority::Authority,
    caller::Caller,
    rollback::{self, LastSeen},
    store::{
        Store,
        journal::{Batch, Journal},
        records::{self, HEAD, Head, PROJECT, Project},
    },
};

const SETTINGS_FILE: &str = "controller.toml";
/// A backup of the CA and the parties, kept current, from which a lost store is rebuilt.
pub const MEMBERSHIP_FILE: &str = "membership.backup";
/// Holds a [`LastSeen`].
const LAST_SEEN_FILE: &str = "last-seen.toml";

#[derive(Serialize, Deserialize)]
pub struct Settings {
    /// Tells this controller from the project's others.
    pub id: String,
    /// The project owner's token, as in `admin.toml`.
    pub token: String,
    /// Where the state was last; absent if it was embedded.
    etcd: Option<EtcdPlace>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct EtcdPlace {
    urls: Vec<String>,
    prefix: String,
}

impl EtcdPlace {
    fn of(config: &EtcdConfig) -> Self {
        Self { urls: config.urls.clone(), prefix: config.prefix.clone() }
    }
}

/// The folder, which no other controller can open while this value lives.
pub struct Folder {
    pub path: PathBuf,
    pub settings: Settings,
    lock: File,
    /// Held while the membership is saved or mended, so that an older one never replaces a newer.
    last_seen: tokio::sync::Mutex<Option<LastSeen>>,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        if path.join("party.key").exists() {
            return Err(Error::bad_input(format!("{} is a party's folder", path.display()))
                .with_hint("give each server a folder of its own"));
        }
        files::create_private_dir(path)?;
        let lock = File::open(path).map_err(|cause| Error::file("read", path, &cause))?;
        lock.try_lock().map_err(|cause| match cause {
            TryLockError::Error(cause) => Error::file("lock", path, &cause),
            TryLockError::WouldBlock => {
                Error::bad_input(format!("a controller is running in {}", path.display()))
                    .with_hint("stop it first")
            }
        })?;
        let file = path.join(SETTINGS_FILE);
        let settings = if file.exists() {
            files::read_toml(&file, "a controller's settings")?
        } else {
            Settings { id: secrets::new_id(), token: secrets::new_token(), etcd: None }
        };
        let seen = path.join(LAST_SEEN_FILE);
        let seen = seen.exists().then(|| files::read_toml(&seen, "a place in the audit log"));
        Ok(Self { path: path.to_owned(), settings, lock, last_seen: seen.transpose()?.into() })
    }

    /// Lets the next controller in.
    pub fn release(&self) {
        self.lock.unlock().ok();
    }

    /// Records where the state is.
    pub fn set_store(&mut self, etcd: Option<&EtcdConfig>) -> Result<()> {
        self.settings.etcd = etcd.map(EtcdPlace::of);
        files::write_toml(&self.path.join(SETTINGS_FILE), &self.settings)
    }

    /// Whether the state was at this place when the controller last ran.
    pub fn was_stored_in(&self, etcd: Option<&EtcdConfig>) -> bool {
        self.settings.etcd == etcd.map(EtcdPlace::of)
    }

    /// Refuses to run embedded once the state is in etcd.
    pub fn check_embedded(&self) -> Result<()> {
        if self.settings.etcd.is_some() { Err(self.stored_elsewhere()) } else { Ok(()) }
    }

    fn stored_elsewhere(&self) -> Error {
        let path = self.path.display();
        match &self.settings.etcd {
            Some(EtcdPlace { urls, prefix }) => {
                Error::bad_input(format!("the state of {path} is in another store")).with_hint(format!(
                    "pass --etcd {} --etcd-prefix {prefix}; if that is lost, restore a backup, or {path}/{MEMBERSHIP_FILE}",
                    urls.join(",")
                ))
            }
            None => Error::bad_input(format!("the state of {path} is embedded, not in etcd"))
                .with_hint("leave out --etcd, or move it with `ifcfed controller migrate`"),
        }
    }

    fn membership(&self) -> Result<Option<Archive>> {
        let path = self.path.join(MEMBERSHIP_FILE);
        path.exists().then(|| Archive::read(&path)).transpose()
    }

    /// Refuses a project other than the one that this folder has served.
    pub fn check_project(&self, project: &Project) -> Result<()> {
        match self.membership()? {
            Some(known) if known.project()?.ca_certificate != project.ca_certificate => {
                let path = self.path.display();
                Err(Error::bad_input(format!("{path} belongs to another project than this state"))
                    .with_hint("use a new folder, or the --etcd and --etcd-prefix of that project"))
            }
            _ => Ok(()),
        }
    }

    /// Brings the folder's backup of the membership up to date, from a store that has not gone back.
    pub async fn save_membership(&self, store: &Arc<dyn Store>) -> Result<()> {
        let mut seen = self.last_seen.lock().await;
        let (archive, now) = loop {
            let read = (Archive::of_membership(store).await?, LastSeen::of(store).await?);
            // A store that is being restored holds only some of the parties.
            if !has_project(store).await? {
                return Ok(());
            }
            self.check_project(&read.0.project()?)?;
            if !self.mend(store, &mut seen).await? {
                break read;
            }
        };
        let (path, bytes, is_new) = (self.path.clone(), archive.to_bytes(), *seen != now);
        seen.clone_from(&now);
        let write = move || {
            files::write_private(&path.join(MEMBERSHIP_FILE), &bytes)?;
            let now = now.filter(|_| is_new);
            now.map_or(Ok(()), |now| files::write_toml(&path.join(LAST_SEEN_FILE), &now))
        };
        tokio::task::spawn_blocking(write).await.map_err(Error::internal)?
    }

    /// Mends a store that has gone back to before what this folder has seen.
    pub async fn check_history(&self, store: &Arc<dyn Store>) -> Result<()> {
        self.mend(store, &mut *self.last_seen.lock().await).await.map(drop)
    }

    /// Says whether there was anything to mend.
    async fn mend(&self, store: &Arc<dyn Store>, seen: &mut Option<LastSeen>) -> Result<bool> {
        match seen {
            Some(last) if !last.is_in(store).await? => {
                rollback::mend(store, self.membership()?).await?;
                *seen = None;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    /// The project in `store`. An empty store gets a new one; but if it is the `same_store` in
    /// which this folder had a project, that was lost and is put back.
    pub async fn find_project(&self, store: &Arc<dyn Store>, same_store: bool) -> Result<Project> {
        if !has_project(store).await? {
            match self.membership()? {
                None => {
                    create_project(store).await?;
                    tracing::warn!(
                        "{} held no project, so a new one begins; to go on with an existing project, stop and correct --dir",
                        self.path.display()
                    );
                }
                Some(_) if !same_store => return Err(self.stored_elsewhere()),
                Some(membership) => {
                    tracing::error!(
                        "the store is empty: the parties are taken from {MEMBERSHIP_FILE}, and the \
                         index is rebuilt from them; views, tags and the audit log are lost"
                    );
                    membership.into_restored()?.write_to(store, "controller.recover").await?;
                    *self.last_seen.lock().await = None;
                }
            }
        }
        let project = Archive::of_membership(store).await?.project()?;
        self.check_project(&project)?;
        Ok(project)
    }
}

async fn has_project(store: &Arc<dyn Store>) -> Result<bool> {
    match store.get(HEAD).await?.as_ref().map(Head::read).transpose()? {
        Some(head) if head.incomplete => {
            Err(Error::bad_input("a restore or migration into this store has not finished")
                .with_hint(format!("run it again, or restore the folder's {MEMBERSHIP_FILE}")))
        }
        head => Ok(head.is_some()),
    }
}

async fn create_project(store: &Arc<dyn Store>) -> Result<()> {
    let ca = Authority::generate()?;
    let mut project =
        Project { ca_certificate: ca.certificate, ca_key: ca.key, ..Project::default() };
    project.begin_incarnation(Vec::new());
    let mut batch = Batch::default();
    batch.put(PROJECT, "", &project);
    batch.audit(
        Caller::ProjectOwner.name(),
        "project.create",
        format!("format {}", records::FORMAT),
    );
    match Journal::new(store.clone(), None, Head::default()).commit(batch).await {
        // Another controller may have been quicker.
        Err(error) if !has_project(store).await? => Err(error),
        _ => Ok(()),
    }
}
