//! Checking out and integrating.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use ifcfed_client::{Error, Result, milliseconds};
use ifcfed_proto::v1::{CheckOutRequest, IntegrateRequest, Scope};
use serde_json::json;

use super::report::{Report, Settling, lines};
use crate::context::lifetime;
use crate::destination::Destination;
use crate::files::{self, Reading};
use crate::party::models::{revision_json, revision_line};
use crate::views::Exchange;
use crate::{Context, output};

#[derive(Args)]
#[command(mut_arg("output", |flag| flag.help("The file to write, or - for standard output; X.ifczip is zipped")))]
pub struct Checkout {
    /// The model that the edit is for; it need not exist yet
    #[arg(long, value_name = "NAME")]
    model: String,
    /// What to check out: all, a selector, @FILE or a project view
    #[arg(long, default_value = "all")]
    view: String,
    #[command(flatten)]
    exchange: Exchange,
    /// Reserve the selected objects, and all that lies within them
    #[arg(long)]
    lock: bool,
    /// End the lock by itself after this time, such as 8h or 3d [default: with the ticket]
    #[arg(long, value_name = "DURATION", requires = "lock", value_parser = lifetime)]
    lock_for: Option<Duration>,
    /// How long the ticket lasts [default: 90d]
    #[arg(long, value_name = "DURATION", value_parser = lifetime)]
    expires: Option<Duration>,
    /// Own objects and replicas only: ask no other server
    #[arg(long)]
    local: bool,
    /// Go on, with a warning, without an owner that cannot be reached
    #[arg(long)]
    allow_partial: bool,
    #[command(flatten)]
    destination: Destination,
}

impl Checkout {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Checkout { model, lock, local, allow_partial, destination, .. } = self;
        let request = CheckOutRequest {
            view: self.exchange.wire(&self.view, context)?,
            model,
            scope: Some(Scope { local, allow_partial, ..Scope::default() }),
            lock,
            lock_ms: self.lock_for.map_or(0, milliseconds),
            ticket_ms: self.expires.map_or(0, milliseconds),
        };
        let party = context.party()?;
        if destination.wants_meshes() {
            return Err(Error::bad_input("meshes cannot be edited and integrated")
                .with_hint("check out to an IFC file; `extract` writes meshes"));
        }
        let (mut sink, is_file) = (destination.open()?, !destination.is_standard_output());
        let progress = is_file.then(|| files::progress("receiving", None));
        let (out, received) = party.check_out(request, &mut sink, progress).await?;
        let saved = destination.close(sink, received)?;
        if !is_file {
            files::warn(&saved.warnings);
            output::note(format_args!("ticket: {}", out.ticket));
            return Ok(());
        }
        let (path, expires) = (destination.output.to_string_lossy(), output::time(out.expires_ms));
        let value = json!({
            "ticket": out.ticket, "expires": expires, "locked": lock, "file": path,
            "objects": saved.objects, "bytes": saved.bytes, "warnings": files::warn(&saved.warnings),
        });
        context.output().result(&value, || {
            let objects = saved.objects;
            output::note(format_args!(
                "Wrote {path}: {objects} objects. Its ticket lasts until {expires}."
            ));
            output::line(&out.ticket)
        })
    }
}

#[derive(Args)]
pub struct Integrate {
    /// The edited IFC file, plain or zipped
    file: PathBuf,
    /// The model, which is created if need be
    #[arg(long, value_name = "NAME")]
    model: String,
    /// Why it changes
    #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    message: String,
    /// The ticket of the check-out [default: the one in the file's header]
    #[arg(long, value_name = "TICKET", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    base: Option<String>,
    /// Ignore the header's ticket: the file wins, and absence deletes nothing
    #[arg(long, conflicts_with = "base")]
    no_base: bool,
    /// Show the effect, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Allow the deletion of more than half of the selection
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    settling: Settling,
    /// Send changes to other parties' objects to their owners
    #[arg(long)]
    propose: bool,
    /// Leave the check-out's lock in force
    #[arg(long)]
    keep_lock: bool,
    /// Keep the revision from other parties until `publish`
    #[arg(long)]
    draft: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Integrate {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Integrate {
            model, message, no_base, dry_run, force, propose, keep_lock, draft, ..
        } = self;
        let (base, settlement) = (self.base.unwrap_or_default(), self.settling.wire()?);
        let request = IntegrateRequest {
            model,
            message,
            upload: None,
            base,
            no_base,
            dry_run,
            force,
            settlement,
            propose,
            keep_lock,
            draft,
        };
        let (done, outcome) =
            context.party()?.integrate(request, self.reading.upload(&self.file)).await?;
        let (report, revision) = (Report::parse(&done.report)?, done.revision.unwrap_or_default());
        let mut value = report.beside(revision_json(&revision))?;
        value["warnings"] = files::warn(&done.warnings);
        value["stored"] = done.stored.into();
        value["proposals"] =
            done.proposals.iter().map(|(owner, id)| json!({"id": id, "owner": owner})).collect();
        context.output().result(&value, || {
            report.print_conflicts()?;
            if dry_run {
                report
                    .foreign
                    .iter()
                    .try_for_each(|change| output::line(format_args!("? {change}")))?;
                return lines(format_args!("{}; a dry run, so nothing was changed.", report.diff));
            }
            for (owner, id) in &done.proposals {
                output::line(format_args!("Proposal {id} goes to {owner}."))?;
            }
            match done.stored {
                true => output::line(revision_line(&revision)),
                false if outcome.is_err() => Ok(()),
                false => output::line(format_args!("Nothing changes in {}.", revision.model)),
            }
        })?;
        self.settling.offer(&report.conflicts)?;
        outcome
    }
}
