//! What only etcd can do, and what only etcd can do wrong.

use std::fs;

use etcd_client::{AlarmAction, AlarmOptions, AlarmType, CompactionOptions, Permission};
use ifcfed_client::{ErrorKind::*, Identity};
use ifcfed_controller::{Config, start, testing::Etcd};
use ifcfed_proto::v1::*;

use crate::project::*;

#[tokio::test]
async fn parties_follow_the_leader_through_faults_of_controllers_and_etcd() {
    let mut project = Project::start(Some(Etcd::start(3).await.unwrap()), |_| {}).await;
    let architect = project.join("architect").await;
    architect.claim(for_all(&["wall"])).await;

    let second = Config { dir: project.path("second"), ..project.config.clone() };
    let second = start(second).await.unwrap();
    let mut session = architect.session("127.0.0.1:1").await;
    let update = until(&mut session, |u| u.roster.as_ref().unwrap().controllers.len() == 2).await;
    architect.0.remember_controllers(&update.roster.unwrap()).unwrap();
    project.owner = second.profile.controller().unwrap();
    assert_eq!(project.owners(&["wall"]).await, "architect");

    let mut etcd = project.etcd_client().await;
    let revision = etcd.get("any", None).await.unwrap().header().unwrap().revision();
    etcd.compact(revision, Some(CompactionOptions::new().with_physical())).await.unwrap();

    project.stop().await;
    let architect = Party(Identity::load(&project.path("architect")).unwrap().unwrap());
    assert_eq!(architect.roster().await.unwrap().controllers[0], second.address.to_string());

    // One of the three is etcd's leader when its turn comes.
    for member in 0..3 {
        project.etcd.as_mut().unwrap().kill(member);
        let request = eventually(async || architect.announce(Default::default()).await.ok()).await;
        let claims = vec![for_all(&[format!("slab {member}")])];
        let (incarnation, change) = (request.incarnation, 10 + member as u64);
        let request = RegisterRequest { incarnation, change, claims, ..Default::default() };
        eventually(async || architect.register(request.clone()).await.ok()).await;
        project.etcd.as_mut().unwrap().restart(member).unwrap();
    }
    let owned = eventually(async || project.owner.summary().await.ok()).await.owned;
    assert_eq!(owned["architect"], 4);
}

#[tokio::test]
async fn a_leader_that_does_not_know_it_was_replaced_grants_nothing() {
    let project = Project::on_etcd().await;
    let (architect, contractor) =
        (project.join("architect").await, project.join("contractor").await);
    let late = RegisterRequest {
        claims: vec![for_all(&["wall"])],
        ..contractor.next_registration().await
    };

    // The first leader looks at its lease once a second; the second takes over in between.
    project.etcd_client().await.delete("ifcfed/leader", None).await.unwrap();
    let successor =
        start(Config { dir: project.path("second"), ..project.config.clone() }).await.unwrap();
    let roster = Roster { controllers: successor.profile.addresses.clone(), ..Default::default() };
    for party in [&architect, &contractor] {
        party.0.remember_controllers(&roster).unwrap();
    }
    let early = late.clone();
    let (first, second) = tokio::join!(architect.register(early), contractor.register(late));
    assert_eq!(first.unwrap().len() + second.unwrap().len(), 1);
    assert_eq!(successor.profile.controller().unwrap().summary().await.unwrap().owned.len(), 1);
}

#[tokio::test]
async fn a_call_outlasts_a_leader_that_hangs() {
    let mut project = Project::on_etcd().await;
    project.stop().await;
    let hanging = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut etcd = project.etcd_client().await;
    let lease =
        etcd_client::PutOptions::new().with_lease(etcd.lease_grant(6, None).await.unwrap().id());
    etcd.put("ifcfed/leader", "hanging", Some(lease)).await.unwrap();
    project.restart().await;

    let mut profile = project.running().profile.clone();
    profile.addresses.push(hanging.local_addr().unwrap().to_string());
    assert_eq!(
        profile.controller().unwrap().roster().await.unwrap().controllers,
        profile.addresses[..1]
    );
}

#[tokio::test]
async fn a_full_quota_refuses_writes_clearly_and_loses_nothing() {
    let etcd = Etcd::start_with(1, "http", &["--quota-backend-bytes", "3000000"]).await.unwrap();
    let mut project = Project::start(Some(etcd), |_| {}).await;
    let architect = project.join("architect").await;
    architect.claim(for_all(&["wall"])).await;
    let mut etcd = project.etcd_client().await;
    while etcd.put("ballast", vec![0; 500_000], None).await.is_ok() {}

    let request =
        RegisterRequest { claims: vec![for_all(&["slab"])], ..architect.next_registration().await };
    let error = architect.register(request.clone()).await.unwrap_err();
    assert!(error.kind == Full && error.message.contains("quota"), "{error}");
    assert_eq!(project.owners(&["wall", "slab"]).await, "architect -");

    // What the error's hint says.
    let revision = etcd.delete("ballast", None).await.unwrap().header().unwrap().revision();
    etcd.compact(revision, Some(CompactionOptions::new().with_physical())).await.unwrap();
    etcd.defragment().await.unwrap();
    let mut member = AlarmOptions::new();
    member.with_member(etcd.member_list().await.unwrap().members()[0].id());
    etcd.alarm(AlarmAction::Deactivate, AlarmType::Nospace, Some(member)).await.unwrap();
    architect.register(request).await.unwrap();
    project.restart().await;
    assert_eq!(project.owners(&["wall", "slab"]).await, "architect architect");
}

#[tokio::test]
async fn etcd_is_reached_with_tls_and_credentials() {
    let dir = tempfile::tempdir().unwrap();
    let path = |name: &str| dir.path().join(name).to_str().unwrap().to_owned();
    let mut params = rcgen::CertificateParams::default();
    params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let ca =
        rcgen::CertifiedIssuer::self_signed(params, rcgen::KeyPair::generate().unwrap()).unwrap();
    let key = rcgen::KeyPair::generate().unwrap();
    let mut params = rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap();
    params.distinguished_name.push(rcgen::DnType::CommonName, "etcd");
    let certificate = params.signed_by(&key, &ca).unwrap().pem();
    fs::write(path("ca"), ca.pem()).unwrap();
    fs::write(path("cert"), &certificate).unwrap();
    fs::write(path("key"), key.serialize_pem()).unwrap();
    fs::write(path("signing"), "a key for tokens").unwrap();
    // Unlike simple tokens, these grow old with each change of a user or role.
    let tokens = format!("jwt,priv-key={},sign-method=HS256", path("signing"));
    let arguments = [
        ["--auth-token", &tokens, "--auth-token-ttl", "300"],
        ["--cert-file", &path("cert"), "--key-file", &path("key")],
        ["--trusted-ca-file", &path("ca"), "--client-cert-auth", "--bcrypt-cost=4"],
    ];
    let etcd = Etcd::start_with(1, "https", &arguments.concat()).await.unwrap();

    let tls = etcd_client::TlsOptions::new()
        .ca_certificate(etcd_client::Certificate::from_pem(ca.pem()))
        .identity(etcd_client::Identity::from_pem(certificate, key.serialize_pem()));
    let options = etcd_client::ConnectOptions::new().with_tls(tls);
    let urls = etcd.urls();
    let mut admin = etcd_client::Client::connect(&urls, Some(options.clone())).await.unwrap();
    for name in ["root", "project"] {
        admin.user_add(name, "secret", None).await.unwrap();
        admin.role_add(name).await.unwrap();
        admin.user_grant_role(name, name).await.unwrap();
    }
    admin
        .role_grant_permission("project", Permission::read_write("ifcfed/").with_prefix())
        .await
        .unwrap();
    admin.auth_enable().await.unwrap();

    let mut project = Project::start(Some(etcd), |config| {
        let etcd = config.etcd.as_mut().unwrap();
        etcd.ca = Some(path("ca").into());
        etcd.identity = Some((path("cert").into(), path("key").into()));
        etcd.user = Some(("project".into(), "secret".into()));
    })
    .await;
    let architect = project.join("architect").await;
    let options = Some(options.with_user("root", "secret"));
    let mut root = etcd_client::Client::connect(urls, options).await.unwrap();
    root.role_add("another").await.unwrap();
    architect.claim(for_all(&["wall"])).await;
    assert_eq!(project.owners(&["wall"]).await, "architect");

    project.stop().await;
    project.config.etcd.as_mut().unwrap().user = Some(("project".into(), "wrong".into()));
    assert_eq!(start(project.config.clone()).await.err().unwrap().kind, NotAllowed);
}
