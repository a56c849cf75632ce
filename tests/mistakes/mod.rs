//! Ordinary acts leak nothing and move no ownership, and a mistake can be undone.

mod ownership;
mod rules;
mod undoing;

use crate::support::author::{Author, Block, Material};
use crate::support::{Server, User};

/// A file with walls, each as its name and its `Set.Property=text`s, with spaces between.
fn walls(walls: &[&str]) -> String {
    let mut file = Author::new("architect");
    for (at, wall) in (0..).zip(walls) {
        let mut words = wall.split(' ');
        let block = Block([f64::from(at), 0.0, 0.0], [1.0, 0.25, 3.0]);
        let element = file.element(
            "IFCWALL",
            words.next().unwrap(),
            0,
            block,
            Material("Stone", [0.5; 3], 0.0),
            "$",
        );
        let properties = Vec::from_iter(words.map(|word| word.split_once('.').unwrap()));
        for set in properties.chunk_by(|a, b| a.0 == b.0) {
            let values = set.iter().map(|(_, rest)| rest.split_once('=').unwrap());
            file.properties(
                &element,
                set[0].0,
                &Vec::from_iter(values.map(|(name, text)| (name, format!("IFCLABEL('{text}')")))),
            );
        }
    }
    file.finish()
}

fn id_of(name: &str) -> String {
    ifcfed_ifc::derive_global_id(name.as_bytes()).into()
}

/// Runs commands that must succeed, and gives all that they print.
#[track_caller]
fn said(user: &User, lines: &[&str]) -> String {
    lines
        .iter()
        .map(|line| user.exits(0, line))
        .map(|outcome| outcome.stdout + &outcome.stderr)
        .collect()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// Those of these texts that are in all that a party can get, once the parties are in step.
#[track_caller]
fn sees<'t>(parties: &[&Server], party: &Server, texts: &[&'t str]) -> Vec<&'t str> {
    parties.iter().chain(parties).for_each(|party| _ = party.ok("sync"));
    let all = party.run("extract -o -");
    assert!(all.code == 0 || all.stderr.contains("nothing to extract"), "{all:?}");
    texts.iter().copied().filter(|text| all.stdout.contains(&format!("'{text}'"))).collect()
}
