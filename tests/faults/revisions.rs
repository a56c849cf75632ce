//! Each acknowledged revision, and what it must hold for good.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::Value;

use super::cluster::PARTIES;
use crate::support::User;

pub struct Revision {
    party: usize,
    /// As `MODEL@NUMBER`.
    name: String,
    /// The stamps of its objects, sorted.
    stamps: Vec<u64>,
    is_large: bool,
}

/// Text that is too large for RocksDB's log even when it is compressed.
pub fn bulk(stamp: u64) -> String {
    let mut dice = StdRng::seed_from_u64(stamp);
    (0..150_000).map(|_| format!("{:032x}", dice.random::<u128>())).collect()
}

impl Revision {
    /// `answer` is that of the command that wrote it.
    pub fn new(party: usize, answer: &Value, stamps: Vec<u64>, is_large: bool) -> Revision {
        let name = format!("{}@{}", answer["model"].as_str().unwrap(), answer["revision"]);
        Revision { party, name, stamps, is_large }
    }

    pub fn check(&self, users: &[User]) {
        let (text, whose) =
            (users[self.party].ok(&format!("export {} -o -", self.name)), PARTIES[self.party]);
        let stamp = |rest: &str| rest.split(')').next().unwrap().parse::<u64>().unwrap();
        let mut found: Vec<u64> = text.split("IFCINTEGER(").skip(1).map(stamp).collect();
        found.sort();
        // Equal properties may be written once.
        found.dedup();
        assert_eq!(found, self.stamps, "a write was lost: the stamps in {} of {whose}", self.name);
        let has_bulk = || text.contains(&bulk(*self.stamps.last().unwrap()));
        assert!(
            !self.is_large || has_bulk(),
            "a write was lost: the bulk in {} of {whose}",
            self.name
        );
    }
}
