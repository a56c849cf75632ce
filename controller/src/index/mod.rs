//! Who owns each shared object, who may see it, and who holds replicas. No I/O happens here.
//!
//! A [`Draft`] works out a change as a [`Segment`], which is stored and then applied.

pub mod claims;
mod draft;
mod key;
pub mod rules;
mod segment;

use foldhash::HashMap;

pub use self::{
    draft::{Change, Draft},
    key::{Key, KeyMap},
    segment::{Entry, Group, Replica, Segment},
};

/// What a segment costs to store and load beside its ids, counted in ids.
const SEGMENT_WEIGHT: usize = 32;
/// How much may be stored beyond twice the index, counted in ids.
const SLACK: usize = 50_000;

/// The distinct entries, by slot. Slot 0 is the empty entry.
struct Entries {
    list: Vec<Entry>,
    slots: HashMap<Entry, u32>,
}

impl Default for Entries {
    fn default() -> Self {
        Self { list: vec![Entry::default()], slots: [(Entry::default(), 0)].into_iter().collect() }
    }
}

impl Entries {
    fn slot_of(&mut self, entry: &Entry) -> u32 {
        if let Some(slot) = self.slots.get(entry) {
            return *slot;
        }
        let slot = self.list.len() as u32;
        self.list.push(entry.clone());
        self.slots.insert(entry.clone(), slot);
        slot
    }

    fn get(&self, slot: u32) -> &Entry {
        &self.list[slot as usize]
    }
}

#[derive(Default)]
pub struct Index {
    slots: KeyMap,
    entries: Entries,
    /// How many ids have each entry.
    counts: Vec<u64>,
    /// The size of the stored segments, counted in ids.
    stored: usize,
}

impl Index {
    /// The id's entry, which is empty if nothing is known of it.
    pub fn get(&self, key: &Key) -> &Entry {
        self.entries.get(self.slots.get(key).unwrap_or(0))
    }

    /// The distinct entries, each with the number of its ids.
    pub fn counts_by_entry(&self) -> impl Iterator<Item = (&Entry, u64)> {
        let counted = self.entries.list.iter().zip(self.counts.iter().copied());
        counted.filter(|(_, count)| *count > 0)
    }

    pub fn count_owned(&self, party: &str) -> u64 {
        self.counts_by_entry()
            .filter(|(entry, _)| entry.is_owned_by(party))
            .map(|(_, count)| count)
            .sum()
    }

    pub fn apply(&mut self, segment: &Segment) {
        self.stored += segment.len() + SEGMENT_WEIGHT;
        for group in &segment.groups {
            let slot = self.entries.slot_of(&group.entry);
            self.counts.resize(self.entries.list.len(), 0);
            for key in group.keys() {
                let old = if slot == 0 {
                    self.slots.remove(&key)
                } else {
                    self.counts[slot as usize] += 1;
                    self.slots.insert(key, slot)
                };
                if let Some(old) = old {
                    self.counts[old as usize] -= 1;
                }
            }
        }
    }

    /// Whether the stored segments have outgrown the index. Waiting for that keeps the cost of
    /// compaction in proportion to what has changed.
    pub fn needs_compaction(&self) -> bool {
        self.stored > 2 * self.slots.len() + SLACK
    }

    /// The whole index as one segment.
    pub fn snapshot(&self) -> Segment {
        Segment::collect(&self.entries.list, self.slots.iter())
    }

    /// Notes that a [`snapshot`](Self::snapshot) has replaced the stored segments.
    pub fn mark_compacted(&mut self) {
        self.stored = self.slots.len() + SEGMENT_WEIGHT;
    }
}
