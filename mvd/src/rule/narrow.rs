//! Finding the few objects for which a rule can hold, without reading the rest.

use ifcfed_ifc::{Class, ObjectId};

use super::Rule;
use crate::Result;
use crate::engine::{Engine, sorted};

impl Engine<'_> {
    /// Every object for which the rule holds, and perhaps others. Sorted.
    pub fn narrow(&self, rule: &Rule) -> Result<Vec<ObjectId>> {
        match self.is_anchored(rule) {
            true => self.anchored(rule).map(sorted),
            false => Ok(self.listed(rule, &|class| rule.admits(self.schema, class))),
        }
    }

    /// The objects of these classes, less some whose name shows that the rule fails. Sorted.
    pub fn listed(&self, rule: &Rule, wanted: &dyn Fn(Class) -> bool) -> Vec<ObjectId> {
        let Some(name) = rule.sought_name() else { return self.graph.ids_where(wanted) };
        let mut ids = self.graph.ids_perhaps_named(wanted, name);
        ids.extend(
            self.with_global_id(name).filter(|id| self.graph.class_of(id).is_some_and(wanted)),
        );
        sorted(ids)
    }

    fn with_global_id(&self, global_id: &str) -> impl Iterator<Item = ObjectId> {
        let repeats = (0..).map(move |ordinal| ObjectId::repeat(global_id, ordinal));
        repeats.take_while(|id| self.graph.class_of(id).is_some())
    }

    /// Whether what passes is found from GlobalIds, or from objects of which a model has few.
    fn is_anchored(&self, rule: &Rule) -> bool {
        match rule {
            Rule::Ids(_) => true,
            Rule::All(rules) => rules.iter().any(|rule| self.is_anchored(rule)),
            Rule::Any(rules) => {
                rules.iter().any(|rule| self.is_anchored(rule))
                    && rules.iter().all(|rule| self.is_anchored(rule) || self.is_narrow(rule))
            }
            Rule::Except(pair) => self.is_anchored(&pair[0]),
            Rule::Follow(follow) => {
                self.is_narrow(&follow.target) || self.is_anchored(&follow.target)
            }
            _ => false,
        }
    }

    /// Whether the rule is limited to some classes; two unrelated elements stand for all.
    fn is_narrow(&self, rule: &Rule) -> bool {
        ![Class::IfcWall, Class::IfcFlowSegment].iter().all(|c| rule.admits(self.schema, *c))
    }

    fn anchored(&self, rule: &Rule) -> Result<Vec<ObjectId>> {
        let mut found = Vec::new();
        match rule {
            Rule::Ids(ids) => found.extend(ids.iter().flat_map(|id| self.with_global_id(id))),
            Rule::All(rules) => {
                let listed = rules.iter().find(|rule| matches!(rule, Rule::Ids(_)));
                if let Some(anchor) = listed.or_else(|| rules.iter().find(|r| self.is_anchored(r)))
                {
                    found = self.anchored(anchor)?;
                }
            }
            Rule::Any(rules) => {
                for rule in rules {
                    found.extend(self.narrow(rule)?);
                }
            }
            Rule::Except(pair) => found = self.anchored(&pair[0])?,
            Rule::Follow(follow) => {
                found = follow.path.spread(self.graph, &self.select(&follow.target)?, true)?;
            }
            _ => {}
        }
        Ok(found)
    }
}
