//! Which objects took the place of which.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::{Lineage, lineage};
use ifcfed_ifc::{Model, ObjectId, is_well_formed_global_id};
use ifcfed_proto::v1::{ChangeLineageRequest, Succession};

use crate::errors::content;
use crate::models::Models;
use crate::store::{Store, Table};

/// By successor and predecessor.
const LINEAGE: Table<Lineage> = Table::new("lineage");

/// What users have said with `lineage add`.
pub struct StoredLineage {
    store: Store,
    models: Arc<Models>,
}

impl StoredLineage {
    pub fn new(store: &Store, models: &Arc<Models>) -> StoredLineage {
        StoredLineage { store: store.clone(), models: models.clone() }
    }

    /// Each predecessor with its successor, sorted: as users have said, and as these models say.
    pub fn predecessors<'m>(
        &self,
        models: impl IntoIterator<Item = &'m Model>,
    ) -> Result<Vec<(ObjectId, ObjectId)>> {
        let mut all = self.stored_lineage()?;
        for model in models {
            all.extend(lineage(model).map_err(content)?);
        }
        let pair = |found: &Lineage| {
            (ObjectId::from_key(&found.predecessor), ObjectId::from_key(&found.successor))
        };
        let mut pairs: Vec<_> = all.iter().map(pair).collect();
        pairs.sort();
        pairs.dedup();
        Ok(pairs)
    }

    fn stored_lineage(&self) -> Result<Vec<Lineage>> {
        Ok(self.store.rows(&LINEAGE, "")?.into_iter().map(|(_, found)| found).collect())
    }

    pub fn list(&self) -> Result<Vec<Succession>> {
        let stored = self.stored_lineage()?.into_iter();
        let mut all: Vec<Succession> = stored.map(|found| to_wire(found, "")).collect();
        for (name, own) in &self.models.state().models {
            all.extend(successions(name, &own.model)?);
        }
        all.sort_by(|a, b| (&a.successor, &a.predecessor).cmp(&(&b.successor, &b.predecessor)));
        Ok(all)
    }

    /// Stores an own object's predecessors, and says how many are new.
    pub fn add(&self, actor: &str, request: ChangeLineageRequest) -> Result<u64> {
        let ChangeLineageRequest { successor, predecessors } = request;
        let mut commit = self.models.begin();
        let models = commit.state().models.clone();
        let is_held =
            |id: &str| models.values().any(|own| own.model.get(&ObjectId::new(id)).is_some());
        if predecessors.is_empty() {
            return Err(Error::bad_input("lineage needs a predecessor"));
        } else if !is_held(&successor) {
            return Err(Error::not_found(format!("none of this party's models has {successor:?}"))
                .with_hint("check the new object in first"));
        }
        let known = self.predecessors(models.values().map(|own| &own.model))?;
        let (mut later, mut pending) = (BTreeSet::from([&successor[..]]), vec![&successor[..]]);
        while let Some(id) = pending.pop() {
            let heirs = known.iter().filter(|(from, _)| from.key() == id).map(|(_, to)| to.key());
            pending.extend(heirs.filter(|heir| later.insert(heir)));
        }
        let mut added = 0;
        for predecessor in predecessors.iter().collect::<BTreeSet<_>>() {
            if later.contains(&predecessor[..]) {
                let message =
                    format!("{successor} would be its own predecessor, through {predecessor}");
                return Err(Error::bad_input(message));
            } else if !is_well_formed_global_id(predecessor.as_bytes()) && !is_held(predecessor) {
                return Err(Error::bad_input(format!("{predecessor:?} is not a GlobalId")));
            }
            let pair = Lineage { successor: successor.clone(), predecessor: predecessor.clone() };
            added += u64::from(self.store.get(&LINEAGE, key(&pair))?.is_none());
            commit.batch.put(&LINEAGE, key(&pair), &pair)?;
        }
        commit.audit(actor, "lineage.add", format!("{successor} from {}", predecessors.join(", ")));
        commit.finish().map(|_| added)
    }

    /// Drops what [`add`] stored, and says how many pairs that was.
    pub fn remove(&self, actor: &str, request: ChangeLineageRequest) -> Result<u64> {
        let ChangeLineageRequest { successor, predecessors } = request;
        let mut commit = self.models.begin();
        let mut pairs = self.store.rows(&LINEAGE, format!("{successor}\0"))?;
        pairs.retain(|(_, pair)| {
            predecessors.is_empty() || predecessors.contains(&pair.predecessor)
        });
        if pairs.is_empty() {
            return Err(Error::not_found(format!("no such lineage of {successor} is stored"))
                .with_hint("what a model says of lineage goes with a new revision of it"));
        }
        pairs.iter().for_each(|(key, _)| commit.batch.delete(&LINEAGE, key));
        commit.audit(actor, "lineage.remove", successor);
        commit.finish().map(|_| pairs.len() as u64)
    }
}

fn key(Lineage { successor, predecessor }: &Lineage) -> String {
    format!("{successor}\0{predecessor}")
}

/// What the model of this name says of lineage.
pub fn successions(name: &str, model: &Model) -> Result<Vec<Succession>> {
    Ok(lineage(model).map_err(content)?.into_iter().map(|found| to_wire(found, name)).collect())
}

fn to_wire(Lineage { successor, predecessor }: Lineage, model: &str) -> Succession {
    Succession { successor, predecessor, model: model.into() }
}
