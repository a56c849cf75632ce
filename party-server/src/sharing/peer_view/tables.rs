//! Tables for a peer: the cells that a rule gives it, in rows that name nothing private.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{FetchTableRequest, ListOfferedTablesResponse, Scope};
use ifcfed_tables::Table;

use super::PeerView;
use crate::policy::Rule;
use crate::records::missing_table;
use crate::sharing::private_rows::hidden_key;

impl PeerView {
    /// The names of the tables that are shared with the peer, and the change that this is as of.
    pub fn offered_tables(&self) -> ListOfferedTablesResponse {
        let (change, rules) = (self.models().state().change, self.table_rules());
        let names: BTreeSet<&str> = rules.iter().filter_map(|rule| rule.table()).collect();
        ListOfferedTablesResponse { names: names.into_iter().map(Into::into).collect(), change }
    }

    /// What the rules give the peer of a table: each cell that one of them gives.
    pub fn table(&self, request: &FetchTableRequest) -> Result<Table> {
        let FetchTableRequest { name, tag } = request;
        let mut rules = self.table_rules();
        rules.retain(|rule| rule.table() == Some(name));
        let scope = Scope { at: tag.clone(), ..Scope::default() };
        let then = (!tag.is_empty()).then(|| self.project().change_at(tag)).transpose()?;
        let table = self.all.tables.table(name, then)?;
        let table = table.ok_or_else(|| missing_table(name))?;
        rules.retain(|rule| hidden_key(rule, &table).is_none());
        if rules.is_empty() {
            return Err(missing_table(name));
        }
        let mut grants = Vec::new();
        for rule in rules {
            let shown: Vec<bool> =
                table.columns.iter().map(|column| !rule.hides_column(column)).collect();
            // The cause could name a party or an object that the peer does not know of.
            let rows =
                self.project().selected_rows(&rule.view, &table, scope.clone()).map_err(|error| {
                    tracing::warn!("the rule {} cannot be evaluated: {error}", rule.name);
                    Error::unreachable("its owner cannot evaluate its share rule now")
                });
            grants.push((rows?, shown));
        }
        let mut private = self.all.projections.private_rows(&table, self.name())?;
        let unshared = self.all.projections.unshared_by_others(&table, self.name())?;
        for (private, row) in private.iter_mut().zip(&table.rows) {
            *private |=
                row.cells.iter().filter_map(|cell| cell.as_str()).any(|id| unshared.contains(id));
        }
        let part = table.part(|row, column| {
            !private[row] && grants.iter().any(|(rows, columns)| rows[row] && columns[column])
        });
        let detail = format!("{} rows of {name} sent", part.rows.len());
        self.note("peer.table", detail).map(|()| part)
    }

    fn table_rules(&self) -> Vec<Arc<Rule>> {
        let state = self.models().state();
        let rules = state.rules.values().filter(|rule| rule.table().is_some());
        rules.filter(|rule| rule.audience.includes(self.name())).cloned().collect()
    }
}
