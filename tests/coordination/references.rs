//! Deferred references and lineage.

use super::{add, each, id, json_with, settle, walls};
use crate::support::author::Author;
use crate::support::{Project, User, eventually, judge};

pub const ORDERS: [[usize; 3]; 6] =
    [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// Each relationship between objects, as IfcOpenShell reads it.
fn edges(user: &User, file: &str) -> String {
    let script = format!(
        "import ifcopenshell\n\
         def ends(rel, side):\n \
           values = [v for k, v in rel.get_info().items() if k.startswith(side) and v]\n \
           items = [e for v in values for e in (v if isinstance(v, tuple) else [v])]\n \
           return [e.GlobalId for e in items if hasattr(e, 'is_a') and e.is_a('IfcObjectDefinition')]\n\
         model = ifcopenshell.open({file:?})\n\
         for edge in sorted({{(r.is_a(), a, b) for r in model.by_type('IfcRelationship') \
           for a in ends(r, 'Relating') for b in ends(r, 'Related')}}): print(*edge)"
    );
    judge::python(user, &script)
}

/// Splits a file by three views, and has three parties check the parts in, in each order.
pub fn split_and_join(whole: &str, views: [&str; 3], orders: &[[usize; 3]]) {
    for order in orders {
        let project = Project::embedded();
        project.write("whole.ifc", whole);
        let parties = ["a", "b", "c"].map(|name| project.party(name));
        let all: Vec<_> = parties.iter().collect();
        for at in *order {
            project.ok(&format!(
                "extract --file whole.ifc --view '{}' --deferred -o part{at}.ifc",
                views[at]
            ));
            let warnings =
                parties[at].json(&format!("checkin part{at}.ifc"))["warnings"].to_string();
            assert!(!warnings.contains("DEFERRED"), "{warnings}");
            parties[at].ok("share add all --view all");
            settle(&all);
            if at == order[0] {
                assert!(
                    each(&json_with(&parties[at], 1, "refs"), "/state").contains(&"waiting".into())
                );
            }
        }
        let files = order.map(|at| format!("--file part{at}.ifc")).join(" ");
        let said = project.exits(0, &format!("extract {files} -o of-files.ifc")).stderr;
        assert!(!said.contains("overruled"), "{said}");
        let expected = edges(&project, "whole.ifc");
        assert!(expected.lines().count() > 8);
        for party in &parties {
            party.ok("refs --open");
            let said = party.exits(0, "extract -o joined.ifc").stderr;
            assert!(!said.contains("overruled"), "{said}");
            assert!(!project.read("joined.ifc").contains("DEFERRED"));
            assert_eq!(edges(&project, "joined.ifc"), expected, "{order:?} at {}", party.name);
        }
        judge::assert_holds(
            &project,
            &["valid"],
            "joined.ifc",
            &[&project.folder.join("whole.ifc")],
        );
    }
}

fn connected() -> String {
    let mut file = Author::new("architect");
    let [wall, column, pipe] =
        [("IFCWALL", "Wall"), ("IFCCOLUMN", "Column"), ("IFCPIPESEGMENT", "Pipe")]
            .map(|(class, name)| add(&mut file, class, name, 0, 1.0));
    let system = file.object("IFCSYSTEM", "Water", "$");
    let task = file.object("IFCTASK", "Build", "$,$,$,$,$,.F.,$,$,$");
    file.rooted(
        "IFCRELCONNECTSPATHELEMENTS",
        "$",
        &format!("$,{wall},{column},(),(),.ATSTART.,.ATEND."),
    );
    file.rooted("IFCRELASSIGNSTOGROUP", "$", &format!("({pipe}),$,{system}"));
    file.rooted("IFCRELASSIGNSTOPROCESS", "$", &format!("({wall},{pipe}),$,{task},$"));
    file.finish()
}

const VIEWS: [&str; 3] =
    ["IfcWall, IfcSpatialStructureElement, IfcSystem", "IfcColumn, IfcTask", "IfcPipeSegment"];

#[test]
fn a_split_model_joins_again() {
    split_and_join(&connected(), VIEWS, &[[2, 1, 0]]);
}

#[test]
#[ignore = "starts 24 servers; `make corpus` runs it"]
fn slow_a_split_model_joins_again_in_every_order() {
    split_and_join(&connected(), VIEWS, &ORDERS);
}

#[test]
fn a_reference_waits_resolves_and_comes_loose() {
    let project = Project::embedded();
    let (architect, mut planner) = (project.party("architect"), project.party("planner"));
    let mut plan = Author::new("planner");
    let wall =
        plan.add(format!("IFCDEFERREDREFERENCE('{}',$,'Some wall',$,'IFCWALL')", id("Wall")));
    let task = plan.object("IFCTASK", "Build", "$,$,$,$,$,.F.,$,$,$");
    plan.gather("IFCRELASSIGNSTOPROCESS", &task, &wall);
    let old = plan.add(format!("IFCDEFERREDREFERENCE('{}',$,$,$,'IFCTASK')", id("Sketch")));
    plan.rooted("IFCRELASSOCIATESPRIORREFERENCE", "$", &format!("({task}),({old})"));
    assert_eq!(planner.check_in("plan", &plan.finish())["warnings"], serde_json::json!([]));
    planner.ok("share add all --view all");
    settle(&[&planner]);
    planner.exits(1, &format!("where '{}'", id("Wall")));

    // A private object looks the same as none.
    let before = planner.exits(1, "refs").stdout;
    architect.check_in("house", &walls("architect", &["Wall"]));
    settle(&[&architect, &planner]);
    assert_eq!(planner.exits(1, "refs").stdout, before);
    assert_eq!(each(&json_with(&planner, 1, "refs"), "/state"), ["waiting"]);

    architect.ok("share add walls --view IfcWall");
    settle(&[&architect, &planner]);
    assert_eq!(each(&planner.json("refs"), "/owner"), ["architect"]);
    assert_eq!(planner.json(&format!("where '{}'", id("Wall")))["owner"], "architect");
    eventually("the architect sees the assignment", || {
        architect.ok("extract -o all.ifc");
        project.read("all.ifc").contains("IFCRELASSIGNSTOPROCESS")
    });
    assert_eq!(each(&project.json("refs --file plan.ifc --file house.ifc"), "/owner"), ["house"]);

    architect.check_in("house", &walls("architect", &["Another wall"]));
    settle(&[&architect, &planner]);
    planner.stop();
    planner.start();
    assert_eq!(each(&json_with(&planner, 1, "refs"), "/state"), ["orphaned"]);
    assert_eq!(each(&json_with(&planner, 1, "refs --forget-orphans"), "/state"), ["waiting"]);

    let (build, sketch, draft) = (id("Build"), id("Sketch"), id("Draft"));
    planner.ok(&format!("lineage add '{build}' --from '{draft}'"));
    planner.exits(2, &format!("lineage add '{build}' --from '{build}'"));
    planner.exits(1, &format!("lineage add '{draft}' --from '{sketch}'"));
    assert_eq!(planner.json("lineage list").as_array().unwrap().len(), 2);
    planner.ok(&format!("lineage remove '{build}'"));
    assert_eq!(each(&planner.json("lineage list"), "/predecessor"), [&sketch[..]]);
    assert_eq!(each(&project.json("lineage list --file plan.ifc"), "/predecessor"), [sketch]);
}
