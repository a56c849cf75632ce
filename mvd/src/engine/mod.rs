//! What one evaluation reads from its graph, and what it remembers. `rule` evaluates on it.

mod path;
mod subject;

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use ifcfed_ifc::units::{Scale, Units};
use ifcfed_ifc::{Class, Graph, ObjectId, Schema};
use parking_lot::{Mutex, RwLock};

use crate::records::Records;
use crate::{Context, Result};
pub(crate) use path::{Direction, Path, Reach};
pub(crate) use subject::Subject;

/// Fewer objects than this are not worth handing to another thread.
pub(crate) const BATCH: usize = 64;

/// How often each value occurs.
pub(crate) type Counts = HashMap<String, usize>;

/// One evaluation. It remembers verdicts by a rule's address, so rules must outlive it.
pub(crate) struct Engine<'g> {
    pub graph: &'g dyn Graph,
    pub schema: &'static Schema,
    pub context: &'g Context,
    pub records: Records<'g>,
    verdicts: RwLock<HashMap<(usize, ObjectId), bool>>,
    units: OnceLock<Units>,
    counts: Mutex<HashMap<usize, Arc<Counts>>>,
}

impl<'g> Engine<'g> {
    pub fn new(graph: &'g dyn Graph, context: &'g Context) -> Engine<'g> {
        let (schema, records) = (graph.schema(), Records::new(graph));
        Engine {
            graph,
            schema,
            context,
            records,
            verdicts: <_>::default(),
            units: OnceLock::new(),
            counts: <_>::default(),
        }
    }

    pub fn subject(&self, id: &ObjectId) -> Option<Subject<'g>> {
        Subject::object(self.graph, id)
    }

    /// A verdict on an object that many lead to, such as a type or a storey, worked out once.
    pub fn remember<T>(
        &self,
        question: &T,
        id: &ObjectId,
        decide: impl FnOnce(&Subject<'g>) -> Result<bool>,
    ) -> Result<bool> {
        let key = (std::ptr::from_ref(question).addr(), id.clone());
        if let Some(verdict) = self.verdicts.read().get(&key) {
            return Ok(*verdict);
        }
        let verdict = self.subject(id).map_or(Ok(false), |subject| decide(&subject))?;
        self.verdicts.write().insert(key, verdict);
        Ok(verdict)
    }

    /// Counts over the whole graph, made once. `count` may not use other threads.
    pub fn counts<T>(&self, of: &T, count: impl FnOnce() -> Result<Counts>) -> Result<Arc<Counts>> {
        let (mut known, key) = (self.counts.lock(), std::ptr::from_ref(of).addr());
        if let Some(counts) = known.get(&key) {
            return Ok(counts.clone());
        }
        Ok(known.entry(key).or_insert(Arc::new(count()?)).clone())
    }

    /// The scale of the graph's values of a defined type.
    pub fn scale_of(&self, measure: Class) -> Result<Scale> {
        let units = match self.units.get() {
            Some(units) => units,
            None => Units::of(self.graph).map(|units| self.units.get_or_init(|| units))?,
        };
        Ok(units.scale_of(self.schema, measure))
    }
}

/// `Iterator::any` for a test that can fail.
pub(crate) fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(crate) fn sorted(mut ids: Vec<ObjectId>) -> Vec<ObjectId> {
    ids.sort();
    ids.dedup();
    ids
}

/// The entry of an object that the graph has said that it holds.
pub(crate) fn entry_of(graph: &dyn Graph, id: &ObjectId) -> Result<Arc<ifcfed_ifc::Entry>> {
    Ok(graph.entry(id)?.ok_or(ifcfed_ifc::Error::Damaged("an object has no entry"))?)
}
