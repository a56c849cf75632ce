//! What the controller has said of the objects that the rules share.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::Result;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::custody::Custody;
use crate::holdings::Commit;
use crate::store::{Store, Table};

const CLAIMS: Table<Claim> = Table::new("claims");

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

/// The index's word on one object.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Claim {
    /// This party owns it, and has registered this audience.
    Owned(Audience),
    /// The copy here is a shadow or a stand-in.
    Foreign {
        /// Empty if no owner is known.
        owner: String,
        /// Who the owner lets see it, as far as this party may know.
        audience: Audience,
    },
}

impl Claim {
    fn lets_see(&self, party: &str) -> bool {
        match self {
            Claim::Foreign { owner, audience } => owner == party || audience.includes(party),
            Claim::Owned(audience) => audience.includes(party),
        }
    }
}

/// By object. An object without a claim is private, or waits for the controller.
#[derive(Clone, Default)]
pub struct Claims {
    by_object: HashMap<ObjectId, Arc<Claim>>,
    /// Millions of objects share a few claims. Some may no longer be in use.
    distinct: HashSet<Arc<Claim>>,
    pub custody: Arc<Custody>,
}

impl Claims {
    pub fn load(store: &Store) -> Result<Claims> {
        let mut by_object = HashMap::default();
        let mut decoded: HashMap<Vec<u8>, Arc<Claim>> = HashMap::default();
        store.scan(&CLAIMS.key(""), |key, row| {
            if !decoded.contains_key(row) {
                decoded.insert(row.into(), Arc::new(CLAIMS.decode(row)?));
            }
            by_object
                .insert(ObjectId::from_key(&String::from_utf8_lossy(key)), decoded[row].clone());
            Ok(())
        })?;
        let distinct = decoded.into_values().collect();
        Ok(Claims { by_object, distinct, custody: Arc::new(Custody::load(store)?) })
    }

    pub fn get(&self, id: &ObjectId) -> Option<&Claim> {
        self.by_object.get(id).map(Arc::as_ref)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&ObjectId, &Claim)> {
        self.by_object.iter().map(|(id, claim)| (id, &**claim))
    }

    pub fn is_owned(&self, id: &ObjectId) -> bool {
        matches!(self.get(id), Some(Claim::Owned(_)))
    }

    /// Whether the index lets a party see an object.
    pub fn lets_see(&self, party: &str, id: &ObjectId) -> bool {
        self.get(id).is_some_and(|claim| claim.lets_see(party))
    }

    /// True only if the index lets both see the same objects.
    pub fn treat_alike(&self, party: &str, other: &str) -> bool {
        self.distinct.iter().all(|claim| claim.lets_see(party) == claim.lets_see(other))
    }

    fn set(&mut self, id: ObjectId, claim: Claim) {
        let shared = self.distinct.get(&claim).cloned().unwrap_or_else(|| {
            let new = Arc::new(claim);
            self.distinct.insert(new.clone());
            new
        });
        self.by_object.insert(id, shared);
    }

    /// Takes these entries of the index for other parties' objects, in a copy that is not stored.
    pub fn assume_foreign(&mut self, entries: Vec<v1::IndexEntry>) {
        for v1::IndexEntry { global_id, owner, audience, .. } in entries {
            let audience = Audience::from_wire(audience.unwrap_or_default());
            self.set(ObjectId::from_key(&global_id), Claim::Foreign { owner, audience });
        }
    }

    /// The other party that is known to own the object.
    pub fn foreign_owner(&self, id: &ObjectId) -> Option<&str> {
        match self.get(id) {
            Some(Claim::Foreign { owner, .. }) if !owner.is_empty() => Some(owner),
            _ => None,
        }
    }

    /// Sets or removes claims in a commit.
    pub fn update(commit: &mut Commit, mut updates: Vec<(ObjectId, Option<Claim>)>) -> Result<()> {
        let claims = Arc::make_mut(&mut commit.next.claims);
        let (prefix, mut encoded) = (CLAIMS.key(""), HashMap::default());
        // Sorting is cheaper here than among the batch's longer keys.
        updates.par_sort_by(|(a, _), (b, _)| a.cmp(b));
        claims.by_object.reserve(updates.len().saturating_sub(claims.by_object.len()));
        for (id, claim) in updates {
            let Some(claim) = claim else {
                commit.batch.set(&prefix, id.key().as_bytes(), None);
                claims.by_object.remove(&id);
                continue;
            };
            if !encoded.contains_key(&claim) {
                encoded.insert(claim.clone(), CLAIMS.encode(&claim)?);
            }
            commit.batch.set(&prefix, id.key().as_bytes(), encoded.get(&claim).cloned());
            claims.set(id, claim);
        }
        commit.change_grants()
    }
}
