//! Which binary a process runs. `make compat` gives some of them the released one.

use std::path::PathBuf;

pub fn today() -> PathBuf {
    env!("CARGO_BIN_EXE_ifcfed").into()
}

pub fn released() -> PathBuf {
    std::env::var_os("IFCFED_RELEASED").expect("run this test with `make compat`").into()
}

/// What a process is in its project.
#[derive(Clone, Copy)]
pub enum Role {
    Client,
    Controller,
    /// The first party that a test starts, the third, and so on.
    OddParty,
    EvenParty,
}

impl Role {
    /// Today's binary, unless `IFCFED_RELEASED_ROLES` names this role.
    pub fn binary(self) -> PathBuf {
        const NAMES: [&str; 4] = ["client", "controller", "odd-parties", "even-parties"];
        let named = std::env::var("IFCFED_RELEASED_ROLES").unwrap_or_default();
        let named = Vec::from_iter(named.split_terminator(','));
        assert!(named.iter().all(|name| NAMES.contains(name)), "{named:?} is not among {NAMES:?}");
        if named.contains(&NAMES[self as usize]) { released() } else { today() }
    }
}
