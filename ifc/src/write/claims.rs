//! Decides which property sets and relationships are one record, and which need a new GlobalId.
//!
//! After edits and across models, one GlobalId may be met with equal or with different content.

use foldhash::HashMap;

use super::format::ABSENT;
use crate::chunk::RawRecord;
use crate::tape::{self, Cursor, Token};
use crate::{Chunk, Digests, Error, Graph, Hash, Result, Text, derive_global_id};

pub(super) enum Claim {
    /// An equal record is in the file already.
    Existing(u64),
    /// The record is new; it needs this GlobalId if another has its own.
    New(Option<Text>),
}

/// The first record with a GlobalId.
#[derive(Clone, Copy)]
struct Claimant {
    number: u64,
    chunk: Hash,
    index: u32,
    digest: Option<Hash>,
}

pub(super) struct Claims<'g> {
    graph: &'g dyn Graph,
    claimants: HashMap<Text, Claimant>,
    digests: Digests,
    /// The digests of the chunk last asked for, since its records tend to clash together.
    recent: (Hash, Vec<Hash>),
}

impl<'g> Claims<'g> {
    pub fn new(graph: &'g dyn Graph) -> Claims<'g> {
        let (claimants, recent) = Default::default();
        Claims { graph, claimants, digests: Digests::of_content(), recent }
    }

    /// The number of the first record with this GlobalId, or [`ABSENT`].
    pub fn number_of(&self, global_id: &str) -> u64 {
        self.claimants.get(global_id).map_or(ABSENT, |claimant| claimant.number)
    }

    /// Enters a record that will have `number` if it is new.
    pub fn claim(
        &mut self,
        chunk: &Chunk,
        index: usize,
        number: u64,
        is_an_objects: impl Fn(&str) -> bool,
    ) -> Result<Claim> {
        let record = chunk.record(index);
        let own = tape::text_at(record.bytes, 0).unwrap_or_default();
        let own = Text::from_utf8(own).unwrap_or_else(|_| Text::from_utf8_lossy(own));
        let mut ours = Claimant { number, chunk: chunk.hash(), index: index as u32, digest: None };
        if record.variant != 0 {
            self.claimants.entry(own).or_insert(ours);
            return Ok(Claim::New(None));
        }
        let mut name = own.clone();
        loop {
            let earlier = self.claimants.get(&name).copied();
            if earlier.is_none() && !is_an_objects(&name) {
                let renamed = (name != own).then(|| name.clone());
                self.claimants.insert(name, ours);
                return Ok(Claim::New(renamed));
            }
            let digest = ours.digest.map_or_else(|| self.digest(chunk, index), Ok)?;
            ours.digest = Some(digest);
            // A record with a single holder is never joined, so each needs a seed of its own.
            let salt = if has_single_holder(&record) { number } else { 0 };
            if let Some(earlier) = earlier.filter(|_| salt == 0)
                && self.digest_of(&name, earlier)? == digest
            {
                return Ok(Claim::Existing(earlier.number));
            }
            name = derive_global_id(&[name.as_bytes(), &digest.0, &salt.to_le_bytes()].concat());
        }
    }

    fn digest_of(&mut self, name: &Text, claimant: Claimant) -> Result<Hash> {
        if let Some(digest) = claimant.digest {
            return Ok(digest);
        }
        let chunk = self.graph.chunks().chunk(claimant.chunk)?;
        let digest = self.digest(&chunk, claimant.index as usize)?;
        self.claimants.insert(name.clone(), Claimant { digest: Some(digest), ..claimant });
        Ok(digest)
    }

    fn digest(&mut self, chunk: &Chunk, index: usize) -> Result<Hash> {
        if self.recent.0 != chunk.hash() || self.recent.1.len() != chunk.record_count() {
            self.recent = (chunk.hash(), self.digests.records(chunk, &**self.graph.chunks())?);
        }
        self.recent.1.get(index).copied().ok_or(Error::Damaged("two chunks have one hash"))
    }
}

fn has_single_holder(record: &RawRecord) -> bool {
    let mut cursor = Cursor::new(record.bytes);
    std::iter::from_fn(|| cursor.token()).any(|token| token == Token::Holder)
}
