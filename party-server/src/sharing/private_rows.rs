//! The rows of a table that would tell a peer of objects which it may not see.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Graph, ObjectId};
use ifcfed_mvd::Context;
use ifcfed_proto::v1::{Scope, Warning};
use ifcfed_tables::{Link, Table};

use super::projections::Projections;
use crate::errors::{bad_table, unevaluable};
use crate::objects::only_stands_in;
use crate::policy::{Claim, Rule};
use crate::warnings::warning;

impl Projections {
    /// Checks a new rule against its table, and says how many rows it selects now.
    pub fn check_table_rule(
        &self,
        rule: &Rule,
        table: &Arc<Table>,
        warnings: &mut Vec<Warning>,
    ) -> Result<u64> {
        let name = rule.table().unwrap_or_default();

        if let Some(key) = hidden_key(rule, table) {
            return Err(Error::bad_input(format!(
                "{name}.{key} links the rows, so it cannot be hidden"
            )));
        } else if !rule.hidden.is_empty()
            && !table.columns.iter().any(|column| rule.hides_column(column, true))
        {
            return Err(Error::bad_input(format!(
                "no column of {name} is hidden by these patterns"
            ))
            .with_hint(format!("its columns are {}", table.columns.join(", "))));
        }
        let scope = Scope { allow_partial: true, ..Scope::default() };
        let rows = self.project.selected_rows(&rule.view, table, scope)?;
        let private = self.private_rows(table, &rule.audience.names().pop().unwrap_or_default())?;
        let withheld =
            rows.iter().zip(private).filter(|(selected, private)| **selected && *private).count();
        if withheld > 0 {
            let message =
                format!("{withheld} rows name objects that are not shared, and are kept back");
            warnings.push(warning("private-rows", message));
        }
        Ok(rows.iter().filter(|selected| **selected).count() as u64)
    }

    /// For each row, whether it is linked to, or has the GlobalId of, an own object that the peer may not see.
    pub(super) fn private_rows(&self, table: &Arc<Table>, peer: &str) -> Result<Vec<bool>> {
        let (state, visible) = (self.models.state(), self.visible(peer)?);
        let replicas = self.project.replicated();
        let may_see = |id: &ObjectId| {
            visible.iter().any(|(_, model)| model.get(id).is_some())
                || match state.claims.get(id) {
                    Some(Claim::Foreign { owner, audience }) => {
                        owner == peer || audience.includes(peer)
                    }
                    Some(_) => false,
                    None => replicas.iter().any(|(_, replica)| replica.holds(id)),
                }
        };
        let link =
            Link::new(table.clone(), &Context::default(), &|id| id.into()).map_err(bad_table)?;
        let (mut private, deleted) = (vec![false; table.rows.len()], self.deleted()?);
        let published = state.published();
        let drafts = state.models.values().filter(|own| own.revision.is_draft());
        // A draft must not take away a row of an object that the peer sees.
        let mut is_of_seen = vec![false; table.rows.len()];
        for (_, model) in visible.iter().filter(|_| !state.behind_drafts.is_empty()) {
            let linked = link.matches(model, &model.ids()).map_err(unevaluable)?;
            is_of_seen
                .iter_mut()
                .zip(linked)
                .for_each(|(is_of_seen, ids)| *is_of_seen |= !ids.is_empty());
        }
        for own in published.into_iter().chain(drafts) {
            let is_private = |id: &ObjectId| {
                own.model
                    .get(id)
                    .map_or(deleted.contains(id), |entry| !only_stands_in(&own.model, entry))
                    && !may_see(id)
            };
            let mut ids = if table.global_ids().is_some() { Vec::new() } else { own.model.ids() };
            ids.retain(is_private);
            let linked = link.matches(&own.model, &ids).map_err(unevaluable)?;
            for (((private, row), linked), is_of_seen) in
                private.iter_mut().zip(&table.rows).zip(linked).zip(&is_of_seen)
            {
                let texts = row.cells.iter().filter_map(|cell| cell.as_str());
                let mut words = texts.flat_map(|text| {
                    text.split(|c: char| !c.is_alphanumeric() && !"_$".contains(c)).chain([text])
                });
                *private |= !(linked.is_empty() || *is_of_seen && own.revision.is_draft())
                    || words.any(|word| is_private(&ObjectId::new(word)));
            }
        }
        Ok(private)
    }

    /// The objects that some revision has removed. Deleting a private object does not make it public.
    fn deleted(&self) -> Result<BTreeSet<ObjectId>> {
        let mut ids = BTreeSet::new();
        for own in self.models.state().models.values() {
            self.models.revisions().replay(&own.revision, |_, change| {
                ids.extend(change.entry().is_none().then(|| change.id().clone()));
            })?;
        }
        Ok(ids)
    }

    /// The GlobalIds that rows are linked by, of third parties' objects that the peer may not see.
    pub(super) fn unshared_by_others(&self, table: &Table, peer: &str) -> Result<BTreeSet<String>> {
        let state = self.models.state();
        let deleted = self.deleted()?;
        let is_held = |id: &str| {
            let id = ObjectId::new(id);
            deleted.contains(&id) || state.models.values().any(|own| own.model.get(&id).is_some())
        };
        let replicas = self.project.replicated();
        // The controller must not hear of an own object, which may be private.
        let is_foreign = |id: &&str| {
            !is_held(id) || replicas.iter().any(|(_, replica)| replica.holds(&ObjectId::new(id)))
        };
        let ids: BTreeSet<&str> =
            table.global_ids().into_iter().flatten().filter(is_foreign).collect();
        if ids.is_empty() {
            return Ok(BTreeSet::new());
        }
        let entries = self.project.look_up(ids.into_iter().map(Into::into).collect())?.into_iter();
        let unshared = entries.filter(|entry| {
            entry.owner != peer
                && !entry.audience.as_ref().is_some_and(|audience| audience.includes(peer))
        });
        Ok(unshared.map(|entry| entry.global_id).collect())
    }
}

pub(super) fn hidden_key<'t>(rule: &Rule, table: &'t Table) -> Option<&'t String> {
    let mut keys = table.on.iter().filter_map(|on| table.columns.get(table.position(&on.column)?));
    keys.find(|column| rule.hides_column(column, true))
}
