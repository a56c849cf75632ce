//! A delivery's differences, packed into messages of bounded size.

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Graph, Hash, Model, ObjectId, Packed, Scratch, closure};
use ifcfed_proto::v1::{ChunkPiece, ObjectVersion, Parcel, Receipt};
use prost::Message;

use super::versions::{Delivery, Differences, version};
use crate::errors::Failure;

const PARCEL_BYTES: usize = 512 << 10;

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
            // An earlier version may have been erased since. The peer is then sent more than it lacks.
            note_known(held, model, changes, &mut known).ok();
        }
        // Only what the delivered objects reach is read, whatever else their store holds.
        let bodies = changes.iter().filter_map(Change::entry).map(|entry| entry.body);
        let add = |hash, packed: Packed| Ok(packer.add_chunk(hash, packed.as_bytes())?);
        closure(&**model.chunks(), bodies, |hash| Ok(!known.insert(hash)), add)
            .map_err(|Failure(error)| error)?;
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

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
        let mut hashes = HashSet::default();
        let collect = |parcel: Parcel| {
            hashes.extend(parcel.chunks.iter().filter_map(|piece| Hash::from_slice(&piece.hash)));
            Ok(())
        };
        send(&held, &wanted, &differences, Receipt::default(), collect).unwrap();
        hashes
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
