//! The project's parties as the project owner sees and manages them.

use clap::Subcommand;
use ifcfed_client::{Profile, Result};
use ifcfed_proto::v1::{IndexSummary, Member, Roster};
use serde::Serialize;
use serde_json::json;

use crate::{
    Context,
    output::{self, Output},
    party::state,
};

/// The project owner's subcommands of `party`.
#[derive(Subcommand)]
pub enum PartyCommand {
    /// List the project's parties (controller profile)
    List,
    /// Remove a party: its certificate stops working everywhere (controller profile)
    Remove {
        /// The party's name
        party: String,
        /// Free its objects for others to claim, rather than keep them for `party appoint`
        #[arg(long)]
        release: bool,
    },
    /// Make a party the owner of the replicas that it holds of a removed party (controller profile)
    Appoint {
        /// The replica holder
        party: String,
        /// The removed party
        #[arg(long, value_name = "PARTY")]
        from: String,
    },
}

impl PartyCommand {
    /// Runs the command.
    pub async fn run(self, context: &Context) -> Result<()> {
        let controller = context.profile()?.controller()?;
        match self {
            Self::List => {
                let (roster, summary) =
                    tokio::try_join!(controller.roster(), controller.summary())?;
                let rows = rows(&roster, &summary);
                context.output().result(&rows, || print_parties(&rows))
            }
            Self::Remove { party, release } => {
                let left = controller.remove_party(&party, release).await?;
                if left > 0 {
                    output::note(format_args!(
                        "{left} objects stay under its name: hand them over with `party appoint \
                         PARTY --from {party}`, or free them with `party remove {party} --release`"
                    ));
                }
                let value = json!({"party": party, "objects_left": left});
                context.output().result(&value, || output::line(format_args!("Removed {party}.")))
            }
            Self::Appoint { party, from } => {
                let objects = controller.appoint_owner(&from, &party).await?.objects;
                output::note(format_args!(
                    "A party from which {from} kept back more than from {party} sees them again once \
                     {party} shares them with it; `share list` at {party} shows who sees them now."
                ));
                let value = json!({"owner": party, "from": from, "objects": objects});
                context.output().result(&value, || {
                    output::line(format_args!("{party} now owns {objects} objects of {from}."))
                })
            }
        }
    }
}

#[derive(Serialize)]
struct PartyRow<'a> {
    party: &'a str,
    address: &'a str,
    state: &'static str,
    change: u64,
    shared: u64,
    /// How many changes it is behind the owners that it replicates, in all.
    lag: u64,
    certificate_expires: String,
}

fn rows<'a>(roster: &'a Roster, summary: &IndexSummary) -> Vec<PartyRow<'a>> {
    let row = |member: &'a Member| PartyRow {
        party: &member.name,
        address: &member.address,
        state: state(member.removed, member.live),
        change: member.change,
        shared: summary.owned.get(&member.name).copied().unwrap_or(0),
        lag: roster.members.iter().map(|owner| lag(member, owner)).fold(0, u64::saturating_add),
        certificate_expires: output::time(member.certificate_expires_ms),
    };
    roster.members.iter().map(row).collect()
}

fn lag(subscriber: &Member, owner: &Member) -> u64 {
    let cursor = subscriber.cursors.get(&owner.name).filter(|_| !owner.removed);
    cursor.map_or(0, |&cursor| owner.change.saturating_sub(cursor))
}

fn print_parties(rows: &[PartyRow]) -> Result<()> {
    if rows.is_empty() {
        output::note("No party has joined yet. Invite one with `ifcfed invite PARTY`.");
    }
    let cells = rows.iter().map(|row| {
        let numbers = [row.change, row.shared, row.lag].map(|number| number.to_string());
        [row.party, row.state, row.address].map(String::from).into_iter().chain(numbers)
    });
    output::table(&["PARTY", "STATE", "ADDRESS", "CHANGE", "SHARED", "LAG"], cells)
}

/// `status` for a controller's profile.
pub async fn status(profile: &Profile, out: Output) -> Result<()> {
    let controller = profile.controller()?;
    let (roster, summary) = tokio::try_join!(controller.roster(), controller.summary())?;
    let parties = rows(&roster, &summary);
    let objects: u64 = summary.owned.values().sum();
    let sharing = summary.sharing.iter().map(|row| {
        json!({"owner": row.owner, "party": row.party, "objects": row.objects, "replicas": row.replicas})
    });
    let value = json!({
        "kind": "controller",
        "controllers": roster.controllers,
        "objects": objects,
        "parties": parties,
        "sharing": sharing.collect::<Vec<_>>(),
    });
    out.result(&value, || {
        let leader = roster.controllers.first().map_or("", String::as_str);
        output::line(format_args!("Controller at {leader}: {objects} shared objects."))?;
        print_parties(&parties)?;
        if !summary.sharing.is_empty() {
            output::line("")?;
        }
        let cells = summary.sharing.iter().map(|row| {
            [
                row.owner.clone(),
                row.party.clone(),
                row.objects.to_string(),
                row.replicas.to_string(),
            ]
        });
        output::table(&["OWNER", "SHARES WITH", "OBJECTS", "REPLICAS"], cells)
    })
}
