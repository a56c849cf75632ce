use futures::stream;
use ifcfed_client::ErrorKind::*;
use ifcfed_proto::v1::*;

use crate::project::*;

on_both_stores!(
    the_first_claim_wins_and_the_loser_is_told_when_to_try_again,
    an_entry_is_seen_by_its_owner_and_audience_only,
    a_registration_out_of_order_or_cut_short_changes_nothing,
    odd_and_many_ids_survive_a_restart,
);

async fn the_first_claim_wins_and_the_loser_is_told_when_to_try_again(project: Project) {
    let [architect, contractor, engineer] = project.three_parties().await;
    let ids = global_ids(50);
    let (first, second) =
        tokio::join!(architect.claim(for_all(&ids)), contractor.claim(for_all(&ids)));
    assert_eq!((first.len().min(second.len()), first.len().max(second.len())), (0, 50));

    architect.claim(for_all(&["site", "wall"])).await;
    assert_eq!(engineer.claim(for_all(&["site", "duct"])).await, lost(&[("site", "architect")]));
    engineer.withdraw(&["site"]).await;
    assert_eq!(project.owners(&["site", "duct"]).await, "architect engineer");

    let mut session = engineer.session("127.0.0.1:1").await;
    let version = session.next().await.unwrap().claims_version;
    architect.withdraw(&["wall"]).await;
    assert_eq!(engineer.state().await.claims_version, version);
    architect.replace(vec![for_all(&["slab"])]).await;
    until(&mut session, |update| update.claims_version != version).await;
    assert_eq!(engineer.claim(contested(&["site"])).await, lost(&[("site", "architect")]));
    let version = architect.state().await.claims_version;
    assert_eq!(engineer.claim(for_all(&["wall"])).await, lost(&[]));
    assert_eq!(project.owners(&["site", "wall", "slab"]).await, "- engineer architect");
    assert_ne!(architect.state().await.claims_version, version, "it is to learn of its loss");

    let settled = project.owner.assign_owner("architect", "engineer").await.unwrap();
    assert_eq!(
        (settled.objects, &*project.owners(&["site", "slab"]).await),
        (1, "engineer architect")
    );
    assert_eq!(refusal(project.owner.assign_owner("architect", "engineer").await), NotFound);
}

async fn an_entry_is_seen_by_its_owner_and_audience_only(project: Project) {
    let [architect, contractor, engineer] = project.three_parties().await;
    // A replica can be reported before its owner has registered the object.
    contractor.hold("architect", &["wall", "slab"]).await;
    engineer.hold("architect", &["wall"]).await;
    assert_eq!(project.owners(&["wall"]).await, "-");
    architect
        .replace(vec![only_for(&["contractor", "later"], &["wall"]), for_all(&["slab"])])
        .await;

    let wall = IndexEntry {
        global_id: "wall".into(),
        owner: "architect".into(),
        audience: Some(Audience::of(["contractor", "later"])),
        replicas: texts(&["contractor"]),
        shared_with: texts(&["contractor"]),
    };
    for caller in [&*architect, &*contractor, &project.owner] {
        assert_eq!(
            caller.look_up(texts(&["wall", "Wall"])).await.unwrap(),
            std::slice::from_ref(&wall)
        );
    }
    let seen = engineer.look_up(texts(&["wall", "slab"])).await.unwrap();
    assert_eq!((seen.len(), &seen[0].shared_with), (1, &texts(&["contractor", "engineer"])));

    contractor.hold("architect", &["slab"]).await;
    let counts = |summary: IndexSummary| -> Vec<_> {
        summary.sharing.into_iter().map(|row| (row.party, row.objects, row.replicas)).collect()
    };
    let rows = [("contractor".into(), 2, 1), ("engineer".into(), 1, 0)];
    assert_eq!(counts(project.owner.summary().await.unwrap()), rows);
    let own = engineer.summary().await.unwrap();
    assert!(own.owned.is_empty());
    assert_eq!(counts(own), rows[1..]);

    architect.claim(only_for(&[], &["slab"])).await;
    assert_eq!(contractor.look_up(texts(&["slab"])).await.unwrap(), []);
}

async fn a_registration_out_of_order_or_cut_short_changes_nothing(project: Project) {
    let architect = project.join("architect").await;
    let claims = vec![for_all(&["wall"])];
    let first = RegisterRequest { claims, ..architect.next_registration().await };
    architect.register(first.clone()).await.unwrap();
    architect.register(first.clone()).await.unwrap();
    architect.withdraw(&["wall"]).await;

    let next =
        RegisterRequest { claims: first.claims.clone(), ..architect.next_registration().await };
    let gap = RegisterRequest { base_change: 9, change: 10, ..next.clone() };
    let foreign = RegisterRequest { incarnation: 0, replace: true, ..next.clone() };
    for request in [first, gap, foreign] {
        assert_eq!(refusal(architect.register(request).await), Conflict);
    }
    let mut bad = next.clone();
    bad.claims.push(only_for(&["../x"], &["slab"]));
    assert_eq!(refusal(architect.register(bad).await), BadInput);

    let link = architect.connection().unwrap();
    let cut = controller_client::ControllerClient::new(link.channel())
        .register(stream::iter([next]))
        .await;
    assert_eq!(link.error(cut.unwrap_err()).kind, BadInput);
    assert_eq!(project.owners(&["wall", "slab"]).await, "- -");
}

async fn odd_and_many_ids_survive_a_restart(mut project: Project) {
    let [architect, contractor, _] = project.three_parties().await;
    let mut ids = global_ids(30_000);
    ids.extend(texts(&["", "Tür\0\n", "4zzzzzzzzzzzzzzzzzzzzz", &"x".repeat(100_000)]));
    architect.claim(for_all(&ids)).await;
    architect.withdraw(&[&ids[0]]).await;
    project.restart().await;

    let lost = contractor.claim(for_all(&ids)).await;
    ids.remove(0);
    ids.sort();
    assert!(lost.keys().eq(&ids) && lost.values().all(|owner| owner == "architect"));
    assert_eq!(architect.state().await.registered_change, Some(3));
}

/// The number of the index's keys in etcd, and the bytes of their values.
async fn stored_index(project: &Project) -> (usize, usize) {
    let mut etcd = project.etcd_client().await;
    let mut values = Vec::new();
    for prefix in ["ifcfed/index/", "ifcfed/part/"] {
        let options = etcd_client::GetOptions::new().with_prefix();
        values.extend(etcd.get(prefix, Some(options)).await.unwrap().take_kvs());
    }
    (values.len(), values.iter().map(|found| found.value().len()).sum())
}

#[tokio::test]
async fn a_small_change_stores_little_and_old_segments_are_compacted() {
    let mut project = Project::on_etcd().await;
    let architect = project.join("architect").await;
    let mut ids = global_ids(20_000);
    architect.replace(vec![for_all(&ids)]).await;
    let (_, whole) = stored_index(&project).await;
    assert!(whole < 17 * ids.len(), "{whole}");

    ids.push("one more".into());
    architect.replace(vec![for_all(&ids)]).await;
    assert!(stored_index(&project).await.1 < whole + 200);

    for party in ["a", "b", "c", "d"] {
        architect.claim(Claims { audience: Some(Audience::of([party])), ..for_all(&ids) }).await;
    }
    eventually(async || (stored_index(&project).await.0 == 2).then_some(())).await;
    project.restart().await;
    let entries = architect.look_up(ids.clone()).await.unwrap();
    assert_eq!(entries.len(), ids.len());
    assert!(entries.iter().all(|entry| entry.audience == Some(Audience::of(["d"]))));
}
