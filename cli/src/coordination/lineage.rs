//! Which objects took the place of which.

use std::path::PathBuf;

use clap::Subcommand;
use ifcfed_client::Result;
use ifcfed_party_server::successions;
use ifcfed_proto::v1::{ChangeLineageRequest, Succession};
use serde_json::{Value, json};

use crate::files::Reading;
use crate::output::unless_empty;
use crate::{Context, output};

#[derive(Subcommand)]
pub enum Command {
    /// Name an object's predecessors, which `log --object` and `diff` then follow
    Add {
        /// The GlobalId of the newer object
        new: String,
        /// The GlobalIds of those that it replaces
        #[arg(long, value_name = "OLD,...", value_delimiter = ',', required = true)]
        from: Vec<String>,
    },
    /// List what was added, and what the models say
    List {
        /// Read this file rather than a server; may be repeated
        #[arg(long = "file", value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        reading: Reading,
    },
    /// Drop what `lineage add` stored
    Remove {
        /// The GlobalId of the newer object
        new: String,
        /// Only these predecessors [default: all]
        #[arg(long, value_name = "OLD,...", value_delimiter = ',')]
        from: Vec<String>,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let request = |new: &str, from: Vec<String>| ChangeLineageRequest {
            successor: new.into(),
            predecessors: from.iter().map(|id| id.trim().into()).collect(),
        };
        let (verb, changed, new) = match self {
            Command::Add { new, from } => {
                ("Added", context.party()?.add_lineage(request(&new, from)).await?, new)
            }
            Command::Remove { new, from } => {
                ("Removed", context.party()?.remove_lineage(request(&new, from)).await?, new)
            }
            Command::List { files, reading } => {
                let mut all =
                    if files.is_empty() { context.party()?.lineage().await? } else { Vec::new() };
                for path in files {
                    all.extend(successions(
                        &path.to_string_lossy(),
                        &reading.open(&path, context)?,
                    )?);
                }
                return list(&all, context);
            }
        };
        context.output().result(&json!({"successor": new, "changed": changed}), || {
            output::line(format_args!("{verb} {changed} predecessors of {new}."))
        })
    }
}

fn list(all: &[Succession], context: &Context) -> Result<()> {
    let as_json = |s: &Succession| json!({"successor": s.successor, "predecessor": s.predecessor, "model": unless_empty(&s.model)});
    context.output().result(&all.iter().map(as_json).collect::<Value>(), || {
        let rows = all.iter().map(|s| [&s.successor, &s.predecessor, &s.model]);
        output::table(&["SUCCESSOR", "PREDECESSOR", "STATED IN"], rows)
    })
}
