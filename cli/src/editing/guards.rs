//! Locks and gates.

use clap::Subcommand;
use ifcfed_client::Result;
use ifcfed_party_server::views::to_wire;
use ifcfed_proto::v1::{Gate, Lock};
use serde_json::{Value, json};

use crate::views::{Exchange, label};
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum LockCommand {
    /// List the locks in force
    List,
    /// End your own lock, or as an admin break anyone's
    Release {
        /// The ticket of its check-out
        ticket: String,
    },
}

impl LockCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            LockCommand::List => {
                let locks = party.locks().await?;
                let value: Value = locks.iter().map(lock_json).collect();
                let row = |Lock { ticket, model, holder, view, objects, expires_ms, .. }| {
                    [ticket, model, holder, view, format!("{objects}"), output::time(expires_ms)]
                };
                let header = ["TICKET", "MODEL", "HOLDER", "VIEW", "OBJECTS", "EXPIRES"];
                context
                    .output()
                    .result(&value, || output::table(&header, locks.into_iter().map(row)))
            }
            LockCommand::Release { ticket } => {
                let lock = party.release_lock(&ticket).await?;
                context.output().result(&lock_json(&lock), || {
                    output::line(format_args!("Released {}'s lock in {}.", lock.holder, lock.model))
                })
            }
        }
    }
}

fn lock_json(lock: &Lock) -> Value {
    json!({
        "ticket": lock.ticket, "model": lock.model, "holder": lock.holder, "view": lock.view,
        "objects": lock.objects, "time": output::time(lock.created_ms), "expires": output::time(lock.expires_ms),
    })
}

#[derive(Subcommand)]
pub enum GateCommand {
    /// Set or replace a model's gate
    Set {
        /// The model; it need not exist yet
        model: String,
        /// An mvdXML or IDS file, or a project view
        #[arg(long, value_name = "FILE")]
        spec: String,
        #[command(flatten)]
        exchange: Exchange,
    },
    /// Remove a model's gate
    Remove {
        /// The model
        model: String,
    },
    /// List the gates
    List,
}

impl GateCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            GateCommand::Set { model, spec, exchange } => {
                let specification = Some(to_wire(&exchange.specification(&spec, context)?));
                let spec = label(&specification);
                let done = party.put_gate(Gate { model: model.clone(), specification }).await?;
                let value =
                    json!({"model": model, "spec": spec, "warnings": files::warn(&done.warnings)});
                context.output().result(&value, || {
                    output::line(format_args!("New revisions of {model} must pass {spec}."))
                })
            }
            GateCommand::Remove { model } => {
                party.remove_gate(&model).await?;
                let told = || output::line(format_args!("Removed the gate of {model}."));
                context.output().result(&json!({"model": model}), told)
            }
            GateCommand::List => {
                let gates = party.gates().await?.into_iter();
                let rows: Vec<_> =
                    gates.map(|gate| [gate.model, label(&gate.specification)]).collect();
                let value: Value = rows
                    .iter()
                    .map(|[model, spec]| json!({"model": model, "spec": spec}))
                    .collect();
                context.output().result(&value, || output::table(&["MODEL", "SPEC"], rows))
            }
        }
    }
}
