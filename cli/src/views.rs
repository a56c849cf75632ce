//! A `VIEW` of the command line, and the project's named views.

use std::path::Path;

use clap::{Args, Subcommand};
use ifcfed_client::{Error, ErrorKind, PartyClient, ProfileKind, Result};
use ifcfed_mvd::{View, ViewSource};
use ifcfed_party_server::errors::{Failure, unevaluable};
use ifcfed_party_server::views::{self, from_wire, to_wire};
use ifcfed_proto::v1::{self, ProjectView};
use serde_json::{Value, json};

use crate::{Context, output};

/// Narrows an mvdXML view.
#[derive(Args, Clone, Default)]
pub struct Exchange {
    /// For an mvdXML view, the exchange requirement to keep to
    #[arg(long, value_name = "NAME")]
    exchange: Option<String>,
}

impl Exchange {
    /// Reads a view's files, and asks the profile's server for the project views that it names.
    pub fn source(&self, argument: &str, context: &Context) -> Result<ViewSource> {
        let mut look_up = |name: &str| {
            let lookup =
                || tokio::runtime::Handle::current().block_on(project_view(context, name, false));
            match context.has_profile().then(|| tokio::task::block_in_place(lookup)).transpose() {
                Err(error) if error.kind == ErrorKind::NotFound => Ok(None),
                outcome => outcome.map_err(Failure),
            }
        };
        let source = ViewSource::from_argument(argument, &context.limits()?.views, &mut look_up);
        Ok(source.map_err(|failure| failure.0)?.with_exchange(self.exchange.clone()))
    }

    /// The same for a `--spec`, whose file needs no `@`.
    pub fn specification(&self, spec: &str, context: &Context) -> Result<ViewSource> {
        let is_name =
            context.has_profile() && !spec.contains(['.', '/']) && !Path::new(spec).exists();
        let mark = if is_name || spec.starts_with('@') { "" } else { "@" };
        self.source(&format!("{mark}{spec}"), context)
    }

    /// The view for a server to evaluate.
    pub fn wire(&self, argument: &str, context: &Context) -> Result<Option<v1::View>> {
        Ok(Some(to_wire(&self.source(argument, context)?)))
    }

    /// The view to evaluate here.
    pub fn compile(&self, argument: &str, context: &Context) -> Result<View> {
        View::compile(&self.source(argument, context)?, &context.limits()?.views)
            .map_err(unevaluable)
    }
}

async fn project_view(context: &Context, name: &str, proposed: bool) -> Result<ViewSource> {
    let profile = context.profile()?;
    match profile.kind {
        ProfileKind::Controller => views::fetch(&profile.controller()?, name, proposed).await,
        ProfileKind::Party => from_wire(PartyClient::new(&profile)?.view(name, proposed).await?),
    }
}

/// What lists call a view.
pub fn label(view: &Option<v1::View>) -> String {
    let view = view.clone().unwrap_or_default();
    if view.exchange.is_empty() { view.name } else { format!("{} ({})", view.name, view.exchange) }
}

#[derive(Subcommand)]
pub enum Command {
    /// Propose a view, for all parties to use by name once the project owner approves it
    Propose {
        /// The name that it will have
        name: String,
        /// The view
        #[arg(required_unless_present = "option")]
        view: Option<String>,
        /// The view, as an option
        #[arg(long = "view", value_name = "VIEW", conflicts_with = "view")]
        option: Option<String>,
        #[command(flatten)]
        exchange: Exchange,
    },
    /// Put a proposed view in force (controller profile)
    Approve {
        /// The view's name
        name: String,
        /// Approve it only if this is still the proposed version
        #[arg(long, value_name = "NUMBER")]
        if_version: Option<u64>,
    },
    /// List the approved and the proposed views
    List,
    /// Print a view: the approved one, or else the proposed one
    Show {
        /// The view's name
        name: String,
        /// Print the version that waits for approval
        #[arg(long)]
        proposed: bool,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let profile = context.profile()?;
        let is_party = profile.kind == ProfileKind::Party;
        let changed = match self {
            Command::Propose { name, view, option, exchange } => {
                let view = exchange.compile(&view.or(option).unwrap_or_default(), context)?;
                match is_party {
                    true => context.party()?.propose_view(&name, to_wire(view.source())).await?,
                    false => views::propose(&profile.controller()?, &name, view.source()).await?,
                }
            }
            Command::Approve { name, if_version } => {
                profile.controller()?.approve_view(&name, if_version.unwrap_or(0)).await?
            }
            Command::List if is_party => return list(&context.party()?.views().await?, context),
            Command::List => return list(&profile.controller()?.views().await?, context),
            Command::Show { name, proposed } => return show(&name, proposed, context).await,
        };
        context.output().result(&as_json(&changed), || {
            output::line(format_args!(
                "Version {} of the view {} is {}.",
                changed.version,
                changed.name,
                state(&changed)
            ))
        })
    }
}

fn state(view: &ProjectView) -> &'static str {
    if view.approved { "approved" } else { "proposed" }
}

fn as_json(view: &ProjectView) -> Value {
    json!({"name": view.name, "state": state(view), "version": view.version, "form": view.form, "proposer": view.proposer})
}

fn list(views: &[ProjectView], context: &Context) -> Result<()> {
    context.output().result(&views.iter().map(as_json).collect::<Value>(), || {
        let row = |v: &ProjectView| {
            [
                v.name.clone(),
                state(v).into(),
                v.version.to_string(),
                v.form.clone(),
                v.proposer.clone(),
            ]
        };
        output::table(&["NAME", "STATE", "VERSION", "FORM", "PROPOSER"], views.iter().map(row))
    })
}

async fn show(name: &str, proposed: bool, context: &Context) -> Result<()> {
    let source = match project_view(context, name, proposed).await {
        Err(error) if error.kind == ErrorKind::NotFound && !proposed => {
            let waiting = project_view(context, name, true)
                .await
                .map_err(|_| Error::not_found(format!("the project has no view {name:?}")))?;
            output::note("This view is proposed, and not approved yet.");
            waiting
        }
        outcome => outcome?,
    };
    context.output().result(&source, || print_source(&source))
}

fn print_source(source: &ViewSource) -> Result<()> {
    source.text.lines().try_for_each(|line| output::line(line.replace('\t', "    ")))?;
    for (name, included) in &source.includes {
        output::line(format_args!("# {name}:"))?;
        print_source(included)?;
    }
    Ok(())
}
