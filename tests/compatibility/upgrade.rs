//! A released project is upgraded one server at a time, and works at each step.

use serde_json::json;

use super::proto;
use crate::support::author::{Author, Block, Material};
use crate::support::{Server, User, eventually, folder_holds, release};

const METRICS: &str = "--metrics 127.0.0.1:0";

#[test]
#[ignore = "needs the released binary; `make compat` runs it"]
fn a_project_works_at_each_step_of_an_upgrade() {
    let (user, _folder) = User::in_new_folder();
    let launch = |kind, name, options: &str| {
        Server::launch_binary(release::released(), &user, kind, name, options)
    };
    let controller = launch("controller", "controller", "");
    let [architect, contractor] = ["architect", "contractor"].map(|name| {
        let token = controller.ok(&format!("invite {name}"));
        let party = launch("party", name, &format!("--join {token} {METRICS}"));
        party.ok("subscribe add walls --view IfcWall");
        party
    });
    let mut servers = [controller, architect, contractor];
    for step in 0..=servers.len() {
        if let Some(server) = step.checked_sub(1).map(|at| &mut servers[at]) {
            server.stop();
            server.binary = release::today();
            server.start();
        }
        let [_, architect, contractor] = &mut servers;
        // Each step counts its own calls.
        for party in [&mut *architect, contractor] {
            party.kill();
            party.start();
        }
        for (owner, other) in [(&*architect, &*contractor), (contractor, architect)] {
            work_together(owner, other, &format!("{}-{step}", owner.name));
            assert_served_every_peer_call(owner);
        }
        for server in &servers {
            assert_eq!(server.json("verify")["findings"], json!([]), "{}", server.name);
        }
        assert_eq!(servers[1].names("IfcWall --local").len(), 2 * (step + 1));
    }
}

/// A wall and a slab whose names begin with `name`. The wall's note takes several pieces to send.
fn model(name: &str) -> String {
    let (mut file, stone) = (Author::new("author"), Material("Stone", [0.5; 3], 0.0));
    let [wall, _] = [("IFCWALL", "wall"), ("IFCSLAB", "slab")].map(|(class, what)| {
        file.element(class, &format!("{name}-{what}"), 0, Block([0.0; 3], [1.0; 3]), stone, "$")
    });
    let note: String = (0..40_000).map(|_| format!("{:032x}", rand::random::<u128>())).collect();
    file.properties(&wall, "Notes", &[("Text", format!("IFCTEXT('{note}')"))]);
    file.properties(&wall, "Cost", &[("Price", format!("IFCLABEL('{name}-secret')"))]);
    file.finish()
}

fn work_together(owner: &Server, other: &Server, name: &str) {
    let settle = || [owner, other, owner, other].map(|party| party.ok("sync"));
    let [wall, slab] = ["Wall", "Slab"].map(|class| format!("'Ifc{class}, Name=/{name}-.*/'"));
    owner.check_in(name, &model(name));
    owner.ok(&format!("share add {name} --model {name} --view 'IfcWall, IfcSlab' --hide Cost"));
    settle();
    let note = format!("{wall} --local --columns Notes.Text");
    assert!(other.column("Notes.Text", &note) == owner.column("Notes.Text", &note));
    assert_eq!(other.names(&format!("{slab} --local")), [""; 0]);
    assert_eq!(other.names(&slab), [format!("{name}-slab")]);

    let table = name.replace('-', "_");
    owner.write("table.csv", format!("Object,Days,Rate\n{name}-wall,3,70\n"));
    owner.ok(&format!("link add {table} table.csv --on Object=Name"));
    owner.ok(&format!("share add {table} --table {table} --hide {table}.Rate"));
    settle();
    let rows = other.json(&format!("link show {table}"));
    assert_eq!(rows["content"][0]["cells"], json!({"Object": format!("{name}-wall"), "Days": 3}));

    other.ok(&format!("checkout --model requests --view {wall} -o asked.ifc"));
    other.write("asked.ifc", other.read("asked.ifc").replace("-wall'", "-thick-wall'"));
    let id =
        other.json("integrate asked.ifc --model requests --propose")["proposals"][0]["id"].clone();
    let is = |party: &Server, state: &str| {
        let all = party.json("proposal list");
        all.as_array().unwrap().iter().any(|it| it["id"] == id && it["state"] == state)
    };
    eventually("the proposal arrives", || is(owner, "open") && is(other, "open"));
    owner.ok(&format!("proposal accept {id}"));
    eventually("the verdict arrives", || is(other, "accepted"));
    settle();
    assert_eq!(other.names(&format!("{wall} --local")), [format!("{name}-thick-wall")]);

    let id = owner.ok(&format!("transfer offer --view {wall} --to {}", other.name));
    other.ok(&format!("transfer accept {id}"));
    settle();
    assert_eq!(owner.column("owner", &format!("{wall} --local")), [&*other.name]);
    assert!(!folder_holds(&other.dir, &format!("{name}-secret")));
}

fn assert_served_every_peer_call(party: &Server) {
    let (api, page) = (proto::released(), party.page("/metrics"));
    let services = api.file.iter().flat_map(|file| &file.service);
    let calls = services
        .filter(|service| service.name().starts_with("Peer"))
        .flat_map(|s| s.method.iter().map(move |call| format!("{}/{}", s.name(), call.name())));
    let (served, missed): (Vec<_>, Vec<_>) =
        calls.partition(|call| page.contains(&format!("code=\"Ok\",method=\"{call}\"")));
    assert!(!served.is_empty() && missed.is_empty(), "{} did not serve {missed:?}", party.name);
}
