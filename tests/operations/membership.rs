//! Parties that leave, vanish, move or renew, and controllers that fail.

use serde_json::json;

use super::{entry, model, sync};
use crate::support::{Project, Server, eventually, folder_holds};

#[test]
fn what_a_party_shared_goes_on_after_it_leaves_or_vanishes() {
    let project = Project::embedded();
    let [architect, mut contractor, engineer, client, visitor] =
        ["architect", "contractor", "engineer", "client", "visitor"]
            .map(|name| project.party(name));
    architect.check_in(
        "design",
        &model(
            "architect",
            &[("IFCWALL", "Wall", &[("Fire", "fire-marker")]), ("IFCBEAM", "Beam", &[])],
        ),
    );
    architect.ok("share add walls --view IfcWall --hide Fire");
    architect.ok("share add fire --view IfcWall --with contractor,engineer,client");
    engineer.ok("subscribe add everything --view all");
    client.ok("subscribe add design --view all --from architect");
    sync(&[&architect, &engineer, &client]);

    architect.exits(2, "leave");
    let id = architect.ok("leave --to contractor");
    contractor.ok(&format!("transfer accept {id}"));
    eventually("the architect has left", || {
        project.controller.json("party list")[0]["state"] == "removed"
    });
    assert_eq!(architect.names("IfcBeam --local"), ["Beam"]);
    architect.exits(3, "sync");
    sync(&[&engineer, &client]);
    assert_eq!(client.column("owner", "IfcElement --local"), ["contractor"]);

    // A removed party's replicas stay readable until they have another owner.
    assert_eq!(visitor.names("IfcWall"), ["Wall"]);
    contractor.kill();
    project.controller.ok("party remove contractor");
    sync(&[&engineer, &client]);
    assert_eq!(client.column("owner", "IfcElement --local"), ["contractor"]);
    assert!(project.controller.exits(1, "verify").stdout.contains("under the name of contractor"));
    project.controller.ok("party appoint engineer --from contractor");
    sync(&[&engineer, &client]);
    assert_eq!(engineer.json("models")[0]["model"], "from-contractor");
    assert_eq!(engineer.column("access", "IfcElement --local"), ["shared"]);
    assert_eq!(client.column("owner", "IfcElement --local"), ["engineer"]);
    project.controller.ok("verify");
    client.ok("verify");
    // The engineer cannot tell what was hidden from the visitor, so it gives it nothing.
    assert!(super::seen_by(&client).contains("fire-marker"));
    visitor.ok("sync");
    assert_eq!(visitor.names("all"), [""; 0]);

    let rule = engineer.json("share list")[0]["name"].clone();
    engineer.ok(&format!("share remove {rule}"));
    sync(&[&engineer, &client]);
    assert!(!folder_holds(&client.dir, "fire-marker"));
}

#[test]
fn replication_goes_on_after_a_move_a_renewal_and_a_failover() {
    let mut project = Project::on_etcd();
    project.controller.stop();
    project.controller.line += " --certificate-lifetime 40s";
    project.controller.start();
    let options = format!("--etcd {}", project.etcd.as_ref().unwrap().urls().join(","));
    let standby = Server::launch(&project, "controller", "standby", &options);
    eventually("the standby is known", || {
        project.controller.json("status")["controllers"].as_array().unwrap().len() == 2
    });
    let [mut architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let first_certificate = project.read("architect/membership.toml");
    let named = |name| model("architect", &[("IFCWALL", name, &[])]);
    architect.check_in("design", &named("First"));
    architect.ok("share add walls --view IfcWall");
    contractor.ok("subscribe add walls --view IfcWall");
    sync(&[&architect, &contractor]);

    let old_address = architect.address();
    architect.stop();
    let _taken = std::net::TcpListener::bind(&old_address);
    architect.line += " --listen 127.0.0.1:0";
    architect.start();
    assert_ne!(architect.address(), old_address);
    project.controller.kill();
    architect.check_in("design", &named("Second"));
    eventually("the replica follows", || contractor.names("IfcWall --local") == ["Second"]);
    sync(&[&architect, &contractor]);
    assert_eq!(entry(&standby, "Second")["replicas"], json!(["contractor"]));

    let certificate = |text: &str| text.split("CERTIFICATE-----").nth(1).unwrap().to_owned();
    eventually("the certificate is renewed", || {
        certificate(&project.read("architect/membership.toml")) != certificate(&first_certificate)
    });
    architect.kill();
    architect.start();
    architect.check_in("design", &named("Third"));
    sync(&[&architect, &contractor]);
    assert_eq!(contractor.names("IfcWall --local"), ["Third"]);
}
