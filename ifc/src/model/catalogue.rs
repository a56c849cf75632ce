//! A fixed set of entries, indexed by id, by class and by the objects that they refer to.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use rayon::prelude::*;

use crate::entry::may_match;
use crate::{Class, Entry, ObjectId};

/// Fewer entries are indexed on the caller's thread, which then need not wait for another.
const WORTH_THREADS: usize = 4096;

/// It repeats what sorting and look-ups read, since following the pointer mostly misses the cache.
#[derive(Clone)]
pub(super) struct Row {
    pub id: ObjectId,
    pub class: Class,
    name_mark: Option<u16>,
    pub entry: Arc<Entry>,
}

impl Row {
    pub fn of(entry: Arc<Entry>) -> Row {
        Row { id: entry.id.clone(), class: entry.class, name_mark: entry.name_mark, entry }
    }
}

type Referrers = HashMap<ObjectId, Vec<(Class, Vec<u32>)>>;

pub(super) struct Catalogue {
    /// Sorted by id; the other fields hold positions in it.
    rows: Vec<Row>,
    hasher: RandomState,
    positions: HashTable<u32>,
    by_class: BTreeMap<Class, Vec<u32>>,
    referrers: Referrers,
}

impl Catalogue {
    /// Of rows with one id, the first stays.
    pub fn new(mut rows: Vec<Row>) -> Catalogue {
        if !rows.is_sorted_by(|a, b| a.id < b.id) {
            rows.par_sort_by(|a, b| a.id.cmp(&b.id));
            rows.dedup_by(|later, first| later.id == first.id);
        }
        let hasher = RandomState::default();
        let locate = || {
            let hash = |position: &u32| hasher.hash_one(&rows[*position as usize].id);
            let mut positions = HashTable::with_capacity(rows.len());
            let mut by_class: BTreeMap<Class, Vec<u32>> = BTreeMap::new();
            for (position, row) in (0..).zip(&rows) {
                positions.insert_unique(hash(&position), position, hash);
                by_class.entry(row.class).or_default().push(position);
            }
            (positions, by_class)
        };
        let ((positions, by_class), referrers) = match rows.len() < WORTH_THREADS {
            true => (locate(), referrers_among(&rows)),
            false => rayon::join(locate, || referrers_among(&rows)),
        };
        Catalogue { rows, hasher, positions, by_class, referrers }
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    #[inline]
    pub fn hash(&self, id: &ObjectId) -> u64 {
        self.hasher.hash_one(id)
    }

    #[inline]
    pub fn get(&self, hash: u64, id: &ObjectId) -> Option<&Row> {
        let row = |position: &u32| &self.rows[*position as usize];
        self.positions.find(hash, |position| row(position).id == *id).map(row)
    }

    /// With a mark, it leaves out those that have another.
    pub fn ids_where(
        &self,
        wanted: &dyn Fn(Class) -> bool,
        name_mark: Option<u16>,
    ) -> impl Iterator<Item = &ObjectId> {
        let groups = self.by_class.iter().filter(|(class, _)| wanted(**class));
        let fits = |position: &u32| {
            name_mark.is_none_or(|mark| may_match(self.rows[*position as usize].name_mark, mark))
        };
        self.ids_at(
            groups.flat_map(|(_, positions)| positions.iter().copied()).filter(fits).collect(),
        )
    }

    pub fn referrers(
        &self,
        target: &ObjectId,
        via: &dyn Fn(Class) -> bool,
    ) -> impl Iterator<Item = &ObjectId> {
        let mut positions = Vec::new();
        for (_, sources) in self.referrers.get(target).into_iter().flatten().filter(|g| via(g.0)) {
            positions.extend_from_slice(sources);
        }
        self.ids_at(positions)
    }

    fn ids_at(&self, mut positions: Vec<u32>) -> impl Iterator<Item = &ObjectId> {
        positions.sort();
        positions.dedup();
        positions.into_iter().map(|position| &self.rows[position as usize].id)
    }
}

fn referrers_among(rows: &[Row]) -> Referrers {
    let mut referrers = Referrers::default();
    for (position, row) in (0..).zip(rows) {
        for link in &row.entry.links {
            let groups = referrers.entry(link.target.clone()).or_default();
            match groups.iter_mut().find(|(via, _)| *via == link.via) {
                Some((_, sources)) => sources.push(position),
                None => groups.push((link.via, vec![position])),
            }
        }
    }
    referrers
}
