//! Alignment, references across models, lineage and linked tables.

mod align;
mod lineage;
mod link;
mod refs;

use std::process::ExitCode;

use clap::Subcommand;
use ifcfed_client::Result;

use crate::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Show how the models' storeys and other objects match, and decide where they do not
    Align(align::Align),
    /// List the references to objects of other models; exit 1 if any is open
    Refs(refs::Refs),
    /// Say which objects an object replaces
    #[command(subcommand)]
    Lineage(lineage::Command),
    /// Tie the rows of a CSV file to objects, for selectors and columns
    #[command(subcommand)]
    Link(link::Command),
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        match self {
            Command::Align(align) => align.run(context).await?,
            Command::Refs(refs) => return refs.run(context).await,
            Command::Lineage(command) => command.run(context).await?,
            Command::Link(command) => command.run(context).await?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
