//! Evaluating a view whose conditions different parties decide.
//!
//! The asker plans, each party answers from what the asker may see, and the answers are joined.
//! Both sides compile the same source, so a question needs only the number of a rule.

mod answer;
mod plan;

use ifcfed_ifc::{Graph, ObjectId};

use crate::engine::{Engine, sorted};
use crate::implication::needs_only_the_object;
use crate::rule::Rule;
use crate::{Context, Result, View, ViewError};

/// What one party asks all parties about a view.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Question {
    /// Which rule of the view, and what about it.
    pub step: u32,
    /// The objects to start from, sorted; none for a question about all.
    pub inputs: Vec<ObjectId>,
    /// Where it asks which of the inputs lead to certain objects, those.
    pub goals: Vec<ObjectId>,
}

/// What can be asked about a rule. The numbers are part of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// The objects of the classes in question that pass it, or that may.
    Passing = 0,
    /// The types that pass a test which occurrences inherit.
    PassingTypes = 1,
    /// The objects of the classes in question from which it leads to the inputs.
    Sources = 2,
    /// Those of any class, since another party may hold a path that goes on from them.
    AllSources = 3,
    /// What deciding it on the inputs reads.
    Reads = 4,
    /// All that its path passes from the inputs.
    Passed = 5,
    /// Those of the inputs, and of what their paths pass, from which it leads to a goal.
    Leading = 6,
}

const KINDS: [Kind; 7] = [
    Kind::Passing,
    Kind::PassingTypes,
    Kind::Sources,
    Kind::AllSources,
    Kind::Reads,
    Kind::Passed,
    Kind::Leading,
];
/// Room for more kinds.
const STEPS_PER_RULE: usize = 8;

/// A rule with its place among the others.
struct Step<'r> {
    rule: &'r Rule,
    children: Vec<usize>,
    /// The rule around it, if that tests the same object and passes only where this may.
    within: Option<usize>,
}

fn steps(root: &Rule) -> Vec<Step<'_>> {
    let mut steps = vec![Step { rule: root, children: Vec::new(), within: None }];
    let mut next = 0;
    while let Some(rule) = steps.get(next).map(|step| step.rule) {
        for (position, child) in rule.children().iter().enumerate() {
            let is_bound =
                matches!((rule, position), (Rule::All(_) | Rule::Any(_), _) | (Rule::Except(_), 0));
            let place = steps.len();
            steps[next].children.push(place);
            steps.push(Step {
                rule: child,
                children: Vec::new(),
                within: is_bound.then_some(next),
            });
        }
        next += 1;
    }
    steps
}

impl View {
    /// One party's answer, sorted. `graph` is what the asker may see of that party.
    pub fn answer(
        &self,
        graph: &dyn Graph,
        question: &Question,
        context: &Context,
    ) -> Result<Vec<ObjectId>> {
        let (steps, step) = (steps(&self.rule), question.step as usize);
        let place = Some(step / STEPS_PER_RULE).filter(|place| *place < steps.len());
        let Some((place, kind)) = place.zip(KINDS.get(step % STEPS_PER_RULE)) else {
            return Err(ViewError::new(format!("the view has no step {step}")).into());
        };
        answer::answer(graph, context, &steps, place, *kind, question).map(sorted)
    }

    /// The objects to fetch from all parties, so that [`View::select`] on them gives what it would
    /// give on everything: all that it may select, and all that it reads to decide. Sorted.
    ///
    /// `ask` puts each question to every party, this one included, and gives for each the union of
    /// their answers. It is called once for each round.
    pub fn candidates<E>(
        &self,
        context: &Context,
        mut ask: impl FnMut(&[Question]) -> Result<Vec<Vec<ObjectId>>, E>,
    ) -> Result<Vec<ObjectId>, E> {
        let steps = steps(&self.rule);
        let mut planner = plan::Planner::new(&steps, context);
        loop {
            let (ids, questions) = planner.round();
            if questions.is_empty() {
                return Ok(ids);
            }
            planner.learn(&questions, ask(&questions)?);
        }
    }

    /// What else a replica of these selected objects needs, to select them again by this view:
    /// the group of `group=X`, say. Most views need only what an object brings anyway. Sorted.
    pub fn witnesses(
        &self,
        graph: &dyn Graph,
        ids: &[ObjectId],
        context: &Context,
    ) -> Result<Vec<ObjectId>> {
        if needs_only_the_object(&self.rule) {
            return Ok(Vec::new());
        }
        let ids = sorted(ids.to_vec());
        let mut found = Engine::new(graph, context).evidence(&self.rule, &ids)?;
        found.retain(|id| ids.binary_search(id).is_err() && graph.class_of(id).is_some());
        Ok(sorted(found))
    }
}
