//! Links that are slow or shut.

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

#[test]
#[ignore = "it waits for a slow link"]
fn a_check_in_and_a_pull_cross_a_link_that_queues_for_longer_than_a_ping_waits() {
    let project = Project::embedded();
    let link = Proxy::start(&project.runtime);
    let architect = behind(&link, &project, "architect");
    link.target.set(local_address(&architect.dir).unwrap()).unwrap();
    link.set(Link::Slow);
    let noise: String = (0..200_000).map(|_| format!("{:032x}", rand::random::<u128>())).collect();
    architect.check_in("house", &HOUSE.replace("'A',$", &format!("'A','{noise}'")));
    architect.ok("share add walls --view IfcWall");
    let contractor = project.party("contractor");
    contractor.ok("subscribe add all --view all");
    contractor.ok("sync --timeout 120");
    assert!(contractor.ok("extract IfcWall --local -o -").contains(&noise));
    assert!(!contractor.log().contains("waits"), "{}", contractor.log());
}
