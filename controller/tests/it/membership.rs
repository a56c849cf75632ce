use std::{fs, os::unix::fs::PermissionsExt, time::Duration};

use ifcfed_client::{ErrorKind::*, Identity, Profile, invitation, tls::Peer};
use ifcfed_controller::{Config, start};
use ifcfed_proto::v1::*;

use crate::project::*;

on_both_stores!(
    an_invitation_admits_one_key_once,
    sessions_carry_liveness_addresses_and_changes,
    a_removed_party_is_shut_out_until_invited_again,
);

async fn an_invitation_admits_one_key_once(project: Project) {
    let token = project.owner.invite("architect", None).await.unwrap().token;
    let spare = project.owner.invite("architect", None).await.unwrap().token;
    assert_eq!(project.owner.invitations().await.unwrap().len(), 2);
    let dir = project.path("architect");
    Identity::join(&dir, &token).await.unwrap();
    assert_eq!(project.owner.invitations().await.unwrap(), []);

    // As if the reply had been lost: the key is there, the certificate is not.
    fs::remove_file(dir.join("membership.toml")).unwrap();
    assert_eq!(Identity::join(&dir, &token).await.unwrap().party(), "architect");

    for token in [token, spare] {
        let error = Identity::join(&project.path("other"), &token).await.err().unwrap();
        assert_eq!((error.kind, &*error.message), (NotAllowed, "the invitation has been used"));
    }
    for name in ["architect", "Architect", "../x", "a\nb", ""] {
        assert_eq!(refusal(project.owner.invite(name, None).await), BadInput, "{name:?}");
    }
    let other = project.owner.invite("contractor", None).await.unwrap().token;
    assert_eq!(Identity::join(&dir, &other).await.err().unwrap().kind, BadInput);
}

async fn sessions_carry_liveness_addresses_and_changes(mut project: Project) {
    let [architect, contractor, _] = project.three_parties().await;
    let mut watching = contractor.session("127.0.0.1:2").await;
    assert!(!member(&watching.next().await.unwrap(), "architect").live);

    let session = architect.session("127.0.0.1:1").await;
    let update = until(&mut watching, |update| member(update, "architect").live).await;
    assert_eq!(member(&update, "architect").address, "127.0.0.1:1");

    let cursors = [("contractor".to_owned(), 7)].into();
    architect.announce(AnnounceRequest { change: 41, cursors }).await.unwrap();
    let update = until(&mut watching, |update| member(update, "architect").change == 41).await;
    assert_eq!(member(&update, "architect").cursors["contractor"], 7);

    drop(session);
    until(&mut watching, |update| !member(update, "architect").live).await;

    project.restart().await;
    assert_eq!(refusal(watching.next().await), Unreachable);
    let known = member(&contractor.state().await, "architect");
    assert_eq!((known.change, &*known.address, known.live), (41, "127.0.0.1:1", false));
}

async fn a_removed_party_is_shut_out_until_invited_again(project: Project) {
    let [architect, contractor, _] = project.three_parties().await;
    architect.claim(for_all(&["wall"])).await;
    assert_eq!(refusal(architect.leave(false).await), Conflict);
    let membership = fs::read_to_string(project.path("architect/membership.toml")).unwrap();
    let certificate = Peer::from_pem(membership.split("\"\"\"").nth(1).unwrap()).unwrap();
    assert!(certificate.is_in(&contractor.roster().await.unwrap()));
    let mut session = architect.session("127.0.0.1:1").await;
    session.next().await.unwrap();

    assert_eq!(project.owner.remove_party("architect", false).await, Ok(1));
    assert_eq!(refusal(session.next().await), NotAllowed);
    assert!(!certificate.is_in(&contractor.roster().await.unwrap()));
    assert_eq!(refusal(project.owner.remove_party("nobody", false).await), NotFound);

    let token = project.owner.invite("architect", None).await.unwrap().token;
    let successor = Party(Identity::join(&project.path("new"), &token).await.unwrap());
    assert_eq!(refusal(architect.roster().await), Unauthenticated);
    assert!(!certificate.is_in(&successor.roster().await.unwrap()));

    assert_eq!(project.owners(&["wall"]).await, "architect");
    successor.leave(true).await.unwrap();
    successor.leave(true).await.unwrap();
    assert_eq!(project.owners(&["wall"]).await, "-");
}

#[tokio::test]
async fn an_expired_or_foreign_invitation_admits_nobody() {
    let (project, other) = (Project::embedded().await, Project::embedded().await);
    let brief =
        project.owner.invite("architect", Some(Duration::from_secs(1))).await.unwrap().token;
    let mut redirected = invitation::decode(&brief).unwrap();
    redirected.controllers = vec![other.running().address.to_string()];
    let error = Identity::join(&project.path("a"), &invitation::encode(&redirected)).await;
    assert!(error.err().unwrap().message.contains("UnknownIssuer"));

    eventually(async || project.owner.invitations().await.unwrap().is_empty().then_some(())).await;
    let error = Identity::join(&project.path("a"), &brief).await.err().unwrap();
    assert_eq!((error.kind, &*error.message), (NotAllowed, "the invitation has expired"));
}

#[tokio::test]
async fn renewed_certificates_outlive_the_first_ones() {
    let project = Project::start(None, |c| c.certificate_lifetime = Duration::from_secs(10)).await;
    let (renewing, idle) = (project.join("architect").await, project.join("contractor").await);
    let expiry = member(&idle.state().await, "contractor").certificate_expires_ms;
    eventually(async || {
        renewing.0.renew_if_due().await.unwrap();
        (ifcfed_client::audit::now_ms() > expiry + 1000).then_some(())
    })
    .await;
    let connect = |name| Party(Identity::load(&project.path(name)).unwrap().unwrap());
    assert!(
        member(&connect("architect").state().await, "architect").certificate_expires_ms > expiry
    );
    let error = connect("contractor").roster().await.unwrap_err();
    assert_eq!(error.kind, Unauthenticated, "{error}");
}

#[tokio::test]
async fn a_folder_keeps_its_address_its_secrets_and_one_controller() {
    let mut project = Project::embedded().await;
    project.join("architect").await;
    let profile = Profile::load(&project.path("controller/admin.toml")).unwrap();
    for file in ["controller/admin.toml", "controller/membership.backup", "architect/party.key"] {
        assert_eq!(fs::metadata(project.path(file)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert_eq!(
        fs::metadata(project.path("controller/store")).unwrap().permissions().mode() & 0o77,
        0
    );
    for dir in ["controller", "architect"] {
        assert_eq!(start(Config::new(project.path(dir))).await.err().unwrap().kind, BadInput);
    }

    project.stop().await;
    let error = profile.controller().unwrap().roster().await.unwrap_err();
    assert_eq!(error.kind, Unreachable);
    assert!(error.message.contains(&format!("the controller at {}", profile.addresses[0])));

    project.config.listen = None;
    project.restart().await;
    assert_eq!(project.running().profile, profile);

    project.config.advertise = Some("localhost".into());
    project.restart().await;
    let token = project.owner.invite("contractor", None).await.unwrap().token;
    let advertised = format!("localhost:{}", project.running().address.port());
    assert_eq!(invitation::decode(&token).unwrap().controllers, [advertised]);
}
