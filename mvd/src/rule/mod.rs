//! The one form that every view compiles to.

mod evaluate;
mod narrow;

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::Arc;

use ifcfed_ifc::{Class, Schema, Version};

use crate::engine::{Engine, Path, Subject};
use crate::error::suggestion;
use crate::{Context, Result};

/// A condition on one object or record.
#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// Each holds; with none, everything.
    All(Vec<Rule>),
    /// One holds; with none, nothing.
    Any(Vec<Rule>),
    Not(Box<Rule>),
    /// The first holds and the second does not. The second also removes what the first keeps.
    Except(Box<[Rule; 2]>),
    /// It is of this class or a subclass.
    Class(Class),
    /// It is of one of exactly these classes.
    Exactly(BTreeSet<Class>),
    /// It has one of these GlobalIds.
    Ids(BTreeSet<String>),
    /// The graph has this schema.
    Schema(Version),
    Test(Arc<dyn Test>),
    Follow(Box<Follow>),
}

/// Relationships lead from the object to one for which `target` holds.
#[derive(Clone, Debug)]
pub(crate) struct Follow {
    pub path: Path,
    pub target: Rule,
    /// Whether the objects that it leads to are selected too.
    pub keep: bool,
}

/// What a [`Test`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scope {
    /// Identity and name, which a stand-in has too.
    Name,
    /// The object's own records. It passes on something that is there, never on an absence.
    Own,
    /// As `Own`, with what the object inherits from its type.
    Inherited,
    /// Anything, so that no party can decide it alone.
    Anything,
}

/// A condition on values. Two with the same `Debug` text are the same condition.
pub(crate) trait Test: Debug + Send + Sync {
    fn holds<'g>(&self, engine: &Engine<'g>, subject: &Subject<'g>) -> Result<bool>;

    fn scope(&self) -> Scope;

    /// A text that whatever passes has as its name or as its GlobalId.
    fn sought_name(&self) -> Option<&str> {
        None
    }

    /// Whether it reads a linked table.
    fn reads_table(&self, _: &Context) -> bool {
        false
    }

    /// What the subject has where the test looks, in words, to explain a failure.
    fn findings<'g>(&self, _: &Engine<'g>, _: &Subject<'g>) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Adds what a user should know of it under this schema.
    fn add_notes(&self, _: &Schema, _: &mut BTreeSet<String>) {}
}

impl Rule {
    pub const EVERYTHING: Rule = Rule::All(Vec::new());
    pub const NOTHING: Rule = Rule::Any(Vec::new());

    pub fn test(test: impl Test + 'static) -> Rule {
        Rule::Test(Arc::new(test))
    }

    pub fn follow(path: Path, target: Rule) -> Rule {
        Rule::Follow(Box::new(Follow { path, target, keep: false }))
    }

    pub fn negated(self) -> Rule {
        match self {
            Rule::Not(inner) => *inner,
            other => Rule::Not(Box::new(other)),
        }
    }

    pub fn and(self, other: Rule) -> Rule {
        let parts = |rule| if let Rule::All(parts) = rule { parts } else { vec![rule] };
        let mut all = parts(self);
        all.extend(parts(other));
        if all.len() == 1 { all.remove(0) } else { Rule::All(all) }
    }

    pub fn or(self, other: Rule) -> Rule {
        let parts = |rule| if let Rule::Any(parts) = rule { parts } else { vec![rule] };
        let mut any = parts(self);
        for part in parts(other) {
            match (any.last_mut(), part) {
                (Some(Rule::Ids(ids)), Rule::Ids(more)) => ids.extend(more),
                (_, part) => any.push(part),
            }
        }
        if any.len() == 1 { any.remove(0) } else { Rule::Any(any) }
    }

    pub fn children(&self) -> &[Rule] {
        match self {
            Rule::All(rules) | Rule::Any(rules) => rules,
            Rule::Not(rule) => std::slice::from_ref(rule),
            Rule::Except(pair) => &pair[..],
            Rule::Follow(follow) => std::slice::from_ref(&follow.target),
            _ => &[],
        }
    }

    /// This rule and all within it.
    pub fn walk(&self) -> impl Iterator<Item = &Rule> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|rule| pending.extend(rule.children())))
    }

    /// The verdict for every instance of exactly this class, if the class alone settles it.
    pub fn by_class(&self, schema: &Schema, class: Class) -> Option<bool> {
        let combine = |rules: &[Rule], decisive: bool| {
            let mut verdict = Some(!decisive);
            for rule in rules {
                match rule.by_class(schema, class) {
                    Some(value) if value == decisive => return Some(decisive),
                    Some(_) => {}
                    None => verdict = None,
                }
            }
            verdict
        };
        match self {
            Rule::All(rules) => combine(rules, false),
            Rule::Any(rules) => combine(rules, true),
            Rule::Not(rule) => rule.by_class(schema, class).map(|verdict| !verdict),
            Rule::Except(pair) => match pair.each_ref().map(|rule| rule.by_class(schema, class)) {
                [Some(false), _] | [_, Some(true)] => Some(false),
                [first, Some(false)] => first,
                _ => None,
            },
            Rule::Class(wanted) => Some(schema.is_a(class, *wanted)),
            Rule::Exactly(classes) => Some(classes.contains(&class)),
            Rule::Schema(version) => Some(schema.version() == *version),
            Rule::Ids(_) | Rule::Test(_) | Rule::Follow(_) => None,
        }
    }

    /// Whether an instance of exactly this class can pass.
    pub fn admits(&self, schema: &Schema, class: Class) -> bool {
        self.by_class(schema, class) != Some(false)
    }

    /// See [`Test::sought_name`].
    pub fn sought_name(&self) -> Option<&str> {
        match self {
            Rule::Test(test) => test.sought_name(),
            Rule::All(rules) => rules.iter().find_map(Rule::sought_name),
            _ => None,
        }
    }

    /// The followed relationships whose ends are selected too.
    pub fn kept(&self) -> impl Iterator<Item = &Follow> {
        self.walk().filter_map(|rule| match rule {
            Rule::Follow(follow) if follow.keep => Some(&**follow),
            _ => None,
        })
    }

    pub fn add_notes(&self, schema: &Schema, notes: &mut BTreeSet<String>) {
        for rule in self.walk() {
            if let Rule::Test(test) = rule {
                test.add_notes(schema, notes);
            }
        }
    }
}

/// The classes that are entities in some schema.
pub(crate) fn entities() -> impl Iterator<Item = Class> {
    Class::all().filter(|class| Version::Ifc4.schema().layout(*class).is_some())
}

/// Whether instances of the class are objects.
pub(crate) fn is_object(class: Class) -> bool {
    Version::Ifc4.schema().is_a(class, Class::IfcObjectDefinition)
}

/// Like [`Rule::Class`], but also in IFC2X3, which has spatial elements without their supertype.
pub(crate) fn subclasses(class: Class) -> Rule {
    if class != Class::IfcSpatialElement {
        return Rule::Class(class);
    }
    Rule::Class(class).or(Rule::Class(Class::IfcSpatialStructureElement))
}

/// The entity with this name in any letter case, or an error with a suggestion.
pub(crate) fn entity_named(name: &str) -> Result<Class, String> {
    let found = Class::named(name).filter(|class| Version::Ifc4.schema().layout(*class).is_some());
    found.ok_or_else(|| {
        let has_prefix = name.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("ifc"));
        let full = if has_prefix { name.to_owned() } else { format!("Ifc{name}") };
        format!("no IFC class is named `{name}`{}", suggestion(&full, entities().map(Class::name)))
    })
}
