//! The party's own tables and their versions.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::TableVersion;
use ifcfed_tables::Table;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use crate::models::Models;
use crate::store::{self, Store};

const VERSIONS: store::Table<StoredVersion> = store::Table::new("table_versions");
const ROWS: store::Table<Table> = store::Table::new("table_rows");
const CACHED_TABLES: usize = 16;

/// All that is known of a version beside its rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredVersion {
    pub name: String,
    pub number: u64,
    /// The party's change that made it.
    change: u64,
    author: String,
    time_ms: u64,
    columns: Vec<String>,
    pub on: Vec<String>,
    rows: u64,
}

impl StoredVersion {
    fn key(&self) -> Vec<u8> {
        [self.name.as_bytes(), &[0], &self.number.to_be_bytes()].concat()
    }

    pub fn to_wire(&self, owner: &str) -> TableVersion {
        let StoredVersion { name, number, author, time_ms, columns, on, rows, .. } = self.clone();
        TableVersion {
            name,
            owner: owner.into(),
            version: number,
            author,
            time_ms,
            columns,
            on,
            rows,
        }
    }
}

pub fn missing_table(name: &str) -> Error {
    Error::not_found(format!("there is no table {name:?}"))
        .with_hint("`link list` shows the tables")
}

pub struct OwnTables {
    store: Store,
    models: Arc<Models>,
    /// By the change that stored them.
    cache: Cache<u64, Arc<Table>>,
}

impl OwnTables {
    pub fn new(store: &Store, models: &Arc<Models>) -> OwnTables {
        OwnTables { store: store.clone(), models: models.clone(), cache: Cache::new(CACHED_TABLES) }
    }

    /// A table's versions, oldest first; those of all tables for `None`.
    pub fn versions(&self, name: Option<&str>) -> Result<Vec<StoredVersion>> {
        let prefix = name.map_or_else(String::new, |name| format!("{name}\0"));
        Ok(self.store.rows(&VERSIONS, prefix)?.into_iter().map(|(_, version)| version).collect())
    }

    pub fn content(&self, version: &StoredVersion) -> Result<Arc<Table>> {
        self.cache.get_or_insert_with(&version.change, || {
            self.store
                .get(&ROWS, version.key())?
                .map(Arc::new)
                .ok_or_else(|| missing_table(&version.name))
        })
    }

    /// A table as it was at a change, or is now.
    pub fn table(&self, name: &str, change: Option<u64>) -> Result<Option<Arc<Table>>> {
        let versions = self.versions(Some(name))?;
        let found =
            versions.iter().rfind(|version| change.is_none_or(|then| version.change <= then));
        found.map(|version| self.content(version)).transpose()
    }

    /// Those of these tables that the party has.
    pub fn tables(
        &self,
        names: &BTreeSet<String>,
        change: Option<u64>,
    ) -> Result<Vec<(String, Arc<Table>)>> {
        let named =
            |name: &String| Ok(self.table(name, change)?.map(|table| (name.clone(), table)));
        names.iter().filter_map(|name| named(name).transpose()).collect()
    }

    /// Stores a table's next version.
    pub fn put(&self, author: &str, name: &str, table: &Table) -> Result<StoredVersion> {
        let mut commit = self.models.begin();
        let last = self.versions(Some(name))?.pop();
        commit.review_table(
            name,
            last.as_ref().map_or(&[], |last| &last.columns),
            &table.columns,
        )?;
        let version = StoredVersion {
            name: name.into(),
            number: last.map_or(0, |last| last.number) + 1,
            change: commit.state().change,
            author: author.into(),
            time_ms: now_ms(),
            columns: table.columns.clone(),
            on: table.on.iter().map(ToString::to_string).collect(),
            rows: table.rows.len() as u64,
        };
        commit.batch.put(&VERSIONS, version.key(), &version)?;
        commit.batch.put(&ROWS, version.key(), table)?;
        commit.audit(
            author,
            "table.add",
            format!("{name}@{}: {} rows", version.number, version.rows),
        );
        commit.finish().map(|_| version)
    }

    /// Removes a table, unless a rule still shares it: that would share the next table of its name.
    pub fn remove(&self, actor: &str, name: &str) -> Result<()> {
        let mut commit = self.models.begin();
        let versions = self.versions(Some(name))?;
        if versions.is_empty() {
            return Err(missing_table(name));
        } else if let Some(rule) =
            commit.state().rules.values().find(|rule| rule.table() == Some(name))
        {
            return Err(Error::bad_input(format!(
                "the rule {} shares the table {name}",
                rule.name
            ))
            .with_hint("remove that first, with `share remove`"));
        }
        for version in versions {
            commit.batch.delete(&VERSIONS, version.key());
            commit.batch.delete(&ROWS, version.key());
        }
        commit.audit(actor, "table.remove", name);
        commit.finish().map(drop)
    }
}
