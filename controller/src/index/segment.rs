//! The stored form of the index: ids grouped by what is known of them.

use ifcfed_proto::v1::Audience;
use prost::Message;

use super::Key;

/// What the index knows of an id. Millions of ids have only a few different entries between them.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct Entry {
    /// Empty if nobody has claimed the id.
    #[prost(string, tag = 1)]
    pub owner: String,
    #[prost(message, required, tag = 2)]
    pub audience: Audience,
    /// Sorted. Kept apart from ownership, since a replica may be reported before its object is.
    #[prost(message, repeated, tag = 3)]
    pub replicas: Vec<Replica>,
    /// The parties that handed the object over, and so can no longer claim it. Sorted.
    #[prost(string, repeated, tag = 4)]
    pub former_owners: Vec<String>,
    /// The owner keeps the id, and does not share the object.
    #[prost(bool, tag = 5)]
    pub withdrawn: bool,
    /// The other parties that claim it now. Sorted.
    #[prost(string, repeated, tag = 6)]
    pub claimants: Vec<String>,
    /// The parties that have lost a claim on it, whose copies are therefore shadows. Sorted.
    #[prost(string, repeated, tag = 7)]
    pub losers: Vec<String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Message)]
pub struct Replica {
    #[prost(string, tag = 1)]
    pub holder: String,
    /// The party that it came from.
    #[prost(string, tag = 2)]
    pub source: String,
}

impl Entry {
    /// The party that owns and shares the object.
    pub fn present_owner(&self) -> Option<&str> {
        (!self.withdrawn && !self.owner.is_empty()).then_some(&self.owner)
    }

    pub fn is_owned_by(&self, party: &str) -> bool {
        self.present_owner() == Some(party)
    }

    /// The parties in the audience that hold the present owner's object.
    pub fn holders(&self) -> impl Iterator<Item = &str> {
        let counts = |replica: &&Replica| {
            self.is_owned_by(&replica.source) && self.audience.includes(&replica.holder)
        };
        self.replicas.iter().filter(counts).map(|replica| replica.holder.as_str())
    }

    pub fn withdraw(&mut self) {
        self.audience = Audience::default();
        self.withdrawn = true;
    }

    /// Leaves it without an owner.
    pub fn release(&mut self) {
        (self.owner, self.audience, self.withdrawn) = Default::default();
    }

    /// Makes `party` the owner, who shares it with this audience.
    pub fn give_to(&mut self, party: &str, audience: Audience) {
        (self.owner, self.audience, self.withdrawn) = (party.into(), audience, false);
        for list in [&mut self.former_owners, &mut self.claimants, &mut self.losers] {
            list.retain(|other| other != party);
        }
    }

    pub fn add_claimant(&mut self, party: &str) {
        insert_sorted(&mut self.claimants, party.to_owned());
    }

    pub fn add_loser(&mut self, party: &str) {
        insert_sorted(&mut self.losers, party.to_owned());
    }

    /// Makes `party` a former owner, who cannot get the object back by claiming it.
    pub fn add_former_owner(&mut self, party: &str) {
        insert_sorted(&mut self.former_owners, party.to_owned());
    }

    pub fn add_replica(&mut self, replica: &Replica) {
        insert_sorted(&mut self.replicas, replica.clone());
    }
}

fn insert_sorted<T: Ord>(list: &mut Vec<T>, item: T) {
    if let Err(at) = list.binary_search(&item) {
        list.insert(at, item);
    }
}

/// New entries for ids; the empty entry deletes. No id is in two groups.
#[derive(Clone, Message)]
pub struct Segment {
    #[prost(message, repeated, tag = 1)]
    pub groups: Vec<Group>,
}

#[derive(Clone, Message)]
pub struct Group {
    #[prost(message, required, tag = 1)]
    pub entry: Entry,
    /// Well-formed GlobalIds, 16 bytes each.
    #[prost(bytes = "vec", tag = 2)]
    packed: Vec<u8>,
    #[prost(string, repeated, tag = 3)]
    text: Vec<String>,
}

impl Segment {
    pub fn len(&self) -> usize {
        self.groups.iter().map(Group::len).sum()
    }

    /// Groups `keys`, each with the place of its entry in `entries`.
    pub(super) fn collect(entries: &[Entry], keys: impl Iterator<Item = (Key, u32)>) -> Self {
        let mut groups: Vec<Group> = entries.iter().cloned().map(Group::new).collect();
        for (key, slot) in keys {
            groups[slot as usize].push(key);
        }
        groups.retain(|group| group.len() > 0);
        Self { groups }
    }
}

impl Group {
    pub fn new(entry: Entry) -> Self {
        Self { entry, packed: Vec::new(), text: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.packed.len() / 16 + self.text.len()
    }

    pub fn push(&mut self, key: Key) {
        match key {
            Key::Packed(bytes) => self.packed.extend_from_slice(&bytes),
            Key::Text(text) => self.text.push(text.into()),
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let packed = self.packed.as_chunks().0.iter().map(|bytes| Key::Packed(*bytes));
        packed.chain(self.text.iter().map(|text| Key::Text(text.as_str().into())))
    }
}

impl<S: AsRef<str>> Extend<S> for Group {
    fn extend<I: IntoIterator<Item = S>>(&mut self, global_ids: I) {
        global_ids.into_iter().for_each(|id| self.push(Key::new(id.as_ref())));
    }
}
