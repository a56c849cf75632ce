//! What the party remembers of claims that it does not hold now.

use foldhash::HashMap;
use ifcfed_client::Result;
use ifcfed_ifc::ObjectId;
use serde::{Deserialize, Serialize};

use crate::store::{Batch, Store, Table};

const PAST_CLAIMS: Table<PastClaim> = Table::new("past_claims");

/// It outlasts the rule and the object, so that a rebuilt index learns it again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PastClaim {
    /// The object is no longer shared, and its id is still this party's.
    Withdrawn,
    /// It was withdrawn, and this other party took it. Empty if that has released it since.
    TakenBy(Box<str>),
    /// A user has released it, and the controller has yet to hear.
    Releasing,
    /// This party claimed it, and did not get it.
    Lost,
}

#[derive(Clone, Default)]
pub struct PastClaims {
    by_object: HashMap<ObjectId, PastClaim>,
    has_lost: bool,
}

impl PastClaims {
    pub fn load(store: &Store) -> Result<PastClaims> {
        let rows = store.named_rows(&PAST_CLAIMS)?.into_iter();
        let by_object = rows.map(|(key, past)| (ObjectId::from_key(&key), past)).collect();
        let mut all = PastClaims { by_object, has_lost: false };
        all.update(&mut Batch::default(), Vec::new()).map(|()| all)
    }

    pub fn get(&self, id: &ObjectId) -> Option<&PastClaim> {
        self.by_object.get(id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&ObjectId, &PastClaim)> {
        self.by_object.iter()
    }

    pub fn has_lost(&self) -> bool {
        self.has_lost
    }

    pub fn lost(&self) -> impl Iterator<Item = &ObjectId> {
        let all = self.has_lost.then(|| self.iter()).into_iter().flatten();
        all.filter(|(_, past)| **past == PastClaim::Lost).map(|(id, _)| id)
    }

    /// Sets or forgets some, here and in `batch`.
    pub fn update(
        &mut self,
        batch: &mut Batch,
        updates: Vec<(ObjectId, Option<PastClaim>)>,
    ) -> Result<()> {
        for (id, past) in updates {
            match past {
                Some(past) => {
                    batch.put(&PAST_CLAIMS, id.key(), &past)?;
                    self.by_object.insert(id, past);
                }
                None if self.by_object.remove(&id).is_some() => {
                    batch.delete(&PAST_CLAIMS, id.key())
                }
                None => {}
            }
        }
        self.has_lost = self.by_object.values().any(|past| *past == PastClaim::Lost);
        Ok(())
    }
}
