//! Tables between parties: what this one gives by its rules, and what the others give it.
//!
//! Rows are fetched for each request and never stored, so a removed rule takes them back at once.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::{Graph, ObjectId};
use ifcfed_mvd::{Context, View};
use ifcfed_proto::v1::peer_tables_client::PeerTablesClient;
use ifcfed_proto::v1::{FetchTableRequest, ListOfferedTablesRequest, Member, Scope, Warning};
use ifcfed_tables::{Link, Table, names_read};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::tables::{missing, refused};
use super::tags;
use crate::audit::Event;
use crate::errors::unevaluable;
use crate::party::Party;
use crate::reading::{Needs, gather_with, warning};
use crate::replication::Supply;
use crate::sharing::tracking::only_stands_in;
use crate::sharing::{Claim, Rule};
use crate::store::{self, Batch};

const OFFERS: store::Table<Offer> = store::Table::new("table_offers");
/// How long a request waits to hear which tables a party offers.
const PATIENCE: Duration = Duration::from_secs(5);

/// The tables that an owner shares with this party, as of one of its changes.
#[derive(Default, Serialize, Deserialize)]
pub struct Offer {
    pub names: Vec<String>,
    change: u64,
}

/// Each other party of the project, with its last word.
pub fn known(party: &Party) -> Result<Vec<(Member, Offer)>> {
    let members = party.membership.others().into_iter().filter(|member| !member.removed);
    let with_offer = |member: Member| {
        party.store.get(&OFFERS, &member.name).map(|offer| (member, offer.unwrap_or_default()))
    };
    members.map(with_offer).collect()
}

/// Asks the parties that have changed since their last word, and those that `doubts` names. One
/// that does not answer keeps its word.
pub async fn refresh(party: &Party, doubts: impl Fn(&str) -> bool) -> Result<()> {
    let has_session = party.membership.news().session.is_some();
    let ask = async |member: Member| {
        let mut client =
            PeerTablesClient::new(party.membership.link_to(&member.name).ok()?.channel());
        let reply =
            tokio::time::timeout(PATIENCE, client.list_offered_tables(ListOfferedTablesRequest {}));
        let reply = reply.await.ok()?.ok()?.into_inner();
        Some((member.name, Offer { names: reply.names, change: reply.change }))
    };
    let due = known(party)?.into_iter().filter(|(member, offer)| {
        (doubts(&member.name) || offer.change != member.change) && (member.live || !has_session)
    });
    let mut batch = Batch::default();
    for (owner, offer) in join_all(due.map(|(member, _)| ask(member))).await.into_iter().flatten() {
        batch.put(&OFFERS, owner, &offer)?;
    }
    party.store.write_unsynced(batch)
}

/// The other parties' tables of these names. It blocks.
pub fn fetch(
    party: &Party,
    names: &BTreeSet<String>,
    scope: &Scope,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<(String, Arc<Table>)>> {
    let mut tables = Vec::new();
    if names.is_empty() {
        return Ok(tables);
    } else if !scope.local {
        // News of a change can be on its way. Only what is replicated is allowed to lag.
        let holdings = party.ledger.holdings();
        let is_unfollowed =
            |owner: &str| !holdings.subscriptions.values().any(|s| s.owners.includes(owner));
        Handle::current().block_on(refresh(party, is_unfollowed))?;
    }
    for (Member { name: owner, change, .. }, offer) in known(party)? {
        let needed: Vec<_> = offer.names.iter().filter(|name| names.contains(*name)).collect();
        if needed.is_empty() && offer.change < change && !scope.local {
            let message = format!("{owner} cannot be asked whether it has shared a table lately");
            warnings.push(warning("tables-unknown", message));
        }
        for name in needed {
            let outcome = match scope.local {
                true => Err(Error::unreachable("--local asks no other server")),
                false => Handle::current().block_on(download(party, &owner, name, &scope.at)),
            };
            let message =
                |error| format!("the request needs the table {name} of party {owner}: {error}");
            match outcome {
                Ok(table) => tables.push((name.clone(), Arc::new(table))),
                Err(error) if error.kind == ErrorKind::NotFound => {}
                Err(error) if scope.allow_partial => {
                    warnings.push(warning("partial", message(error)))
                }
                Err(error) => {
                    return Err(Error::unreachable(message(error))
                        .with_hint("try again, or use --allow-partial to go without it"));
                }
            }
        }
    }
    Ok(tables)
}

async fn download(party: &Party, owner: &str, name: &str, tag: &str) -> Result<Table> {
    let (link, request) = (
        party.membership.link_to(owner)?,
        FetchTableRequest { name: name.into(), tag: tag.into() },
    );
    let reply = PeerTablesClient::new(link.channel()).fetch_table(request).await;
    let (mut pieces, mut bytes) =
        (reply.map_err(|status| link.error(status))?.into_inner(), Vec::new());
    while let Some(piece) = pieces.message().await.map_err(|status| link.error(status))? {
        bytes.extend_from_slice(&piece.data);
        if bytes.len() as u64 > party.limits.files.max_file_bytes {
            return Err(Error::bad_input("it is over the limit `max_file_bytes`"));
        }
    }
    serde_json::from_slice(&bytes).map_err(Error::internal)
}

/// Refuses a view that reads a table where each model's owner decides it alone.
pub fn refuse_tables(party: &Party, view: &View, what: &str) -> Result<()> {
    let offers = known(party)?;
    for name in names_read(view, &[]) {
        let is_offered = offers.iter().any(|(_, offer)| offer.names.contains(&name));
        if is_offered || !party.coordination.versions(Some(&name))?.is_empty() {
            return Err(Error::bad_input(format!("{what} cannot select by the table {name}"))
                .with_hint("select by what the models say; queries and extracts can use tables"));
        }
    }
    Ok(())
}

/// The rules that share a table with a peer.
pub fn rules_for(party: &Party, peer: &str) -> Vec<Arc<Rule>> {
    let holdings = party.ledger.holdings();
    let rules = holdings.rules.values().filter(|rule| rule.table().is_some());
    rules.filter(|rule| rule.audience.includes(peer)).cloned().collect()
}

/// Checks a new rule against its table, and says how many rows it selects now.
pub fn check_rule(party: &Arc<Party>, rule: &Rule, warnings: &mut Vec<Warning>) -> Result<u64> {
    let name = rule.table().unwrap_or_default();
    let table = party.coordination.own_table(name, None)?.ok_or_else(|| missing(name))?;
    if let Some(key) = hidden_key(rule, &table) {
        return Err(Error::bad_input(format!(
            "{name}.{key} links the rows, so it cannot be hidden"
        )));
    } else if !rule.hidden.is_empty()
        && !table.columns.iter().any(|column| rule.hides_column(column))
    {
        return Err(Error::bad_input(format!("no column of {name} is hidden by these patterns"))
            .with_hint(format!("its columns are {}", table.columns.join(", "))));
    }
    let scope = Scope { allow_partial: true, ..Scope::default() };
    let rows = selected_rows(party, rule, &table, scope)?;
    let private = private_rows(party, &table, &rule.audience.names().pop().unwrap_or_default())?;
    let withheld =
        rows.iter().zip(private).filter(|(selected, private)| **selected && *private).count();
    if withheld > 0 {
        let message =
            format!("{withheld} rows name objects that are not shared, and are kept back");
        warnings.push(warning("private-rows", message));
    }
    Ok(rows.iter().filter(|selected| **selected).count() as u64)
}

fn hidden_key<'t>(rule: &Rule, table: &'t Table) -> Option<&'t String> {
    let mut keys = table.on.iter().filter_map(|on| table.columns.get(table.position(&on.column)?));
    keys.find(|column| rule.hides_column(column))
}

/// For each row, whether the rule's view selects an object that it is linked to.
fn selected_rows(
    party: &Arc<Party>,
    rule: &Rule,
    table: &Arc<Table>,
    scope: Scope,
) -> Result<Vec<bool>> {
    if rule.view.selects_all() {
        return Ok(vec![true; table.rows.len()]);
    }
    // Another party's table could depend on this one in turn.
    let options = Options { lazy_shapes: true, ..Options::default() };
    let needs = Needs { scope, options, own_tables_only: true, ..Needs::default() };
    let mut building = gather_with(party, &rule.view, needs)?;
    let selected = building.select(&rule.view)?;
    let any = |ids: Vec<ObjectId>| ids.iter().any(|id| selected.binary_search(id).is_ok());
    Ok(building.matches(table.clone())?.into_iter().map(any).collect())
}

/// For each row, whether it is linked to, or has the GlobalId of, an own object that the peer may not see.
fn private_rows(party: &Party, table: &Arc<Table>, peer: &str) -> Result<Vec<bool>> {
    let (holdings, visible) = (party.ledger.holdings(), Supply::to(peer, party).visible()?);
    let replicas = party.followers.replicas();
    let may_see = |id: &ObjectId| {
        visible.iter().any(|(_, model)| model.get(id).is_some())
            || match holdings.claims.get(id) {
                Some(Claim::Foreign { owner, audience }) => {
                    owner == peer || audience.includes(peer)
                }
                Some(_) => false,
                None => replicas.iter().any(|replica| replica.delivery.holds(id)),
            }
    };
    let link = Link::new(table.clone(), &Context::default(), &|id| id.into()).map_err(refused)?;
    let (mut private, deleted) = (vec![false; table.rows.len()], deleted(party)?);
    for own in holdings.models.values().chain(holdings.published()) {
        let is_private = |id: &ObjectId| {
            own.model
                .get(id)
                .map_or(deleted.contains(id), |entry| !only_stands_in(&own.model, entry))
                && !may_see(id)
        };
        let mut ids = if table.global_ids().is_some() { Vec::new() } else { own.model.ids() };
        ids.retain(is_private);
        let linked = link.matches(&own.model, &ids).map_err(unevaluable)?;
        for ((private, row), linked) in private.iter_mut().zip(&table.rows).zip(linked) {
            let texts = row.cells.iter().filter_map(|cell| cell.as_str());
            let mut words = texts.flat_map(|text| {
                text.split(|c: char| !c.is_alphanumeric() && !"_$".contains(c)).chain([text])
            });
            *private |= !linked.is_empty() || words.any(|word| is_private(&ObjectId::new(word)));
        }
    }
    Ok(private)
}

/// The objects that some revision has removed. Deleting a private object does not make it public.
fn deleted(party: &Party) -> Result<BTreeSet<ObjectId>> {
    let mut ids = BTreeSet::new();
    for own in party.ledger.holdings().models.values() {
        party.ledger.revisions.replay(&own.revision, |_, change| {
            ids.extend(change.entry().is_none().then(|| change.id().clone()));
        })?;
    }
    Ok(ids)
}

/// The GlobalIds that rows are linked by, of third parties' objects that the peer may not see.
fn unshared_by_others(party: &Party, table: &Table, peer: &str) -> Result<BTreeSet<String>> {
    let holdings = party.ledger.holdings();
    let deleted = deleted(party)?;
    let is_held = |id: &str| {
        let id = ObjectId::new(id);
        deleted.contains(&id) || holdings.models.values().any(|own| own.model.get(&id).is_some())
    };
    let replicas = party.followers.replicas();
    // The controller must not hear of an own object, which may be private.
    let is_foreign = |id: &&str| {
        !is_held(id) || replicas.iter().any(|replica| replica.delivery.holds(&ObjectId::new(id)))
    };
    let ids: BTreeSet<&str> = table.global_ids().into_iter().flatten().filter(is_foreign).collect();
    if ids.is_empty() {
        return Ok(BTreeSet::new());
    }
    let look_up =
        party.membership.identity.controller().look_up(ids.into_iter().map(Into::into).collect());
    let entries = Handle::current().block_on(look_up)?.into_iter();
    let unshared = entries.filter(|entry| {
        entry.owner != peer
            && !entry.audience.as_ref().is_some_and(|audience| audience.includes(peer))
    });
    Ok(unshared.map(|entry| entry.global_id).collect())
}

/// What the rules give a peer of a table: each cell that one of them gives.
pub fn part_for(party: &Arc<Party>, peer: &str, request: &FetchTableRequest) -> Result<Table> {
    let FetchTableRequest { name, tag } = request;
    let mut rules = rules_for(party, peer);
    rules.retain(|rule| rule.table() == Some(name));
    let scope = Scope { at: tag.clone(), ..Scope::default() };
    let then = tags::of_scope(party, &scope, &mut Vec::new())?;
    let table = party
        .coordination
        .own_table(name, then.map(|tag| tag.change_of(party.membership.name())))?;
    let table = table.ok_or_else(|| missing(name))?;
    rules.retain(|rule| hidden_key(rule, &table).is_none());
    if rules.is_empty() {
        return Err(missing(name));
    }
    let mut grants = Vec::new();
    for rule in rules {
        let shown: Vec<bool> =
            table.columns.iter().map(|column| !rule.hides_column(column)).collect();
        // The cause could name a party or an object that the peer does not know of.
        let rows = selected_rows(party, &rule, &table, scope.clone()).map_err(|error| {
            tracing::warn!("the rule {} cannot be evaluated: {error}", rule.name);
            Error::unreachable("its owner cannot evaluate its share rule now")
        });
        grants.push((rows?, shown));
    }
    let (mut private, unshared) =
        (private_rows(party, &table, peer)?, unshared_by_others(party, &table, peer)?);
    for (private, row) in private.iter_mut().zip(&table.rows) {
        *private |=
            row.cells.iter().filter_map(|cell| cell.as_str()).any(|id| unshared.contains(id));
    }
    let part = table.part(|row, column| {
        !private[row] && grants.iter().any(|(rows, columns)| rows[row] && columns[column])
    });
    let detail = format!("{} rows of {name} sent", part.rows.len());
    party.ledger.audit.note(Event::new(peer, "peer.table", detail)).map(|()| part)
}
