//! Attribute values, and the references among them.

use crate::{Class, Hash, ObjectId, Text};

/// A reference to the first record of another chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkRef {
    /// The chunk's content hash.
    pub hash: Hash,
    /// The class of its first record, so that a reader can pass it by unread.
    pub class: Class,
    /// Whether a file gets a copy for each reference, rather than one for all.
    pub owned: bool,
    /// Whether it, or a chunk below it, names an object or holds a property.
    pub indexed: bool,
}

/// What a `#n` in a file becomes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Ref {
    /// A record of the same chunk or draft.
    Local(u32),
    /// A resource in a chunk of its own.
    Chunk(ChunkRef),
    /// Another object.
    Object(ObjectId),
    /// A record that belongs to an object: its placement, or a grid's axis.
    Part(Box<Part>),
    /// A relationship, by GlobalId, as space boundaries refer to each other.
    Relationship(Text),
}

/// The record that an attribute of an object refers to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Part {
    /// The object.
    pub object: ObjectId,
    /// The attribute's position.
    pub slot: u32,
    /// Which of the attribute's references.
    pub index: u32,
}

/// The position of `ObjectPlacement` in every product of every schema.
pub const PLACEMENT_SLOT: usize = 5;

impl Ref {
    /// A reference to an object's `ObjectPlacement`.
    pub fn placement_of(object: ObjectId) -> Ref {
        Ref::Part(Box::new(Part { object, slot: PLACEMENT_SLOT as u32, index: 0 }))
    }

    /// The object that this names, as a whole or by a part.
    pub fn object(&self) -> Option<&ObjectId> {
        match self {
            Ref::Object(object) => Some(object),
            Ref::Part(part) => Some(&part.object),
            _ => None,
        }
    }
}

/// One parameter of a record.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// `$`
    #[default]
    Null,
    /// `*`
    Derived,
    /// An integer.
    Int(i64),
    /// A finite real.
    Real(f64),
    /// A string, decoded.
    Text(Text),
    /// An enumeration item or logical, in upper case and without its dots.
    Enum(Text),
    /// The digits of a binary.
    Binary(Text),
    /// A number that no `f64` or `i64` holds, such as `1.#INF`, as it was spelled.
    Raw(Text),
    /// A value with its defined type, such as `IFCLABEL('a')`.
    Typed(Class, Box<Value>),
    /// Any other keyword with parameters: an unknown type, or a part of a complex instance.
    Named(Text, Vec<Value>),
    /// An aggregate.
    List(Vec<Value>),
    /// A reference.
    Ref(Ref),
    /// In an attachment, the record that holds it.
    Holder,
    /// In an attachment, the list of all the records that hold it.
    Holders,
}

impl Value {
    /// A string.
    pub fn text(text: &str) -> Value {
        Value::Text(text.into())
    }

    /// An enumeration item.
    pub fn item(item: &str) -> Value {
        Value::Enum(item.into())
    }

    /// A value of a defined type.
    pub fn typed(class: Class, value: Value) -> Value {
        Value::Typed(class, Box::new(value))
    }

    /// A list of reals.
    pub fn reals(numbers: impl IntoIterator<Item = f64>) -> Value {
        Value::List(numbers.into_iter().map(Value::Real).collect())
    }

    /// A list of references.
    pub fn refs(references: impl IntoIterator<Item = Ref>) -> Value {
        Value::List(references.into_iter().map(Value::Ref).collect())
    }

    /// The value without its defined type.
    pub fn plain(&self) -> &Value {
        match self {
            Value::Typed(_, inner) => inner.plain(),
            other => other,
        }
    }

    /// The text of a string or an enumeration item.
    pub fn as_str(&self) -> Option<&str> {
        match self.plain() {
            Value::Text(text) | Value::Enum(text) => Some(text),
            _ => None,
        }
    }

    /// An integer or a real.
    pub fn as_f64(&self) -> Option<f64> {
        match self.plain() {
            Value::Int(number) => Some(*number as f64),
            Value::Real(number) => Some(*number),
            _ => None,
        }
    }

    /// The items of a list; nothing for `$`; any other value as the only item.
    pub fn items(&self) -> &[Value] {
        match self.plain() {
            Value::List(items) => items,
            Value::Null => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// Every reference in the value, in order.
    pub fn references(&self) -> Vec<&Ref> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(value) = pending.pop() {
            match value {
                Value::Ref(reference) => found.push(reference),
                Value::Typed(_, inner) => pending.push(inner),
                Value::List(items) | Value::Named(_, items) => pending.extend(items.iter().rev()),
                _ => {}
            }
        }
        found
    }

    /// Lets `keep` change each reference. One that it refuses leaves its list, or becomes `$`.
    pub fn retain_references(&mut self, keep: &mut impl FnMut(&mut Ref) -> bool) {
        match self {
            Value::Ref(reference) => {
                let is_kept = keep(reference);
                if !is_kept {
                    *self = Value::Null;
                }
            }
            Value::Typed(_, inner) => inner.retain_references(keep),
            Value::Named(_, items) => items.iter_mut().for_each(|v| v.retain_references(keep)),
            Value::List(items) => items.retain_mut(|item| match item {
                Value::Ref(reference) => keep(reference),
                other => {
                    other.retain_references(keep);
                    true
                }
            }),
            _ => {}
        }
    }
}

impl From<Ref> for Value {
    fn from(reference: Ref) -> Value {
        Value::Ref(reference)
    }
}
