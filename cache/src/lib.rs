//! A local copy of what a view selects, which fetches only what changed and can be read offline.
//!
//! The objects are kept in **parts**: extracts of a few hundred each, with deferred references for
//! the relationships between them. [`Cache::refresh`] replaces the parts that a change can have
//! reached, and [`Cache::model`] joins them again.
//!
//! It holds the party's own objects and its replicas, since those are what a server can watch.

mod index;
mod refresh;

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use ifcfed_client::{Error, Replacement, Result, files};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, ReadOptions};
use ifcfed_mvd::extract::{Portion, extract};

use crate::index::Index;
pub use crate::index::Object;
pub use crate::refresh::Refresh;

/// A folder with the copy of one view. One `Cache` at a time has it open.
pub struct Cache {
    dir: PathBuf,
    index: Index,
    part_size: usize,
    _lock: File,
}

impl Cache {
    /// Opens the cache in `dir`, or starts an empty one there. It asks no server.
    pub fn open(dir: impl Into<PathBuf>) -> Result<Cache> {
        let dir = dir.into();
        files::create_private_dir(&dir)?;
        let path = dir.join("cache.lock");
        let lock = File::options().create(true).append(true).open(&path);
        let lock = lock.map_err(|cause| Error::file("write", &path, &cause))?;
        lock.try_lock().map_err(|failure| match failure {
            TryLockError::WouldBlock => Error::conflict(format!("{} is in use", dir.display())),
            TryLockError::Error(cause) => Error::file("lock", &path, &cause),
        })?;
        Ok(Cache { index: Index::load(&dir)?, dir, part_size: 500, _lock: lock })
    }

    /// Sets how many objects a new part has at most; 500 by default. Smaller parts make a change
    /// cheaper to fetch, and the first refresh dearer.
    #[must_use]
    pub fn with_part_size(self, objects: usize) -> Cache {
        Cache { part_size: objects.max(1), ..self }
    }

    /// What the view selected at the last refresh, by GlobalId.
    pub fn objects(&self) -> &[Object] {
        &self.index.objects
    }

    /// Those objects with all that makes them whole, as an extract would have them.
    pub fn model(&self) -> Result<Model> {
        if self.index.parts.is_empty() {
            return Err(Error::not_found(format!("the cache in {} is empty", self.dir.display()))
                .with_hint("refresh it with a view that selects own objects or replicas"));
        }
        let (mut sources, mut options) = (Vec::new(), Options::default());
        for part in &self.index.parts {
            let (model, members) = (read(&part.path(&self.dir))?, part.members.clone());
            // The server has joined what belongs together; what is still apart must stay so.
            let places = model.ids_of(Class::IfcSpatialStructureElement);
            options.decisions.separate.extend(places.iter().map(|id| id.global_id().into()));
            let source = Source::new(&part.name, model);
            sources.push(source.with_shadows(move |id| !members.contains(id.global_id())));
        }
        let whole = Federation::new(sources, &options).map_err(Error::internal)?;
        let selected: HashSet<&str> = self.objects().iter().map(|o| &*o.global_id).collect();
        let mut ids = whole.ids();
        ids.retain(|id| selected.contains(id.global_id()));
        let model = extract(&whole, Portion::of(ids)).map_err(Error::internal)?;
        whole.without_repeats(model).map_err(Error::internal)
    }

    /// Writes [`Cache::model`] as one IFC file.
    pub fn write(&self, path: &Path) -> Result<()> {
        let (model, mut file) = (self.model()?, Replacement::of(path)?);
        ifcfed_ifc::write(&model, &mut file).map_err(|error| match error {
            ifcfed_ifc::Error::Io(cause) => Error::file("write", path, &cause),
            other => Error::internal(other),
        })?;
        file.finish()
    }
}

fn read(path: &Path) -> Result<Model> {
    let reading = ifcfed_ifc::read_file(path, &ReadOptions::default());
    reading.map(|reading| reading.model).map_err(|cause| damaged(path, cause))
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::bad_input(format!("cannot use {}: {cause}", path.display()))
        .with_hint("delete the cache's folder, and refresh it")
}
