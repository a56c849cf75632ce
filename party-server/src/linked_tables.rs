//! Tables whose rows are linked to objects: storing, listing and matching them.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::ObjectId;
use ifcfed_mvd::Context;
use ifcfed_proto::v1::{
    GetTableRequest, PutTableRequest, Scope, TableReport, TableRow, TableVersion, Upload, Warning,
};
use ifcfed_tables::{Link, ReadOptions, Table};

use crate::errors::bad_table;
use crate::models::Models;
use crate::reading::{Needs, OfferedTables, Reader};
use crate::records::{OwnTables, missing_table};
use crate::views::Views;
use crate::warnings::warning;

/// How many of a row's objects a report names.
const NAMED_OBJECTS: usize = 10;

/// Its methods block, but for `list`.
pub struct LinkedTables {
    models: Arc<Models>,
    views: Arc<Views>,
    own: Arc<OwnTables>,
    offered: Arc<OfferedTables>,
    reader: Arc<Reader>,
}

impl LinkedTables {
    pub fn new(
        models: &Arc<Models>,
        views: &Arc<Views>,
        own: &Arc<OwnTables>,
        offered: &Arc<OfferedTables>,
        reader: &Arc<Reader>,
    ) -> LinkedTables {
        LinkedTables {
            models: models.clone(),
            views: views.clone(),
            own: own.clone(),
            offered: offered.clone(),
            reader: reader.clone(),
        }
    }

    /// Stores the next version of a table. The report has the rows that do not match one object each.
    pub fn put(&self, user: &str, request: PutTableRequest, bytes: &[u8]) -> Result<TableReport> {
        let PutTableRequest { name, mut on, decimal, upload } = request;
        let Upload { file_name, encoding, .. } = upload.unwrap_or_default();
        if let Some(last) = self.own.versions(Some(&name))?.pop().filter(|_| on.is_empty()) {
            on = last.on;
        }
        let file_name = if file_name.is_empty() { &name } else { &file_name };
        let (table, warnings) = read_table(file_name, bytes, &on, &encoding, &decimal)?;
        let version = self.own.put(user, &name, &table)?.to_wire(self.models.party());
        let mut report = TableReport { table: Some(version), warnings, ..TableReport::default() };
        let scope = Scope { allow_partial: true, ..Scope::default() };
        if let Err(error) = self.add_rows(table, scope, &mut report) {
            report
                .warnings
                .push(warning("table", format!("the rows were not matched yet: {error}")));
        }
        report.rows.retain(|row| row.matches != 1);
        Ok(report)
    }

    pub fn remove(&self, user: &str, name: &str) -> Result<()> {
        self.own.remove(user, name)
    }

    /// The latest version of each own table, and the names of other parties'.
    pub async fn list(&self) -> Result<Vec<TableVersion>> {
        self.offered.refresh(|_| true).await?;
        let own = self.own.versions(None)?.into_iter();
        let latest: BTreeMap<_, _> =
            own.map(|v| (v.name.clone(), v.to_wire(self.models.party()))).collect();
        let mut tables: Vec<_> = latest.into_values().collect();
        for (member, offer) in self.offered.known()? {
            let outline =
                |name| TableVersion { name, owner: member.name.clone(), ..Default::default() };
            tables.extend(offer.names.into_iter().map(outline));
        }
        Ok(tables)
    }

    pub fn show(&self, request: GetTableRequest) -> Result<TableReport> {
        let GetTableRequest { name, version, scope } = request;
        let (scope, me) = (scope.unwrap_or_default(), self.models.party());
        let versions = self.own.versions(Some(&name))?;
        let mut report = TableReport {
            versions: versions.iter().map(|v| v.to_wire(me)).collect(),
            ..Default::default()
        };
        let table = if let Some(own) =
            versions.iter().rfind(|own| version == 0 || own.number == version)
        {
            report.table = Some(own.to_wire(me));
            self.own.content(own)?
        } else if version != 0 {
            return Err(Error::not_found(format!(
                "this party has no version {version} of a table {name:?}"
            )));
        } else {
            let found = self.offered.fetch(&[name.clone()].into(), &scope, &mut report.warnings)?;
            let (_, table) = found.into_iter().next().ok_or_else(|| missing_table(&name))?;
            let owner =
                self.offered.known()?.into_iter().find(|(_, offer)| offer.names.contains(&name));
            report.table = Some(TableVersion {
                name,
                owner: owner.map(|(member, _)| member.name).unwrap_or_default(),
                columns: table.columns.clone(),
                on: table.on.iter().map(ToString::to_string).collect(),
                rows: table.rows.len() as u64,
                ..TableVersion::default()
            });
            table
        };
        self.add_rows(table, scope, &mut report).map(|()| report)
    }

    /// Matches a table with all that the party may see.
    fn add_rows(&self, table: Arc<Table>, scope: Scope, report: &mut TableReport) -> Result<()> {
        let options = Options { lazy_shapes: true, ..Options::default() };
        let needs = Needs { scope, options, ..Needs::default() };
        let building = match table.global_ids() {
            Some(ids) => self
                .reader
                .gather_objects(Needs { objects: ids.map(ObjectId::new).collect(), ..needs })?,
            None => self.reader.gather_with(&*self.views.of_user(None)?, needs)?,
        };
        for (row, ids) in table.rows.iter().zip(building.matches(table.clone())?) {
            report.rows.push(TableRow {
                line: row.line,
                cells: row.cells.iter().map(ToString::to_string).collect(),
                matches: ids.len() as u64,
                global_ids: ids
                    .iter()
                    .take(NAMED_OBJECTS)
                    .map(|id| id.global_id().into())
                    .collect(),
            });
        }
        report
            .warnings
            .extend(building.warnings().into_iter().filter(|found| found.code == "partial"));
        Ok(())
    }
}

/// Reads the CSV file called `name`. `on` has each `COLUMN=KEY`; the others may be empty.
pub fn read_table(
    name: &str,
    bytes: &[u8],
    on: &[String],
    encoding: &str,
    decimal: &str,
) -> Result<(Arc<Table>, Vec<Warning>)> {
    let options = ReadOptions {
        on: on.iter().map(|text| text.parse().map_err(bad_table)).collect::<Result<_>>()?,
        encoding: (!encoding.is_empty()).then(|| encoding.into()),
        decimal: (!decimal.is_empty()).then(|| decimal.parse()).transpose().map_err(bad_table)?,
    };
    let reading = ifcfed_tables::read(bytes, &options)
        .map_err(|error| Error::bad_input(format!("{name}: {error}")).with_hint(error.hint))?;
    let table = Arc::new(reading.table);
    Link::new(table.clone(), &Context::default(), &|id| id.into()).map_err(bad_table)?;
    let warnings = reading.warnings.iter().map(|text| warning("table", format!("{name}: {text}")));
    Ok((table, warnings.collect()))
}
