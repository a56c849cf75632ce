//! Today's code beside the release: what that stored, its interfaces, and its running servers.
//!
//! `released/README.md` describes the fixtures. `run` has the checks that need the release itself.

mod command_line;
mod proto;
mod stored;
mod upgrade;

use std::path::PathBuf;

use crate::support::repository;

fn fixture(name: &str) -> PathBuf {
    repository().join("tests/compatibility/released").join(name)
}
