//! One draft that takes records from many chunks, and keeps shared what they share.

use std::sync::Arc;

use ifcfed_ifc::{Chunk, Class, Draft, Node, Record, Ref, Result, Schema, Scratch, Value};

use crate::by_chunk::ByChunk;
use crate::compare::resource;

/// Where a sealed holder has its value. The order of a list in the first slot would not count.
pub(super) const SLOT: usize = 1;

pub(super) struct Workbench {
    draft: Draft,
    /// Where the records of each chunk begin.
    starts: ByChunk<u32>,
}

impl Workbench {
    pub fn new(schema: &'static Schema) -> Workbench {
        Workbench { draft: Draft::new(schema), starts: ByChunk::default() }
    }

    fn index_of(&mut self, node: &Node) -> u32 {
        if let Some(start) = self.starts.get(node.chunk()) {
            return start + node.index();
        }
        let (source, start) = (Draft::open(node.chunk()), self.draft.indexes().end);
        for index in source.indexes() {
            let mut record = source[index].clone();
            record.retain_references(&mut |reference| {
                if let Ref::Local(target) = reference {
                    *target += start;
                }
                true
            });
            self.draft.push(record);
        }
        self.starts.insert(node.chunk(), start);
        start + node.index()
    }

    /// A reference to a record as it is.
    pub fn refer(&mut self, node: &Node) -> Ref {
        // Sealing marks a shape as its object's own.
        match node.index() == Draft::HEAD && !node.is_a(Class::IfcProductDefinitionShape) {
            true => Ref::Chunk(node.chunk().reference()),
            false => Ref::Local(self.index_of(node)),
        }
    }

    /// A record to change and [`add`](Workbench::add).
    pub fn copy(&mut self, node: &Node) -> Record {
        let index = self.index_of(node);
        self.draft[index].clone()
    }

    pub fn add(&mut self, record: Record) -> Ref {
        Ref::Local(self.draft.push(record))
    }

    /// A value of `node`, as it is.
    pub fn import(&mut self, node: &Node, value: &Value) -> Result<Value> {
        with_records(node, value, |record| Ok(self.refer(record)))
    }

    /// A chunk whose head has the value in [`SLOT`].
    pub fn seal(&mut self, value: Value, store: &Scratch) -> Result<Arc<Chunk>> {
        let holder = self.draft.push(Record::new(Class::Loose, vec![Value::Null, value]));
        self.draft.seal(holder, store)
    }
}

/// A value of `node`, with what `replace` gives for each record that it refers to.
pub(super) fn with_records<'g>(
    node: &Node<'g>,
    value: &Value,
    mut replace: impl FnMut(&Node<'g>) -> Result<Ref>,
) -> Result<Value> {
    let mut replaced = Vec::new();
    for reference in value.references() {
        let record = resource(node, &reference.clone().into())?;
        replaced.push(record.map_or_else(|| Ok(reference.clone()), |record| replace(&record))?);
    }
    let (mut value, mut replaced) = (value.clone(), replaced.into_iter());
    value.retain_references(&mut |old| replaced.next().map(|new| *old = new).is_some());
    Ok(value)
}
