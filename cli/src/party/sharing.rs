//! What a party takes from the others, and waiting until it is in step.

use std::time::Duration;

use clap::Subcommand;
use ifcfed_client::{PartyClient, Result};
use ifcfed_proto::v1::Subscription;
use serde_json::{Value, json};

use super::rules::{Share, everyone, trimmed};
use crate::context::duration;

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
                let warnings = files::warn(&done.warnings);
                context.output().result(&json!({"change": done.change, "replicas": done.replicas, "warnings": warnings}),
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
