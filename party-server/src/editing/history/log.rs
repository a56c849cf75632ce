//! The history of models and of single objects.

use std::collections::{BTreeMap, BTreeSet};

use ifcfed_client::{Error, Result};
use ifcfed_edit::Diff;
use ifcfed_ifc::{Change, ObjectId};
use ifcfed_proto::v1::{self, EarlierChange, LogEntry, LogRequest};

use super::History;
use super::comparison::Side;
use crate::models::{Revision, tags};
use crate::objects::empty_like;
use crate::records::handovers;

impl History {
    /// Newest first.
    pub fn log(&self, request: LogRequest) -> Result<Vec<LogEntry>> {
        let LogRequest { model, global_id, limit } = request;
        let mut revisions = match model.is_empty() {
            true => self.models.revisions().all()?,
            false => {
                let number = self.models.state().model(&model)?.revision.model_number;
                self.models.revisions().of_model(number)?
            }
        };
        let mut found: Vec<(Revision, Option<Diff>)> = Vec::new();
        let mut inherited = Vec::new();
        if global_id.is_empty() {
            found.extend(revisions.drain(..).map(|revision| (revision, None)));
        } else {
            let ids = self.ids_of(&revisions, ObjectId::new(&global_id))?;
            for of_model in revisions.chunk_by(|a, b| a.model_number == b.model_number) {
                found.extend(self.effects(of_model, &ids)?.into_iter().map(|(r, d)| (r, Some(d))));
            }
            for id in &ids {
                inherited.extend(
                    handovers::provenance(&self.store, id)?.into_iter().rev().map(of_former_owner),
                );
            }
            if found.is_empty() {
                let told = format!("no revision here has held an object {global_id:?}");
                return Err(
                    Error::not_found(told).with_hint("only its owner has an object's history")
                );
            }
        }
        found.sort_by_key(|(revision, _)| std::cmp::Reverse(revision.change));
        let mut tags: BTreeMap<(String, u64), Vec<String>> = BTreeMap::new();
        for tag in tags::all(&self.store)? {
            tags.entry((tag.model, tag.revision)).or_default().push(tag.name);
        }
        let entry = |(revision, diff): (Revision, Option<Diff>)| {
            let diff =
                diff.as_ref().map(serde_json::to_string).transpose().map_err(Error::internal)?;
            Ok(LogEntry {
                revision: Some(revision.to_wire()),
                tags: tags.remove(&(revision.model, revision.number)).unwrap_or_default(),
                diff: diff.unwrap_or_default(),
                former_owner: String::new(),
            })
        };
        let entries = found.into_iter().map(entry).chain(inherited.into_iter().map(Ok));
        entries.take(if limit == 0 { usize::MAX } else { limit as usize }).collect()
    }

    /// What each of one model's revisions did to an object with these ids, where that is anything.
    fn effects(
        &self,
        revisions: &[Revision],
        ids: &BTreeSet<ObjectId>,
    ) -> Result<Vec<(Revision, Diff)>> {
        let store = &self.models.revisions();
        let (mut changes, mut found) = (BTreeMap::<u64, Vec<Change>>::new(), Vec::new());
        if let Some(last) = revisions.last() {
            store.replay(last, |number, change| changes.entry(number).or_default().push(change))?;
        }
        let mut before = self.models.empty();
        for revision in revisions {
            let changes = changes.remove(&revision.number).unwrap_or_default();
            let own: Vec<Change> =
                changes.iter().filter(|c| ids.contains(c.id())).cloned().collect();
            let after = store.with_header_of(revision, before.clone().with_changes(changes))?;
            if !own.is_empty() {
                // The first revision adds everything, and only this object need be read to say so.
                let pair = match before.is_empty() {
                    true => [empty_like(&after), empty_like(&after).with_changes(own)],
                    false => [before, after.clone()],
                };
                let [old, new] = pair.map(|model| Side { model, revision: None });
                let mut diff = self.compare(&old, &new)?;
                diff.added.retain(|object| ids.contains(&object.id));
                diff.removed.retain(|object| ids.contains(&object.id));
                diff.changed.retain(|changed| ids.contains(&changed.object.id));
                diff.matched.retain(|pair| ids.contains(&pair.from) || ids.contains(&pair.to));
                found.extend((!diff.is_empty()).then(|| (revision.clone(), diff)));
            }
            before = after;
        }
        Ok(found)
    }
}

fn of_former_owner(change: EarlierChange) -> LogEntry {
    let EarlierChange { party, revision: number, author, message, time_ms, added } = change;
    let (added, changed) = (u64::from(added), u64::from(!added));
    let revision =
        v1::Revision { number, author, message, time_ms, added, changed, ..Default::default() };
    LogEntry { revision: Some(revision), former_owner: party, ..LogEntry::default() }
}
