//! What the index says of a replica's objects: which are another party's, and where others went.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Entry, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Portion, Purpose};
use serde::{Deserialize, Serialize};

use crate::delivery::Delivery;
use crate::errors::unevaluable;
use crate::policy::TransferRecords;

/// What the index has said of some objects.
#[derive(Default)]
pub struct IndexAnswer {
    pub incarnation: u64,
    /// By key, of those that it has.
    pub owners: HashMap<String, String>,
}

/// A sender's delivery, and what else the verdict on it rests on.
#[derive(Clone, Copy)]
pub struct Case<'c> {
    pub sender: &'c str,
    pub me: &'c str,
    /// The sender's replica so far, and what it is to become.
    pub held: &'c Delivery,
    pub next: &'c Delivery,
    /// All replicas.
    pub others: &'c [Delivery],
    /// Whether some subscription names its owners.
    pub is_followed: bool,
    /// Whether the sender has left the project.
    pub is_removed: bool,
    pub transfers: &'c TransferRecords,
}

/// By the objects' keys.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct OwnerCheck {
    /// Delivered, but not the sender's own.
    #[serde(rename = "disowned")]
    foreign: BTreeSet<String>,
    /// The new owners of objects that a subscription to the sender by name follows.
    moved: BTreeMap<String, String>,
    /// Came or went while the index could not be asked.
    unasked: BTreeSet<String>,
    /// The last life of the index in which it had the sender as an owner.
    listed_in: Option<u64>,
}

impl OwnerCheck {
    /// The objects to ask the index about: these, and those that are still in doubt.
    pub fn questions(&self, ids: &[ObjectId]) -> BTreeSet<String> {
        let keys = ids.iter().map(|id| id.key().to_owned());
        keys.chain(self.unasked.iter().chain(&self.foreign).cloned()).collect()
    }

    /// The objects that have gone to another owner, each with that owner.
    pub fn moved(&self) -> &BTreeMap<String, String> {
        &self.moved
    }

    /// The verdict on the objects with these keys, and the parties that objects have gone to.
    ///
    /// `answer` is `None` if the index could not be asked.
    pub fn after(
        &self,
        keys: BTreeSet<String>,
        answer: Option<IndexAnswer>,
        case: &Case,
    ) -> (OwnerCheck, BTreeSet<String>) {
        let Case { sender, me, held, next, others, is_followed, is_removed, transfers } = *case;
        let mut check = OwnerCheck {
            moved: self.moved.clone(),
            listed_in: self.listed_in,
            ..OwnerCheck::default()
        };
        let mut successors = BTreeSet::new();
        let Some(IndexAnswer { incarnation, owners }) = answer else {
            // Until the index decides, what was here first stands.

            for key in keys {
                let id = ObjectId::from_key(&key);
                let is_rival = !held.holds(&id) && others.iter().any(|o| o.holds(&id));
                if next.holds(&id) && (is_rival || self.foreign.contains(&key)) {
                    check.foreign.insert(key);
                } else if next.holds(&id) || is_followed {
                    check.unasked.insert(key);
                }
            }
            return (check, successors);
        };
        // A removed party never registers again, so a rebuilt index says nothing of its objects.
        let is_whole_truth = is_removed && check.listed_in == Some(incarnation);
        for key in keys {
            let id = ObjectId::from_key(&key);
            let is_foreign = match owners.get(&key) {
                Some(owner) if owner == sender => {
                    check.listed_in = Some(incarnation);
                    check.moved.remove(&key);
                    false
                }
                // An appointed owner takes its data from this replica.
                Some(owner) if owner == me => transfers.is_received(&id),
                Some(owner) => {
                    if held.holds(&id) || self.unasked.contains(&key) {
                        successors.insert(owner.clone());
                        check.moved.extend(is_followed.then(|| (key.clone(), owner.clone())));
                    }
                    true
                }
                None => is_whole_truth || self.foreign.contains(&key),
            };
            if is_foreign && next.holds(&id) {
                check.foreign.insert(key);
            }
        }
        (check, successors)
    }

    pub fn with_moves_of(self, later: &OwnerCheck) -> OwnerCheck {
        OwnerCheck { moved: later.moved.clone(), ..self }
    }

    /// Whether it names objects that `later` may not, so that its row must be erased.
    pub fn names_more_than(&self, later: &OwnerCheck) -> bool {
        !self.unasked.is_subset(&later.unasked)
            || !self.foreign.is_subset(&later.foreign)
            || self.moved.len() > later.moved.len()
    }

    /// The delivery with the foreign objects marked as stand-ins, so that their owner's stand.
    pub fn apply(&self, delivered: &Delivery) -> Delivery {
        if self.foreign.is_empty() {
            return delivered.clone();
        }
        let marked = |(number, model): &(u32, Model)| {
            let entries = self.foreign.iter().filter_map(|key| model.get(&ObjectId::from_key(key)));
            let changes = entries.map(|e| Change::Put(Arc::new(Entry::clone(e).standing_in(true))));
            (*number, model.clone().with_changes(changes))
        };
        delivered.followed_by(delivered.models.iter().map(marked).collect()).0
    }

    /// A removed party's models without the foreign objects, which it can no longer withdraw itself.
    pub fn remains(&self, delivered: &Delivery) -> Result<Vec<(u32, Model)>> {
        if self.foreign.is_empty() {
            return Ok(delivered.models.clone());
        }
        let mut models = Vec::new();
        for (number, model) in &delivered.models {
            let is_foreign = |id: &ObjectId| {
                self.foreign.contains(id.key()) || model.get(id).is_none_or(|entry| entry.stand_in)
            };
            let own: Vec<_> =
                model.entries().map(|e| e.id.clone()).filter(|id| !is_foreign(id)).collect();
            if own.is_empty() {
                continue;
            }
            let annotated = model.entries().filter(|e| e.stand_in).map(|e| e.id.clone()).collect();
            let portion = Portion { annotated, ..Portion::of(own) };
            let rest =
                Carriage::new(model, vec![portion], Purpose::Share { is_foreign: &is_foreign })
                    .and_then(|carriage| Extraction::new(model, Arc::new(carriage)));
            models.push((*number, rest.map_err(unevaluable)?.model().clone()));
        }
        Ok(models)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{id, model, wall};

    fn walls(numbers: &[usize]) -> Delivery {
        Delivery::of(vec![(1, model(&Vec::from_iter(numbers.iter().map(|n| wall(*n)))))])
    }

    fn index(incarnation: u64, owners: &[(usize, &str)]) -> Option<IndexAnswer> {
        let owners = owners.iter().map(|(n, owner)| (id(*n).key().into(), owner.to_string()));
        Some(IndexAnswer { incarnation, owners: owners.collect() })
    }

    /// Party `a` delivers walls 0 and 1, and `b` has delivered wall 1.
    fn check(
        last: &OwnerCheck,
        held: &[usize],
        answer: Option<IndexAnswer>,
        is_removed: bool,
    ) -> (OwnerCheck, BTreeSet<String>) {
        let case = Case {
            sender: "a",
            me: "me",
            held: &walls(held),
            next: &walls(&[0, 1]),
            others: &[walls(&[1])],
            is_followed: true,
            is_removed,
            transfers: &TransferRecords::default(),
        };
        last.after(last.questions(&[id(0), id(1)]), answer, &case)
    }

    /// Whether each wall is read as the sender's.
    fn stands(check: &OwnerCheck) -> [bool; 2] {
        [0, 1].map(|n| check.apply(&walls(&[0, 1])).holds(&id(n)))
    }

    #[test]
    fn an_object_that_the_index_gives_to_another_party_does_not_stand() {
        let (now, successors) =
            check(&OwnerCheck::default(), &[], index(1, &[(0, "a"), (1, "b")]), false);
        assert_eq!((stands(&now), successors.len()), ([true, false], 0));
        let (later, _) = check(&now, &[0], index(1, &[(0, "a"), (1, "a")]), false);
        assert_eq!(stands(&later), [true, true]);
        assert!(now.names_more_than(&later));
    }

    #[test]
    fn a_held_object_is_followed_to_its_new_owner() {
        let (now, successors) =
            check(&OwnerCheck::default(), &[0, 1], index(1, &[(0, "a"), (1, "c")]), false);
        assert_eq!(successors, ["c".to_owned()].into());
        assert_eq!(*now.moved(), [(id(1).key().into(), "c".into())].into());
    }

    #[test]
    fn while_the_index_is_silent_what_was_here_first_stands_and_is_asked_again() {
        let (now, _) = check(&OwnerCheck::default(), &[], None, false);
        assert_eq!(stands(&now), [true, false]);
        assert_eq!(now.questions(&[]), [0, 1].map(|n| id(n).key().to_owned()).into());
    }

    #[test]
    fn a_removed_party_loses_what_the_index_lacks_unless_that_was_rebuilt() {
        let (listed, _) =
            check(&OwnerCheck::default(), &[], index(1, &[(0, "a"), (1, "a")]), false);
        let (same, _) = check(&listed, &[0, 1], index(1, &[(0, "a")]), true);
        assert_eq!(stands(&same), [true, false]);
        assert!(same.remains(&walls(&[0, 1])).unwrap()[0].1.get(&id(1)).is_none());
        assert_eq!(stands(&check(&listed, &[0, 1], index(2, &[]), true).0), [true, true]);
    }

    #[test]
    fn the_stored_form_is_the_released_one() {
        let row = r#"{"disowned":["x"],"moved":{"y":"b"},"unasked":["z"],"listed_in":3}"#;
        assert_eq!(
            serde_json::to_string(&serde_json::from_str::<OwnerCheck>(row).unwrap()).unwrap(),
            row
        );
    }
}
