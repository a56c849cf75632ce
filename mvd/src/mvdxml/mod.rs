//! mvdXML 1.0 to 1.2. Elements are known by name, in any namespace.

mod compare;
mod expression;
mod matcher;
mod row;
mod rules;
mod statement;
mod template;

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::units::Scale;
use ifcfed_ifc::{Class, Hash};

use crate::compiler::Compiler;
use crate::error::suggestion;
use crate::requirements::{Check, Group, Groups, Requirement, Severity};
use crate::rule::{Rule, entity_named};
use crate::xml::{self, Element};
use crate::{ViewError, ViewSource};
use compare::Settings;
use template::Templates;

/// The instances of the roots that meet their applicability.
pub(crate) fn view(source: &ViewSource, compiler: &mut Compiler) -> Result<Rule, ViewError> {
    let document = xml::parse(&source.text, "mvdXML", &compiler.budget)?;
    let mut reader = Reader::new(document.root_element(), source, compiler)?;
    let roots = reader.roots()?;
    // Concepts are read for their faults and their exchanges; their names do not bear on a view.
    let notes = reader.compiler.notes.clone();
    let groups = reader.groups(&roots)?;
    let is_exchanged = |(root, group): &(&Root, Group)| {
        source.exchange.is_none()
            || !group.checks.is_empty()
            || root.element.descendants().all(|below| xml::name(below) != "Requirement")
    };
    let selected = roots.iter().zip(groups).filter(is_exchanged);
    let rule = Rule::Any(selected.map(|(root, _)| root.rule.clone()).collect());
    compiler.notes = notes;
    Ok(rule)
}

pub(crate) fn specification(
    source: &ViewSource,
    compiler: &mut Compiler,
) -> Result<Groups, ViewError> {
    let document = xml::parse(&source.text, "mvdXML", &compiler.budget)?;
    let mut reader = Reader::new(document.root_element(), source, compiler)?;
    let roots = reader.roots()?;
    let mut groups = reader.groups(&roots)?;
    groups.retain(|group| !group.checks.is_empty());
    let titled = reader.named("ModelView").chain([reader.document]);
    Ok(Groups {
        title: titled.filter_map(|e| xml::attribute(e, "name")).map(String::from).next(),
        groups,
    })
}

/// What an exchange says of a concept, the weightiest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Mandatory,
    Recommended,
    Excluded,
    NotRecommended,
}

/// The levels that these requirements give, in the exchanges with these uuids or else in any.
fn levels(
    requirements: &[Element],
    exchange: Option<&[String]>,
) -> Result<BTreeSet<Level>, ViewError> {
    let mut levels = BTreeSet::new();
    for requirement in requirements {
        let word = xml::attribute(*requirement, "requirement").unwrap_or("mandatory");
        let level = match word.to_ascii_lowercase().replace([' ', '_'], "-").as_str() {
            "mandatory" => Level::Mandatory,
            "recommended" => Level::Recommended,
            "excluded" => Level::Excluded,
            "not-recommended" => Level::NotRecommended,
            "not-relevant" | "optional" => continue,
            _ => {
                return Err(xml::fault(
                    *requirement,
                    format!("`{word}` is not a requirement of mvdXML"),
                ));
            }
        };
        let own = xml::attribute(*requirement, "exchangeRequirement").map(str::to_lowercase);
        if exchange.zip(own).is_none_or(|(wanted, own)| wanted.contains(&own)) {
            levels.insert(level);
        }
    }
    Ok(levels)
}

fn is_absolute(element: Element) -> bool {
    xml::attribute(element, "relativePrecision").is_some()
        && !xml::is_true(element, "relativePrecision")
}

/// Whether `reference` has the uuid of `target` in this attribute.
fn refers(reference: Element, attribute: &str, target: Element) -> bool {
    let uuids = xml::attribute(reference, attribute).zip(xml::attribute(target, "uuid"));
    uuids.is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
}

struct Root<'d> {
    element: Element<'d>,
    class: Class,
    rule: Rule,
}

struct Reader<'d, 'c, 'l> {
    document: Element<'d>,
    file: Hash,
    templates: Templates<'d>,
    settings: Arc<Settings>,
    /// The uuids of the chosen exchange requirement.
    exchange: Option<Vec<String>>,
    compiler: &'c mut Compiler<'l>,
}

impl<'d, 'c, 'l> Reader<'d, 'c, 'l> {
    fn new(
        document: Element<'d>,
        source: &ViewSource,
        compiler: &'c mut Compiler<'l>,
    ) -> Result<Self, ViewError> {
        let file = Hash::of(format!("{:?}{}", source.exchange, source.text).as_bytes());
        let settings = Arc::new(
            xml::child(document, "DefaultSettings").map(settings).transpose()?.unwrap_or_default(),
        );
        let templates = Templates::of(document);
        let mut reader = Reader { document, file, templates, settings, exchange: None, compiler };
        reader.exchange =
            source.exchange.as_deref().map(|name| reader.exchange(name)).transpose()?;
        for base in reader.named("BaseView") {
            let uuid = xml::attribute(base, "ref")
                .map_or_else(|| xml::text(base).trim().into(), String::from);
            if !uuid.is_empty()
                && reader.named("ModelView").all(|view| xml::attribute(view, "uuid") != Some(&uuid))
            {
                reader
                    .compiler
                    .notes
                    .add(format!("the base view {uuid} is not in this file, and is not used"));
            }
        }
        Ok(reader)
    }

    fn named(&self, tag: &'static str) -> impl Iterator<Item = Element<'d>> + use<'d> {
        self.document.descendants().filter(move |element| xml::name(*element) == tag)
    }

    fn exchange(&self, wanted: &str) -> Result<Vec<String>, ViewError> {
        let is_wanted = |exchange: &Element| {
            let names =
                ["name", "code", "uuid"].iter().filter_map(|key| xml::attribute(*exchange, key));
            names.into_iter().any(|name| name.eq_ignore_ascii_case(wanted))
        };
        let found = self.named("ExchangeRequirement").filter(is_wanted);
        let uuids: Vec<_> =
            found.filter_map(|e| xml::attribute(e, "uuid")).map(str::to_lowercase).collect();
        if !uuids.is_empty() {
            return Ok(uuids);
        }
        let names: Vec<_> =
            self.named("ExchangeRequirement").filter_map(|e| xml::attribute(e, "name")).collect();
        let listed =
            if names.is_empty() { "none".into() } else { format!("`{}`", names.join("`, `")) };
        let hint = suggestion(wanted, names);
        Err(ViewError::new(format!(
            "no exchange requirement is named `{wanted}` (it has {listed}){hint}"
        )))
    }

    fn roots(&mut self) -> Result<Vec<Root<'d>>, ViewError> {
        let mut roots = Vec::new();
        for element in
            self.named("ConceptRoot").filter(|root| xml::attribute(*root, "ref").is_none())
        {
            self.compiler.budget.spend_rules(1).map_err(|cause| xml::fault(element, cause))?;
            let name = xml::attribute(element, "applicableRootEntity")
                .ok_or_else(|| xml::missing(element, "`applicableRootEntity`"))?;
            let class = entity_named(name).map_err(|cause| xml::fault(element, cause))?;
            self.compiler.notes.names.insert((class, None));
            let mut rule = Rule::Class(class);
            for applicability in applicabilities(element) {
                rule = rule.and(self.applicability(applicability, class)?);
            }
            roots.push(Root { element, class, rule });
        }
        if roots.is_empty() {
            self.compiler.notes.add("the file has no concept root, so it applies to nothing");
        }
        Ok(roots)
    }

    /// One group for each root.
    fn groups(&mut self, roots: &[Root<'d>]) -> Result<Vec<Group>, ViewError> {
        let has_requirements = self.named("Requirement").next().is_some();
        let below = |wanted: fn(&Element) -> bool| -> Vec<(&Root, Element)> {
            let within =
                roots.iter().flat_map(|root| root.element.descendants().map(move |e| (root, e)));
            within.filter(|(_, element)| wanted(element)).collect()
        };
        let overrides =
            below(|e| xml::attribute(*e, "baseConcept").is_some() && xml::is_true(*e, "override"));
        let specialized =
            below(|e| xml::name(*e) == "ConceptRoot" && xml::attribute(*e, "ref").is_some());
        let mut groups = Vec::new();
        for root in roots {
            let (mut applicability, mut exceptions) = (root.rule.clone(), Vec::new());
            for (other, reference) in
                specialized.iter().filter(|(_, r)| refers(*r, "ref", root.element))
            {
                match reference
                    .parent_element()
                    .is_some_and(|setting| xml::is_true(setting, "override"))
                {
                    true => exceptions.push(other.rule.clone()),
                    false => applicability = applicability.or(other.rule.clone()),
                }
            }
            let mut checks = Vec::from_iter(occurrence_check(root)?);
            let mut concepts = xml::listed(root.element, "Concepts", "Concept");
            let mut next = 0;
            while let Some(concept) = concepts.get(next).copied() {
                next += 1;
                concepts.extend(xml::listed(concept, "SubConcepts", "Concept"));
                let replacing =
                    overrides.iter().filter(|(_, e)| refers(*e, "baseConcept", concept));
                let replaced = replacing.map(|(other, _)| other.rule.clone());
                let exceptions = exceptions.iter().cloned().chain(replaced).collect();
                let check = self.check(root, concept, has_requirements)?;
                checks.extend(check.map(|check| Check { exceptions, ..check }));
            }
            groups.push(Group { applicability, checks });
        }
        Ok(groups)
    }

    fn check(
        &mut self,
        root: &Root,
        concept: Element<'d>,
        has_requirements: bool,
    ) -> Result<Option<Check>, ViewError> {
        let made = self.concept(concept, root.class)?;
        let stated = xml::listed(concept, "Requirements", "Requirement");
        let level = match levels(&stated, self.exchange.as_deref())?.first() {
            Some(level) => *level,
            None if !has_requirements => Level::Mandatory,
            None if stated.is_empty() && self.exchange.is_none() => Level::Recommended,
            None => return Ok(None),
        };
        let Some(Requirement { text, rule }) = made else { return Ok(None) };
        let requirement = match level {
            Level::Mandatory => Requirement::new(format!("needs {text}"), rule),
            Level::Recommended => Requirement::new(format!("should have {text}"), rule),
            Level::Excluded => Requirement::new(format!("may not have {text}"), rule.negated()),
            Level::NotRecommended => {
                Requirement::new(format!("should not have {text}"), rule.negated())
            }
        };
        let is_binding = matches!(level, Level::Mandatory | Level::Excluded);
        Ok(Some(Check {
            name: format!(
                "{}: {}",
                root.name(),
                xml::attribute(concept, "name").unwrap_or("concept")
            ),
            severity: if is_binding { Severity::Error } else { Severity::Warning },
            requirements: vec![requirement],
            ..Check::default()
        }))
    }
}

impl Root<'_> {
    fn name(&self) -> &str {
        xml::attribute(self.element, "name").unwrap_or(self.class.name())
    }
}

fn applicabilities(root: Element) -> impl Iterator<Item = Element> {
    xml::children(root, "Applicability").chain(xml::children(root, "ApplicabilityRules"))
}

/// The check of how many instances a root must have, if it says.
fn occurrence_check(root: &Root) -> Result<Option<Check>, ViewError> {
    let Some(element) = applicabilities(root.element).next() else { return Ok(None) };
    let (least, max_count) =
        (xml::number(element, "minOccurrence")?, xml::number(element, "maxOccurrence")?);
    let name = format!("{}: number of instances", root.name());
    let check = Check { name, min_count: least.unwrap_or(0), max_count, ..Check::default() };
    Ok(least.or(max_count).map(|_| check))
}

fn settings(element: Element) -> Result<Settings, ViewError> {
    let precision = xml::number(element, "precision")?.unwrap_or(0.0);
    let mut settings = Settings { precision, is_absolute: is_absolute(element), ..<_>::default() };
    for unit in xml::children(element, "Units").flat_map(xml::elements) {
        let word = |name| xml::attribute(unit, name).unwrap_or_default().to_ascii_uppercase();
        let power = match word("Prefix").as_str() {
            _ if xml::name(unit) != "IfcSIUnit" => None,
            "" => Some(0),
            "KILO" => Some(3),
            "DECI" => Some(-1),
            "CENTI" => Some(-2),
            "MILLI" => Some(-3),
            _ => None,
        };
        let power = power.ok_or_else(|| {
            xml::fault(unit, "this unit is not supported; use an IfcSIUnit, plain or with kilo, deci, centi or milli")
        })?;
        let (power, offset) = match word("Name").as_str() {
            "SQUARE_METRE" => (2 * power, 0.0),
            "CUBIC_METRE" => (3 * power, 0.0),
            "GRAM" => (power - 3, 0.0),
            "DEGREE_CELSIUS" => (power, 273.15),
            _ => (power, 0.0),
        };
        settings.units.insert(word("UnitType"), Scale { factor: 10_f64.powi(power), offset });
    }
    Ok(settings)
}
