//! Linked tables.

use std::path::PathBuf;

use clap::Subcommand;
use ifcfed_client::{Error, FileUpload, Result};
use ifcfed_proto::v1::{
    GetTableRequest, PutTableRequest, Scope, TableReport, TableRow, TableVersion,
};
use serde_json::{Value, json};

use crate::files::model_at;
use crate::reading::as_text;
use crate::{Context, files, output};

/// How many faulty rows `link add` prints.
const LISTED: usize = 20;

#[derive(Subcommand)]
pub enum Command {
    /// Make a CSV file a table's next version. It is private until a rule shares it
    Add {
        /// The table's name, as in `sensors.Temperature>40`
        name: String,
        /// The CSV file
        file: PathBuf,
        /// A column, and the value of an object that it equals, such as Room=Name; may be repeated [default: as in the last version]
        #[arg(long, value_name = "COLUMN=KEY")]
        on: Vec<String>,
        /// The file's encoding [default: UTF-8, or else Windows-1252]
        #[arg(long, value_name = "NAME")]
        encoding: Option<String>,
        /// The decimal mark, . or , [default: as the file's numbers show]
        #[arg(long, value_name = "MARK")]
        decimal: Option<String>,
    },
    /// List this party's tables, and those that are shared with it
    List,
    /// Show a table's versions, and its rows with the objects that they match now
    Show {
        /// The table
        #[arg(value_name = "NAME[@VERSION]")]
        table: String,
        /// Own objects and replicas only: ask no other server
        #[arg(long)]
        local: bool,
        /// Go on, with a warning, without an owner that cannot be reached
        #[arg(long)]
        allow_partial: bool,
    },
    /// Remove a table with all its versions
    Remove {
        /// The table's name
        name: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::Add { name, file, on, encoding, decimal } => {
                let request = PutTableRequest {
                    name,
                    on,
                    decimal: decimal.unwrap_or_default(),
                    upload: None,
                };
                let report = party
                    .put_table(request, FileUpload { encoding, ..FileUpload::new(file) })
                    .await?;
                context.output().result(&report_json(&report), || print(&report, LISTED))
            }
            Command::List => {
                let all = party.tables().await?;
                context.output().result(&all.iter().map(version_json).collect::<Value>(), || {
                    print_versions(&all)
                })
            }
            Command::Show { table, local, allow_partial } => {
                let named = model_at(&table);
                let version = match &named.revision[..] {
                    "" => 0,
                    number => number.parse().map_err(|_| {
                        Error::bad_input(format!("{number:?} is not a version's number"))
                    })?,
                };
                let scope = Some(Scope { local, allow_partial, ..Scope::default() });
                let report =
                    party.table(GetTableRequest { name: named.model, version, scope }).await?;
                let mut value = report_json(&report);
                value["versions"] = report.versions.iter().map(version_json).collect();
                value["content"] = report.rows.iter().map(|row| row_json(&report, row)).collect();
                context.output().result(&value, || {
                    print_versions(&report.versions)?;
                    print(&report, usize::MAX)
                })
            }
            Command::Remove { name } => {
                party.remove_table(&name).await?;
                context.output().result(&json!({"name": name}), || {
                    output::line(format_args!("Removed the table {name}."))
                })
            }
        }
    }
}

fn version_json(table: &TableVersion) -> Value {
    let is_own = table.version > 0;
    json!({
        "name": table.name,
        "owner": table.owner,
        "version": is_own.then_some(table.version),
        "author": is_own.then_some(&table.author),
        "time": is_own.then(|| output::time(table.time_ms)),
        "columns": table.columns,
        "on": table.on,
        "rows": (!table.columns.is_empty()).then_some(table.rows),
    })
}

fn print_versions(all: &[TableVersion]) -> Result<()> {
    let row = |table| {
        let value = version_json(table);
        ["name", "owner", "version", "rows", "on", "author", "time"].map(|key| as_text(&value[key]))
    };
    output::table(
        &["NAME", "OWNER", "VERSION", "ROWS", "ON", "AUTHOR", "TIME"],
        all.iter().map(row),
    )
}

fn cells(row: &TableRow) -> impl Iterator<Item = Value> {
    row.cells.iter().map(|cell| serde_json::from_str(cell).unwrap_or_default())
}

fn row_json(report: &TableReport, row: &TableRow) -> Value {
    let columns = report.table.iter().flat_map(|table| table.columns.clone());
    json!({"line": row.line, "cells": columns.zip(cells(row)).collect::<Value>(), "matches": row.matches, "global_ids": row.global_ids})
}

fn report_json(report: &TableReport) -> Value {
    let rows = |is: fn(u64) -> bool| {
        report.rows.iter().filter(|row| is(row.matches)).map(|row| row_json(report, row)).collect()
    };
    let mut value = version_json(&report.table.clone().unwrap_or_default());
    value["unmatched"] = rows(|matches| matches == 0);
    value["ambiguous"] = rows(|matches| matches > 1);
    value["warnings"] = files::warn(&report.warnings);
    value
}

fn print(report: &TableReport, most: usize) -> Result<()> {
    let TableVersion { name, version, columns, rows, .. } =
        report.table.clone().unwrap_or_default();
    let header: Vec<&str> =
        ["LINE", "LINKED TO"].into_iter().chain(columns.iter().map(|c| &c[..])).collect();
    let line = |row: &TableRow| {
        let linked = match row.matches {
            0 => "unmatched".into(),
            1 => row.global_ids.concat(),
            several => format!("ambiguous: {several} objects"),
        };
        [row.line.to_string(), linked]
            .into_iter()
            .chain(cells(row).map(|cell| as_text(&cell)))
            .collect::<Vec<_>>()
    };
    output::table(&header, report.rows.iter().take(most).map(line))?;
    if report.rows.len() > most {
        output::line(format_args!("`link show {name}` lists all."))?;
    }
    let count = |is: fn(u64) -> bool| report.rows.iter().filter(|row| is(row.matches)).count();
    let (unmatched, ambiguous) = (count(|matches| matches == 0), count(|matches| matches > 1));
    let label = if version > 0 { format!("{name}@{version}") } else { name };
    output::line(format_args!(
        "{label}: {rows} rows, {unmatched} unmatched, {ambiguous} ambiguous."
    ))
}
