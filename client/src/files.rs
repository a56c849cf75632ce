//! Small files that hold secrets.

use std::{fs, io::Write, os::unix::fs::MetadataExt, path::Path};

use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Result};

/// Replaces the file at `path` durably and in one step. Only its owner can read it.
pub fn write_private(path: &Path, content: &[u8]) -> Result<()> {
    // A server that starts on a full disk finds its files as it would write them.
    let is_same_kind = |about: fs::Metadata| {
        about.is_file() && about.mode() & 0o777 == 0o600 && about.len() == content.len() as u64
    };
    if fs::symlink_metadata(path).is_ok_and(is_same_kind)
        && fs::read(path).is_ok_and(|old| old == content)
    {
        return Ok(());
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        fs::File::open(folder)?.sync_all()
    };
    write().map_err(|cause| Error::file("write", path, &cause))
}

/// Creates a server's folder and its parents. Only its owner can enter a new one.
pub fn create_private_dir(path: &Path) -> Result<()> {
    use std::os::unix::fs::DirBuilderExt;
    let created = fs::DirBuilder::new().recursive(true).mode(0o700).create(path);
    created.map_err(|cause| Error::file("create", path, &cause))
}

/// Writes `value` as TOML with [`write_private`].
pub fn write_toml(path: &Path, value: &impl Serialize) -> Result<()> {
    write_private(path, toml::to_string(value).map_err(Error::internal)?.as_bytes())
}

/// Reads a TOML file; `what` names it in an error, which never quotes the file.
pub fn read_toml<T: DeserializeOwned>(path: &Path, what: &str) -> Result<T> {
    let text = fs::read_to_string(path).map_err(|cause| Error::file("read", path, &cause))?;
    toml::from_str(&text).map_err(|cause| {
        let before = cause.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        Error::bad_input(format!("{}:{line}: not {what}: {}", path.display(), cause.message()))
    })
}
