//! A selector's comparisons: some value from a source passes.

use std::collections::BTreeSet;

use ifcfed_ifc::{Node, Schema};

use crate::data::{Datum, associations, attribute, properties};
use crate::engine::{Engine, Subject, any};
use crate::error::suggestion;
use crate::key::cells;
use crate::pattern::{Name, Pattern};
use crate::rule::{Rule, Scope, Test, entities};
use crate::{Context, Key, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Equal,
    Contains,
    Above,
    AtLeast,
    Below,
    AtMost,
}

#[derive(Clone, Debug)]
pub(super) enum Comparison {
    Exists,
    Is(bool),
    Like(Pattern),
    /// With the text as a number, where it is one.
    Literal(Operator, Option<f64>, String),
}

impl Comparison {
    fn passes(&self, value: &Datum) -> Result<bool> {
        match (self, value) {
            (_, Datum::Null) => Ok(false),
            (_, Datum::List(items)) => any(items, |item| self.passes(item)),
            (Comparison::Exists, _) => Ok(true),
            (Comparison::Is(wanted), Datum::Bool(own)) => Ok(wanted == own),
            (_, Datum::Text(text)) => self.passes_text(text),
            (_, Datum::Record(record)) => self.passes_text(record.label()),
            (_, Datum::Bool(own)) => Ok(self.passes_number(u8::from(*own).into())),
            (_, Datum::Int(own)) => Ok(self.passes_number(*own as f64)),
            (_, Datum::Real(own)) => Ok(self.passes_number(*own)),
            (_, Datum::Map(_)) => Ok(false),
        }
    }

    fn passes_text(&self, own: &str) -> Result<bool> {
        Ok(match self {
            Comparison::Exists => true,
            Comparison::Like(pattern) => pattern.matches(own)?,
            Comparison::Is(_) | Comparison::Literal(Operator::Above | Operator::Below, ..) => false,
            Comparison::Literal(Operator::Contains, _, text) => own.contains(text),
            Comparison::Literal(_, _, text) => own == text,
        })
    }

    fn passes_number(&self, own: f64) -> bool {
        let Comparison::Literal(operator, Some(wanted), _) = *self else { return false };
        match operator {
            Operator::Equal | Operator::Contains => own == wanted,
            Operator::Above => own > wanted,
            Operator::AtLeast => own >= wanted,
            Operator::Below => own < wanted,
            Operator::AtMost => own <= wanted,
        }
    }
}

#[derive(Debug)]
pub(super) enum Source {
    NameOrId,
    Attribute(String),
    PredefinedType,
    Property(Name, Name),
    Material,
    Classification,
    Query(Key),
}

#[derive(Debug)]
pub(super) struct Facet {
    source: Source,
    wanted: Comparison,
}

impl Facet {
    pub fn rule(source: Source, wanted: Comparison) -> Rule {
        Rule::test(Facet { source, wanted })
    }

    fn any_text(&self, texts: [Option<&str>; 2]) -> Result<bool> {
        any(texts.into_iter().flatten(), |text| self.wanted.passes_text(text))
    }

    /// The verdict by the subject's own values; `None` if it has none, so that its type's count.
    fn by_own<'g>(
        &self,
        engine: &Engine<'g>,
        subject: &Subject<'g>,
        (set, name): (&str, &str),
    ) -> Result<Option<bool>> {
        if !properties::may_hold(subject, name)? {
            return Ok(None);
        }
        let mut verdict = None;
        for own in properties::own_sets(subject.node()?)?.iter().filter(|s| s.name() == Some(set)) {
            for property in properties::members(own)?.iter().filter(|p| p.name() == name) {
                match property.datum(engine)? {
                    Datum::Null => {}
                    value if self.wanted.passes(&value)? => return Ok(Some(true)),
                    _ => verdict = Some(false),
                }
            }
        }
        Ok(verdict)
    }

    fn property<'g>(
        &self,
        engine: &Engine<'g>,
        subject: &Subject<'g>,
        (set, name): (&Name, &Name),
    ) -> Result<bool> {
        let Some(exact) = set.exact().zip(name.exact()) else {
            let sets = properties::sets(subject, &|own| set.matches(own))?;
            return any(sets.iter().flat_map(|(_, members)| members), |property| {
                Ok(name.matches(property.name())?
                    && self.wanted.passes(&property.datum(engine)?)?)
            });
        };
        if self.reads_table(engine.context) {
            return self.wanted.passes(&cells(engine, exact.0, exact.1, subject.node()?)?);
        }
        match (self.by_own(engine, subject, exact)?, subject.type_id()?) {
            (None, Some(of_type)) => engine.remember(self, of_type, |of_type| {
                Ok(self.by_own(engine, of_type, exact)? == Some(true))
            }),
            (verdict, _) => Ok(verdict == Some(true)),
        }
    }
}

impl Test for Facet {
    fn holds<'g>(&self, engine: &Engine<'g>, subject: &Subject<'g>) -> Result<bool> {
        match &self.source {
            Source::NameOrId => {
                self.any_text([subject.node()?.name(), subject.id().map(|id| id.global_id())])
            }
            Source::Attribute(name) => {
                self.wanted.passes(&attribute(engine, &subject.node()?.clone().into(), name)?)
            }
            Source::PredefinedType => {
                self.any_text([associations::predefined_type(subject)?.as_deref(), None])
            }
            Source::Property(set, name) => self.property(engine, subject, (set, name)),
            Source::Material => any(associations::materials(subject)?, |material| {
                self.any_text([material.name(), material.text("Category")])
            }),
            Source::Classification => any(associations::classifications(subject)?, |r: Node| {
                self.any_text([r.name(), associations::identification(&r)])
            }),
            Source::Query(key) => self.wanted.passes(&key.value(engine, subject.node()?)?),
        }
    }

    fn scope(&self) -> Scope {
        match &self.source {
            Source::NameOrId => Scope::Name,
            Source::Attribute(name) if name == "Name" || name == "GlobalId" => Scope::Name,
            Source::Attribute(name) if PLAIN_ATTRIBUTES.contains(name.as_str()) => Scope::Own,
            Source::Attribute(_) | Source::Query(_) => Scope::Anything,
            _ => Scope::Inherited,
        }
    }

    fn sought_name(&self) -> Option<&str> {
        let Comparison::Literal(Operator::Equal, _, text) = &self.wanted else { return None };
        match &self.source {
            Source::NameOrId => Some(text),
            Source::Attribute(name) if name == "Name" => Some(text),
            _ => None,
        }
    }

    fn reads_table(&self, context: &Context) -> bool {
        match &self.source {
            Source::Property(Name::Exact(table), Name::Exact(_)) => context.table(table).is_some(),
            Source::Query(key) => key.table_column(context).is_some(),
            _ => false,
        }
    }

    fn add_notes(&self, schema: &Schema, notes: &mut BTreeSet<String>) {
        let Source::Attribute(name) = &self.source else { return };
        let known = || {
            entities().filter_map(|class| schema.entity(class)).flat_map(|entity| {
                let explicit = entity.attributes.iter().map(|attribute| attribute.name);
                explicit.chain(entity.inverses.iter().map(|inverse| inverse.name))
            })
        };
        if known().all(|attribute| attribute != name) {
            let hint = suggestion(name, known().collect::<BTreeSet<_>>());
            notes.insert(format!("no class of {} has an attribute {name}{hint}", schema.version()));
        }
    }
}

/// The names of objects' explicit attributes, less any that is also an inverse.
static PLAIN_ATTRIBUTES: std::sync::LazyLock<BTreeSet<&str>> = std::sync::LazyLock::new(|| {
    let (mut explicit, mut inverse) = (BTreeSet::new(), BTreeSet::new());
    for schema in ifcfed_ifc::Version::ALL.map(ifcfed_ifc::Version::schema) {
        let objects =
            entities().filter(|c| schema.is_a(*c, ifcfed_ifc::Class::IfcObjectDefinition));
        for entity in objects.filter_map(|class| schema.entity(class)) {
            explicit.extend(entity.attributes.iter().map(|attribute| attribute.name));
            inverse.extend(entity.inverses.iter().map(|inverse| inverse.name));
        }
    }
    &explicit - &inverse
});
