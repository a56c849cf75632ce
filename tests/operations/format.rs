//! A party's store in each format, which every later release must open.

use std::fs;

use serde_json::{Value, json};

use super::{id_of, seen_by};
use crate::support::{Project, Server, User, copy_folder, eventually, folder_holds, repository};

/// A party `architect` that runs on the store of this format, while the controller is down.
fn open_fixture(format: u32) -> (Project, Server) {
    let fixture = repository().join(format!("tests/operations/fixtures/party-format-{format}"));
    assert!(!folder_holds(&fixture, "PRIVATE KEY"));
    let mut project = Project::embedded();
    let mut architect = project.party("architect");
    project.controller.kill();
    architect.kill();
    fs::remove_dir_all(architect.dir.join("store")).unwrap();
    copy_folder(&fixture, &architect.dir.join("store"));
    architect.start();
    (project, architect)
}

/// Gives the object of this name another, which is spelled as in a file.
fn rename_in(user: &User, file: &str, name: &str, new: &str) {
    let (text, old) = (user.read(file), format!("'{name}'"));
    assert_eq!(text.matches(&old).count(), 1, "{old} in\n{text}");
    user.write(file, text.replace(&old, new));
}

/// Some keys of each item of a command's JSON list.
#[track_caller]
fn listed(user: &User, line: &str, keys: &[&str]) -> Value {
    let items: Value = serde_json::from_str(&user.run(&format!("{line} --json")).stdout).unwrap();
    let row = |item: &Value| keys.iter().map(|key| item[key].clone()).collect::<Value>();
    items.as_array().unwrap().iter().map(row).collect()
}

#[test]
fn a_store_of_format_1_is_read_whole() {
    let (mut project, mut architect) = open_fixture(1);

    let report: Value = serde_json::from_str(&architect.exits(4, "verify --json").stdout).unwrap();
    assert_eq!((&report["findings"], &report["checked"]["revisions"]), (&json!([]), &json!(7)));
    assert!(architect.ok("audit").contains("transfer.take"));
    assert!(architect.ok("user list").contains("drafter"));
    objects_and_sharing(&architect);
    history(&architect);
    coordination(&architect);
    open_work(&architect);

    // What a party offered counts only while it is in the project.
    architect.kill();
    project.controller.start();
    project.party("contractor").stop();
    eventually("the contractor is offline", || {
        project.controller.json("party list")[1]["state"] == "offline"
    });
    architect.start();
    eventually("the contractor's table is listed", || architect.ok("link list").contains("prices"));
    let look_up = format!("where '{}'", id_of("Wall"));
    eventually("its claims are registered anew", || architect.run(&look_up).code == 0);
}

/// It has a rule with limits and a set that waits, a kept file, an erased revision, a shadow, and
/// withdrawn objects of which one was taken.
#[test]
fn a_store_of_format_2_is_read_whole() {
    let (mut project, architect) = open_fixture(2);
    let report: Value = serde_json::from_str(&architect.exits(4, "verify --json").stdout).unwrap();
    assert_eq!((&report["findings"], &report["checked"]["originals"]), (&json!([]), &json!(1)));
    assert_eq!(listed(&architect, "log design", &["revision"]), json!([[3], [1]]));
    assert!(architect.ok("export design@1 --original -o -").contains("/* as delivered */"));
    assert_eq!(
        listed(&architect, "share list", &["name", "only", "without", "review"]),
        json!([["additions", ["Notes"], [], true], ["walls", [], ["people"], false]])
    );
    assert_eq!(listed(&architect, "share pending", &["rule", "set"]), json!([["walls", "Kosten"]]));
    assert_eq!(
        listed(&architect, "ownership list", &["owner", "taken", "objects"]),
        json!([["contractor", false, 1], ["contractor", true, 1]])
    );
    let preview = architect.ok("share preview contractor -o -");
    assert_eq!(
        ["'Wall'", "'added'", "'secret'", "'copied'"].map(|text| preview.contains(text)),
        [true, true, false, false]
    );

    project.controller.start();
    eventually("its withdrawn id is registered anew", || {
        architect.run("verify --json").stdout.contains(r#""withdrawn_objects": 1"#)
    });
}

fn objects_and_sharing(architect: &Server) {
    let mut objects = listed(architect, "query IfcElement --local", &["name", "owner", "access"]);
    objects.as_array_mut().unwrap().sort_by_key(Value::to_string);
    let expected = json!([
        ["Beam", "architect", "shared"],
        ["Column", "contractor", "external"],
        ["Door", "architect", "shared"],
        ["Draft pad", "architect", "shared"],
        ["Pile", "architect", "shared"],
        ["Slab", "contractor", "external"],
        ["Wall", "architect", "shared"],
    ]);
    assert_eq!(objects, expected);
    assert!(seen_by(architect).contains("'second'"));
    let rules = listed(architect, "share list", &["name", "hide", "table"]);
    assert_eq!(rules[0], json!(["elements", ["Cost"], null]));
    assert_eq!(rules.as_array().unwrap().last(), Some(&json!(["sensors", [], "sensors"])));
    architect.ok("share preview contractor -o preview.ifc");
    let shown = ["'Beam'", "'Pad'", "'Draft pad'", "'secret'"];
    let preview = architect.read("preview.ifc");
    assert_eq!(shown.map(|text| preview.contains(text)), [true, true, false, false]);
    assert_eq!(
        listed(architect, "subscribe list", &["name", "view"]),
        json!([["everything", "all"]])
    );
}

fn history(architect: &Server) {
    architect.ok("export design@tender -o first.ifc");
    assert!(architect.read("first.ifc").contains("'first'"));
    let log = |name, key| listed(architect, &format!("log --object '{}'", id_of(name)), &[key]);
    assert_eq!(log("Pad", "revision"), json!([[3], [2], [1]]), "its GlobalId was renewed");
    assert_eq!(log("Beam", "former_owner")[1], json!(["contractor"]));
    assert_eq!(architect.names("shell --at meeting"), ["Wall"], "a project's view and tag");
}

fn coordination(architect: &Server) {
    let decisions = listed(architect, "align list", &["global_id", "other"]);
    assert_eq!(decisions, json!([[id_of("Pile"), id_of("Their pile")]]));
    assert_eq!(listed(architect, "lineage list", &["predecessor"]), json!([[id_of("Sketch")]]));
    assert_eq!(
        listed(architect, "refs --open", &["target", "state"]),
        json!([[id_of("Fence"), "orphaned"]])
    );
    assert_eq!(architect.column("sensors.Value", "IfcWall --columns sensors.Value"), ["21"]);
    assert_eq!(architect.json("link show sensors@1")["content"][0]["cells"]["Value"], 18);
}

fn open_work(architect: &Server) {
    let proposals = json!([["contractor", "rejected", "It is cast"], ["architect", "open", ""]]);
    assert_eq!(listed(architect, "proposal list", &["owner", "state", "reply"]), proposals);
    let locks = architect.json("lock list");
    assert_eq!((&locks[0]["model"], &locks[0]["holder"]), (&json!("design"), &json!("admin")));

    let integrate = format!("integrate part.ifc --model design --base {}", locks[0]["ticket"]);
    architect.ok("checkout --model design --view 'IfcDoor, IfcColumn' -o part.ifc");
    architect.write("nameless.ifc", architect.read("part.ifc").replace("'Door'", "$"));
    let refusal = architect.exits(1, "integrate nameless.ifc --model design").stderr;
    assert!(refusal.contains("Doors have names"), "the gate: {refusal}");
    rename_in(architect, "part.ifc", "Door", "'Front door'");
    architect.user("colleague", "editor").exits(3, "integrate part.ifc --model design");
    let revision = architect.json(&integrate)["revision"].as_u64().unwrap();
    assert!(revision > 1000, "numbers jump after a restore");
    architect.ok(&format!("proposal accept {}", architect.json("proposal list")[1]["id"]));
    assert_eq!(architect.names("IfcDoor,IfcWall"), ["Front door", "Thick Wall"]);
}
