//! Alignment, references across models, lineage and linked tables.

use ifcfed_proto::v1::*;
use prost::Message;
use tonic::Streaming;

use super::{FileUpload, PartyClient, call};
use crate::{Error, Result};

/// How the parties' models fit together.
impl PartyClient {
    /// What is joined, what looks alike, and which copies disagree.
    pub async fn align(&self, request: AlignRequest) -> Result<AlignResponse> {
        self.merged(call!(self, coordination_client::CoordinationClient.align(request))?).await
    }

    /// Stores or drops a decision.
    pub async fn decide(&self, request: DecideRequest) -> Result<DecideResponse> {
        call!(self, coordination_client::CoordinationClient.decide(request))
    }

    /// The stored decisions.
    pub async fn decisions(&self) -> Result<Vec<Decision>> {
        let request = ListDecisionsRequest {};
        let pieces = call!(self, coordination_client::CoordinationClient.list_decisions(request))?;
        Ok(self.merged(pieces).await?.decisions)
    }

    /// The references from the party's models to others.
    pub async fn references(
        &self,
        request: ListReferencesRequest,
    ) -> Result<ListReferencesResponse> {
        self.merged(call!(self, coordination_client::CoordinationClient.list_references(request))?)
            .await
    }

    /// Says which objects an object replaces, and gives how many of those are new.
    pub async fn add_lineage(&self, request: ChangeLineageRequest) -> Result<u64> {
        Ok(call!(self, coordination_client::CoordinationClient.add_lineage(request))?.changed)
    }

    /// Drops stored lineage, and gives how many pairs that was.
    pub async fn remove_lineage(&self, request: ChangeLineageRequest) -> Result<u64> {
        Ok(call!(self, coordination_client::CoordinationClient.remove_lineage(request))?.changed)
    }

    /// The lineage that was stored, and that the party's models state.
    pub async fn lineage(&self) -> Result<Vec<Succession>> {
        let request = ListLineageRequest {};
        let pieces = call!(self, coordination_client::CoordinationClient.list_lineage(request))?;
        Ok(self.merged(pieces).await?.successions)
    }

    /// One message with the lists of all the pieces.
    async fn merged<T: Message + Default>(&self, pieces: Streaming<T>) -> Result<T> {
        let mut whole = T::default();
        for piece in self.collect(pieces).await? {
            whole.merge(&piece.encode_to_vec()[..]).map_err(Error::internal)?;
        }
        Ok(whole)
    }
}

/// Linked tables.
impl PartyClient {
    /// Makes a CSV file the next version of the table that `request` names.
    pub async fn put_table(
        &self,
        request: PutTableRequest,
        file: FileUpload,
    ) -> Result<TableReport> {
        // A table has no end marker, so a file that cannot be read must not start an upload.
        std::fs::File::open(&file.path)
            .and_then(|mut opened| std::io::Read::read(&mut opened, &mut [0]))
            .map_err(|cause| Error::file("read", &file.path, &cause))?;
        let wrap = move |is_first, upload| PutTableRequest {
            upload: Some(upload),
            ..if is_first { request.clone() } else { PutTableRequest::default() }
        };
        let channel = file.channel(&self.connection);
        let call = |pieces| async {
            call!(self, channel => tables_client::TablesClient.put_table(pieces))
        };
        self.merged(file.send(wrap, call).await?).await
    }

    /// The party's own tables, and those that are shared with it.
    pub async fn tables(&self) -> Result<Vec<TableVersion>> {
        Ok(call!(self, tables_client::TablesClient.list_tables(ListTablesRequest {}))?.tables)
    }

    /// A table, with how its rows match the objects now.
    pub async fn table(&self, request: GetTableRequest) -> Result<TableReport> {
        self.merged(call!(self, tables_client::TablesClient.get_table(request))?).await
    }

    /// Removes a table with all its versions.
    pub async fn remove_table(&self, name: &str) -> Result<()> {
        let request = RemoveTableRequest { name: name.into() };
        call!(self, tables_client::TablesClient.remove_table(request)).map(drop)
    }
}
