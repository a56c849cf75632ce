//! Linked tables.

use std::mem::take;

use ifcfed_client::Result;
use ifcfed_proto::v1::*;
use tonic::{Request, Response, Streaming};

use super::streams::{Outgoing, Sink};
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::errors::bad_table;
use crate::users::Role;

const PIECE_BYTES: usize = 512 << 10;

#[tonic::async_trait]
impl tables_server::Tables for UserApi {
    type PutTableStream = Outgoing<TableReport>;
    type GetTableStream = Outgoing<TableReport>;

    async fn put_table(
        &self,
        request: Request<Streaming<PutTableRequest>>,
    ) -> Reply<Self::PutTableStream> {
        let user = self.user(&request, Role::Editor)?;
        let (tables, mut pieces) = (self.tables.clone(), request.into_inner());
        let request = streams::first(&mut pieces).await?;
        ifcfed_tables::check_name(&request.name).map_err(bad_table)?;
        let mut bytes =
            request.upload.as_ref().map_or_else(Vec::new, |upload| upload.data.to_vec());
        while bytes.len() <= ifcfed_tables::MAX_BYTES
            && let Some(piece) = pieces.message().await?
        {
            bytes.extend_from_slice(&piece.upload.unwrap_or_default().data);
        }
        Ok(streams::produce(move |send| {
            send_report(tables.put(&user.name, request, &bytes)?, send)
        }))
    }

    async fn list_tables(&self, request: Request<ListTablesRequest>) -> Reply<ListTablesResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(ListTablesResponse { tables: self.tables.list().await? }))
    }

    async fn get_table(&self, request: Request<GetTableRequest>) -> Reply<Self::GetTableStream> {
        self.user(&request, Role::Reader)?;
        let (tables, request) = (self.tables.clone(), request.into_inner());
        Ok(streams::produce(move |send| send_report(tables.show(request)?, send)))
    }

    async fn remove_table(
        &self,
        request: Request<RemoveTableRequest>,
    ) -> Reply<RemoveTableResponse> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        self.tables.in_background(move |tables| tables.remove(&user.name, &request.name)).await?;
        Ok(Response::new(RemoveTableResponse {}))
    }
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
