//! Real models, made one building through the command line.

use std::path::{Path, PathBuf};

use super::references::{ORDERS, split_and_join};
use super::settle;
use crate::support::{Project, User, corpus, files_below, python};

/// The corpus's models whose paths contain one of these, in that order.
fn models(patterns: &[&str]) -> Vec<PathBuf> {
    let all = files_below(&corpus("models"));
    let matching =
        |pattern| all.iter().filter(move |path| path.to_string_lossy().contains(pattern));
    patterns.iter().copied().flat_map(matching).cloned().collect()
}

fn as_options(files: &[PathBuf]) -> String {
    files.iter().map(|path| format!(" --file {path:?}")).collect()
}

/// What IfcOpenShell has against `out.ifc`.
fn findings(user: &User, checks: &str, sources: &[PathBuf]) -> String {
    let output = python()
        .args(["-m", "judge_combined", checks, "out.ifc"])
        .args(sources)
        .current_dir(&user.folder)
        .output()
        .unwrap();
    match output.status.success() {
        true => String::new(),
        false => {
            format!("failed: {}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()))
        }
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_duplex_in_metres_and_feet_across_parties() {
    let files = models(&["duplex/Duplex_A_20110907", "duplex/Duplex_Electrical"]);
    let project = Project::embedded();
    let parties = ["architect", "electrician"].map(|name| project.party(name));
    for (party, file) in parties.iter().zip(&files) {
        party.ok(&format!("checkin {file:?}"));
        party.ok("share add all --view all");
    }
    settle(&[&parties[0], &parties[1]]);
    for (party, schema) in parties.iter().zip(["", "--schema IFC4"]) {
        party.ok(&format!("extract {schema} -o out.ifc"));
        assert_eq!(
            project
                .names("'IfcProject + IfcBuildingStorey, Name=\"Level 1\"' --file out.ifc")
                .len(),
            2
        );
        assert_eq!(findings(&project, "valid,geometry", &files), "");
    }
    for view in [
        "'IfcElement, location=\"Level 1\"'",
        "'IfcFlowTerminal, /.*/.Offset>0.5'",
        "'IfcDoor, OverallHeight<2.1'",
    ] {
        let of_files = project.column("global_id", &format!("{view}{}", as_options(&files)));
        assert!(!of_files.is_empty(), "{view}");
        assert_eq!(parties[0].column("global_id", view), of_files, "{view}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_pcert_disciplines_give_one_storey() {
    let files = models(&["pcert-ifc4/Building-"]);
    let (user, _folder) = User::in_new_folder();
    user.ok(&format!("extract -o out.ifc{}", as_options(&files)));
    assert_eq!(user.names("IfcBuildingStorey --file out.ifc").len(), 1);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_schependomlaan_is_one_valid_file_with_every_element() {
    let files = models(&["architect-extracts/", "suppliers/"]);
    let (user, _folder) = User::in_new_folder();
    user.ok(&format!("extract -o out.ifc{}", as_options(&files)));
    assert_eq!(findings(&user, "valid,placements", &files), "");
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_duplex_split_in_three_joins_in_every_order() {
    let files = models(&["duplex/Duplex_A_20110907"]);
    let views = ["IfcSpatialStructureElement, IfcTypeObject", "IfcWall", "IfcElement, !IfcWall"];
    split_and_join(&std::fs::read_to_string(&files[0]).unwrap(), views, &ORDERS);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_every_ifc2x3_model_upgrades() {
    let files = models(&[""]);
    let (user, _folder) = User::in_new_folder();
    let extracts_as = |file: &Path, schema| {
        user.run(&format!("extract --file {file:?} --schema {schema} -o out.ifc")).code == 0
    };
    let (mut faults, mut count) = (Vec::new(), 0);
    for file in files.iter().filter(|file| extracts_as(file, "IFC2X3")) {
        assert!(extracts_as(file, "IFC4"), "{file:?}");
        let found = findings(&user, "valid,placements", std::slice::from_ref(file));
        faults.extend((!found.is_empty()).then(|| format!("{file:?} {found}")));
        count += 1;
    }
    println!("{count} models");
    assert!(count > 0 && faults.is_empty(), "{}", faults.join("\n"));
}
