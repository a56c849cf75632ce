//! Checking models in, and getting them back.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use ifcfed_client::{PartyClient, Result};
use ifcfed_proto::v1::{CheckInRequest, CheckInWithOptionsRequest, Leaving, Revision};
use serde_json::{Value, json};

use crate::consent::Consent;
use crate::destination::Destination;
use crate::files::{self, Reading};
use crate::{Context, output};

#[derive(Subcommand)]
pub enum Command {
    /// Make a file the next revision of a model
    Checkin(Checkin),
    /// Write a model as it was checked in
    Export {
        /// The model; its latest revision unless one is named
        #[arg(value_name = "MODEL[@REVISION]")]
        target: String,
        /// Write the very bytes that `checkin --keep-original` kept
        #[arg(long)]
        original: bool,
        #[command(flatten)]
        destination: Destination,
    },
    /// List the party's models
    Models,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::Checkin(checkin) => checkin.run(&party, context).await,
            Command::Export { target, original: true, destination } => {
                let pieces = party.export_original(files::model_at(&target)).await?;
                destination.report(&destination.receive_as_it_is(&party, pieces).await?, context)
            }
            Command::Export { target, destination, .. } => {
                let pieces = party.export(files::model_at(&target)).await?;
                destination.report(&destination.receive(&party, pieces).await?, context)
            }
            Command::Models => {
                let models = party.models().await?;
                let row = |r: &Revision| {
                    [
                        r.model.clone(),
                        format!("{}{}", r.number, if r.draft { " (draft)" } else { "" }),
                        r.schema.clone(),
                        r.objects.to_string(),
                        output::time(r.time_ms),
                        r.author.clone(),
                    ]
                };
                context.output().result(
                    &models.iter().map(revision_json).collect::<Value>(),
                    || {
                        output::table(
                            &["MODEL", "REVISION", "SCHEMA", "OBJECTS", "TIME", "AUTHOR"],
                            models.iter().map(row),
                        )
                    },
                )
            }
        }
    }
}

#[derive(Args)]
pub struct Checkin {
    /// An IFC file, plain or zipped
    file: PathBuf,
    /// The model [default: the file's name without its extension]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Why it changes
    #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    message: String,
    /// Keep the revision from other parties until `publish`
    #[arg(long)]
    draft: bool,
    /// Show what would change, and what would leave to whom, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Keep the file's very bytes too, for `export --original`; they are never shared
    #[arg(long)]
    keep_original: bool,
    #[command(flatten)]
    consent: Consent,
    #[command(flatten)]
    reading: Reading,
}

impl Checkin {
    async fn run(self, party: &PartyClient, context: &Context) -> Result<()> {
        let Checkin { file, model, message, draft, dry_run, keep_original, consent, reading } =
            self;
        let model = model.unwrap_or_else(|| {
            file.file_stem().unwrap_or_default().to_string_lossy().replace('@', "_")
        });
        let piece = Some(CheckInRequest { model, message, draft, upload: None });
        let options = CheckInWithOptionsRequest {
            piece,
            dry_run,
            keep_original,
            stop_if_removing_most: false,
        };
        // A pipe could not be sent a second time.
        let stop_if_removing_most = !dry_run && consent.would_ask() && file.is_file();
        let first = CheckInWithOptionsRequest { stop_if_removing_most, ..options.clone() };
        let mut done = party.check_in_with(first, reading.upload(&file)).await?;
        if done.revision.is_none() {
            let told = done.warnings.iter().filter_map(|warning| warning.message.split(';').next());
            consent.ask(format_args!("warning: {}. Check it in?", String::from_iter(told)))?;
            done = party.check_in_with(options, reading.upload(&file)).await?;
        }
        let revision = done.revision.unwrap_or_default();
        let mut value = revision_json(&revision);
        (value["warnings"], value["stored"]) = (files::warn(&done.warnings), json!(!dry_run));
        if dry_run {
            let as_json = |it: &Leaving| json!({"party": it.party, "added": it.added, "changed": it.changed, "removed": it.removed, "property_sets": it.property_sets});
            value["leaving"] = done.leaving.iter().map(as_json).collect();
        }
        context.output().result(&value, || {
            output::line(revision_line(&revision))?;
            if dry_run { print_leaving(&done.leaving) } else { Ok(()) }
        })
    }
}

fn print_leaving(leaving: &[Leaving]) -> Result<()> {
    let rest =
        if leaving.is_empty() { "Nothing would leave this server." } else { "This would leave:" };
    output::line(format_args!("Nothing was stored. {rest}"))?;
    let row = |it: &Leaving| {
        let [added, changed, removed] =
            [it.added, it.changed, it.removed].map(|count| count.to_string());
        [it.party.clone(), added, changed, removed, it.property_sets.join(", ")]
    };
    output::table(
        &["TO", "ADDED", "CHANGED", "WITHDRAWN", "NEW PROPERTIES IN"],
        leaving.iter().map(row),
    )
}

pub fn revision_json(revision: &Revision) -> Value {
    json!({
        "model": revision.model, "revision": revision.number,
        "added": revision.added, "changed": revision.changed, "removed": revision.removed,
        "objects": revision.objects, "schema": revision.schema, "stored_bytes": revision.stored_bytes,
        "author": revision.author, "time": output::time(revision.time_ms), "message": revision.message,
        "draft": revision.draft,
        "original": revision.has_original,
    })
}

pub fn revision_line(revision: &Revision) -> String {
    let Revision { model, number, added, changed, removed, .. } = revision;
    let draft = if revision.draft { " It is a draft until you publish it." } else { "" };
    format!("{model}@{number}: {added} added, {changed} changed, {removed} removed.{draft}")
}
