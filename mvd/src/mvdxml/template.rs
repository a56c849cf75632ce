//! Concept templates, with their references expanded.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::{Class, Version};

use super::expression::{Expression, SELF};
use crate::ViewError;
use crate::compiler::Compiler;
use crate::xml::{self, Element};

/// What is asked of one record or value.
#[derive(Debug, Default)]
pub(super) struct EntityRule {
    /// `None` takes any; `Unknown` is a name that no schema has.
    pub class: Option<Class>,
    pub id: Option<String>,
    pub constraints: Vec<Expression>,
    pub attributes: Vec<AttributeRule>,
    /// Sub-templates, each for a subclass.
    pub refinements: Vec<Arc<EntityRule>>,
    /// Every RuleID here and below.
    pub ids: BTreeSet<String>,
}

#[derive(Debug)]
pub(super) struct AttributeRule {
    pub name: String,
    pub id: Option<String>,
    pub constraints: Vec<Expression>,
    /// The old dialects' `Cardinality`.
    pub count: Option<(usize, usize)>,
    pub entities: Vec<Arc<EntityRule>>,
    pub ids: BTreeSet<String>,
    /// Whether a record that does not meet it is no instance of the entity rule above.
    pub is_demanding: bool,
}

impl EntityRule {
    fn finish(mut self) -> Arc<EntityRule> {
        let below = self.attributes.iter().map(|rule| &rule.ids);
        let below = below.chain(self.refinements.iter().map(|rule| &rule.ids));
        self.ids = below.flatten().chain(&self.id).cloned().collect();
        Arc::new(self)
    }
}

/// The templates of one file.
pub(super) struct Templates<'d> {
    by_uuid: HashMap<String, Element<'d>>,
    compiled: HashMap<Vec<(String, String)>, Arc<EntityRule>>,
    /// The templates that are being expanded.
    open: Vec<Element<'d>>,
    depth: usize,
}

impl<'d> Templates<'d> {
    pub fn of(root: Element<'d>) -> Templates<'d> {
        let all = root.descendants().filter(|element| xml::name(*element) == "ConceptTemplate");
        let keyed = all.filter_map(|t| Some((xml::attribute(t, "uuid")?.to_lowercase(), t)));
        Templates { by_uuid: keyed.collect(), compiled: <_>::default(), open: Vec::new(), depth: 0 }
    }

    /// The templates that a concept or an applicability names, as one; `None` if it names none.
    pub fn used_by(
        &mut self,
        user: Element<'d>,
        compiler: &mut Compiler,
    ) -> Result<Option<Arc<EntityRule>>, ViewError> {
        let references = references(user);
        let spelled = |(reference, prefix): &(Element, &str)| {
            (xml::attribute(*reference, "ref").unwrap_or_default().to_owned(), (*prefix).to_owned())
        };
        let key: Vec<_> = references.iter().map(spelled).collect();
        if key.is_empty() || self.compiled.contains_key(&key) {
            return Ok(self.compiled.get(&key).cloned());
        }
        let mut rule = EntityRule::default();
        for (reference, prefix) in references {
            self.include(self.target(reference)?, prefix, &mut rule, compiler)?;
        }
        Ok(Some(self.compiled.entry(key).or_insert(rule.finish()).clone()))
    }

    fn target(&self, reference: Element) -> Result<Element<'d>, ViewError> {
        if xml::attribute(reference, "applicableEntityRuleID").is_some() {
            return Err(xml::fault(reference, "`applicableEntityRuleID` is not supported"));
        }
        let Some(uuid) = xml::attribute(reference, "ref") else {
            return Err(xml::missing(
                reference,
                "`ref`; a template in another file is not supported",
            ));
        };
        let found = self.by_uuid.get(&uuid.to_lowercase()).copied();
        found.ok_or_else(|| xml::fault(reference, format!("no template has the uuid {uuid}")))
    }

    /// Adds a template's rules and sub-templates. One that refers to itself is not entered again.
    fn include(
        &mut self,
        template: Element<'d>,
        prefix: &str,
        into: &mut EntityRule,
        compiler: &mut Compiler,
    ) -> Result<(), ViewError> {
        if self.open.contains(&template) {
            return Ok(());
        }
        self.open.push(template);
        let general = applicable_entities(template);
        let owner = general.first().copied().or(into.class);
        for rule in xml::listed(template, "Rules", "AttributeRule") {
            into.attributes.push(self.attribute_rule(rule, owner, prefix, compiler)?);
        }
        let is_narrower = |class: &Class| {
            let is_below =
                |above: &Class| Version::ALL.iter().any(|v| v.schema().is_a(*class, *above));
            general.is_empty() || !general.contains(class) && general.iter().any(is_below)
        };
        let below = template.descendants().skip(1).filter(|e| xml::name(*e) == "ConceptTemplate");
        for sub in below {
            for class in applicable_entities(sub).into_iter().filter(is_narrower) {
                let mut refined = EntityRule { class: Some(class), ..EntityRule::default() };
                for rule in xml::listed(sub, "Rules", "AttributeRule") {
                    refined.attributes.push(self.attribute_rule(
                        rule,
                        Some(class),
                        prefix,
                        compiler,
                    )?);
                }
                into.refinements.extend((!refined.attributes.is_empty()).then(|| refined.finish()));
            }
        }
        self.open.pop();
        Ok(())
    }

    fn attribute_rule(
        &mut self,
        element: Element<'d>,
        owner: Option<Class>,
        prefix: &str,
        compiler: &mut Compiler,
    ) -> Result<AttributeRule, ViewError> {
        self.depth += 1;
        let spent = compiler.budget.spend_rules(1).and(compiler.budget.check_nesting(self.depth));
        spent.map_err(|cause| xml::fault(element, cause))?;
        let name = xml::attribute(element, "AttributeName")
            .ok_or_else(|| xml::missing(element, "`AttributeName`"))?;
        if let Some(owner) = owner.filter(|owner| *owner != Class::Unknown) {
            compiler.notes.names.insert((owner, Some(name.into())));
        }
        let own_id = xml::attribute(element, "RuleID");
        let mut entities = Vec::new();
        for rule in xml::listed(element, "EntityRules", "EntityRule") {
            // The first dialect puts the rules for subclasses within the rule for their superclass.
            let nested = xml::listed(rule, "EntityRules", "EntityRule");
            for rule in [rule].into_iter().chain(nested) {
                entities.push(self.entity_rule(rule, own_id, prefix, compiler)?);
            }
        }
        let id = own_id.map(|id| format!("{prefix}{id}"));
        let ids: BTreeSet<_> =
            entities.iter().flat_map(|rule| &rule.ids).chain(&id).cloned().collect();
        let copied = ids.iter().map(String::len).sum::<usize>() + name.len();
        compiler.budget.spend_rules(copied / 64).map_err(|cause| xml::fault(element, cause))?;
        let constraints = constraints(element, &[own_id], &BTreeSet::new(), prefix, compiler)?;
        let count = match xml::attribute(element, "Cardinality") {
            Some("Zero") => Some((0, 0)),
            Some("ZeroToOne") => Some((0, 1)),
            Some("One") => Some((1, 1)),
            Some("OneToMany") => Some((1, usize::MAX)),
            None | Some("_asSchema" | "ZeroToMany") => None,
            Some(other) => {
                compiler
                    .notes
                    .add(format!("the Cardinality `{other}` is not supported, and not checked"));
                None
            }
        };
        let constrains_value =
            |rule: &Arc<EntityRule>| !rule.constraints.is_empty() && rule.attributes.is_empty();
        let is_demanding =
            count.is_some() || !constraints.is_empty() || entities.iter().any(constrains_value);
        self.depth -= 1;
        Ok(AttributeRule { name: name.into(), id, constraints, count, entities, ids, is_demanding })
    }

    fn entity_rule(
        &mut self,
        element: Element<'d>,
        attribute_id: Option<&str>,
        prefix: &str,
        compiler: &mut Compiler,
    ) -> Result<Arc<EntityRule>, ViewError> {
        compiler.budget.spend_rules(1).map_err(|cause| xml::fault(element, cause))?;
        let class = xml::attribute(element, "EntityName").map(|name| class_named(name, compiler));
        let own_id = xml::attribute(element, "RuleID");
        let id = own_id.map(|id| format!("{prefix}{id}"));
        let mut rule = EntityRule { class, id, ..EntityRule::default() };
        let attributes = xml::listed(element, "AttributeRules", "AttributeRule");
        for attribute in attributes.into_iter().filter(|rule| fixed_value(*rule).is_none()) {
            rule.attributes.push(self.attribute_rule(attribute, class, prefix, compiler)?);
        }
        for (reference, more) in references(element) {
            match self.target(reference) {
                Ok(template) => {
                    self.include(template, &format!("{prefix}{more}"), &mut rule, compiler)?
                }
                // Official views leave out partial templates that they refer to.
                Err(error) => compiler.notes.add(error.cause),
            }
        }
        let below = rule.attributes.iter().flat_map(|rule| &rule.ids).cloned().collect();
        rule.constraints = constraints(element, &[own_id, attribute_id], &below, prefix, compiler)?;
        Ok(rule.finish())
    }
}

/// A class or type by name; `Unknown`, with a note, if no schema has it.
pub(super) fn class_named(name: &str, compiler: &mut Compiler) -> Class {
    match Class::named(name) {
        Some(class) => compiler.notes.names.insert((class, None)),
        None => compiler.notes.general.insert(format!("no IFC schema has a class {name}")),
    };
    Class::named(name).unwrap_or(Class::Unknown)
}

fn applicable_entities(template: Element) -> Vec<Class> {
    let names = xml::attribute(template, "applicableEntity").unwrap_or_default();
    names.split([' ', ';', ',']).filter_map(Class::named).collect()
}

/// The template references of an element, each with its `IdPrefix`.
fn references<'d>(user: Element<'d>) -> Vec<(Element<'d>, &'d str)> {
    let prefixed = |reference: Element<'d>| {
        let wrapper = reference.parent_element().filter(|parent| *parent != user);
        let prefix = [Some(reference), wrapper]
            .into_iter()
            .flatten()
            .find_map(|e| xml::attribute(e, "IdPrefix"));
        (reference, prefix.unwrap_or_default())
    };
    xml::listed(user, "References", "Template").into_iter().map(prefixed).collect()
}

/// The value in `AttributeName="Value=Body"`, which is how official views write some constraints.
fn fixed_value<'d>(rule: Element<'d>) -> Option<&'d str> {
    xml::attribute(rule, "AttributeName")?.strip_prefix("Value=")
}

/// A rule's constraints. They may name the value at hand by `aliases`, and the RuleIDs `below`.
fn constraints(
    rule: Element,
    aliases: &[Option<&str>],
    below: &BTreeSet<String>,
    prefix: &str,
    compiler: &mut Compiler,
) -> Result<Vec<Expression>, ViewError> {
    let fixed =
        xml::listed(rule, "AttributeRules", "AttributeRule").into_iter().filter_map(fixed_value);
    let mut found: Vec<_> = fixed.map(Expression::value_is).collect();
    for element in xml::listed(rule, "Constraints", "Constraint") {
        let Some(text) = xml::attribute(element, "Expression") else { continue };
        let mut expression = Expression::parse(text, &|_| false, compiler)
            .map_err(|cause| xml::fault(element, format!("in the constraint `{text}`: {cause}")))?;
        if text.contains("[Unique]") {
            compiler.notes.add(format!("the constraint `{text}` is not checked: [Unique] is supported only in a TemplateRule"));
            continue;
        }
        for name in &mut expression.parameters {
            let is_alias = name == SELF || aliases.contains(&Some(name));
            *name = if is_alias { SELF.into() } else { format!("{prefix}{name}") };
        }
        match expression.parameters.iter().find(|name| *name != SELF && !below.contains(*name)) {
            None => found.push(expression),
            Some(name) => compiler.notes.add(format!(
                "the constraint `{text}` is not checked: a constraint on {name}, which is outside \
                 its own rule, is not supported"
            )),
        }
    }
    Ok(found)
}
