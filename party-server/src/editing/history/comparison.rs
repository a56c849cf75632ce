//! Which objects are one across GlobalIds, and comparisons that know it.

use std::collections::BTreeSet;

use foldhash::HashMap;
use ifcfed_client::{Error, Result};
use ifcfed_edit::Diff;
use ifcfed_ifc::{Model, ObjectId};
use ifcfed_proto::v1::ModelAt;

use super::History;
use crate::errors::content;
use crate::models::Revision;

/// An earlier id, and a later one.
type Pair = (ObjectId, ObjectId);

/// One side of a comparison: a stored revision, or a file.
pub(super) struct Side {
    pub model: Model,
    pub revision: Option<Revision>,
}

impl History {
    /// Compares two stored revisions, or one with `file`, which takes the place of the one that is `None`.
    pub fn diff(
        &self,
        before: Option<ModelAt>,
        after: Option<ModelAt>,
        mut file: Option<Model>,
    ) -> Result<Diff> {
        let mut side = |target: Option<ModelAt>| match target {
            Some(target) => self
                .resolve(&target)
                .map(|own| Side { model: own.model.clone(), revision: Some(own.revision.clone()) }),
            None => (file.take().map(|model| Side { model, revision: None }))
                .ok_or_else(|| Error::bad_input("one side must be a stored revision")),
        };
        self.compare(&side(before)?, &side(after)?)
    }

    /// Compares two versions, pairing objects as history and stated lineage do.
    pub(super) fn compare(&self, before: &Side, after: &Side) -> Result<Diff> {
        let reversed =
            |pairs: Vec<Pair>| pairs.into_iter().map(|(a, b)| (b, a)).collect::<Vec<_>>();
        let mut pairs = match (&before.revision, &after.revision) {
            (Some(old), Some(new)) if old.model == new.model && old.number <= new.number => {
                self.renewed(old, new)?
            }
            (Some(new), Some(old)) if old.model == new.model => reversed(self.renewed(old, new)?),
            _ => Vec::new(),
        };
        let stated = self.records.lineage().predecessors([&before.model, &after.model])?;
        pairs.extend(stated.iter().cloned().chain(reversed(stated.clone())));
        ifcfed_edit::diff_with_lineage(&before.model, &after.model, &pairs).map_err(content)
    }

    /// The renewals from one revision to a later one, joined end to end.
    fn renewed(&self, first: &Revision, last: &Revision) -> Result<Vec<Pair>> {
        let revisions = &self.models.revisions();
        let mut first_ids: HashMap<ObjectId, ObjectId> = HashMap::default();
        for Revision { model_number, number, .. } in revisions.of_model(first.model_number)? {
            if first.number < number && number <= last.number {
                for pair in revisions.renewals(model_number, number)? {
                    let first_id = first_ids.remove(&pair.from).unwrap_or(pair.from);
                    first_ids.insert(pair.to, first_id);
                }
            }
        }
        Ok(first_ids.into_iter().map(|(later, earlier)| (earlier, later)).collect())
    }

    /// An object's ids: this one, those that it had before and after a renewal, and those it replaces.
    pub(super) fn ids_of(
        &self,
        revisions: &[Revision],
        id: ObjectId,
    ) -> Result<BTreeSet<ObjectId>> {
        let mut related: HashMap<ObjectId, Vec<ObjectId>> = HashMap::default();
        for revision in revisions {
            for pair in self.models.revisions().renewals(revision.model_number, revision.number)? {
                related.entry(pair.from.clone()).or_default().push(pair.to.clone());
                related.entry(pair.to).or_default().push(pair.from);
            }
        }
        let state = self.models.state();
        let models = state.models.values().map(|own| &own.model);
        for (earlier, later) in self.records.lineage().predecessors(models)? {
            related.entry(later).or_default().push(earlier);
        }
        let (mut found, mut pending) = (BTreeSet::new(), vec![id]);
        while let Some(id) = pending.pop() {
            if found.insert(id.clone()) {
                pending.extend(related.remove(&id).unwrap_or_default());
            }
        }
        Ok(found)
    }
}

/// What a model's own records say that its objects replace.
pub fn lineage_stated_in(model: &Model) -> Result<Vec<Pair>> {
    let stated = ifcfed_federation::lineage(model).map_err(content)?.into_iter();
    Ok(stated
        .map(|it| (ObjectId::from_key(&it.predecessor), ObjectId::from_key(&it.successor)))
        .collect())
}
