//! Who owns an id after a withdrawal, a dispute or a release.

use serde_json::json;

use super::{assert_has, id_of, said, sees, walls};
use crate::support::{Project, Server, eventually, judge};

/// Checks in an extract of the walls with a crew for each, as the model `site`.
fn add_crews(party: &Server) {
    party.ok("extract --view IfcWall -o site.ifc");
    judge::python(
        party,
        "import ifcopenshell, ifcopenshell.api.pset as p\n\
        f = ifcopenshell.open('site.ifc')\n\
        for wall in f.by_type('IfcWall'): p.edit_pset(f, p.add_pset(f, wall, 'Site'), properties={'Crew': 'Masons'})\n\
        f.write('site.ifc')",
    );
    party.ok("checkin site.ifc");
}

#[test]
fn a_withdrawal_promotes_no_shadow_and_a_shadow_passes_on_no_copy() {
    let mut project = Project::embedded();
    let [architect, contractor, client] =
        ["architect", "contractor", "client"].map(|name| project.party(name));
    let all = [&architect, &contractor, &client];
    let client_sees = || sees(&all, &client, &["A", "B", "secret", "Masons"]);
    architect.check_in("house", &walls(&["A Cost.Price=secret", "B"]));
    architect.ok("share add walls --view IfcWall --with contractor");
    client.ok("subscribe add all --view all");
    add_crews(&contractor);
    assert_has(
        &said(&contractor, &["share add all --view all"]),
        &[
            "architect owns 2 selected objects",
            "(Site, unless",
            "the 3 sites, buildings and storeys",
        ],
    );
    assert_eq!(client_sees(), [""; 0]);

    architect.ok("share add shell --view IfcWall --with client --hide Cost");
    assert_eq!(client_sees(), ["A", "B", "Masons"]);

    client.ok("checkout --model wishes --view IfcWall -o wishes.ifc");
    project.write("wishes.ifc", project.read("wishes.ifc").replace("'Masons'", "'Joiners'"));
    assert_has(
        &client.exits(3, "integrate wishes.ifc --model wishes --propose").stderr,
        &["is from contractor"],
    );

    architect.check_in("house", &walls(&["A"]));
    assert_eq!(client_sees(), ["A", "Masons"], "what the owner has deleted does not come back");
    assert_has(&contractor.exits(1, "refs --open").stdout, &["orphaned", &id_of("B")]);
    architect.ok("revert house");
    assert_eq!(client_sees(), ["A", "B", "Masons"]);
    assert_eq!(client.column("owner", "IfcWall"), ["architect"; 2]);

    said(&architect, &["share remove shell", "share remove walls"]);
    assert_eq!(client_sees(), [""; 0]);
    said(&contractor, &["checkin site.ifc", "share remove all", "share add again --view all"]);
    assert_eq!(client_sees(), [""; 0], "a party that has lost a claim takes nothing");

    // The parties remember it for an index that has lost everything.
    project.controller.kill();
    std::fs::remove_dir_all(project.controller.dir.join("store")).unwrap();
    project.controller.start();
    said(&contractor, &["sync", "share add again --view all"]);
    assert_eq!(client_sees(), [""; 0]);
    contractor.ok("tag before");
    contractor.check_in("site", &walls(&[]));
    contractor.ok("sync");
    assert_eq!(client.names("IfcWall --at before"), [""; 0]);
    architect.ok("share add walls --view IfcWall");
    assert_eq!(client.column("owner", "IfcWall"), ["architect"; 2]);
    assert_eq!(architect.json("verify")["findings"], json!([]));
}

#[test]
fn a_withdrawn_id_is_taken_only_by_a_new_rule_and_its_owner_is_told() {
    let project = Project::embedded();
    let [architect, engineer] = ["architect", "engineer"].map(|name| project.party(name));
    architect.check_in("house", &walls(&["A", "B"]));
    said(&architect, &["share add walls --view IfcWall", "share remove walls"]);
    engineer.ok("share add first --view 'IfcWall, Name=A'");
    engineer.check_in("old", &walls(&["A", "B"]));
    assert_has(&said(&engineer, &["sync"]), &["architect owns 1 selected"]);
    let told = said(&engineer, &["share add walls --view IfcWall"]);
    assert_has(
        &told,
        &["now owns 1 objects that architect had withdrawn", "architect owns 1 selected"],
    );
    assert_has(&said(&architect, &["sync"]), &["engineer has taken 1 objects"]);
    assert_eq!(
        architect.json("ownership list"),
        json!([{"owner": "engineer", "taken": true, "objects": 1, "global_ids": [id_of("B")]}])
    );
    assert_has(&architect.ok("audit"), &["ownership.lose"]);

    assert_eq!(
        project.controller.json("ownership assign --from engineer --to architect")["objects"],
        1
    );
    assert_eq!(architect.json("sync")["warnings"], json!([]));
    assert_eq!(engineer.json("ownership list")[0]["objects"], 2);
}

#[test]
fn a_lost_claim_is_said_aloud_and_can_be_settled_or_released() {
    let project = Project::embedded();
    let [architect, engineer, client] =
        ["architect", "engineer", "client"].map(|name| project.party(name));
    let all = [&architect, &engineer, &client];
    let client_sees = || sees(&all, &client, &["old", "new"]);
    client.ok("subscribe add all --view all");
    engineer.check_in("copy", &walls(&["A Fire.Rating=old", "B"]));
    engineer.ok("share add walls --view IfcWall");
    architect.check_in("house", &walls(&["A Fire.Rating=new", "B"]));
    for line in ["share add walls --view IfcWall", "sync", "status", "ownership list"] {
        assert_has(
            &said(&architect, &[line]),
            &[
                "engineer owns 2 selected objects",
                "ownership assign --from engineer --to architect",
            ],
        );
    }
    assert_eq!(
        project.controller.json("ownership list"),
        json!([{"owner": "engineer", "claimant": "architect", "objects": 2}])
    );
    assert_eq!(client_sees(), ["old"]);

    project.controller.exits(1, "ownership assign --from engineer --to client");
    architect.exits(3, "ownership assign --from engineer --to architect");
    project.controller.ok("ownership assign --from engineer --to architect");
    eventually("the new owner's walls stand, with no one's help", || {
        client.column("owner", "IfcWall --local") == ["architect"; 2]
    });
    assert_eq!(client_sees(), ["new"]);

    engineer.exits(1, "ownership release --view all");
    architect.check_in("house", &walls(&["B"]));
    assert_eq!(
        architect.json("ownership release --view 'IfcWall, Name=A'"),
        json!({"objects": 1, "shared": 0})
    );
    assert_eq!(client_sees(), [""; 0], "a release alone promotes nothing");
    assert_has(&said(&engineer, &["sync"]), &["1 selected objects have no owner"]);
    engineer.ok("share add walls --view IfcWall");
    assert_eq!(client_sees(), ["old"]);

    assert_eq!(architect.json("ownership release --view all"), json!({"objects": 1, "shared": 1}));
    assert_eq!(sees(&all, &client, &["B"]), [""; 0]);
    architect.ok("share add walls --view IfcWall");
    assert_eq!(client.column("owner", "IfcWall"), ["architect", "engineer"]);
}

#[test]
fn a_transfer_keeps_hidden_what_was_hidden() {
    let project = Project::embedded();
    let [architect, contractor, client] =
        ["architect", "contractor", "client"].map(|name| project.party(name));
    let all = [&architect, &contractor, &client];
    let texts = ["secret", "rated", "m2", "Masons"];
    let version = |price| {
        walls(
            &["A", "B"]
                .map(|name| format!("{name} Data.Price={price} Data.Unit=m2 Fire.Rating=rated"))
                .each_ref()
                .map(|it| &it[..]),
        )
    };
    architect.check_in("house", &version("low"));
    architect.write("house.ifc", version("secret"));
    said(
        &architect,
        &[
            "checkin house.ifc -m 'Raise the margin'",
            "share add walls --view IfcWall --with contractor --hide Data.Price",
            "share add rating --view IfcWall --with client --only Rating",
        ],
    );
    add_crews(&contractor);
    contractor.ok("share add all --view all");
    for (name, flag) in [("A", ""), ("B", "--with-hidden")] {
        let offer = architect
            .ok(&format!("transfer offer --view 'IfcWall, Name={name}' --to contractor {flag}"));
        architect.write("draft.ifc", version("drafted"));
        assert_has(
            &said(&architect, &["checkin draft.ifc --model house --draft"]),
            &["which is on offer"],
        );
        contractor.ok(&format!("transfer accept {offer}"));
        said(&architect, &["revert house", "publish house"]);
        let log = contractor.ok(&format!("log --object '{}'", id_of(name)));
        assert_eq!(log.contains("Raise the margin"), name == "B", "{log}");
    }
    assert_eq!(sees(&all, &client, &texts), ["rated", "Masons"]);
    assert_eq!(sees(&all, &contractor, &["secret", "drafted"]), ["secret"]);
    for (party, price) in [(&architect, "secret"), (&contractor, "null")] {
        let column = |key: &str| party.column(key, &format!("'IfcWall, Name=A' --columns {key}"));
        assert_eq!([column("Data.Price"), column("Data.Unit")], [[price], ["m2"]]);
    }

    assert_has(
        &said(&contractor, &["checkin site.ifc"]),
        &["in place of those received in from-architect"],
    );
    assert_eq!(sees(&all, &client, &texts[..1]), [""; 0]);
    contractor.write(
        "site.ifc",
        contractor.read("site.ifc").replace("'Site',$,(", "'Bid',$,(").replace("Masons", "our-bid"),
    );
    contractor.ok("share remove all");
    assert_has(&said(&contractor, &["checkin site.ifc"]), &["holds back Bid"]);
    assert_eq!(sees(&all, &architect, &["our-bid"]), [""; 0]);
    said(
        &contractor,
        &["revert site", "share add all --view all --model site --hide Data --hide Fire"],
    );
    said(&contractor, &["revert from-architect@1", "revert from-architect-2@1"]);
    assert_eq!(sees(&all, &client, &texts), ["rated", "Masons"]);

    // What the receiver releases, the giver can take again.
    said(&contractor, &["model remove site --yes", "model remove from-architect --yes"]);
    architect.ok("share add rating --view IfcWall --with client --only Rating");
    assert_eq!(sees(&all, &client, &["A"]), [""; 0]);
    contractor.ok("ownership release --view all --withdrawn");
    architect.ok("share add rating --view IfcWall --with client --only Rating");
    assert_eq!(sees(&all, &client, &["A", "secret"]), ["A"]);
    assert_eq!(client.column("owner", "IfcWall"), ["architect", "contractor"]);
}
