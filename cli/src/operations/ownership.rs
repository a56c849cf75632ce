//! `ownership`: lost claims, releasing, and settling disputes.

use clap::Subcommand;
use ifcfed_client::{ProfileKind, Result};
use ifcfed_proto::v1::{Dispute, LostObject, ReleaseObjectsRequest};
use serde_json::{Value, json};

use crate::consent::Consent;
use crate::views::Exchange;
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum Command {
    /// List the objects that this party would share but another owns; with the controller's profile, all disputes
    List,
    /// Free ids of this party, so that another can take them with `share add`
    Release {
        /// Which objects: all, a selector, @FILE or a project view
        #[arg(long)]
        view: String,
        #[command(flatten)]
        exchange: Exchange,
        /// Only those that are no longer shared
        #[arg(long)]
        withdrawn: bool,
        #[command(flatten)]
        consent: Consent,
    },
    /// Move the ids that two parties both claim (controller profile)
    Assign {
        /// The party that owns them
        #[arg(long, value_name = "PARTY")]
        from: String,
        /// The party that is to own them
        #[arg(long, value_name = "PARTY")]
        to: String,
        #[command(flatten)]
        consent: Consent,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Command::List if context.profile()?.kind == ProfileKind::Controller => {
                disputes(context).await
            }
            Command::List => lost(context).await,
            Command::Release { view, exchange, withdrawn, consent } => {
                let (party, view) = (context.party()?, exchange.wire(&view, context)?);
                let request =
                    ReleaseObjectsRequest { view, only_withdrawn: withdrawn, dry_run: false };
                if consent.would_ask() {
                    let count = party
                        .release_objects(ReleaseObjectsRequest { dry_run: true, ..request.clone() })
                        .await?;
                    consent.ask(format_args!(
                        "Release {} objects, of which {} are still shared?",
                        count.objects, count.shared
                    ))?;
                }
                let done = party.release_objects(request).await?;
                if done.shared > 0 {
                    output::note(format_args!(
                        "{} of them were shared, and no longer are.",
                        done.shared
                    ));
                }
                context.output().result(
                    &json!({"objects": done.objects, "shared": done.shared}),
                    || {
                        output::line(format_args!(
                            "Released {} objects. A party takes them with `ifcfed share add`.",
                            done.objects
                        ))
                    },
                )
            }
            Command::Assign { from, to, consent } => {
                let controller = context.profile()?.controller()?;
                consent.ask(format_args!(
                    "The copies of {to} will stand, and be shared by its rules. Go on?"
                ))?;
                let objects = controller.assign_owner(&from, &to).await?.objects;
                context.output().result(
                    &json!({"from": from, "to": to, "objects": objects}),
                    || {
                        output::line(format_args!(
                            "{to} now owns {objects} objects that were {from}'s."
                        ))
                    },
                )
            }
        }
    }
}

async fn lost(context: &Context) -> Result<()> {
    let lost = context.party()?.lost_objects().await?;
    files::warn(&lost.warnings);
    let of_owner = |objects: &[LostObject]| {
        let global_ids = Vec::from_iter(objects.iter().map(|object| &object.global_id));
        json!({"owner": output::unless_empty(&objects[0].owner), "taken": objects[0].taken, "objects": objects.len(), "global_ids": global_ids})
    };
    let groups = lost.objects.chunk_by(|a, b| (&a.owner, a.taken) == (&b.owner, b.taken));
    context.output().result(&groups.map(of_owner).collect::<Value>(), || {
        let rows = lost.objects.iter().map(|o| {
            [
                output::unless_empty(&o.owner).unwrap_or("(none)"),
                &o.global_id,
                &o.ifc_class,
                &o.name,
            ]
        });
        output::table(&["OWNER", "GLOBALID", "CLASS", "NAME"], rows)
    })
}

async fn disputes(context: &Context) -> Result<()> {
    let disputes = context.profile()?.controller()?.disputes().await?;
    let as_json =
        |it: &Dispute| json!({"owner": it.owner, "claimant": it.claimant, "objects": it.objects});
    context.output().result(&disputes.iter().map(as_json).collect::<Value>(), || {
        let rows = disputes
            .iter()
            .map(|it| [it.owner.clone(), it.claimant.clone(), it.objects.to_string()]);
        output::table(&["OWNER", "ALSO CLAIMED BY", "OBJECTS"], rows)
    })
}
