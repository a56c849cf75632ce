//! Reading across parties, or across files.

mod query;
mod tables;
mod validate;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Subcommand};
use ifcfed_client::Result;
use ifcfed_federation::Options;
use ifcfed_party_server::{Building, Extras, parse_schema};
use ifcfed_proto::v1::{ExtractRequest, Scope};

pub use self::query::as_text;
use self::tables::TableFile;
use crate::destination::Destination;
use crate::files::Reading;
use crate::views::Exchange;
use crate::{Context, decisions};

/// What a command reads: some files, or all that the profile's party may see.
#[derive(Args)]
pub struct Sources {
    /// Read this file rather than a server; several are federated as parties' models are
    #[arg(long = "file", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Own objects and replicas only: ask no other server
    #[arg(long, conflicts_with = "files")]
    local: bool,
    /// Go on, with a warning, without an owner that cannot be reached
    #[arg(long, conflicts_with = "files")]
    allow_partial: bool,
    /// Read every party's published revisions as they were at this project tag
    #[arg(long, value_name = "TAG", conflicts_with_all = ["files", "local"], value_parser = clap::builder::NonEmptyStringValueParser::new())]
    at: Option<String>,
    /// With --file: the file that keeps the decisions of `align`
    #[arg(long, value_name = "FILE", requires = "files")]
    pub decisions: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Sources {
    pub fn scope(&self) -> Option<Scope> {
        let at = self.at.clone().unwrap_or_default();
        Some(Scope { local: self.local, allow_partial: self.allow_partial, at })
    }

    /// The files as one building, with the decisions of `--decisions`.
    pub fn building(&self, options: Options, context: &Context) -> Result<Building> {
        let stored =
            self.decisions.as_ref().map(|path| decisions::load(path, false)).transpose()?;
        self.building_as(Options { decisions: stored.unwrap_or_default(), ..options }, context)
    }

    /// The files as one building, each under its stem, or its path where stems repeat.
    pub fn building_as(&self, options: Options, context: &Context) -> Result<Building> {
        let is_unique = |path: &PathBuf| {
            self.files.iter().filter(|other| other.file_stem() == path.file_stem()).count() == 1
        };
        let name = |path: &PathBuf| {
            path.file_stem()
                .filter(|_| is_unique(path))
                .unwrap_or(path.as_os_str())
                .to_string_lossy()
                .into_owned()
        };
        let files =
            self.files.iter().map(|path| Ok((name(path), self.reading.open(path, context)?)));
        Building::of_files(files.collect::<Result<_>>()?, options)
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// List the objects that a view selects, of all that this party may see
    Query(query::Query),
    /// Write the objects that a view selects as one valid IFC file
    Extract(Extract),
    /// Check a file, a model or the federation against mvdXML or IDS
    Validate(validate::Validate),
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        match self {
            Command::Query(query) => query.run(context).await?,
            Command::Extract(extract) => extract.run(context).await?,
            Command::Validate(validate) => return validate.run(context).await,
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[derive(Args)]
pub struct Extract {
    /// What to extract: all, a selector, @FILE or a project view
    #[arg(long, default_value = "all")]
    view: String,
    #[command(flatten)]
    exchange: Exchange,
    #[command(flatten)]
    sources: Sources,
    /// IFC2X3, IFC4 or IFC4X3 [default: the newest among the models that contribute]
    #[arg(long, value_name = "NAME")]
    schema: Option<String>,
    /// Keep each relationship that leaves the extract, with an IFCDEFERREDREFERENCE; not standard IFC
    #[arg(long)]
    deferred: bool,
    #[command(flatten)]
    table: TableFile,
    #[command(flatten)]
    destination: Destination,
}

impl Extract {
    async fn run(self, context: &Context) -> Result<()> {
        let Extract { view, exchange, sources, schema, deferred, table, destination } = self;
        let schema = schema.unwrap_or_default();
        let saved = if sources.files.is_empty() {
            let request = ExtractRequest {
                view: exchange.wire(&view, context)?,
                scope: sources.scope(),
                schema,
                deferred,
            };
            let party = context.party()?;
            destination.receive(&party, party.extract(request).await?).await?
        } else {
            let view = exchange.compile(&view, context)?;
            let extras = Extras { schema: parse_schema(&schema)?, deferred };
            let mut building = sources.building(Options::default(), context)?;
            table.link(&mut building)?;
            destination.write(&building.extract_with(&view, extras)?, building.warnings())?
        };
        destination.report(&saved, context)
    }
}
