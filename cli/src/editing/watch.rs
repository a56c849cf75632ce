//! Changes as they happen.

use std::io::{ErrorKind, Write};

use clap::Args;
use futures::TryStreamExt;
use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{ObjectEvent, WatchRequest};
use serde_json::json;

use crate::views::Exchange;
use crate::{Context, output};

#[derive(Args)]
pub struct Watch {
    /// What to watch: all, a selector, @FILE or a project view [default: all]
    view: Option<String>,
    /// The view, as an option
    #[arg(long = "view", value_name = "VIEW", conflicts_with = "view")]
    option: Option<String>,
    #[command(flatten)]
    exchange: Exchange,
    /// Go on from a cursor of an earlier watch; 0 is the beginning [default: now]
    #[arg(long, visible_alias = "from", value_name = "CURSOR")]
    cursor: Option<String>,
    /// End after the changes so far
    #[arg(long)]
    once: bool,
}

impl Watch {
    pub async fn run(self, context: &Context) -> Result<()> {
        let view =
            self.exchange.wire(&self.view.or(self.option).unwrap_or("all".into()), context)?;
        let request =
            WatchRequest { view, cursor: self.cursor.unwrap_or_default(), once: self.once };
        let mut changes = context.party()?.watch(request).await?;
        let mut cursor = changes.try_next().await?.unwrap_or_default().cursor;
        output::note(format_args!("Watching from {cursor}"));
        let resume =
            |error: Error, cursor: &str| error.with_hint(format!("go on with --cursor {cursor}"));
        while let Some(message) =
            changes.try_next().await.map_err(|error| resume(error, &cursor))?
        {
            let mut text = String::new();
            for (at, event) in (1..).zip(&message.events) {
                // Going on from an event's cursor must lose none that follows it.
                let cursor = if at == message.events.len() { &message.cursor } else { &cursor };
                text += &if context.output().json { json_line(event, cursor) } else { line(event) };
                text.push('\n');
            }
            match std::io::stdout().write_all(text.as_bytes()) {
                Err(cause) if cause.kind() == ErrorKind::BrokenPipe => return Ok(()),
                outcome => {
                    outcome.map_err(|e| Error::file("write", "standard output".as_ref(), &e))?
                }
            }
            cursor = message.cursor;
        }
        output::note(format_args!("Up to date at {cursor}"));
        Ok(())
    }
}

fn line(event: &ObjectEvent) -> String {
    let ObjectEvent { kind, ifc_class, global_id, party, .. } = event;
    if kind == "reset" {
        return "reset: what the replicas were is no longer known, so each is listed anew".into();
    }
    let name = event.name.as_ref().map(|name| format!(" {name:?}")).unwrap_or_default();
    let source = match &event.revision {
        Some(revision) => format!("{}@{} by {}", revision.model, revision.number, revision.author),
        None => format!("from {party}"),
    };
    output::escape(&format!("{kind} {ifc_class} {global_id}{name} ({source})")).into()
}

fn json_line(event: &ObjectEvent, cursor: &str) -> String {
    let mut value = json!({
        "cursor": cursor, "kind": event.kind, "global_id": event.global_id, "class": event.ifc_class,
        "name": event.name, "party": event.party,
    });
    if let Some(revision) = &event.revision {
        value["model"] = json!(revision.model);
        value["revision"] = json!(revision.number);
        value["author"] = json!(revision.author);
        value["time"] = json!(output::time(revision.time_ms));
    }
    if !event.previous_global_id.is_empty() {
        value["previous_global_id"] = json!(event.previous_global_id);
    }
    output::escape_json(value.to_string())
}
