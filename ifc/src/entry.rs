//! What a model's catalogue knows of one object without reading it.

use foldhash::HashSet;

use crate::tape::{self, Cursor, put_bytes, put_varint};
use crate::{Chunk, Chunks, Class, Error, Hash, ObjectId, Result};

/// A reference from an object to another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    /// The object referred to.
    pub target: ObjectId,
    /// The relationship that refers to it, or [`Class::Unknown`] for a placement or other record.
    pub via: Class,
}

/// Where every object has its name.
const NAME_SLOT: usize = 2;

/// FNV-1a, spelled out because its results are stored.
fn fnv(bytes: impl Iterator<Item = u8>) -> u32 {
    bytes.fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

pub(crate) fn mark_of(name: &[u8]) -> u16 {
    let hash = fnv(name.iter().copied());
    (hash >> 16 ^ hash) as u16
}

/// Whether an object with the mark `own` may have the name whose mark is `wanted`.
pub(crate) fn may_match(own: Option<u16>, wanted: u16) -> bool {
    own.is_none_or(|own| own == wanted)
}

/// A Bloom filter of the names of the properties and quantities that an object holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PropertyFilter([u8; 32]);

impl PropertyFilter {
    /// False only if the object itself has no property of this name, in any letter case.
    pub fn may_hold(&self, name: &str) -> bool {
        let bit = Self::bit(name.as_bytes());
        self.0[bit / 8] >> (bit % 8) & 1 == 1
    }

    pub(crate) fn absorb(&mut self, other: &PropertyFilter) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own |= other);
    }

    fn add(&mut self, name: &[u8]) {
        let bit = Self::bit(name);
        self.0[bit / 8] |= 1 << (bit % 8);
    }

    fn bit(name: &[u8]) -> usize {
        (fnv(name.iter().filter(|byte| byte.is_ascii()).map(|byte| byte | 0x20)) >> 24) as usize
    }
}

/// The objects and properties that some chunks name.
#[derive(Default)]
pub(crate) struct Mentions {
    pub links: Vec<Link>,
    pub properties: PropertyFilter,
}

impl Mentions {
    /// Adds those of the chunk's own records.
    pub fn scan(&mut self, chunk: &Chunk) {
        for record in (0..chunk.record_count()).map(|index| chunk.record(index)) {
            let traits = chunk.schema().traits(record.class);
            if traits.is_property {
                self.properties.add(tape::text_at(record.bytes, 0).unwrap_or_default());
            }
            let via = if traits.is_relationship { record.class } else { Class::Unknown };
            let outside = record.refs.iter().filter(|slot| slot.is_external());
            let targets = outside.filter_map(|slot| chunk.externals()[slot.index()].object());
            self.links.extend(targets.map(|target| Link { target: target.clone(), via }));
        }
    }

    /// Sorts the links, and drops repeated ones.
    pub fn tidy(&mut self) {
        self.links.sort_unstable();
        self.links.dedup();
    }
}

/// One version of one object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Its key in the model.
    pub id: ObjectId,
    /// Its class.
    pub class: Class,
    /// The chunk that its own record heads.
    pub body: Hash,
    /// Whether this is only its identity, name and placement, to hang relationships on.
    pub stand_in: bool,
    /// The objects that it refers to, sorted.
    pub links: Box<[Link]>,
    /// The properties that it holds.
    pub properties: PropertyFilter,
    /// A short hash of its name, if that is a plain string.
    pub name_mark: Option<u16>,
}

impl Entry {
    /// False only if the object has another name.
    pub fn may_be_named(&self, name: &str) -> bool {
        may_match(self.name_mark, mark_of(name.as_bytes()))
    }

    /// Describes the object that heads `body`.
    pub fn of(id: ObjectId, body: &Chunk, chunks: &dyn Chunks) -> Result<Entry> {
        let (mut mentions, mut seen, mut pending) =
            (Mentions::default(), HashSet::default(), Vec::new());
        let mut scan = |chunk: &Chunk, pending: &mut Vec<Hash>| {
            mentions.scan(chunk);
            let unseen = chunk.children().filter(|child| child.indexed && seen.insert(child.hash));
            pending.extend(unseen.map(|child| child.hash));
        };
        scan(body, &mut pending);
        while let Some(hash) = pending.pop() {
            scan(&*chunks.chunk(hash)?, &mut pending);
        }
        Ok(Entry::with_mentions(id, body, mentions))
    }

    pub(crate) fn with_mentions(id: ObjectId, body: &Chunk, mut mentions: Mentions) -> Entry {
        mentions.tidy();
        Entry {
            id,
            class: body.record(0).class,
            body: body.hash(),
            stand_in: false,
            links: mentions.links.as_slice().into(),
            properties: mentions.properties,
            name_mark: tape::text_at(body.record(0).bytes, NAME_SLOT).map(mark_of),
        }
    }

    /// The same entry, marked as a stand-in or not.
    pub fn standing_in(self, stand_in: bool) -> Entry {
        Entry { stand_in, ..self }
    }

    /// Whether the two hold the very same records.
    pub fn is_same_version(&self, other: &Entry) -> bool {
        self.body == other.body && self.stand_in == other.stand_in
    }

    /// The form to store or send.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(80 + 26 * self.links.len());
        let has_properties = self.properties != PropertyFilter::default();
        put_bytes(&mut out, self.id.key().as_bytes());
        put_varint(&mut out, self.class as u64);
        out.extend_from_slice(&self.body.0);
        let has_mark = self.name_mark.is_some();
        out.push(u8::from(self.stand_in) | u8::from(has_properties) << 1 | u8::from(has_mark) << 2);
        if has_properties {
            out.extend_from_slice(&self.properties.0);
        }
        out.extend(self.name_mark.iter().flat_map(|mark| mark.to_le_bytes()));
        put_varint(&mut out, self.links.len() as u64);
        for link in &self.links {
            put_bytes(&mut out, link.target.key().as_bytes());
            put_varint(&mut out, link.via as u64);
        }
        out
    }

    /// Reads what [`Entry::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Entry> {
        Entry::decode(&mut Cursor::new(bytes)).ok_or(Error::Damaged("an object's entry"))
    }

    fn decode(cursor: &mut Cursor) -> Option<Entry> {
        let (id, class) = (ObjectId::from_key(cursor.str()?), cursor.class()?);
        let (body, flags) = (Hash::from_slice(cursor.take(16)?)?, cursor.byte()?);
        let properties = match flags & 2 {
            0 => PropertyFilter::default(),
            _ => PropertyFilter(cursor.take(32)?.try_into().ok()?),
        };
        let name_mark = match flags & 4 {
            0 => None,
            _ => Some(u16::from_le_bytes(cursor.take(2)?.try_into().ok()?)),
        };
        let links = (0..cursor.varint()?)
            .map(|_| Some(Link { target: ObjectId::from_key(cursor.str()?), via: cursor.class()? }))
            .collect::<Option<_>>()?;
        let entry =
            Entry { id, class, body, stand_in: flags & 1 == 1, links, properties, name_mark };
        (flags < 8 && cursor.rest().is_empty()).then_some(entry)
    }
}
