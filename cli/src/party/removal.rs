//! Removing, erasing and renaming models.

use clap::Subcommand;
use ifcfed_client::{Error, Result};
use serde_json::json;

use super::models::revision_json;
use crate::consent::Consent;
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum Command {
    /// Withdraw a model, and erase every revision from the disk
    Remove {
        /// The model
        name: String,
        #[command(flatten)]
        consent: Consent,
    },
    /// Erase from the disk one revision that is not the latest
    Erase {
        /// The revision, by its number or its own tag
        #[arg(value_name = "NAME@REVISION")]
        target: String,
        #[command(flatten)]
        consent: Consent,
    },
    /// Give a model another name; its rules, tags, locks, gate and tickets follow
    Rename {
        /// Its name
        old: String,
        /// The new one
        new: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        let (model, erased, told) = match self {
            Command::Remove { name, .. } if name.contains('@') => {
                return Err(Error::bad_input(format!("{name} is a revision"))
                    .with_hint(format!("to erase it alone, run `ifcfed model erase {name}`")));
            }
            Command::Remove { name, consent } => {
                consent.demand(format_args!("erases every revision of {name} for good"))?;
                let erased = party.remove_model(&name).await?;
                let told =
                    format!("Removed {name}, and erased its {} revisions.", erased.revisions.len());
                (name, erased, told)
            }
            Command::Erase { target, consent } => {
                consent.demand(format_args!("erases {target} for good"))?;
                let at = files::model_at(&target);
                (at.model.clone(), party.erase_revision(at).await?, format!("Erased {target}."))
            }
            Command::Rename { old, new } => {
                let revision = party.rename_model(&old, &new).await?;
                return context.output().result(&revision_json(&revision), || {
                    output::line(format_args!("{old} is now {new}."))
                });
            }
        };
        let value = json!({"model": model, "revisions": erased.revisions, "warnings": files::warn(&erased.warnings)});
        context.output().result(&value, || output::line(told))
    }
}
