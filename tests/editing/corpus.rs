//! Real models through the commands.

use std::path::PathBuf;

use super::*;
use crate::support::{corpus, files_below, judge};

const VIEWS: [&str; 3] = ["all", "IfcWall", "'IfcSpace, IfcSlab, IfcFlowSegment, IfcTypeObject'"];
const BASES: [&str; 2] = ["", "--no-base"];

/// Each party's models are checked out with what the other parties share.
fn unedited_check_outs_change_nothing(parties: &[Vec<PathBuf>], bases: &[&str]) {
    let project = Project::embedded();
    let servers: Vec<Server> =
        (0..parties.len()).map(|at| project.party(&format!("party{at}"))).collect();
    for (server, files) in servers.iter().zip(parties) {
        for (at, file) in files.iter().enumerate() {
            server.ok(&format!("checkin {file:?} --model m{at}"));
        }
        if servers.len() > 1 {
            server.ok("share add all --view all");
            server.ok("sync");
        }
    }
    for (server, files) in servers.iter().zip(parties) {
        for (at, view) in (0..files.len()).flat_map(|at| VIEWS.map(|view| (at, view))) {
            server.ok(&format!("checkout --model m{at} --view {view} -o out.ifc"));
            for base in bases {
                let done = server.json(&format!("integrate out.ifc --model m{at} {base}"));
                assert_eq!(
                    done["stored"], false,
                    "{:?}, {view} {base}: {}",
                    files[at], done["diff"]
                );
            }
        }
    }
}

fn models(names: &[&str]) -> Vec<PathBuf> {
    names.iter().map(|name| corpus(&format!("models/{name}.ifc"))).collect()
}

#[test]
#[ignore = "needs the corpus"]
fn small_models_come_back_unchanged() {
    let files = models(&["pcert-ifc4/Building-Architecture", "pcert-ifc4/Building-Hvac"]);
    unedited_check_outs_change_nothing(
        &files.into_iter().map(|file| vec![file]).collect::<Vec<_>>(),
        &BASES,
    );
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_every_model_comes_back_unchanged() {
    let folder = corpus("models");
    unedited_check_outs_change_nothing(&[files_below(&folder)], &BASES);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_models_in_other_units_come_back_unchanged() {
    let files = models(&["duplex/Duplex_A_20110907", "duplex/Duplex_Electrical_20121207"]);
    // Without a base, each project gains the contexts that only the other has.
    unedited_check_outs_change_nothing(
        &files.into_iter().map(|file| vec![file]).collect::<Vec<_>>(),
        &BASES[..1],
    );
}

#[test]
#[ignore = "needs the corpus"]
fn real_revisions_are_compared_and_merged() {
    let folders = ["suppliers-other-revision", "suppliers"]
        .map(|at| format!("schependomlaan/{at}/YTONG-Kavel_01"));
    let exports = models(&[&folders[0], &folders[1]]);
    let (user, _folder) = User::in_new_folder();
    let diff = json_of(&user, 1, &format!("diff {:?} {:?}", exports[0], exports[1]));
    let counts =
        ["added", "removed", "matched", "changed"].map(|key| diff[key].as_array().unwrap().len());
    assert_eq!(counts, [20, 16, 108, 79]);

    let [base, ours, theirs, authors] =
        ["base", "edit-move-wall", "edit-add-window", "merged-move-wall+add-window"]
            .map(|name| corpus(&format!("models/concurrent-edits/{name}.ifc")));
    user.ok(&format!("merge {base:?} {ours:?} {theirs:?} -o merged.ifc"));
    judge::assert_holds(&user, &["same"], "merged.ifc", &[&authors]);
}
