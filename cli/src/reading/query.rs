//! Lists of objects, as a table, JSON or CSV.

use clap::Args;
use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_mvd::Key;
use ifcfed_party_server::errors::unevaluable;
use ifcfed_proto::v1::{ObjectRow, QueryRequest, QueryResponse};
use serde_json::{Map, Value};

use super::{Sources, TableFile};
use crate::views::Exchange;
use crate::{Context, files, output};

const FIXED: [&str; 5] = ["global_id", "class", "name", "owner", "access"];

#[derive(Args)]
pub struct Query {
    /// What to list: all, a selector, @FILE or a project view
    view: String,
    #[command(flatten)]
    exchange: Exchange,
    #[command(flatten)]
    sources: Sources,
    /// Further values to show, such as Tag,Pset_WallCommon.FireRating,material
    #[arg(long, value_name = "KEY,...")]
    columns: Vec<String>,
    #[command(flatten)]
    table: TableFile,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl Query {
    pub async fn run(self, context: &Context) -> Result<()> {
        let mut keys = Vec::new();
        for list in &self.columns {
            keys.extend(Key::parse_list(list, &context.limits()?.views).map_err(unevaluable)?);
        }
        let found = if self.sources.files.is_empty() {
            let columns = keys.iter().map(|key| key.as_str().into()).collect();
            let request = QueryRequest {
                view: self.exchange.wire(&self.view, context)?,
                scope: self.sources.scope(),
                columns,
            };
            context.party()?.query(request).await?
        } else {
            let view = self.exchange.compile(&self.view, context)?;
            let options = Options { lazy_shapes: true, ..Options::default() };
            let mut building = self.sources.building(options, context)?;
            self.table.link(&mut building)?;
            let ids = building.select(&view)?;
            QueryResponse { objects: building.rows(&ids, &keys)?, warnings: building.warnings() }
        };
        files::warn(&found.warnings);
        let header: Vec<&str> = FIXED.into_iter().chain(keys.iter().map(Key::as_str)).collect();
        let rows = found.objects.into_iter().map(cells);
        if self.csv {
            return output::raw(&as_csv(&header, rows).map_err(Error::internal)?);
        }
        if context.output().json {
            return output::json(&rows.map(|cells| as_object(&header, cells)).collect::<Value>());
        }
        let header: Vec<&str> = ["GLOBALID", "CLASS", "NAME", "OWNER", "ACCESS"]
            .into_iter()
            .chain(keys.iter().map(Key::as_str))
            .collect();
        output::table(&header, rows.map(|cells| cells.iter().map(as_text).collect::<Vec<_>>()))
    }
}

fn cells(row: ObjectRow) -> Vec<Value> {
    let access = output::word(row.access().as_str_name());
    let fixed = [
        row.global_id.into(),
        row.ifc_class.into(),
        row.name.into(),
        row.owner.into(),
        access.into(),
    ];
    fixed
        .into_iter()
        .chain(row.columns.iter().map(|json| serde_json::from_str(json).unwrap_or_default()))
        .collect()
}

/// A column with the name of a fixed key does not replace that.
fn as_object(header: &[&str], cells: Vec<Value>) -> Value {
    let mut object = Map::new();
    for (key, cell) in header.iter().zip(cells) {
        object.entry(*key).or_insert(cell);
    }
    object.into()
}

pub fn as_text(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

fn as_csv(header: &[&str], rows: impl Iterator<Item = Vec<Value>>) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header.iter().map(|key| escape_cell(key)))?;
    for cells in rows {
        writer.write_record(cells.iter().map(|cell| {
            if cell.is_number() { cell.to_string() } else { escape_cell(&as_text(cell)) }
        }))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

/// Text that a spreadsheet will not run as a formula, nor a terminal act on.
fn escape_cell(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    let lines: Vec<_> = text.split('\n').map(output::escape).collect();
    format!("{}{}", if is_formula { "'" } else { "" }, lines.join("\n"))
}
