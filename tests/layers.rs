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
    let members = members.filter(|member| *member != "party-server");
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
