//! Asking before something that is hard to undo.

use std::fmt::Display;
use std::io::{self, IsTerminal};

use ifcfed_client::{Error, Result};

use crate::output;

#[derive(clap::Args)]
pub struct Consent {
    /// Go on without asking
    #[arg(short, long)]
    yes: bool,
}

impl Consent {
    /// Whether there is someone to ask, who has not answered beforehand.
    pub fn would_ask(&self) -> bool {
        !self.yes && io::stdin().is_terminal() && io::stderr().is_terminal()
    }

    /// For what can be undone: a script goes on.
    pub fn ask(&self, question: impl Display) -> Result<()> {
        if !self.would_ask() {
            return Ok(());
        }
        output::note(format_args!("{question} [y/N]"));
        let mut answer = String::new();
        io::stdin()
            .read_line(&mut answer)
            .map_err(|cause| Error::file("read", "the answer".as_ref(), &cause))?;
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err(Error::conflict("nothing was changed")),
        }
    }

    /// For what destroys something: a script needs `--yes`.
    pub fn demand(&self, consequence: impl Display) -> Result<()> {
        if !self.yes && !self.would_ask() {
            return Err(Error::bad_input(format!("this {consequence}"))
                .with_hint("if you mean to, pass --yes"));
        }
        self.ask(format_args!("This {consequence}. Go on?"))
    }
}
