//! Checking in, sharing, replicating and extracting.

mod corpus;
mod demo;
mod input;
mod ownership;
mod privacy;
mod replication;

mod users;
mod views;

use crate::support::author::{Author, Block, Material};

/// Runs a test on a controller with its embedded store, and on one with etcd.
macro_rules! on_both_stores {
    ($($(#[$attribute:meta])* $test:ident),+) => {
        mod embedded {
            $(#[test]
            $(#[$attribute])*
            fn $test() {
                super::$test(crate::support::Project::embedded());
            })+
        }
        mod etcd {
            $(#[test]
            $(#[$attribute])*
            fn $test() {
                super::$test(crate::support::Project::on_etcd());
            })+
        }
    };
}
use on_both_stores;

/// A party's file with these elements on the ground floor, each a class and a name.
fn model(party: &'static str, elements: &[(&str, &str)]) -> Author {
    let mut file = Author::new(party);
    for (at, (class, name)) in (0..).zip(elements) {
        add(&mut file, class, name, 0, f64::from(at));
    }
    file
}

fn add(file: &mut Author, class: &str, name: &str, storey: usize, x: f64) -> String {
    file.element(
        class,
        name,
        storey,
        Block([x, 0.0, 0.0], [1.0, 0.25, 3.0]),
        Material("Stone", [0.5; 3], 0.0),
        "$",
    )
}

/// The GlobalId that an [`Author`] gives to the object of this name.
fn id_of(name: &str) -> String {
    ifcfed_ifc::derive_global_id(name.as_bytes()).into()
}
