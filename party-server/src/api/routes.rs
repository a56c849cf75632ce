//! The services on one port, with health and reflection.

use std::convert::Infallible;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use tonic::body::Body;
use tonic::codegen::http;
use tonic::server::NamedService;
use tonic::service::{Routes, RoutesBuilder};
use tonic_health::ServingStatus;

use super::UserApi;
use super::peer::PeerApi;

#[derive(Default)]
struct Registry {
    routes: RoutesBuilder,
    names: Vec<&'static str>,
}

/// Adds generated servers to a [`Registry`].
macro_rules! serve {
    ($registry:expr, $api:expr, $($module:ident::$server:ident),+ $(,)?) => {$(
        let server = ifcfed_proto::v1::$module::$server::from_arc($api.clone());
        $registry.add(server.max_decoding_message_size(ifcfed_client::MAX_MESSAGE_BYTES));
    )+};
}

impl Registry {
    fn add<S>(&mut self, server: S)
    where
        S: tonic::codegen::Service<
                http::Request<Body>,
                Response = http::Response<Body>,
                Error = Infallible,
                Future: Send,
            >,
        S: NamedService + Clone + Send + Sync + 'static,
    {
        self.routes.add_service(server);
        self.names.push(S::NAME);
    }
}

pub async fn routes(users: UserApi, peers: PeerApi) -> Result<Routes> {
    let (mut registry, users, peers) = (Registry::default(), Arc::new(users), Arc::new(peers));
    serve!(
        registry,
        users,
        node_server::NodeServer,
        party_server::PartyServer,
        models_server::ModelsServer,
        sharing_server::SharingServer,
        ownership_server::OwnershipServer,
        reading_server::ReadingServer,
        inspection_server::InspectionServer,
        project_views_server::ProjectViewsServer,
        editing_server::EditingServer,
        history_server::HistoryServer,
        proposals_server::ProposalsServer,
        coordination_server::CoordinationServer,
        tables_server::TablesServer,
        transfers_server::TransfersServer,
        maintenance_server::MaintenanceServer,
    );
    serve!(
        registry,
        peers,
        peer_server::PeerServer,
        peer_proposals_server::PeerProposalsServer,
        peer_tables_server::PeerTablesServer,
        peer_transfers_server::PeerTransfersServer,
    );

    let (reporter, health) = tonic_health::server::health_reporter();
    for name in &registry.names {
        reporter.set_service_status(name, ServingStatus::Serving).await;
    }
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(ifcfed_proto::FILE_DESCRIPTOR_SET);
        registry.names.iter().fold(builder, |builder, name| builder.with_service_name(*name))
    };
    let (current, older) = (
        reflection().build_v1().map_err(Error::internal)?,
        reflection().build_v1alpha().map_err(Error::internal)?,
    );
    Ok(registry.routes.routes().add_service(health).add_service(current).add_service(older))
}
