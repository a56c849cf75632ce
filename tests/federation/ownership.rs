//! One owner, and a peer that does not keep to the command line.

use futures::{TryStreamExt, stream};
use ifcfed_client::{ErrorKind, Identity};
use ifcfed_proto::v1::models_client::ModelsClient;
use ifcfed_proto::v1::peer_client::PeerClient;
use ifcfed_proto::v1::*;
use serde_json::json;

use super::{id_of, model, on_both_stores};
use crate::support::{Project, judge};

on_both_stores!(
    one_of_two_who_share_at_once_owns_each_object,
    a_peer_gets_nothing_more_through_grpc
);

fn one_of_two_who_share_at_once_owns_each_object(project: Project) {
    let parties = ["first", "second", "reader"].map(|name| project.party(name));
    let names: Vec<String> = (0..30).map(|number| format!("Wall {number:02}")).collect();
    let elements: Vec<_> = names.iter().map(|name| ("IFCWALL", name.as_str())).collect();
    for party in &parties[..2] {
        party.check_in(
            &party.name,
            &model("either", &elements).finish().replace("'Wall ", &format!("'{} ", party.name)),
        );
    }
    std::thread::scope(|scope| {
        for party in &parties[..2] {
            scope.spawn(|| ["share add walls --view IfcWall", "sync"].map(|line| party.ok(line)));
        }
    });
    let owner = project.controller.json(&format!("where '{}'", id_of("Wall 00")))["owner"]
        .as_str()
        .unwrap()
        .to_owned();
    let (winner, loser) =
        if owner == "first" { (&parties[0], &parties[1]) } else { (&parties[1], &parties[0]) };
    let counts = |party: &crate::support::Server| {
        ["shared", "shadows"].map(|kind| party.json("status")["objects"][kind].clone())
    };
    assert_eq!([counts(winner), counts(loser)], [[json!(30), json!(0)], [json!(0), json!(30)]]);
    for party in &parties {
        assert_eq!(party.column("owner", "IfcWall"), [owner.as_str(); 30]);
        assert!(party.names("IfcWall").iter().all(|name| name.starts_with(&owner)));
    }
    parties[2].ok("extract -o all.ifc");
    judge::assert_valid(&project, &["all.ifc"]);
    loser.ok(&format!("export {} -o own.ifc", loser.name));
    assert!(project.read("own.ifc").contains(&format!("'{} 07'", loser.name)));
}

fn a_peer_gets_nothing_more_through_grpc(project: Project) {
    let (architect, _contractor) = (project.party("architect"), project.party("contractor"));
    let invitation = project.controller.ok("invite intruder");
    architect.check_in(
        "design",
        &model("architect", &[("IFCWALL", "Wall"), ("IFCSLAB", "Slab"), ("IFCCOLUMN", "Column")])
            .finish(),
    );
    architect.ok("share add walls --view IfcWall");
    architect.ok("share add slabs --view IfcSlab --with contractor");
    architect.ok("sync");
    let [wall, slab, column] = ["Wall", "Slab", "Column"].map(id_of);

    project.runtime.block_on(async {
        let intruder = Identity::join(&project.folder.join("intruder"), &invitation).await.unwrap();
        let again = Identity::join(&project.folder.join("again"), &invitation).await;
        assert_eq!(again.err().unwrap().kind.exit_code(), 3);

        let link = intruder.connect_to_peer("architect", &architect.address()).unwrap();
        let request = CheckInRequest { model: "design".into(), ..Default::default() };
        let refused =
            ModelsClient::new(link.channel()).check_in(stream::iter([request])).await.unwrap_err();
        assert_eq!(link.error(refused).kind, ErrorKind::NotAllowed);
        let request = ExportRequest {
            target: Some(ModelAt { model: "design".into(), revision: String::new() }),
        };
        assert_eq!(
            link.error(ModelsClient::new(link.channel()).export(request).await.unwrap_err()).kind,
            ErrorKind::NotAllowed
        );

        let mut peer = PeerClient::new(link.channel());
        let by_id = FetchRequest {
            all: false,
            keys: vec![wall.clone(), slab.clone(), column.clone()],
            ..Default::default()
        };
        let all = Some(View { form: "all".into(), ..Default::default() });
        let pull = PullRequest { views: all.into_iter().collect(), ..Default::default() };
        for parcels in
            [peer.fetch(stream::iter([by_id])).await, peer.pull(stream::iter([pull])).await]
        {
            let parcels: Vec<Parcel> = parcels.unwrap().into_inner().try_collect().await.unwrap();
            let whole =
                parcels.iter().flat_map(|parcel| &parcel.objects).filter(|object| !object.stand_in);
            assert_eq!(whole.map(|object| &object.key).collect::<Vec<_>>(), [&wall]);
        }

        let controller = intruder.controller();
        let visible = controller.look_up(vec![wall.clone(), slab.clone(), column]).await.unwrap();
        assert_eq!(visible.iter().map(|entry| &entry.global_id).collect::<Vec<_>>(), [&wall]);
        let incarnation =
            controller.announce(AnnounceRequest::default()).await.unwrap().incarnation;
        let claims = vec![Claims { global_ids: vec![wall.clone()], ..Default::default() }];
        let request = RegisterRequest {
            incarnation,
            replace: true,
            change: 1,
            claims,
            withdrawn: vec![slab.clone()],
            ..Default::default()
        };
        assert_eq!(controller.register(request).await.unwrap()[0].owner, "architect");
    });
    for id in [wall, slab] {
        assert_eq!(project.controller.json(&format!("where '{id}'"))["owner"], "architect");
    }
    assert_eq!(architect.json("models")[0]["revision"], 1);
    project.exits(3, &format!("party serve --dir third --join {invitation}"));
}

#[test]
fn of_two_models_of_one_party_the_later_check_in_stands() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let named = |name: &str| {
        model("architect", &[("IFCWALL", "Wall")]).finish().replace("'Wall'", &format!("'{name}'"))
    };
    architect.ok("share add everything --view all");
    contractor.ok("subscribe add everything --view all");
    for name in ["a", "b", "a"] {
        architect.check_in(name, &named(name));
        contractor.ok("sync");
        assert_eq!(
            [architect.names("IfcWall"), contractor.names("IfcWall --local")],
            [[name], [name]]
        );
    }
}

#[test]
fn a_former_owner_without_a_replica_cannot_edit_what_it_gave() {
    let project = Project::embedded();
    let [architect, mut contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let mut file = model("architect", &[]);
    let wall = super::add(&mut file, "IFCWALL", "Wall", 0, 0.0);
    file.properties(&wall, "Fire", &[("Rating", "IFCLABEL('EI 30')".into())]);
    architect.check_in("design", &file.finish());
    let offer = architect.ok("transfer offer --view IfcWall --to contractor");
    contractor.ok(&format!("transfer accept {offer}"));
    architect.ok("sync");
    architect.ok("checkout --model design --view IfcWall -o wall.ifc");
    project.write("wall.ifc", project.read("wall.ifc").replace("EI 30", "EI 90"));
    assert!(architect.exits(3, "integrate wall.ifc --model design").stderr.contains("contractor"));
    contractor.kill();
    assert!(architect.exits(3, "integrate wall.ifc --model design").stderr.contains("contractor"));
}
