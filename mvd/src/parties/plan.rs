//! The asker's side.
//!
//! Each round works the whole view out from the answers so far, and notes the questions that it
//! lacks. Sets only grow from round to round, so nothing is asked twice and the rounds end.

use std::collections::{BTreeMap, BTreeSet};

use ifcfed_ifc::{Class, ObjectId, Version};

use super::answer::is_decided_alone;
use super::{Kind, Question, STEPS_PER_RULE, Step};
use crate::Context;
use crate::engine::{Reach, sorted};
use crate::rule::{Rule, Scope};

/// So few possible ends of a relationship are fetched, rather than spend a round on which are used.
const FEW_ENDS: usize = 8;
/// Up to this many objects are asked about one by one, rather than list all that a storey holds.
const FEW_SUBJECTS: usize = 50_000;

type Ids = BTreeSet<ObjectId>;

#[derive(Default)]
struct Known {
    asked: Ids,
    goals: Ids,
    answers: Ids,
}

pub(super) struct Planner<'p> {
    steps: &'p [Step<'p>],
    context: &'p Context,
    known: BTreeMap<u32, Known>,
    lacking: BTreeMap<u32, Question>,
    /// This round's results of [`Planner::may_pass`].
    passing: BTreeMap<usize, Option<Ids>>,
}

impl<'p> Planner<'p> {
    pub fn new(steps: &'p [Step<'p>], context: &'p Context) -> Planner<'p> {
        Planner {
            steps,
            context,
            known: <_>::default(),
            lacking: <_>::default(),
            passing: <_>::default(),
        }
    }

    /// What to fetch, which is final once there is no question left.
    pub fn round(&mut self) -> (Vec<ObjectId>, Vec<Question>) {
        self.passing.clear();
        let mut ids = self.listed(0);
        ids.extend(self.witnesses(0, &ids));
        (Vec::from_iter(ids), std::mem::take(&mut self.lacking).into_values().collect())
    }

    pub fn learn(&mut self, questions: &[Question], answers: Vec<Vec<ObjectId>>) {
        let mut answers = answers.into_iter();
        for question in questions {
            let known = self.known.entry(question.step).or_default();
            known.asked.append(&mut question.inputs.iter().cloned().collect());
            known.goals.extend(question.goals.iter().cloned());
            known.answers.append(&mut answers.next().into_iter().flatten().collect());
        }
    }

    /// The answers so far to a question about all objects, or about `inputs`.
    fn ask(&mut self, place: usize, kind: Kind, inputs: Option<&Ids>) -> Ids {
        let step = step_number(place, kind);
        let known = self.known.get(&step);
        let new: Vec<ObjectId> = match (inputs, known) {
            (Some(inputs), Some(known)) => inputs.difference(&known.asked).cloned().collect(),
            (inputs, _) => inputs.into_iter().flatten().cloned().collect(),
        };
        if !new.is_empty() || inputs.is_none() && known.is_none() {
            let question = self.lacking.entry(step).or_insert(Question { step, ..<_>::default() });
            question.inputs.extend(new);
            question.inputs = sorted(std::mem::take(&mut question.inputs));
        }
        known.map(|known| known.answers.clone()).unwrap_or_default()
    }

    /// Those of the subjects that may pass a rule which follows a path of several steps.
    ///
    /// It first settles which of the few objects on their paths lead to an end.
    fn leading(&mut self, place: usize, subjects: Ids) -> Ids {
        let Some(ends) = self.ends(self.steps[place].children[0]) else { return subjects };
        let passed = self.ask_onwards(place, Kind::Passed, &subjects);
        let step = step_number(place, Kind::Leading);
        let is_settled = !self.lacking.contains_key(&step_number(place, Kind::Passed));
        let known = self.known.entry(step).or_default();
        let goals = &passed & &(&ends | &known.answers);
        let found = &subjects & &known.answers;
        if is_settled && !goals.is_empty() {
            if !goals.is_subset(&known.goals) {
                known.asked.clear();
            }
            let inputs = if passed.is_subset(&known.asked) { &subjects } else { &passed };
            let inputs: Vec<ObjectId> = inputs.difference(&known.asked).cloned().collect();
            if !inputs.is_empty() {
                self.lacking.insert(step, Question { step, inputs, goals: Vec::from_iter(goals) });
            }
        }
        found
    }

    /// All that may pass each of these rules; `None` if only their class limits them.
    fn may_pass_all(&mut self, rules: &[usize]) -> Option<Ids> {
        let (far, near): (Vec<usize>, Vec<usize>) = rules.iter().partition(
            |place| matches!(self.steps[**place].rule, Rule::Follow(f) if f.path.reach != Reach::One),
        );
        let both = |all: Ids, more: Ids| &all & &more;
        match near.into_iter().filter_map(|place| self.may_pass(place)).reduce(both) {
            Some(few) if few.len() <= FEW_SUBJECTS => {
                Some(far.into_iter().fold(few, |few, place| self.leading(place, few)))
            }
            many => far.into_iter().filter_map(|p| self.may_pass(p)).chain(many).reduce(both),
        }
    }

    /// As [`Planner::ask`], again from the answers, for a path that may go on at another party.
    fn ask_onwards(&mut self, place: usize, kind: Kind, inputs: &Ids) -> Ids {
        let reached = self.ask(place, kind, Some(inputs));
        self.ask(place, kind, Some(&reached))
    }

    fn listed(&mut self, place: usize) -> Ids {
        self.may_pass(place).unwrap_or_else(|| self.ask(place, Kind::Passing, None))
    }

    /// All objects that may pass a rule; `None` if only their class limits them.
    fn may_pass(&mut self, place: usize) -> Option<Ids> {
        if let Some(known) = self.passing.get(&place) {
            return known.clone();
        }
        let Step { rule, children, .. } = &self.steps[place];
        let found = match rule {
            Rule::All(_) => self.may_pass_all(children),
            Rule::Any(_)
                if children.is_empty() || children.iter().any(|c| self.may_pass(*c).is_some()) =>
            {
                Some(children.iter().flat_map(|child| self.listed(*child)).collect())
            }
            Rule::Except(_) => self.may_pass(children[0]),
            Rule::Ids(_) => Some(self.ask(place, Kind::Passing, None)),
            Rule::Test(_) if is_decided_alone(rule, self.context) => {
                let mut own = self.ask(place, Kind::Passing, None);
                if let Some(types) = self.passing_types(place) {
                    own.extend(self.ask(place, Kind::Sources, Some(&types)));
                }
                Some(own)
            }
            Rule::Follow(follow) => self.ends(children[0]).map(|mut ends| {
                if follow.path.reach != Reach::One {
                    ends.extend(self.ask_onwards(place, Kind::AllSources, &ends));
                }
                self.ask(place, Kind::Sources, Some(&ends))
            }),
            _ => None,
        };
        self.passing.insert(place, found.clone());
        found
    }

    /// What a followed relationship may lead to; `None` if that is any element at all.
    fn ends(&mut self, target: usize) -> Option<Ids> {
        let admits = |class| self.steps[target].rule.admits(Version::Ifc4.schema(), class);
        match admits(Class::IfcWall) && admits(Class::IfcFlowSegment) {
            true => self.may_pass(target),
            false => Some(self.listed(target)),
        }
    }

    /// For a test that occurrences inherit: the types that pass it, whoever has the occurrences.
    fn passing_types(&mut self, place: usize) -> Option<Ids> {
        let rule = self.steps[place].rule;
        let is_inherited = matches!(rule, Rule::Test(test) if test.scope() == Scope::Inherited);
        (is_inherited && is_decided_alone(rule, self.context))
            .then(|| self.ask(place, Kind::PassingTypes, None))
    }

    /// What deciding a rule on these objects needs beside them.
    fn witnesses(&mut self, place: usize, subjects: &Ids) -> Ids {
        let Step { rule, children, .. } = &self.steps[place];
        match rule {
            Rule::Follow(follow) => {
                let ends = self.ends(children[0]);
                let mut reached = match &ends {
                    _ if follow.path.reach != Reach::One => {
                        self.ask_onwards(place, Kind::Reads, subjects)
                    }
                    Some(ends) if ends.len() <= FEW_ENDS => ends.clone(),
                    _ => self.ask(place, Kind::Reads, Some(subjects)),
                };
                let used = ends.map_or_else(|| reached.clone(), |ends| &ends & &reached);
                let mut found = self.witnesses(children[0], &used);
                if follow.path.reach == Reach::One {
                    reached = used;
                }
                found.extend(reached);
                found
            }
            Rule::Test(test) if test.scope() == Scope::Anything => {
                self.ask(place, Kind::Reads, Some(subjects))
            }
            Rule::Test(_) => match self.passing_types(place).filter(|types| !types.is_empty()) {
                Some(types) => &types & &self.ask(place, Kind::Reads, Some(subjects)),
                None => Ids::new(),
            },
            _ => children.iter().flat_map(|child| self.witnesses(*child, subjects)).collect(),
        }
    }
}

fn step_number(place: usize, kind: Kind) -> u32 {
    (place * STEPS_PER_RULE + kind as usize) as u32
}
