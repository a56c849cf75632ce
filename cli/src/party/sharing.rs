//! What a party gives to the others, and what it takes from them.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use ifcfed_client::{PartyClient, Result};
use ifcfed_proto::v1::{
    PreviewShareRequest, PreviewShareResponse, ShareRule, SharedObject, Subscription,
};
use serde_json::{Value, json};

use crate::context::duration;
use crate::destination::Destination;
use crate::files;
use crate::views::{Exchange, label};
use crate::{Context, output};

#[derive(Subcommand)]
pub enum Command {
    /// Decide what other parties may see
    #[command(subcommand)]
    Share(Share),
    /// Keep replicas of what other parties share
    #[command(subcommand)]
    Subscribe(Subscribe),
    /// Wait until this party's changes are registered and its replicas have caught up
    Sync {
        /// How long to wait before exit 4
        #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = duration)]
        timeout: Duration,
    },
}

#[derive(Subcommand)]
pub enum Share {
    /// Share what a view selects, now and in later revisions; replaces a rule of that name
    Add(AddRule),
    /// List the share rules
    List,
    /// Remove a rule, and withdraw what only it shared
    Remove {
        /// The rule's name
        rule: String,
    },
    /// Show exactly what a party gets
    Preview {
        /// The party
        party: String,
        /// Write it as an IFC file, rather than list it
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

#[derive(Args)]
pub struct AddRule {
    /// The rule's name
    rule: String,
    /// What to share: all, a selector, @FILE or a project view
    #[arg(long, required_unless_present = "table")]
    view: Option<String>,
    /// Share rows of this linked table, and no object: with --view, those linked to what it selects
    #[arg(long, value_name = "NAME", conflicts_with_all = ["model", "dry_run"], value_parser = clap::builder::NonEmptyStringValueParser::new())]
    table: Option<String>,
    #[command(flatten)]
    exchange: Exchange,
    /// Who gets it [default: all parties]
    #[arg(long, value_name = "PARTY,...", value_delimiter = ',')]
    with: Vec<String>,
    /// Keep back Pset, Pset.Property or Table.Column, where * stands for any text; may be repeated
    #[arg(long, value_name = "PATTERN")]
    hide: Vec<String>,
    /// Share from this model only; may be repeated [default: all models]
    #[arg(long, value_name = "NAME")]
    model: Vec<String>,
    /// Show what the rule would give away, and save nothing
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run, write that as an IFC file
    #[arg(short, long, value_name = "FILE", requires = "dry_run")]
    output: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Subscribe {
    /// Hold replicas of what is shared and in a view; replaces a subscription of that name
    Add {
        /// The subscription's name
        name: String,
        /// What is needed: all, a selector, @FILE or a project view
        #[arg(long)]
        view: String,
        #[command(flatten)]
        exchange: Exchange,
        /// Whose objects [default: all parties']
        #[arg(long, value_name = "PARTY,...", value_delimiter = ',')]
        from: Vec<String>,
    },
    /// List the subscriptions
    List,
    /// Remove a subscription, and the replicas that only it needed
    Remove {
        /// The subscription's name
        name: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::Share(command) => command.run(&party, context).await,
            Command::Subscribe(command) => command.run(&party, context).await,
            Command::Sync { timeout } => {
                let done = party.sync(timeout).await?;
                context.output().result(
                    &json!({"change": done.change, "replicas": done.replicas}),
                    || {
                        output::line(format_args!(
                            "In step, at change {}, with {} replicas.",
                            done.change, done.replicas
                        ))
                    },
                )
            }
        }
    }
}

impl Share {
    async fn run(self, party: &PartyClient, context: &Context) -> Result<()> {
        match self {
            Share::Add(AddRule {
                rule: name,
                view,
                table,
                exchange,
                with,
                hide,
                model,
                dry_run,
                output,
            }) => {
                let (view, parties) =
                    (exchange.wire(view.as_deref().unwrap_or("all"), context)?, trimmed(with));
                let things = if table.is_some() { "rows" } else { "objects" };
                let rule = ShareRule {
                    name: name.clone(),
                    view,
                    parties: parties.clone(),
                    hidden: hide,
                    models: model,
                    table: table.unwrap_or_default(),
                };
                if dry_run {
                    return preview(
                        party,
                        PreviewShareRequest { party: String::new(), rule: Some(rule) },
                        output,
                        context,
                    )
                    .await;
                }
                let done = party.put_rule(rule).await?;
                let value = json!({"name": name, "selected": done.selected, "replaced": done.replaced, "warnings": files::warn(&done.warnings)});
                context.output().result(&value, || {
                    let verb = if done.replaced { "Replaced" } else { "Added" };
                    output::line(format_args!(
                        "{verb} the rule {name}: it selects {} {things} for {}.",
                        done.selected,
                        everyone(&parties)
                    ))
                })
            }
            Share::List => {
                let rules = party.rules().await?;
                let as_json = |r: &ShareRule| json!({"name": r.name, "view": label(&r.view), "with": r.parties, "hide": r.hidden, "models": r.models, "table": output::unless_empty(&r.table)});
                let row = |r: &ShareRule| {
                    [
                        r.name.clone(),
                        label(&r.view),
                        everyone(&r.parties),
                        r.hidden.join(", "),
                        r.models.join(", "),
                        r.table.clone(),
                    ]
                };
                context.output().result(&rules.iter().map(as_json).collect::<Value>(), || {
                    output::table(
                        &["NAME", "VIEW", "WITH", "HIDE", "ONLY MODELS", "TABLE"],
                        rules.iter().map(row),
                    )
                })
            }
            Share::Remove { rule } => {
                party.remove_rule(&rule).await?;
                context.output().result(&json!({"name": rule}), || {
                    output::line(format_args!("Removed the rule {rule}."))
                })
            }
            Share::Preview { party: name, output } => {
                preview(party, PreviewShareRequest { party: name, rule: None }, output, context)
                    .await
            }
        }
    }
}

async fn preview(
    party: &PartyClient,
    request: PreviewShareRequest,
    file: Option<PathBuf>,
    context: &Context,
) -> Result<()> {
    if let Some(destination) = file.map(|output| Destination { output }) {
        return destination.report(
            &destination.receive(party, party.extract_share(request).await?).await?,
            context,
        );
    }
    let PreviewShareResponse { objects, warnings } =
        party.preview_share_with_warnings(request).await?;
    files::warn(&warnings);
    let as_json = |o: &SharedObject| json!({"global_id": o.global_id, "class": o.ifc_class, "name": o.name, "model": o.model, "stand_in": o.stand_in, "property_sets": o.property_sets});
    let row = |o: &SharedObject| {
        let form = if o.stand_in { "stand-in" } else { "whole" };
        [
            o.global_id.clone(),
            o.ifc_class.clone(),
            o.name.clone(),
            form.into(),
            o.property_sets.join(", "),
        ]
    };
    context.output().result(&objects.iter().map(as_json).collect::<Value>(), || {
        output::note(format_args!("{} objects would leave this server.", objects.len()));
        output::table(
            &["GLOBALID", "CLASS", "NAME", "AS", "PROPERTY SETS"],
            objects.iter().map(row),
        )
    })
}

impl Subscribe {
    async fn run(self, party: &PartyClient, context: &Context) -> Result<()> {
        match self {
            Subscribe::Add { name, view, exchange, from } => {
                let subscription = Subscription {
                    name: name.clone(),
                    view: exchange.wire(&view, context)?,
                    parties: trimmed(from),
                };
                let done = party.put_subscription(subscription).await?;
                let value = json!({"name": name, "replaced": done.replaced, "warnings": files::warn(&done.warnings)});
                let verb = if done.replaced { "Replaced" } else { "Added" };
                context.output().result(&value, || {
                    output::line(format_args!("{verb} the subscription {name}."))
                })
            }
            Subscribe::List => {
                let all = party.subscriptions().await?;
                let as_json = |s: &Subscription| json!({"name": s.name, "view": label(&s.view), "from": s.parties});
                context.output().result(&all.iter().map(as_json).collect::<Value>(), || {
                    output::table(
                        &["NAME", "VIEW", "FROM"],
                        all.iter().map(|s| [s.name.clone(), label(&s.view), everyone(&s.parties)]),
                    )
                })
            }
            Subscribe::Remove { name } => {
                party.remove_subscription(&name).await?;
                context.output().result(&json!({"name": name}), || {
                    output::line(format_args!("Removed the subscription {name}."))
                })
            }
        }
    }
}

fn trimmed(names: Vec<String>) -> Vec<String> {
    names.iter().map(|name| name.trim().into()).collect()
}

fn everyone(parties: &[String]) -> String {
    if parties.is_empty() { "all parties".into() } else { parties.join(", ") }
}
