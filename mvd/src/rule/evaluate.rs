//! Evaluating rules on a graph: narrow by the indexes, then test what is left, in parallel.

use ifcfed_ifc::ObjectId;
use rayon::prelude::*;

use super::{Follow, Rule};
use crate::Result;
use crate::engine::{BATCH, Engine, Subject, any, sorted};

impl<'g> Engine<'g> {
    /// The objects for which the rule holds, sorted.
    pub fn select(&self, rule: &Rule) -> Result<Vec<ObjectId>> {
        self.filter(rule, self.narrow(rule)?)
    }

    /// Those of the objects for which the rule holds, in their order.
    pub fn filter(&self, rule: &Rule, ids: Vec<ObjectId>) -> Result<Vec<ObjectId>> {
        let passing = |id: ObjectId| match self.subject(&id) {
            Some(subject) => self.holds(rule, &subject).map(|holds| holds.then_some(id)),
            None => Ok(None),
        };
        ids.into_par_iter().with_min_len(BATCH).filter_map(|id| passing(id).transpose()).collect()
    }

    pub fn holds(&self, rule: &Rule, subject: &Subject<'g>) -> Result<bool> {
        match rule {
            Rule::All(rules) => Ok(!any(rules, |rule| Ok(!self.holds(rule, subject)?))?),
            Rule::Any(rules) => any(rules, |rule| self.holds(rule, subject)),
            Rule::Not(rule) => Ok(!self.holds(rule, subject)?),
            Rule::Except(pair) => {
                Ok(self.holds(&pair[0], subject)? && !self.holds(&pair[1], subject)?)
            }
            Rule::Class(class) => Ok(self.schema.is_a(subject.class, *class)),
            Rule::Exactly(classes) => Ok(classes.contains(&subject.class)),
            Rule::Ids(ids) => Ok(subject.id().is_some_and(|id| ids.contains(id.global_id()))),
            Rule::Schema(version) => Ok(self.schema.version() == *version),
            Rule::Test(test) => test.holds(self, subject),
            Rule::Follow(follow) => {
                let Some(id) = subject.id() else { return Ok(false) };
                any(follow.path.ends(self.graph, id)?, |end| self.is_target(follow, &end))
            }
        }
    }

    fn is_target(&self, follow: &Follow, id: &ObjectId) -> Result<bool> {
        self.remember(follow, id, |end| self.holds(&follow.target, end))
    }

    /// What the rule selects: the objects that pass, and the ends that it keeps. Sorted.
    pub fn select_with_kept(&self, rule: &Rule) -> Result<Vec<ObjectId>> {
        let mut ids = self.select(rule)?;
        ids.extend(self.kept_by(rule, &ids)?);
        Ok(sorted(ids))
    }

    /// The ends that the rule keeps on behalf of objects for which it holds.
    fn kept_by(&self, rule: &Rule, passing: &[ObjectId]) -> Result<Vec<ObjectId>> {
        let mut kept = Vec::new();
        match rule {
            _ if passing.is_empty() || rule.kept().next().is_none() => {}
            Rule::All(rules) => {
                for rule in rules {
                    kept.extend(self.kept_by(rule, passing)?);
                }
            }
            Rule::Any(rules) => {
                for rule in rules {
                    kept.extend(self.kept_by(rule, &self.filter(rule, passing.to_vec())?)?);
                }
            }
            Rule::Except(pair) => {
                kept = self.kept_by(&pair[0], passing)?;
                let removed = self.filter(&pair[1], sorted(kept.clone()))?;
                kept.retain(|id| removed.binary_search(id).is_err());
            }
            Rule::Follow(follow) if follow.keep => {
                let ends =
                    self.filter(&follow.target, follow.path.all_ends(self.graph, passing)?)?;
                kept = self.kept_by(&follow.target, &ends)?;
                kept.extend(ends);
            }
            _ => {}
        }
        Ok(kept)
    }
}
