//! The trees of `TemplateRules` in a concept or an applicability.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::Class;

use super::compare::Settings;
use super::expression::{Expression, Logic, SELF, Term};
use super::statement::{Demand, Statement};
use super::template::EntityRule;
use super::{Reader, levels};
use crate::ViewError;
use crate::requirements::Requirement;
use crate::rule::Rule;
use crate::xml::{self, Element};

/// What the rules within an element are about.
#[derive(Clone)]
struct Frame {
    template: Arc<EntityRule>,
    root: Class,
}

/// The rules directly within an element. The first dialects call their list `Rules`.
fn rules_in(element: Element) -> impl Iterator<Item = Element> {
    xml::elements(element)
        .filter(|e| matches!(xml::name(*e), "TemplateRules" | "TemplateRule" | "Rules"))
}

impl<'d> Reader<'d, '_, '_> {
    /// What a root's applicability demands. One that states no rule demands nothing.
    pub(super) fn applicability(
        &mut self,
        element: Element<'d>,
        root: Class,
    ) -> Result<Rule, ViewError> {
        if rules_in(element).next().is_none() {
            return Ok(self.concept(element, root)?.map_or(Rule::EVERYTHING, |made| made.rule));
        }
        let template = self.templates.used_by(element, self.compiler)?.unwrap_or_default();
        let made = self.joined(element, Logic::And, &Frame { template, root })?;
        Ok(made.map_or(Rule::EVERYTHING, |made| made.rule))
    }

    /// What a concept demands; `None` if it has neither rules nor a template with any.
    pub(super) fn concept(
        &mut self,
        element: Element<'d>,
        root: Class,
    ) -> Result<Option<Requirement>, ViewError> {
        let template = self.templates.used_by(element, self.compiler)?.unwrap_or_default();
        let frame = Frame { template, root };
        if element.descendants().any(|below| xml::name(below) == "TemplateRule") {
            return self.joined(element, Logic::And, &frame);
        }
        let is_empty =
            frame.template.attributes.is_empty() && frame.template.refinements.is_empty();
        Ok((!is_empty).then(|| self.presence(element, &frame)))
    }

    fn presence(&self, element: Element, frame: &Frame) -> Requirement {
        let rule = self.statement(element, frame, Demand::Presence, self.settings.clone());
        Requirement::new("what its template describes", rule)
    }

    fn statement(
        &self,
        at: Element,
        frame: &Frame,
        demand: Demand,
        settings: Arc<Settings>,
    ) -> Rule {
        let (template, origin) = (frame.template.clone(), (self.file, at.range().start));
        Rule::test(Statement { template, demand, settings, root: frame.root, origin })
    }

    /// The rules within an element, joined; `None` if none is in force.
    fn joined(
        &mut self,
        element: Element<'d>,
        logic: Logic,
        frame: &Frame,
    ) -> Result<Option<Requirement>, ViewError> {
        let (mut texts, mut rules) = (Vec::new(), Vec::new());
        for child in rules_in(element) {
            if let Some(Requirement { text, rule }) = self.rule(child, frame)? {
                texts.push(text);
                rules.push(rule);
            }
        }
        let (rule, word) = match logic {
            _ if rules.is_empty() => return Ok(None),
            Logic::And | Logic::Nand => (Rule::All(rules), ") AND ("),
            Logic::Or | Logic::Nor => (Rule::Any(rules), ") OR ("),
            Logic::Xor | Logic::Nxor => (
                self.statement(element, frame, Demand::Odd(rules), self.settings.clone()),
                ") XOR (",
            ),
        };
        let text =
            if texts.len() == 1 { texts.concat() } else { format!("({})", texts.join(word)) };
        let made = Requirement::new(text, rule);
        Ok(Some(if matches!(logic, Logic::Nand | Logic::Nor | Logic::Nxor) {
            negated(made)
        } else {
            made
        }))
    }

    fn rule(
        &mut self,
        element: Element<'d>,
        frame: &Frame,
    ) -> Result<Option<Requirement>, ViewError> {
        let stated = xml::listed(element, "Requirements", "Requirement");
        if xml::attribute(element, "Usage") == Some("optional")
            || self.exchange.is_some()
                && !stated.is_empty()
                && levels(&stated, self.exchange.as_deref())?.is_empty()
        {
            return Ok(None);
        }
        let made = match xml::child(element, "Applicability") {
            Some(condition) => self.conditional(element, condition, frame)?,
            None => self.unconditional(element, frame)?,
        };
        let mut made = if xml::is_true(element, "negation") { made.map(negated) } else { made };
        let is_for_failure = |message: &Element| {
            xml::attribute(*message, "state")
                .is_some_and(|state| ["failure", "warning"].contains(&state))
        };
        if let Some((made, message)) =
            made.as_mut().zip(xml::children(element, "RuleMessage").find(is_for_failure))
        {
            made.text = format!("{} [{}]", made.text, xml::text(message).trim());
        }
        Ok(made)
    }

    fn unconditional(
        &mut self,
        element: Element<'d>,
        frame: &Frame,
    ) -> Result<Option<Requirement>, ViewError> {
        if xml::name(element) == "TemplateRule" && rules_in(element).next().is_none() {
            return self.parameters(element, frame).map(Some);
        }
        let logic = match xml::attribute(element, "operator").unwrap_or("and") {
            word if word.eq_ignore_ascii_case("not") => Logic::Nor,
            word => Logic::named(word).ok_or_else(|| {
                xml::fault(
                    element,
                    format!("`{word}` is not one of and, or, not, nand, nor, xor, nxor"),
                )
            })?,
        };
        self.joined(element, logic, frame)
    }

    /// Rules with an applicability of their own are about each record that has all their RuleIDs.
    fn conditional(
        &mut self,
        element: Element<'d>,
        condition: Element<'d>,
        frame: &Frame,
    ) -> Result<Option<Requirement>, ViewError> {
        let mut named = BTreeSet::new();
        for rule in element.descendants().filter(|below| xml::name(*below) == "TemplateRule") {
            named.extend(self.expression(rule, frame)?.parameters);
        }
        let own = self.templates.used_by(condition, self.compiler)?;
        let (mut path, mut inner) = (Vec::new(), frame.clone());
        while own.is_none() && !named.is_empty() {
            let branches =
                inner.template.attributes.iter().enumerate().flat_map(|(a, attribute)| {
                    attribute.entities.iter().enumerate().map(move |(e, entity)| ((a, e), entity))
                });
            let mut holding = branches.filter(|(_, entity)| named.is_subset(&entity.ids));
            let (Some((step, entity)), None) = (holding.next(), holding.next()) else { break };
            path.push(step);
            inner.template = entity.clone();
        }
        let for_condition =
            Frame { template: own.unwrap_or(inner.template.clone()), root: frame.root };
        let when = self.joined(condition, Logic::And, &for_condition)?;
        let (Some(when), Some(body)) = (when, self.unconditional(element, &inner)?) else {
            return self.unconditional(element, frame);
        };
        let least = xml::number(condition, "minOccurrence")?.unwrap_or(0);
        let count = (least, xml::number(condition, "maxOccurrence")?.unwrap_or(usize::MAX));
        let times = if least > 0 { format!(", at least {least} times") } else { String::new() };
        let text = format!("wherever ({}){times}: ({})", when.text, body.text);
        let demand = Demand::ForEach { path, condition: when.rule, count, body: body.rule };
        Ok(Some(Requirement::new(
            text,
            self.statement(condition, frame, demand, self.settings.clone()),
        )))
    }

    fn expression(&mut self, rule: Element, frame: &Frame) -> Result<Expression, ViewError> {
        let text = xml::attribute(rule, "Parameters").unwrap_or_default();
        Expression::parse(text, &|name| frame.template.ids.contains(name), self.compiler)
            .map_err(|cause| xml::fault(rule, format!("in the parameters `{text}`: {cause}")))
    }

    fn parameters(
        &mut self,
        element: Element<'d>,
        frame: &Frame,
    ) -> Result<Requirement, ViewError> {
        let mut expression = self.expression(element, frame)?;
        let mut text = xml::attribute(element, "Parameters").unwrap_or_default().to_owned();
        let mut nested = Vec::new();
        for concept in xml::listed(element, "References", "Concept") {
            let Some(made) = self.concept(concept, frame.root)? else { continue };
            let name = xml::attribute(concept, "name").unwrap_or_default();
            let place = Expression::place(&mut expression.parameters, name);
            let parts = match made.rule {
                Rule::All(parts) => parts.into_iter().flat_map(conjuncts).collect(),
                other => vec![other],
            };
            let place = place.map_err(|cause| xml::fault(concept, cause))?;
            nested.extend(parts.into_iter().map(|part| (place, part)));
            text += &format!(" with {name} ({})", made.text);
        }
        if matches!(expression.term, Term::True) && nested.is_empty() {
            return Ok(self.presence(element, frame));
        }
        for name in
            expression.parameters.iter().filter(|n| *n != SELF && !frame.template.ids.contains(*n))
        {
            self.compiler
                .notes
                .add(format!("a rule names the RuleID `{name}`, which its template lacks"));
        }
        let settings = match xml::number(element, "precision")? {
            None => self.settings.clone(),
            Some(precision) => Arc::new(Settings {
                precision,
                is_absolute: super::is_absolute(element),
                units: self.settings.units.clone(),
            }),
        };
        Ok(Requirement::new(
            text,
            self.statement(element, frame, Demand::Row { expression, nested }, settings),
        ))
    }
}

/// The parts of a nested concept, each of which another record may meet.
fn conjuncts(rule: Rule) -> Vec<Rule> {
    if let Rule::All(parts) = rule { parts } else { vec![rule] }
}

fn negated(made: Requirement) -> Requirement {
    Requirement::new(format!("NOT ({})", made.text), made.rule.negated())
}
