//! Making and changing records.

use std::cell::OnceCell;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use foldhash::HashMap;

use crate::chunk::{Builder, Target};
use crate::schema::Packing;
use crate::tape::{self, Cursor};
use crate::{
    Chunk, ChunkRef, Chunks, Class, Entry, Error, ObjectId, Ref, Result, Schema, Scratch, Text,
    Value,
};

/// Shared resources that nest deeper than this stay in their user's chunk.
const MAX_SPLIT_DEPTH: usize = 32;

/// A record that its holder keeps, although in a file it is the one that refers to the holder.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Attachment {
    /// The record, which has [`Value::Holder`] or [`Value::Holders`] in one attribute.
    pub target: Ref,
    /// The holder's place in that attribute if it is a LIST; otherwise 0.
    pub position: u32,
}

impl Attachment {
    /// An attachment whose holders have no order.
    pub fn new(target: Ref) -> Attachment {
        Attachment { target, position: 0 }
    }
}

/// A record, decoded.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// Its class.
    pub class: Class,
    /// For [`Class::Unknown`], the keyword in the file; empty for a complex instance.
    pub keyword: Option<Text>,
    /// Its attributes.
    pub values: Vec<Value>,
    /// What it holds.
    pub attachments: Vec<Attachment>,
    /// Not 0 where the file had a second record with this GlobalId, or a second such layer. It
    /// keeps the two apart: the writer neither joins nor renames them.
    pub variant: u32,
}

impl Record {
    /// A record of a known class.
    pub fn new(class: Class, values: Vec<Value>) -> Record {
        Record { class, keyword: None, values, attachments: Vec::new(), variant: 0 }
    }

    /// Lets `keep` change each reference and attachment, and drops those that it refuses.
    pub fn retain_references(&mut self, keep: &mut impl FnMut(&mut Ref) -> bool) {
        self.values.iter_mut().for_each(|value| value.retain_references(keep));
        self.attachments.retain_mut(|attachment| keep(&mut attachment.target));
    }

    fn decode(chunk: &Chunk, index: usize) -> Record {
        let raw = chunk.record(index);
        let attachment = |&(slot, position)| Attachment { target: chunk.resolve(slot), position };
        Record {
            class: raw.class,
            keyword: Cursor::on_record(raw.bytes).1.map(Text::from_utf8_lossy),
            values: chunk.values(index),
            attachments: raw.attachments.iter().map(attachment).collect(),
            variant: raw.variant,
        }
    }
}

/// Records that refer to each other by [`Ref::Local`], indexed by that number.
///
/// Sealing keeps only what the head reaches, so a record is deleted by dropping its references.
#[derive(Clone, Debug)]
pub struct Draft {
    schema: &'static Schema,
    /// The records that nobody has looked at stay undecoded in this.
    base: Option<Arc<Chunk>>,
    records: Vec<OnceCell<Record>>,
}

impl Draft {
    /// The index of an opened chunk's first record.
    pub const HEAD: u32 = 0;

    /// A draft with no record.
    pub fn new(schema: &'static Schema) -> Draft {
        Draft { schema, base: None, records: Vec::new() }
    }

    /// A draft of a chunk's records, at their own indexes.
    pub fn open(chunk: &Arc<Chunk>) -> Draft {
        let records = vec![OnceCell::new(); chunk.record_count()];
        Draft { schema: chunk.schema(), base: Some(chunk.clone()), records }
    }

    /// The schema that its records follow.
    pub fn schema(&self) -> &'static Schema {
        self.schema
    }

    /// Declares that its records follow another schema; it does not convert them.
    pub fn set_schema(&mut self, schema: &'static Schema) {
        self.schema = schema;
    }

    /// The indexes of its records, reached or not.
    pub fn indexes(&self) -> std::ops::Range<u32> {
        0..self.records.len() as u32
    }

    /// A record's class, without decoding it.
    pub fn class(&self, index: u32) -> Class {
        match self.untouched(index) {
            Some(base) => base.record(index as usize).class,
            None => self[index].class,
        }
    }

    /// Adds a record, and gives its index.
    pub fn push(&mut self, record: Record) -> u32 {
        self.records.push(record.into());
        self.records.len() as u32 - 1
    }

    /// Adds a record with these attributes, by name, and the others unset.
    ///
    /// Names that the class lacks in this schema are left out.
    pub fn create<'n>(
        &mut self,
        class: Class,
        attributes: impl IntoIterator<Item = (&'n str, Value)>,
    ) -> u32 {
        let declared = self.schema.layout(class).map_or(&[][..], |entity| &entity.attributes);
        let unset = declared.iter().map(|a| if a.derived { Value::Derived } else { Value::Null });
        let index = self.push(Record::new(class, unset.collect()));
        for (name, value) in attributes {
            self.set(index, name, value);
        }
        index
    }

    /// A record's attribute by name; `$` if it has none such.
    pub fn get(&self, index: u32, attribute: &str) -> &Value {
        let slot = self.schema.slot(self.class(index), attribute);
        slot.and_then(|slot| self[index].values.get(slot)).unwrap_or(&Value::Null)
    }

    /// Sets a record's attribute by name, and says whether its class has it.
    pub fn set(&mut self, index: u32, attribute: &str, value: Value) -> bool {
        let Some(slot) = self.schema.slot(self.class(index), attribute) else { return false };
        let values = &mut self[index].values;
        if values.len() <= slot {
            values.resize(slot + 1, Value::Null);
        }
        values[slot] = value;
        true
    }

    /// Copies in a record of another chunk, with all that it reaches there.
    pub fn adopt(&mut self, chunk: &Chunk, index: u32) -> u32 {
        let first = self.records.len() as u32;
        let (mut order, mut placed) = (vec![index], HashMap::from_iter([(index, first)]));
        while let Some(&source) = order.get(self.records.len() - first as usize) {
            let mut record = Record::decode(chunk, source as usize);
            record.retain_references(&mut |reference| {
                if let Ref::Local(target) = reference {
                    *target = *placed.entry(*target).or_insert_with(|| {
                        order.push(*target);
                        first + order.len() as u32 - 1
                    });
                }
                true
            });
            self.push(record);
        }
        first
    }

    /// What a reference found in `chunk` becomes here: a local record is copied in.
    pub fn adopt_ref(&mut self, chunk: &Chunk, reference: &Ref) -> Ref {
        match reference {
            Ref::Local(index) => Ref::Local(self.adopt(chunk, *index)),
            other => other.clone(),
        }
    }

    /// The index of the resource behind a reference, copied in if it is a chunk of its own.
    ///
    /// The caller puts `Ref::Local` of it in the reference's place; others who share the chunk
    /// keep the original.
    pub fn localize(&mut self, reference: &Ref, chunks: &dyn Chunks) -> Result<Option<u32>> {
        Ok(match reference {
            Ref::Local(index) => Some(*index),
            Ref::Chunk(child) => Some(self.adopt(&*chunks.chunk(child.hash)?, Draft::HEAD)),
            _ => None,
        })
    }

    /// Makes a chunk of all that `head` reaches, and keeps it in `store`.
    ///
    /// Shapes, materials, contexts and the like become chunks of their own, as when a file is read.
    pub fn seal(&self, head: u32, store: &Scratch) -> Result<Arc<Chunk>> {
        Sealer { draft: self, store, split: HashMap::default() }.seal(head, 0)
    }

    /// Seals an object's record, and describes it.
    pub fn seal_object(&self, head: u32, id: ObjectId, store: &Scratch) -> Result<Entry> {
        Entry::of(id, &*self.seal(head, store)?, store)
    }

    fn untouched(&self, index: u32) -> Option<&Chunk> {
        self.base.as_deref().filter(|_| self.records[index as usize].get().is_none())
    }
}

impl Index<u32> for Draft {
    type Output = Record;

    fn index(&self, index: u32) -> &Record {
        self.records[index as usize].get_or_init(|| {
            Record::decode(
                self.base.as_ref().expect("only a base's records are lazy"),
                index as usize,
            )
        })
    }
}

impl IndexMut<u32> for Draft {
    fn index_mut(&mut self, index: u32) -> &mut Record {
        let _ = &self[index];
        self.records[index as usize].get_mut().expect("it was just decoded")
    }
}

struct Sealer<'d> {
    draft: &'d Draft,
    store: &'d Scratch,
    /// `None` while that record's own chunk is being built.
    split: HashMap<u32, Option<ChunkRef>>,
}

impl Sealer<'_> {
    fn seal(&mut self, head: u32, depth: usize) -> Result<Arc<Chunk>> {
        self.split.insert(head, None);
        let mut builder = Builder::new(self.draft.schema, head);
        while let Some(index) = builder.next() {
            match self.draft.untouched(index) {
                Some(base) => self.copy(&mut builder, base, index, depth)?,
                None => self.encode(&mut builder, &self.draft[index], depth)?,
            }
        }
        Ok(self.store.add(builder.finish()))
    }

    fn copy(
        &mut self,
        builder: &mut Builder,
        base: &Chunk,
        index: u32,
        depth: usize,
    ) -> Result<()> {
        let record = base.record(index as usize);
        builder.bytes().extend_from_slice(record.bytes);
        for slot in record.refs {
            builder.refer(self.target(base.resolve(*slot), depth)?);
        }
        for (slot, position) in record.attachments {
            builder.attach(self.target(base.resolve(*slot), depth)?, *position);
        }
        builder.end_record(record.class, record.variant)
    }

    fn encode(&mut self, builder: &mut Builder, record: &Record, depth: usize) -> Result<()> {
        let start = builder.bytes().len();
        if let Some(keyword) = &record.keyword {
            tape::put_word(builder.bytes(), tape::KEYWORD, keyword.as_bytes());
        }
        let mut references = Vec::new();
        record.values.iter().for_each(|v| tape::put_value(builder.bytes(), v, &mut references));
        if !tape::is_well_formed(&builder.bytes()[start..], references.len()) {
            let class = record.class;
            return Err(Error::Store(format!("a value of {class} cannot be written as STEP")));
        }
        for reference in references {
            builder.refer(self.target(reference.clone(), depth)?);
        }
        for attachment in &record.attachments {
            builder.attach(self.target(attachment.target.clone(), depth)?, attachment.position);
        }
        builder.end_record(record.class, record.variant)
    }

    fn target(&mut self, reference: Ref, depth: usize) -> Result<Target> {
        let Ref::Local(index) = reference else { return Ok(Target::Outer(reference)) };
        if !self.draft.indexes().contains(&index) {
            return Err(Error::Damaged("a draft refers to a record that it lacks"));
        }
        let packing = self.draft.schema.traits(self.draft.class(index)).packing;
        if !matches!(packing, Packing::Shared | Packing::Shape) || depth >= MAX_SPLIT_DEPTH {
            return Ok(Target::Inner(index));
        }
        if !self.split.contains_key(&index) {
            let child = self.seal(index, depth + 1)?.reference();
            self.split.insert(index, Some(ChunkRef { owned: packing == Packing::Shape, ..child }));
        }
        Ok(self.split[&index]
            .map_or(Target::Inner(index), |child| Target::Outer(Ref::Chunk(child))))
    }
}
