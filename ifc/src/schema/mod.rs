//! What IFC2X3, IFC4 and IFC4X3 declare: entities, attributes, inverses and types.

mod class;
mod table;
mod traits;

use std::fmt;
use std::sync::{LazyLock, OnceLock};

pub use class::Class;
pub(crate) use traits::{Numeric, Packing, Traits};

/// The keyword of a placeholder for an object of another model. It is in no schema.
pub const DEFERRED_REFERENCE: &str = "IFCDEFERREDREFERENCE";

/// A family of schema releases that share one table. Later versions compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Version {
    /// IFC2X3, and the releases before it.
    Ifc2x3,
    /// IFC4 with its addenda.
    Ifc4,
    /// IFC4X3, and the drafts IFC4X1 and IFC4X2 that led to it.
    Ifc4x3,
}

impl Version {
    /// Oldest first.
    pub const ALL: [Version; 3] = [Version::Ifc2x3, Version::Ifc4, Version::Ifc4x3];

    /// The family of a `FILE_SCHEMA` name, and whether its table describes that very release.
    pub fn nearest(declared: &str) -> Option<(Version, bool)> {
        // Every graph is asked for its version often.
        if let Some(version) = Version::ALL.into_iter().find(|v| v.identifier() == declared) {
            return Some((version, true));
        }
        let name = declared.trim().to_ascii_uppercase();
        let release = name.strip_prefix("IFC")?;
        Some(match release {
            "2X3" | "2X3_TC1" | "2X3_FINAL" => (Version::Ifc2x3, true),
            "4" | "4_ADD1" | "4_ADD2" | "4_ADD2_TC1" => (Version::Ifc4, true),
            "4X3" | "4X3_TC1" | "4X3_ADD1" | "4X3_ADD2" => (Version::Ifc4x3, true),
            _ if release.starts_with("2X4") => (Version::Ifc4, false),
            _ if release.starts_with('2') => (Version::Ifc2x3, false),
            _ if release.starts_with("4X") => (Version::Ifc4x3, false),
            _ if release.starts_with('4') => (Version::Ifc4, false),
            _ => return None,
        })
    }

    /// The family's name.
    pub fn name(self) -> &'static str {
        ["IFC2X3", "IFC4", "IFC4X3"][self as usize]
    }

    /// The name that a new file declares in its header.
    pub fn identifier(self) -> &'static str {
        ["IFC2X3", "IFC4", "IFC4X3_ADD2"][self as usize]
    }

    /// The family's table, read at first use.
    pub fn schema(self) -> &'static Schema {
        static SCHEMAS: [LazyLock<Schema>; 3] = [
            LazyLock::new(|| {
                Schema::new(Version::Ifc2x3, include_str!("../../schemas/ifc2x3.txt"))
            }),
            LazyLock::new(|| Schema::new(Version::Ifc4, include_str!("../../schemas/ifc4.txt"))),
            LazyLock::new(|| {
                Schema::new(Version::Ifc4x3, include_str!("../../schemas/ifc4x3.txt"))
            }),
        ];
        &SCHEMAS[self as usize]
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The four EXPRESS aggregates.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AggregateKind {
    List,
    Array,
    Set,
    Bag,
}

/// The type of an attribute, or what a defined type stands for.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer,
    Real,
    Number,
    Text,
    Boolean,
    Logical,
    Binary,
    /// An entity, defined type, enumeration or select.
    Named(Class),
    Aggregate {
        kind: AggregateKind,
        min: u32,
        max: Option<u32>,
        of: &'static Type,
    },
}

impl Type {
    /// The type of the items, through any depth of aggregates.
    pub fn innermost(mut self) -> Type {
        while let Type::Aggregate { of, .. } = self {
            self = *of;
        }
        self
    }

    /// Whether this is a SET or BAG, whose order means nothing.
    pub fn is_unordered(self) -> bool {
        matches!(self, Type::Aggregate { kind: AggregateKind::Set | AggregateKind::Bag, .. })
    }
}

/// An explicit attribute.
#[derive(Clone, Copy, Debug)]
pub struct Attribute {
    /// As the schema spells it.
    pub name: &'static str,
    /// Whether `$` is allowed.
    pub optional: bool,
    /// Whether this entity computes it, so that a file has `*`.
    pub derived: bool,
    /// Its declared type.
    pub kind: Type,
}

/// An inverse attribute: the instances of `entity` whose `attribute` refers to this one.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug)]
pub struct Inverse {
    pub name: &'static str,
    pub entity: Class,
    pub attribute: &'static str,
    pub min: u32,
    pub max: Option<u32>,
}

/// An entity, with all that it inherits.
#[derive(Clone, Debug, Default)]
pub struct Entity {
    /// The entity itself, then each supertype up to the root.
    pub lineage: Vec<Class>,
    /// Whether only its subtypes may be instantiated.
    pub is_abstract: bool,
    /// In the order of a file's parameters.
    pub attributes: Vec<Attribute>,
    /// Inherited ones first.
    pub inverses: Vec<Inverse>,
}

impl Entity {
    /// The position of the attribute with exactly this name.
    pub fn slot(&self, name: &str) -> Option<usize> {
        self.attributes.iter().position(|attribute| attribute.name == name)
    }

    /// The inverse attribute with exactly this name.
    pub fn inverse(&self, name: &str) -> Option<&Inverse> {
        self.inverses.iter().find(|inverse| inverse.name == name)
    }
}

/// What a schema says that a name is.
#[derive(Debug)]
pub enum Declaration {
    /// An entity.
    Entity(Entity),
    /// Another name for a type.
    Defined(Type),
    /// An enumeration's items, in upper case.
    Enumeration(Vec<&'static str>),
    /// A select's direct members.
    Select(Vec<Class>),
}

/// The table of one [`Version`].
pub struct Schema {
    version: Version,
    declarations: Vec<Option<Declaration>>,
    traits: Vec<OnceLock<Traits>>,
}

impl Schema {
    fn new(version: Version, table: &'static str) -> Schema {
        Schema {
            version,
            declarations: table::parse(table).expect("the compiled-in schema table is well formed"),
            traits: (0..Class::COUNT).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Which version this is.
    pub fn version(&self) -> Version {
        self.version
    }

    /// What this version declares under the name.
    #[inline]
    pub fn declaration(&self, class: Class) -> Option<&Declaration> {
        self.declarations[class as usize].as_ref()
    }

    /// The entity, if this version has it.
    #[inline]
    pub fn entity(&self, class: Class) -> Option<&Entity> {
        match self.declaration(class)? {
            Declaration::Entity(entity) => Some(entity),
            _ => None,
        }
    }

    /// The entity as this version has it, or else as another does: real files mix versions.
    #[inline]
    pub fn layout(&self, class: Class) -> Option<&Entity> {
        if class == Class::Unknown || self.declaration(class).is_some() {
            return self.entity(class);
        }
        [Version::Ifc4, Version::Ifc4x3, Version::Ifc2x3]
            .into_iter()
            .find_map(|version| version.schema().entity(class))
    }

    /// Whether `class` is `ancestor` or one of its subtypes.
    #[inline]
    pub fn is_a(&self, class: Class, ancestor: Class) -> bool {
        class == ancestor || self.layout(class).is_some_and(|e| e.lineage.contains(&ancestor))
    }

    /// The position of an entity's attribute.
    pub fn slot(&self, class: Class, attribute: &str) -> Option<usize> {
        self.layout(class)?.slot(attribute)
    }

    /// Follows defined types to a simple type, an aggregate, an entity, an enumeration or a select.
    pub fn underlying(&self, mut kind: Type) -> Type {
        while let Type::Named(class) = kind
            && let Some(Declaration::Defined(inner)) = self.declaration(class)
        {
            kind = *inner;
        }
        kind
    }

    /// Whether an instance or typed value of `class` may stand where `expected` is declared.
    pub fn admits(&self, expected: Class, class: Class) -> bool {
        match self.declaration(expected) {
            Some(Declaration::Select(members)) => members.iter().any(|m| self.admits(*m, class)),
            _ => self.is_a(class, expected),
        }
    }

    /// The slot by which a relationship, style or layer of this class points at its holders.
    pub fn holder_slot(&self, class: Class) -> Option<usize> {
        self.traits(class).holder_slot
    }

    #[inline]
    pub(crate) fn traits(&self, class: Class) -> &Traits {
        self.traits[class as usize].get_or_init(|| Traits::of(self, class))
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.version.name())
    }
}
