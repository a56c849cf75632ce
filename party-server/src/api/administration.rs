//! The server's account of itself, its users, and its upkeep.

use std::mem::take;

use ifcfed_proto::v1::*;
use tonic::{Request, Response};

use super::streams::Outgoing;
use super::{Reply, UserApi, access, streams};
use crate::background::InBackground;
use crate::users::Role;

const RECORDS_IN_PIECE: usize = 1000;

#[tonic::async_trait]
impl node_server::Node for UserApi {
    async fn describe(&self, request: Request<DescribeRequest>) -> Reply<DescribeResponse> {
        let caller = match ifcfed_client::tls::Peer::of(&request) {
            Some(_) => access::peer(&self.membership, &request).await?.name().into(),
            None => self.user(&request, Role::Reader)?.name,
        };
        let (name, version) = (self.membership.name().into(), env!("CARGO_PKG_VERSION").into());
        Ok(Response::new(DescribeResponse { kind: NodeKind::Party.into(), name, version, caller }))
    }

    async fn look_up(&self, request: Request<LookUpRequest>) -> Reply<LookUpResponse> {
        self.user(&request, Role::Reader)?;
        let entries = self.membership.controller().look_up(request.into_inner().global_ids).await?;
        Ok(Response::new(LookUpResponse { entries }))
    }
}

#[tonic::async_trait]
impl party_server::Party for UserApi {
    async fn get_status(&self, request: Request<GetStatusRequest>) -> Reply<PartyStatus> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(self.reporter.in_background(|reporter| reporter.status()).await?))
    }

    async fn add_user(&self, request: Request<AddUserRequest>) -> Reply<AddUserResponse> {
        let user = self.user(&request, Role::Admin)?;
        let new = request.into_inner().user.unwrap_or_default();
        let role = Role::from_wire(new.role())?;
        let token = self.users.in_background(move |users| users.add(&user.name, &new.name, role));
        Ok(Response::new(AddUserResponse { token: token.await? }))
    }

    async fn list_users(&self, request: Request<ListUsersRequest>) -> Reply<ListUsersResponse> {
        self.user(&request, Role::Admin)?;
        let users = self.users.list().iter().map(|each| each.to_wire()).collect();
        Ok(Response::new(ListUsersResponse { users }))
    }

    async fn remove_user(&self, request: Request<RemoveUserRequest>) -> Reply<RemoveUserResponse> {
        let user = self.user(&request, Role::Admin)?;
        let request = request.into_inner();
        self.users.in_background(move |users| users.remove(&user.name, &request.name)).await?;
        Ok(Response::new(RemoveUserResponse {}))
    }
}

#[tonic::async_trait]
impl maintenance_server::Maintenance for UserApi {
    type BackUpStream = Outgoing<Download>;
    type ReadAuditStream = Outgoing<ReadAuditResponse>;

    async fn back_up(&self, request: Request<BackUpPartyRequest>) -> Reply<Self::BackUpStream> {
        let user = self.user(&request, Role::Admin)?;
        let backups = self.backups.clone();
        Ok(streams::produce(move |send| {
            backups.write(&user.name, |data| {
                send(Download { data: data.into(), ..Download::default() })
            })
        }))
    }

    async fn verify(&self, request: Request<VerifyRequest>) -> Reply<VerifyResponse> {
        self.user(&request, Role::Admin)?;
        Ok(Response::new(self.verifier.verify().await?))
    }

    async fn read_audit(&self, request: Request<ReadAuditRequest>) -> Reply<Self::ReadAuditStream> {
        self.user(&request, Role::Admin)?;
        let (audit, request) = (self.audit.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let mut records = Vec::new();
            audit.read(request.after, |record| {
                records.push(record);
                match records.len() {
                    RECORDS_IN_PIECE => send(ReadAuditResponse { records: take(&mut records) }),
                    _ => Ok(()),
                }
            })?;
            send(ReadAuditResponse { records })
        }))
    }
}
