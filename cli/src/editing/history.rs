//! The log, and moving a model's latest revision.

use clap::Subcommand;
use ifcfed_client::{Error, Result};
use ifcfed_edit::Diff;
use ifcfed_proto::v1::{LogEntry, LogRequest, Revision};
use serde_json::{Value, json};

use crate::party::models::{revision_json, revision_line};
use crate::party::rules::warn_of_pending;
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum Command {
    /// List revisions, newest first: who, when, why, and what changed
    Log {
        /// Only this model's
        model: Option<String>,
        /// Only those that changed this object, which is followed across renewed GlobalIds
        #[arg(long, value_name = "GLOBALID", value_parser = clap::builder::NonEmptyStringValueParser::new())]
        object: Option<String>,
        /// At most so many
        #[arg(short = 'n', long, value_name = "NUMBER", value_parser = clap::value_parser!(u64).range(1..))]
        max_count: Option<u64>,
    },
    /// Make the content of an earlier revision a model's next
    Revert {
        /// What to go back to [default revision: the one before the latest]
        #[arg(value_name = "MODEL[@REVISION]")]
        target: String,
        /// The revision or tag, as an option
        #[arg(long, value_name = "REVISION")]
        to: Option<String>,
        /// Why
        #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        message: String,
    },
    /// Let the share rules have a model's draft
    Publish {
        /// The model; with a revision, only if that is still its latest
        #[arg(value_name = "MODEL[@REVISION]")]
        target: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::Log { model, object, max_count } => {
                let (model, global_id) = (model.unwrap_or_default(), object.unwrap_or_default());
                let request = LogRequest { model, global_id, limit: max_count.unwrap_or(0) };
                let entries = party.log(request).await?.into_iter().map(Entry::of);
                let entries = entries.collect::<Result<Vec<_>>>()?;
                let value: Value = entries.iter().map(Entry::as_json).collect();
                context.output().result(&value, || entries.iter().try_for_each(Entry::print))
            }
            Command::Revert { target, to, message } => {
                let mut target = files::model_at(&target);
                if to.is_some() && !target.revision.is_empty() {
                    return Err(Error::bad_input(
                        "name the revision with @ or with --to, not both",
                    ));
                }
                target.revision = to.unwrap_or(target.revision);
                let revision = party.revert(target, &message).await?;
                warn_of_pending(&party).await;
                context
                    .output()
                    .result(&revision_json(&revision), || output::line(revision_line(&revision)))
            }
            Command::Publish { target } => {
                let revision = party.publish(files::model_at(&target)).await?;
                warn_of_pending(&party).await;
                context.output().result(&revision_json(&revision), || {
                    output::line(format_args!(
                        "{}@{} is published.",
                        revision.model, revision.number
                    ))
                })
            }
        }
    }
}

struct Entry {
    revision: Revision,
    tags: Vec<String>,
    diff: Option<Diff>,
    former_owner: Option<String>,
}

impl Entry {
    fn of(LogEntry { revision, tags, diff, former_owner }: LogEntry) -> Result<Entry> {
        let diff = (!diff.is_empty()).then(|| serde_json::from_str(&diff)).transpose();
        let former_owner = Some(former_owner).filter(|party| !party.is_empty());
        Ok(Entry {
            former_owner,
            revision: revision.unwrap_or_default(),
            tags,
            diff: diff.map_err(Error::internal)?,
        })
    }

    fn as_json(&self) -> Value {
        let mut value = revision_json(&self.revision);
        value["tags"] = json!(self.tags);
        self.former_owner.iter().for_each(|party| value["former_owner"] = json!(party));
        self.diff.iter().for_each(|diff| value["diff"] = json!(diff));
        value
    }

    fn print(&self) -> Result<()> {
        let Revision { model, number, author, added, changed, removed, .. } = &self.revision;
        let marks =
            self.tags.iter().map(String::as_str).chain(self.revision.draft.then_some("draft"));
        let (marks, time): (String, _) =
            (marks.map(|mark| format!(" [{mark}]")).collect(), output::time(self.revision.time_ms));
        let model = self.former_owner.as_ref().map_or(model.clone(), |party| format!("({party})"));
        output::line(format_args!("{model}@{number}{marks}  {time}  {author}"))?;
        let effect = match &self.diff {
            // Its last line has only the counts.
            Some(diff) => diff.to_string().rsplit_once('\n').unwrap_or_default().0.to_owned(),
            None => format!("{added} added, {changed} changed, {removed} removed"),
        };
        let mut lines = self.revision.message.lines().chain(effect.lines());
        lines.try_for_each(|line| output::line(format_args!("    {line}")))
    }
}
