//! Removing, erasing and renaming models, and keeping their files.

use std::fs;

use serde_json::json;

use super::{assert_has, said, sees, walls};
use crate::support::{Project, Server, eventually, folder_holds, judge};

#[test]
fn what_is_removed_leaves_every_disk() {
    let project = Project::embedded();
    let [mut architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let on_disks = |text| {
        ["architect", "contractor"].map(|name| folder_holds(&project.folder.join(name), text))
    };
    contractor.ok("subscribe add all --view all");
    architect.ok("share add all --view IfcWall");
    for (model, wall) in [
        ("house", "A Note.Text=first"),
        ("house", "A Note.Text=slip-of-the-pen"),
        ("wrong", "B Note.Text=other-project"),
    ] {
        architect.write("file.ifc", walls(&[wall]));
        architect
            .ok(&format!("checkin file.ifc --model {model} --keep-original -m 'about {wall}'"));
        architect.ok(&format!("checkout --model {model} -o {model}.ifc"));
    }
    sees(&[&architect, &contractor], &contractor, &[]);
    assert_eq!([on_disks("slip-of-the-pen"), on_disks("other-project")], [[true; 2]; 2]);

    assert_has(&architect.exits(2, "model remove wrong").stderr, &["--yes"]);
    architect.exits(1, "model remove absent --yes");
    architect.exits(2, "model erase house@2 --yes");
    architect.exits(2, "model erase house --yes");
    let cursor = architect.ok("watch --once --cursor 0 --json").lines().last().unwrap().to_owned();
    let cursor = serde_json::from_str::<serde_json::Value>(&cursor).unwrap()["cursor"].clone();
    said(&architect, &["revert house", "tag slip house@2", "model remove wrong --yes"]);
    assert_has(
        &said(&architect, &["model erase house@2 --yes"]),
        &["tags went with it: slip", "--no-base"],
    );
    assert_eq!(sees(&[&architect, &contractor], &contractor, &["A", "B", "first"]), ["A", "first"]);
    assert_eq!([on_disks("slip-of-the-pen"), on_disks("other-project")], [[false; 2]; 2]);
    assert_has(&architect.ok("audit"), &["model.remove", "model.erase"]);
    assert_has(&architect.ok(&format!("watch --once --cursor {cursor} --json")), &["reset"]);
    assert_eq!(architect.json("log").as_array().unwrap().len(), 2);

    // The server dies as soon as the model is gone from its list.
    let bulk = Vec::from_iter((0..2000).map(|n| format!("W{n} Note.Text=bulk-{n}")));
    architect.check_in("bulk", &walls(&Vec::from_iter(bulk.iter().map(String::as_str))));
    let mut removing = architect
        .command("model remove bulk --yes")
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    eventually("it is gone", || !architect.ok("models").contains("bulk"));
    architect.kill();
    removing.wait().unwrap();
    architect.start();
    sees(&[&architect, &contractor], &contractor, &[]);
    eventually("it leaves the disks", || on_disks("bulk-1999") == [false; 2]);
    assert_eq!(architect.json("verify")["findings"], json!([]));
}

#[test]
fn all_that_names_a_model_follows_its_new_name() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in("hosue", &walls(&["A"]));
    architect.check_in("other", &walls(&["B"]));
    project.write("named.ids", r#"<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>Walls</title></info>
        <specifications><specification name="A wall" ifcVersion="IFC4"><applicability minOccurs="1">
        <entity><name><simpleValue>IFCWALL</simpleValue></name></entity></applicability></specification></specifications></ids>"#);
    said(
        &architect,
        &[
            "share add walls --view IfcWall --model hosue",
            "share add later --view IfcWall --model public",
            "tag sent hosue@1",
            "gate set hosue --spec named.ids",
            "checkout --model hosue --view IfcWall --lock -o out.ifc",
        ],
    );
    for (line, told) in
        [("other hosue", "already"), ("other public", "the rule later"), ("other a@b", "@")]
    {
        assert_has(&architect.exits(2, &format!("model rename {line}")).stderr, &[told]);
    }
    let colleague = architect.user("colleague", "admin");
    colleague.exits(3, "model remove hosue --yes");
    architect.ok("model rename hosue house");

    architect.ok("export house@sent -o sent.ifc");
    for list in ["gate list", "lock list"] {
        assert_eq!(architect.json(list)[0]["model"], "house");
    }
    project.write("out.ifc", project.read("out.ifc").replace("'A'", "'Renamed'"));
    colleague.exits(3, "integrate out.ifc --model house");
    assert_eq!(architect.json("integrate out.ifc --model house")["revision"], 2);
    architect.check_in("hosue", &walls(&["C"]));
    assert_eq!(sees(&[&architect], &contractor, &["Renamed", "B", "C"]), ["Renamed"]);
}

#[test]
fn an_original_comes_back_byte_for_byte_and_is_never_shared() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let noise: String = (0..40_000).map(|_| format!("{:032x}", rand::random::<u128>())).collect();
    let text = walls(&["A"]).replace('\n', "\r\n").replace("DATA;", "DATA;/* signed-copy */");
    project.write("house.ifc", [text.as_bytes(), b"/* \xe4", noise.as_bytes(), b" */"].concat());
    said(&contractor, &["subscribe add all --view all"]);
    said(
        &architect,
        &[
            "share add all --view all",
            "checkin house.ifc --keep-original",
            "export house -o house.ifczip",
        ],
    );
    said(&architect, &["checkin house.ifczip --keep-original", "checkin house.ifc"]);
    architect.exits(1, "export house --original -o none.ifc");
    project.write("small.ifc", &text);
    architect.ok("checkin small.ifc --keep-original");
    sees(&[&architect, &contractor], &contractor, &[]);
    assert!(
        folder_holds(&architect.dir, "signed-copy")
            && !folder_holds(&contractor.dir, "signed-copy")
    );
    assert_eq!(architect.json("verify")["checked"]["originals"], 3);

    architect.ok("backup -o party.backup");
    drop(architect);
    project.ok("restore party.backup --dir restored");
    let restored = Server::launch(&project, "party", "restored", "");
    for (revision, file) in [(1, "house.ifc"), (2, "house.ifczip")] {
        restored.ok(&format!("export house@{revision} --original -o again-{file}"));
        let [given, got] = [file.into(), format!("again-{file}")]
            .map(|name| fs::read(project.folder.join(name)).unwrap());
        assert!(given == got, "{file}");
    }
}

#[test]
fn a_terminal_is_asked_before_most_of_a_model_goes() {
    let project = Project::embedded();
    let architect = project.party("architect");
    architect.check_in("house", &walls(&["A", "B", "C"]));
    project.write("house.ifc", walls(&["Z"]));
    let answer = |line: &str, answer: &str| {
        let command = architect.command(line);
        let words = Vec::from_iter([command.get_program()].into_iter().chain(command.get_args()));
        let script = format!(
            "import os, subprocess\n\
             ours, theirs = os.openpty(); os.write(ours, b'{answer}\\n')\n\
             print(subprocess.run({words:?} + ['--profile', 'architect/admin.toml'], stdin=theirs, stderr=theirs, stdout=theirs).returncode)"
        );
        judge::python(&project, &script)
    };
    assert_eq!([answer("checkin house.ifc", "n"), answer("model remove house", "")], ["1", "1"]);
    assert_eq!(architect.names("IfcWall"), ["A", "B", "C"]);
    assert_eq!(answer("checkin house.ifc", "y"), "0");
    assert_eq!(architect.names("IfcWall"), ["Z"]);
    assert_eq!(answer("model remove house", "y"), "0");
    assert_eq!(architect.json("models"), json!([]));
}
