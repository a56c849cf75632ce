//! Links that are slow or shut.

use std::time::Instant;

use ifcfed_client::Profile;
use ifcfed_client::serving::local_address;

use super::proxy::{Link, Proxy};
use crate::support::{Project, Server};

const HOUSE: &str = include_str!("../../edit/tests/data/house.ifc");

fn behind(proxy: &Proxy, project: &Project, name: &str) -> Server {
    let token = project.controller.ok(&format!("invite {name}"));
    Server::launch(project, "party", name, &format!("--join {token} --advertise {}", proxy.address))
}

#[test]
fn a_party_that_cannot_be_reached_fails_a_sync_only_if_it_shares_something() {
    let project = Project::embedded();
    let firewall = Proxy::start(&project.runtime);
    let reader = behind(&firewall, &project, "reader");
    let addresses = vec![local_address(&reader.dir).unwrap()];
    Profile { addresses, ..reader.profile() }.save(&reader.dir.join("admin.toml")).unwrap();
    let contractor = project.party("contractor");
    contractor.ok("subscribe add all --view all");
    reader.check_in("house", HOUSE);
    reader.ok("sync");
    assert!(contractor.exits(0, "sync").stderr.contains("passed over"));
    reader.ok("share add walls --view IfcWall");
    reader.ok("sync");
    contractor.exits(4, "sync --timeout 2");
}

/// Checks in a wall with this much noise, has it pulled, and transfers it, all over the link.
fn cross(kind: Link, noise_bytes: usize) {
    let project = Project::embedded();
    let link = Proxy::start(&project.runtime);
    let (architect, contractor) =
        (behind(&link, &project, "architect"), project.party("contractor"));
    link.target.set(local_address(&architect.dir).unwrap()).unwrap();
    link.set(kind);
    let noise: String =
        (0..noise_bytes / 16).map(|_| format!("{:032x}", rand::random::<u128>())).collect();
    let step = |what: &str, bytes: usize, work: &dyn Fn()| {
        let (started, before) = (Instant::now(), link.carried());
        work();
        let carried = link.carried() - before;
        println!("{what}: {carried} bytes carried for {bytes} in {:.0?}", started.elapsed());
        assert!((bytes..bytes * 3 / 2).contains(&carried), "{what}: {carried}");
    };
    step("check-in", noise.len(), &|| {
        let text = HOUSE.replace("'A',$", &format!("'A','{noise}'"));
        assert_eq!(architect.check_in("house", &text)["revision"], 1);
    });
    architect.ok("share add walls --view IfcWall");
    step("pull", noise_bytes, &|| {
        contractor.ok("subscribe add all --view all");
        contractor.ok("sync --timeout 300");
    });
    assert!(contractor.ok("extract --view IfcWall --local -o -").contains(&noise));
    contractor.ok("subscribe remove all");
    let offer = architect.ok("transfer offer --view IfcWall --to contractor");
    step("transfer", noise_bytes, &|| {
        _ = contractor.ok(&format!("transfer accept {offer} --model walls --timeout 300"))
    });
    assert!(contractor.ok("export walls -o -").contains(&noise));
}

#[test]
fn a_check_in_a_pull_and_a_transfer_go_on_where_they_broke_off() {
    cross(Link::Short, 1_500_000);
}

#[test]
#[ignore = "it waits for a slow link"]
fn a_link_that_queues_for_longer_than_a_ping_waits_is_kept() {
    cross(Link::Slow, 3_000_000);
}

#[test]
#[ignore = "it waits for a slow link"]
fn a_slow_and_distant_link_that_is_cut_every_ten_seconds_is_enough() {
    cross(Link::Poor, 3_000_000);
}
