//! Disks that are full, over their quota, failing or damaged, under a party and the controller.

use super::failing_disk::{self, IO_ERROR, NO_SPACE, OVER_QUOTA, fail_with, flip_bit};
use crate::support::{Project, eventually, folder_holds};

const HOUSE: &str = include_str!("../../edit/tests/data/house.ifc");

const FAILURES: [(i32, &str); 3] =
    [(NO_SPACE, "disk is full"), (OVER_QUOTA, "disk is full"), (IO_ERROR, "Input/output error")];

#[test]
fn a_party_reads_while_its_disk_fails_and_then_writes_again() {
    let project = Project::embedded();
    let mut party = project.party("architect");
    failing_disk::install(&mut party);
    party.check_in("house", HOUSE);
    for (round, (errno, said)) in FAILURES.into_iter().enumerate() {
        party.write("house.ifc", HOUSE.replace("'A'", &format!("'A{errno}'")));
        fail_with(&party, errno);
        for _ in 0..3 {
            let refusal = party.exits(5, "checkin house.ifc").stderr;
            assert!(refusal.contains(said), "{refusal}");
        }
        if errno == OVER_QUOTA {
            party.kill();
            party.start();
        }
        assert_eq!(party.json("models")[0]["revision"], round + 1);
        party.ok("backup -o full.backup");
        fail_with(&party, 0);
        assert_eq!(party.json("checkin house.ifc")["revision"], round + 2);
    }
    failing_disk::cut_power(&mut party, 0.0);
    party.start();
    assert_eq!(party.names("IfcWall"), ["A5", "B", "C"]);
    party.ok("verify");

    fail_with(&party, NO_SPACE);
    party.exits(5, "model remove house --yes");
    fail_with(&party, 0);
    party.ok("model remove house --yes");
    assert!(!folder_holds(&party.dir, "A122"));
}

#[test]
fn the_controller_reads_while_its_disk_fails_and_then_writes_again() {
    let mut project = Project::embedded();
    failing_disk::install(&mut project.controller);
    let controller = &project.controller;
    for (errno, said) in FAILURES {
        fail_with(controller, errno);
        let refusal = controller.exits(5, "invite architect").stderr;
        assert!(refusal.contains(said), "{refusal}");
        if said == "disk is full" {
            controller.ok("party list");
        }
        fail_with(controller, 0);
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
        flip_bit(server, ".log", 0.01);
        let said = server.exits(5, &server.line).stderr;
        assert!(said.contains("is damaged") && said.contains("ifcfed restore"), "{said}");
        flip_bit(server, ".log", 0.01);
        server.start();
    }
    eventually("nothing is lost", || party.run("verify").code == 0);
    assert_eq!(party.names("IfcWall"), ["A", "B", "C"]);
    assert_eq!(project.controller.log().matches("a new one begins").count(), 1);
}
