//! Makes the fixture: an architect's store with a row of every table.

use std::collections::BTreeSet;
use std::fs;

use super::{copy_store, fixture, rename_in};
use crate::operations::{Element, id_of, model, sync};
use crate::support::author::Author;
use crate::support::{Project, Server, eventually, files_below, repository};

const NAMED_DOORS: &str = r#"<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>Doors</title></info>
  <specifications><specification name="Doors have names" ifcVersion="IFC4"><applicability>
  <entity><name><simpleValue>IFCDOOR</simpleValue></name></entity></applicability>
  <requirements><attribute><name><simpleValue>Name</simpleValue></name></attribute></requirements>
  </specification></specifications></ids>"#;
const SITE: [Element; 4] = [
    ("IFCBEAM", "Beam", &[]),
    ("IFCCOLUMN", "Column", &[]),
    ("IFCPILE", "Their pile", &[]),
    ("IFCRAILING", "Fence", &[]),
];

#[test]
#[ignore = "replaces the fixture; `make fixture` runs it"]
fn make_the_fixture() {
    let project = Project::embedded();
    let [mut architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    check_in_and_share(&architect, &contractor);
    coordinate(&project, &architect, &contractor);
    for (giver, view, receiver) in
        [(&architect, "IfcSlab", &contractor), (&contractor, "IfcBeam", &architect)]
    {
        let id = giver.ok(&format!("transfer offer --view {view} --to {}", receiver.name));
        receiver.ok(&format!("transfer accept {id}"));
    }
    sync(&[&contractor, &architect, &contractor]);
    leave_work_open(&architect, &contractor);
    // So that a server on this store calls no address of this run.
    project.controller.ok("party remove contractor");
    architect.ok("sync");

    architect.ok("backup -o architect.backup");
    let held = tables_in(&fs::read(project.folder.join("architect.backup")).unwrap());
    let missing = Vec::from_iter(tables_of_the_server().into_iter().filter(|t| !held.contains(t)));
    assert!(missing.is_empty(), "make a row of {missing:?} here, and read it in mod.rs");
    // A restore leaves a row of its own.
    architect.stop();
    fs::remove_dir_all(&architect.dir).unwrap();
    project.ok("restore architect.backup --dir architect");
    // Opening the store moves its log into a table file.
    architect.start();
    architect.stop();
    copy_store(&architect.dir.join("store"), &fixture());
}

fn check_in_and_share(architect: &Server, contractor: &Server) {
    for fire in ["first", "second"] {
        let elements: [Element; 3] = [
            ("IFCWALL", "Wall", &[("Fire", fire), ("Cost", "secret")]),
            ("IFCSLAB", "Slab", &[]),
            ("IFCPILE", "Pile", &[]),
        ];
        architect.check_in("design", &with_a_door(&model("architect", &elements)));
    }
    let survey = model("architect", &[("IFCFOOTING", "Pad", &[])]);
    architect.check_in("survey", &survey);
    architect.check_in("survey", &survey.replace(&id_of("Pad"), &id_of("Renewed pad")));
    contractor.check_in("site", &model("contractor", &SITE));
    for party in [architect, contractor] {
        party.ok("share add elements --view IfcElement --hide Cost");
        party.ok("subscribe add everything --view all");
    }
    architect.user("drafter", "editor");
    architect.ok("tag tender design@1");
    architect.write("doors.ids", NAMED_DOORS);
    architect.ok("gate set design --spec doors.ids");
    sync(&[architect, contractor, architect]);
}

fn with_a_door(file: &str) -> String {
    let door = format!("#9000=IFCDOOR('{}',$,'Door',$,$,$,$,$,$,$,$,$,$);", id_of("Door"));
    file.replace("DATA;", &format!("DATA;\n{door}"))
}

fn coordinate(project: &Project, architect: &Server, contractor: &Server) {
    architect.ok("view propose shell IfcWall");
    project.controller.ok("view approve shell");
    architect.ok("tag meeting");
    architect.ok("query shell --at meeting");
    architect.ok(&format!("align join '{}' '{}'", id_of("Pile"), id_of("Their pile")));
    architect.ok(&format!("lineage add '{}' --from '{}'", id_of("Wall"), id_of("Sketch")));

    for (party, table, value) in
        [(architect, "sensors", 18), (architect, "sensors", 21), (contractor, "prices", 900)]
    {
        party.write("table.csv", format!("Object,Value\nWall,{value}\n"));
        party.ok(&format!("link add {table} table.csv --on Object=Name"));
        party.ok(&format!("share add {table} --table {table}"));
    }

    let mut plan = Author::new("architect");
    let fence = plan.add(format!("IFCDEFERREDREFERENCE('{}',$,$,$,'IFCRAILING')", id_of("Fence")));
    let task = plan.object("IFCTASK", "Paint", "$,$,$,$,$,.F.,$,$,$");
    plan.gather("IFCRELASSIGNSTOPROCESS", &task, &fence);
    architect.check_in("plan", &plan.finish());
    architect.ok("refs");
    contractor.check_in("site", &model("contractor", &SITE[..3]));
    sync(&[contractor, architect]);
}

fn leave_work_open(architect: &Server, contractor: &Server) {
    let newest = |party: &Server| party.json("proposal list").as_array().unwrap().last().cloned();
    for (proposer, own, class, name, owner) in [
        (architect, "design", "IfcColumn", "Column", contractor),
        (contractor, "site", "IfcWall", "Wall", architect),
    ] {
        proposer.ok(&format!("checkout --model {own} --view {class} -o asked.ifc"));
        rename_in(proposer, "asked.ifc", name, &format!("'Thick {name}'"));
        proposer.ok(&format!("integrate asked.ifc --model {own} --propose -m Thicker"));
        eventually("the proposal arrives", || {
            newest(owner).is_some_and(|proposal| proposal["owner"] == owner.name.as_str())
        });
    }
    let id = &contractor.json("proposal list")[0]["id"];
    contractor.ok(&format!("proposal reject {id} -m 'It is cast'"));
    eventually("the reply arrives", || architect.json("proposal list")[0]["state"] == "rejected");

    architect.ok(
        "checkout --model design --view 'IfcDoor, IfcColumn' --lock --expires 500y -o part.ifc",
    );
    architect.ok("export survey -o draft.ifc");
    rename_in(architect, "draft.ifc", "Pad", "'Draft pad'");
    architect.ok("checkin draft.ifc --model survey --draft");
    sync(&[contractor, architect]);
    architect.ok("link list");
}

/// The names in each `Table::new("…")`.
fn tables_of_the_server() -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for file in files_below(&repository().join("party-server/src")) {
        let source = fs::read_to_string(file).unwrap();
        let rests = source.split("Table::new(\"").skip(1);
        names.extend(rests.map(|rest| rest.split('"').next().unwrap().to_owned()));
    }
    assert!(names.contains("revisions"), "{names:?}");
    names
}

/// After its first line, a backup has records of a kind, a key and a value, and then a hash.
fn tables_in(backup: &[u8]) -> BTreeSet<String> {
    let mut rest = backup.splitn(2, |byte| *byte == b'\n').nth(1).unwrap();
    let mut names = BTreeSet::new();
    loop {
        let kind = *rest.split_off_first().unwrap();
        let [key, _value] = [(); 2].map(|()| {
            let length = u32::from_le_bytes(rest.split_off(..4).unwrap().try_into().unwrap());
            rest.split_off(..length as usize).unwrap()
        });
        let table = key.split(|byte| *byte == 0).next().unwrap();
        match kind {
            b'r' => _ = names.insert(String::from_utf8_lossy(table).into_owned()),
            b'e' => return names,
            _ => {}
        }
    }
}
