//! Filling a store while no controller runs: from a backup, or from the embedded store.

use std::{fs, path::Path};

use ifcfed_client::{Error, Result};

use crate::{
    EtcdConfig,
    archive::Archive,
    folder::Folder,
    store::{EMBEDDED_DIR, Store},
};

/// Restores a backup for a controller that will run in `dir`: into that folder, or into `etcd`.
/// The store must hold no project.
pub async fn restore(backup: &Path, dir: &Path, etcd: Option<&EtcdConfig>) -> Result<()> {
    let archive = Archive::read(backup)?.into_restored()?;
    let mut folder = Folder::open(dir)?;
    folder.check_project(&archive.project()?)?;
    let store = <dyn Store>::open(dir, etcd)?;
    let written = archive.write_to(&store, "controller.restore").await;
    store.close().await;
    written.and_then(|()| folder.set_store(etcd))
}

/// Moves the state of the stopped, embedded controller in `dir` to `etcd`.
pub async fn migrate(dir: &Path, etcd: &EtcdConfig) -> Result<()> {
    let embedded = dir.join(EMBEDDED_DIR);
    if !embedded.exists() {
        return Err(Error::bad_input(format!("{} holds no embedded controller", dir.display())));
    }
    let mut folder = Folder::open(dir)?;
    let source = <dyn Store>::open(dir, None)?;
    let archive = Archive::of_project(&source).await;
    source.close().await;
    archive?.write_to(&<dyn Store>::open(dir, Some(etcd))?, "controller.migrate").await?;
    folder.set_store(Some(etcd))?;
    fs::rename(&embedded, dir.join("store.before-etcd"))
        .map_err(|cause| Error::file("rename", &embedded, &cause))
}
