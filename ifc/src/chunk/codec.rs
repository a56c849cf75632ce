//! A chunk as bytes.
//!
//! The packed form is: a count and the hashes of the child chunks, so that a store can follow them
//! without unpacking; a codec byte; for zstd, the unpacked length; and the body. The body is: the
//! schema version; the externals; then each record's class, value bytes, references and attachments.

use std::cell::RefCell;
use std::sync::Arc;

use zstd::zstd_safe::{CCtx, DCtx, compress_bound};

use super::{Chunk, Slot};
use crate::tape::{self, Cursor, put_bytes, put_varint};
use crate::{ChunkRef, Error, Hash, ObjectId, Part, Ref, Result, Version};

const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
/// A smaller body gets zstd's level -1, which spends no time on a table of codes for its bytes.
const WORTH_A_CODE_TABLE: usize = 4096;
/// A smaller body does not repay zstd's frame.
const WORTH_COMPRESSING: usize = 160;
/// A frame may unpack to this many times its size, or else to [`ALWAYS_INFLATED`], so that a few
/// bytes from a peer cannot ask for gigabytes. A body that packs better is stored plain.
const MAX_RATIO: usize = 128;
const ALWAYS_INFLATED: usize = 1 << 20;
/// A class, a length and a count of references.
const SHORTEST_RECORD: usize = 3;

const CHUNK: u8 = 0;
const OBJECT: u8 = 1;
const PART: u8 = 2;
const RELATIONSHIP: u8 = 3;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// A chunk in the form that is stored and sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packed(Arc<[u8]>);

impl Packed {
    /// Wraps bytes from a store or a peer; nothing is checked yet.
    pub fn new(bytes: &[u8]) -> Packed {
        Packed(bytes.into())
    }

    /// The bytes to store or send.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The hashes of the chunks that this one refers to.
    pub fn children(&self) -> Result<Vec<Hash>> {
        read_children(&mut Cursor::new(&self.0)).ok_or(Error::Damaged("a chunk's list of children"))
    }
}

impl From<Packed> for Arc<[u8]> {
    fn from(packed: Packed) -> Arc<[u8]> {
        packed.0
    }
}

impl Chunk {
    /// The form to store or send.
    pub fn pack(&self) -> Packed {
        self.pack_with(true)
    }

    pub(crate) fn pack_with(&self, compress: bool) -> Packed {
        let body = self.body();
        let mut out = Vec::with_capacity(body.len() + 64);
        put_varint(&mut out, self.children().count() as u64);
        self.children().for_each(|child| out.extend_from_slice(&child.hash.0));
        match (compress && body.len() >= WORTH_COMPRESSING).then(|| deflate(&body)).flatten() {
            Some(frame) => {
                out.push(ZSTD);
                put_varint(&mut out, body.len() as u64);
                out.extend_from_slice(&frame);
            }
            None => {
                out.push(PLAIN);
                out.extend_from_slice(&body);
            }
        }
        Packed(out.into())
    }

    /// Decodes bytes that a trusted store holds under `hash`.
    pub fn unpack(hash: Hash, packed: &[u8]) -> Result<Chunk> {
        let mut chunk = decode(packed).ok_or(Error::Damaged("a chunk does not decode"))?;
        chunk.hash = hash;
        Ok(chunk)
    }

    pub(super) fn body(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.bytes.len() + 8 * self.rows.len() + 256);
        out.push(self.schema.version() as u8);
        put_varint(&mut out, self.externals.len() as u64);
        self.externals.iter().for_each(|external| put_external(&mut out, external));
        put_varint(&mut out, self.rows.len() as u64);
        // Breadth-first order makes most references "the next record", which is written as 0.
        let mut next = 1;
        let mut put_slot = |out: &mut Vec<u8>, slot: Slot| {
            if slot == Slot::record(next) {
                next += 1;
                out.push(0);
            } else {
                put_varint(out, u64::from(slot.0) + 1);
            }
        };
        for record in (0..self.rows.len()).map(|index| self.record(index)) {
            let has_extras = record.variant != 0 || !record.attachments.is_empty();
            put_varint(&mut out, record.class as u64);
            put_bytes(&mut out, record.bytes);
            put_varint(&mut out, (record.refs.len() as u64) << 1 | u64::from(has_extras));
            record.refs.iter().for_each(|slot| put_slot(&mut out, *slot));
            if has_extras {
                put_varint(&mut out, record.variant.into());
                put_varint(&mut out, record.attachments.len() as u64);
                for (slot, position) in record.attachments {
                    put_slot(&mut out, *slot);
                    put_varint(&mut out, (*position).into());
                }
            }
        }
        out
    }
}

/// Leaves out a child's hash, which stands before the body.
pub(super) fn put_external(out: &mut Vec<u8>, external: &Ref) {
    match external {
        Ref::Chunk(child) => {
            out.push(CHUNK);
            put_varint(out, child.class as u64);
            out.push(u8::from(child.owned) | u8::from(child.indexed) << 1);
        }
        Ref::Object(object) => tape::put_word(out, OBJECT, object.key().as_bytes()),
        Ref::Part(part) => {
            tape::put_word(out, PART, part.object.key().as_bytes());
            put_varint(out, part.slot.into());
            put_varint(out, part.index.into());
        }
        Ref::Relationship(global_id) => tape::put_word(out, RELATIONSHIP, global_id.as_bytes()),
        Ref::Local(_) => unreachable!("the builder turns local references into records"),
    }
}

fn deflate(body: &[u8]) -> Option<Vec<u8>> {
    let mut frame = Vec::with_capacity(compress_bound(body.len()));
    let level = if body.len() < WORTH_A_CODE_TABLE { -1 } else { 1 };
    COMPRESSOR.with_borrow_mut(|context| context.compress(&mut frame, body, level)).ok()?;
    (frame.len() < body.len() && may_inflate(&frame, body.len())).then_some(frame)
}

fn may_inflate(frame: &[u8], length: usize) -> bool {
    length <= ALWAYS_INFLATED.max(frame.len().saturating_mul(MAX_RATIO))
}

fn inflate(frame: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    body.try_reserve_exact(length).ok()?;
    DECOMPRESSOR.with_borrow_mut(|context| context.decompress(&mut body, frame)).ok()?;
    (body.len() == length).then_some(body)
}

fn read_children(cursor: &mut Cursor) -> Option<Vec<Hash>> {
    (0..cursor.varint()?).map(|_| Hash::from_slice(cursor.take(16)?)).collect()
}

fn decode(packed: &[u8]) -> Option<Chunk> {
    let mut cursor = Cursor::new(packed);
    let children = read_children(&mut cursor)?;
    match cursor.byte()? {
        PLAIN => decode_body(cursor.rest(), children),
        ZSTD => {
            let length =
                cursor.varint()?.try_into().ok().filter(|n| may_inflate(cursor.rest(), *n))?;
            decode_body(&inflate(cursor.rest(), length)?, children)
        }
        _ => None,
    }
}

fn decode_body(body: &[u8], children: Vec<Hash>) -> Option<Chunk> {
    let cursor = &mut Cursor::new(body);
    let mut chunk = Chunk::empty(Version::ALL.get(usize::from(cursor.byte()?))?.schema());
    let mut children = children.into_iter();
    for _ in 0..cursor.varint()? {
        chunk.externals.push(read_external(cursor, &mut children)?);
    }
    let (count, externals) = (cursor.varint32()? as usize, chunk.externals.len());
    if count == 0 || count > body.len() / SHORTEST_RECORD || children.next().is_some() {
        return None;
    }
    chunk.rows.reserve_exact(count);
    chunk.refs.reserve(count + count / 2);
    chunk.bytes.reserve(cursor.rest().len().saturating_sub(SHORTEST_RECORD * count));
    let mut next = 0;
    let mut read_slot = |cursor: &mut Cursor| {
        let slot = match cursor.varint32()? {
            0 => {
                next += 1;
                Slot::record(next)
            }
            code => Slot(code - 1),
        };
        (slot.index() < if slot.is_external() { externals } else { count }).then_some(slot)
    };
    for _ in 0..count {
        let class = cursor.class()?;
        chunk.bytes.extend_from_slice(cursor.word()?);
        let (counted, mut variant) = (cursor.varint()?, 0);
        for _ in 0..counted >> 1 {
            chunk.refs.push(read_slot(cursor)?);
        }
        if counted & 1 == 1 {
            variant = cursor.varint32()?;
            for _ in 0..cursor.varint()? {
                chunk.attachments.push((read_slot(cursor)?, cursor.varint32()?));
            }
        }
        chunk.end_record(class, variant)?;
    }
    cursor.rest().is_empty().then_some(chunk)
}

fn read_external(cursor: &mut Cursor, children: &mut impl Iterator<Item = Hash>) -> Option<Ref> {
    Some(match cursor.byte()? {
        CHUNK => {
            let (hash, class, flags) = (children.next()?, cursor.class()?, cursor.byte()?);
            let child = ChunkRef { hash, class, owned: flags & 1 != 0, indexed: flags & 2 != 0 };
            (flags < 4).then_some(Ref::Chunk(child))?
        }
        OBJECT => Ref::Object(ObjectId::from_key(cursor.str()?)),
        PART => Ref::Part(Box::new(Part {
            object: ObjectId::from_key(cursor.str()?),
            slot: cursor.varint32()?,
            index: cursor.varint32()?,
        })),
        RELATIONSHIP => Ref::Relationship(cursor.str()?.into()),
        _ => return None,
    })
}
