//! References across models.

use std::process::ExitCode;

use clap::Args;
use ifcfed_client::Result;
use ifcfed_proto::v1::{ListReferencesRequest, ListReferencesResponse, Reference, ReferenceState};
use serde_json::{Value, json};

use crate::output::{unless_empty, word};
use crate::reading::Sources;
use crate::{Context, files, output};

#[derive(Args)]
pub struct Refs {
    /// List only the waiting and the orphaned ones
    #[arg(long)]
    open: bool,
    /// Forget that the objects which are gone were ever there
    #[arg(long, conflicts_with = "files")]
    forget_orphans: bool,
    #[command(flatten)]
    sources: Sources,
}

impl Refs {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        let Refs { open, forget_orphans, sources } = self;
        let ListReferencesResponse { mut references, warnings } = if sources.files.is_empty() {
            context
                .party()?
                .references(ListReferencesRequest { scope: sources.scope(), forget_orphans })
                .await?
        } else {
            let building = sources.building(Default::default(), context)?;
            ListReferencesResponse {
                references: building.references(&|_| false)?,
                warnings: building.warnings(),
            }
        };
        files::warn(&warnings);
        let [resolved, waiting, orphaned] =
            [ReferenceState::Resolved, ReferenceState::Waiting, ReferenceState::Orphaned]
                .map(|state| references.iter().filter(|found| found.state() == state).count());
        references.retain(|found| !open || found.state() != ReferenceState::Resolved);
        references.sort_by_key(|found| found.state);
        context.output().result(&references.iter().map(as_json).collect::<Value>(), || {
            let row = |r: &Reference| {
                let expected = format!("{} {}", r.target_class, r.target_name);
                [
                    &word(r.state().as_str_name()),
                    &r.model,
                    &r.relationship,
                    &r.global_id,
                    &r.target,
                    &expected,
                    &r.owner,
                ]
                .map(String::clone)
            };
            let header =
                ["STATE", "MODEL", "RELATIONSHIP", "OBJECT", "TARGET", "EXPECTED", "OWNER"];
            output::table(&header, references.iter().map(row))?;
            output::line(format_args!(
                "{resolved} resolved, {waiting} waiting, {orphaned} orphaned."
            ))
        })?;
        Ok(if waiting + orphaned == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn as_json(found: &Reference) -> Value {
    json!({
        "state": word(found.state().as_str_name()),
        "model": found.model,
        "relationship": found.relationship,
        "global_id": unless_empty(&found.global_id),
        "target": found.target,
        "target_class": unless_empty(&found.target_class),
        "target_name": unless_empty(&found.target_name),
        "owner": unless_empty(&found.owner),
    })
}
