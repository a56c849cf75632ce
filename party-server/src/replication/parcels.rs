//! A delivery's differences on the wire: packing them into bounded messages, and checking them.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::{Connection, Error, Result};
use ifcfed_ifc::{
    Change, Chunk, Chunks, Entry, Graph, Hash, Model, ObjectId, Packed, PackedChunks, Scratch,
    closure,
};
use ifcfed_proto::v1::{ChunkPiece, ObjectVersion, Parcel, Receipt};
use prost::Message;
use rayon::prelude::*;
use tonic::Streaming;

use super::delivery::{Delivery, Differences, header_for, version};
use crate::errors::content;

const PARCEL_BYTES: usize = 512 << 10;
/// Objects whose chunks are read and compressed side by side.
const OBJECTS_IN_BATCH: usize = 256;

/// Sends what turns `held` into `wanted`, and then the receipt.
pub fn send(
    held: &Delivery,
    wanted: &Delivery,
    differences: &Differences,
    receipt: Receipt,
    out: impl FnMut(Parcel) -> Result<()>,
) -> Result<()> {
    let mut packer = Packer { parcel: Parcel::default(), bytes: 0, out };
    let mut known = HashSet::default();
    for (number, changes) in differences {
        changes.iter().try_for_each(|change| packer.add_object(version(*number, change)))?;
        let Some(model) = wanted.model(*number) else { continue };
        if let Some(held) = held.model(*number) {
            note_known(held, model, changes, &mut known).map_err(content)?;
        }
        let bodies: Vec<Hash> =
            changes.iter().filter_map(Change::entry).map(|entry| entry.body).collect();
        for batch in bodies.chunks(OBJECTS_IN_BATCH) {
            let mut level = batch.to_vec();
            while !level.is_empty() {
                level.retain(|hash| known.insert(*hash));
                let read = level
                    .par_iter()
                    .with_min_len(16)
                    .map(|hash| Ok((*hash, model.chunks().packed(*hash)?)));
                let chunks: Vec<(Hash, Packed)> =
                    read.collect::<ifcfed_ifc::Result<_>>().map_err(content)?;
                level.clear();
                for (hash, packed) in chunks {
                    level.extend(packed.children().map_err(content)?);
                    packer.add_chunk(hash, packed.as_bytes())?;
                }
            }
        }
    }
    packer.parcel.receipt = Some(Receipt { models: wanted.listed(), ..receipt });
    packer.flush()
}

/// The subscriber has the earlier versions of what changed, and the objects that those refer to.
/// Between them they hold the shapes, materials and types that a change mostly keeps.
fn note_known(
    held: &Model,
    wanted: &Model,
    changes: &[Change],
    known: &mut HashSet<Hash>,
) -> ifcfed_ifc::Result<()> {
    let entries = || changes.iter().filter_map(Change::entry);
    let neighbours = entries().flat_map(|entry| entry.links.iter().map(|link| &link.target));
    let versions: HashSet<(&ObjectId, Hash)> = entries()
        .map(|e| &e.id)
        .chain(neighbours)
        .filter_map(|id| Some((id, held.get(id)?.body)))
        .collect();
    let chunks = Scratch::over([held.chunks().clone(), wanted.chunks().clone()]);
    let mut readable = Vec::new();
    for (id, body) in versions {
        // A manifest is the peer's word. What is left out must not confirm its guess at hidden content.
        let is_delivered = wanted.get(id).is_some_and(|entry| entry.body == body)
            || held.chunks().find_packed(body)?.is_some();
        readable.extend(is_delivered.then_some(body));
    }
    closure(
        &*chunks,
        readable,
        |_| Ok(false),
        |hash, _| {
            known.insert(hash);
            Ok(())
        },
    )
}

struct Packer<F> {
    parcel: Parcel,
    bytes: usize,
    out: F,
}

impl<F: FnMut(Parcel) -> Result<()>> Packer<F> {
    fn add_object(&mut self, object: ObjectVersion) -> Result<()> {
        let size = object.encoded_len();
        self.parcel.objects.push(object);
        self.count(size)
    }

    fn add_chunk(&mut self, hash: Hash, bytes: &[u8]) -> Result<()> {
        let mut pieces = bytes.chunks(PARCEL_BYTES).peekable();
        while let Some(data) = pieces.next() {
            let (hash, more) = (hash.0.to_vec().into(), pieces.peek().is_some());
            self.parcel.chunks.push(ChunkPiece { hash, data: data.to_vec().into(), more });
            self.count(data.len() + 24)?;
        }
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        if self.bytes >= PARCEL_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        (self.out)(std::mem::take(&mut self.parcel))
    }
}

pub fn check_size(bytes: u64, limit: u64) -> Result<()> {
    if bytes <= limit {
        return Ok(());
    }
    Err(Error::bad_input(format!(
        "a delivery is over the limit of {limit} bytes, `max_file_bytes`"
    )))
}

/// A whole delivery as it came, unchecked.
#[derive(Default)]
pub struct Received {
    objects: Vec<ObjectVersion>,
    chunks: HashMap<Hash, Packed>,
    /// The pieces so far of a chunk that spans parcels.
    unfinished: Vec<u8>,
    pub receipt: Receipt,
    /// Its size on the wire.
    pub bytes: u64,
}

impl Received {
    /// Reads parcels up to the receipt, and at most `limit` bytes of them.
    pub async fn collect(
        mut parcels: Streaming<Parcel>,
        link: &Connection,
        limit: u64,
    ) -> Result<Received> {
        let mut received = Received::default();
        while let Some(parcel) = parcels.message().await.map_err(|status| link.error(status))? {
            let is_whole = received.add(parcel);
            check_size(received.bytes, limit)?;
            if is_whole {
                return Ok(received);
            }
        }
        Err(Error::unreachable("a delivery broke off"))
    }

    /// Takes the next parcel, and says whether it has the receipt.
    pub fn add(&mut self, parcel: Parcel) -> bool {
        self.bytes += parcel.encoded_len() as u64;
        self.objects.extend(parcel.objects);
        for piece in parcel.chunks {
            self.unfinished.extend_from_slice(&piece.data);
            if !piece.more {
                let hash = Hash::from_slice(&piece.hash).unwrap_or_default();
                self.chunks.insert(hash, Packed::new(&self.unfinished));
                self.unfinished.clear();
            }
        }
        parcel.receipt.map(|receipt| self.receipt = receipt).is_some()
    }

    /// Checks every chunk against its hash, and applies the delivery to what is `held` in `store`.
    ///
    /// The result reads its new chunks from memory.
    pub fn unpack(
        self,
        held: &Delivery,
        store: Option<Arc<dyn Chunks>>,
    ) -> ifcfed_ifc::Result<(Delivery, Differences)> {
        let mut arrived = PackedChunks::default();
        self.chunks.iter().for_each(|(hash, packed)| arrived.insert(*hash, packed.clone()));
        let chunks: Arc<dyn Chunks> =
            Scratch::over([Arc::new(arrived) as Arc<dyn Chunks>].into_iter().chain(store));
        let bodies: HashSet<Hash> =
            self.objects.iter().filter_map(|object| Hash::from_slice(&object.body)).collect();
        let others = self.chunks.par_iter().filter(|(hash, _)| !bodies.contains(*hash));
        others.try_for_each(|(hash, packed)| {
            Chunk::unpack_verified(*hash, packed.as_bytes()).map(drop)
        })?;
        let change = |object: &ObjectVersion| {
            let id = ObjectId::from_key(&object.key);
            let Some(body) = Hash::from_slice(&object.body) else {
                return Ok((object.model, Change::Remove(id)));
            };
            let entry = Entry::of(
                id,
                &Chunk::unpack_verified(body, chunks.packed(body)?.as_bytes())?,
                &*chunks,
            )?;
            Ok((object.model, Change::Put(Arc::new(entry.standing_in(object.stand_in)))))
        };
        let mut changes: BTreeMap<u32, Vec<Change>> = BTreeMap::new();
        for (number, change) in self
            .objects
            .par_iter()
            .with_min_len(16)
            .map(change)
            .collect::<ifcfed_ifc::Result<Vec<_>>>()?
        {
            changes.entry(number).or_default().push(change);
        }
        let models = self.receipt.models.iter().map(|listed| {
            let header = header_for(&listed.schema);
            let model = held
                .model(listed.number)
                .cloned()
                .unwrap_or_else(|| Model::new(header.clone(), Vec::new(), chunks.clone()));
            let changes = changes.remove(&listed.number).unwrap_or_default();
            (
                listed.number,
                model.with_header(header).with_chunks(chunks.clone()).with_changes(changes),
            )
        });
        Ok(held.followed_by(models.collect()))
    }
}

#[cfg(test)]
mod tests {
    use ifcfed_ifc::ReadOptions;
    use ifcfed_mvd::extract::{Carriage, Extraction, Portion, Purpose};

    use super::*;

    /// The house as a peer sees it that is shown no property set, over a store that has them.
    fn projection(house: &Model) -> Model {
        let portion = Portion { hidden: vec!["*".parse().unwrap()], ..Portion::of(house.ids()) };
        let carriage = Carriage::new(house, vec![portion], Purpose::Replica).unwrap();
        Extraction::new(house, Arc::new(carriage)).unwrap().model().clone()
    }

    /// The chunks that answer a manifest with this one version.
    fn answer(shown: &Model, id: &ObjectId, body: Hash) -> HashSet<Hash> {
        let (key, body) = (id.key().into(), body.0.to_vec().into());
        let held =
            Delivery::from_manifest(vec![ObjectVersion { model: 1, key, body, stand_in: false }]);
        let (wanted, differences) = held.followed_by(vec![(1, shown.clone())]);
        let mut received = Received::default();
        let collect = |parcel| {
            received.add(parcel);
            Ok(())
        };
        send(&held, &wanted, &differences, Receipt::default(), collect).unwrap();
        received.chunks.into_keys().collect()
    }

    #[test]
    fn a_right_guess_at_a_hidden_version_is_answered_as_a_wrong_one_is() {
        let text = include_bytes!("../../../edit/tests/data/house.ifc");
        let house = ifcfed_ifc::read(&text[..], &ReadOptions::default()).unwrap().model;
        let (shown, wall) = (projection(&house), ObjectId::new("0wallA0000000000000000"));
        let [hidden, seen] = [&house, &shown].map(|model| model.get(&wall).unwrap().body);
        assert!(hidden != seen && shown.chunks().find_packed(hidden).unwrap().is_some());
        let all = answer(&shown, &wall, Hash::of(b"a wrong guess"));
        assert_eq!(answer(&shown, &wall, hidden), all);
        // A version that the peer was given does spare it the chunks.
        assert!(answer(&shown, &wall, seen).len() + 1 < all.len());
    }
}
