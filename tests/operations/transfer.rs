//! Offering, taking, and what the others see of it.

use futures::TryStreamExt;
use ifcfed_proto::v1::peer_transfers_client::PeerTransfersClient;
use ifcfed_proto::v1::{HandOverRequest, OfferStep};
use serde_json::json;

use super::{entry, id_of, model, seen_by, sync};
use crate::support::author::{Author, Block, Material};
use crate::support::{Project, Server, eventually, folder_holds, judge};

fn design(fire: &str) -> String {
    let sets = [("Fire", fire), ("Cost", "cost-marker"), ("Margin", "margin-marker")];
    model(
        "architect",
        &[("IFCWALL", "Wall", &sets), ("IFCSLAB", "Slab", &[]), ("IFCBEAM", "Beam", &[])],
    )
}

#[test]
fn objects_change_hands_and_their_audience_does_not_widen() {
    let project = Project::embedded();
    let [mut architect, contractor, engineer, outsider] =
        ["architect", "contractor", "engineer", "outsider"].map(|name| project.party(name));
    architect.write("design.ifc", design("fire-30"));
    architect.user("drafter", "editor").ok("checkin design.ifc");
    architect.ok("share add build --view 'IfcWall, IfcSlab' --with contractor --hide Margin");
    architect.ok("share add check --view IfcWall --with engineer --hide Margin --hide Cost");
    contractor.check_in("site", &model("contractor", &[("IFCWALL", "Hoarding", &[])]));
    contractor.ok("share add everything --view all");
    engineer.ok("subscribe add walls --view IfcWall --from architect");
    sync(&[&architect, &contractor, &engineer]);

    architect.exits(2, "transfer offer --view IfcDoor --to contractor");
    architect.exits(2, "transfer offer --view IfcWall --to nobody");
    contractor.exits(3, "transfer offer --view IfcSlab --to engineer");
    let declined = architect.ok("transfer offer --view IfcBeam --to contractor");
    architect.exits(1, "transfer offer --view IfcBeam --to engineer");
    contractor.ok(&format!("transfer decline {declined}"));
    contractor.exits(1, &format!("transfer accept {declined}"));

    let offered = architect.exits(0, "transfer offer --view IfcWall --to contractor");
    assert!(offered.stderr.contains("--with-hidden"), "{}", offered.stderr);
    let id = offered.stdout.trim();
    architect.exits(3, &format!("transfer accept {id}"));
    engineer.exits(1, &format!("transfer accept {id}"));
    contractor.exits(2, &format!("transfer accept {id} --model site"));
    std::thread::scope(|scope| {
        let accepting = scope.spawn(|| {
            contractor.ok(&format!("transfer accept {id}"));
            engineer.ok("sync");
        });
        while !accepting.is_finished() {
            assert_eq!(engineer.names("'IfcWall, Fire.Value=fire-30' --local"), ["Wall"], "a gap");
        }
    });
    assert_eq!(
        contractor.json(&format!("transfer accept {id}"))["models"],
        json!(["from-architect"])
    );
    assert_eq!(architect.json("transfer list")[1]["state"], "committed");
    sync(&[&architect, &contractor, &engineer]);
    project.controller.exits(1, &format!("where '{}'", id_of("Beam")));
    let wall = entry(&project.controller, "Wall");
    assert_eq!(
        (&wall["owner"], &wall["shared_with"]),
        (&json!("contractor"), &json!(["architect", "engineer"]))
    );
    assert_eq!(engineer.names("IfcWall --local"), ["Wall"]);
    assert_eq!(engineer.column("owner", "IfcWall --local"), ["contractor"]);
    assert_eq!(outsider.names("IfcWall"), ["Hoarding"]);
    assert!(contractor.ok(&format!("log --object '{}'", id_of("Wall"))).contains("drafter"));
    assert!(!folder_holds(&contractor.dir, "margin-marker"));
    assert!(!seen_by(&engineer).contains("cost-marker"));

    // The new owner's changes stand, and the former owner's do not, with or without a rule.
    contractor.ok("export from-architect -o taken.ifc");
    judge::assert_valid(&project, &["taken.ifc"]);
    assert!(project.read("taken.ifc").contains("cost-marker"));
    contractor.check_in(
        "from-architect",
        &project.read("taken.ifc").replace("fire-30", "fire-60").replace("'Fire'", "'Safety'"),
    );
    architect.check_in("design", &design("fire-90"));
    sync(&[&architect, &contractor, &engineer]);
    let seen = seen_by(&engineer);
    assert!(
        seen.contains("fire-60") && !seen.contains("fire-90") && !seen.contains("cost-marker"),
        "{seen}"
    );
    architect.ok("share remove build");
    architect.ok("share remove check");
    architect.ok("sync");
    architect.kill();
    architect.start();
    assert_eq!(architect.column("owner", "IfcWall --local"), ["contractor"]);
    architect.ok("export design@1 -o first.ifc");
    assert!(project.read("first.ifc").contains("fire-30"));

    received_objects_are_edited_through_any_model(&contractor);
    contractor.ok("share add wider --view IfcWall --with outsider");
    contractor.ok("sync");
    assert_eq!(outsider.names("IfcWall"), ["Hoarding", "Wall"]);

    let back = contractor.ok("transfer offer --view 'IfcWall, Name=Wall' --to architect");
    architect.ok(&format!("transfer accept {back} --model returned"));
    sync(&[&contractor, &architect, &engineer]);
    assert_eq!(engineer.column("owner", "IfcWall --local"), ["architect"]);
    assert!(seen_by(&engineer).contains("fire-60"));
    for party in [&architect, &contractor, &engineer] {
        party.ok("verify");
    }
}

fn received_objects_are_edited_through_any_model(contractor: &Server) {
    let drafter = contractor.user("drafter", "editor");
    let edit = |file: &str, old: &str, new: &str| {
        assert!(contractor.read(file).contains(old), "{old} in {file}");
        contractor.write(file, contractor.read(file).replace(old, new));
    };
    contractor.ok("checkout --model site --view IfcWall --lock -o both.ifc");
    drafter.exits(3, "checkout --model from-architect --view IfcWall --lock -o no.ifc");
    drafter.ok("checkout --model new --view 'IfcWall, Name=Wall' -o stale.ifc");
    for base in ["", "--no-base"] {
        assert_eq!(
            drafter.json(&format!("integrate stale.ifc --model new {base}"))["stored"],
            false
        );
    }
    edit("stale.ifc", "cost-marker", "cost-lost");
    drafter.exits(3, "integrate stale.ifc --model new");

    edit("both.ifc", "cost-marker", "cost-higher");
    edit("both.ifc", "'Hoarding',$", "'Hoarding','Painted'");
    let done = contractor.json("integrate both.ifc --model site");
    assert_eq!((&done["model"], &done["changed"]), (&json!("site"), &json!(2)));
    contractor.ok("export from-architect -o taken.ifc");
    assert!(contractor.read("taken.ifc").contains("cost-higher"));
    assert_eq!(contractor.names("'IfcWall, Description=Painted'"), ["Hoarding"]);

    // Neither a change nor a deletion goes over an edit that was made meanwhile.
    drafter.exits(1, "integrate stale.ifc --model new");
    let stale = contractor.read("stale.ifc");
    let cut = stale.lines().filter(|line| !line.contains(&id_of("Wall")));
    contractor.write("cut.ifc", cut.collect::<Vec<_>>().join("\n"));
    assert!(drafter.exits(1, "integrate cut.ifc --model new --force").stderr.contains("conflicts"));
    let done = drafter.json("integrate stale.ifc --model new --no-base");
    assert_eq!((&done["model"], &done["stored"]), (&json!("from-architect"), &json!(true)));
    assert_eq!(contractor.names("'IfcWall, Cost.Value=cost-lost'"), ["Wall"]);
}

/// Accepts and fetches as the receiver's server would, and no more.
fn fetch_as(project: &Project, receiver: &Server, giver: &Server, id: &str) {
    project.runtime.block_on(async {
        let identity = receiver.identity();
        let link = identity.connect_to_peer(&giver.name, &giver.address()).unwrap();
        let (mut giver, request) =
            (PeerTransfersClient::new(link.channel()), HandOverRequest { id: id.into() });
        assert_eq!(
            giver.hand_over(request.clone()).await.unwrap_err().code(),
            tonic::Code::Aborted
        );
        identity.controller().advance_offer(id, OfferStep::Accept).await.unwrap();
        let pieces: Vec<_> =
            giver.hand_over(request).await.unwrap().into_inner().try_collect().await.unwrap();
        assert!(pieces.last().unwrap().parcel.as_ref().unwrap().receipt.is_some());
    });
}

#[test]
fn a_transfer_outlives_a_crash_of_each_server_and_loses_no_write() {
    let mut project = Project::on_etcd();
    let [mut architect, mut contractor] =
        ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in("design", &design("fire-30"));
    architect.ok("share add walls --view IfcWall --hide Margin");

    let cancelled = architect.ok("transfer offer --view IfcWall --to contractor");
    fetch_as(&project, &contractor, &architect, &cancelled);
    architect.kill();
    architect.start();
    architect.write("design.ifc", design("fire-60"));
    assert!(architect.exits(3, "checkin design.ifc").stderr.contains("being handed over"));
    architect.ok(&format!("transfer cancel {cancelled}"));
    contractor.exits(1, &format!("transfer accept {cancelled}"));

    architect.write("draft.ifc", design("undecided"));
    architect.ok("checkin draft.ifc --model design --draft");
    assert!(
        architect
            .exits(1, "transfer offer --view IfcWall --to contractor")
            .stderr
            .contains("draft")
    );
    architect.ok("revert design@1");
    architect.ok("publish design");

    let id = architect.ok("transfer offer --view IfcWall --to contractor --with-hidden");
    architect.ok("checkin design.ifc");
    architect.kill();
    contractor.exits(4, &format!("transfer accept {id} --timeout 1"));
    contractor.kill();
    project.controller.kill();
    architect.start();
    contractor.start();
    project.controller.start();
    eventually("the transfer is done by itself", || contractor.json("models") != json!([]));
    sync(&[&contractor, &architect]);
    assert_eq!(entry(&architect, "Wall")["owner"], "contractor");
    contractor.ok("export from-architect -o taken.ifc");
    assert!(
        ["fire-60", "margin-marker"].iter().all(|text| project.read("taken.ifc").contains(text))
    );
}

#[test]
fn a_relationship_survives_when_its_ends_are_handed_over_one_by_one() {
    let project = Project::embedded();
    let [architect, contractor, reader] =
        ["architect", "contractor", "reader"].map(|name| project.party(name));
    let mut file = Author::new("architect");
    let [wall, slab, beam] =
        [("IFCWALL", "Wall"), ("IFCSLAB", "Slab"), ("IFCBEAM", "private-marker")].map(
            |(class, name)| {
                file.element(
                    class,
                    name,
                    0,
                    Block([0.0; 3], [1.0; 3]),
                    Material("Stone", [0.5; 3], 0.0),
                    "$",
                )
            },
        );
    for (name, ends) in
        [("'there'", [&wall, &slab]), ("'back'", [&slab, &wall]), ("$", [&beam, &wall])]
    {
        file.rooted("IFCRELCONNECTSELEMENTS", name, &format!("$,{},{}", ends[0], ends[1]));
    }
    architect.check_in("design", &file.finish());
    architect.ok("share add open --view 'IfcWall, IfcSlab'");
    for line in ["transfer offer --view IfcWall", "leave"] {
        let id = architect.ok(&format!("{line} --to contractor"));
        contractor.ok(&format!("transfer accept {id}"));
    }
    eventually("the architect has left", || {
        reader.json("status")["parties"][0]["state"] == "removed"
    });
    let seen = seen_by(&reader);
    assert!(seen.contains("'there'") && seen.contains("'back'"), "{seen}");
    assert!(!folder_holds(&contractor.dir, &id_of("private-marker")));
}

#[test]
fn only_the_new_owner_can_integrate_a_change() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in("design", &design("fire-30"));
    architect.ok("share add walls --view IfcWall");
    let id = architect.ok("transfer offer --view IfcWall --to contractor");
    contractor.ok(&format!("transfer accept {id}"));
    sync(&[&contractor, &architect]);
    for (party, model, code) in [(&architect, "design", 3), (&contractor, "from-architect", 0)] {
        party.ok(&format!("checkout --model {model} --view IfcWall -o out.ifc"));
        party.write("out.ifc", party.read("out.ifc").replace("'Wall'", "'Renamed'"));
        party.exits(code, &format!("integrate out.ifc --model {model}"));
    }
    contractor.ok("sync");
    assert_eq!(architect.names("IfcWall"), ["Renamed"]);
}
