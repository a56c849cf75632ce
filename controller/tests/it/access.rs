//! Every call, by every kind of caller.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use ifcfed_client::{Connection, Profile};
use ifcfed_proto::{FILE_DESCRIPTOR_SET, v1::*};
use prost::Message;
use tonic::{Code, Request};
use tonic_health::pb::{HealthCheckRequest, health_check_response, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::project::*;

#[derive(Clone, Copy, PartialEq)]
enum Admits {
    Owner,
    Party,
    OwnerOrParty,
    /// A party, even one that has left.
    Leaver,
    /// Whoever has an invitation, which no caller here has.
    Invited,
}

const CALLS: &[(&str, Admits)] = &[
    ("Node/Describe", Admits::OwnerOrParty),
    ("Node/LookUp", Admits::OwnerOrParty),
    ("Controller/Invite", Admits::Owner),
    ("Controller/Join", Admits::Invited),
    ("Controller/RenewCertificate", Admits::Party),
    ("Controller/GetRoster", Admits::OwnerOrParty),
    ("Controller/RemoveParty", Admits::Owner),
    ("Controller/ListInvitations", Admits::Owner),
    ("Controller/OpenSession", Admits::Party),
    ("Controller/Announce", Admits::Party),
    ("Controller/Register", Admits::Party),
    ("Controller/FindOwners", Admits::Party),
    ("Controller/ListDisputes", Admits::Owner),
    ("Controller/AssignOwner", Admits::Owner),
    ("Controller/ReportReplicas", Admits::Party),
    ("Controller/SummarizeIndex", Admits::OwnerOrParty),
    ("Controller/RebuildIndex", Admits::Owner),
    ("Controller/CreateOffer", Admits::Party),
    ("Controller/AdvanceOffer", Admits::Party),
    ("Controller/ListOffers", Admits::OwnerOrParty),
    ("Controller/ReadOffer", Admits::OwnerOrParty),
    ("Controller/AppointOwner", Admits::Owner),
    ("Controller/ProposeProjectView", Admits::OwnerOrParty),
    ("Controller/ApproveProjectView", Admits::Owner),
    ("Controller/ListProjectViews", Admits::OwnerOrParty),
    ("Controller/GetProjectView", Admits::OwnerOrParty),
    ("Controller/CreateProjectTag", Admits::OwnerOrParty),
    ("Controller/ListProjectTags", Admits::OwnerOrParty),
    ("Controller/ReadAudit", Admits::Owner),
    ("Controller/BackUp", Admits::Owner),
    // Last, since it removes the party.
    ("Controller/LeaveProject", Admits::Leaver),
];

/// Sends an empty message, which every kind of request can be read from.
async fn call(link: &Connection, name: &str) -> Code {
    let mut grpc = tonic::client::Grpc::new(link.channel());
    grpc.ready().await.unwrap();
    let path = format!("/ifcfed.v1.{name}").parse().unwrap();
    let codec = tonic_prost::ProstCodec::<(), ()>::default();
    let reply = grpc.streaming(Request::new(stream::iter([()])), path, codec).await;
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[test]
fn every_call_has_a_row() {
    let files = prost_types::FileDescriptorSet::decode(FILE_DESCRIPTOR_SET).unwrap().file;
    let services = files.iter().flat_map(|file| &file.service);
    let declared: BTreeSet<_> = services
        .filter(|service| ["Controller", "Node"].contains(&service.name()))
        .flat_map(|s| s.method.iter().map(|method| format!("{}/{}", s.name(), method.name())))
        .collect();
    assert_eq!(declared, CALLS.iter().map(|(name, _)| name.to_string()).collect());
}

#[tokio::test]
async fn each_call_admits_only_its_callers() {
    let project = Project::embedded().await;
    let [party, removed, replaced] = project.three_parties().await;
    project.owner.remove_party("contractor", false).await.unwrap();
    project.owner.remove_party("engineer", false).await.unwrap();
    std::fs::remove_dir_all(project.path("engineer")).unwrap();
    project.join("engineer").await;

    let profile = &project.running().profile;
    let with_token =
        |token: &str| Profile { token: token.into(), ..profile.clone() }.connect().unwrap();
    let strangers = [
        ("no credential", with_token("")),
        ("an unknown token", with_token("0123")),
        ("a replaced key", replaced.connection().unwrap()),
    ];
    for &(name, admits) in CALLS {
        use Admits::*;
        let insiders = [
            ("the owner", profile.connect().unwrap(), matches!(admits, Owner | OwnerOrParty)),
            (
                "a party",
                party.connection().unwrap(),
                matches!(admits, Party | OwnerOrParty | Leaver),
            ),
            ("a removed party", removed.connection().unwrap(), admits == Leaver),
        ];
        for (who, link, admitted) in insiders {
            let code = call(&link, name).await;
            let past_the_door = matches!(code, Code::Ok | Code::InvalidArgument | Code::NotFound);
            let right = if admitted { past_the_door } else { code == Code::PermissionDenied };
            assert!(right, "{name} by {who}: {code:?}");
        }
        for (who, link) in &strangers {
            let expected =
                if admits == Invited { Code::PermissionDenied } else { Code::Unauthenticated };
            assert_eq!(call(link, name).await, expected, "{name} with {who}");
        }
    }
}

#[tokio::test]
async fn a_generic_client_finds_health_and_services() {
    let project = Project::embedded().await;
    let link = project.running().profile.connect().unwrap();
    assert_eq!(link.describe().await.unwrap().kind(), NodeKind::Controller);

    let request = HealthCheckRequest { service: "ifcfed.v1.Controller".into() };
    let health = HealthClient::new(link.channel()).check(request).await.unwrap().into_inner();
    assert_eq!(health.status(), health_check_response::ServingStatus::Serving);

    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request = stream::iter([ServerReflectionRequest { host: String::new(), message_request }]);
    let replies = ServerReflectionClient::new(link.channel()).server_reflection_info(request).await;
    let reply = replies.unwrap().into_inner().next().await.unwrap().unwrap().message_response;
    let Some(MessageResponse::ListServicesResponse(list)) = reply else { panic!("{reply:?}") };
    assert!(list.service.iter().any(|service| service.name == "ifcfed.v1.Controller"));
}
