//! Writes the edges that cross an extract's boundary as deferred references.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ifcfed_ifc::{
    Attachment, Change, Class, DEFERRED_REFERENCE, Draft, Graph, Model, Node, ObjectId, Record,
    Ref, Result, Scratch, Value,
};

use crate::merge::relationships;

/// Adds to `part`, an extract of `whole`, each relationship between one of its full objects and any
/// other object, with an `IFCDEFERREDREFERENCE` for each end that it lacks.
///
/// Left out are the occurrences of a type and the contents of a spatial element: an extract of
/// those has that link itself.
pub fn with_deferred_references(whole: &dyn Graph, part: Model) -> Result<Model> {
    let store = Scratch::over([part.chunks().clone(), whole.chunks().clone()]);
    let is_full = |id: &ObjectId| part.get(id).is_some_and(|entry| !entry.stand_in);
    let leads_in = |target: &ObjectId, via| is_full(target) && !is_downward(whole, target, via);
    let mut holders = BTreeSet::new();
    for id in part.entries().map(|entry| &entry.id).filter(|id| is_full(id)) {
        holders.extend(whole.referrers(id, &|via| via != Class::Unknown && leads_in(id, via)));
        holders.insert(id.clone());
    }
    let history = part.project()?.map(|project| project.get("OwnerHistory"));
    let history =
        history.filter(|value| matches!(value, Value::Ref(Ref::Chunk(_)))).unwrap_or_default();
    let (mut drafts, mut targets) = (BTreeMap::new(), BTreeSet::new());
    for id in holders {
        let Some(original) = whole.object(&id)? else { continue };
        let present = part.object(&id)?;
        let kept = present.as_ref().map_or(Ok(Vec::new()), relationships)?;
        for (attachment, held) in relationships(&original)? {
            let ends = ends_of(&held);
            let twin = kept.iter().find(|(_, kept)| {
                (kept.class(), kept.text_at(0)) == (held.class(), held.text_at(0))
            });
            let is_wanted = ends.iter().any(|end| is_full(&id) || leads_in(end, held.class()));
            if !is_wanted || twin.is_some_and(|(_, twin)| ends_of(twin) == ends) {
                continue;
            }
            let draft: &mut Draft = drafts.entry(id.clone()).or_insert_with(|| match &present {
                Some(object) => Draft::open(object.chunk()),
                None => placeholder(&original, &history),
            });
            let target = draft.adopt_ref(original.chunk(), &attachment.target);
            let attachments = &mut draft[Draft::HEAD].attachments;
            attachments.retain(|old| twin.is_none_or(|(trimmed, _)| trimmed != old));
            attachments.push(Attachment { target, ..attachment });
            targets.extend(ends);
        }
    }
    for id in targets.into_iter().filter(|id| part.get(id).is_none()) {
        if let Some(original) = whole.object(&id)? {
            drafts.entry(id).or_insert_with(|| placeholder(&original, &history));
        }
    }
    let mut changes = Vec::new();
    for (id, draft) in drafts {
        let stand_in = part.get(&id).is_some_and(|entry| entry.stand_in);
        changes.push(Change::Put(Arc::new(
            draft.seal_object(Draft::HEAD, id, &store)?.standing_in(stand_in),
        )));
    }
    Ok(part.with_chunks(store).with_changes(changes))
}

fn is_downward(whole: &dyn Graph, relating: &ObjectId, via: Class) -> bool {
    let is_spatial = || {
        [Class::IfcProject, Class::IfcSpatialStructureElement]
            .iter()
            .any(|class| whole.is_a(relating, *class))
    };
    matches!(
        via,
        Class::IfcRelDefinesByType
            | Class::IfcRelContainedInSpatialStructure
            | Class::IfcRelDeclares
    ) || via == Class::IfcRelAggregates && is_spatial()
}

fn ends_of(relationship: &Node) -> BTreeSet<ObjectId> {
    relationship.references().filter_map(|end| end.object().cloned()).collect()
}

fn placeholder(object: &Node, history: &Value) -> Draft {
    let class = Value::text(&object.class_name().to_ascii_uppercase());
    let values = vec![object.at(0), history.clone(), object.at(2), Value::Null, class];
    let mut draft = Draft::new(object.schema());
    draft.push(Record {
        keyword: Some(DEFERRED_REFERENCE.into()),
        ..Record::new(Class::Unknown, values)
    });
    draft
}
