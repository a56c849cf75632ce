//! The small records, as the leader holds them in memory.

use std::collections::BTreeMap;

use bytes::Bytes;
use ifcfed_client::{Error, Result};
use prost::Message;

use crate::store::{
    Op,
    records::{self, Invitation, Party, Project, StoredOffer, StoredTag, ViewVersions},
};

/// A mirror of the store's `state/` keys, changed only by [`State::apply`].
#[derive(Default)]
pub struct State {
    pub project: Project,
    pub parties: BTreeMap<String, Party>,
    pub invitations: BTreeMap<String, Invitation>,
    pub offers: BTreeMap<String, StoredOffer>,
    pub views: BTreeMap<String, ViewVersions>,
    pub tags: BTreeMap<String, StoredTag>,
}

impl State {
    pub fn apply(&mut self, op: &Op) -> Result<()> {
        match op {
            Op::Put(key, value) if key == records::PROJECT => {
                self.project = records::decode(key, value)?;
            }
            Op::Put(key, value) => {
                put(&mut self.parties, records::PARTIES, key, value)?;
                put(&mut self.invitations, records::INVITATIONS, key, value)?;
                put(&mut self.offers, records::OFFERS, key, value)?;
                put(&mut self.views, records::VIEWS, key, value)?;
                put(&mut self.tags, records::TAGS, key, value)?;
            }
            // Of these records only invitations are ever deleted, one by one.
            Op::DeleteRange(key, _) => {
                key.strip_prefix(records::INVITATIONS).map(|hash| self.invitations.remove(hash));
            }
        }
        Ok(())
    }

    /// The parties that have not been removed.
    pub fn members(&self) -> impl Iterator<Item = (&String, &Party)> {
        self.parties.iter().filter(|(_, party)| !party.removed)
    }

    pub fn is_member(&self, name: &str) -> bool {
        self.parties.get(name).is_some_and(|party| !party.removed)
    }

    /// The record of a party that a request names.
    pub fn party(&self, name: &str) -> Result<&Party> {
        self.parties.get(name).ok_or_else(|| {
            let names: Vec<_> = self.members().map(|(name, _)| name.as_str()).collect();
            let hint = (!names.is_empty()).then(|| format!("its parties are {}", names.join(", ")));
            Error {
                hint,
                ..Error::not_found(format!("no party named {name} has joined the project"))
            }
        })
    }

    /// The record of a party that acts, or is to receive something.
    pub fn member(&self, name: &str) -> Result<&Party> {
        Some(self.party(name)?).filter(|party| !party.removed).ok_or_else(|| {
            Error::not_allowed(format!("{name} is no longer a party of the project"))
                .with_hint("the project owner can invite it again")
        })
    }

    /// Whether some party has yet to register after the index was emptied or restored.
    pub fn is_rebuilding(&self) -> bool {
        self.project.awaited.iter().any(|name| self.is_member(name))
    }

    pub fn registered_change(&self, party: &Party) -> Option<u64> {
        (party.incarnation == self.project.incarnation).then_some(party.registered_change)
    }
}

fn put<T: Message + Default>(
    map: &mut BTreeMap<String, T>,
    prefix: &str,
    key: &str,
    value: &Bytes,
) -> Result<()> {
    if let Some(name) = key.strip_prefix(prefix) {
        map.insert(name.to_owned(), records::decode(key, value)?);
    }
    Ok(())
}
