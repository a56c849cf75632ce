//! A change to the index while it is being worked out.

use foldhash::HashMap;

use super::{Entries, Entry, Index, Key, KeyMap, Segment};

/// Edits on top of an index. An edit is worked out once for each distinct entry, not for each id.
pub struct Draft<'a> {
    index: &'a Index,
    touched: KeyMap,
    entries: Entries,
}

/// What a draft changes.
#[derive(Default)]
pub struct Change {
    pub segment: Segment,
    /// The ids that had an owner or a claimant, and whose owner has changed or withdrawn them.
    pub released: Vec<Key>,
}

impl<'a> Draft<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self { index, touched: KeyMap::default(), entries: Entries::default() }
    }

    /// The id's entry without the edits.
    pub fn before(&self, key: &Key) -> &Entry {
        self.index.get(key)
    }

    /// The id's entry with the edits so far.
    pub fn get(&self, key: &Key) -> &Entry {
        self.touched.get(key).map_or_else(|| self.index.get(key), |slot| self.entries.get(slot))
    }

    pub fn edit(&mut self, keys: impl Iterator<Item = Key>, edit: impl Fn(&mut Entry)) {
        let mut known = HashMap::default();
        for key in keys {
            let (drafted, old) = match self.touched.get(&key) {
                Some(slot) => (true, slot),
                None => (false, self.index.slots.get(&key).unwrap_or(0)),
            };
            let new = *known.entry((drafted, old)).or_insert_with(|| {
                let mut entry =
                    if drafted { &self.entries } else { &self.index.entries }.get(old).clone();
                edit(&mut entry);
                self.entries.slot_of(&entry)
            });
            self.touched.insert(key, new);
        }
    }

    /// The ids that no edit has touched and whose entry is `wanted`.
    pub fn untouched(&self, wanted: impl Fn(&Entry) -> bool) -> Vec<Key> {
        let counted = self.index.entries.list.iter().zip(&self.index.counts);
        let wanted: Vec<bool> = counted.map(|(entry, count)| *count > 0 && wanted(entry)).collect();
        if !wanted.contains(&true) {
            return Vec::new();
        }
        let found = self.index.slots.iter().filter(|(_, slot)| wanted[*slot as usize]);
        found.map(|(key, _)| key).filter(|key| self.touched.get(key).is_none()).collect()
    }

    pub fn finish(self) -> Change {
        let Self { index, touched, entries } = self;
        let same: Vec<_> =
            entries.list.iter().map(|entry| index.entries.slots.get(entry)).collect();
        let mut released = Vec::new();
        let changed = touched.iter().filter(|(key, new)| {
            let old = index.slots.get(key).unwrap_or(0);
            let (was, is) = (index.entries.get(old), entries.get(*new));
            let was_claimed = !was.owner.is_empty() || !was.claimants.is_empty();
            if was_claimed && (&was.owner, was.withdrawn) != (&is.owner, is.withdrawn) {
                released.push(key.clone());
            }
            same[*new as usize] != Some(&old)
        });
        Change { segment: Segment::collect(&entries.list, changed), released }
    }
}
