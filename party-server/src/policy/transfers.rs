//! The party's own record of its transfers, and what follows from it for each object.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Change, Hash, ObjectId};
use ifcfed_mvd::extract::Pattern;
use serde::{Deserialize, Serialize};

use super::rules::Rule;
use crate::store::{Batch, Store, Table};

const TRANSFERS: Table<Transfer> = Table::new("transfers");

/// Names a share rule by all that it says, so that one that replaces it is another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn of(rule: &Rule) -> Fingerprint {
        let wire = rule.to_wire();
        let (limits, mut lists) = (rule.limits(), vec![wire.parties, wire.hidden, wire.models]);
        // Stores have the fingerprints of rules without limits.
        if limits != Default::default() {
            lists.extend([limits.only, limits.without, vec![limits.review.to_string()]]);
        }
        let lists = Vec::from_iter(lists.iter().map(|list| list.join("\n")));
        let text = [rule.name.clone(), rule.view.source().text.clone(), lists.join("\0")];
        Fingerprint(u128::from_be_bytes(Hash::of(text.join("\0").as_bytes()).0) as u64)
    }
}

/// One offer, as far as this party has acted on it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Transfer {
    /// The other party.
    pub party: String,
    /// By the controller's clock, once it is complete. Of two transfers of one object, the later counts.
    pub offered_ms: u64,
    /// The objects' keys.
    pub keys: Vec<String>,
    pub stage: Stage,
}

/// How far a transfer has come here.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// The giver keeps the objects in the index.
    Offered(Giving),
    /// The giver refuses to change them, since the receiver may have fetched them.
    Frozen(Giving),
    /// The giver's copies are shadows.
    Given(Giving),
    /// The receiver's user has agreed.
    Accepted { model: String, user: String },
    /// The receiver holds the data, and asks for the commit.
    Fetched { model: String, user: String },
    /// The receiver owns the objects.
    Taken(Taking),
}

/// What a giver keeps of an offer.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Giving {
    pub with_hidden: bool,
    /// The party leaves the project once it is given.
    #[serde(rename = "is_farewell")]
    pub is_leaving: bool,
    /// The patterns of the property sets that are handed over, or of their properties where some stay.
    pub property_sets: BTreeSet<String>,
    /// Those that stay, each with its set.
    #[serde(default)]
    pub kept_back: BTreeSet<(String, String)>,
    /// The giver's last change as their owner, once they are given and if it is known.
    #[serde(default)]
    pub last_change: Option<u64>,
}

/// How received objects are shared.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Taking {
    /// The models that they came in.
    pub models: Vec<String>,
    /// The rules that go on as the giver's did, each with the only objects that it shares.
    pub rules: Vec<(Fingerprint, Vec<String>)>,
    /// The rules that the party had then, which were not written with these objects in mind.
    pub barred: BTreeSet<Fingerprint>,
}

#[derive(Default)]
pub struct TransferRecords {
    transfers: BTreeMap<String, Arc<Transfer>>,
    /// The last completed transfer of each object.
    last: HashMap<ObjectId, Arc<Transfer>>,
    /// With the offer's id.
    frozen: HashMap<ObjectId, String>,
    inherited: HashMap<Fingerprint, HashSet<ObjectId>>,
    handed_sets: Vec<Pattern>,
}

impl TransferRecords {
    pub fn load(store: &Store) -> Result<TransferRecords> {
        let rows = store.named_rows(&TRANSFERS)?.into_iter();
        Ok(TransferRecords::new(rows.map(|(id, transfer)| (id, Arc::new(transfer))).collect()))
    }

    fn new(transfers: BTreeMap<String, Arc<Transfer>>) -> TransferRecords {
        let (mut records, mut sets) = (TransferRecords::default(), BTreeSet::new());
        let mut in_order: Vec<_> = transfers.iter().collect();
        in_order.sort_by_key(|(_, transfer)| transfer.offered_ms);
        for (offer, transfer) in &in_order {
            match &transfer.stage {
                Stage::Frozen(_) => {
                    records.frozen.extend(transfer.ids().map(|id| (id, offer.to_string())))
                }
                Stage::Given(_) | Stage::Taken(_) => {
                    records.last.extend(transfer.ids().map(|id| (id, Arc::clone(transfer))))
                }
                _ => {}
            }
        }
        for (_, transfer) in in_order {
            let is_last = |id: &ObjectId| {
                records.last.get(id).is_some_and(|last| Arc::ptr_eq(last, transfer))
            };
            match &transfer.stage {
                Stage::Given(giving) => sets.extend(&giving.property_sets),
                Stage::Taken(taking) => {
                    for (rule, keys) in &taking.rules {
                        let ids = keys.iter().map(|key| ObjectId::from_key(key)).filter(is_last);
                        records.inherited.entry(*rule).or_default().extend(ids);
                    }
                }
                _ => {}
            }
        }
        records.handed_sets = sets.into_iter().filter_map(|name| name.parse().ok()).collect();
        TransferRecords { transfers, ..records }
    }

    /// The records with one transfer set or forgotten, which `batch` gets too.
    pub fn with(
        &self,
        batch: &mut Batch,
        offer: &str,
        transfer: Option<Transfer>,
    ) -> Result<TransferRecords> {
        let mut transfers = self.transfers.clone();
        match transfer {
            Some(transfer) => {
                batch.put(&TRANSFERS, offer, &transfer)?;
                transfers.insert(offer.into(), Arc::new(transfer));
            }
            None => {
                batch.delete(&TRANSFERS, offer);
                transfers.remove(offer);
            }
        }
        Ok(TransferRecords::new(transfers))
    }

    /// As if nothing had been given after a change, and the objects that were.
    pub fn without_given_after(&self, change: u64) -> (TransferRecords, Vec<ObjectId>) {
        let is_later = |(_, transfer): &(String, Arc<Transfer>)| matches!(&transfer.stage, Stage::Given(giving) if giving.last_change >= Some(change));
        let (later, earlier): (BTreeMap<_, _>, _) =
            self.transfers.clone().into_iter().partition(is_later);
        let transfers = TransferRecords::new(earlier);
        let given = later.values().flat_map(|transfer| transfer.ids());
        let given = given.filter(|id| transfers.given_to(id).is_none()).collect();
        (transfers, given)
    }

    pub fn get(&self, offer: &str) -> Option<&Arc<Transfer>> {
        self.transfers.get(offer)
    }

    /// By offer.
    pub fn all(&self) -> &BTreeMap<String, Arc<Transfer>> {
        &self.transfers
    }

    /// The names of the models that came by transfer.
    pub fn received_models(&self) -> BTreeSet<&str> {
        let taken = self.transfers.values().filter_map(|transfer| match &transfer.stage {
            Stage::Taken(taking) => Some(&taking.models),
            _ => None,
        });
        taken.flatten().map(String::as_str).collect()
    }

    /// Refuses changes that the receiver of a transfer would never get.
    pub fn check_unfrozen(&self, changes: &[Change]) -> Result<()> {
        let Some((id, offer)) =
            changes.iter().find_map(|change| self.frozen.get_key_value(change.id()))
        else {
            return Ok(());
        };
        let to = self.get(offer).map_or("", |transfer| &transfer.party);
        Err(Error::not_allowed(format!("{id} is being handed over to {to}, and cannot be changed"))
            .with_hint(format!("wait until it is done, or run `ifcfed transfer cancel {offer}`")))
    }

    /// The party that an object was given to, unless it has come back.
    pub fn given_to(&self, id: &ObjectId) -> Option<&str> {
        let last = self.last.get(id).filter(|last| matches!(last.stage, Stage::Given(_)));
        last.map(|last| &last.party[..])
    }

    /// Whether a property stayed here when the rest of its set went with the object.
    pub fn is_kept_back(&self, id: &ObjectId, set: &str, property: &str) -> bool {
        let Some(Stage::Given(giving)) = self.last.get(id).map(|last| &last.stage) else {
            return false;
        };
        giving
            .kept_back
            .iter()
            .any(|kept| (&kept.0[..], &kept.1[..]) == (set.trim(), property.trim()))
    }

    pub fn has_kept_back(&self) -> bool {
        self.at(|stage| matches!(stage, Stage::Given(giving) if !giving.kept_back.is_empty()))
            .next()
            .is_some()
    }

    pub fn is_received(&self, id: &ObjectId) -> bool {
        self.last.get(id).is_some_and(|last| matches!(last.stage, Stage::Taken(_)))
    }

    pub fn has_given(&self) -> bool {
        self.at(|stage| matches!(stage, Stage::Given(_))).next().is_some()
    }

    pub fn has_received(&self) -> bool {
        self.at(|stage| matches!(stage, Stage::Taken(_))).next().is_some()
    }

    pub fn has_open_offers(&self) -> bool {
        self.offered().next().is_some()
    }

    /// The objects of this party's open offers.
    pub fn offered(&self) -> impl Iterator<Item = ObjectId> {
        self.at(|stage| matches!(stage, Stage::Offered(_) | Stage::Frozen(_)))
            .flat_map(Transfer::ids)
    }

    /// The objects that were given away, and those that may have just become this party's unawares.
    pub fn unclaimable(&self) -> impl Iterator<Item = ObjectId> {
        let given = self.last.keys().filter(|id| self.given_to(id).is_some()).cloned();
        given.chain(self.at(|stage| matches!(stage, Stage::Fetched { .. })).flat_map(Transfer::ids))
    }

    /// The objects of a rule that came with them; `None` for any other rule.
    pub fn inherited_by(&self, rule: Fingerprint) -> Option<&HashSet<ObjectId>> {
        self.inherited.get(&rule)
    }

    /// Whether a rule may share a received object.
    pub fn lets_share(&self, rule: Fingerprint, id: &ObjectId) -> bool {
        match (self.inherited_by(rule), self.last.get(id).map(|last| &last.stage)) {
            (Some(ids), _) => ids.contains(id),
            (None, Some(Stage::Taken(taking))) => !taking.barred.contains(&rule),
            _ => true,
        }
    }

    /// The property sets that went with the objects that were given.
    pub fn handed_sets(&self) -> &[Pattern] {
        &self.handed_sets
    }

    fn at(&self, is_stage: fn(&Stage) -> bool) -> impl Iterator<Item = &Transfer> {
        self.transfers.values().map(|transfer| &**transfer).filter(move |t| is_stage(&t.stage))
    }
}

impl Taking {
    /// The same after a model was renamed, which gives the rules that name it these other fingerprints.
    pub fn following(
        mut self,
        old: &str,
        new: &str,
        rules: &[(Fingerprint, Fingerprint)],
    ) -> Taking {
        self.models.iter_mut().filter(|name| *name == old).for_each(|name| *name = new.into());
        let barred = Vec::from_iter(rules.iter().filter(|(was, _)| self.barred.contains(was)));
        self.barred.extend(barred.into_iter().map(|(_, is)| is));
        self
    }
}

impl Transfer {
    pub fn new(party: &str, keys: Vec<String>, stage: Stage) -> Transfer {
        Transfer { party: party.into(), offered_ms: 0, keys, stage }
    }

    /// The same without these objects, if it gave any of them.
    pub fn without_given(&self, ids: &HashSet<ObjectId>) -> Option<Transfer> {
        let keys = Vec::from_iter(
            self.keys.iter().filter(|key| !ids.contains(&ObjectId::from_key(key))).cloned(),
        );
        (matches!(self.stage, Stage::Given(_)) && keys.len() < self.keys.len())
            .then(|| Transfer { keys, ..self.clone() })
    }

    pub fn at(&self, stage: Stage) -> Transfer {
        Transfer { stage, ..self.clone() }
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> {
        self.keys.iter().map(|key| ObjectId::from_key(key))
    }

    pub fn is_complete(&self) -> bool {
        matches!(self.stage, Stage::Given(_) | Stage::Taken(_))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Element, Party, id, wall};

    fn transfer(offered_ms: u64, numbers: &[usize], stage: Stage) -> Transfer {
        let keys = numbers.iter().map(|n| id(*n).key().into()).collect();
        Transfer { offered_ms, ..Transfer::new("b", keys, stage) }
    }

    fn records(transfers: Vec<Transfer>) -> TransferRecords {
        // The offers' ids run against their times.
        TransferRecords::new(
            transfers
                .into_iter()
                .rev()
                .enumerate()
                .map(|(n, t)| (n.to_string(), Arc::new(t)))
                .collect(),
        )
    }

    #[test]
    fn the_later_of_two_transfers_of_an_object_counts() {
        let giving = Giving { last_change: Some(7), ..Giving::default() };
        let records = records(vec![
            transfer(1, &[0, 1], Stage::Given(giving)),
            transfer(2, &[1], Stage::Taken(Taking::default())),
        ]);
        assert_eq!([0, 1].map(|n| records.given_to(&id(n))), [Some("b"), None]);
        assert_eq!([0, 1].map(|n| records.is_received(&id(n))), [false, true]);
        assert_eq!(Vec::from_iter(records.unclaimable()), [id(0)]);
        assert_eq!(records.without_given_after(7).1, [id(0), id(1)]);
        assert!(records.without_given_after(8).1.is_empty());
    }

    #[test]
    fn received_objects_go_by_their_own_rules_and_later_ones() {
        let [earlier, inherited, later] = [1, 2, 3].map(Fingerprint);
        let taking = Taking {
            models: Vec::new(),
            rules: vec![(inherited, vec![id(0).key().into()])],
            barred: [earlier].into(),
        };
        let records = records(vec![transfer(1, &[0, 1], Stage::Taken(taking))]);
        let shares = |rule| [0, 1, 2].map(|n| records.lets_share(rule, &id(n)));
        assert_eq!(shares(earlier), [false, false, true]);
        assert_eq!(shares(inherited), [true, false, false]);
        assert_eq!(shares(later), [true; 3]);
    }

    #[test]
    fn an_object_cannot_be_changed_from_its_freezing_until_the_transfer_ends() {
        let party = Party::new();
        let set = |stage: Option<Stage>| {
            party
                .commit(|commit| {
                    commit.update_transfer("o", stage.map(|stage| transfer(0, &[0], stage)))
                })
                .unwrap()
        };
        let write = |first, second| {
            party
                .check_in(
                    "u",
                    "m",
                    &[
                        Element { version: first, ..wall(0) },
                        Element { version: second, ..wall(1) },
                    ],
                )
                .map(drop)
                .map_err(|error| error.kind)
        };
        set(Some(Stage::Offered(Giving::default())));
        assert_eq!(write(0, 0), Ok(()));
        set(Some(Stage::Frozen(Giving::default())));
        assert_eq!(write(1, 0), Err(ifcfed_client::ErrorKind::NotAllowed));
        assert_eq!(write(0, 1), Ok(()));
        assert!(
            party
                .reloaded()
                .state()
                .claims
                .transfers
                .check_unfrozen(&[Change::Remove(id(0))])
                .is_err()
        );
        set(None);
        assert_eq!(write(1, 1), Ok(()));
    }
}
