//! Checking a graph against the requirements of an IDS or mvdXML file.

mod html;
mod report;

use ifcfed_ifc::{Class, Graph, Node, ObjectId};
use rayon::prelude::*;

use crate::compiler::{Compiler, Notes};
use crate::engine::{BATCH, Engine, Subject};
use crate::requirements::{Check, Group, Groups, Requirement};
use crate::rule::{Rule, entities};
use crate::{Context, Limits, Result, ViewError, ViewSource, compile};
pub use report::{Failure, Report, RuleReport, Status, Summary};

/// The requirements of an IDS or mvdXML file, ready for [`validate`].
#[derive(Clone, Debug)]
pub struct Spec {
    source: ViewSource,
    title: Option<String>,
    groups: Vec<Group>,
    notes: Notes,
}

impl Spec {
    /// Compiles a specification. It reads no file.
    pub fn compile(source: &ViewSource, limits: &Limits) -> Result<Spec, ViewError> {
        let mut compiler = Compiler::new(source, limits)?;
        let Groups { title, groups } = compile::specification(&mut compiler, source)?;
        Ok(Spec { source: source.clone(), title, groups, notes: compiler.notes })
    }

    /// What it was compiled from.
    pub fn source(&self) -> &ViewSource {
        &self.source
    }
}

/// Checks every rule. `owner` names the party that owns an object. Stand-ins are not checked.
pub fn validate(
    graph: &dyn Graph,
    spec: &Spec,
    context: &Context,
    owner: &(dyn Fn(&ObjectId) -> Option<String> + Sync),
) -> Result<Report> {
    let engine = Engine::new(graph, context);
    let checker = Checker { engine: &engine, owner };
    let rules: Vec<_> = spec.groups.par_iter().map(|g| checker.group(g)).collect::<Result<_>>()?;
    let rules: Vec<_> = rules.into_iter().flatten().collect();
    let mut notes = Vec::from_iter(spec.notes.under(graph.schema()));
    if rules.is_empty() {
        notes.push("the specification has no rule to check".into());
    }
    Ok(Report::new(&spec.source, spec.title.clone(), graph.schema().version(), rules, notes))
}

struct Checker<'e, 'g> {
    engine: &'e Engine<'g>,
    owner: &'e (dyn Fn(&ObjectId) -> Option<String> + Sync),
}

enum Outcome {
    NotApplicable,
    Passed(Option<String>),
    Failed(Box<Failure>),
}

impl<'g> Checker<'_, 'g> {
    fn group(&self, group: &Group) -> Result<Vec<RuleReport>> {
        let engine = self.engine;
        let is_wanted = |class| group.applicability.admits(engine.schema, class);
        let is_object = |class| engine.schema.is_a(class, Class::IfcObjectDefinition);
        let outcomes: Vec<Vec<Outcome>> = if entities().all(|c| is_object(c) || !is_wanted(c)) {
            let ids = engine.graph.ids_where(&is_wanted).into_par_iter().with_min_len(BATCH);
            let subjects = ids.filter_map(|id| engine.subject(&id));
            subjects.map(|subject| self.outcomes(group, &subject)).collect::<Result<_>>()?
        } else {
            let records = engine.records.all(&is_wanted)?.into_par_iter().with_min_len(BATCH);
            records.map(|r| self.outcomes(group, &Subject::of(r.node))).collect::<Result<_>>()?
        };
        let mut reports: Vec<_> = group.checks.iter().map(RuleReport::new).collect();
        for (report, outcome) in outcomes.into_iter().flat_map(|row| row.into_iter().enumerate()) {
            let report = &mut reports[report];
            match outcome {
                Outcome::NotApplicable => report.not_applicable += 1,
                Outcome::Failed(failure) => report.failures.push(*failure),
                Outcome::Passed(global_id) => {
                    report.passed += 1;
                    report.passing.extend(global_id);
                }
            }
        }
        reports.iter_mut().zip(&group.checks).for_each(|(report, check)| report.conclude(check));
        Ok(reports)
    }

    fn outcomes(&self, group: &Group, subject: &Subject<'g>) -> Result<Vec<Outcome>> {
        if subject.entry()?.is_some_and(|entry| entry.stand_in) {
            return Ok(Vec::new());
        }
        let applies = self.engine.holds(&group.applicability, subject)?;
        let outcome = |check: &Check| {
            if !applies || crate::engine::any(&check.exceptions, |r| self.engine.holds(r, subject))?
            {
                return Ok(Outcome::NotApplicable);
            }
            let mut reasons = Vec::new();
            for requirement in &check.requirements {
                if !self.engine.holds(&requirement.rule, subject)? {
                    reasons.push(self.reason(requirement, subject)?);
                }
            }
            let node: &Node = subject.node()?;
            let global_id = subject.id().map(|id| id.global_id()).or(node.text("GlobalId"));
            let global_id = global_id.map(String::from);
            if reasons.is_empty() {
                return Ok(Outcome::Passed(global_id));
            }
            let (class, name) = (node.class_name().into(), node.name().map(String::from));
            let owner = subject.id().and_then(self.owner);
            Ok(Outcome::Failed(Box::new(Failure { global_id, class, name, owner, reasons })))
        };
        group.checks.iter().map(outcome).collect()
    }

    fn reason(&self, requirement: &Requirement, subject: &Subject<'g>) -> Result<String> {
        let (mut pending, mut found) = (vec![&requirement.rule], Vec::new());
        while let Some(rule) = pending.pop() {
            match rule {
                Rule::Test(test) => found.extend(test.findings(self.engine, subject)?),
                Rule::Follow(_) => {}
                other => pending.extend(other.children()),
            }
        }
        Ok(match found.is_empty() {
            true => requirement.text.clone(),
            false => format!("{}; found {}", requirement.text, found.join(", ")),
        })
    }
}
