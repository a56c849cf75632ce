//! `share`: what a party gives to the others.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use ifcfed_client::{PartyClient, Result};
use ifcfed_proto::v1::{
    LimitedRule, Pending, PreviewShareRequest, PreviewShareResponse, RuleLimits, ShareRule,
    SharedObject,
};
use serde_json::{Value, json};

use crate::destination::Destination;
use crate::views::{Exchange, label};
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum Share {
    /// Share what a view selects, now and in later revisions; replaces a rule of that name
    Add(Box<AddRule>),
    /// List the share rules
    List,
    /// Remove a rule, and withdraw what only it shared
    Remove {
        /// The rule's name
        rule: String,
    },
    /// List what the rules hold back until it is approved
    Pending,
    /// Let a rule give what it holds back
    Approve {
        /// The rule's name
        rule: String,
        /// Only the sets and properties that match [default: all that waits]
        #[arg(value_name = "PATTERN")]
        patterns: Vec<String>,
    },
    /// Show exactly what a party gets
    Preview {
        /// The party
        party: String,
        /// Write it as an IFC file, rather than list it
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

#[derive(Args)]
pub struct AddRule {
    /// The rule's name
    rule: String,
    /// What to share: all, a selector, @FILE or a project view
    #[arg(long, required_unless_present = "table")]
    view: Option<String>,
    /// Share rows of this linked table, and no object: with --view, those linked to what it selects
    #[arg(long, value_name = "NAME", conflicts_with_all = ["model", "dry_run"], value_parser = clap::builder::NonEmptyStringValueParser::new())]
    table: Option<String>,
    #[command(flatten)]
    exchange: Exchange,
    /// Who gets it [default: all parties]
    #[arg(long, value_name = "PARTY,...", value_delimiter = ',')]
    with: Vec<String>,
    /// Keep back Pset, Pset.Property or Table.Column, where * stands for any text; may be repeated
    #[arg(long, value_name = "PATTERN")]
    hide: Vec<String>,
    /// Let no property leave but those that match, written as for --hide; may be repeated
    #[arg(long, value_name = "PATTERN", num_args = 1..)]
    only: Vec<String>,
    /// Keep back people, documents, costs, approvals, constraints, libraries, classifications or layers
    #[arg(long, value_name = "KIND,...", value_delimiter = ',')]
    without: Vec<String>,
    /// Make the property sets that a later revision would give for the first time wait for `share approve`
    #[arg(long)]
    review: bool,
    /// Share from this model only; may be repeated [default: all models]
    #[arg(long, value_name = "NAME")]
    model: Vec<String>,
    /// Show what the rule would give away, and save nothing
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run, write that as an IFC file
    #[arg(short, long, value_name = "FILE", requires = "dry_run")]
    output: Option<PathBuf>,
}

impl Share {
    pub async fn run(self, party: &PartyClient, context: &Context) -> Result<()> {
        match self {
            Share::Add(rule) => rule.run(party, context).await,
            Share::List => list(party, context).await,
            Share::Pending => {
                let found = party.pending().await?;
                files::warn(&found.warnings);
                print_pending(&found.pending, context)
            }
            Share::Approve { rule, patterns } => {
                let approved = party.approve(&rule, patterns).await?;
                output::note(if approved.is_empty() {
                    "Nothing was waiting."
                } else {
                    "These are shared from now on:"
                });
                print_pending(&approved, context)
            }
            Share::Remove { rule } => {
                party.remove_rule(&rule).await?;
                warn_of_pending(party).await;
                context.output().result(&json!({"name": rule}), || {
                    output::line(format_args!("Removed the rule {rule}."))
                })
            }
            Share::Preview { party: name, output } => {
                let request = PreviewShareRequest { party: name, rule: None };
                match output.map(|output| Destination { output }) {
                    Some(file) => file.report(
                        &file.receive(party, party.extract_share(request).await?).await?,
                        context,
                    ),
                    None => {
                        print_preview(party.preview_share_with_warnings(request).await?, context)
                    }
                }
            }
        }
    }
}

impl AddRule {
    async fn run(self, party: &PartyClient, context: &Context) -> Result<()> {
        let (name, parties) = (self.rule, trimmed(self.with));
        let things = if self.table.is_some() { "rows" } else { "objects" };
        let rule = ShareRule {
            name: name.clone(),
            view: self.exchange.wire(self.view.as_deref().unwrap_or("all"), context)?,
            parties: parties.clone(),
            hidden: self.hide,
            models: self.model,
            table: self.table.unwrap_or_default(),
        };
        let limits =
            RuleLimits { only: self.only, without: trimmed(self.without), review: self.review };
        let rule = LimitedRule { rule: Some(rule), limits: Some(limits) };
        if let Some(file) = self.output.map(|output| Destination { output }) {
            return file
                .report(&file.receive(party, party.extract_rule(rule).await?).await?, context);
        } else if self.dry_run {
            return print_preview(party.preview_rule(rule).await?, context);
        }
        let done = party.put_limited_rule(rule).await?;
        let value = json!({"name": name, "selected": done.selected, "replaced": done.replaced, "warnings": files::warn(&done.warnings)});
        context.output().result(&value, || {
            let verb = if done.replaced { "Replaced" } else { "Added" };
            output::line(format_args!(
                "{verb} the rule {name}: it selects {} {things} for {}.",
                done.selected,
                everyone(&parties)
            ))
        })
    }
}

async fn list(party: &PartyClient, context: &Context) -> Result<()> {
    let all = party.rules_with_limits().await?;
    let limits = |rule: &ShareRule| all.limits.get(&rule.name).cloned().unwrap_or_default();
    let as_json = |r: &ShareRule| {
        let RuleLimits { only, without, review } = limits(r);
        json!({
            "name": r.name, "view": label(&r.view), "with": r.parties, "hide": r.hidden, "models": r.models,
            "table": output::unless_empty(&r.table), "only": only, "without": without, "review": review,
        })
    };
    let row = |r: &ShareRule| {
        let RuleLimits { only, without, review } = limits(r);
        let lists =
            [("only", only), ("without", without)].into_iter().filter(|(_, list)| !list.is_empty());
        let limits = lists
            .map(|(word, list)| format!("{word} {}", list.join(", ")))
            .chain(review.then(|| "review".into()));
        [
            r.name.clone(),
            label(&r.view),
            everyone(&r.parties),
            r.hidden.join(", "),
            r.models.join(", "),
            r.table.clone(),
            Vec::from_iter(limits).join("; "),
        ]
    };
    context.output().result(&all.rules.iter().map(as_json).collect::<Value>(), || {
        let header = ["NAME", "VIEW", "WITH", "HIDE", "ONLY MODELS", "TABLE", "LIMITS"];
        output::table(
            &header[..header.len() - usize::from(all.limits.is_empty())],
            all.rules.iter().map(row),
        )
    })
}

/// For a command whose own answer has no warnings. A server of the first release holds nothing back.
pub async fn warn_of_pending(party: &PartyClient) {
    files::warn(&party.pending().await.unwrap_or_default().warnings);
}

fn print_pending(pending: &[Pending], context: &Context) -> Result<()> {
    let as_json =
        |it: &Pending| json!({"rule": it.rule, "set": it.set, "properties": it.properties});
    context.output().result(&pending.iter().map(as_json).collect::<Value>(), || {
        output::table(
            &["RULE", "SET", "PROPERTIES"],
            pending.iter().map(|it| [it.rule.clone(), it.set.clone(), it.properties.join(", ")]),
        )
    })
}

fn print_preview(preview: PreviewShareResponse, context: &Context) -> Result<()> {
    let PreviewShareResponse { objects, warnings, kinds } = preview;
    files::warn(&warnings);
    let as_json = |o: &SharedObject| json!({"global_id": o.global_id, "class": o.ifc_class, "name": o.name, "model": o.model, "stand_in": o.stand_in, "property_sets": o.property_sets});
    let row = |o: &SharedObject| {
        let form = if o.stand_in { "stand-in" } else { "whole" };
        [
            o.global_id.clone(),
            o.ifc_class.clone(),
            o.name.clone(),
            form.into(),
            o.property_sets.join(", "),
        ]
    };
    context.output().result(&objects.iter().map(as_json).collect::<Value>(), || {
        let kinds =
            Vec::from_iter(kinds.iter().map(|(kind, count)| format!("{count} with {kind}")))
                .join(", ");
        let colon = if kinds.is_empty() { "" } else { ": " };
        output::note(format_args!(
            "{} objects would leave this server{colon}{kinds}.",
            objects.len()
        ));
        output::table(
            &["GLOBALID", "CLASS", "NAME", "AS", "PROPERTY SETS"],
            objects.iter().map(row),
        )
    })
}

pub(super) fn trimmed(names: Vec<String>) -> Vec<String> {
    names.iter().map(|name| name.trim().into()).collect()
}

pub(super) fn everyone(parties: &[String]) -> String {
    if parties.is_empty() { "all parties".into() } else { parties.join(", ") }
}
