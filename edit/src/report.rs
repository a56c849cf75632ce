//! What a comparison reports.

use std::fmt;

use ifcfed_ifc::{Node, ObjectId};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

/// Names an object for a reader.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    /// Its key in the model; `global_id` in JSON.
    #[serde(rename = "global_id", serialize_with = "put_id", deserialize_with = "take_id")]
    pub id: ObjectId,
    /// Its class.
    pub class: String,
    /// Its `Name`.
    pub name: Option<String>,
}

impl Object {
    pub(crate) fn of(node: &Node) -> Object {
        Object {
            id: node.id().cloned().unwrap_or_default(),
            class: node.class_name().into(),
            name: node.name().map(Into::into),
        }
    }
}

/// What about an object differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Aspect {
    /// Whether it exists; only in conflicts.
    Existence,
    /// Its class.
    Class,
    /// One of its attributes.
    Attribute,
    /// Where it is within what it is placed in.
    Placement,
    /// Its shape, with its styles and layers.
    Geometry,
    /// A property set or quantity set, apart from its members.
    PropertySet,
    /// One property or quantity.
    Property,
    /// Its type.
    Type,
    /// Its material.
    Material,
    /// The storey or space that contains it.
    Container,
    /// Any other relationship in which it is related.
    Relationship,
    /// The order of what it nests.
    Order,
}

/// One thing that changed in an object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Difference {
    /// What kind of thing.
    pub kind: Aspect,
    /// Which: an attribute, `Set.Property`, or a relationship's class.
    pub name: Option<String>,
    /// What it was; null if there was none.
    pub old: Json,
    /// What it is; null if there is none.
    pub new: Json,
}

/// An object that both models have, with what changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChangedObject {
    /// The object, as the later model has it.
    #[serde(flatten)]
    pub object: Object,
    /// Never empty.
    pub changes: Vec<Difference>,
}

/// Why two objects with different GlobalIds are taken as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Evidence {
    /// The caller knew it.
    Lineage,
    /// They hold the same.
    Content,
    /// Objects that are already paired refer to them, or they to those.
    References,
    /// They agree in class, and in tag, name or position.
    Likeness,
}

/// An object whose GlobalId was renewed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Match {
    /// Its earlier id.
    #[serde(serialize_with = "put_id", deserialize_with = "take_id")]
    pub from: ObjectId,
    /// Its later id.
    #[serde(serialize_with = "put_id", deserialize_with = "take_id")]
    pub to: ObjectId,
    /// Why they were paired.
    pub by: Evidence,
}

/// How two models differ. Each list is sorted by id.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Diff {
    /// Objects of the later model only.
    pub added: Vec<Object>,
    /// Objects of the earlier model only.
    pub removed: Vec<Object>,
    /// Objects of both that differ, matched ones among them.
    pub changed: Vec<ChangedObject>,
    /// Objects of both under different GlobalIds, changed or not.
    pub matched: Vec<Match>,
}

impl Diff {
    /// Whether there is nothing to report, not even a renewed GlobalId.
    pub fn is_empty(&self) -> bool {
        self.added.is_empty()
            && self.removed.is_empty()
            && self.changed.is_empty()
            && self.matched.is_empty()
    }

    /// Its counts.
    pub fn summary(&self) -> Summary {
        Summary {
            added: self.added.len(),
            changed: self.changed.len(),
            removed: self.removed.len(),
            matched: self.matched.clone(),
        }
    }
}

/// How many objects a [`Diff`] would list.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// Objects of the later model only.
    pub added: usize,
    /// Objects of both that differ.
    pub changed: usize,
    /// Objects of the earlier model only.
    pub removed: usize,
    /// The renewed GlobalIds, which a history keeps as lineage.
    pub matched: Vec<Match>,
}

fn put_id<S: Serializer>(id: &ObjectId, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(id.global_id())
}

fn take_id<'de, D: Deserializer<'de>>(input: D) -> Result<ObjectId, D::Error> {
    String::deserialize(input).map(|text| ObjectId::new(&text))
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.class, self.id.global_id().escape_debug())?;
        self.name.as_ref().map_or(Ok(()), |name| write!(f, " {name:?}"))
    }
}

/// An aspect with its name, such as `property Pset_WallCommon.IsExternal`.
pub(crate) struct Subject<'n>(pub Aspect, pub Option<&'n str>);

impl fmt::Display for Subject<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Aspect::PropertySet => f.write_str("property set")?,
            other => f.write_str(&format!("{other:?}").to_lowercase())?,
        }
        self.1.map_or(Ok(()), |name| write!(f, " {}", name.escape_debug()))
    }
}

/// A reported value on one line. Text is quoted and escaped, so a file cannot steer a terminal.
pub(crate) struct Plain<'v>(pub &'v Json);

impl fmt::Display for Plain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Json::Null => f.write_str("none"),
            Json::String(text) => write!(f, "{text:?}"),
            Json::Array(items) => {
                let items: Vec<String> = items.iter().map(|item| Plain(item).to_string()).collect();
                write!(f, "({})", items.join(", "))
            }
            Json::Object(fields) => match Object::deserialize(self.0) {
                Ok(object) => write!(f, "{object}"),
                Err(_) => {
                    let field = |(key, value): (&String, &Json)| {
                        format!("{} {}", key.escape_debug(), Plain(value))
                    };
                    write!(f, "{{{}}}", fields.iter().map(field).collect::<Vec<_>>().join(", "))
                }
            },
            other => write!(f, "{other}"),
        }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = Subject(self.kind, self.name.as_deref());
        match self.old == self.new {
            true => write!(f, "{subject}: changed within {}", Plain(&self.new)),
            false => write!(f, "{subject}: {} -> {}", Plain(&self.old), Plain(&self.new)),
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} added, {} changed, {} removed", self.added, self.changed, self.removed)?;
        match self.matched.len() {
            0 => Ok(()),
            count => write!(f, ", {count} matched across renewed GlobalIds"),
        }
    }
}

/// One line for each object and each change, then the counts.
impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Match { from, to, by } in &self.matched {
            let (from, to) = (from.global_id().escape_debug(), to.global_id().escape_debug());
            writeln!(f, "= {from} -> {to} (matched by {})", format!("{by:?}").to_lowercase())?;
        }
        self.added.iter().try_for_each(|object| writeln!(f, "+ {object}"))?;
        self.removed.iter().try_for_each(|object| writeln!(f, "- {object}"))?;
        for changed in &self.changed {
            writeln!(f, "~ {}", changed.object)?;
            changed.changes.iter().try_for_each(|change| writeln!(f, "    {change}"))?;
        }
        write!(f, "{}", self.summary())
    }
}
