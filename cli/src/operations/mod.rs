//! Transfers of ownership, leaving, backups and checks of the store.

mod backup;
mod checks;
mod ownership;
mod transfer;

use std::process::ExitCode;

use clap::Subcommand;
use ifcfed_client::Result;

use crate::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Hand the ownership of objects to another party
    #[command(subcommand)]
    Transfer(transfer::Command),
    /// List lost claims, release ids, and settle disputes
    #[command(subcommand)]
    Ownership(ownership::Command),
    /// Offer all that this party shares, and leave the project once it is taken; prints the offer's id
    Leave(transfer::Leave),
    /// Write a backup of the profile's running server; it holds the server's private key
    Backup(backup::Backup),
    /// Make a party's or a controller's folder from a backup
    Restore(Box<backup::Restore>),
    /// Check the profile's server: every hash, the audit log, replicas and the index
    Verify,
    /// Show the audit log of the profile's server, and check its chain of hashes
    Audit {
        /// Only the records after this number
        #[arg(long, value_name = "N", default_value_t = 0)]
        after: u64,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        match self {
            Command::Transfer(command) => command.run(context).await?,
            Command::Ownership(command) => command.run(context).await?,
            Command::Leave(leave) => leave.run(context).await?,
            Command::Backup(backup) => backup.run(context).await?,
            Command::Restore(restore) => restore.run(context).await?,
            Command::Verify => return checks::verify(context).await,
            Command::Audit { after } => checks::audit(context, after).await?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
