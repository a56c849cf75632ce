//! What the release left on disk, in the middle of its work, is taken up by today's code.

mod keys;
mod project;

use ifcfed_cache::Cache;
use ifcfed_client::Profile;
use ifcfed_proto::v1::View;
use serde_json::{Value, json};

use self::project::Released;
use super::fixture;
use crate::support::{Server, eventually, folder_holds, judge};

const SLABS: [&str; 3] = ["Roof slab", "Slab, first floor", "Slab, ground floor"];

/// One key of each item of a command's JSON list.
#[track_caller]
fn listed(server: &Server, line: &str, key: &str) -> Value {
    server.json(line).as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn settle(parties: [&Server; 2]) {
    parties.iter().chain(&parties).for_each(|party| _ = party.ok("sync"));
}

#[test]
fn the_fixtures_hold_no_private_key() {
    assert!(folder_holds(&fixture(""), "BEGIN CERTIFICATE"));
    assert!(!folder_holds(&fixture(""), "PRIVATE KEY"));
}

#[test]
fn open_work_goes_on_with_the_embedded_store() {
    let project = Released::copy();
    open_work_goes_on(&project, &project.embedded_controller());
}

#[test]
fn open_work_goes_on_with_the_etcd_prefix() {
    let project = Released::copy();
    let (controller, _etcd) = project.controller_on_etcd();
    open_work_goes_on(&project, &controller);
}

#[test]
fn open_work_goes_on_from_the_parties_backups() {
    let project = Released::copy();
    project.restore_party("architect");
    project.restore_party("engineer");
    open_work_goes_on(&project, &project.embedded_controller());
}

#[test]
fn the_controllers_backup_keeps_the_index_and_ends_the_offers() {
    let project = Released::copy();
    let controller = project.restored_controller();
    the_controller_knows_the_project(&controller);
    let [architect, engineer] = ["architect", "engineer"].map(|n| project.party(n, &controller));
    settle([&architect, &engineer]);
    assert_eq!(listed(&architect, "transfer list", "state"), json!(["cancelled", "cancelled"]));
    assert_eq!(engineer.column("owner", "IfcSlab --local"), ["architect"; 3]);
    the_proposal_is_delivered(&architect, &engineer);
    all_is_sound([&controller, &architect, &engineer]);
}

fn open_work_goes_on(project: &Released, controller: &Server) {
    the_controller_knows_the_project(controller);
    // Until the architect is back, the engineer's work can only wait.
    let engineer = project.party("engineer", controller);
    assert_eq!(listed(&engineer, "proposal list", "state"), json!(["queued"]));
    assert_eq!(listed(&engineer, "transfer list", "state"), json!(["accepted", "offered"]));
    assert_eq!(engineer.column("owner", "IfcSlab --local"), ["architect"; 3]);

    let architect = project.party("architect", controller);
    architect.ok("export architecture@1 -o export.ifc");
    judge::assert_holds(project, &["same"], "export.ifc", &[&fixture("project/architecture.ifc")]);
    the_transfers_complete(&architect, &engineer);
    the_proposal_is_delivered(&architect, &engineer);
    the_check_out_comes_back(project, &architect);
    settle([&architect, &engineer]);
    assert_eq!(engineer.names("slabs --at tender"), SLABS);
    assert!(!folder_holds(&engineer.dir, "Cost_Estimate"));
    all_is_sound([controller, &architect, &engineer]);
}

fn the_controller_knows_the_project(controller: &Server) {
    assert_eq!(listed(controller, "party list", "party"), json!(["architect", "engineer"]));
    let roof = controller.json(&format!("where '{}'", ifcfed_ifc::derive_global_id(b"Roof slab")));
    assert_eq!((&roof["owner"], &roof["replicas"]), (&json!("architect"), &json!(["engineer"])));
    assert_eq!(controller.ok("view show slabs"), "IfcSlab");
    assert!(controller.ok("tag list").contains("tender"));
    assert!(controller.ok("audit").contains("project.create"));
}

fn the_transfers_complete(architect: &Server, engineer: &Server) {
    eventually("the accepted transfer is done by itself", || {
        engineer.ok("models").contains("from-architect")
    });
    architect.ok(&format!("transfer accept {}", architect.json("transfer list")[1]["id"]));
    settle([architect, engineer]);
    assert_eq!(architect.column("owner", "IfcSlab --local"), ["engineer"; 3]);
    assert_eq!(architect.column("owner", "IfcFooting --local"), ["architect"; 4]);
    engineer.ok("export from-architect -o slabs.ifc");
    assert_eq!(engineer.names("IfcSlab --file slabs.ifc"), SLABS);
    judge::assert_holds(engineer, &["part"], "slabs.ifc", &[&fixture("project/architecture.ifc")]);
}

fn the_proposal_is_delivered(architect: &Server, engineer: &Server) {
    eventually("the proposal arrives", || {
        listed(architect, "proposal list", "message") == json!(["It carries the beam"])
    });
    architect.ok(&format!("proposal accept {}", architect.json("proposal list")[0]["id"]));
    eventually("the verdict arrives", || {
        listed(engineer, "proposal list", "state") == json!(["accepted"])
    });
    settle([architect, engineer]);
    assert_eq!(engineer.names("'IfcWall, Name=/Bearing.*/' --local"), ["Bearing wall"]);
}

fn the_check_out_comes_back(project: &Released, architect: &Server) {
    let name = "'Door 2 in the south wall, ground floor'";
    project.write("door.ifc", project.read("door.ifc").replace(name, "'Front door'"));
    assert_eq!(listed(architect, "lock list", "holder"), json!(["drafter"]));
    architect.user("colleague", "editor").exits(3, "integrate door.ifc --model architecture");
    let done = project.drafter(architect).json("integrate door.ifc --model architecture");
    assert_eq!((&done["author"], &done["changed"]), (&json!("drafter"), &json!(1)));
    assert_eq!(architect.names("IfcDoor"), ["Front door"]);
    assert_eq!(architect.json("lock list"), json!([]), "the file's ticket ends its lock");
}

fn all_is_sound(servers: [&Server; 3]) {
    for server in servers {
        assert_eq!(server.json("verify")["findings"], json!([]), "{}", server.name);
    }
}

#[test]
fn the_cache_is_read_offline_and_then_refreshed() {
    let project = Released::copy();
    let mut cache = Cache::open(project.folder.join("cache")).unwrap();
    let objects = cache.objects().iter().map(|it| (&*it.class, &*it.owner, it.name.as_deref()));
    let mut objects = Vec::from_iter(objects);
    objects.sort();
    assert_eq!(objects, SLABS.map(|name| ("IfcSlab", "architect", Some(name))));
    cache.write(&project.folder.join("cached.ifc")).unwrap();
    assert_eq!(project.names("IfcElement --file cached.ifc"), SLABS);
    let source = fixture("project/architecture.ifc");
    judge::assert_holds(&project, &["part", "valid"], "cached.ifc", &[&source]);

    let controller = project.embedded_controller();
    let architect = project.party("architect", &controller);
    let profile = Profile::load(&project.drafter(&architect).profile.unwrap()).unwrap();
    let view = View { text: "IfcSlab, Name!=/Roof.*/".into(), ..View::default() };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let done = runtime.block_on(cache.refresh(&profile, view)).unwrap();
    assert_eq!((done.dropped, cache.objects().len()), (1, 2));
}
