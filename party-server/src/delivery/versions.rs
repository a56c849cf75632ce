//! The objects that one party holds of another's, and the differences between two such sets.

use std::sync::Arc;

use ifcfed_ifc::{
    Change, Chunks, Class, Entry, Graph, Hash, Header, Model, ObjectId, Scratch, Version,
};
use ifcfed_proto::v1::{ObjectVersion, SharedModel};

use crate::objects::empty_like;

/// Parts of an owner's models, by its numbers for them, in order of priority.
#[derive(Clone, Default)]
pub struct Delivery {
    pub models: Vec<(u32, Model)>,
    /// The sum of the hashes of all object versions, which a change updates at its own cost.
    cursor: u128,
}

/// For each model that differs, its changes.
pub type Differences = Vec<(u32, Vec<Change>)>;

impl Delivery {
    /// The delivery of these models.
    pub fn of(models: Vec<(u32, Model)>) -> Delivery {
        Delivery::default().followed_by(models).0
    }

    /// The delivery of `models`, and how it differs from this one.
    pub fn followed_by(&self, models: Vec<(u32, Model)>) -> (Delivery, Differences) {
        let mut next = Delivery { models, cursor: self.cursor };
        let gone = self.models.iter().filter(|(number, _)| next.model(*number).is_none());
        let mut differences: Differences =
            gone.map(|(number, old)| (*number, empty_like(old).changes_since(old))).collect();
        for (number, model) in &next.models {
            let old = self.model(*number).cloned().unwrap_or_else(|| empty_like(model));
            differences.push((*number, model.changes_since(&old)));
        }
        differences.retain(|(_, changes)| !changes.is_empty());
        for (number, changes) in &differences {
            for change in changes {
                let old = self.model(*number).and_then(|old| old.get(change.id()));
                let weight = |entry: Option<&Arc<Entry>>| {
                    entry.map_or(0, |entry| version_hash(*number, entry))
                };
                next.cursor =
                    next.cursor.wrapping_add(weight(change.entry())).wrapping_sub(weight(old));
            }
        }
        (next, differences)
    }

    /// What a subscriber says that it holds. It knows each object's version, and no content.
    pub fn from_manifest(manifest: Vec<ObjectVersion>) -> Delivery {
        let mut entries = std::collections::BTreeMap::<u32, Vec<Arc<Entry>>>::new();
        for ObjectVersion { model, key, body, stand_in } in manifest {
            let (id, body) =
                (ObjectId::from_key(&key), Hash::from_slice(&body).unwrap_or_default());
            let entry = Entry {
                id,
                class: Class::Unknown,
                body,
                stand_in,
                links: Box::default(),
                properties: Default::default(),
                name_mark: None,
            };
            entries.entry(model).or_default().push(Arc::new(entry));
        }
        let model =
            |entries| Model::new(Header::new(Version::Ifc4), entries, Arc::new(Scratch::default()));
        Delivery::of(entries.into_iter().map(|(number, e)| (number, model(e))).collect())
    }

    pub fn manifest(&self) -> impl Iterator<Item = ObjectVersion> {
        self.models.iter().flat_map(|(number, model)| {
            model.entries().map(|entry| version(*number, &Change::Put(entry.clone())))
        })
    }

    pub fn model(&self, number: u32) -> Option<&Model> {
        self.models.iter().find(|(own, _)| *own == number).map(|(_, model)| model)
    }

    /// Empty for a delivery of nothing.
    pub fn cursor(&self) -> Vec<u8> {
        if self.cursor == 0 { Vec::new() } else { self.cursor.to_be_bytes().into() }
    }

    /// The models as a receipt lists them.
    pub fn listed(&self) -> Vec<SharedModel> {
        let listed = |(number, model): &(u32, Model)| SharedModel {
            number: *number,
            schema: model.header().schema.clone(),
        };
        self.models.iter().map(listed).collect()
    }

    /// The same objects, read from another store.
    pub fn with_chunks(self, chunks: &Arc<dyn Chunks>) -> Delivery {
        let models = self
            .models
            .into_iter()
            .map(|(number, model)| (number, model.with_chunks(chunks.clone())));
        Delivery { models: models.collect(), ..self }
    }

    /// Whether it has the object itself, and not just a stand-in.
    pub fn holds(&self, id: &ObjectId) -> bool {
        self.models.iter().any(|(_, model)| model.get(id).is_some_and(|entry| !entry.stand_in))
    }

    /// The objects that it has themselves; one that two models have comes twice.
    pub fn held(&self) -> impl Iterator<Item = &ObjectId> {
        self.models
            .iter()
            .flat_map(|(_, model)| model.entries())
            .filter(|entry| !entry.stand_in)
            .map(|entry| &entry.id)
    }
}

/// The header that a replica of a model with this schema gets.
pub fn header_for(schema: &str) -> Header {
    Header { schema: schema.into(), entities: Vec::new() }.anonymous()
}

pub fn version(model: u32, change: &Change) -> ObjectVersion {
    ObjectVersion {
        model,
        key: change.id().key().into(),
        body: change.entry().map_or_else(Vec::new, |entry| entry.body.0.into()).into(),
        stand_in: change.entry().is_some_and(|entry| entry.stand_in),
    }
}

fn version_hash(model: u32, entry: &Entry) -> u128 {
    let text = [
        &model.to_be_bytes()[..],
        &entry.body.0,
        &[u8::from(entry.stand_in)],
        entry.id.key().as_bytes(),
    ];
    u128::from_be_bytes(Hash::of(&text.concat()).0)
}
