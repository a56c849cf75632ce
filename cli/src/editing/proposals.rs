//! Changes that parties propose to each other.

use clap::Subcommand;
use ifcfed_client::Result;
use ifcfed_proto::v1::{AcceptProposalRequest, Proposal, ProposalReport};
use serde_json::{Value, json};

use super::report::{Report, Settling, lines};
use crate::{Context, output};

#[derive(Subcommand)]
pub enum Command {
    /// List the proposals that this party has sent and received
    List,
    /// Show a proposal; for an open one to this party, what accepting it would do
    Show {
        /// Its id
        id: String,
    },
    /// Integrate a proposal, and tell the proposer
    Accept {
        /// Its id
        id: String,
        /// What to tell the proposer
        #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        message: String,
        #[command(flatten)]
        settling: Settling,
    },
    /// Turn a proposal down, and tell the proposer
    Reject {
        /// Its id
        id: String,
        /// What to tell the proposer
        #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        message: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::List => {
                let proposals = party.proposals().await?;
                let value: Value = proposals.iter().map(as_json).collect();
                let row = |p: Proposal| {
                    let (state, objects, time) =
                        (state(&p), p.objects.to_string(), output::time(p.created_ms));
                    [p.id, state, p.proposer, p.owner, objects, time, p.message]
                };
                let header = ["ID", "STATE", "PROPOSER", "OWNER", "OBJECTS", "TIME", "MESSAGE"];
                context
                    .output()
                    .result(&value, || output::table(&header, proposals.into_iter().map(row)))
            }
            Command::Show { id } => show(party.proposal(&id).await?, context).map(drop),
            Command::Accept { id, message, settling } => {
                let request =
                    AcceptProposalRequest { id, reply: message, settlement: settling.wire()? };
                let (answer, outcome) = party.accept_proposal(request).await?;
                crate::party::rules::warn_of_pending(&party).await;
                settling.offer(&show(answer, context)?.conflicts)?;
                outcome
            }
            Command::Reject { id, message } => {
                let proposal = party.reject_proposal(&id, &message).await?;
                context.output().result(&as_json(&proposal), || print(&proposal))
            }
        }
    }
}

fn show(answer: ProposalReport, context: &Context) -> Result<Report> {
    let (proposal, report) = (answer.proposal.unwrap_or_default(), Report::parse(&answer.report)?);
    context.output().result(&report.beside(as_json(&proposal))?, || {
        print(&proposal)?;
        report.foreign.iter().try_for_each(|change| output::line(format_args!("? {change}")))?;
        report.print_conflicts()?;
        if report.diff.is_empty() { Ok(()) } else { lines(&report.diff) }
    })?;
    Ok(report)
}

fn print(proposal: &Proposal) -> Result<()> {
    let Proposal { id, author, proposer, owner, message, reply, .. } = proposal;
    output::line(format_args!(
        "Proposal {id} of {author} at {proposer} to {owner}: {}",
        state(proposal)
    ))?;
    let mut said =
        [(proposer, message), (owner, reply)].into_iter().filter(|(_, text)| !text.is_empty());
    said.try_for_each(|(party, text)| output::line(format_args!("    {party}: {text}")))
}

fn state(proposal: &Proposal) -> String {
    output::word(proposal.state().as_str_name())
}

fn as_json(proposal: &Proposal) -> Value {
    let Proposal { id, proposer, owner, author, message, reply, objects, .. } = proposal;
    json!({
        "id": id, "state": state(proposal), "proposer": proposer, "owner": owner, "author": author,
        "time": output::time(proposal.created_ms), "message": message, "reply": reply, "objects": objects,
    })
}
