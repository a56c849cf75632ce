//! Records as a file has them: inverse attributes, member lists, and all instances of a class.
//!
//! A relationship is stored once on each related object. Here the copies are one [`Instance`].

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::schema::Inverse;
use ifcfed_ifc::{Chunk, Class, Graph, Hash, Node, ObjectId, Ref, Text, Value};
use parking_lot::Mutex;

use crate::Result;

/// A record, with the records that hold it if it is a relationship, a style or the like.
#[derive(Clone, Debug)]
pub(crate) struct Instance<'g> {
    pub node: Node<'g>,
    pub holders: Arc<[Node<'g>]>,
    /// Whether `holders` is all of them, rather than the one by which it was reached.
    is_whole: bool,
}

impl<'g> From<Node<'g>> for Instance<'g> {
    fn from(node: Node<'g>) -> Instance<'g> {
        Instance { node, holders: Arc::default(), is_whole: false }
    }
}

impl Instance<'_> {
    /// What a person would call it.
    pub fn label(&self) -> &str {
        let others = ["LayerSetName", "ProfileName", "Identification", "ItemReference", "GlobalId"];
        let other = || others.iter().find_map(|attribute| self.node.text(attribute));
        self.node.name().or_else(other).unwrap_or(self.node.class_name())
    }

    pub fn identity(&self) -> Identity {
        Identity::of(&self.node)
    }
}

/// The same for all stored copies of one record.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Identity {
    Object(ObjectId),
    Named(Class, Text),
    Placed((Hash, u32)),
}

impl Identity {
    fn of(node: &Node) -> Identity {
        let is_layer = node.is_a(Class::IfcPresentationLayerAssignment);
        match (node.id(), node.text(if is_layer { "Name" } else { "GlobalId" })) {
            (Some(id), _) => Identity::Object(id.clone()),
            (None, Some(name)) => Identity::Named(node.class(), name.into()),
            (None, None) => Identity::Placed(node.key()),
        }
    }
}

/// Joins copies, in the order in which they are first met.
#[derive(Default)]
struct Gathering<'g> {
    places: HashMap<Identity, usize>,
    found: Vec<(Node<'g>, Vec<Node<'g>>)>,
}

impl<'g> Gathering<'g> {
    fn add(&mut self, node: Node<'g>, holder: Option<&Node<'g>>) {
        let place = *self.places.entry(Identity::of(&node)).or_insert(self.found.len());
        if place == self.found.len() {
            self.found.push((node, Vec::new()));
        }
        self.found[place].1.extend(holder.cloned());
    }

    fn finish(self) -> Vec<Instance<'g>> {
        let whole =
            |(node, held): (_, Vec<_>)| Instance { node, holders: held.into(), is_whole: true };
        self.found.into_iter().map(whole).collect()
    }
}

/// The instances of a class, by themselves or by what one of their attributes refers to.
type IndexName = (Class, Option<&'static str>);
type Index<'g> = HashMap<Identity, Vec<Instance<'g>>>;

/// Answers what the stored form does not hold directly, and keeps the indexes that this took.
pub(crate) struct Records<'g> {
    graph: &'g dyn Graph,
    indexes: Mutex<HashMap<IndexName, Arc<Index<'g>>>>,
}

impl<'g> Records<'g> {
    pub fn new(graph: &'g dyn Graph) -> Records<'g> {
        Records { graph, indexes: Mutex::default() }
    }

    /// The records in an inverse attribute; `None` if the class has none of this name.
    pub fn inverse(&self, node: &Node<'g>, name: &str) -> Result<Option<Vec<Instance<'g>>>> {
        let declared = node.schema().layout(node.class()).and_then(|entity| entity.inverse(name));
        declared.map(|inverse| self.referring(node, inverse)).transpose()
    }

    fn referring(&self, node: &Node<'g>, inverse: &Inverse) -> Result<Vec<Instance<'g>>> {
        let (schema, class, attribute) = (node.schema(), inverse.entity, inverse.attribute);
        let mut found = Vec::new();
        for held in node.attached(class)? {
            if matches!(held.get(attribute), Value::Holder | Value::Holders) {
                found.push(Instance {
                    node: held,
                    holders: [node.clone()].into(),
                    is_whole: false,
                });
            }
        }
        if schema.holder_slot(class).is_some_and(|slot| schema.slot(class, attribute) == Some(slot))
        {
            return Ok(found);
        }
        let Some(id) = node.id().filter(|_| schema.is_a(class, Class::IfcRelationship)) else {
            let index = self.index(class, Some(attribute))?;
            found.extend(index.get(&Identity::of(node)).into_iter().flatten().cloned());
            return Ok(found);
        };
        let mut gathering = Gathering::default();
        for source in self.graph.referrers(id, &|via| schema.is_a(via, class)) {
            let Some(holder) = self.graph.object(&source)? else { continue };
            for held in holder.attached(class)? {
                if held.get(attribute).references().iter().any(|end| end.object() == Some(id)) {
                    gathering.add(held, Some(&holder));
                }
            }
        }
        found.extend(gathering.finish());
        Ok(found)
    }

    /// What `end`, which is a record's `Holder` or `Holders`, stands for.
    pub fn holders(&self, record: &Instance<'g>, end: &Value) -> Result<Vec<Node<'g>>> {
        if record.is_whole || *end == Value::Holder && !record.holders.is_empty() {
            return Ok(record.holders.to_vec());
        }
        let index = self.index(record.node.class(), None)?;
        let whole = index.get(&record.identity()).and_then(|found| found.first());
        Ok(whole.unwrap_or(record).holders.to_vec())
    }

    fn index(&self, class: Class, by: Option<&'static str>) -> Result<Arc<Index<'g>>> {
        let mut indexes = self.indexes.lock();
        if let Some(index) = indexes.get(&(class, by)) {
            return Ok(index.clone());
        }
        let mut index = Index::default();
        for record in self.all(&|own| self.graph.schema().is_a(own, class))? {
            let keys = match by {
                Some(attribute) => record.node.nodes(attribute)?.iter().map(Identity::of).collect(),
                None => vec![record.identity()],
            };
            keys.into_iter().for_each(|key| index.entry(key).or_default().push(record.clone()));
        }
        Ok(indexes.entry((class, by)).or_insert(Arc::new(index)).clone())
    }

    /// Every record of the wanted classes. Unless all are objects, this reads the whole graph.
    pub fn all(&self, wanted: &dyn Fn(Class) -> bool) -> Result<Vec<Instance<'g>>> {
        let (graph, schema) = (self.graph, self.graph.schema());
        let is_object = |class| schema.is_a(class, Class::IfcObjectDefinition);
        let only_objects = Class::all().filter(|class| wanted(*class)).all(is_object);
        let (mut gathering, mut seen) = (Gathering::default(), HashSet::default());
        let mut pending = Vec::from_iter(graph.loose().filter(|_| !only_objects).map(|l| l.hash));
        for id in graph.ids_where(&|class| !only_objects || wanted(class)) {
            let Some(object) = graph.object(&id)? else { continue };
            if !only_objects {
                pending.extend(object.chunk().children().map(|child| child.hash));
            }
            scan(&object, wanted, &mut gathering)?;
        }
        while let Some(hash) = pending.pop() {
            if seen.insert(hash) {
                let chunk: Arc<Chunk> = graph.chunks().chunk(hash)?;
                pending.extend(chunk.children().map(|child| child.hash));
                scan(&Node::head_of(graph, chunk), wanted, &mut gathering)?;
            }
        }
        Ok(gathering.finish())
    }
}

/// Gathers the wanted records of the chunk that `head` heads, and those that its records hold.
fn scan<'g>(
    head: &Node<'g>,
    wanted: &dyn Fn(Class) -> bool,
    gathering: &mut Gathering<'g>,
) -> Result<()> {
    for index in 0..head.chunk().record_count() as u32 {
        let record = if index == 0 { Some(head.clone()) } else { head.follow(&Ref::Local(index))? };
        let Some(record) = record else { continue };
        for (_, attachment) in record.attachments().filter(|(class, _)| wanted(*class)) {
            if let Some(held) = record.follow(&attachment.target)? {
                gathering.add(held, Some(&record));
            }
        }
        if wanted(record.class()) {
            gathering.add(record, None);
        }
    }
    Ok(())
}
