//! The commands that run and manage a party's server.

pub mod models;
mod removal;
pub mod rules;
mod serve;
mod sharing;
mod status;
mod users;

use clap::Subcommand;
use ifcfed_client::Result;
pub use serve::Serve;
pub use status::{state, status};

use crate::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Add, list and remove the users of a party's server
    #[command(subcommand)]
    User(users::Command),
    #[command(flatten)]
    Models(models::Command),
    /// Remove, erase or rename a model
    #[command(subcommand)]
    Model(removal::Command),
    #[command(flatten)]
    Sharing(sharing::Command),
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Command::User(command) => command.run(context).await,
            Command::Models(command) => command.run(context).await,
            Command::Model(command) => command.run(context).await,
            Command::Sharing(command) => command.run(context).await,
        }
    }
}
