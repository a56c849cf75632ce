//! The log, tags, drafts and watches.

use std::fs::File;

use super::*;
use crate::support::eventually;

#[test]
fn history_follows_an_object_across_a_renewed_id() {
    let project = Project::embedded();
    let mut user = architect(&project);
    user.ok("tag tender house");
    user.ok("tag first-meeting -m 'Before the changes'");
    let renewed = HOUSE.replace("0wallA", "0wallZ");
    user.check_in("house", &renewed);
    user.check_in("house", &renewed.replace("'Door'", "'Gate'"));
    user.write("moved.ifc", renewed.replace("'A'", "'North'").replace("(1.,2.,0.)", "(3.,2.,0.)"));
    user.user("drafter", "editor").ok("checkin moved.ifc --model house -m 'Move the wall'");
    user.kill();
    user.start();

    for short in ["wallA", "wallZ"] {
        let log = user.json(&format!("log --object {}", id(short)));
        assert_eq!(each(&log, "revision"), ["4", "2", "1"]);
        assert_eq!([&log[0]["author"], &log[0]["message"]], ["drafter", "Move the wall"]);
        assert_eq!(told(&log[0]["diff"]), ["~North Name", "~North placement"]);
        assert_eq!(each(&log[1]["diff"]["matched"], "from"), [id("wallA")]);
        assert_eq!(told(&log[2]["diff"]), ["+A"]);
    }
    user.exits(1, "log --object 0nothing00000000000000");
    assert!(user.ok("log house").contains("house@1 [tender]"));
    assert_eq!(each(&json_of(&user, 1, "diff house@tender house")["matched"], "by"), ["lineage"]);
    assert_eq!(each(&json_of(&user, 1, "diff house house@1")["matched"], "to"), [id("wallA")]);
    user.ok("diff house moved.ifc");
    assert_eq!(differences(&user, "house.ifc house@2"), ["~Door Name"]);

    user.exits(1, "tag tender house");
    user.exits(2, "tag 7 house");
    user.exits(1, "export house@unknown -o out.ifc");
    project.controller.ok("tag second-meeting");
    assert_eq!(each(&user.json("tag list"), "name"), ["first-meeting", "second-meeting", "tender"]);
    assert_eq!(user.json("revert house@first-meeting")["revision"], 5);
    user.ok("diff house@tender house");
    user.ok("tag remove tender house");
    user.exits(1, "revert house --to tender");
}

fn events(text: &str) -> (Vec<String>, String) {
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let told = |e: &Value| {
        format!("{} {}", e["kind"].as_str().unwrap(), e["name"].as_str().unwrap_or("?"))
    };
    let cursor = lines.last().map_or("", |last| last["cursor"].as_str().unwrap());
    (lines.iter().map(told).collect(), cursor.into())
}

#[test]
fn a_draft_reaches_other_parties_and_their_watches_only_once_it_is_published() {
    let project = Project::embedded();
    let (mut architect, mut contractor) = (architect(&project), project.party("contractor"));
    architect.ok("share add all --view all");
    contractor.ok("subscribe add all --view all");
    let sync = |parties: [&Server; 2]| parties.iter().for_each(|party| _ = party.ok("sync"));
    sync([&architect, &contractor]);
    let file = |name: &str| File::create(project.folder.join(name)).unwrap();
    let mut watch = contractor.command("watch IfcWall --json");
    let mut watch = watch.stdout(file("events")).stderr(file("notes")).spawn().unwrap();
    eventually("the watch has begun", || project.read("notes").contains("Watching"));

    architect.write("house.ifc", HOUSE.replace("'A'", "'Secret'").replace("'Door'", "'Gate'"));
    assert_eq!(architect.json("checkin house.ifc --draft")["draft"], true);
    architect.ok("checkout --model house --view IfcWall -o walls.ifc");
    drop_objects(&architect, "walls.ifc", &["wallC"]);
    assert_eq!(architect.json("integrate walls.ifc --model house")["draft"], true);
    architect.kill();
    architect.start();
    architect.ok("tag meeting");
    sync([&architect, &contractor]);
    assert_eq!(architect.names("IfcWall"), ["B", "Secret"]);
    assert_eq!(contractor.names("IfcWall"), ["A", "B", "C"]);

    architect.exits(1, "publish house@2");
    architect.ok("publish house");
    eventually("the watch tells", || project.read("events").matches('\n').count() == 2);
    let (seen, cursor) = events(&project.read("events"));
    assert_eq!(seen, ["changed Secret", "removed ?"]);
    architect.ok("diff house@meeting house@1");
    let own = events(&architect.ok("watch IfcWall --cursor 0 --once --json")).0;
    assert_eq!(own, ["added A", "added B", "added C", "changed Secret", "removed C"]);

    contractor.stop();
    assert_eq!(watch.wait().unwrap().code(), Some(4));
    contractor.start();
    let since = |cursor: &str| {
        events(&contractor.ok(&format!("watch IfcWall --cursor {cursor} --once --json")))
    };
    assert_eq!(since(&cursor).0, [""; 0]);
    architect.ok("revert house@1");
    sync([&architect, &contractor]);
    assert_eq!(since(&cursor).0, ["changed A", "added C"]);
    assert_eq!(since("0-0123456789abcdef").0, ["reset ?", "added A", "added B", "added C"]);
    contractor.exits(2, "watch --from yesterday");
}
