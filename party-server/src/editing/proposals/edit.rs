//! A proposal's two files, and what they ask of the models.

use std::collections::BTreeSet;

use ifcfed_client::{Error, Result};
use ifcfed_edit::{Base, Integrated, Integration, Others, Resolutions};
use ifcfed_ifc::{Change, Graph, Limits, Model, ObjectId, ReadOptions, Scratch};
use ifcfed_proto::v1::SubmitProposalRequest;

use crate::errors::{content, listed, unmergeable, unreadable};
use crate::models::State;
use crate::objects::empty_like;
use crate::records::proposals;

/// A proposal's two files, read.
pub struct Edit {
    pub base: Model,
    pub edited: Model,
    /// The objects that it says it changes, and those that it does.
    pub subjects: BTreeSet<ObjectId>,
    pub added: BTreeSet<ObjectId>,
}

impl Edit {
    pub fn read(limits: &Limits, files: &SubmitProposalRequest) -> Result<Edit> {
        let mut limits = limits.clone();
        limits.max_unpacked_bytes = limits.max_unpacked_bytes.min(proposals::MAX_BYTES as u64);
        let options = ReadOptions { strict: true, limits, ..ReadOptions::default() };
        let read = |bytes: &[u8]| {
            let reading = ifcfed_ifc::read(bytes, &options);
            Ok::<_, Error>(reading.map_err(|error| unreadable("the proposal", error))?.model)
        };
        let (base, edited) = (read(&files.base)?, read(&files.edited)?);
        let base = ifcfed_edit::Proposal::base_as_sent(base, &edited);
        let diff = ifcfed_edit::diff(&base, &edited).map_err(content)?;
        let mut subjects: BTreeSet<_> =
            files.keys.iter().map(|key| ObjectId::from_key(key)).collect();
        subjects.extend(diff.changed.into_iter().map(|changed| changed.object.id));
        subjects.extend(base.ids().into_iter().filter(|id| edited.get(id).is_none()));
        let added: BTreeSet<_> =
            edited.ids().into_iter().filter(|id| base.get(id).is_none()).collect();
        subjects.retain(|id| !added.contains(id));
        Ok(Edit { base, edited, subjects, added })
    }

    /// The base with the changes to these subjects alone, and the new objects that hang on them.
    fn part(&self, subjects: &[ObjectId]) -> Model {
        let (mut taken, mut pending) = (BTreeSet::new(), subjects.to_vec());
        while let Some(id) = pending.pop() {
            if taken.insert(id.clone()) {
                let links = self.edited.get(&id).into_iter().flat_map(|entry| &entry.links);
                let near = links.map(|link| link.target.clone());
                let near = near.chain(self.edited.referrers(&id, &|_| true));
                pending.extend(near.filter(|id| self.added.contains(id)));
            }
        }
        let change = |id| self.edited.get(&id).cloned().map_or(Change::Remove(id), Change::Put);
        let chunks = Scratch::over([self.edited.chunks().clone(), self.base.chunks().clone()]);
        self.base.clone().with_chunks(chunks).with_changes(taken.into_iter().map(change))
    }

    /// Its effect on each model that holds a subject.
    pub fn fold(
        &self,
        state: &State,
        resolutions: &Resolutions,
    ) -> Result<Vec<(String, Integrated)>> {
        let (mut unplaced, mut results) = (self.subjects.clone(), Vec::new());
        for own in state.latest_first() {
            let is_here = |id: &ObjectId| own.model.get(id).is_some_and(|entry| !entry.stand_in);
            let selected: Vec<ObjectId> = unplaced.extract_if(.., |id| is_here(id)).collect();
            if selected.is_empty() {
                continue;
            }
            let owner_of = &|id: &ObjectId| state.claims.foreign_owner(id).map(Into::into);
            let result = ifcfed_edit::integrate(&Integration {
                current: &own.model,
                returned: &self.part(&selected),
                base: Some(Base { model: &self.base, selected: &selected, origin: None }),
                others: Some(Others { graph: &empty_like(&own.model), owner_of }),
                resolutions,
            });
            results.push((own.revision.model.clone(), result.map_err(unmergeable)?));
        }
        // One that it deletes may be gone already.
        unplaced.retain(|id| self.edited.get(id).is_some());
        if !unplaced.is_empty() {
            let objects = listed(unplaced.iter().map(ObjectId::global_id));
            return Err(Error::conflict(format!("it changes objects that are gone:{objects}"))
                .with_hint("reject it"));
        }
        Ok(results)
    }
}
