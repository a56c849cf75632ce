//! A delivery as it arrives, and its check against the hashes.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_client::{Connection, Error, Result};
use ifcfed_ifc::{
    Change, Chunk, Chunks, Entry, Hash, Model, ObjectId, Packed, PackedChunks, Scratch,
};
use ifcfed_proto::v1::{ObjectVersion, Parcel, Receipt};
use prost::Message;
use rayon::prelude::*;
use tonic::Streaming;

use super::versions::{Delivery, Differences, header_for};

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
