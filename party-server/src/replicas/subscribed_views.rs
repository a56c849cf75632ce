//! The views that each owner is pulled with.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::is_well_formed_global_id;
use ifcfed_mvd::{Form, ViewSource};

use super::Replicas;
use crate::policy::Subscription;
use crate::views::CompiledView;

impl Replicas {
    /// The views to pull from an owner with: the subscriptions to it, and those that follow objects to it.
    pub fn views_for(&self, owner: &str) -> Vec<Arc<CompiledView>> {
        let replicas = self.all();
        let moves = || replicas.iter().map(|replica| (&replica.owner, replica.check.moved()));
        let view = |subscription: &Arc<Subscription>| {
            if subscription.owners.includes(owner) {
                return Some(subscription.view.clone());
            }
            let left = moves().filter(|(former, _)| subscription.owners.includes(former));
            let has_come = |key: &&String| {
                moves().any(|(_, moved)| moved.get(*key).is_some_and(|to| to == owner))
            };
            let keys: BTreeSet<&str> = left
                .flat_map(|(_, moved)| moved.keys())
                .filter(has_come)
                .map(|key| &key[..])
                .collect();
            (!keys.is_empty()).then(|| self.narrowed(&subscription.view, keys))
        };
        self.models.state().subscriptions.values().filter_map(view).collect()
    }

    /// The view among these objects alone; all of it if no selector can name them.
    fn narrowed(&self, view: &Arc<CompiledView>, keys: BTreeSet<&str>) -> Arc<CompiledView> {
        if !keys.iter().all(|key| is_well_formed_global_id(key.as_bytes())) {
            return view.clone();
        }
        let text =
            format!("select = \"@view\"\nintersect = \"{}\"\n", Vec::from_iter(keys).join(", "));
        let mut source = ViewSource::new(Form::ViewFile, "objects that changed owner", &text);
        source.includes.insert("@view".into(), view.source().clone());
        self.compiler.compile_stored(&source).unwrap_or_else(|_| view.clone())
    }
}
