//! Checking models in, and getting them back.

use std::path::PathBuf;

use clap::Subcommand;
use ifcfed_client::Result;
use ifcfed_proto::v1::{CheckInRequest, Revision};
use serde_json::{Value, json};

use crate::destination::Destination;
use crate::files::{self, Reading};
use crate::{Context, output};

#[derive(Subcommand)]
pub enum Command {
    /// Make a file the next revision of a model
    Checkin {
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
        #[command(flatten)]
        reading: Reading,
    },
    /// Write a model as it was checked in
    Export {
        /// The model; its latest revision unless one is named
        #[arg(value_name = "MODEL[@REVISION]")]
        target: String,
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
            Command::Checkin { file, model, message, draft, reading } => {
                let model = model.unwrap_or_else(|| {
                    file.file_stem().unwrap_or_default().to_string_lossy().replace('@', "_")
                });
                let request = CheckInRequest { model, message, draft, upload: None };
                let done = party.check_in(request, reading.upload(&file)).await?;
                let revision = done.revision.unwrap_or_default();
                let mut value = revision_json(&revision);
                value["warnings"] = files::warn(&done.warnings);
                context.output().result(&value, || output::line(revision_line(&revision)))
            }
            Command::Export { target, destination } => {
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

pub fn revision_json(revision: &Revision) -> Value {
    json!({
        "model": revision.model, "revision": revision.number,
        "added": revision.added, "changed": revision.changed, "removed": revision.removed,
        "objects": revision.objects, "schema": revision.schema, "stored_bytes": revision.stored_bytes,
        "author": revision.author, "time": output::time(revision.time_ms), "message": revision.message,
        "draft": revision.draft,
    })
}

pub fn revision_line(revision: &Revision) -> String {
    let Revision { model, number, added, changed, removed, .. } = revision;
    let draft = if revision.draft { " It is a draft until you publish it." } else { "" };
    format!("{model}@{number}: {added} added, {changed} changed, {removed} removed.{draft}")
}
