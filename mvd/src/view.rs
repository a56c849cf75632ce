//! A compiled view.

use ifcfed_ifc::{Class, Graph, ObjectId, Schema, Version};

use crate::compiler::{Compiler, Notes};
use crate::engine::{Direction, Engine, sorted};
use crate::implication::{implies, needs_only_the_object};
use crate::reduction::Reduced;
use crate::rule::{Rule, Scope, entities, is_object};
use crate::{Context, Limits, Reduction, Result, ViewError, ViewSource, compile};

/// What a view selects from a graph.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selection {
    /// The objects, sorted.
    pub ids: Vec<ObjectId>,
    /// What the user should know, such as names that the graph's schema lacks.
    pub notes: Vec<String>,
}

/// A view of any form, ready to be evaluated on any graph and from any thread.
#[derive(Clone, Debug)]
pub struct View {
    source: ViewSource,
    pub(crate) rule: Rule,
    reduction: Reduction,
    notes: Notes,
}

impl View {
    /// The view of every object.
    pub fn all() -> View {
        let (source, rule) = (ViewSource::all(), Rule::EVERYTHING);
        View { source, rule, reduction: Reduction::default(), notes: Notes::default() }
    }

    /// Compiles a selector within the default limits.
    pub fn selector(text: &str) -> Result<View, ViewError> {
        View::compile(&ViewSource::selector(text), &Limits::default())
    }

    /// Compiles a view. It reads no file.
    pub fn compile(source: &ViewSource, limits: &Limits) -> Result<View, ViewError> {
        let mut compiler = Compiler::new(source, limits)?;
        let Reduced { rule, reduction } = compile::view(&mut compiler, source, 0)?;
        Ok(View { source: source.clone(), rule, reduction, notes: compiler.notes })
    }

    /// What it was compiled from.
    pub fn source(&self) -> &ViewSource {
        &self.source
    }

    /// What it leaves out of the objects that it carries.
    pub fn reduction(&self) -> &Reduction {
        &self.reduction
    }

    /// Whether it selects every object of any graph.
    pub fn selects_all(&self) -> bool {
        let is_total = |schema| implies(schema, &Rule::EVERYTHING, &self.rule);
        Version::ALL.map(Version::schema).into_iter().all(is_total)
    }

    /// The objects that it selects. The result does not depend on the number of threads.
    pub fn select(&self, graph: &dyn Graph, context: &Context) -> Result<Selection> {
        let ids = Engine::new(graph, context).select_with_kept(&self.rule)?;
        Ok(Selection { ids, notes: self.notes(graph.schema()) })
    }

    /// Those of these objects that [`View::select`] would give. Absent ones are passed over.
    pub fn select_among(
        &self,
        graph: &dyn Graph,
        ids: &[ObjectId],
        context: &Context,
    ) -> Result<Selection> {
        let (engine, mut ids) = (Engine::new(graph, context), sorted(ids.to_vec()));
        if self.rule.kept().next().is_none() {
            ids = engine.filter(&self.rule, ids)?;
        } else {
            let selected = engine.select_with_kept(&self.rule)?;
            ids.retain(|id| selected.binary_search(id).is_ok());
        }
        Ok(Selection { ids, notes: self.notes(graph.schema()) })
    }

    /// What a user should know before using it on a model of this schema.
    pub fn notes(&self, schema: &Schema) -> Vec<String> {
        let mut notes = self.notes.under(schema);
        self.rule.add_notes(schema, &mut notes);
        let mut objects = entities().filter(|class| is_object(*class));
        if notes.is_empty() && !objects.any(|class| self.rule.admits(schema, class)) {
            notes.insert("the view applies to no class of object, so it selects nothing".into());
        }
        notes.into_iter().collect()
    }

    /// Whether an object's verdict depends only on itself and on what its links lead to, at any
    /// distance, given the project's units and the linked tables.
    ///
    /// After a change, such a view needs testing again only on the changed objects and on those
    /// that refer to them, directly or not.
    pub fn is_local(&self) -> bool {
        self.rule.walk().all(|rule| match rule {
            Rule::Test(test) => test.scope() != Scope::Anything,
            Rule::Follow(follow) => !follow.keep && follow.path.direction == Direction::ToRelating,
            _ => true,
        })
    }

    /// Whether it compares a column of one of the context's tables.
    pub fn reads_tables(&self, context: &Context) -> bool {
        self.rule.walk().any(|rule| matches!(rule, Rule::Test(test) if test.reads_table(context)))
    }

    /// False only if it selects no object of exactly this class, in any schema.
    pub fn may_select(&self, class: Class) -> bool {
        let mut rules = self.rule.kept().map(|follow| &follow.target).chain([&self.rule]);
        rules.any(|rule| Version::ALL.iter().any(|version| rule.admits(version.schema(), class)))
    }

    /// Whether what this view carries is certain to answer `other` in full.
    ///
    /// So it selects all that `other` does, reduces nothing, and `other` asks only about what an
    /// object brings with it. A view also covers itself.
    pub fn covers(&self, other: &View) -> bool {
        let is_implied = |version: &Version| implies(version.schema(), &other.rule, &self.rule);
        self.source.says_the_same(&other.source)
            || self.reduction.is_empty()
                && (self.selects_all()
                    || needs_only_the_object(&other.rule) && Version::ALL.iter().all(is_implied))
    }
}
