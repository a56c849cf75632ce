//! The project owner's commands, and `where`.

mod parties;
pub mod serve;

use std::time::Duration;

use clap::Subcommand;
use ifcfed_client::{Error, ProfileKind, Result};
use serde_json::json;

pub use self::parties::{PartyCommand, status};
use crate::{Context, output};

/// The commands of this module, to flatten into the top level.
#[derive(Subcommand)]
pub enum Command {
    /// Run the project's controller, or move its state
    Controller {
        #[command(subcommand)]
        command: Box<serve::ControllerCommand>,
    },
    /// Print a single-use invitation for a party (controller profile)
    Invite {
        /// The name that the party will have
        party: String,
        /// How long the invitation can be used, such as 30m or 2d
        #[arg(long, value_name = "DURATION", default_value = "7d", value_parser = crate::context::lifetime)]
        expires: Duration,
    },
    /// Show who owns a shared object, who may see it, and who holds replicas
    Where {
        /// The object's GlobalId
        #[arg(value_name = "GLOBALID")]
        global_id: String,
    },
}

impl Command {
    /// Runs the command.
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Controller { command } => command.run(context).await,
            Self::Invite { party, expires } => invite(context, &party, expires).await,
            Self::Where { global_id } => locate(context, global_id).await,
        }
    }
}

async fn invite(context: &Context, party: &str, expires: Duration) -> Result<()> {
    let invitation = context.profile()?.controller()?.invite(party, Some(expires)).await?;
    let expires = output::time(invitation.expires_ms);
    let value = json!({"party": party, "token": invitation.token, "expires": expires});
    context.output().result(&value, || output::line(&invitation.token))
}

async fn locate(context: &Context, global_id: String) -> Result<()> {
    let profile = context.profile()?;
    let ids = vec![global_id.clone()];
    let mut entries = match profile.kind {
        ProfileKind::Controller => profile.controller()?.look_up(ids).await?,
        ProfileKind::Party => profile.connect()?.look_up(ids).await?,
    };
    let entry = entries.pop().ok_or_else(|| {
        Error::not_found(format!("the index has no entry for {global_id} that you may see"))
            .with_hint("only shared objects are in the index")
    })?;
    let with_all = entry.audience.as_ref().is_some_and(|audience| audience.all);
    let value = json!({
        "global_id": entry.global_id,
        "owner": entry.owner,
        "shared_with": entry.shared_with,
        "shared_with_all": with_all,
        "replicas": entry.replicas,
    });
    let list = |names: &[String]| if names.is_empty() { "none".into() } else { names.join(", ") };
    context.output().result(&value, || {
        let all = if with_all { " (all parties)" } else { "" };
        output::line(format_args!("owner:        {}", entry.owner))?;
        output::line(format_args!("shared with:  {}{all}", list(&entry.shared_with)))?;
        output::line(format_args!("replicas:     {}", list(&entry.replicas)))
    })
}
