//! Bad input changes nothing, and users' text stays text.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use super::model;
use crate::support::{Project, User, eventually, files_below, folder_holds, sample};

#[test]
fn a_bad_file_gets_its_name_line_and_cause_and_changes_nothing() {
    let project = Project::embedded();
    let party = project.party("architect");
    let good = sample::architecture();
    party.check_in("design", &good);
    let line_of = |text: &str| {
        format!("line {}", good.lines().position(|line| line.starts_with(text)).unwrap() + 1)
    };
    let cases = [
        (
            good[..good.find("#200=").unwrap() + 8].to_owned(),
            [line_of("#200="), "cut short".into()],
        ),
        (good.replace("#50=", "#50 ?"), [line_of("#50="), "expected `=`".into()]),
        (good.replace("#51=", "#50="), [line_of("#51="), line_of("#50=")]),
        (String::new(), ["empty".into(), "not an IFC".into()]),
        ("version https://git-lfs.github.com/spec/v1\n".into(), ["Git LFS".into(), "pull".into()]),
    ];
    for (text, expected) in cases {
        project.write("bad.ifc", text);
        for line in ["checkin bad.ifc --model design", "query all --file bad.ifc"] {
            let message = party.exits(2, line).stderr;
            assert!(
                message.contains("bad.ifc") && expected.iter().all(|part| message.contains(part)),
                "{message}"
            );
        }
    }
    project.write("dangling.ifc", good.replace("#50=", "#99999="));
    party.exits(2, "checkin dangling.ifc --model design --strict");
    party.exits(2, "checkin absent.ifc");
    party.exits(2, "checkin . --model design");
    assert!(party.exits(2, "share add walls --view IfcWal").stderr.contains("IfcWall"));
    party.exits(2, "extract --schema IFC5 -o out.ifc");
    party.exits(1, "export design@2 -o out.ifc");
    party.exits(1, "export other -o out.ifc");
    assert!(!project.folder.join("out.ifc").exists());
    assert_eq!(
        (party.json("models").as_array().unwrap().len(), party.json("share list")),
        (1, json!([]))
    );
    assert!(
        party.json("checkin dangling.ifc --model design")["warnings"][0]
            .as_str()
            .unwrap()
            .contains("to #50")
    );
}

#[test]
fn the_same_model_in_another_spelling_is_no_change_and_stores_nothing() {
    let project = Project::embedded();
    let mut party = project.party("architect");
    let text = sample::architecture().replace("Partition", "Z\\X\\FCge");
    party.check_in("design", &text);
    let (head, data) = text.split_once("DATA;\n").unwrap();
    let mut records: Vec<&str> = data.lines().filter(|line| line.starts_with('#')).collect();
    records.reverse();
    let respelled = records
        .join("\r\n")
        .replace('#', "#70")
        .replace("IFCWALL(", "IfcWall ( ")
        .replace("0.25", "2.5E-1")
        .replace("\\X\\FC", "\u{fc}");
    let respelled = format!("\u{feff}{head}DATA;\r\n{respelled}\r\nENDSEC;END-ISO-10303-21;");
    project.write(
        "design.ifc",
        respelled.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let second = party.json("checkin design.ifc");
    assert_eq!(
        ["revision", "added", "changed", "removed", "stored_bytes"]
            .map(|key| second[key].as_u64().unwrap()),
        [2, 0, 0, 0, 0]
    );

    assert_eq!(party.check_in("design", &text.replace("Roof slab", "Roof"))["changed"], 1);
    party.kill();
    party.start();
    for (revision, has_old_name) in
        [("design@1", true), ("design@2", true), ("design@3", false), ("design", false)]
    {
        assert_eq!(
            party.ok(&format!("export {revision} -o -")).contains("'Roof slab'"),
            has_old_name
        );
    }
}

#[test]
fn limits_refuse_and_a_broken_upload_leaves_nothing() {
    let project = Project::embedded();
    let party = project.party_with(
        "architect",
        "--limit max_file_bytes=200KiB,max_uploads=1 --limit max_view_bytes=50",
    );
    let text = sample::architecture();
    project.write("large.ifc", text.replace("DATA;", &format!("DATA;{}", " ".repeat(200 << 10))));
    assert!(party.exits(2, "checkin large.ifc").stderr.contains("max_file_bytes"));
    assert!(
        party
            .exits(2, &format!("query 'IfcWall, Name={}'", "x".repeat(50)))
            .stderr
            .contains("max_view_bytes")
    );
    project.exits(2, "query all --file large.ifc --limit max_file_bytes=1KiB");

    project.write("design.ifc", model("architect", &[("IFCWALL", "Wall")]).finish());
    let start_stalled = || {
        let mut upload = party
            .command("checkin /dev/stdin --model stalled")
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        upload.stdin.as_mut().unwrap().write_all(&text.as_bytes()[..text.len() / 2]).ok();
        upload
    };
    let mut stalled = start_stalled();
    project.write("empty.ifc", "");
    eventually("the one place is taken", || {
        // The probe may have had the place at the very moment.
        if stalled.try_wait().unwrap().is_some() {
            stalled = start_stalled();
        }
        party.run("checkin empty.ifc").stderr.contains("max_uploads")
    });
    stalled.kill().unwrap();
    stalled.wait().unwrap();
    eventually("the place is free again", || party.run("checkin design.ifc").code == 0);
    assert_eq!(party.json("models").as_array().unwrap().len(), 1);
    assert!(!folder_holds(&party.dir, "South wall") && folder_holds(&party.dir, "Wall"));
}

#[test]
fn uploads_that_are_over_their_budget_together_take_turns() {
    let project = Project::embedded();
    let party = project.party_with("architect", "--limit max_upload_bytes=1KiB");
    project.write("design.ifc", sample::architecture());
    let start = |name| {
        party
            .command(&format!("checkin design.ifc --model {name}"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
    };
    for mut upload in ["a", "b", "c"].map(|name| start(name).unwrap()) {
        assert!(upload.wait().unwrap().success());
    }
    assert_eq!(party.json("models").as_array().unwrap().len(), 3);
}

#[test]
fn names_stay_text_in_files_tables_and_paths() {
    let project = Project::embedded();
    let party = project.party("architect");
    let names = ["=cmd|calc", "a'');#1=IFCWALL(''b", "\\X\\1B[2Jred\\X\\0Anext"];
    let elements = names.map(|name| ("IFCWALL", name));
    party.check_in("design", &model("architect", &elements).finish());
    let decoded = ["\u{1b}[2Jred\nnext", "=cmd|calc", "a');#1=IFCWALL('b"];
    party.ok("extract -o out.ifc");
    assert_eq!(
        [party.names("IfcWall"), project.names("IfcWall --file out.ifc")],
        [decoded, decoded]
    );
    let (table, csv) = (party.ok("query IfcWall"), party.ok("query IfcWall --csv --columns Name"));
    assert_eq!(table.lines().count(), 4);
    assert!(
        csv.contains(",'=cmd|calc")
            && !csv.contains(",=cmd")
            && ![&table, &csv, &party.ok("query IfcWall --json")]
                .iter()
                .any(|text| text.contains('\u{1b}'))
    );

    let before = files_below(&project.folder)
        .into_iter()
        .filter(|file| !file.starts_with(party.dir.join("store")))
        .count();
    for line in [
        "checkin design.ifc --model ../up",
        "checkin design.ifc --model a@1",
        "share add ../up --view all",
        "share add x --view all --with ../up",
        "user add ../up --role reader -o up.toml",
    ] {
        party.exits(2, line);
    }
    project.controller.exits(2, "invite ../up");
    assert_eq!(
        files_below(&project.folder)
            .into_iter()
            .filter(|file| !file.starts_with(party.dir.join("store")))
            .count(),
        before
    );
}

#[test]
fn files_alone_need_no_server() {
    let (user, _folder) = User::in_new_folder();
    user.write("architect.ifc", sample::architecture());
    user.write("contractor.ifc", sample::schedule());
    let rows = user.json("query 'IfcWall, Site_Installation.Crew=Masons, Name=/West.*ground.*/' --file architect.ifc --file contractor.ifc --columns Cost_Estimate.Price,material");
    assert_eq!(
        [&rows[0]["owner"], &rows[0]["Cost_Estimate.Price"], &rows[0]["material"]],
        [&json!("architect"), &json!(4050.0), &json!("Brick")]
    );
    assert!(user.exits(2, "query all").stderr.contains("--profile"));
    user.ok("validate architect.ifc");
    user.write("broken.ifc", sample::architecture().replace(".FLOOR.", ".FLAT."));
    assert!(user.exits(1, "validate broken.ifc").stdout.contains("IfcSlab.PredefinedType"));
}
