//! Diff and merge.

use std::process::ExitCode;

use clap::Args;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;
use ifcfed_party_server::errors::content;
use ifcfed_party_server::{lineage_stated_in, unmergeable};
use ifcfed_proto::v1::DiffRequest;

use super::report::{Settling, lines};
use crate::destination::Destination;
use crate::files::{self, Reading, Target};
use crate::{Context, output};

#[derive(Args)]
pub struct Diff {
    /// The earlier model: a file, or MODEL[@REVISION] on the server
    #[arg(value_name = "TARGET")]
    before: String,
    /// The later model
    #[arg(value_name = "TARGET")]
    after: String,
    #[command(flatten)]
    reading: Reading,
}

impl Diff {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        let diff = self.compare(context).await?;
        context.output().result(&diff, || lines(&diff))?;
        Ok(if diff.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    async fn compare(&self, context: &Context) -> Result<ifcfed_edit::Diff> {
        let targets = (Target::parse(&self.before, context)?, Target::parse(&self.after, context)?);
        let (before, after, file) = match targets {
            (Target::File(before), Target::File(after)) => {
                let (before, after) =
                    (self.reading.open(&before, context)?, self.reading.open(&after, context)?);
                let mut lineage = lineage_stated_in(&after)?;
                lineage
                    .extend(lineage_stated_in(&before)?.into_iter().map(|(old, new)| (new, old)));
                return ifcfed_edit::diff_with_lineage(&before, &after, &lineage).map_err(content);
            }
            (Target::Model(before), Target::Model(after)) => (Some(before), Some(after), None),
            (Target::Model(before), Target::File(after)) => (Some(before), None, Some(after)),
            (Target::File(before), Target::Model(after)) => (None, Some(after), Some(before)),
        };
        let file = file.map(|path| self.reading.upload(&path));
        let answer =
            context.party()?.diff(DiffRequest { before, after, upload: None }, file).await?;
        files::warn(&answer.warnings);
        serde_json::from_slice(&answer.report).map_err(Error::internal)
    }
}

#[derive(Args)]
pub struct Merge {
    /// What both were edited from: a file, or MODEL[@REVISION] on the server
    base: String,
    /// One edit, which gives the result its units and GlobalIds
    ours: String,
    /// The other
    theirs: String,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    settling: Settling,
    #[command(flatten)]
    reading: Reading,
}

impl Merge {
    pub async fn run(self, context: &Context) -> Result<()> {
        let resolutions = self.settling.read()?;
        let base = self.open(&self.base, context).await?;
        let (ours, theirs) =
            (self.open(&self.ours, context).await?, self.open(&self.theirs, context).await?);
        let merged =
            ifcfed_edit::merge(&base, &ours, &theirs, &resolutions).map_err(unmergeable)?;
        let saved = merged.model.as_ref().map(|model| self.destination.write(model, Vec::new()));
        let saved = saved.transpose()?;
        if saved.is_some() && self.destination.is_standard_output() {
            merged.resolved.iter().for_each(output::note);
            return Ok(());
        }
        context.output().result(&merged, || {
            merged.resolved.iter().chain(&merged.conflicts).try_for_each(lines)?;
            saved.iter().try_for_each(|saved| self.destination.report(saved, context))
        })?;
        self.settling.offer(&merged.conflicts)?;
        match merged.conflicts.len() {
            0 => Ok(()),
            count => Err(Error::conflict(format!("open conflicts: {count}; nothing was written"))
                .with_hint("settle them with --prefer ours|theirs, or --resolutions FILE")),
        }
    }

    async fn open(&self, target: &str, context: &Context) -> Result<Model> {
        match Target::parse(target, context)? {
            Target::File(path) => self.reading.open(&path, context),
            Target::Model(model) => files::fetch(model, context).await,
        }
    }
}
