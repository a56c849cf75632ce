//! The gRPC services: who may call what, and the way from messages to the leader and back.

mod controller;
mod pieces;

use std::sync::Arc;

use ifcfed_client::{Error, MAX_MESSAGE_BYTES, Result, serving, tls::Peer};
use ifcfed_proto::{
    FILE_DESCRIPTOR_SET,
    v1::{
        DescribeRequest, DescribeResponse, LookUpRequest, LookUpResponse, NodeKind,
        controller_server::{self, ControllerServer},
        node_server::{self, NodeServer},
    },
};
use tonic::{Request, Response, Status, service::Routes};
use tonic_health::{pb::health_server::HealthServer, server::HealthService};
use tracing::Span;

use crate::{caller::Caller, election::Role, leader::Leader, node::Node};

type Reply<T> = Result<Response<T>, Status>;

pub fn routes(node: Arc<Node>, role: Arc<Role>) -> Result<Routes> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .with_service_name(controller_server::SERVICE_NAME)
            .with_service_name(node_server::SERVICE_NAME)
            .with_service_name(tonic_health::pb::health_server::SERVICE_NAME)
    };
    let health = HealthService::from_health_reporter(role.health.clone());
    let service = Service { node, role };
    let controller = ControllerServer::new(service.clone());
    Ok(Routes::new(controller.max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(NodeServer::new(service))
        .add_service(HealthServer::new(health))
        .add_service(reflection().build_v1().map_err(Error::internal)?)
        .add_service(reflection().build_v1alpha().map_err(Error::internal)?))
}

#[derive(Clone)]
struct Service {
    node: Arc<Node>,
    role: Arc<Role>,
}

/// What a request presents. It is taken out first, since a streamed request cannot be shared.
struct Credential {
    peer: Option<Peer>,
    token: Option<String>,
}

impl<T> From<&Request<T>> for Credential {
    fn from(request: &Request<T>) -> Self {
        Self { peer: Peer::of(request), token: serving::bearer_token(request).map(str::to_owned) }
    }
}

impl Service {
    /// Admits the project owner and every party, a removed one too.
    async fn known(&self, credential: Credential) -> Result<(Arc<Leader>, Caller)> {
        let leader = self.role.leader()?;
        let caller = match credential {
            Credential { peer: Some(peer), .. } => Caller::Party(leader.recognize(&peer)?),
            Credential { token: Some(token), .. } => {
                self.node.check_token(&token).await?;
                Caller::ProjectOwner
            }
            _ => return Err(Error::unauthenticated("the request has no token or certificate")),
        };
        Span::current().record("caller", caller.name());
        Ok((leader, caller))
    }

    /// Admits the project owner and the present parties.
    async fn member_or_owner(&self, credential: Credential) -> Result<(Arc<Leader>, Caller)> {
        let (leader, caller) = self.known(credential).await?;
        if let Caller::Party(name) = &caller {
            leader.check_member(name)?;
        }
        Ok((leader, caller))
    }

    async fn owner(&self, credential: Credential) -> Result<Arc<Leader>> {
        match self.known(credential).await? {
            (leader, Caller::ProjectOwner) => Ok(leader),
            _ => Err(Error::not_allowed("only the project owner may do this")),
        }
    }

    async fn party(&self, credential: Credential) -> Result<(Arc<Leader>, String)> {
        let (leader, caller) = self.member_or_owner(credential).await?;
        Ok((leader, party_name(caller)?))
    }
}

fn party_name(caller: Caller) -> Result<String> {
    match caller {
        Caller::Party(name) => Ok(name),
        Caller::ProjectOwner => Err(Error::not_allowed("only a party's server may do this")),
    }
}

fn reply<T>(result: Result<T>) -> Reply<T> {
    Ok(Response::new(result?))
}

#[tonic::async_trait]
impl node_server::Node for Service {
    async fn describe(&self, request: Request<DescribeRequest>) -> Reply<DescribeResponse> {
        let (_, caller) = self.member_or_owner((&request).into()).await?;
        Ok(Response::new(DescribeResponse {
            kind: NodeKind::Controller.into(),
            name: "controller".into(),
            version: env!("CARGO_PKG_VERSION").into(),
            caller: caller.name().into(),
        }))
    }

    async fn look_up(&self, request: Request<LookUpRequest>) -> Reply<LookUpResponse> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        let entries = leader.look_up(caller, request.into_inner().global_ids).await?;
        Ok(Response::new(LookUpResponse { entries }))
    }
}
