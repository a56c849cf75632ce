//! Which objects of several models are the same thing.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use ifcfed_client::{Error, Result};
use ifcfed_federation::{Decisions, Options};
use ifcfed_party_server::{Building, decisions_to_wire, forget};
use ifcfed_proto::v1::*;
use serde_json::{Value, json};

use crate::output::{unless_empty, word};
use crate::reading::Sources;
use crate::{Context, decisions, files, output};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Align {
    /// Store the joined and the proposed matches
    #[arg(long)]
    accept: bool,
    #[command(flatten)]
    sources: Sources,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Make two objects one
    Join {
        /// The GlobalId that is kept
        keep: String,
        /// The GlobalId that goes
        other: String,
        #[command(flatten)]
        sources: Sources,
    },
    /// Undo an object's join, or part two things that share a GlobalId
    Apart {
        /// The object
        #[arg(value_name = "GLOBALID")]
        global_id: String,
        /// The model whose object gets a derived GlobalId [default: the only one that is overruled]
        #[arg(long, value_name = "NAME")]
        model: Option<String>,
        #[command(flatten)]
        sources: Sources,
    },
    /// Drop every decision about an object
    Forget {
        /// The object
        #[arg(value_name = "GLOBALID")]
        global_id: String,
        /// The file of decisions, rather than the server's
        #[arg(long, value_name = "FILE")]
        decisions: Option<PathBuf>,
    },
    /// List the stored decisions
    List {
        /// The file of decisions, rather than the server's
        #[arg(long, value_name = "FILE")]
        decisions: Option<PathBuf>,
    },
}

impl Align {
    pub async fn run(self, context: &Context) -> Result<()> {
        let wanted = |kind: DecisionKind, global_id| Decision {
            kind: kind.into(),
            global_id,
            ..Decision::default()
        };
        let decided = match self.command {
            None => {
                return show(
                    &find_matches(&self.sources, self.accept, context).await?,
                    self.accept,
                    context,
                );
            }
            Some(Command::List { decisions: file }) => {
                let all = match file {
                    Some(path) => decisions_to_wire(&decisions::load(&path, false)?),
                    None => context.party()?.decisions().await?,
                };
                return context
                    .output()
                    .result(&all.iter().map(as_json).collect::<Value>(), || {
                        all.iter().try_for_each(|decision| output::line(describe(decision)))
                    });
            }
            Some(Command::Join { keep, other, sources }) => {
                decide(Decision { other, ..wanted(DecisionKind::Join, keep) }, &sources, context)
                    .await?
            }
            Some(Command::Apart { global_id, model, sources }) => {
                let model = model.unwrap_or_default();
                decide(
                    Decision { model, ..wanted(DecisionKind::Apart, global_id) },
                    &sources,
                    context,
                )
                .await?
            }
            Some(Command::Forget { global_id, decisions: Some(path) }) => {
                let mut stored = decisions::load(&path, false)?;
                forget(&mut stored, &global_id)?;
                decisions::save(&path, stored).map(|()| wanted(DecisionKind::Forget, global_id))?
            }
            Some(Command::Forget { global_id, decisions: None }) => {
                let request = DecideRequest {
                    decision: Some(wanted(DecisionKind::Forget, global_id)),
                    scope: None,
                };
                context.party()?.decide(request).await?.decision.unwrap_or_default()
            }
        };
        context.output().result(&as_json(&decided), || output::line(describe(&decided)))
    }
}

/// The files as one building, with the decisions so far and where they are kept.
fn open<'s>(sources: &'s Sources, context: &Context) -> Result<(Building, Decisions, &'s Path)> {
    let path = sources.decisions.as_deref().ok_or_else(|| {
        Error::bad_input("without a server, decisions need a file to stay in")
            .with_hint("add --decisions FILE, here and to `query` and `extract`")
    })?;
    let stored = decisions::load(path, true)?;
    let options = Options { decisions: stored.clone(), ..Options::default() };
    Ok((sources.building_as(options, context)?, stored, path))
}

async fn find_matches(sources: &Sources, accept: bool, context: &Context) -> Result<AlignResponse> {
    if sources.files.is_empty() {
        context.party()?.align(AlignRequest { scope: sources.scope(), accept }).await
    } else if accept {
        let (building, mut stored, path) = open(sources, context)?;
        let found = building.align(&mut stored)?;
        decisions::save(path, stored).map(|()| found)
    } else {
        sources.building(Options::default(), context)?.align(&mut Decisions::default())
    }
}

async fn decide(wanted: Decision, sources: &Sources, context: &Context) -> Result<Decision> {
    if sources.files.is_empty() {
        let request = DecideRequest { decision: Some(wanted), scope: sources.scope() };
        let done = context.party()?.decide(request).await?;
        files::warn(&done.warnings);
        return Ok(done.decision.unwrap_or_default());
    }
    let (building, mut stored, path) = open(sources, context)?;
    let decided = building.decide(&mut stored, &wanted)?;
    decisions::save(path, stored).map(|()| decided)
}

fn as_json(decision: &Decision) -> Value {
    json!({
        "decision": word(decision.kind().as_str_name()),
        "global_id": decision.global_id,
        "other": unless_empty(&decision.other),
        "model": unless_empty(&decision.model),
    })
}

fn describe(decision: &Decision) -> String {
    let Decision { global_id, other, model, .. } = decision;
    match decision.kind() {
        DecisionKind::Join => format!("{other} is joined to {global_id}."),
        DecisionKind::Apart if model.is_empty() => format!("{global_id} is joined to nothing."),
        DecisionKind::Apart => format!("{global_id} of {model} is kept apart, as {other}."),
        _ => format!("No decision names {global_id} any more."),
    }
}

fn show(found: &AlignResponse, is_accepted: bool, context: &Context) -> Result<()> {
    let place_json = |p: &Place| json!({"global_id": p.global_id, "class": p.ifc_class, "name": p.name, "model": p.model, "elevation": p.elevation});
    let of_state = |state| found.matches.iter().filter(move |found| found.state() == state);
    let pairs = |state| -> Value {
        let pair = |m: &PlaceMatch| json!({"keep": m.candidates.first().map(place_json), "other": m.place.as_ref().map(place_json), "basis": m.basis});
        of_state(state).map(pair).collect()
    };
    let ambiguous = of_state(MatchState::Ambiguous).map(|m| {
        json!({"place": m.place.as_ref().map(place_json), "candidates": m.candidates.iter().map(place_json).collect::<Value>()})
    });
    let of_kind = |unrelated| found.copies.iter().filter(move |copy| copy.unrelated == unrelated);
    let copies = |unrelated| -> Value {
        let copy = |c: &DifferingCopy| json!({"global_id": c.global_id, "model": c.model, "standing": c.standing, "differences": c.differences});
        of_kind(unrelated).map(copy).collect()
    };
    let value = json!({
        "joined": pairs(MatchState::Joined),
        "proposed": pairs(MatchState::Proposed),
        "ambiguous": ambiguous.collect::<Value>(),
        "differing": copies(false),
        "unrelated": copies(true),
        "accepted": is_accepted,
        "warnings": files::warn(&found.warnings),
    });
    context.output().result(&value, || {
        let titles = match is_accepted {
            true => ["Joined by the rule, and now stored:", "Accepted:"],
            false => ["Joined by the rule:", "Proposed; `align --accept` stores them:"],
        };
        for (state, title) in [
            (MatchState::Joined, titles[0]),
            (MatchState::Proposed, titles[1]),
            (MatchState::Ambiguous, "Ambiguous; `align join A B` decides:"),
        ] {
            let rows = of_state(state)
                .flat_map(|m| m.candidates.iter().map(move |keep| match_row(m, keep)));
            section(title, &["CLASS", "KEPT", "OTHER", "WHY"], rows.collect())?;
        }
        for (unrelated, title) in [
            (false, "Copies that differ from the one that stands:"),
            (true, "Unrelated objects with one GlobalId; `align apart ID` parts them:"),
        ] {
            let row = |c: &DifferingCopy| {
                [c.global_id.clone(), c.model.clone(), c.standing.clone(), c.differences.join(", ")]
            };
            section(
                title,
                &["GLOBALID", "OVERRULED", "STANDS", "DIFFERS IN"],
                of_kind(unrelated).map(row).collect(),
            )?;
        }
        match found.matches.is_empty() && found.copies.is_empty() {
            true => output::line("Nothing is left to align."),
            false => Ok(()),
        }
    })
}

fn match_row(found: &PlaceMatch, keep: &Place) -> [String; 4] {
    let label = |Place { global_id, name, model, elevation, .. }: &Place| {
        let height = elevation.map_or_else(String::new, |metres| format!(" at {metres:.3} m"));
        format!("{global_id} {name:?}{height} of {model}")
    };
    [
        keep.ifc_class.clone(),
        label(keep),
        found.place.as_ref().map(label).unwrap_or_default(),
        found.basis.clone(),
    ]
}

fn section(title: &str, header: &[&str], rows: Vec<[String; 4]>) -> Result<()> {
    if !rows.is_empty() {
        output::line(title)?;
        output::table(header, rows)?;
        output::line("")?;
    }
    Ok(())
}
