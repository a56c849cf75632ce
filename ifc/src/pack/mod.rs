//! Packs a file's instances into objects and chunks.

mod fingerprint;
mod layout;
mod names;
mod numbers;
mod order;
mod roles;
mod summary;
mod table;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::HashMap;
use layout::{Layout, Place};
use names::Names;
use order::{Edges, Order};
use rayon::prelude::*;
use roles::{Role, Roles};
use summary::{Summaries, Summary};
use table::Table;

use crate::chunk::{Builder, Target};
use crate::step::Lexed;
use crate::{
    Chunk, ChunkRef, Entry, Model, ObjectId, Packed, PackedChunks, ReadError, ReadOptions, Ref,
    Text, Warning, tape,
};

/// Copying small values multiplies a file by a small factor; only a crafted one passes this.
const MAX_GROWTH: usize = 64;
/// The bytes that a file's chunks may take in any case.
const FREE_WEIGHT: usize = 256 << 20;
/// About what a chunk takes for a record or a reference, beside the values.
const ITEM_WEIGHT: usize = 16;
const HEADS_IN_BATCH: usize = 8192;

/// A file that was read.
#[derive(Debug)]
pub struct Reading {
    /// Its content, in memory.
    pub model: Model,
    /// Its faults, grouped by kind.
    pub warnings: Vec<Warning>,
    /// How many instances it had.
    pub instances: usize,
}

pub(crate) fn pack(lexed: Lexed, options: &ReadOptions) -> Result<Reading, ReadError> {
    let Lexed { header, pieces, mut warnings } = lexed;
    let (mut table, origins) =
        Table::new(header.version().schema(), pieces, options.strict, &mut warnings)?;
    let instances = table.len();
    let roles = Roles::assign(&table);
    let sort = || {
        let edges = Edges::new(&table, &roles);
        let order = Order::new(&edges, instances);
        (edges, order)
    };
    let (alike, mut sorted) =
        rayon::join(|| names::find_alike(&table, &roles, &origins, &mut warnings), sort);
    drop(origins);
    let loose = layout::hold_loose(&mut table, &roles, &mut sorted);
    let (names, layout) = rayon::join(
        || Names::assign(&table, &roles, &alike),
        || Layout::plan(&table, &roles, &alike, sorted, loose),
    );

    let weight = table.byte_count() + ITEM_WEIGHT * (instances + table.reference_count());
    let mut packer = Packer {
        table: &table,
        roles: &roles,
        names: &names,
        layout: &layout,
        sealed: HashMap::default(),
        summaries: Summaries::default(),
        weight_left: AtomicUsize::new(
            weight.saturating_mul(MAX_GROWTH).saturating_add(FREE_WEIGHT),
        ),
        compress: !options.transient,
    };
    let heads = layout.levels.iter().map(Vec::len).sum();
    let (mut chunks, mut entries) =
        (PackedChunks::with_capacity(heads), Vec::with_capacity(roles.objects.len()));
    packer.sealed.reserve(heads - roles.objects.len().min(heads));
    for level in layout.levels.iter().flat_map(|level| level.chunks(HEADS_IN_BATCH)) {
        let sealed: Result<Vec<Sealed>, _> =
            level.par_iter().with_min_len(4).map(|head| packer.seal(*head)).collect();
        for (head, Sealed { reference, packed, entry, summary }) in level.iter().zip(sealed?) {
            chunks.insert(reference.hash, packed);
            match entry {
                Some(entry) => entries.push(entry),
                None => drop(packer.sealed.insert(*head, reference)),
            }
            if let Some(summary) = summary {
                packer.summaries.insert(reference.hash, *summary);
            }
        }
    }
    let loose = loose.map(|holder| packer.sealed[&holder]);
    drop(packer);
    drop((table, roles, names, layout));
    let model = Model::new(header, entries, Arc::new(chunks)).with_loose(loose);
    Ok(Reading { model, warnings: warnings.into_list(), instances })
}

struct Sealed {
    reference: ChunkRef,
    packed: Packed,
    entry: Option<Arc<Entry>>,
    summary: Option<Box<Summary>>,
}

struct Packer<'p> {
    table: &'p Table,
    roles: &'p Roles,
    names: &'p Names,
    layout: &'p Layout,
    /// But for objects, which are referred to by id.
    sealed: HashMap<u32, ChunkRef>,
    summaries: Summaries,
    weight_left: AtomicUsize,
    compress: bool,
}

impl Packer<'_> {
    fn seal(&self, head: u32) -> Result<Sealed, ReadError> {
        let chunk = self.build(head)?;
        let spend = |left: usize| left.checked_sub(chunk.weight());
        if self.weight_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).is_err() {
            let cause = "many objects share one huge placement or circle of references, which cannot be stored";
            return Err(ReadError::NotIfc(cause.into()));
        }
        let reference = ChunkRef {
            owned: self.layout.places[head as usize] == Place::Owned,
            ..chunk.reference()
        };
        let packed = chunk.pack_with(self.compress);
        let describe = |id: &ObjectId| {
            Arc::new(Entry::with_mentions(id.clone(), &chunk, self.summaries.mentions(&chunk)))
        };
        let entry = self.names.objects.get(&head).map(describe);
        let summary =
            (entry.is_none() && reference.indexed).then(|| self.summaries.summarize(&chunk).into());
        Ok(Sealed { reference, packed, entry, summary })
    }

    fn build(&self, head: u32) -> Result<Chunk, ReadError> {
        let mut builder = Builder::new(self.table.schema, head).with_room();
        while let Some(instance) = builder.next() {
            let (bytes, out) = (self.table.bytes(instance), builder.bytes());
            match self.roles.hole(instance) {
                None => out.extend_from_slice(bytes),
                Some(hole) => {
                    out.extend_from_slice(&bytes[..hole.bytes.start]);
                    out.push(if hole.bytes.len() == 1 { tape::HOLDER } else { tape::HOLDERS });
                    out.extend_from_slice(&bytes[hole.bytes.end..]);
                }
            }
            for target in self.roles.refs(self.table, instance) {
                builder.refer(match self.roles.is_below(instance, target) {
                    true => self.below(target),
                    false => Target::Outer(self.name(target)),
                });
            }
            for (attachment, position) in self.roles.held_by(instance) {
                builder.attach(self.below(*attachment), *position);
            }
            let may_vary = self.roles.of(instance).holder_slot().is_some()
                || self.table.schema.traits(self.table.class(instance)).is_rooted;
            let variant = may_vary.then(|| self.names.variants.get(&instance).copied());
            let variant = variant.flatten().unwrap_or(0);
            builder.end_record(self.table.class(instance), variant)?;
        }
        Ok(builder.finish())
    }

    fn below(&self, instance: u32) -> Target {
        match self.layout.places[instance as usize] {
            Place::Sole => Target::Sole(instance),
            Place::Inner => Target::Inner(instance),
            Place::Owned | Place::Head => Target::Outer(Ref::Chunk(self.sealed[&instance])),
        }
    }

    fn name(&self, instance: u32) -> Ref {
        match self.roles.of(instance) {
            Role::Object => Ref::Object(self.names.objects[&instance].clone()),
            Role::Part => Ref::Part(Box::new(self.names.parts[&instance].clone())),
            _ => Ref::Relationship(Text::from_utf8_lossy(self.table.global_id(instance))),
        }
    }
}
