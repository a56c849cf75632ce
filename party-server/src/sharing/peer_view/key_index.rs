//! Which objects a peer means by the hashes in its request.

use foldhash::HashMap;
use ifcfed_ifc::{Graph, Hash, Model, ObjectId};
use rayon::prelude::*;

use crate::objects::key_hash;

/// The keys of all objects that the models have had since the server started.
#[derive(Default)]
pub struct KeyIndex {
    seen: HashMap<u32, Model>,
    ids: HashMap<Hash, ObjectId>,
}

impl KeyIndex {
    /// Catches up with a model, at the cost of its changes.
    pub fn learn(&mut self, number: u32, model: &Model) {
        let known = |id: &ObjectId| (key_hash(id), id.clone());
        match self.seen.insert(number, model.clone()) {
            Some(last) => self.ids.extend(model.changes_since(&last).iter().map(|c| known(c.id()))),
            None => {
                let all: Vec<_> = model.ids().par_iter().with_min_len(1024).map(known).collect();
                self.ids.extend(all);
            }
        }
    }

    /// The known objects among hashes that stand one after the other.
    pub fn find(&self, hashes: &[u8]) -> Vec<&ObjectId> {
        hashes.as_chunks().0.iter().filter_map(|hash| self.ids.get(&Hash(*hash))).collect()
    }
}
