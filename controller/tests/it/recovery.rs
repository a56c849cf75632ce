use std::{fs, path::Path};

use ifcfed_client::{ErrorKind::*, Identity, audit};
use ifcfed_controller::{Config, EtcdConfig, migrate, restore, start, testing::Etcd};

use crate::project::*;

on_both_stores!(
    the_federation_converges_after_an_old_backup_is_restored,
    a_rebuilt_index_gives_each_object_to_its_owner,
    a_lost_store_is_rebuilt_from_the_folder_and_the_parties,
);

async fn the_federation_converges_after_an_old_backup_is_restored(mut project: Project) {
    let [architect, contractor, _] = project.three_parties().await;
    architect.claim(for_all(&["wall", "door", "gone"])).await;
    architect.offer("o", "contractor", for_all(&["door"])).await.unwrap();
    let token = project.owner.invite("supplier", None).await.unwrap().token;
    let backup = project.path("backup");
    project.owner.back_up(&backup).await.unwrap();
    contractor.take("o").await.unwrap();
    architect.0.renew().await.unwrap();
    let incarnation = architect.state().await.incarnation;

    project.stop().await;
    let Config { dir, etcd, .. } = &mut project.config;
    assert_eq!(refusal(restore(&backup, dir, etcd.as_ref()).await), BadInput);
    dir.set_file_name("restored");
    etcd.iter_mut().for_each(|etcd| etcd.prefix = "restored".into());
    restore(&backup, dir, etcd.as_ref()).await.unwrap();
    project.restart().await;

    let state = architect.state().await;
    assert!(state.incarnation != incarnation && state.registered_change.is_none());
    assert_eq!(project.owners(&["wall", "door"]).await, "architect architect");
    assert_eq!(contractor.replace(vec![for_all(&["door"])]).await, lost(&[("door", "architect")]));
    architect.replace(vec![for_all(&["wall"]), contested(&["door"])]).await;
    project.owner.remove_party("engineer", false).await.unwrap();
    assert_eq!(architect.claim(contested(&["door"])).await.len(), 1);
    assert_eq!(contractor.claim(contested(&["door"])).await, lost(&[]));
    assert_eq!(project.owners(&["wall", "door", "gone"]).await, "architect contractor -");
    assert_eq!(Identity::join(&project.path("s"), &token).await.err().unwrap().kind, NotAllowed);
    audit::verify(None, &project.owner.audit_log(0).await.unwrap()).unwrap();
}

/// The controller runs while etcd is put back; or it is away, and a new one writes on meanwhile.
#[tokio::test]
async fn an_older_state_of_etcd_brings_back_no_party_and_no_invitation() {
    for is_away in [false, true] {
        let mut project = Project::on_etcd().await;
        let (architect, gone) = (project.join("architect").await, project.join("gone").await);
        architect.claim(for_all(&["wall"])).await;
        let token = project.owner.invite("supplier", None).await.unwrap().token;
        let (snapshot, etcd) = (project.path("snapshot"), project.etcd.as_mut().unwrap());
        etcd.kill(0);
        let copy = std::process::Command::new("cp")
            .arg("-a")
            .arg(etcd.data_dir(0))
            .arg(&snapshot)
            .status();
        assert!(copy.unwrap().success());
        etcd.restart(0).unwrap();
        eventually(async || project.owner.remove_party("gone", false).await.ok()).await;
        let supplier = Party(Identity::join(&project.path("supplier"), &token).await.unwrap());
        let incarnation = architect.state().await.incarnation;

        if is_away {
            project.stop().await;
        }
        let etcd = project.etcd.as_mut().unwrap();
        etcd.kill(0);
        fs::remove_dir_all(etcd.data_dir(0)).unwrap();
        fs::rename(snapshot, etcd.data_dir(0)).unwrap();
        etcd.restart(0).unwrap();
        let mut other = None;
        if is_away {
            let config =
                Config { dir: project.path("other"), listen: None, ..project.config.clone() };
            let owner = other.insert(start(config).await.unwrap()).profile.controller().unwrap();
            for name in ["a", "b", "c", "d"] {
                eventually(async || owner.invite(name, None).await.ok()).await;
            }
            project.restart().await;
            other.take().unwrap().stop().await;
        }

        let state = eventually(async || {
            let state = architect.announce(Default::default()).await.ok();
            state.filter(|state| state.incarnation != incarnation)
        })
        .await;
        assert!(member(&state, "gone").removed && state.registered_change.is_none());
        assert_eq!(refusal(gone.0.renew().await), NotAllowed);
        assert_eq!(
            Identity::join(&project.path("s"), &token).await.err().unwrap().kind,
            NotAllowed
        );
        supplier.replace(vec![for_all(&["door"])]).await;
        project.restart().await;
        let log = eventually(async || project.owner.audit_log(0).await.ok()).await;
        audit::verify(None, &log).unwrap();
        assert_eq!(log.iter().filter(|record| record.action == "controller.recover").count(), 1);
        assert_eq!(project.owners(&["wall", "door"]).await, "architect supplier");
    }
}

async fn a_rebuilt_index_gives_each_object_to_its_owner(mut project: Project) {
    let (architect, contractor) =
        (project.join("architect").await, project.join("contractor").await);
    architect.claim(for_all(&["site", "gone"])).await;
    project.owner.rebuild_index().await.unwrap();
    assert_eq!(project.owners(&["site"]).await, "-");
    project.restart().await;
    assert_eq!(refusal(architect.register(architect.next_registration().await).await), Conflict);

    let undecided = contractor.replace(vec![contested(&["site", "gone"])]).await;
    assert_eq!(undecided, lost(&[("site", ""), ("gone", "")]));
    let version = contractor.state().await.claims_version;
    architect.replace(vec![for_all(&["site"])]).await;
    assert_ne!(contractor.state().await.claims_version, version);
    assert_eq!(
        contractor.claim(contested(&["site", "gone"])).await,
        lost(&[("site", "architect")])
    );
}

async fn a_lost_store_is_rebuilt_from_the_folder_and_the_parties(mut project: Project) {
    let architect = project.join("architect").await;
    architect.claim(for_all(&["wall"])).await;
    project.stop().await;
    if project.etcd.is_some() {
        let everything = etcd_client::DeleteOptions::new().with_all_keys();
        project.etcd_client().await.delete("", Some(everything)).await.unwrap();
    } else {
        fs::remove_dir_all(project.path("controller/store")).unwrap();
    }
    project.restart().await;
    assert_eq!(architect.state().await.registered_change, None);
    architect.replace(vec![for_all(&["wall"])]).await;
    assert_eq!(project.owners(&["wall"]).await, "architect");
}

#[tokio::test]
async fn a_damaged_index_is_rebuilt_and_a_newer_format_refused() {
    let mut project = Project::on_etcd().await;
    let architect = project.join("architect").await;
    architect.claim(for_all(&global_ids(3000))).await;
    project.stop().await;
    let mut etcd = project.etcd_client().await;
    let parts = etcd_client::DeleteOptions::new().with_prefix();
    assert_eq!(etcd.delete("ifcfed/part/", Some(parts)).await.unwrap().deleted(), 1);
    project.restart().await;
    assert_eq!(architect.state().await.registered_change, None);

    project.stop().await;
    // A head whose first field, the format, is 99.
    etcd.put("ifcfed/head", [8, 99], None).await.unwrap();
    let error = start(project.config.clone()).await.err().unwrap();
    assert!(error.kind == BadInput && error.message.contains("format 99"), "{error}");
}

#[tokio::test]
async fn an_embedded_controller_moves_to_etcd() {
    let (mut project, etcd) = (Project::embedded().await, Etcd::start(1).await.unwrap());
    let config = EtcdConfig::new(etcd.urls());
    let architect = project.join("architect").await;
    let ids = global_ids(3000);
    architect.claim(for_all(&ids)).await;
    let before = architect.state().await;
    assert_eq!(refusal(migrate(&project.config.dir, &config).await), BadInput);

    project.stop().await;
    let embedded = project.config.clone();
    project.config.etcd = Some(config.clone());
    assert!(start(project.config.clone()).await.err().unwrap().hint.unwrap().contains("migrate"));
    migrate(&project.config.dir, &config).await.unwrap();
    assert!(start(embedded).await.err().unwrap().hint.unwrap().contains(&etcd.urls()[0]));

    project.restart().await;
    let after = architect.state().await;
    assert_eq!((after.incarnation, after.registered_change), (before.incarnation, Some(2)));
    assert_eq!(architect.look_up(ids).await.unwrap().len(), 3000);
}

#[tokio::test]
async fn a_cut_or_foreign_file_is_no_backup() {
    let project = Project::embedded().await;
    let (path, dir) = (project.path("backup"), project.path("restored"));
    project.owner.back_up(&path).await.unwrap();
    let whole = fs::read(&path).unwrap();
    let mut changed = whole.clone();
    changed[whole.len() / 2] ^= 1;
    for content in [&whole[..whole.len() - 1], &whole[..30], &changed, b"", b"ISO-10303-21;"] {
        fs::write(&path, content).unwrap();
        assert_eq!(refusal(restore(&path, &dir, None).await), BadInput);
        assert!(!dir.exists());
    }
}

#[tokio::test]
#[ignore = "writes the fixture of a new format; change its name here, then run with --ignored"]
async fn write_the_fixture() {
    const WALL: &str = "2O2Fr$t4X7Zf8NOew3FLOH";
    let fixture = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1.backup"));
    assert!(!fixture.exists(), "a format's fixture never changes");
    let project = Project::embedded().await;
    let [architect, contractor, _] = project.three_parties().await;
    architect.claim(only_for(&["contractor"], &[WALL, "door"])).await;
    contractor.hold("architect", &[WALL]).await;
    architect.offer("o", "contractor", for_all(&["door"])).await.unwrap();
    contractor.take("o").await.unwrap();
    architect.propose_view("walls", "selector", "IfcWall").await.unwrap();
    project.owner.approve_view("walls", 1).await.unwrap();
    project.owner.create_tag("tender", "").await.unwrap();
    project.owner.back_up(&project.path("backup")).await.unwrap();

    // No private key belongs in a repository: it is blanked, and the checksum made anew.
    let mut bytes = fs::read(project.path("backup")).unwrap();
    let find = |text: &[u8]| bytes.windows(text.len()).position(|window| window == text).unwrap();
    let end = b"-----END PRIVATE KEY-----";
    let key = find(b"-----BEGIN PRIVATE KEY")..find(end) + end.len();
    bytes[key].fill(b' ');
    bytes.truncate(bytes.len() - blake3::OUT_LEN);
    bytes.extend(blake3::hash(&bytes).as_bytes());
    fs::write(fixture, bytes).unwrap();
}
