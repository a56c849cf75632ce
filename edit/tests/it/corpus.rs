//! Real models.

use std::fs;
use std::path::{Path, PathBuf};

use ifcfed_edit::{Aspect, Base, Integration, Others, Resolutions, Side, diff, integrate, merge};
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Change, Class, Graph, Model, ObjectId, derive_global_id};
use rand::prelude::*;

use crate::outside::{corpus, python};
use crate::random::random_view;
use crate::support::*;

const EDITS: [&str; 7] =
    ["add-window", "extension", "move-wall", "rabbits", "roof-framing", "table-data", "tower"];

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.flat_map(|p| if p.is_dir() { files_below(&p) } else { vec![p] }).collect();
    files.sort();
    files
}

fn judge(check: &str, out: &Model, sources: &[PathBuf]) {
    let file = tempfile::Builder::new().suffix(".ifc").tempfile().unwrap();
    fs::write(&file, File::of(out).0).unwrap();
    succeed(python().args(["-m", "ifc_compare", check]).arg(file.path()).args(sources));
}

/// Checks that a re-export is no change, nor an unedited check-out; gives the share of right pairs.
fn check_round_trips(path: &Path) -> (usize, usize) {
    let (model, name) = (read(path), path.display());
    let file = File::of(&model);
    assert_eq!(lines(&diff(&model, &reexported(&file).model()).unwrap()), [""; 0], "{name}");
    for seed in 0..3 {
        let out = random_view(&model, &mut StdRng::seed_from_u64(seed));
        let returned = reexported(&out.file()).model();
        for base in [Some(out.as_base()), None] {
            let result = fold(&model, &returned, base);
            let case = format!("{name}, seed {seed}, base: {}\n{}", base.is_some(), result.diff);
            assert!(result.changes.is_empty() && result.conflicts.is_empty(), "{case}");
        }
    }
    let found = diff(&model, &renewed(&file, |_| true).model()).unwrap();
    let is_right = |m: &&ifcfed_edit::Match| {
        m.to.global_id() == derive_global_id(m.from.global_id().as_bytes())
    };
    (found.matched.iter().filter(is_right).count(), model.len())
}

fn check_files(largest: u64) {
    let corpus = corpus("models");
    let (mut right, mut all) = (0, 0);
    for path in files_below(&corpus).iter().filter(|path| path.metadata().unwrap().len() <= largest)
    {
        let (paired, objects) = check_round_trips(path);
        if paired < objects {
            println!("{}: {paired} of {objects} pair correctly", path.display());
        }
        (right, all) = (right + paired, all + objects);
    }
    println!("{right} of {all} pair correctly");
    assert!(right * 100 >= all * 99 && all > 0);
}

#[test]
#[ignore = "needs the corpus"]
fn small_models_survive_reexport_check_out_and_renewed_ids() {
    check_files(40_000);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_all_models_survive_reexport_check_out_and_renewed_ids() {
    check_files(u64::MAX);
}

/// The counts were checked with IfcOpenShell, for each object and each thing that changed in it.
#[test]
#[ignore = "needs the corpus"]
fn real_revisions_give_the_checked_diffs() {
    let corpus = corpus("models");
    let ytong = ["suppliers-other-revision", "suppliers"]
        .map(|at| format!("schependomlaan/{at}/YTONG-Kavel_01"));
    let duplex = ["20110505", "20110907"].map(|day| format!("duplex/Duplex_A_{day}"));
    for (names, expected) in
        [(ytong, [20, 16, 108, 79, 54, 0, 0]), (duplex, [13, 0, 39, 241, 15, 8, 729])]
    {
        let [before, after] = names.map(|name| read(corpus.join(name + ".ifc")));
        let found = diff(&before, &after).unwrap();
        let all = || found.changed.iter().flat_map(|changed| &changed.changes);
        let by_kind = [Aspect::Geometry, Aspect::Placement, Aspect::Property]
            .map(|k| all().filter(|c| c.kind == k).count());
        let objects =
            [found.added.len(), found.removed.len(), found.matched.len(), found.changed.len()];
        assert_eq!([&objects[..], &by_kind].concat(), expected);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_merge_agrees_with_the_authors_own() {
    let corpus = corpus("models");
    let path = |name: &str| corpus.join(format!("concurrent-edits/{name}.ifc"));
    let [base, ours, theirs] =
        ["base", "edit-move-wall", "edit-add-window"].map(|name| read(path(name)));
    let authors = path("merged-move-wall+add-window");
    for (ours, theirs) in [(&ours, &theirs), (&theirs, &ours)] {
        let result = merge(&base, ours, theirs, &Resolutions::default()).unwrap().model.unwrap();
        assert_eq!(changes(&read(&authors), &result), [""; 0]);
        judge("same", &result, std::slice::from_ref(&authors));
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_every_pair_of_edits_merges_to_a_valid_file() {
    let corpus = corpus("models");
    let base = read(corpus.join("concurrent-edits/base.ifc"));
    let paths = EDITS.map(|name| corpus.join(format!("concurrent-edits/edit-{name}.ifc")));
    let edits = paths.each_ref().map(read);
    for (a, b) in (0..EDITS.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let merged = merge(&base, &edits[a], &edits[b], &Resolutions::prefer(Side::Ours)).unwrap();
        let mirrored =
            merge(&base, &edits[b], &edits[a], &Resolutions::prefer(Side::Theirs)).unwrap();
        merged
            .resolved
            .iter()
            .for_each(|conflict| println!("{} {}: {conflict}", EDITS[a], EDITS[b]));
        let result = merged.model.unwrap();
        assert_eq!(changes(&result, &mirrored.model.unwrap()), [""; 0]);
        let mut both = [a, b].map(|side| changes(&base, &edits[side])).concat();
        let mut found = changes(&base, &result);
        for lines in [&mut both, &mut found] {
            lines.sort();
            lines.dedup();
        }
        assert!(found == both || !merged.resolved.is_empty(), "{} {}", EDITS[a], EDITS[b]);
        assert_eq!(result.ids_of(Class::IfcProject).len(), 1);
        judge("valid", &result, &[paths[a].clone(), paths[b].clone()]);
    }
}

const VARIED: [&str; 6] = [
    "duplex/Duplex_A_20110907.ifc",
    "duplex/Duplex_Electrical_20121207.ifc",
    "single/AC20-FZK-Haus.ifc",
    "schedules/simple-house-rev1.ifc",
    "pcert-ifc4x3/Building-Structural.ifc",
    "schependomlaan/suppliers/XELLA-3e_verdieping.ifc",
];

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_a_check_out_that_returns_in_other_units_changes_nothing() {
    let corpus = corpus("models");
    for name in VARIED {
        let model = read(corpus.join(name));
        let schema = format!("('{}')", model.header().schema);
        let centimetres = house().swap("$,.METRE.", ".CENTI.,.METRE.").swap("('IFC4')", &schema);
        let project = centimetres.swap("(#4),#2", "$,#2").model();
        let out = Checkout::of_ids(&model, model.ids_of(Class::IfcElement));
        let returned = File::of(&ifcfed_federation::rescale(&out.base, &project).unwrap()).model();
        for base in [Some(out.as_base()), None] {
            let result = fold(&model, &returned, base);
            assert!(result.changes.is_empty(), "{name}\n{}", result.diff);
        }
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_deletions_and_stand_ins_leave_valid_files() {
    let corpus = corpus("models");
    for name in VARIED {
        let (sources, chance) = ([corpus.join(name)], &mut StdRng::seed_from_u64(1));
        let model = read(&sources[0]);
        let some = model.ids_of(Class::IfcElement).choose_multiple(chance, 12).cloned().collect();
        let out = Checkout::of_ids(&model, some);
        let removals = out.selected.iter().cloned().map(Change::Remove);
        let returned = File::of(&out.base.clone().with_changes(removals)).model();
        let result = fold(&model, &returned, Some(out.as_base()));
        assert!(out.selected.iter().all(|id| result.model.get(id).is_none()));
        judge("valid", &result.model, &sources);

        let file = out.file();
        let number = |id: &ObjectId| file.line_with(id.global_id()).split('=').next().unwrap();
        let members = out.selected.iter().map(number).collect::<Vec<_>>().join(",");
        let history = file.line_with("IFCPROJECT(").split(',').nth(1).unwrap();
        let returned = &file.clone().add(&format!(
            "#9000000=IFCGROUP('0lot000000000000000000',{history},'Lot',$,$);
             #9000001=IFCRELASSIGNSTOGROUP('1lot000000000000000000',{history},$,$,({members}),$,#9000000);"
        )).model();
        let owner_of = &|id: &ObjectId| model.get(id).map(|_| "architect".to_owned());
        let (current, resolutions) = (&new_model(), &Resolutions::default());
        let others = Some(Others { graph: &model, owner_of });
        let result =
            integrate(&Integration { current, returned, base: None, others, resolutions }).unwrap();
        assert_eq!(
            (result.foreign, result.diff.changed.len()),
            (vec![], out.selected.len()),
            "{name}"
        );
        judge("valid", &result.model, &sources);
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_integrating_a_whole_revision_gives_that_revision() {
    let corpus = corpus("models");
    let pairs = [
        ["duplex/Duplex_A_20110505", "duplex/Duplex_A_20110907"],
        ["schedules/simple-house-rev1", "schedules/simple-house-rev3"],
        ["revisions/09F_Exterior_walls_details", "revisions/11R_Exterior_walls_details"],
        ["concurrent-edits/merged-all", "concurrent-edits/base"],
        [
            "schependomlaan/suppliers-other-revision/YTONG-Kavel_01",
            "schependomlaan/suppliers/YTONG-Kavel_01",
        ],
    ];
    for names in pairs {
        let [old, new] = names.map(|name| read(corpus.join(format!("{name}.ifc"))));
        let result =
            fold(&old, &new, Some(Base { model: &old, selected: &old.ids(), origin: Some(&old) }));
        let mut left = changes(&new, &result.model);
        if Units::of(&old).unwrap() != Units::of(&new).unwrap() {
            left.retain(|line| !line.ends_with("UnitsInContext") && !line.ends_with("Contexts"));
        }
        assert_eq!(left, [""; 0], "{names:?}");
    }
}
