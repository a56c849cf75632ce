//! Edits to other parties' objects, packed for their owners.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use ifcfed_ifc::{Change, Class, Entry, Graph, Model, Node, ObjectId, Result, Scratch};
use ifcfed_mvd::extract::stand_in;
use serde::{Deserialize, Serialize};

use crate::apply::{ForeignEdit, facets_in};
use crate::facet::{Facets, Key};
use crate::patch::Patch;
use crate::report::Subject;
use crate::{Base, Object};

/// Something of another party that an edit changes or deletes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ForeignChange {
    /// The object.
    #[serde(flatten)]
    pub object: Object,
    /// `None` for what another party attached to one of ours, and for an ancestor with no owner on
    /// record. No proposal holds these.
    pub owner: Option<String>,
    /// Whether the object is deleted.
    pub deleted: bool,
    /// What is changed otherwise, such as `attribute Name`.
    pub changes: Vec<String>,
}

impl fmt::Display for ForeignChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let owner = self.owner.as_deref().unwrap_or("another party");
        match self.deleted {
            true => write!(f, "{} of {owner}: deleted", self.object),
            false => write!(f, "{} of {owner}: {}", self.object, self.changes.join(", ")),
        }
    }
}

/// An edit for its owner to integrate.
///
/// Its objects are stand-ins with only the facets that change, so it passes on nothing else of the
/// proposer's or of a third party's.
#[derive(Clone, Debug)]
pub struct Proposal {
    /// The party that owns the objects.
    pub owner: String,
    /// The objects before the edit.
    pub base: Model,
    /// The objects after it.
    pub edited: Model,
    /// The objects that it changes or deletes.
    pub selected: Vec<ObjectId>,
}

impl Proposal {
    /// The base to integrate `edited` with.
    pub fn as_base(&self) -> Base<'_> {
        Base { model: &self.base, selected: &self.selected, origin: None }
    }

    /// A `base` that came as a file, which cannot mark stand-ins. Unmarked, all that they lack would
    /// count as the owner's later work, and conflict with their deletion.
    pub fn base_as_sent(base: Model, edited: &Model) -> Model {
        let deleted = base.entries().filter(|entry| edited.get(&entry.id).is_none());
        let marked = deleted.map(|e| Change::Put(Arc::new(Entry::clone(e).standing_in(true))));
        base.clone().with_changes(marked)
    }
}

type Entries = BTreeMap<ObjectId, Arc<Entry>>;

pub(super) struct Source<'s> {
    /// Where to find an object as it was before the edit, best first.
    pub given: Vec<&'s Model>,
    pub theirs: &'s Model,
    pub store: &'s Arc<Scratch>,
}

fn subject_of(edit: &ForeignEdit) -> &ObjectId {
    let (ForeignEdit::Changed(id, _)
    | ForeignEdit::Deleted(id)
    | ForeignEdit::Feature { host: id, .. }) = edit;
    id
}

impl Source<'_> {
    pub fn group_by_owner(
        &self,
        edits: &[ForeignEdit],
        owner_of: &dyn Fn(&ObjectId) -> Option<String>,
    ) -> Result<(Vec<ForeignChange>, Vec<Proposal>)> {
        let mut changes: BTreeMap<&ObjectId, ForeignChange> = BTreeMap::new();
        let mut by_owner: BTreeMap<String, Vec<&ForeignEdit>> = BTreeMap::new();
        for edit in edits {
            let id = subject_of(edit);
            let named = self.model_with(id).map_or(Ok(None), |model| model.object(id))?;
            let unseen =
                || Object { id: id.clone(), class: Class::Unknown.name().into(), name: None };
            let (object, owner) = (named.as_ref().map_or_else(unseen, Object::of), owner_of(id));
            owner.iter().for_each(|owner| by_owner.entry(owner.clone()).or_default().push(edit));
            let change = ForeignChange { object, owner, deleted: false, changes: Vec::new() };
            let change = changes.entry(id).or_insert(change);
            match edit {
                ForeignEdit::Deleted(_) => change.deleted = true,
                ForeignEdit::Feature { feature, .. } => {
                    let class = self.theirs.class_of(feature).unwrap_or(Class::Unknown);
                    change
                        .changes
                        .push(format!("new {class} {}", feature.global_id().escape_debug()));
                }
                ForeignEdit::Changed(_, keys) => change.changes.extend(
                    keys.iter()
                        .map(Key::subject)
                        .map(|(k, n)| Subject(k, n.as_deref()).to_string()),
                ),
            }
        }
        let proposals = by_owner.into_iter().map(|(owner, edits)| self.proposal(owner, &edits));
        Ok((changes.into_values().collect(), proposals.collect::<Result<_>>()?))
    }

    fn model_with(&self, id: &ObjectId) -> Option<&Model> {
        self.given.iter().copied().find(|model| model.get(id).is_some())
    }

    fn bare(&self, id: &ObjectId) -> Result<Option<Arc<Entry>>> {
        let entry = self.model_with(id).and_then(|model| model.get(id));
        entry.map(|entry| stand_in(entry, false, self.store).map(Arc::new)).transpose()
    }

    /// An object's stand-in with these facets of its version in `model`.
    fn reduced(&self, id: &ObjectId, keys: &[Key], model: &Model) -> Result<Option<Arc<Entry>>> {
        let (Some(bare), Some(version)) = (self.bare(id)?, facets_in(model, id)?) else {
            return Ok(None);
        };
        let reader = model.clone().with_chunks(self.store.clone());
        let target = Facets::of(Node::of_entry(&reader, &bare)?)?;
        Patch::taking(keys.iter().cloned()).apply(&bare, &target, &version, self.store).map(Some)
    }

    fn proposal(&self, owner: String, edits: &[&ForeignEdit]) -> Result<Proposal> {
        let (mut base, mut edited) = (Entries::new(), Entries::new());
        let keyed = |entry: Arc<Entry>| (entry.id.clone(), entry);
        let deleted = edits.iter().filter(|edit| matches!(edit, ForeignEdit::Deleted(_)));
        let deleted: BTreeSet<&ObjectId> = deleted.map(|edit| subject_of(edit)).collect();
        for edit in edits.iter().filter(|edit| !deleted.contains(subject_of(edit))) {
            match edit {
                ForeignEdit::Deleted(_) => {}
                ForeignEdit::Feature { feature, .. } => {
                    edited.extend(self.theirs.get(feature).cloned().map(keyed));
                }
                ForeignEdit::Changed(id, keys) => {
                    let before = self.model_with(id).unwrap_or(self.theirs);
                    base.extend(self.reduced(id, keys, before)?.map(keyed));
                    edited.extend(self.reduced(id, keys, self.theirs)?.map(keyed));
                }
            }
        }
        let selected: BTreeSet<ObjectId> = edits.iter().map(|e| subject_of(e).clone()).collect();
        let targets =
            |entry: &Arc<Entry>| entry.links.iter().map(|l| l.target.clone()).collect::<Vec<_>>();
        let mut needed: Vec<ObjectId> =
            base.values().chain(edited.values()).flat_map(targets).collect();
        needed.extend(selected.iter().cloned().chain(self.theirs.ids_of(Class::IfcProject)));
        while let Some(id) = needed.pop() {
            if base.contains_key(&id) || edited.contains_key(&id) {
                continue;
            }
            // What the edit itself brings, such as a new type, goes whole.
            let is_new = self.model_with(&id).is_some_and(|model| std::ptr::eq(model, self.theirs));
            let entry = if is_new { self.theirs.get(&id).cloned() } else { self.bare(&id)? };
            let Some(entry) = entry else { continue };
            needed.extend(targets(&entry));
            base.extend((!is_new).then(|| keyed(entry.clone())));
            edited.extend((is_new || !deleted.contains(&id)).then(|| keyed(entry)));
        }
        let model = |entries: Entries| {
            let header = self.theirs.header().anonymous();
            Model::new(header, entries.into_values().collect(), self.store.clone())
        };
        let selected = selected.into_iter().collect();
        Ok(Proposal { owner, base: model(base), edited: model(edited), selected })
    }
}
