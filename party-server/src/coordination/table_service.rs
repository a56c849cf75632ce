//! The calls on linked tables, from users and from other parties.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::peer_tables_server::PeerTables;
use ifcfed_proto::v1::tables_server::Tables;
use ifcfed_proto::v1::*;
use ifcfed_tables::{MAX_BYTES, Table};
use tonic::{Request, Response, Streaming};

use super::references::gather_objects;
use super::{offers, tables};
use crate::party::Party;
use crate::reading::{Needs, gather_with, warning};
use crate::services::streams::{self, Outgoing, Sink};
use crate::services::{Reply, Service};
use crate::users::Role;

/// How many of a row's objects a report names.
const NAMED_OBJECTS: usize = 10;
const PIECE_BYTES: usize = 512 << 10;

#[tonic::async_trait]
impl Tables for Service {
    type PutTableStream = Outgoing<TableReport>;
    type GetTableStream = Outgoing<TableReport>;

    async fn put_table(
        &self,
        request: Request<Streaming<PutTableRequest>>,
    ) -> Reply<Self::PutTableStream> {
        let user = self.user(&request, Role::Editor)?;
        let (party, mut pieces) = (self.party.clone(), request.into_inner());
        let PutTableRequest { name, mut on, decimal, upload } = streams::first(&mut pieces).await?;
        ifcfed_tables::check_name(&name).map_err(tables::refused)?;
        let Upload { data, file_name, encoding, .. } = upload.unwrap_or_default();
        let mut bytes = data.to_vec();
        while bytes.len() <= MAX_BYTES
            && let Some(piece) = pieces.message().await?
        {
            bytes.extend_from_slice(&piece.upload.unwrap_or_default().data);
        }
        Ok(streams::produce(move |send| {
            if let Some(last) =
                party.coordination.versions(Some(&name))?.pop().filter(|_| on.is_empty())
            {
                on = last.on;
            }
            let file_name = if file_name.is_empty() { &name } else { &file_name };
            let (table, warnings) =
                tables::read_table(file_name, &bytes, &on, &encoding, &decimal)?;
            let version =
                tables::put(&party, &user.name, &name, &table)?.to_wire(party.membership.name());
            let mut report =
                TableReport { table: Some(version), warnings, ..TableReport::default() };
            let scope = Scope { allow_partial: true, ..Scope::default() };
            if let Err(error) = add_rows(&party, table, scope, &mut report) {
                report
                    .warnings
                    .push(warning("table", format!("the rows were not matched yet: {error}")));
            }
            report.rows.retain(|row| row.matches != 1);
            send_report(report, send)
        }))
    }

    async fn list_tables(&self, request: Request<ListTablesRequest>) -> Reply<ListTablesResponse> {
        self.user(&request, Role::Reader)?;
        let party = &self.party;
        offers::refresh(party, |_| true).await?;
        let own = party.coordination.versions(None)?.into_iter();
        let latest: BTreeMap<_, _> =
            own.map(|v| (v.name.clone(), v.to_wire(party.membership.name()))).collect();
        let mut tables: Vec<_> = latest.into_values().collect();
        for (member, offer) in offers::known(party)? {
            let outline =
                |name| TableVersion { name, owner: member.name.clone(), ..Default::default() };
            tables.extend(offer.names.into_iter().map(outline));
        }
        Ok(Response::new(ListTablesResponse { tables }))
    }

    async fn get_table(&self, request: Request<GetTableRequest>) -> Reply<Self::GetTableStream> {
        self.user(&request, Role::Reader)?;
        let party = self.party.clone();
        Ok(streams::produce(move |send| send_report(show(&party, request.into_inner())?, send)))
    }

    async fn remove_table(
        &self,
        request: Request<RemoveTableRequest>,
    ) -> Reply<RemoveTableResponse> {
        let user = self.user(&request, Role::Editor)?;
        let work = self
            .party
            .in_background(move |party| tables::remove(party, &user.name, &request.get_ref().name));
        Ok(work.await.map(|()| Response::new(RemoveTableResponse {}))?)
    }
}

#[tonic::async_trait]
impl PeerTables for Service {
    type FetchTableStream = Outgoing<TablePiece>;

    async fn list_offered_tables(
        &self,
        request: Request<ListOfferedTablesRequest>,
    ) -> Reply<ListOfferedTablesResponse> {
        let (peer, change) = (self.peer(&request).await?, self.party.ledger.holdings().change);
        let rules = offers::rules_for(&self.party, &peer);
        let names: BTreeSet<&str> = rules.iter().filter_map(|rule| rule.table()).collect();
        Ok(Response::new(ListOfferedTablesResponse {
            names: names.into_iter().map(Into::into).collect(),
            change,
        }))
    }

    async fn fetch_table(
        &self,
        request: Request<FetchTableRequest>,
    ) -> Reply<Self::FetchTableStream> {
        let (party, peer) = (self.party.clone(), self.peer(&request).await?);
        self.await_claims().await?;
        Ok(streams::produce(move |send| {
            let part = offers::part_for(&party, &peer, request.get_ref())?;
            let bytes = serde_json::to_vec(&part).map_err(Error::internal)?;
            streams::send_bytes(bytes, |data| TablePiece { data }, send)
        }))
    }
}

fn show(party: &Arc<Party>, request: GetTableRequest) -> Result<TableReport> {
    let GetTableRequest { name, version, scope } = request;
    let (scope, me) = (scope.unwrap_or_default(), party.membership.name());
    let versions = party.coordination.versions(Some(&name))?;
    let mut report = TableReport {
        versions: versions.iter().map(|v| v.to_wire(me)).collect(),
        ..Default::default()
    };
    let table =
        if let Some(own) = versions.iter().rfind(|own| version == 0 || own.number == version) {
            report.table = Some(own.to_wire(me));
            party.coordination.content(own)?
        } else if version != 0 {
            return Err(Error::not_found(format!(
                "this party has no version {version} of a table {name:?}"
            )));
        } else {
            let found = offers::fetch(party, &[name.clone()].into(), &scope, &mut report.warnings)?;
            let (_, table) = found.into_iter().next().ok_or_else(|| tables::missing(&name))?;
            let owner =
                offers::known(party)?.into_iter().find(|(_, offer)| offer.names.contains(&name));
            report.table = Some(TableVersion {
                name,
                owner: owner.map(|(member, _)| member.name).unwrap_or_default(),
                columns: table.columns.clone(),
                on: table.on.iter().map(ToString::to_string).collect(),
                rows: table.rows.len() as u64,
                ..TableVersion::default()
            });
            table
        };
    add_rows(party, table, scope, &mut report).map(|()| report)
}

/// Matches a table with all that the party may see.
fn add_rows(
    party: &Arc<Party>,
    table: Arc<Table>,
    scope: Scope,
    report: &mut TableReport,
) -> Result<()> {
    let options = Options { lazy_shapes: true, ..Options::default() };
    let needs = Needs { scope, options, ..Needs::default() };
    let building = match table.global_ids() {
        Some(ids) => {
            gather_objects(party, Needs { objects: ids.map(ObjectId::new).collect(), ..needs })?
        }
        None => gather_with(party, &*party.views.of_user(None)?, needs)?,
    };
    for (row, ids) in table.rows.iter().zip(building.matches(table.clone())?) {
        report.rows.push(TableRow {
            line: row.line,
            cells: row.cells.iter().map(ToString::to_string).collect(),
            matches: ids.len() as u64,
            global_ids: ids.iter().take(NAMED_OBJECTS).map(|id| id.global_id().into()).collect(),
        });
    }
    report.warnings.extend(building.warnings().into_iter().filter(|found| found.code == "partial"));
    Ok(())
}

/// Rows can be wide, so a piece is bounded by its size.
fn send_report(mut piece: TableReport, send: Sink<TableReport>) -> Result<()> {
    let mut bytes = 0;
    for row in take(&mut piece.rows) {
        bytes += prost::Message::encoded_len(&row);
        piece.rows.push(row);
        if bytes >= PIECE_BYTES {
            send(take(&mut piece))?;
            bytes = 0;
        }
    }
    send(piece)
}
