//! Tables for a peer: the cells that a rule gives it, in rows that name nothing private.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::{FetchTableRequest, ListOfferedTablesResponse, Scope};
use ifcfed_tables::Table;

use super::PeerView;
use crate::policy::Rule;
use crate::records::missing_table;
use crate::sharing::private_rows::hidden_key;

impl PeerView {
    /// The names of the tables that are shared with the peer, and the change that this is as of.
    pub fn offered_tables(&self) -> Result<ListOfferedTablesResponse> {
        let (change, rules) = (self.models().state().change, self.table_rules());
        let names: BTreeSet<&str> = rules.iter().filter_map(|rule| rule.table()).collect();
        self.note("peer.tables", format!("{} names sent", names.len()))?;
        Ok(ListOfferedTablesResponse { names: names.into_iter().map(Into::into).collect(), change })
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
        let mut grants = Vec::new();
        for rule in rules {
            let rows = match hidden_key(&rule, &table) {
                Some(key) => Err(Error::bad_input(format!("it hides {key}, which links the rows"))),
                None => self.project().selected_rows(&rule.view, &table, scope.clone()),
            };
            self.all.projections.note_table_fault(&rule, rows.as_ref().err());
            let is_key = |at| table.on.iter().any(|on| table.position(&on.column) == Some(at));
            let shown = table
                .columns
                .iter()
                .enumerate()
                .map(|(at, column)| !rule.hides_column(column, is_key(at)));
            match rows {
                Ok(rows) => grants.push((rows, Vec::from_iter(shown))),
                Err(error) if error.kind == ErrorKind::BadInput => {}
                // The cause could name a party or an object that the peer does not know of.
                Err(_) => {
                    return Err(Error::unreachable("its owner cannot evaluate its share rule now"));
                }
            }
        }
        if grants.is_empty() {
            return Err(missing_table(name));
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
