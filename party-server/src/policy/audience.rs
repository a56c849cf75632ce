//! Who may see something.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

/// Who may see an object, beside its owner.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "StoredAudience", into = "StoredAudience")]
pub enum Audience {
    All,
    Parties(Arc<BTreeSet<String>>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredAudience {
    All,
    Parties(BTreeSet<String>),
}

impl From<StoredAudience> for Audience {
    fn from(stored: StoredAudience) -> Audience {
        match stored {
            StoredAudience::All => Audience::All,
            StoredAudience::Parties(parties) => Audience::Parties(Arc::new(parties)),
        }
    }
}

impl From<Audience> for StoredAudience {
    fn from(audience: Audience) -> StoredAudience {
        match audience {
            Audience::All => StoredAudience::All,
            Audience::Parties(parties) => StoredAudience::Parties(Arc::unwrap_or_clone(parties)),
        }
    }
}

impl Audience {
    /// The parties that a rule or subscription names; all if it names none.
    pub fn of(parties: &[String]) -> Audience {
        if parties.is_empty() {
            Audience::All
        } else {
            Audience::Parties(Arc::new(parties.iter().cloned().collect()))
        }
    }

    pub fn nobody() -> Audience {
        Audience::Parties(Arc::default())
    }

    pub fn includes(&self, party: &str) -> bool {
        match self {
            Audience::All => true,
            Audience::Parties(parties) => parties.contains(party),
        }
    }

    pub fn union(&self, other: &Audience) -> Audience {
        match (self, other) {
            (Audience::Parties(ours), Audience::Parties(theirs)) if theirs.is_subset(ours) => {
                self.clone()
            }
            (Audience::Parties(ours), Audience::Parties(theirs)) => {
                Audience::Parties(Arc::new(&**ours | &**theirs))
            }
            _ => Audience::All,
        }
    }

    pub fn intersection(&self, other: &Audience) -> Audience {
        match (self, other) {
            (Audience::Parties(ours), Audience::Parties(theirs)) => {
                Audience::Parties(Arc::new(&**ours & &**theirs))
            }
            (Audience::All, narrower) | (narrower, Audience::All) => narrower.clone(),
        }
    }

    pub fn overlaps(&self, other: &Audience) -> bool {
        self.intersection(other) != Audience::nobody()
    }

    /// The parties by name; none for all.
    pub fn names(&self) -> Vec<String> {
        match self {
            Audience::All => Vec::new(),
            Audience::Parties(parties) => parties.iter().cloned().collect(),
        }
    }

    pub fn to_wire(&self) -> v1::Audience {
        v1::Audience { all: *self == Audience::All, parties: self.names() }
    }

    pub fn from_wire(audience: v1::Audience) -> Audience {
        if audience.all {
            Audience::All
        } else {
            Audience::Parties(Arc::new(audience.parties.into_iter().collect()))
        }
    }
}
