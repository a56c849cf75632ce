//! Nothing of an unshared object or a hidden property leaves its server.

use super::{add, id_of, model, on_both_stores};
use crate::support::tap::Tap;
use crate::support::{Project, folder_holds, holds, judge, sample};

on_both_stores!(markers_reach_no_message_index_or_other_store);

fn marked_model() -> String {
    let mut file = model("architect", &[("IFCCOLUMN", "PRIVATE-OBJECT")]);
    let wall = add(&mut file, "IFCWALL", "SHARED-WALL", 0, 5.0);
    file.properties(&wall, "Cost_Estimate", &[("Price", "IFCLABEL('HIDDEN-SET')".into())]);
    file.properties(
        &wall,
        "Notes",
        &[
            ("Margin", "IFCLABEL('HIDDEN-PROPERTY')".into()),
            ("Finish", "IFCLABEL('SHOWN-PROPERTY')".into()),
        ],
    );
    file.finish().replace("'architect.ifc'", "'PRIVATE-HEADER'")
}

fn markers_reach_no_message_index_or_other_store(mut project: Project) {
    let to_controller = Tap::before(project.controller.dir.clone(), &project.runtime);
    project.controller.stop();
    project.controller.line += &format!(" --advertise {}", to_controller.address);
    project.controller.start();
    let to_owner = Tap::before(project.folder.join("architect"), &project.runtime);
    let architect = project.party_with("architect", &format!("--advertise {}", to_owner.address));
    let (contractor, outsider) = (project.party("contractor"), project.party("outsider"));

    architect.check_in("PRIVATE-MODEL-NAME", &marked_model());
    architect
        .ok("share add walls --view IfcWall --with contractor --hide 'Cost_*' --hide Notes.Margin");
    for party in [&contractor, &outsider] {
        // A filter itself crosses the wire, so it must not spell a whole marker.
        for filter in
            ["Cost_Estimate.Price=/HIDDEN.SET/", "Notes.Margin*=HIDDEN", "Name=/PRIVATE.OBJECT/"]
        {
            assert_eq!(architect.names(&format!("'IfcElement, {filter}'")).len(), 1);
            assert!(party.names(&format!("'IfcElement, {filter}'")).is_empty());
        }
        party.ok("subscribe add everything --view all");
        party.ok("sync");
    }
    assert_eq!(
        contractor.names("'IfcElement, Notes.Finish=SHOWN-PROPERTY' --local"),
        ["SHARED-WALL"]
    );
    assert!(outsider.names("all").is_empty());
    outsider.exits(1, &format!("where '{}'", id_of("SHARED-WALL")));
    contractor.ok("extract -o seen.ifc");
    judge::assert_valid(&project, &["seen.ifc"]);

    let index: Vec<u8> = project
        .etcd
        .iter()
        .flat_map(|etcd| project.runtime.block_on(all_values(etcd.urls())))
        .collect();
    let private_id = id_of("PRIVATE-OBJECT");
    for marker in [
        "PRIVATE-OBJECT",
        &private_id,
        "HIDDEN-SET",
        "HIDDEN-PROPERTY",
        "PRIVATE-HEADER",
        "PRIVATE-MODEL-NAME",
    ] {
        assert!(!to_owner.saw(marker) && !to_controller.saw(marker), "{marker} was sent");
        assert!(!holds(&index, marker) && !project.read("seen.ifc").contains(marker), "{marker}");
        for server in [&project.controller, &contractor, &outsider] {
            assert!(!folder_holds(&server.dir, marker), "{marker} is at {}", server.name);
        }
    }
    // The same searches do find what was shared.
    assert!(to_owner.saw("SHOWN-PROPERTY") && folder_holds(&contractor.dir, "SHOWN-PROPERTY"));
    assert!(folder_holds(&architect.dir, "HIDDEN-SET") && to_controller.saw(&id_of("SHARED-WALL")));
    assert!(project.etcd.is_none() || holds(&index, "contractor"));
    for name in ["SHARED-WALL", "SHOWN-PROPERTY"] {
        assert!(
            !to_controller.saw(name) && !holds(&index, name) && !folder_holds(&outsider.dir, name),
            "{name}"
        );
    }
}

async fn all_values(urls: Vec<String>) -> Vec<u8> {
    let mut etcd = etcd_client::Client::connect(urls, None).await.unwrap();
    let found = etcd.get("", Some(etcd_client::GetOptions::new().with_all_keys())).await.unwrap();
    found.kvs().iter().flat_map(|pair| [pair.key(), pair.value()].concat()).collect()
}

#[test]
fn overlapping_rules_give_their_union_and_a_preview_shows_it() {
    let project = Project::embedded();
    let (architect, contractor) = (project.party("architect"), project.party("contractor"));
    architect.check_in("architecture", &sample::architecture());
    let trial = architect
        .json("share add walls --view 'IfcWall, Name=/Partition.*/' --hide 'Cost_*' --dry-run");
    let whole: Vec<_> =
        trial.as_array().unwrap().iter().filter(|object| object["stand_in"] == false).collect();
    assert_eq!(whole.len(), 2);
    assert_eq!(whole[0]["property_sets"], serde_json::json!(["Pset_WallCommon"]));
    assert!(contractor.names("all").is_empty());

    architect.ok("share add walls --view IfcWall --hide 'Cost_*'");
    architect.ok("share add priced --view 'IfcWall, Name=/Partition.*/' --with contractor --hide Pset_WallCommon");
    let partitions = ["Partition, first floor", "Partition, ground floor"];
    assert_eq!(
        contractor.names("'IfcWall, Cost_Estimate.Price>0, Pset_WallCommon.IsExternal=FALSE'"),
        partitions
    );
    assert_eq!(contractor.names("'IfcWall, Cost_Estimate.Price>0'"), partitions);
    assert!(contractor.names("IfcWindow").is_empty());
    assert_eq!(contractor.names("IfcOpeningElement").len(), 16);

    let mut previewed: Vec<_> = architect
        .json("share preview contractor")
        .as_array()
        .unwrap()
        .iter()
        .map(|o| o["global_id"].as_str().unwrap().to_owned())
        .collect();
    previewed.sort();
    assert_eq!(previewed, contractor.column("global_id", "all"));
    architect.ok("share preview contractor -o preview.ifc");
    judge::assert_valid(&project, &["preview.ifc"]);

    // A copy does not differ by what the owner only hides.
    let hidden = "--hide 'Cost_*' --hide '*.FireRating' --hide Pset_WallCommon.firerating";
    let mistyped = ["Cots_*", "FireRatign", "Pset_WallCommon,Cost_*"];
    let idle = mistyped.map(|pattern| format!("--hide '{pattern}'")).join(" ");
    let added = architect.json(&format!("share add walls --view IfcWall {hidden} {idle}"));
    let warnings = added["warnings"].as_array().unwrap().iter();
    let named: Vec<_> = warnings.filter_map(|told| told.as_str()?.split('"').nth(1)).collect();
    assert_eq!(named, mistyped);
    architect.ok("sync");
    contractor.ok("subscribe add walls --view IfcWall");
    contractor.ok("sync");
    assert_eq!(
        contractor.check_in("copy", &sample::architecture())["warnings"],
        serde_json::json!([])
    );
    let changed = contractor.check_in("copy", &sample::architecture().replace("(.T.)", "(.F.)"));
    assert!(changed["warnings"].to_string().contains("differs in PropertySets"), "{changed}");
}

#[test]
fn no_party_passes_on_what_it_has_from_another() {
    let project = Project::embedded();
    let [architect, contractor, outsider] =
        ["architect", "contractor", "outsider"].map(|name| project.party(name));
    architect.check_in("architecture", &sample::architecture());
    architect.ok("share add walls --view IfcWall --with contractor");
    contractor.ok("subscribe add walls --view IfcWall");
    contractor.ok("sync");
    contractor.check_in("schedule", &sample::schedule());
    contractor.ok("extract --view IfcWall -o copy.ifc");
    contractor.ok("checkin copy.ifc");
    contractor.ok("share add everything --view all");
    contractor.ok("sync");
    outsider.ok("subscribe add everything --view all");
    outsider.ok("sync");
    assert_eq!(outsider.names("IfcTask").len(), 4);
    assert!(
        outsider.names("IfcWall").is_empty()
            && !folder_holds(&outsider.dir, &id_of("North wall, first floor"))
    );

    // Once the owner lets it see the walls, the contractor's additions to them follow.
    architect.ok("share add walls --view IfcWall");
    crate::support::eventually("the crews arrive", || {
        outsider.names("'IfcWall, Site_Installation.Crew=Masons' --local").len() == 8
    });
    assert_eq!(outsider.column("owner", "IfcWall"), ["architect"; 10]);
}

#[test]
fn anothers_type_and_a_deleted_shadow_stay_within_their_owners_audience() {
    let project = Project::embedded();
    let [architect, contractor, outsider] =
        ["architect", "contractor", "outsider"].map(|name| project.party(name));
    let typed = |party, names: &[&str]| {
        let mut file = model(party, &[]);
        let kind = file.object("IFCWALLTYPE", "RESTRICTED-TYPE", "$,$,$,$,$,.STANDARD.");
        for name in names {
            let wall = add(&mut file, "IFCWALL", name, 0, 0.0);
            file.gather("IFCRELDEFINESBYTYPE", &kind, &wall);
        }
        file.finish()
    };
    architect.check_in("design", &typed("architect", &["Restricted wall"]));
    architect.ok("share add walls --view IfcWall --with contractor");
    architect.ok("sync");
    contractor.check_in("site", &typed("contractor", &["Restricted wall", "Fence"]));
    contractor.ok("share add walls --view IfcWall");
    contractor.ok("sync");
    assert_eq!(outsider.names("'IfcWall, IfcWallType'"), ["Fence"]);

    project.controller.ok("tag tender");
    contractor.check_in("site", &typed("contractor", &["Fence"]));
    contractor.ok("sync");
    assert_eq!(outsider.names("'IfcWall, IfcWallType' --at tender"), ["Fence"]);
    architect.ok("share add walls --view IfcWall");
    crate::support::eventually("the type follows", || {
        outsider.names("'IfcWall, type=RESTRICTED-TYPE'").len() == 2
    });
}

#[test]
fn deleting_a_private_object_does_not_release_its_rows() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in(
        "design",
        &model("architect", &[("IFCWALL", "Wall"), ("IFCSLAB", "Vault")]).finish(),
    );
    project.write(
        "costs.csv",
        format!("Id,Note\n{},SHOWN-ROW\n{},PRIVATE-ROW\n", id_of("Wall"), id_of("Vault")),
    );
    architect.ok("link add costs costs.csv --on Id=GlobalId");
    architect.ok("share add walls --view IfcWall");
    architect.ok("share add costs --table costs");
    architect.check_in("design", &model("architect", &[("IFCWALL", "Wall")]).finish());
    architect.ok("sync");
    contractor.ok("sync");
    let seen = contractor.ok("link show costs --json");
    assert!(seen.contains("SHOWN-ROW") && !seen.contains("PRIVATE-ROW"), "{seen}");
}

#[test]
fn a_transfer_hides_what_a_rule_on_another_model_hides() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    for name in ["shared", "later"] {
        architect.check_in(name, &marked_model());
    }
    architect.ok("share add walls --view IfcWall --model shared --hide 'Cost_*'");
    let offer = architect.ok("transfer offer --view IfcWall --to contractor");
    contractor.ok(&format!("transfer accept {offer}"));
    assert!(
        folder_holds(&contractor.dir, "SHOWN-PROPERTY")
            && !folder_holds(&contractor.dir, "HIDDEN-SET")
    );
}

#[test]
fn an_opening_or_a_group_is_shared_without_what_it_belongs_to_and_files_stay_valid() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in("old", include_str!("data/voided-2x3.ifc"));
    architect.ok("share add parts --view 'IfcOpeningElement, IfcGroup, IfcSlab'");
    contractor.ok("subscribe add everything --view all");
    architect.ok("sync");
    contractor.ok("sync");
    assert_eq!(contractor.names("'IfcElement, IfcGroup'"), ["Hole", "Slab", "Walls"]);
    for marker in ["PRIVATE-WALL", "0wall00000000000000000"] {
        assert!(!folder_holds(&contractor.dir, marker), "{marker}");
    }
    for (user, line) in [(&contractor, "extract"), (&architect, "share preview contractor")] {
        let said = user.exits(0, &format!("{line} -o seen.ifc")).stderr;
        assert!(
            said.contains("lacks IfcGroup") && said.contains("lacks IfcOpeningElement"),
            "{said}"
        );
        assert_eq!(project.names("'IfcElement, IfcGroup' --file seen.ifc"), ["Slab"]);
    }
    contractor.ok("extract --view IfcGroup --schema IFC4 -o newer.ifc");
    assert_eq!(project.names("IfcGroup --file newer.ifc"), ["Walls"]);

    architect.ok("share add walls --view IfcWall");
    architect.ok("sync");
    contractor.ok("sync");
    contractor.ok("extract --view 'IfcOpeningElement, IfcGroup' -o more.ifc");
    assert_eq!(
        project.names("'IfcElement, IfcGroup' --file more.ifc"),
        ["Hole", "PRIVATE-WALL", "Walls"]
    );
    judge::assert_valid(&project, &["old.ifc", "seen.ifc", "newer.ifc", "more.ifc"]);
}

#[test]
fn saving_a_rule_and_trying_it_refuse_and_warn_alike() {
    let project = Project::embedded();
    let architect = project.party("architect");
    architect.check_in("house", include_str!("data/house-2x3.ifc"));
    let view = "select = 'IfcWall'\n[reduce]\ndrop_attributes = ['OwnerHistory']\n";
    project.write("view.toml", view);
    let cases = [("--view @view.toml", 2, "OwnerHistory"), ("--view all --hide Prize", 0, "Prize")];
    for (options, code, told) in cases {
        let [tried, saved] = ["--dry-run", ""]
            .map(|flag| architect.exits(code, &format!("share add rule {options} {flag}")).stderr);
        assert!(tried.contains(told) && saved.contains(told), "{tried}{saved}");
        assert_eq!(architect.json("share list").as_array().unwrap().is_empty(), code != 0);
    }
}
