//! What the controller has said of the objects that the rules share.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::Result;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::audience::Audience;
use super::transfers::TransferRecords;
use crate::store::{Batch, Store, Table};

const CLAIMS: Table<Claim> = Table::new("claims");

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
    pub fn lets_see(&self, party: &str) -> bool {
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
    pub transfers: Arc<TransferRecords>,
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
        Ok(Claims { by_object, distinct, transfers: Arc::new(TransferRecords::load(store)?) })
    }

    pub fn get(&self, id: &ObjectId) -> Option<&Claim> {
        self.by_object.get(id).map(Arc::as_ref)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&ObjectId, &Claim)> {
        self.by_object.iter().map(|(id, claim)| (id, &**claim))
    }

    /// The objects whose copies here are shadows or stand-ins.
    pub fn foreign(&self) -> impl Iterator<Item = (&ObjectId, &Claim)> {
        let is_foreign = |claim: &Claim| matches!(claim, Claim::Foreign { .. });
        let all = self.distinct.iter().any(|claim| is_foreign(claim)).then(|| self.iter());
        all.into_iter().flatten().filter(move |(_, claim)| is_foreign(claim))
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

    /// Sets or removes claims, here and in `batch`.
    pub fn update(
        &mut self,
        batch: &mut Batch,
        mut updates: Vec<(ObjectId, Option<Claim>)>,
    ) -> Result<()> {
        let (prefix, mut encoded) = (CLAIMS.key(""), HashMap::default());
        // Sorting is cheaper here than among the batch's longer keys.
        updates.par_sort_by(|(a, _), (b, _)| a.cmp(b));
        self.by_object.reserve(updates.len().saturating_sub(self.by_object.len()));
        for (id, claim) in updates {
            let Some(claim) = claim else {
                batch.set(&prefix, id.key().as_bytes(), None);
                self.by_object.remove(&id);
                continue;
            };
            if !encoded.contains_key(&claim) {
                encoded.insert(claim.clone(), CLAIMS.encode(&claim)?);
            }
            batch.set(&prefix, id.key().as_bytes(), encoded.get(&claim).cloned());
            self.set(id, claim);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Party, id, strings};

    #[test]
    fn claims_say_who_sees_an_object_and_outlast_a_restart() {
        let (party, audience) = (Party::new(), Audience::of(&strings(&["a"])));
        let foreign = Claim::Foreign { owner: "b".into(), audience: audience.clone() };
        let claims = [Claim::Owned(audience), foreign, Claim::Owned(Audience::All)];
        let updates =
            claims.into_iter().enumerate().map(|(n, claim)| (id(n), Some(claim))).collect();
        party.commit(|commit| commit.update_claims(updates)).unwrap();
        party.commit(|commit| commit.update_claims(vec![(id(2), None)])).unwrap();
        for state in [party.models.state(), party.reloaded().state()] {
            let sees = |peer| [0, 1, 2].map(|n| state.claims.lets_see(peer, &id(n)));
            assert_eq!(
                ["a", "b", "c"].map(sees),
                [[true, true, false], [false, true, false], [false; 3]]
            );
            assert_eq!([0, 1, 2].map(|n| state.claims.is_owned(&id(n))), [true, false, false]);
            assert_eq!(state.claims.foreign_owner(&id(1)), Some("b"));
        }
    }
}
