//! What tests need from outside their crate. Each crate's tests include this file.
//!
//! Whatever is missing here fails the test. One that needs the corpus is marked `#[ignore]`, and has
//! `corpus` in its name or its module's; the Makefile picks it by that where the corpus is present.

#![allow(dead_code, reason = "no crate uses all of it")]

use std::path::{Path, PathBuf};
use std::process::Command;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate is in the workspace")
}

/// A file or folder of the corpus.
#[track_caller]
pub fn corpus(path: &str) -> PathBuf {
    let path = repository().join("../shared/corpus").join(path);
    path.canonicalize().unwrap_or_else(|cause| panic!("{}: {cause}", path.display()))
}

/// The Python that has IfcOpenShell, and finds the modules of `tests/judge`.
#[track_caller]
pub fn python() -> Command {
    let program = repository().join(".venv/bin/python");
    assert!(program.exists(), "there is no .venv: run deploy/setup.sh --tests");
    let mut python = Command::new(program);
    python.arg("-B").env("PYTHONPATH", repository().join("tests/judge"));
    python
}
