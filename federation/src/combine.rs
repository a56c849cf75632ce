//! Makes one object of its copies, and one holder of all sources' loose records.

use std::sync::Arc;

use ifcfed_ifc::{
    ChunkRef, Chunks, Class, Draft, Entry, Graph, Hash, Node, ObjectId, Record, Ref, Result,
    Schema, Value, derive_global_id,
};

use crate::convert::is_inlined;
use crate::copy_index::{Copy, Rank};
use crate::lineage::is_prior_reference;
use crate::link::Linker;
use crate::merge::Merger;
use crate::split_sets::SplitSets;
use crate::{Federation, Source, Warning};

impl Federation {
    pub(crate) fn head(&self, body: Hash) -> Result<Node<'_>> {
        Ok(Node::head_of(self, self.store.chunk(body)?))
    }

    /// A body of a copy as the federation would have it, before others are added.
    pub(crate) fn adapt(&self, copy: &Copy, body: Hash) -> Result<Hash> {
        let converted = self.frame.converters[copy.source].convert(body)?.unwrap_or(body);
        let linker = self.linker(copy.source);
        if linker.leaves_alone(copy.entry)? {
            Ok(converted)
        } else {
            linker.link(converted, &self.store)
        }
    }

    pub(crate) fn combine(
        &self,
        id: &ObjectId,
        standing: &Copy,
        others: &[Copy],
    ) -> Result<Arc<Entry>> {
        let mut body = self.adapt(standing, standing.entry.body)?;
        let is_project = standing.class == Class::IfcProject && self.sources().len() > 1;
        if !others.is_empty() || standing.entry.id != *id || is_project {
            let head = self.head(body)?;
            let mut merger = Merger::new(id, &head, &self.digests)?;
            let mut lacks_site =
                head.is_a(Class::IfcBuilding) && self.has_parent(&head, Class::IfcProject)?;
            let adapted = |copy| Ok((copy, self.head(self.adapt(copy, self.shapeless(copy)?)?)?));
            let copies: Vec<(&Copy, Node)> = others.iter().map(adapted).collect::<Result<_>>()?;
            for (copy, other) in &copies {
                if lacks_site && self.has_parent(other, Class::IfcSite)? {
                    merger.release_from_parent(&head);
                    lacks_site = false;
                }
                let is_own = |own: Copy| (own.source, own.rank) == (copy.source, Rank::Original);
                merger.add(other, |id| self.copy_index.standing(id).is_some_and(is_own))?;
            }
            for peer in self.fuller_peers(&head, standing, others)? {
                merger.fill_in(&peer);
            }
            if standing.entry.id != *id {
                self.rename(&mut merger.draft, id, standing)?;
            }
            if is_project {
                self.frame.complete_project(&mut merger.draft, &self.store)?;
            }
            if merger.is_changed || standing.entry.id != *id || is_project {
                body = merger.draft.seal(Draft::HEAD, &self.store)?.hash();
            }
            body = self.with_whole_sets(body, &copies)?;
        }
        if body == standing.entry.body && standing.entry.id == *id {
            return Ok(standing.entry.clone());
        }
        let entry = Entry::of(id.clone(), &*self.store.chunk(body)?, &*self.store)?;
        Ok(Arc::new(entry.standing_in(standing.entry.stand_in)))
    }

    fn with_whole_sets(&self, body: Hash, copies: &[(&Copy, Node)]) -> Result<Hash> {
        let mut sets = SplitSets::of(self.head(body)?)?;
        for (copy, head) in copies {
            sets.add(head, self.sources()[copy.source].kept_of(&copy.entry.id))?;
        }
        sets.joined()?.map_or(Ok(body), |draft| Ok(draft.seal(Draft::HEAD, &self.store)?.hash()))
    }

    pub(crate) fn combine_loose(&self) -> Option<ChunkRef> {
        let (mut draft, mut members) = (Draft::new(self.schema()), Vec::new());
        let report = |source: &Source, error: ifcfed_ifc::Error| {
            let (model, cause) = (source.name.clone(), error.to_string());
            self.warnings.add(Warning::LooseRecordsUnreadable { model, cause });
        };
        let mut last = None;
        for (position, source) in self.sources().iter().enumerate() {
            let Some(loose) = source.model.loose() else { continue };
            match self.adopt_loose(position, loose.hash, &mut draft) {
                Ok(adopted) => members.extend(adopted),
                Err(error) => report(source, error),
            }
            last = Some(source);
        }
        let last = last.filter(|_| !members.is_empty())?;
        let head = draft.push(Record::new(Class::Loose, vec![Value::refs(members)]));
        let sealed = draft.seal(head, &self.store).map_err(|error| report(last, error));
        sealed.ok().map(|holder| holder.reference())
    }

    fn adopt_loose(&self, source: usize, loose: Hash, draft: &mut Draft) -> Result<Vec<Ref>> {
        let converted = self.frame.converters[source].converted(loose)?.hash();
        let holder = self.head(self.linker(source).link(converted, &self.store)?)?;
        let (from, to) = (self.copy_index.model(source).schema(), self.schema());
        let needs_user = |schema: &Schema, class| {
            schema.entity(class).is_some_and(|entity| entity.inverses.iter().any(|i| i.min > 0))
        };
        let is_obsolete =
            |class| is_inlined(class) || needs_user(to, class) && !needs_user(from, class);
        let is_left_out = |record: Node| {
            is_prior_reference(&record)
                || from.version() != to.version() && is_obsolete(record.class())
        };
        // Adopted as a whole, so that what two of them share stays one record.
        let adopted = draft.adopt(holder.chunk(), Draft::HEAD);
        let members = draft[adopted].values.iter().flat_map(Value::references);
        let mut kept = Vec::new();
        for (original, member) in holder.references().zip(members) {
            if original.object().is_some() || !holder.follow(&original)?.is_some_and(is_left_out) {
                kept.push(member.clone());
            }
        }
        Ok(kept)
    }

    /// A file cannot mark an ancestor that an extract reduced to its name. So a product without a
    /// shape, or a project, may have more of itself in its equals that lie in the same place.
    fn fuller_peers(&self, head: &Node, standing: &Copy, others: &[Copy]) -> Result<Vec<Node<'_>>> {
        let (mut peers, is_project) = (Vec::new(), standing.class == Class::IfcProject);
        if !is_project
            && (!head.is_a(Class::IfcProduct) || head.get("Representation") != Value::Null)
        {
            return Ok(peers);
        }
        let is_equal = |c: &&Copy| c.rank == standing.rank && c.entry.id == standing.entry.id;
        for peer in others.iter().filter(is_equal) {
            let lies_alike = match (self.frame.world(standing)?, self.frame.world(peer)?) {
                (Some(ours), Some(theirs)) => self.frame.is_identity(ours.inverse() * theirs),
                (ours, theirs) => ours.is_none() && theirs.is_none(),
            };
            if lies_alike {
                peers.push(self.head(self.adapt(peer, peer.entry.body)?)?);
            }
        }
        Ok(peers)
    }

    fn linker(&self, source: usize) -> Linker<'_> {
        Linker {
            copy_index: &self.copy_index,
            frame: &self.frame,
            source,
            known: &self.linked[source],
        }
    }

    fn has_parent(&self, object: &Node, class: Class) -> Result<bool> {
        Ok(object
            .relating_ids(Class::IfcRelAggregates)?
            .iter()
            .any(|parent| self.is_a(parent, class)))
    }

    /// A copy's body without what only the standing copy gives, so that this is not converted.
    fn shapeless(&self, copy: &Copy) -> Result<Hash> {
        let mut draft = Draft::open(&self.store.chunk(copy.entry.body)?);
        for attribute in ["Representation", "RepresentationMaps", "ObjectPlacement"] {
            draft.set(Draft::HEAD, attribute, Value::Null);
        }
        Ok(draft.seal(Draft::HEAD, &self.store)?.hash())
    }

    fn rename(&self, draft: &mut Draft, id: &ObjectId, standing: &Copy) -> Result<()> {
        if let Some(global_id) = draft[Draft::HEAD].values.first_mut() {
            *global_id = Value::text(id.global_id());
        }
        // In IFC2X3 a property set serves one type, and the writer would join it with its twin's.
        let sets = draft.get(Draft::HEAD, "HasPropertySets").clone();
        if self.copy_index.is_kept_apart(standing) && sets != Value::Null {
            let mut renamed = Vec::new();
            for set in sets.references() {
                let Some(set) = draft.localize(set, &*self.store)? else { continue };
                let seed = format!("{}\0{:?}", id.key(), draft.get(set, "GlobalId").as_str());
                draft.set(set, "GlobalId", Value::Text(derive_global_id(seed.as_bytes())));
                renamed.push(Ref::Local(set));
            }
            draft.set(Draft::HEAD, "HasPropertySets", Value::refs(renamed));
        }
        Ok(())
    }
}
