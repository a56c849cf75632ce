//! Writes once what several sources repeat and the schema wants unique.
//!
//! All is scanned before anything is decided, so the result does not depend on the order of reading.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{
    Change, Chunk, ChunkRef, Chunks, Class, Draft, Entry, Graph, Hash, Model, Node, Ref, Result,
    Schema, Scratch, Text, Value, Version,
};
use rayon::prelude::*;

use crate::Federation;
use crate::rewrite::{Edit, Pass, Rewritten};

const IDENTITY: [&str; 3] = ["GlobalId", "Name", "Description"];

/// The values of [`IDENTITY`].
type Identity = [Option<Text>; 3];

impl Federation {
    /// All of it, as a model to write.
    pub fn to_model(&self) -> Result<Model> {
        let entries = self.ids().into_par_iter().filter_map(|id| self.entry(&id).transpose());
        let entries = entries.collect::<Result<_>>()?;
        let whole = Model::new(self.header().clone(), entries, self.chunks().clone());
        self.without_repeats(whole.with_loose(self.loose()))
    }

    /// Makes an extract of it fit to write: each application is there once and has an identifier of
    /// its own, and an IFC2X3 property set has one relationship.
    pub fn without_repeats(&self, extract: Model) -> Result<Model> {
        if self.sources().len() < 2 {
            return Ok(extract);
        }
        let store = Scratch::over([extract.chunks().clone()]);
        let repeats = Repeats::of(&extract, &store)?;
        if repeats.applications.is_empty() && repeats.definitions.is_empty() {
            return Ok(extract);
        }
        let (model, done) = (extract.with_chunks(store.clone()), Rewritten::default());
        let rewrite = |hash| done.of(hash, &repeats, &model, &store);
        let change = |entry: &&Arc<Entry>| {
            let body = rewrite(entry.body)?.map_or(entry.body, |body| body.hash);
            Ok((body != entry.body)
                .then(|| Change::Put(Arc::new(Entry { body, ..Entry::clone(entry) }))))
        };
        let entries = Vec::from_iter(model.entries());
        let changes = entries.par_iter().with_min_len(16).filter_map(|e| change(e).transpose());
        let changes: Vec<Change> = changes.collect::<Result<_>>()?;
        let loose = model.loose().map_or(Ok(None), |loose| rewrite(loose.hash))?;
        Ok(model.with_changes(changes).with_loose(loose))
    }
}

struct Repeats {
    schema: &'static Schema,
    /// What takes the place of each application that does not stay.
    applications: HashMap<Hash, ChunkRef>,
    /// For each property set with several relationships, by its GlobalId, the one that stays.
    definitions: HashMap<Text, Identity>,
}

impl Repeats {
    fn of(model: &Model, store: &Scratch) -> Result<Repeats> {
        let (applications, definitions) = Default::default();
        let mut repeats = Repeats { schema: model.schema(), applications, definitions };
        let (mut applications, mut identities) = (Vec::new(), HashMap::<_, Vec<_>>::default());
        let (mut level, mut seen) = (Vec::from_iter(model.roots()), HashSet::default());
        while !level.is_empty() {
            level.retain(|hash| seen.insert(*hash));
            let scan = |hash: &Hash| {
                let head = Node::head_of(model, store.chunk(*hash)?);
                let children = head.chunk().children().filter(|child| repeats.enters(child));
                let children = Vec::from_iter(children.map(|child| child.hash));
                let application = head.is_a(Class::IfcApplication).then(|| head.chunk().clone());
                Ok((children, application, definitions_in(&head)?))
            };
            let found: Vec<_> =
                level.par_iter().with_min_len(16).map(scan).collect::<Result<_>>()?;
            level.clear();
            for (children, application, definitions) in found {
                level.extend(children);
                applications.extend(application);
                for (_, set, identity) in definitions {
                    identities.entry(set).or_default().push(identity);
                }
            }
        }
        let differing =
            identities.into_iter().filter(|(_, all)| all.iter().any(|one| *one != all[0]));
        repeats.definitions =
            differing.filter_map(|(set, all)| Some((set, all.into_iter().min()?))).collect();
        repeats.settle_applications(model, applications, store)?;
        Ok(repeats)
    }

    /// Of those with one name and version the first stays, and a taken identifier gets longer.
    /// The project's own comes first.
    fn settle_applications(
        &mut self,
        model: &Model,
        all: Vec<Arc<Chunk>>,
        store: &Scratch,
    ) -> Result<()> {
        let history = model.project()?.map_or(Ok(None), |project| project.node("OwnerHistory"))?;
        let leading = history.map_or(Ok(None), |history| history.node("OwningApplication"))?;
        let leading = leading.map(|application| application.chunk().hash());
        let described = |chunk: Arc<Chunk>| {
            let (hash, head) = (chunk.hash(), Node::head_of(model, chunk.clone()));
            let texts = ["ApplicationFullName", "Version", "ApplicationIdentifier"]
                .map(|name| head.text(name).unwrap_or_default().to_owned());
            ((Some(hash) != leading, texts, hash), chunk)
        };
        let (mut releases, mut identifiers) = (BTreeMap::new(), BTreeSet::new());
        for ((_, texts, hash), chunk) in all.into_iter().map(described).collect::<BTreeMap<_, _>>()
        {
            let [name, version, identifier] = texts;
            let longer = format!("{identifier} ({name}, {version})");
            let release = (name, version);
            let stays = match releases.get(&release) {
                Some(first) => *first,
                None if identifiers.insert(identifier) => chunk.reference(),
                None => {
                    let mut draft = Draft::open(&chunk);
                    draft.set(Draft::HEAD, "ApplicationIdentifier", Value::text(&longer));
                    identifiers.insert(longer);
                    draft.seal(Draft::HEAD, store)?.reference()
                }
            };
            releases.insert(release, stays);
            self.applications.extend((stays.hash != hash).then_some((hash, stays)));
        }
        Ok(())
    }
}

impl Pass for Repeats {
    fn enters(&self, child: &ChunkRef) -> bool {
        matches!(child.class, Class::IfcOwnerHistory | Class::IfcApplication)
            || self.schema.is_a(child.class, Class::IfcRoot)
    }

    /// Gives a set's relationships one identity, so that the writer joins them.
    fn edit(&self, edit: &mut Edit) -> Result<()> {
        if self.definitions.is_empty() {
            return Ok(());
        }
        for (index, set, own) in definitions_in(&edit.original)? {
            let stays = self.definitions.get(&set).filter(|stays| **stays != own);
            for (attribute, text) in IDENTITY.into_iter().zip(stays.into_iter().flatten()) {
                edit.draft_mut().set(
                    index,
                    attribute,
                    text.clone().map_or(Value::Null, Value::Text),
                );
            }
        }
        Ok(())
    }

    fn settle(&self, chunk: Arc<Chunk>) -> Result<ChunkRef> {
        Ok(self.applications.get(&chunk.hash()).copied().unwrap_or_else(|| chunk.reference()))
    }
}

/// In IFC2X3, each relationship of a chunk that gives a property set, with that set's GlobalId.
fn definitions_in(head: &Node) -> Result<Vec<(u32, Text, Identity)>> {
    let (mut found, is_ifc2x3) = (Vec::new(), head.schema().version() == Version::Ifc2x3);
    for (index, class) in (0..).zip(head.chunk().classes()).take_while(|_| is_ifc2x3) {
        if class == Class::IfcRelDefinesByProperties
            && let Some(definition) = head.follow(&Ref::Local(index))?
            && let Some(set) = definition.node("RelatingPropertyDefinition")?
            && let Some(set) = set.text_at(0)
        {
            found.push((
                index,
                set.into(),
                IDENTITY.map(|name| definition.text(name).map(Text::from)),
            ));
        }
    }
    Ok(found)
}
