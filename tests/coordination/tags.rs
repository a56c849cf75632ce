//! Reading the federation as it was at a project tag.

use super::{each, settle, walls};
use crate::support::Project;

#[test]
fn a_tag_gives_the_same_file_as_far_as_the_rules_allow() {
    let project = Project::embedded();
    let (mut architect, contractor) = (project.party("architect"), project.party("contractor"));
    let client = project.party("client");
    architect.check_in("house", &walls("architect", &["Gone", "Kept", "Private"]));
    architect.ok("share add walls --view 'IfcWall, Name!=Private'");
    contractor.check_in("site", &walls("contractor", &["Fence"]));
    contractor.ok("subscribe add all --view all");
    settle(&[&architect, &contractor]);
    let tag = async { architect.identity().controller().create_tag("week-1", "").await };
    project.runtime.block_on(tag).unwrap();
    contractor.ok("extract --at week-1 -o then.ifc");

    architect.check_in("house", &walls("architect", &["Kept", "New", "Private"]));
    contractor.check_in("site", &walls("contractor", &["Gate"]));
    contractor.check_in("later", &walls("contractor", &["Shed"]));
    settle(&[&architect, &contractor]);
    architect.stop();
    contractor.exits(4, "query IfcWall --at week-1");
    assert_eq!(contractor.names("IfcWall --at week-1 --allow-partial"), ["Fence"]);
    architect.start();
    settle(&[&architect, &contractor]);
    assert_eq!(contractor.names("IfcWall --at week-1"), ["Fence", "Gone", "Kept"]);
    contractor.ok("extract --at week-1 -o later.ifc");
    assert_eq!(project.read("later.ifc"), project.read("then.ifc"));

    let offer = architect.ok("transfer offer --view 'IfcWall, Name=Kept' --to contractor");
    contractor.ok(&format!("transfer accept {}", offer.trim()));
    settle(&[&architect, &contractor, &client]);
    contractor.ok("extract --at week-1 -o later.ifc");
    assert_eq!(project.read("later.ifc"), project.read("then.ifc"));
    assert_eq!(client.names("IfcWall --at week-1"), ["Gone", "Kept"]);
    for rule in each(&contractor.json("share list"), "/name") {
        contractor.ok(&format!("share remove {rule}"));
    }
    settle(&[&contractor, &architect, &client]);
    assert_eq!(client.names("IfcWall --at week-1"), ["Gone"]);

    architect.ok("share add walls --view 'IfcWall, Name=Gone'");
    assert_eq!(contractor.names("IfcWall --at week-1"), ["Fence", "Gone"]);
    contractor.exits(1, "query IfcWall --at week-2");
}
