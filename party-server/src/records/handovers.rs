//! What a transfer hands over, and the history that came with received objects.

use ifcfed_client::{Error, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{EarlierChange, HandOverPiece, ObjectHistory};
use prost::Message;

use crate::store::{Batch, Store, Table};

/// A row is an encoded [`HandOverPiece`].
const HANDOVERS: Table<()> = Table::new("handovers");

/// A row is an encoded [`ObjectHistory`].
const PROVENANCE: Table<()> = Table::new("provenance");

/// The changes that former owners made to an object, oldest first.
pub fn provenance(store: &Store, id: &ObjectId) -> Result<Vec<EarlierChange>> {
    let mut changes = Vec::new();
    store.scan(&provenance_key(id.key()), |_, row| {
        decode(row).map(|history: ObjectHistory| changes = history.changes)
    })?;
    Ok(changes)
}

pub fn put_provenance(batch: &mut Batch, history: &ObjectHistory) {
    batch.put_bytes(&provenance_key(&history.key), &history.encode_to_vec());
}

pub fn delete_provenance(batch: &mut Batch, id: &ObjectId) {
    batch.delete_bytes(&provenance_key(id.key()));
}

fn provenance_key(key: &str) -> Vec<u8> {
    PROVENANCE.key([key, "\0"].concat())
}

pub fn put(batch: &mut Batch, offer: &str, pieces: &[HandOverPiece]) {
    for (number, piece) in (0_u32..).zip(pieces) {
        batch.put_bytes(
            &[&prefix(offer)[..], &number.to_be_bytes()].concat(),
            &piece.encode_to_vec(),
        );
    }
}

/// Hands `visit` the stored pieces of an offer, in order.
pub fn read(
    store: &Store,
    offer: &str,
    mut visit: impl FnMut(HandOverPiece) -> Result<()>,
) -> Result<()> {
    store.scan(&prefix(offer), |_, row| visit(decode(row)?))
}

/// Whether the stored package of an offer has objects of the model with this number.
pub fn has_model(store: &Store, offer: &str, number: u32) -> Result<bool> {
    let mut found = false;
    read(store, offer, |piece| {
        found |= piece
            .parcel
            .iter()
            .flat_map(|parcel| &parcel.objects)
            .any(|object| object.model == number);
        Ok(())
    })
    .map(|()| found)
}

pub fn delete(store: &Store, batch: &mut Batch, offer: &str) -> Result<()> {
    store.delete_all(batch, &prefix(offer))
}

/// Takes deleted pieces off the disk.
pub fn erase(store: &Store, offer: &str) -> Result<()> {
    store.erase_deleted(&prefix(offer))
}

fn prefix(offer: &str) -> Vec<u8> {
    HANDOVERS.key([offer, "\0"].concat())
}

fn decode<T: Message + Default>(row: &[u8]) -> Result<T> {
    T::decode(row).map_err(|_| Error::internal("the record of a transfer is damaged"))
}
