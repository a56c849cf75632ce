//! A row: what an expression's parameters stand for in one match of a template.

use std::rc::Rc;

use ifcfed_ifc::{Class, Value};

use crate::records::Instance;

/// An attribute's value, or one item of it.
#[derive(Clone, Debug)]
pub(super) enum Item<'g> {
    Record(Instance<'g>),
    /// With the record that has it, and its type where that is only declared.
    Plain(Value, Option<Class>, ifcfed_ifc::Node<'g>),
}

impl Item<'_> {
    pub fn class(&self) -> Option<Class> {
        match self {
            Item::Record(record) => Some(record.node.class()),
            Item::Plain(Value::Typed(class, _), ..) => Some(*class),
            Item::Plain(_, declared, _) => *declared,
        }
    }
}

/// What a parameter stands for in one row.
#[derive(Debug)]
pub(super) struct Bound<'g> {
    pub item: Item<'g>,
    /// The size of the collection that it is in.
    pub among: Option<usize>,
}

/// By the places of an expression's parameters.
pub(super) type Row<'g> = Vec<Option<Rc<Bound<'g>>>>;
