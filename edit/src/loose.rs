//! The records that no object reaches, such as unused materials.

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_ifc::Class::{self, *};
use ifcfed_ifc::{
    Chunk, ChunkRef, Chunks, Draft, Graph, Hash, Model, Node, Record, Ref, Result, Scratch, Value,
};

use crate::compare::{Comparer, resource};

/// What a user defines for later use. Anything else is debris that a tool left behind.
const DEFINITIONS: [Class; 12] = [
    IfcMaterial,
    IfcMaterialLayerSet,
    IfcMaterialProfileSet,
    IfcMaterialConstituentSet,
    IfcPresentationStyle,
    IfcClassification,
    IfcClassificationReference,
    IfcDocumentInformation,
    IfcDocumentInformationRelationship,
    IfcLibraryInformation,
    IfcPropertySetTemplate,
    IfcGeometricRepresentationSubContext,
];

struct Loose<'g> {
    head: Node<'g>,
    reference: Ref,
    class: Class,
    digest: Hash,
}

fn members<'g>(model: &'g Model, comparer: &Comparer) -> Result<Vec<Loose<'g>>> {
    let Some(loose) = model.loose() else { return Ok(Vec::new()) };
    let (head, mut members) = (Node::head_of(model, model.chunks().chunk(loose.hash)?), Vec::new());
    for reference in head.references() {
        if let Some(member) = resource(&head, &reference.clone().into())? {
            let (class, digest) = (member.class(), comparer.digest(&member)?);
            members.push(Loose { head: head.clone(), reference, class, digest });
        }
    }
    Ok(members)
}

fn digests(members: &[Loose]) -> HashSet<Hash> {
    members.iter().map(|member| member.digest).collect()
}

fn seal(members: &[Loose], store: &Scratch) -> Result<Option<ChunkRef>> {
    let Some(first) = members.first() else { return Ok(None) };
    let mut draft = Draft::new(first.head.schema());
    let all: Vec<Ref> =
        members.iter().map(|m| draft.adopt_ref(m.head.chunk(), &m.reference)).collect();
    let head = draft.push(Record::new(Class::Loose, vec![Value::refs(all)]));
    Ok(Some(draft.seal(head, store)?.reference()))
}

/// Those of base, ours and theirs, merged as a set.
pub(crate) fn merge(
    models: [&Model; 3],
    comparer: &Comparer,
    store: &Scratch,
) -> Result<Option<ChunkRef>> {
    match models.map(Model::loose) {
        [base, ours, theirs] if base == theirs => return Ok(ours),
        [base, ours, theirs] if base == ours => return Ok(theirs),
        _ => {}
    }
    let [base, ours, theirs] = models.map(|model| members(model, comparer));
    let (in_base, mut ours, mut theirs) = (digests(&base?), ours?, theirs?);
    let (in_ours, in_theirs) = (digests(&ours), digests(&theirs));
    ours.retain(|own| in_theirs.contains(&own.digest) || !in_base.contains(&own.digest));
    theirs.retain(|own| !in_ours.contains(&own.digest) && !in_base.contains(&own.digest));
    ours.append(&mut theirs);
    seal(&ours, store)
}

/// Ours, with the definitions that a sub-model adds.
pub(crate) fn extend(
    ours: &Model,
    theirs: &Model,
    comparer: &Comparer,
    store: &Scratch,
) -> Result<Option<ChunkRef>> {
    let mut added = members(theirs, comparer)?;
    added.retain(|own| DEFINITIONS.iter().any(|kind| theirs.schema().is_a(own.class, *kind)));
    let mut all = if added.is_empty() { Vec::new() } else { members(ours, comparer)? };
    let known = digests(&all);
    added.retain(|own| !known.contains(&own.digest));
    if added.is_empty() {
        return Ok(ours.loose());
    }
    all.append(&mut added);
    seal(&all, store)
}

/// These loose records, with the first record of each of some chunks.
pub(crate) fn with(
    loose: Option<ChunkRef>,
    added: &[Arc<Chunk>],
    store: &Scratch,
) -> Result<Option<ChunkRef>> {
    let Some(first) = added.first() else { return Ok(loose) };
    let (mut draft, mut members) = (Draft::new(first.schema()), Vec::new());
    if let Some(loose) = loose {
        let old = draft.adopt(&*store.chunk(loose.hash)?, Draft::HEAD);
        members.extend(draft[old].values.iter().flat_map(Value::references).cloned());
    }
    let mut known: HashSet<Ref> = members.iter().cloned().collect();
    let added = added.iter().map(|chunk| Ref::Chunk(chunk.reference()));
    members.extend(added.filter(|member| known.insert(member.clone())));
    let head = draft.push(Record::new(Class::Loose, vec![Value::refs(members)]));
    Ok(Some(draft.seal(head, store)?.reference()))
}
