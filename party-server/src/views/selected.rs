//! A selection that follows a model's changes at the cost of those changes.

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_ifc::{Change, Class, Graph, Model, ObjectId};
use ifcfed_mvd::Result;
use ifcfed_mvd::extract::Portion;

use super::compiler::CompiledView;
use super::context::ViewContext;

/// The objects that a view selects from a model.
#[derive(Clone)]
pub struct Selected {
    pub view: Arc<CompiledView>,
    context: Arc<ViewContext>,
    source: Model,
    /// The same allocation for as long as the set stays the same.
    pub ids: Arc<HashSet<ObjectId>>,
}

impl Selected {
    /// Evaluates the view, going on from `earlier` if that has the same one.
    pub fn of(
        view: &Arc<CompiledView>,
        source: &Model,
        earlier: Option<&Selected>,
    ) -> Result<Selected> {
        Selected::through(&Arc::default(), view, source, earlier)
    }

    /// As [`Selected::of`], with the view as another party means it.
    pub fn through(
        context: &Arc<ViewContext>,
        view: &Arc<CompiledView>,
        source: &Model,
        earlier: Option<&Selected>,
    ) -> Result<Selected> {
        let earlier = earlier.filter(|earlier| {
            earlier.view.fingerprint == view.fingerprint
                && earlier.context.outlook() == context.outlook()
        });
        let ids = match earlier {
            None => Arc::new(
                view.select(&*context.on(source)?, context.evaluation())?.ids.into_iter().collect(),
            ),
            Some(earlier) => earlier.after(&source.changes_since(&earlier.source), source)?,
        };
        Ok(Selected { view: view.clone(), context: context.clone(), source: source.clone(), ids })
    }

    /// Whether the two lists have the same views, with the same results.
    pub fn all_same<'s>(
        a: impl IntoIterator<Item = &'s Selected>,
        b: impl IntoIterator<Item = &'s Selected>,
    ) -> bool {
        a.into_iter().map(|s| Arc::as_ptr(&s.ids)).eq(b.into_iter().map(|s| Arc::as_ptr(&s.ids)))
    }

    /// The selected objects, with what the view leaves out of them.
    pub fn portion(&self) -> Portion {
        Portion::of_view(&self.view, self.ids.iter().cloned().collect())
    }

    /// Also what a replica needs to select them again, such as the group of `group=X`.
    pub fn portion_with_witnesses(&self) -> Result<Portion> {
        let mut portion = self.portion();
        let graph = self.context.on(&self.source)?;
        portion.ids.extend(self.view.witnesses(
            &*graph,
            &portion.ids,
            self.context.evaluation(),
        )?);
        Ok(portion)
    }

    fn after(&self, changes: &[Change], source: &Model) -> Result<Arc<HashSet<ObjectId>>> {
        let mut ids = self.ids.clone();
        if changes.is_empty() {
            return Ok(ids);
        }
        let (graph, context) = (self.context.on(source)?, self.context.evaluation());
        // Values are compared in the project's units, so a changed project touches everything.
        let changes_units =
            changes.iter().any(|change| source.is_a(change.id(), Class::IfcProject));
        if !self.view.is_local() || changes_units {
            let now: HashSet<ObjectId> =
                self.view.select(&*graph, context)?.ids.into_iter().collect();
            return Ok(if now == *ids { ids } else { Arc::new(now) });
        }
        let affected = dependents(changes, source);
        let present: Vec<ObjectId> =
            affected.iter().filter(|id| source.get(id).is_some()).cloned().collect();
        let selected: HashSet<ObjectId> =
            self.view.select_among(&*graph, &present, context)?.ids.into_iter().collect();
        for id in affected {
            match (ids.contains(&id), selected.contains(&id)) {
                (true, false) => Arc::make_mut(&mut ids).remove(&id),
                (false, true) => Arc::make_mut(&mut ids).insert(id),
                _ => false,
            };
        }
        Ok(ids)
    }
}

/// The changed objects, and all whose verdict can rest on one: those that refer to it, directly or not.
fn dependents(changes: &[Change], source: &Model) -> HashSet<ObjectId> {
    let mut pending: Vec<ObjectId> = changes.iter().map(|change| change.id().clone()).collect();
    let mut found: HashSet<ObjectId> = pending.iter().cloned().collect();
    while let Some(id) = pending.pop() {
        let referrers = source.referrers(&id, &|_| true);
        pending.extend(referrers.into_iter().filter(|referrer| found.insert(referrer.clone())));
    }
    found
}
