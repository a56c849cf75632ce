//! Linked tables.

use super::{each, id, settle, walls};
use crate::support::author::{Author, Block};
use crate::support::{Project, User};

const HOT: &str = "'IfcSpace, Name=/Server.*/, sensors.Temperature>40, sensors.Humidity>45'";
const READINGS: &str = "Readings of May;;;\r\n;;;\r\nRoom;Temperature;Humidity;Tariff\r\n\
    Server 1;41,5;50;7\r\nServer 2;45;30;7\r\nServer 3;39,9;60;7\r\nKitchen;42;70;7\r\n\
    Server 4;50;50;7\r\nVault;60;60;7\r\n";

fn rooms(names: &[&str]) -> String {
    let mut file = Author::new("architect");
    for name in names {
        let block = Block([0.0; 3], [1.0; 3]);
        let room = file.shaped("IFCSPACE", name, 0, block, None, "$,.ELEMENT.,$,$");
        file.gather("IFCRELAGGREGATES", &file.storey(0), &room);
    }
    file.finish()
}

#[test]
fn one_partys_table_selects_anothers_rooms() {
    let project = Project::embedded();
    let [architect, mut operator, client] =
        ["architect", "operator", "client"].map(|name| project.party(name));
    let mut names = vec!["Server 1", "Server 2", "Server 3", "Kitchen"];
    architect.check_in("house", &rooms(&names));
    architect.ok("share add rooms --view IfcSpace");
    operator.check_in("own", &walls("operator", &["Vault"]));
    settle(&[&architect, &operator]);

    project.write("sensors.csv", READINGS);
    operator.exits(2, "link add sensors sensors.csv --on Raum=Name");
    let added = operator.json("link add sensors sensors.csv --on Room=Name");
    assert_eq!(each(&added["unmatched"], "/cells/Room"), ["Server 4"]);
    assert_eq!(operator.names(HOT), ["Server 1"]);
    names.push("Server 4");
    architect.check_in("house", &rooms(&names));
    operator.ok("share add everything --view IfcSlab");
    settle(&[&architect, &operator, &client]);
    assert_eq!(operator.names(HOT), ["Server 1", "Server 4"]);
    assert!(client.names(HOT).is_empty());
    client.exits(1, "link show sensors");

    operator.exits(2, "share add readings --table sensors --hide sensors.Room");
    operator.exits(2, "share add readings --table sensors --hide sensors.Tarif");
    operator.ok("share add readings --table sensors --with client --hide sensors.Tar*");
    settle(&[&operator, &client, &architect]);
    assert_eq!(client.names(HOT), ["Server 1", "Server 4"]);
    assert_eq!(
        client.column("sensors.Temperature", &format!("{HOT} --columns sensors.Temperature")),
        ["41.5", "50"]
    );
    assert!(client.names("'IfcSpace, sensors.Tariff=7'").is_empty());
    assert!(client.names("IfcWall").is_empty());
    let seen = client.ok("link show sensors --json");
    assert!(
        seen.contains("Kitchen") && !seen.contains("Vault") && !seen.contains("Tariff"),
        "{seen}"
    );
    assert!(architect.json("link list").as_array().unwrap().is_empty());
    client.exits(2, &format!("subscribe add hot --view {HOT}"));
    client.ok(&format!("extract --view {HOT} -o hot.ifc"));
    assert_eq!(project.names("IfcSpace --file hot.ifc"), ["Server 1", "Server 4"]);

    project.write("sensors.csv", READINGS.replace("41,5", "20"));
    assert_eq!(operator.json("link add sensors sensors.csv")["version"], 2);
    assert_eq!(operator.json("link show sensors@1")["content"][0]["cells"]["Temperature"], 41.5);
    operator.ok("share add readings --table sensors --view 'IfcSpace, Name=/Server/'");
    settle(&[&operator, &client]);
    assert_eq!(client.names("'IfcSpace, sensors.Temperature>40'"), ["Server 2", "Server 4"]);

    // The architect's wall is for the operator's eyes only, and so is its GlobalId.
    architect.check_in("walls", &walls("architect", &["Strongroom"]));
    architect.ok("share add walls --view IfcWall --with operator");
    settle(&[&architect]);
    project.write("cost.csv", format!("Id,Sum\n{},1\n{},2\n", id("Strongroom"), id("Kitchen")));
    assert_eq!(
        each(&operator.json("link add cost cost.csv --on Id=GlobalId")["unmatched"], "/line"),
        [""; 0]
    );
    operator.ok("share add cost --table cost");
    assert_eq!(each(&client.json("link show cost")["content"], "/cells/Sum"), ["2"]);

    operator.kill();
    assert!(
        client.exits(4, &format!("query {HOT}")).stderr.contains("table sensors of party operator")
    );
    client.exits(0, &format!("query {HOT} --allow-partial"));
    operator.start();
    operator.exits(2, "link remove sensors");
    operator.ok("share remove readings");
    operator.ok("link remove sensors");
    settle(&[&operator, &client]);
    assert!(client.names(HOT).is_empty());
}

#[test]
fn a_table_links_to_files_by_any_keys() {
    let (user, _folder) = User::in_new_folder();
    user.write("house.ifc", walls("architect", &["North", "South"]));
    let costs = |csv: &str, on: &str| {
        user.write("cost.csv", csv);
        user.column(
            "cost.Sum",
            &format!("IfcWall --file house.ifc --table cost.csv {on} --columns cost.Sum"),
        )
    };
    assert_eq!(costs(&format!("Id,Sum\n{},5\n", id("North")), "--on Id=GlobalId"), ["5", "null"]);
    assert_eq!(costs("Long,Sum\n3.00,5\n4,6\n", "--on Long=Size.Length"), ["5", "5"]);
    let by_two = "Kind,Wall,Sum\nIfcWall,South,5\nIfcSlab,North,6\nIfcWall,South,7\n";
    assert_eq!(costs(by_two, "--on Kind=class --on Wall=Name"), ["[5,7]", "null"]);
}

#[test]
fn a_draft_changes_no_row_that_a_rule_selects() {
    let project = Project::embedded();
    let [owner, client] = ["owner", "client"].map(|name| project.party(name));
    let own = walls("owner", &["Fence", "Gate"]);
    owner.check_in("own", &own);
    owner.ok("share add walls --view IfcWall");
    project.write("cost.csv", format!("Id,Sum\n{},3\n{},4\n", id("Fence"), id("Gate")));
    owner.ok("link add cost cost.csv --on Id=GlobalId");
    owner.ok("share add cost --table cost --view 'IfcWall, Name=Fence'");
    project.write("own.ifc", own.replace("'Gate'", "'Fence'"));
    owner.ok("checkin own.ifc --draft");
    settle(&[&owner, &client]);
    let sums = || each(&client.json("link show cost")["content"], "/cells/Sum");
    assert_eq!(sums(), ["3"]);
    owner.ok("publish own");
    assert_eq!(sums(), ["3", "4"]);
}
