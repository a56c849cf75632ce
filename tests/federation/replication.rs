//! Replicas follow their owner, and serve without it.

use super::{add, id_of, model, on_both_stores};
use crate::support::tap::Tap;
use crate::support::{Project, corpus, eventually, folder_holds, judge, sample};

on_both_stores!(
    #[ignore = "needs the corpus"]
    a_corpus_model_is_shared_replicated_and_extracted,
    a_change_crosses_alone_and_a_removed_rule_takes_its_replicas,
    replicas_outlast_their_owner_and_catch_up
);

fn a_corpus_model_is_shared_replicated_and_extracted(project: Project) {
    let duplex = corpus("models/duplex/Duplex_A_20110907.ifc");
    let [architect, contractor, outsider] =
        ["architect", "contractor", "outsider"].map(|name| project.party(name));
    assert_eq!(architect.json(&format!("checkin {duplex:?} --model duplex"))["revision"], 1);
    architect.ok("export duplex -o export.ifc");
    judge::assert_holds(&project, &["same"], "export.ifc", &[&duplex]);

    architect.ok("share add shell --view 'IfcWall, IfcSlab' --with contractor --hide 'Cost_*'");
    contractor.ok("subscribe add walls --view IfcWall");
    outsider.ok("subscribe add everything --view all");
    for party in [&contractor, &outsider] {
        party.ok("sync");
    }
    let walls = architect.column("global_id", "IfcWall");
    assert_eq!(walls.len(), 57);
    assert_eq!(contractor.column("global_id", "'IfcElement, ! IfcOpeningElement' --local"), walls);
    assert_eq!(contractor.column("access", "IfcSlab"), ["external"; 21]);
    let entry = contractor.json(&format!("where '{}'", walls[0]));
    assert_eq!(
        [&entry["owner"], &entry["shared_with"][0], &entry["replicas"][0]],
        ["architect", "contractor", "contractor"]
    );
    contractor.ok("extract --view 'IfcWall, IfcSlab' -o shell.ifc");
    judge::assert_holds(&project, &["part", "valid"], "shell.ifc", &[&duplex]);
    assert_eq!(project.names("'IfcWall, IfcSlab' --file shell.ifc").len(), 57 + 21);
    assert!(contractor.names("IfcSlab --local").is_empty() && outsider.names("all").is_empty());
}

fn many_walls(rating: &str) -> String {
    let mut file = model("architect", &[]);
    for number in 0..200 {
        let wall = add(&mut file, "IFCWALL", &format!("Wall {number}"), 0, f64::from(number));
        let rating = if number == 7 { rating } else { "EI 30" };
        file.properties(
            &wall,
            "Pset_WallCommon",
            &[("FireRating", format!("IFCLABEL('{rating}')"))],
        );
    }
    file.finish()
}

fn a_change_crosses_alone_and_a_removed_rule_takes_its_replicas(project: Project) {
    let tap = Tap::before(project.folder.join("architect"), &project.runtime);
    let mut architect = project.party_with("architect", &format!("--advertise {}", tap.address));
    let contractor = project.party("contractor");
    architect.check_in("walls", &many_walls("FIRST-RATING"));
    architect.ok("share add walls --view IfcWall --hide 'Cost_*'");
    contractor.ok("subscribe add walls --view IfcWall");
    contractor.ok("sync");
    let everything = tap.bytes();

    let mut before = everything;
    for rating in ["SECOND-RATING", "THIRD-RATING"] {
        assert_eq!(architect.check_in("walls", &many_walls(rating))["changed"], 1);
        eventually("the change arrives", || {
            contractor.names(&format!("'IfcWall, Pset_WallCommon.FireRating={rating}' --local"))
                == ["Wall 7"]
        });
        assert!(
            tap.saw(rating) && tap.bytes() - before < everything / 20,
            "{} of {everything}",
            tap.bytes() - before
        );
        // An owner that has forgotten what it sent still sends only the change.
        architect.kill();
        architect.start();
        contractor.ok("sync");
        before = tap.bytes();
    }

    assert!(folder_holds(&contractor.dir, "THIRD-RATING"));
    architect.ok("share remove walls");
    assert!(contractor.names("IfcSlab").is_empty());
    eventually("the replicas go", || contractor.names("all --local").is_empty());
    contractor.ok("sync");
    for trace in ["FIRST-RATING", "THIRD-RATING", &id_of("Wall 7")] {
        assert!(!folder_holds(&contractor.dir, trace), "{trace} is still on the disk");
    }
    architect.ok("sync");
    architect.exits(1, &format!("where '{}'", id_of("Wall 7")));
}

fn replicas_outlast_their_owner_and_catch_up(mut project: Project) {
    let [mut architect, mut contractor] =
        ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in(
        "design",
        &model("architect", &[("IFCWALL", "Old wall"), ("IFCSLAB", "Slab")]).finish(),
    );
    architect.ok("share add everything --view all");
    contractor.ok("subscribe add walls --view IfcWall");
    contractor.ok("sync");

    architect.kill();
    assert_eq!(contractor.names("IfcWall"), ["Old wall"]);
    assert!(
        contractor.names("IfcPipeSegment").is_empty(),
        "the owner offers none, so it is not needed"
    );
    contractor.ok("extract --view 'IfcWall, Name=/Old.*/' -o walls.ifc");
    assert!(
        contractor.exits(4, "extract --view IfcSlab -o slabs.ifc").stderr.contains("architect")
    );
    assert!(!project.folder.join("slabs.ifc").exists());
    contractor.exits(4, "query all");
    assert!(
        contractor.exits(0, "extract --allow-partial -o partial.ifc").stderr.contains("architect")
    );

    // Each misses a change of the other's while it is down, and the owner forgets what it sent.
    contractor.kill();
    architect.start();
    architect.check_in(
        "design",
        &model("architect", &[("IFCWALL", "New wall"), ("IFCSLAB", "Slab")]).finish(),
    );
    architect.ok("sync");
    contractor.start();
    eventually("it catches up", || contractor.names("IfcElement --local") == ["New wall"]);

    project.controller.kill();
    assert_eq!(contractor.names("IfcSlab"), ["Slab"]);
    architect.check_in("design", &model("architect", &[("IFCWALL", "Last wall")]).finish());
    assert!(architect.exits(4, "sync --timeout 0.3").stderr.contains("controller"));
    project.controller.start();
    eventually("the outage is made up for", || {
        contractor.names("IfcElement --local") == ["Last wall"]
    });
}

#[test]
fn objects_that_leave_a_rule_or_a_subscription_leave_the_replica() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let design = sample::architecture();
    architect.check_in("design", &design);
    architect.ok("share add outer --view 'IfcWall, Pset_WallCommon.IsExternal=TRUE + IfcDoor'");
    contractor.ok("subscribe add ground --view 'IfcWall, location=\"Ground floor\"'");
    contractor.ok("subscribe add doors --view IfcDoor --from architect");
    let held = |class: &str| {
        contractor.ok("sync");
        contractor.names(&format!("{class} --local")).len()
    };
    assert_eq!((held("IfcWall"), held("IfcDoor")), (4, 1));
    architect.check_in("design", &design.replacen("IFCBOOLEAN(.T.)", "IFCBOOLEAN(.F.)", 1));
    assert_eq!(held("IfcWall"), 3);
    // Only the storey changes, and with it the verdict on all that it contains.
    architect.check_in("design", &design.replace("'Ground floor'", "'Level 0'"));
    assert_eq!((held("IfcWall"), held("IfcDoor")), (0, 1));
    contractor.ok("subscribe remove doors");
    assert_eq!(held("all"), 0);
    assert_eq!(
        architect.json(&format!("where '{}'", architect.column("global_id", "IfcDoor")[0]))["replicas"],
        serde_json::json!([])
    );
}

#[test]
fn a_subscription_whose_condition_another_party_meets_does_not_cut_an_answer_short() {
    let project = Project::embedded();
    let [architect, contractor, reader] =
        ["architect", "contractor", "reader"].map(|name| project.party(name));
    let opening = "Opening for door 2 in the south wall, ground floor";
    let with = |file: String, records: String| {
        file.replace("ENDSEC;\nEND-", &format!("{records}ENDSEC;\nEND-"))
    };
    let (design, kind) = (sample::architecture(), id_of("Brick wall"));
    let wall = design.lines().find(|line| line.contains("'North wall, ground floor'")).unwrap();
    let design = with(
        design.clone(),
        format!(
            "#9001=IFCWALLTYPE('{kind}',$,'Brick wall',$,$,$,$,$,$,.STANDARD.);\
         #9002=IFCRELDEFINESBYTYPE('{}',$,$,$,({}),#9001);",
            id_of("typed"),
            wall.split('=').next().unwrap()
        ),
    );
    let schedule = with(
        sample::schedule(),
        format!(
            "#9001=IFCWALLTYPE('{kind}',$,'Brick wall',$,$,(#9002),$,$,$,.STANDARD.);\
         #9002=IFCPROPERTYSET('{}',$,'ON-THE-TYPE',$,(#9003));\
         #9003=IFCPROPERTYSINGLEVALUE('Supplier',$,IFCLABEL('Kiln'),$);\
         #9004=IFCOPENINGELEMENT('{}',$,$,$,$,$,$,$,$);\
         #9005=IFCPROPERTYSET('{}',$,'ON-THE-OPENING',$,(#9003));\
         #9006=IFCRELDEFINESBYPROPERTIES('{}',$,$,$,(#9004),#9005);",
            id_of("a"),
            id_of(opening),
            id_of("b"),
            id_of("c")
        ),
    );
    for (party, file) in [(&architect, design), (&contractor, schedule)] {
        party.check_in("own", &file);
        party.ok("share add everything --view all");
        party.ok("sync");
    }
    let view = "'IfcWall, Site_Installation.Crew=Masons'";
    reader.ok(&format!("subscribe add masonry --view {view}"));
    reader.ok("sync");
    assert_eq!(reader.column("material", &format!("{view} --columns material")), ["Brick"; 8]);

    // What a third party has attached to a wall's type and openings is replicated with the wall.
    reader.ok("subscribe add walls --view IfcWall");
    reader.ok("sync");
    for scope in ["", "--local"] {
        reader.ok(&format!("extract --view IfcWall {scope} -o walls.ifc"));
        assert!(
            ["ON-THE-TYPE", "ON-THE-OPENING"].map(|set| reader.read("walls.ifc").contains(set))
                == [true; 2]
        );
    }
    reader.ok("subscribe remove masonry");
    reader.ok("subscribe add walls --view IfcSlab");
    reader.ok("sync");
    assert_eq!(reader.names("'IfcWall, IfcWallType, IfcOpeningElement' --local"), [""; 0]);
}
