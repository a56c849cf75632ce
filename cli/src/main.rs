//! The ifcfed command line.

mod consent;
mod context;
mod controller;
mod coordination;
mod daemon;
mod decisions;
mod demo;
mod destination;
mod editing;
mod files;
mod operations;
mod output;
mod party;
mod reading;
mod views;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use ifcfed_client::{Error, ProfileKind, Result};

use crate::context::Context;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Share IFC building models between firms, each from its own server.
#[derive(Parser)]
#[command(name = "ifcfed", version)]
struct Cli {
    #[command(flatten)]
    context: Context,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a whole project on this machine, and show what it does
    Demo(demo::Demo),
    #[command(flatten)]
    Controller(controller::Command),
    /// Run a party's server, or manage the project's parties
    #[command(subcommand)]
    Party(PartyCommand),
    /// Show whether the profile's server answers, with parties, lag and counts
    Status,
    #[command(flatten)]
    OfParty(party::Command),
    #[command(flatten)]
    Reading(reading::Command),
    #[command(flatten)]
    Editing(editing::Command),
    #[command(flatten)]
    Coordination(coordination::Command),
    #[command(flatten)]
    Operations(operations::Command),
    /// Propose, approve and show the project's named views
    #[command(subcommand)]
    View(views::Command),
    /// Print a script that completes commands and flags in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Subcommand)]
enum PartyCommand {
    /// Run a party's server until Ctrl-C or SIGTERM
    Serve(Box<party::Serve>),
    #[command(flatten)]
    Manage(controller::PartyCommand),
}

async fn run(Cli { context, command }: Cli) -> Result<ExitCode> {
    match command {
        Command::Demo(demo) => demo.run(&context).await?,
        Command::Controller(command) => command.run(&context).await?,
        Command::Party(PartyCommand::Serve(serve)) => serve.run(&context).await?,
        Command::Party(PartyCommand::Manage(command)) => command.run(&context).await?,
        Command::Status => match context.profile()? {
            profile if profile.kind == ProfileKind::Party => party::status(&context).await?,
            profile => controller::status(&profile, context.output()).await?,
        },
        Command::OfParty(command) => command.run(&context).await?,
        Command::Reading(command) => return command.run(&context).await,
        Command::Editing(command) => return command.run(&context).await,
        Command::Coordination(command) => return command.run(&context).await,
        Command::Operations(command) => return command.run(&context).await,
        Command::View(command) => command.run(&context).await?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ifcfed", &mut script);
            output::raw(&script)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn start() -> Result<ExitCode> {
    let matches = daemon::config::parse(Cli::command(), std::env::args_os().collect())?;
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let runtime = tokio::runtime::Runtime::new().map_err(Error::internal)?;
    let outcome = runtime.block_on(run(cli));
    // An upload that the server has refused may still be waiting for its file.
    runtime.shutdown_background();
    outcome
}

fn main() -> ExitCode {
    start().unwrap_or_else(|error| {
        daemon::logging::report_fatal(&error);
        ExitCode::from(error.kind.exit_code())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// clap would hand such a flag's value to both, and one of them would panic.
    #[test]
    fn no_command_has_a_flag_with_the_name_of_a_global_one() {
        let program = Cli::command();
        let global: Vec<_> = program.get_arguments().map(clap::Arg::get_id).collect();
        assert!(global.iter().any(|id| *id == "limit"));
        let mut commands: Vec<_> = program.get_subcommands().collect();
        while let Some(command) = commands.pop() {
            let twin = command.get_arguments().find(|flag| global.contains(&flag.get_id()));
            assert_eq!(twin, None, "{}", command.get_name());
            commands.extend(command.get_subcommands());
        }
    }
}
