//! An output file that appears whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

/// Writes beside a path, and takes its place at [`Replacement::finish`].
pub struct Replacement {
    file: File,
    /// `None` for a device or pipe, such as `/dev/stdout`, which is written directly.
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl Replacement {
    /// Starts the new content of `path`.
    pub fn of(path: &Path) -> Result<Replacement> {
        let failed = |cause| Error::file("write", path, &cause);
        let present = path.metadata().ok();
        if present.as_ref().is_some_and(|present| !present.is_file()) {
            return Ok(Replacement {
                file: File::create(path).map_err(failed)?,
                temporary: None,
                path: path.into(),
            });
        }
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
        let permissions =
            present.map_or_else(|| Permissions::from_mode(0o666), |present| present.permissions());
        let temporary = tempfile::Builder::new()
            .prefix(".ifcfed-")
            .permissions(permissions)
            .tempfile_in(folder);
        let (file, temporary) =
            temporary.map_err(|cause| failed(cause.kind().into()))?.into_parts();
        Ok(Replacement { file, temporary: Some(temporary), path })
    }

    /// Puts the new content in place.
    pub fn finish(self) -> Result<()> {
        let persisted = self.temporary.map_or(Ok(()), |temporary| temporary.persist(&self.path));
        persisted.map_err(|failure| Error::file("write", &self.path, &failure.error))
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for Replacement {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
