//! Which parts of each shadow this party has added, and which it has copied from others.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Hash, ObjectId};
use ifcfed_mvd::extract::{Kind, Pattern};
use serde::{Deserialize, Serialize};

use crate::store::{Batch, Store, Table};

/// By object: the name of its parts, and the mark of the copies that were compared.
const SHADOWS: Table<(String, u64)> = Table::new("shadows");
/// Many shadows have the same.
const PARTS: Table<Parts> = Table::new("shadow_parts");

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Parts {
    /// The names of the sets, and the GlobalIds of the associations, that others have ever shown.
    pub copied_sets: BTreeSet<String>,
    pub copied_associations: BTreeSet<String>,
    pub added_sets: BTreeSet<String>,
    pub added_kinds: BTreeSet<String>,
}

impl Parts {
    /// Hides what is known to be copied.
    pub fn hiding_copies(&self) -> Vec<Pattern> {
        let associations = Pattern::associations(self.copied_associations.clone());
        sets(&self.copied_sets).chain([associations]).collect()
    }

    /// Hides all that is not known to be added, such as a set that has yet to be compared.
    pub fn showing_additions(&self) -> Vec<Pattern> {
        let kinds =
            Kind::ALL.into_iter().filter(|kind| !self.added_kinds.contains(&kind.to_string()));
        let only = Pattern::only(sets(&self.added_sets).collect());
        kinds.map(Pattern::kind).chain([only]).chain(self.hiding_copies()).collect()
    }
}

fn sets(names: &BTreeSet<String>) -> impl Iterator<Item = Pattern> {
    names.iter().filter_map(|name| super::rules::whole_set(name).parse().ok())
}

#[derive(Clone, Default)]
pub struct Copies {
    by_object: HashMap<ObjectId, (Arc<str>, u64)>,
    /// By name. Some may no longer be in use.
    parts: BTreeMap<Arc<str>, Arc<Parts>>,
}

impl Copies {
    pub fn load(store: &Store) -> Result<Copies> {
        let parts = store.named_rows(&PARTS)?.into_iter();
        let parts: BTreeMap<Arc<str>, _> =
            parts.map(|(name, parts)| (name.into(), Arc::new(parts))).collect();
        let row = |(key, (name, mark)): (String, (String, u64))| {
            let lacking = || Error::internal(format!("the record of the shadow {key} is damaged"));
            let (name, _) = parts.get_key_value(&name[..]).ok_or_else(lacking)?;
            Ok((ObjectId::from_key(&key), (name.clone(), mark)))
        };
        let by_object = store.named_rows(&SHADOWS)?.into_iter().map(row).collect::<Result<_>>()?;
        Ok(Copies { by_object, parts })
    }

    /// A shadow's parts, and the mark of the copies that were compared.
    pub fn get(&self, id: &ObjectId) -> Option<(&Parts, u64)> {
        let (name, mark) = self.by_object.get(id)?;
        Some((self.parts.get(name)?, *mark))
    }

    /// The shadows by their parts, in an order that only an update changes.
    pub fn groups(&self) -> Vec<(&Parts, Vec<&ObjectId>)> {
        let mut groups: BTreeMap<_, _> =
            self.parts.iter().map(|(name, parts)| (name, (&**parts, Vec::new()))).collect();
        for (id, (name, _)) in &self.by_object {
            groups.entry(name).and_modify(|(_, ids)| ids.push(id));
        }
        groups.into_values().collect()
    }

    /// Sets some, here and in `batch`, and says whether any has other parts than before.
    pub fn update(
        &mut self,
        batch: &mut Batch,
        updates: Vec<(ObjectId, Parts, u64)>,
    ) -> Result<bool> {
        let mut differs = false;
        for (id, parts, mark) in updates {
            let name = Hash::of(&PARTS.encode(&parts)?).to_string();
            let shared = match self.parts.get_key_value(&name[..]) {
                Some((known, _)) => known.clone(),
                None => {
                    batch.put(&PARTS, &name, &parts)?;
                    let shared = Arc::<str>::from(&name[..]);
                    self.parts.insert(shared.clone(), Arc::new(parts));
                    shared
                }
            };
            batch.put(&SHADOWS, id.key(), &(name, mark))?;
            differs |= self
                .by_object
                .insert(id, (shared.clone(), mark))
                .is_none_or(|(old, _)| old != shared);
        }
        Ok(differs)
    }
}
