//! Who may make each call of a party's server.

use std::collections::BTreeSet;

use ifcfed_client::{Connection, Profile};
use prost::Message;
use tonic::Code;

use crate::support::{Project, eventually};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Needs {
    Reader,
    Editor,
    Admin,
    Peer,
    /// A user of any role, or a peer.
    Member,
}
use Needs::*;

/// `Leave` is last, since it works: the party shares nothing.
const CALLS: &[(&str, Needs)] = &[
    ("Coordination/Align", Reader),
    ("Coordination/Decide", Editor),
    ("Coordination/ListDecisions", Reader),
    ("Coordination/ListReferences", Reader),
    ("Coordination/AddLineage", Editor),
    ("Coordination/RemoveLineage", Editor),
    ("Coordination/ListLineage", Reader),
    ("Maintenance/BackUp", Admin),
    ("Maintenance/Verify", Admin),
    ("Maintenance/ReadAudit", Admin),
    ("Models/CheckIn", Editor),
    ("Models/Export", Reader),
    ("Models/ListModels", Reader),
    ("Models/CheckInWithOptions", Editor),
    ("Models/ExportOriginal", Reader),
    ("Models/RemoveModel", Admin),
    ("Models/EraseRevision", Admin),
    ("Models/RenameModel", Admin),
    ("Ownership/ListLostObjects", Reader),
    ("Ownership/ReleaseObjects", Admin),
    ("Node/Describe", Member),
    ("Node/LookUp", Reader),
    ("Party/GetStatus", Reader),
    ("Party/AddUser", Admin),
    ("Party/ListUsers", Admin),
    ("Party/RemoveUser", Admin),
    ("Peer/Pull", Peer),
    ("Peer/Match", Peer),
    ("Peer/Fetch", Peer),
    ("ProjectViews/ProposeView", Editor),
    ("ProjectViews/ListViews", Reader),
    ("ProjectViews/GetView", Reader),
    ("Reading/Query", Reader),
    ("Reading/Extract", Reader),
    ("Reading/Validate", Reader),
    ("Inspection/DescribeObject", Reader),
    ("Inspection/GetPulse", Reader),
    ("Sharing/PutRule", Admin),
    ("Sharing/ListRules", Reader),
    ("Sharing/RemoveRule", Admin),
    ("Sharing/PreviewShare", Reader),
    ("Sharing/ExtractShare", Reader),
    ("Sharing/PutLimitedRule", Admin),
    ("Sharing/PreviewLimitedRule", Reader),
    ("Sharing/ExtractLimitedRule", Reader),
    ("Sharing/ListPending", Reader),
    ("Sharing/Approve", Admin),
    ("Sharing/PutSubscription", Editor),
    ("Sharing/ListSubscriptions", Reader),
    ("Sharing/RemoveSubscription", Editor),
    ("Sharing/Sync", Reader),
    ("Tables/PutTable", Editor),
    ("Tables/ListTables", Reader),
    ("Tables/GetTable", Reader),
    ("Tables/RemoveTable", Editor),
    ("PeerTables/ListOfferedTables", Peer),
    ("PeerTables/FetchTable", Peer),
    ("Transfers/OfferTransfer", Admin),
    ("Transfers/AcceptTransfer", Admin),
    ("Transfers/DeclineTransfer", Admin),
    ("Transfers/CancelTransfer", Admin),
    ("Transfers/ListTransfers", Reader),
    ("PeerTransfers/HandOver", Peer),
    ("Editing/CheckOut", Editor),
    ("Editing/Integrate", Editor),
    ("Editing/Diff", Reader),
    ("Editing/ListLocks", Reader),
    ("Editing/ReleaseLock", Editor),
    ("Editing/PutGate", Admin),
    ("Editing/RemoveGate", Admin),
    ("Editing/ListGates", Reader),
    ("History/Log", Reader),
    ("History/Revert", Editor),
    ("History/Publish", Editor),
    ("History/TagRevision", Editor),
    ("History/UntagRevision", Editor),
    ("History/TagProject", Editor),
    ("History/ListTags", Reader),
    ("History/Watch", Reader),
    ("Proposals/ListProposals", Reader),
    ("Proposals/GetProposal", Reader),
    ("Proposals/AcceptProposal", Editor),
    ("Proposals/RejectProposal", Editor),
    ("PeerProposals/SubmitProposal", Peer),
    ("PeerProposals/GetProposalVerdict", Peer),
    ("Transfers/Leave", Admin),
];

/// As much of a `FileDescriptorSet` as names the calls.
#[derive(Message)]
struct Files {
    #[prost(message, repeated, tag = 1)]
    files: Vec<File>,
}

#[derive(Message)]
struct File {
    #[prost(message, repeated, tag = 6)]
    services: Vec<Service>,
}

#[derive(Message)]
struct Service {
    #[prost(string, tag = 1)]
    name: String,
    #[prost(message, repeated, tag = 2)]
    methods: Vec<Method>,
}

#[derive(Message)]
struct Method {
    #[prost(string, tag = 1)]
    name: String,
}

#[test]
fn every_call_has_a_row() {
    let files = Files::decode(ifcfed_proto::FILE_DESCRIPTOR_SET).unwrap().files;
    // The controller's tests have a table of their own.
    let services =
        files.iter().flat_map(|file| &file.services).filter(|service| service.name != "Controller");
    let calls: BTreeSet<String> =
        services.flat_map(|s| s.methods.iter().map(|m| format!("{}/{}", s.name, m.name))).collect();
    let rows: BTreeSet<String> = CALLS.iter().map(|(call, _)| call.to_string()).collect();
    assert_eq!(calls.symmetric_difference(&rows).collect::<Vec<_>>(), [""; 0]);
}

/// The code with which a call of one empty message begins.
async fn call(link: &Connection, name: &str) -> Code {
    let mut grpc = tonic::client::Grpc::new(link.channel());
    grpc.ready().await.unwrap();
    let (request, path) = (tonic::Request::new(()), format!("/ifcfed.v1.{name}").parse().unwrap());
    let reply =
        grpc.server_streaming(request, path, tonic_prost::ProstCodec::<(), ()>::default()).await;
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[test]
fn each_call_is_for_its_role_alone() {
    let project = Project::embedded();
    let [architect, peer, removed] =
        ["architect", "peer", "removed"].map(|name| project.party(name));
    let profile = |role| Profile::load(&architect.user(role, role).profile.unwrap()).unwrap();
    let (reader, editor, admin) = (profile("reader"), profile("editor"), architect.profile());
    let former = Profile::load(&architect.user("former", "admin").profile.unwrap()).unwrap();
    architect.ok("user remove former");
    project.controller.ok("party remove removed");
    eventually("the removal is known", || {
        architect.json("status")["parties"][1]["state"] == "removed"
    });

    project.runtime.block_on(async {
        let as_party = |party: &crate::support::Server| {
            party.identity().connect_to_peer("architect", &architect.address()).unwrap()
        };
        let callers = [
            (
                "no credential",
                Profile { token: String::new(), ..admin.clone() }.connect().unwrap(),
                None,
            ),
            ("a removed user", former.connect().unwrap(), None),
            (
                "the project owner",
                Profile { token: project.controller.profile().token, ..admin.clone() }
                    .connect()
                    .unwrap(),
                None,
            ),
            ("a removed party", as_party(&removed), None),
            ("a peer", as_party(&peer), Some(Peer)),
            ("a reader", reader.connect().unwrap(), Some(Reader)),
            ("an editor", editor.connect().unwrap(), Some(Editor)),
            ("an admin", admin.connect().unwrap(), Some(Admin)),
        ];
        for (name, needs) in CALLS {
            for (who, link, has) in &callers {
                let may = has.is_some_and(|has| {
                    *needs == Member || has == *needs || has != Peer && has > *needs
                });
                let code = call(link, name).await;
                assert!(
                    !matches!(code, Code::Unimplemented | Code::Internal | Code::Unavailable),
                    "{name} as {who}: {code}"
                );
                assert_eq!(
                    !matches!(code, Code::Unauthenticated | Code::PermissionDenied),
                    may,
                    "{name} as {who}: {code}"
                );
            }
        }
    });
}
