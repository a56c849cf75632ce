//! What is withdrawn leaves the disk, and what is not the sender's does not stand.

use super::{id_of, model, sync};
use crate::support::{Project, eventually, folder_holds};

#[test]
fn withdrawn_data_leaves_the_disk_of_a_replica_that_was_offline() {
    let project = Project::embedded();
    let [architect, mut contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let design = |fire| {
        let sets = [("Fire", fire), ("Cost", "cost-marker")];
        model("architect", &[("IFCWALL", "Wall", &sets), ("IFCSLAB", "slab-marker", &[])])
    };
    architect.check_in("design", &design("old-marker"));
    architect.ok("share add open --view 'IfcWall, IfcSlab'");
    contractor.ok("subscribe add everything --view all");
    sync(&[&architect, &contractor]);
    let markers = ["old-marker", "cost-marker", "slab-marker", &id_of("slab-marker")];
    assert_eq!(markers.map(|marker| folder_holds(&contractor.dir, marker)), [true; 4]);

    architect.ok("share add open --view 'IfcWall, IfcSlab' --hide Cost");
    eventually("the hidden property is erased", || !folder_holds(&contractor.dir, "cost-marker"));

    contractor.kill();
    architect.check_in("design", &design("new-marker"));
    architect.ok("share add open --view IfcWall --hide Cost");
    architect.ok("sync");
    contractor.start();
    eventually("all is erased", || {
        markers.iter().all(|marker| !folder_holds(&contractor.dir, marker))
    });
    assert!(folder_holds(&contractor.dir, "new-marker"));
    contractor.ok("verify");
}

#[test]
fn a_party_that_is_cut_off_does_not_stand_over_the_owner_in_the_index() {
    let project = Project::embedded();
    let [mut former, owner, reader] = ["former", "owner", "reader"].map(|name| project.party(name));
    for party in [&former, &owner] {
        party.check_in(
            "design",
            &model("either", &[("IFCWALL", "Wall", &[])])
                .replace("'Wall'", &format!("'{}'", party.name)),
        );
        party.ok("share add walls --view IfcWall");
        party.ok("sync");
    }
    // It serves peers as before, and finds no controller.
    former.kill();
    let membership = project.read("former/membership.toml");
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let cut_off = membership
        .replace(&project.controller.address(), &closed.local_addr().unwrap().to_string());
    project.controller.ok("ownership assign --from former --to owner");
    project.write("former/membership.toml", cut_off);
    former.start();
    owner.ok("sync");

    reader.ok("subscribe add walls --view IfcWall");
    reader.ok("sync");
    assert_eq!(reader.names("IfcWall --local"), ["owner"]);
    assert!(reader.exits(1, "verify").stdout.contains("which the index gives to owner"));
}
