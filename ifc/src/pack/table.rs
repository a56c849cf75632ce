//! All of a file's instances, with their references resolved to positions.

use std::ops::Range;

use rayon::prelude::*;

use super::numbers::{NONE, Origins, Positions};
use crate::step::{Ends, Piece, Warnings};
use crate::tape::{self, Cursor, Span};
use crate::{Class, ReadError, Ref, Schema, WarningKind};

/// Leaves room for the edges that attachments add, and for the loose records' holder.
const MAX_ITEMS: usize = NONE as usize / 2;
const STRIDE: usize = 64;

/// The values and references of a run of instances.
#[derive(Default)]
struct Block {
    instances: Range<u32>,
    ends: Ends,
    bytes: Vec<u8>,
    refs: Vec<u32>,
}

pub(super) struct Table {
    pub schema: &'static Schema,
    classes: Vec<Class>,
    /// For each [`STRIDE`] instances, the block of the first.
    first_blocks: Vec<u32>,
    blocks: Vec<Block>,
}

impl Table {
    pub fn new(
        schema: &'static Schema,
        mut pieces: Vec<Piece>,
        strict: bool,
        warnings: &mut Warnings,
    ) -> Result<(Table, Origins), ReadError> {
        let count: usize = pieces.iter().map(Piece::len).sum();
        if count == 0 {
            return Err(ReadError::NotIfc("this file has a header, but no instances".into()));
        }
        if count + pieces.iter().map(|piece| piece.refs.len()).sum::<usize>() >= MAX_ITEMS {
            let cause = format!("this file has over {MAX_ITEMS} instances and references");
            return Err(ReadError::NotIfc(cause));
        }
        let positions = Positions::of(&mut pieces, warnings)?;
        let resolve = |piece: &mut Piece| {
            let mut missing = Vec::new();
            let refs = std::mem::take(&mut piece.refs).replaced(|number| {
                let position = positions.get(number);
                missing.extend((position == NONE).then_some(number));
                position
            });
            (refs, missing)
        };
        let resolved: Vec<_> = pieces.par_iter_mut().map(resolve).collect();
        drop(positions);

        let mut origins = Origins::default();
        let classes = Vec::with_capacity(count + 1);
        let mut table = Table { schema, classes, first_blocks: Vec::new(), blocks: Vec::new() };
        for (piece, (refs, missing)) in pieces.into_iter().zip(resolved) {
            origins.add(schema, &piece, table.len() as u32);
            let block = match missing.is_empty() {
                true => Block { ends: piece.ends, bytes: piece.bytes, refs, ..Block::default() },
                false => without_dangling(&piece, &refs, missing, strict, warnings)?,
            };
            table.add_block(&piece.classes, block);
        }
        Ok((table, origins))
    }

    fn add_block(&mut self, classes: &[Class], block: Block) {
        let first = self.classes.len() as u32;
        self.classes.extend_from_slice(classes);
        self.first_blocks.resize(self.classes.len().div_ceil(STRIDE), self.blocks.len() as u32);
        self.blocks.push(Block { instances: first..self.classes.len() as u32, ..block });
    }

    /// An instance's block, and its index there.
    #[inline]
    fn locate(&self, instance: u32) -> (&Block, usize) {
        let mut at = self.first_blocks[instance as usize / STRIDE] as usize;
        while self.blocks[at].instances.end <= instance {
            at += 1;
        }
        (&self.blocks[at], (instance - self.blocks[at].instances.start) as usize)
    }

    /// Adds the record that holds the instances which no object reaches.
    pub fn add_loose(&mut self, members: Vec<u32>) -> u32 {
        let bytes = [&[tape::LIST][..], &vec![tape::REF; members.len()], &[tape::END]].concat();
        let mut block = Block { bytes, refs: members, ..Block::default() };
        block.ends.push(block.bytes.len(), block.refs.len());
        self.add_block(&[Class::Loose], block);
        self.classes.len() as u32 - 1
    }

    pub fn len(&self) -> usize {
        self.classes.len()
    }

    pub fn reference_count(&self) -> usize {
        self.blocks.iter().map(|block| block.refs.len()).sum()
    }

    pub fn byte_count(&self) -> usize {
        self.blocks.iter().map(|block| block.bytes.len()).sum()
    }

    pub fn instances(&self) -> Range<u32> {
        0..self.classes.len() as u32
    }

    #[inline]
    pub fn class(&self, instance: u32) -> Class {
        self.classes[instance as usize]
    }

    #[inline]
    pub fn bytes(&self, instance: u32) -> &[u8] {
        let (block, index) = self.locate(instance);
        &block.bytes[block.ends.bytes(index)]
    }

    #[inline]
    pub fn refs(&self, instance: u32) -> &[u32] {
        let (block, index) = self.locate(instance);
        &block.refs[block.ends.refs(index)]
    }

    pub fn span(&self, instance: u32, slot: usize) -> Option<Span> {
        Cursor::on_slot(self.bytes(instance), slot)?.span()
    }

    pub fn refs_at(&self, instance: u32, slot: usize) -> &[u32] {
        self.span(instance, slot).map_or(&[], |span| &self.refs(instance)[span.refs])
    }

    pub fn global_id(&self, instance: u32) -> &[u8] {
        tape::text_at(self.bytes(instance), 0).unwrap_or_default()
    }
}

/// `resolved` has [`NONE`] for each of the piece's references that points at nothing, and
/// `missing` has their numbers.
fn without_dangling(
    piece: &Piece,
    resolved: &[u32],
    missing: Vec<u64>,
    strict: bool,
    warnings: &mut Warnings,
) -> Result<Block, ReadError> {
    let (mut block, mut missing) = (Block::default(), missing.into_iter());
    for index in 0..piece.len() {
        let bytes = &piece.bytes[piece.ends.bytes(index)];
        let refs = &resolved[piece.ends.refs(index)];
        let (number, line) = (piece.numbers.get(index), piece.lines[index].into());
        for (_, missing) in refs.iter().filter(|position| **position == NONE).zip(&mut missing) {
            if strict {
                let cause = format!("#{number} refers to #{missing}, which is not in the file");
                return Err(ReadError::Malformed { line, cause });
            }
            let place = || format!("#{number} to #{missing}");
            warnings.add(WarningKind::DanglingReference, "", line, place);
        }
        if refs.contains(&NONE) {
            let (mut cursor, _) = Cursor::on_record(bytes);
            block.bytes.extend_from_slice(&bytes[..bytes.len() - cursor.rest().len()]);
            for mut value in cursor.values(&|at| refs.get(at).copied().map(Ref::Local)) {
                value.retain_references(&mut |reference| *reference != Ref::Local(NONE));
                tape::put_value(&mut block.bytes, &value, &mut Vec::new());
            }
        } else {
            block.bytes.extend_from_slice(bytes);
        }
        block.refs.extend(refs.iter().filter(|position| **position != NONE));
        block.ends.push(block.bytes.len(), block.refs.len());
    }
    Ok(block)
}
