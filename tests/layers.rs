//! No two modules use each other in a circle, in any crate or at any depth.

mod graph;
mod source;

use std::fs;
use std::path::{Path, PathBuf};

use graph::Graph;

/// The circles that released types demand: the crate, the modules, and why.
const ALLOWED: [(&str, &[&str], &str); 1] =
    [("ifc", &["graph", "node"], "`Graph::object` gives a `Node`, and `Node::graph` its `Graph`")];

fn workspace() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The modules of the crate in this folder of the workspace.
fn graph_of(member: &str) -> Graph {
    let src = workspace().join(member).join("src");
    Graph::read(&|file| fs::read_to_string(src.join(file)).ok())
}

#[test]
fn no_modules_use_each_other_in_a_circle() {
    let manifest: toml::Table =
        fs::read_to_string(workspace().join("Cargo.toml")).unwrap().parse().unwrap();
    let members = manifest["workspace"]["members"].as_array().unwrap();
    let members = members.iter().map(|member| member.as_str().unwrap());
    let (mut faults, mut unused) = (Vec::new(), ALLOWED.to_vec());
    for member in members {
        let graph = graph_of(member);
        for circle in graph.circles() {
            match unused.iter().position(|(at, modules, _)| *at == member && circle == *modules) {
                Some(known) => drop(unused.remove(known)),
                None => {
                    faults.push(format!("a circle in {member}/src:\n{}", graph.explain(&circle)))
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(unused.is_empty(), "these circles are gone, so take them off the list: {unused:?}");
}

fn planted(files: &[(&str, &str)]) -> Graph {
    Graph::read(&|wanted| files.iter().find(|file| file.0 == wanted).map(|file| file.1.into()))
}

#[test]
fn a_circle_is_found_however_its_last_step_is_spelled() {
    let with = |low: &str| {
        planted(&[
            ("lib.rs", "mod high; mod low; pub use high::{High, High as Alias}; use high::*;"),
            ("high.rs", "use crate::low::Low; pub struct High; pub fn run() {}"),
            ("low/mod.rs", "mod deep; pub struct Low;"),
            ("low/deep.rs", low),
        ])
    };
    for text in [
        "use crate::{low::Low, high::{self as h}};",
        "use super::super::high::High;",
        "use crate::Alias;",
        "use crate::run;",
        "use crate::*; fn f(_: High) {}",
        "use crate as root; fn f(_: root::High) {}",
        "fn f() { println!(\"{:?}\", crate::high::run()); }",
        "struct S { field: crate::High }",
        "#[cfg(test)] use std::fmt; #[cfg(not(test))] use crate::High;",
        "struct S { #[cfg(test)] count: u8, field: crate::High }",
    ] {
        let graph = with(text);
        assert_eq!(graph.circles(), [["high", "low"]], "{text}");
        let files = "  high.rs uses low\n  low/deep.rs uses high\n";
        assert_eq!(graph.explain(&graph.circles()[0]), files);
    }
    for text in [
        "#[cfg(test)] mod tests { use crate::high::High; }",
        "#[cfg(test)] use crate::{high::run, High};",
        "/// See [`crate::High`].\nconst TEXT: &str = \"crate::high\";",
        "use crate::*; struct High; fn f(high: High) {}",
        "use super::Low; use other::high::High;",
    ] {
        assert!(with(text).circles().is_empty(), "{text}");
    }
}

#[test]
fn a_long_circle_is_found_within_a_module() {
    let graph = planted(&[
        ("main.rs", "mod outer;"),
        ("outer.rs", "mod a; mod b { use super::c::C; } mod c; mod d; use a::A;"),
        ("outer/a.rs", "use super::b;"),
        ("outer/c.rs", "use super::A;"),
        ("outer/d.rs", "use super::A;"),
    ]);
    assert_eq!(graph.circles(), [["outer::a", "outer::b", "outer::c"]]);
}

#[test]
fn a_use_from_deep_inside_counts_for_the_module_at_the_top() {
    let graph = planted(&[
        ("lib.rs", "mod api; mod store { pub mod rows {} }"),
        ("api.rs", "mod a { use super::b; } mod b { use crate::store::rows; }"),
    ]);
    assert_eq!(Vec::from_iter(graph.top_level_uses()), [("api", "store")]);
}

/// The modules of the party's server, from the top down. Those of one layer do not use each other.
const PARTY_LAYERS: [&str; 15] = [
    "server",
    "api",
    "backup coordination editing linked_tables ownership rules status transfer verify",
    "reading",
    "replicas",
    "overview sharing",
    "records",
    "models",
    "calls policy",
    "delivery views",
    "membership users",
    "audit",
    "store",
    "background",
    "config errors objects warnings",
];

#[test]
fn each_module_of_the_party_uses_only_those_below_it() {
    let depth = |module: &str| {
        let has = |layer: &&str| layer.split(' ').any(|name| name == module);
        PARTY_LAYERS.iter().position(has).unwrap_or_else(|| panic!("give {module} a layer"))
    };
    let graph = graph_of("party-server");
    let uses = graph.top_level_uses();
    assert!(uses.contains(&("api", "editing")));
    let upward = Vec::from_iter(uses.iter().filter(|(user, used)| depth(user) >= depth(used)));
    assert!(upward.is_empty(), "{upward:?}");
}

/// The files of the party's server whose text has a word.
fn party_files_with(word: &str) -> Vec<String> {
    let src = workspace().join("party-server/src");
    let (mut pending, mut found) = (vec![src.clone()], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if fs::read_to_string(&path).unwrap().contains(word) {
            found.push(path.strip_prefix(&src).unwrap().display().to_string());
        }
    }
    found.sort();
    found
}

#[test]
fn the_engine_and_the_ways_to_a_peer_are_each_in_one_file() {
    assert_eq!(party_files_with("ifcfed_rocks::"), ["store/rocks.rs"]);
    assert_eq!(party_files_with(".link_to("), ["calls.rs"]);
    assert_eq!(party_files_with(".connect_to_peer("), ["membership.rs"]);
    assert_eq!(party_files_with("access::peer("), ["api/administration.rs", "api/peer.rs"]);
    assert!(party_files_with("_server::").iter().all(|file| file.starts_with("api/")));
}
