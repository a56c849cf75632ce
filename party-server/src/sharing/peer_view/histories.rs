//! Who changed the objects of a transfer, as far as its receiver could have noticed.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Change, Digests, Graph, Hash, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Portion, Purpose};
use ifcfed_proto::v1::{EarlierChange, HandOverPiece, ObjectHistory};
use prost::Message;

use super::PeerView;
use crate::models::OwnModel;
use crate::records::handovers;

const PIECE_BYTES: usize = 512 << 10;

impl PeerView {
    /// A revision counts, and is counted, only if it was published and changed what the portions carry.
    pub(super) fn histories(
        &self,
        own: &OwnModel,
        ids: &HashSet<ObjectId>,
        portions: &[Portion],
    ) -> Result<Vec<HandOverPiece>> {
        let (revisions, mut histories) = (self.models().revisions(), BTreeMap::new());
        for id in ids {
            histories.insert(id.clone(), handovers::provenance(&self.all.store, id)?);
        }
        let mut changes = BTreeMap::<u64, Vec<Change>>::new();
        revisions.replay(&own.revision, |number, change| {
            changes.entry(number).or_default().push(change)
        })?;
        let (mut before, mut after, mut count) = (self.models().empty(), self.models().empty(), 0);
        let all = revisions.of_model(own.revision.model_number)?.into_iter();
        for revision in all.take_while(|revision| revision.number <= own.revision.number) {
            after = revisions.with_header_of(
                &revision,
                after.with_changes(changes.remove(&revision.number).unwrap_or_default()),
            )?;
            if revision.is_draft() {
                continue;
            }
            let stored = after.changes_since(&before);
            let stored = stored
                .iter()
                .filter_map(Change::entry)
                .map(|entry| &entry.id)
                .filter(|id| ids.contains(*id));
            let (kept, added): (HashSet<_>, HashSet<_>) =
                stored.partition(|id| before.get(id).is_some());
            // What cannot be compared, as with a view that an early revision does not fit, is left out.
            let [old, new] = [&before, &after].map(|model| meanings(model, &kept, portions).ok());
            let changed = old
                .iter()
                .flatten()
                .zip(new.iter().flatten())
                .filter(|(old, new)| old != new)
                .map(|((id, _), _)| *id);
            let noticed = Vec::from_iter(added.into_iter().chain(changed));
            count += u64::from(!noticed.is_empty());
            for id in noticed {
                let history = histories.entry(id.clone()).or_default();
                history.push(EarlierChange {
                    party: self.models().party().into(),
                    revision: count,
                    author: revision.author.clone(),
                    message: revision.message.clone(),
                    time_ms: revision.time_ms,
                    added: history.is_empty(),
                });
            }
            before = after.clone();
        }
        Ok(in_pieces(
            histories
                .into_iter()
                .map(|(id, changes)| ObjectHistory { key: id.key().into(), changes })
                .collect(),
        ))
    }
}

/// The digest of what the portions carry of each of these objects, in the set's order.
fn meanings<'i>(
    model: &Model,
    ids: &HashSet<&'i ObjectId>,
    portions: &[Portion],
) -> ifcfed_mvd::Result<Vec<(&'i ObjectId, Option<Hash>)>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let narrowed = |portion: &Portion| Portion {
        ids: portion.ids.iter().filter(|id| ids.contains(id)).cloned().collect(),
        annotated: Vec::new(),
        hidden: portion.hidden.clone(),
        reduction: portion.reduction.clone(),
    };
    let carriage = Carriage::new(
        model,
        portions.iter().map(narrowed).collect(),
        Purpose::Share { is_foreign: &|_| false },
    )?;
    let (extraction, digests) =
        (Extraction::new(model, Arc::new(carriage))?, Digests::of_meaning());
    let shown = extraction.model();
    let digest = |id: &&'i ObjectId| {
        Ok((*id, shown.get(id).map(|entry| digests.object(entry, &**shown.chunks())).transpose()?))
    };
    ids.iter().map(digest).collect()
}

fn in_pieces(histories: Vec<ObjectHistory>) -> Vec<HandOverPiece> {
    let (mut pieces, mut bytes) = (Vec::<HandOverPiece>::new(), 0);
    for history in histories {
        bytes += history.encoded_len();
        match pieces.last_mut().filter(|_| bytes < PIECE_BYTES) {
            Some(piece) => piece.histories.push(history),
            None => {
                bytes = history.encoded_len();
                pieces.push(HandOverPiece { histories: vec![history], ..HandOverPiece::default() });
            }
        }
    }
    pieces
}
