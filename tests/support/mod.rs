//! What all the end-to-end tests use.

#![allow(dead_code, reason = "a toolbox")]

#[path = "../../cli/src/demo/author.rs"]
pub mod author;
pub mod judge;
mod outside;
mod process;
mod project;
pub mod release;
#[path = "../../cli/src/demo/sample.rs"]
pub mod sample;
pub mod tap;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use outside::{corpus, python, repository};
pub use process::User;
pub use project::{Project, Server};

/// Waits for what must come by itself. The limit only ends a test that would hang.
#[track_caller]
pub fn eventually(what: &str, mut has_come: impl FnMut() -> bool) {
    let give_up = Instant::now() + Duration::from_secs(120);
    while !has_come() {
        assert!(Instant::now() < give_up, "it never came: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Whether a text stands in some bytes, plainly or in a zstd frame among them.
pub fn holds(bytes: &[u8], text: &str) -> bool {
    let has = |bytes: &[u8]| memchr::memmem::find(bytes, text.as_bytes()).is_some();
    let unpacked = |start: usize| {
        let length = zstd::zstd_safe::find_frame_compressed_size(&bytes[start..]).ok()?;
        zstd::decode_all(&bytes[start..start + length]).ok()
    };
    has(bytes)
        || memchr::memmem::find_iter(bytes, b"\x28\xb5\x2f\xfd")
            .filter_map(unpacked)
            .any(|plain| has(&plain))
}

/// Whether a text stands in any file below a folder, as [`holds`] finds it.
pub fn folder_holds(folder: &Path, text: &str) -> bool {
    files_below(folder).iter().any(|file| holds(&std::fs::read(file).unwrap_or_default(), text))
}

pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> = entries
        .flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] })
        .collect();
    files.sort();
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    for file in files_below(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::copy(file, copy).unwrap();
    }
}
