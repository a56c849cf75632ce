//! Disks that are full, over their quota, failing or damaged, under a party and the controller.

use std::fs;
use std::process::Command;

use crate::support::{Project, Server, eventually, files_below, folder_holds, repository};

const HOUSE: &str = include_str!("../../edit/tests/data/house.ifc");

/// Restarts the server so that writes to its folder fail with the errno in the file `failing`.
fn put_on_failing_disk(server: &mut Server) {
    let library = server.folder.join("failing_disk.so");
    let mut compile = Command::new("cc");
    compile.args(["-shared", "-fPIC", "-o"]).arg(&library);
    assert!(
        compile.arg(repository().join("tests/faults/failing_disk.c")).status().unwrap().success()
    );
    server.stop();
    server.environment = vec![
        ("LD_PRELOAD", library),
        ("FAILING_FOLDER", server.dir.canonicalize().unwrap().join("")),
        ("FAILING_DISK", server.folder.join("failing")),
    ];
    server.start();
}

const FAILURES: [(&str, &str); 3] =
    [("28", "disk is full"), ("122", "disk is full"), ("5", "Input/output error")];

#[test]
fn a_party_reads_while_its_disk_fails_and_then_writes_again() {
    let project = Project::embedded();
    let mut party = project.party("architect");
    put_on_failing_disk(&mut party);
    party.check_in("house", HOUSE);
    for (round, (errno, said)) in FAILURES.into_iter().enumerate() {
        party.write("house.ifc", HOUSE.replace("'A'", &format!("'A{errno}'")));
        party.write("failing", errno);
        for _ in 0..3 {
            let refusal = party.exits(5, "checkin house.ifc").stderr;
            assert!(refusal.contains(said), "{refusal}");
        }
        if errno == "122" {
            party.kill();
            party.start();
        }
        assert_eq!(party.json("models")[0]["revision"], round + 1);
        party.ok("backup -o full.backup");
        party.write("failing", "");
        assert_eq!(party.json("checkin house.ifc")["revision"], round + 2);
    }
    party.kill();
    party.start();
    assert_eq!(party.names("IfcWall"), ["A5", "B", "C"]);
    party.ok("verify");

    party.write("failing", "28");
    party.exits(5, "model remove house --yes");
    party.write("failing", "");
    party.ok("model remove house --yes");
    assert!(!folder_holds(&party.dir, "A122"));
}

#[test]
fn the_controller_reads_while_its_disk_fails_and_then_writes_again() {
    let mut project = Project::embedded();
    put_on_failing_disk(&mut project.controller);
    let controller = &project.controller;
    for (errno, said) in FAILURES {
        controller.write("failing", errno);
        let refusal = controller.exits(5, "invite architect").stderr;
        assert!(refusal.contains(said), "{refusal}");
        if said == "disk is full" {
            controller.ok("party list");
        }
        controller.write("failing", "");
        eventually("it writes again", || controller.run("invite architect").code == 0);
    }
    controller.ok("verify");
}

#[test]
fn a_flipped_bit_in_the_log_stops_a_server_from_starting() {
    let mut project = Project::embedded();
    let mut party = project.party("architect");
    assert_eq!(project.controller.log().matches("a new one begins").count(), 1);
    party.check_in("house", HOUSE);
    for server in [&mut party, &mut project.controller] {
        server.kill();
        let logs = files_below(&server.dir.join("store")).into_iter();
        let log =
            logs.filter(|file| file.extension().is_some_and(|end| end == "log")).max().unwrap();
        let mut bytes = fs::read(&log).unwrap();
        bytes[40] ^= 1;
        fs::write(&log, &bytes).unwrap();
        let said = server.exits(5, &server.line).stderr;
        assert!(said.contains("is damaged") && said.contains("ifcfed restore"), "{said}");
        bytes[40] ^= 1;
        fs::write(&log, &bytes).unwrap();
        server.start();
    }
    eventually("nothing is lost", || party.run("verify").code == 0);
    assert_eq!(party.names("IfcWall"), ["A", "B", "C"]);
    assert_eq!(project.controller.log().matches("a new one begins").count(), 1);
}
