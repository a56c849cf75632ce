//! IDS 1.0, the Information Delivery Specification.

mod facets;
mod restriction;
mod values;
mod xsd_regex;

use std::collections::BTreeSet;

use ifcfed_ifc::{Class, Version};

use crate::compiler::Compiler;
use crate::engine::{Path, Reach};
use crate::requirements::{Check, Group, Groups, Requirement, Severity};
use crate::rule::{Rule, entities, entity_named};
use crate::xml::{self, Element};
use crate::{Error, ViewError};
use facets::{Facet, Source, Verdict};
use restriction::Restriction;

const PART_OF: [Class; 6] = [
    Class::IfcRelAggregates,
    Class::IfcRelAssignsToGroup,
    Class::IfcRelContainedInSpatialStructure,
    Class::IfcRelNests,
    Class::IfcRelVoidsElement,
    Class::IfcRelFillsElement,
];

/// What any of the specifications applies to.
pub(crate) fn view(text: &str, compiler: &mut Compiler) -> Result<Rule, ViewError> {
    let (_, specifications) = read(text, compiler)?;
    let selecting = |read: Specification| read.unusable.map_or(Ok(read.group.applicability), Err);
    Ok(Rule::Any(specifications.into_iter().map(selecting).collect::<Result<_, _>>()?))
}

pub(crate) fn specification(text: &str, compiler: &mut Compiler) -> Result<Groups, ViewError> {
    let (title, specifications) = read(text, compiler)?;
    Ok(Groups { title, groups: specifications.into_iter().map(|read| read.group).collect() })
}

struct Specification {
    group: Group,
    /// Why its applicability can match nothing.
    unusable: Option<ViewError>,
}

fn read(
    text: &str,
    compiler: &mut Compiler,
) -> Result<(Option<String>, Vec<Specification>), ViewError> {
    let document = xml::parse(text, "ids", &compiler.budget)?;
    let root = document.root_element();
    let title = xml::child(root, "info").and_then(|info| xml::child(info, "title")).map(xml::text);
    let listed = xml::listed(root, "specifications", "specification");
    if listed.is_empty() {
        return Err(xml::missing(root, "at least one <specification>"));
    }
    let mut reader = Reader { compiler, invalid: None };
    Ok((
        title,
        listed.into_iter().map(|each| reader.specification(each)).collect::<Result<_, _>>()?,
    ))
}

struct Reader<'c, 'l> {
    compiler: &'c mut Compiler<'l>,
    /// The first thing in this specification that is well formed, yet that IDS forbids.
    invalid: Option<ViewError>,
}

impl Reader<'_, '_> {
    fn specification(&mut self, element: Element) -> Result<Specification, ViewError> {
        let applies = xml::child(element, "applicability")
            .ok_or_else(|| xml::missing(element, "<applicability>"))?;
        let mut applicability = match xml::child(applies, "entity") {
            Some(_) => Rule::EVERYTHING,
            None if xml::elements(applies).next().is_none() => {
                return Err(xml::missing(applies, "at least one facet"));
            }
            None => Rule::Class(Class::IfcObjectDefinition),
        };
        for facet in xml::elements(applies) {
            applicability = applicability.and(self.facet(facet, Verdict::Right)?.rule);
        }
        let unusable = self.invalid.clone();
        let facets = xml::children(element, "requirements").flat_map(xml::elements);
        let requirements: Vec<_> = facets.map(|f| self.requirement(f)).collect::<Result<_, _>>()?;

        // Drafts before 1.0 had these on the specification.
        let occurs = |name| xml::attribute(applies, name).or(xml::attribute(element, name));
        let is_prohibited = occurs("maxOccurs") == Some("0");
        if is_prohibited && !requirements.is_empty() {
            self.mark_invalid(element, "a prohibited specification may not have requirements");
        }
        let check = Check {
            name: xml::attribute(element, "name").unwrap_or("specification").into(),
            description: ["description", "instructions"]
                .iter()
                .find_map(|name| xml::attribute(element, name))
                .map(String::from),
            severity: Severity::Error,
            min_count: usize::from(!is_prohibited && occurs("minOccurs") != Some("0")),
            requirements: match is_prohibited {
                true => vec![Requirement::new("no such object may exist", Rule::NOTHING)],
                false => requirements,
            },
            fault: self
                .invalid
                .take()
                .map(|fault| format!("the specification is invalid: {fault}")),
            ..Check::default()
        };
        Ok(Specification { group: Group { applicability, checks: vec![check] }, unusable })
    }

    fn mark_invalid(&mut self, element: Element, cause: impl Into<String>) {
        self.invalid.get_or_insert_with(|| xml::fault(element, cause));
    }

    fn requirement(&mut self, facet: Element) -> Result<Requirement, ViewError> {
        let drafted = match ["minOccurs", "maxOccurs"].map(|name| xml::attribute(facet, name)) {
            [_, Some("0")] => "prohibited",
            [Some("0"), _] => "optional",
            _ => "required",
        };
        let cardinality = xml::attribute(facet, "cardinality").unwrap_or(drafted);
        let is_structural = matches!(xml::name(facet), "entity" | "partOf");
        let (sought, verb) = match cardinality {
            "required" => (Verdict::Right, "needs"),
            "prohibited" => (Verdict::Right, "may not have"),
            "optional" if !is_structural => (Verdict::Wrong, "if present, needs"),
            other => {
                return Err(xml::fault(
                    facet,
                    format!("`{other}` is not a cardinality of this facet"),
                ));
            }
        };
        let Requirement { text, rule } = self.facet(facet, sought)?;
        let rule = if cardinality == "required" { rule } else { rule.negated() };
        Ok(Requirement::new(format!("{verb} {text}"), rule))
    }

    fn facet(&mut self, element: Element, sought: Verdict) -> Result<Requirement, ViewError> {
        self.compiler.budget.spend_rules(1).map_err(|cause| xml::fault(element, cause))?;
        let source = match xml::name(element) {
            "entity" => return self.entity(element),
            "partOf" => return self.part_of(element),
            "material" => Source::Material,
            "classification" => Source::Classification(self.optional(element, "system")?),
            "attribute" => Source::Attribute(self.required(element, "name")?),
            "property" => {
                let is_draft = xml::child(element, "name").is_some();
                let name = self.required(element, if is_draft { "name" } else { "baseName" })?;
                let data_type = xml::attribute(element, "dataType").map(str::to_ascii_uppercase);
                if let Some(unknown) =
                    data_type.as_ref().filter(|name| Class::named(name).is_none())
                {
                    self.mark_invalid(element, format!("no IFC type is named `{unknown}`"));
                }
                Source::Property { set: self.required(element, "propertySet")?, name, data_type }
            }
            other => return Err(xml::fault(element, format!("<{other}> is not an IDS facet"))),
        };
        let facet = Facet { source, value: self.optional(element, "value")?, sought };
        Ok(Requirement::new(facet.to_string(), Rule::test(facet)))
    }

    fn optional(&mut self, facet: Element, name: &str) -> Result<Option<Restriction>, ViewError> {
        Restriction::child(facet, name, &mut self.compiler.budget)
    }

    fn required(&mut self, facet: Element, name: &str) -> Result<Restriction, ViewError> {
        self.optional(facet, name)?.ok_or_else(|| xml::missing(facet, &format!("<{name}>")))
    }

    fn entity(&mut self, element: Element) -> Result<Requirement, ViewError> {
        let name = self.required(element, "name")?;
        let mut classes = BTreeSet::new();
        for class in entities() {
            match name.accepts_text(class.keyword()) {
                Ok(is_named) => classes.extend(is_named.then_some(class)),
                Err(Error::View(error)) => return Err(xml::fault(element, error.cause)),
                Err(other) => return Err(xml::fault(element, other.to_string())),
            }
        }
        for literal in &name.literals {
            let cause = match entity_named(literal) {
                Ok(class) if class.keyword() != literal => {
                    format!("IDS names classes in upper case; write `{}`", class.keyword())
                }
                Ok(class) => {
                    if in_ifc2x3(class).is_none() {
                        self.compiler.notes.names.insert((class, None));
                    }
                    continue;
                }
                Err(cause) => cause,
            };
            match classes.is_empty() {
                true => self.mark_invalid(element, cause),
                false => self.compiler.notes.add(cause),
            }
        }
        let mapped: Vec<Rule> = classes.iter().copied().filter_map(in_ifc2x3).collect();
        let mut rule = mapped.into_iter().fold(Rule::Exactly(classes), Rule::or);
        let mut text = format!("class {name}");
        if let Some(wanted) = self.optional(element, "predefinedType")? {
            text += &format!(" of predefined type {wanted}");
            let (source, sought) = (Source::PredefinedType, Verdict::Right);
            rule = rule.and(Rule::test(Facet { source, value: Some(wanted), sought }));
        }
        Ok(Requirement::new(text, rule))
    }

    fn part_of(&mut self, element: Element) -> Result<Requirement, ViewError> {
        let entity =
            xml::child(element, "entity").ok_or_else(|| xml::missing(element, "<entity>"))?;
        let whole = self.entity(entity)?;
        let mut via = Vec::new();
        for name in xml::attribute(element, "relation").unwrap_or_default().split_whitespace() {
            let known = Class::named(name).filter(|class| PART_OF.contains(class));
            via.push(known.ok_or_else(|| {
                xml::fault(element, format!("`{name}` is not a relation of <partOf>"))
            })?);
        }
        let by: String = via.iter().map(|relation| format!(", by {relation}")).collect();
        let path = Path::up(if via.is_empty() { &PART_OF } else { &via }, Reach::Many);
        Ok(Requirement::new(
            format!("a whole of {}{by}", whole.text),
            Rule::follow(path, whole.rule),
        ))
    }
}

/// How IFC2X3 spells a class that it has only as a type: a general occurrence with that type.
fn in_ifc2x3(class: Class) -> Option<Rule> {
    let schema = Version::Ifc2x3.schema();
    let of_type =
        Class::named(&format!("{class}Type")).filter(|_| schema.entity(class).is_none())?;
    let general = schema.entity(of_type)?.lineage.get(1)?.name().strip_suffix("Type")?;
    let mut occurrences = BTreeSet::from([Class::named(general)?]);
    if class == Class::IfcVibrationIsolator {
        occurrences.insert(Class::IfcEquipmentElement);
    }
    let typed = Rule::follow(Path::to_type(), Rule::Exactly([of_type].into()));
    Some(Rule::All(vec![Rule::Schema(Version::Ifc2x3), Rule::Exactly(occurrences), typed]))
}
