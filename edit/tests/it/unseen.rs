//! Proposals from a party that sees only part of each object.

use std::collections::BTreeSet;

use ifcfed_edit::{Integrated, Proposal, Resolutions, Side};
use ifcfed_ifc::{Graph, Model};
use ifcfed_mvd::extract::{Kind, Pattern, Portion, extract};
use ifcfed_mvd::{Form, Limits, View, ViewSource};
use rand::prelude::*;

use crate::outside::corpus;
use crate::parties::*;
use crate::support::*;

const OBJECTS: [&str; 5] = ["wallA", "wallB", "doorType", "cost", "actor"];
const PATTERNS: [&str; 4] = ["Cost_*", "*.Price", "*.Margin", "Lining.LiningToPanelOffsetX"];
const CUTS: [&str; 5] = [
    "drop_attributes = ['Description', 'Tag', 'OwnerHistory', 'Name']",
    "drop_classes = ['IfcOpeningElement', 'IfcRelAssociatesClassification']",
    "drop_properties = ['*.Price']",
    "drop_geometry = true",
    "generalise = { IfcWall = 'IfcBuildingElement' }",
];

/// Each replaces a text that the file has once, if it has it at all.
const CHANGES: [(&str, &str); 17] = [
    (",2.51)", ",2.91)"),
    (",4.01,", ",4.91,"),
    (",1.52)", ",1.92)"),
    (",0.32)", ",0.92)"),
    (",0.11,", ",0.91,"),
    (",0.12,", ",0.93,"),
    (",0.13,", ",0.94,"),
    (",4.03,", ",4.93,"),
    ("'perimeter'", "'new perimeter'"),
    ("'rating'", "'new rating'"),
    ("'count'", "'new count'"),
    ("'height'", "'new height'"),
    ("'density'", "'new density'"),
    ("'maker'", "'new maker'"),
    ("'brick'", "'new brick'"),
    ("'Build-up'", "'New build-up'"),
    ("'Walls'", "'New walls'"),
];

/// The visible parts of sets that can be deleted, each with a text that goes with it.
const DELETIONS: [(&str, &str); 6] = [
    ("'Pset_Clay'", "density'"),
    ("'Pset_Slim'", "perimeter'"),
    ("'Parts'", "count'"),
    ("'Qto_Wall'", "'Length'"),
    ("'Pset_Oak'", "maker'"),
    ("'Lining'", ",0.14,"),
];

fn secrets() -> File {
    File(include_str!("../data/secrets.ifc").into())
}

fn markers(model: &Model) -> BTreeSet<String> {
    let file = File::of(model).0;
    let texts = file.split('\'').filter(|text| text.starts_with("MARK"));
    texts.chain(file.matches("7.77")).map(String::from).collect()
}

fn shown(model: &Model, hidden: Vec<Pattern>, cuts: &[&str]) -> Model {
    let text = format!("select = 'IfcWall'\n[reduce]\n{}", cuts.join("\n"));
    let view = View::compile(&ViewSource::new(Form::ViewFile, "cuts", &text), &Limits::default());
    extract(model, Portion { hidden, ..Portion::of_view(&view.unwrap(), model.ids()) }).unwrap()
}

fn all_hidden() -> Vec<Pattern> {
    let named = PATTERNS.iter().map(|pattern| pattern.parse().unwrap());
    named.chain(Kind::ALL.map(Pattern::kind)).collect()
}

fn propose(shown: &Model, edit: impl Fn(File) -> File) -> Proposal {
    let names = Vec::from_iter(OBJECTS.into_iter().filter(|name| shown.get(&id(name)).is_some()));
    let [mut result, _] = Party::new(&new_model(), &[shown]).edit(&names, edit);
    result.proposals.pop().expect("the edit changes something")
}

/// Accepts an edit of a view that hides all it can. That must give no conflict and lose nothing.
fn accepted(edit: impl Fn(File) -> File) -> Model {
    let owner = secrets().model();
    let result =
        accept(&owner, &propose(&shown(&owner, all_hidden(), &[]), edit), &Resolutions::default());
    assert_eq!((result.conflicts, markers(&result.model)), (vec![], markers(&owner)));
    File::of(&result.model).model()
}

/// The markers that the wall reaches.
fn on_wall(model: &Model) -> BTreeSet<String> {
    markers(&Checkout::of(model, &["wallA"]).base)
}

/// The markers that the wall loses by an edit.
fn lost(edit: impl Fn(File) -> File) -> Vec<String> {
    Vec::from_iter(&on_wall(&secrets().model()) - &on_wall(&accepted(edit)))
}

fn number(file: &File, mark: &str) -> String {
    file.line_with(mark).split('=').next().unwrap().to_owned()
}

#[test]
fn random_edits_of_random_views_keep_all_that_is_hidden() {
    let owner = secrets().model();
    for seed in 0..60 {
        let chance = &mut StdRng::seed_from_u64(seed);
        let hidden = all_hidden().into_iter().filter(|_| chance.random_bool(0.6)).collect();
        let cuts = Vec::from_iter(CUTS.into_iter().filter(|_| chance.random_bool(0.25)));
        let view = shown(&owner, hidden, &cuts);
        let seen = File::of(&view).0;
        let deleted =
            DELETIONS.into_iter().filter(|(set, _)| seen.contains(set) && chance.random_bool(0.2));
        let (sets, texts): (Vec<_>, Vec<_>) = deleted.unzip();
        let left = File::of(&File(seen).without(&sets).model().with_loose(None)).0;
        let changes =
            CHANGES.into_iter().filter(|(old, _)| left.contains(old) && chance.random_bool(0.4));
        let changes = Vec::from_iter(changes.chain([(".DOOR.", ".GATE.")]));
        let edit =
            |file: File| changes.iter().fold(file.without(&sets), |f, (old, new)| f.swap(old, new));
        let proposal = propose(&view, edit);
        for resolutions in [Resolutions::default(), Resolutions::prefer(Side::Theirs)] {
            let Integrated { conflicts, resolved, model, .. } =
                accept(&owner, &proposal, &resolutions);
            assert_eq!((conflicts, resolved), (vec![], vec![]), "seed {seed}");
            // What is set aside as unused does not count: each must still be where it was.
            let kept = markers(&Checkout::of_ids(&model, model.ids()).base);
            let missing = &(&markers(&owner) - &markers(&view)) - &kept;
            assert_eq!(missing, BTreeSet::new(), "seed {seed}");
            let file = File::of(&File::of(&model).model()).0;
            for (old, new) in &changes {
                assert!(file.contains(new) && !file.contains(old), "seed {seed}: {new}");
            }
            assert!(texts.iter().all(|text| !file.contains(text)), "seed {seed}");
            assert!(
                file.contains("IFCWALL('0wallA") && model.loose() == owner.loose(),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_deleted_set_keeps_its_hidden_properties() {
    let owner = secrets().model();
    let proposal =
        propose(&shown(&owner, all_hidden(), &[]), |file| file.without(&["'Pset_Mixed'"]));
    let result = accept(&owner, &proposal, &Resolutions::default());
    assert_eq!(
        (result.conflicts.len(), File::of(&result.model).0.contains("'rating'")),
        (0, false)
    );
    // That constraint is on a property that the author saw and deleted.
    assert_eq!(Vec::from_iter(&on_wall(&owner) - &on_wall(&result.model)), ["MARK limit"]);
}

#[test]
fn renaming_a_set_takes_nothing_hidden_to_the_new_name() {
    let owner = secrets().swap("(#67,#68)", "(#67,#68,#43)").model();
    let hidden = || Vec::from_iter(["Pset_*.Price", "Pset_*.Margin"].map(|p| p.parse().unwrap()));
    let view = shown(&owner, hidden(), &[]);
    let edit = |file: File| file.swap("'Pset_Clay'", "'Open'");
    let result = accept(&owner, &propose(&view, edit), &Resolutions::default());
    assert!(File::of(&result.model).0.contains("'Open'"));
    assert!(markers(&shown(&result.model, hidden(), &[])).is_subset(&markers(&view)));
    assert_eq!((result.conflicts, on_wall(&result.model)), (vec![], on_wall(&owner)));
}

#[test]
fn hidden_parts_follow_layers_and_items_that_move() {
    assert_eq!(
        lost(|file| {
            let [clay, wool] = [",0.11,", ",0.12,"].map(|mark| number(&file, mark));
            let air = "#900=IFCMATERIALLAYER($,0.05,$,$,$,$,$);";
            file.swap(&format!("(({clay},{wool})"), &format!("((#900,{wool},{clay})"))
                .swap(",0.12,", ",0.2,")
                .add(air)
        }),
        [""; 0]
    );
    assert_eq!(
        lost(|file| {
            let (solid, body) =
                (number(&file, ",2.51)"), file.line_with("'SweptSolid'").to_owned());
            let clipped = format!(
            "#900=IFCBOOLEANCLIPPINGRESULT(.DIFFERENCE.,{solid},#901);#901=IFCHALFSPACESOLID(#902,.F.);
            #902=IFCPLANE({});", number(&file, "IFCAXIS2PLACEMENT3D"));
            file.swap(&body, &body.replace(&solid, "#900")).add(&clipped)
        }),
        [""; 0]
    );
}

#[test]
fn another_material_or_profile_gets_nothing_hidden_and_the_old_one_is_kept_unused() {
    assert_eq!(lost(|file| file.swap("'Clay'", "'Steel'")), ["MARK clay price", "MARK library"]);
    assert_eq!(lost(|file| file.swap("'Slim'", "'Wide'")), ["MARK profile price"]);
    assert_eq!(lost(|file| file.without(&["IFCRELASSOCIATESMATERIAL"])).len(), 4);
}

#[test]
fn a_hidden_value_is_replaced_only_by_a_choice() {
    let owner = secrets().model();
    let view = shown(&owner, all_hidden(), &CUTS[..1]);
    let blind = [
        ("'Rating',$,IFCLABEL('rating')", "'Price',$,IFCLABEL('guess')", "MARK wall price"),
        ("'Density',$,IFCLABEL('density')", "'Price',$,IFCLABEL('guess')", "MARK clay price"),
        (",$,.SOLIDWALL.", ",'guess',.SOLIDWALL.", "MARK tag"),
        ("'Anonymous'", "'guess'", "MARK client"),
    ];
    for (old, new, marker) in blind {
        let proposal = propose(&view, |file| file.swap(old, new));
        let [conflict] = &accept(&owner, &proposal, &Resolutions::default()).conflicts[..] else {
            panic!("{marker}")
        };
        let choices = [(conflict.id.clone(), Side::Theirs)].into();
        for (resolutions, is_replaced) in [
            (Resolutions::prefer(Side::Theirs), false),
            (Resolutions { prefer: None, choices }, true),
        ] {
            let result = accept(&owner, &proposal, &resolutions);
            let file = File::of(&result.model).0;
            assert_eq!(
                (file.contains("guess"), file.contains(marker)),
                (is_replaced, !is_replaced),
                "{marker}"
            );
            assert_eq!(result.conflicts, []);
        }
    }
}

#[test]
fn a_change_of_what_the_author_saw_still_conflicts_and_loses_nothing_hidden() {
    let view = shown(&secrets().model(), all_hidden(), &[]);
    for (old, ours, theirs) in
        [(",0.11,", ",0.55,", ",0.66,"), (",2.51)", ",2.55)", ",2.66)"), ("'count'", "'a'", "'b'")]
    {
        let (owner, proposal) =
            (secrets().swap(old, ours).model(), propose(&view, |file| file.swap(old, theirs)));
        assert_eq!(accept(&owner, &proposal, &Resolutions::default()).conflicts.len(), 1);
        let model = accept(&owner, &proposal, &Resolutions::prefer(Side::Theirs)).model;
        assert!(File::of(&model).0.contains(theirs));
        assert_eq!(on_wall(&model), on_wall(&owner));
    }
}

#[test]
fn deleting_a_reduced_object_is_no_conflict() {
    let owner = secrets().model();
    let proposal = propose(&shown(&owner, all_hidden(), &CUTS), |file| file.without(&["0wallB"]));
    let result = accept(&owner, &proposal, &Resolutions::default());
    assert_eq!(
        (result.conflicts, lines(&result.diff)),
        (vec![], vec!["-B".into(), "-Hole".into()])
    );
}

#[test]
fn a_generalised_class_can_be_changed_but_its_enumeration_does_not_carry_over() {
    let owner = secrets().model();
    let view = shown(&owner, Vec::new(), &CUTS[4..]);
    let effect = |old: &str, new: &str| {
        let edit = |file: File| {
            let wall = file.line_with("0wallB").to_owned();
            file.swap(&wall, &wall.replace(old, new))
        };
        let result = accept(&owner, &propose(&view, edit), &Resolutions::default());
        assert_eq!(result.conflicts, []);
        lines(&result.diff)
    };
    assert_eq!(effect("IFCBUILDINGELEMENTPROXY", "IFCCOLUMN"), ["~B class"]);
    assert_eq!(effect("$);", ".COMPLEX.);"), [""; 0]);
}

#[test]
fn a_reduced_check_out_of_an_own_model_keeps_what_it_left_out() {
    let origin = secrets().model();
    let out = Checkout { base: shown(&origin, all_hidden(), &[]), selected: origin.ids(), origin };
    let edited = CHANGES.iter().fold(out.file(), |file, (old, new)| file.swap(old, new));
    let result = fold(&out.origin, &edited.model(), Some(out.as_base()));
    assert_eq!((result.conflicts, markers(&result.model)), (vec![], markers(&out.origin)));
    assert!(CHANGES.iter().all(|(_, new)| File::of(&result.model).0.contains(new)));
}

#[test]
fn a_made_up_owner_history_never_replaces_a_real_one() {
    let records = secrets()
        .0
        .lines()
        .take_while(|line| !line.starts_with("#20="))
        .collect::<Vec<_>>()
        .join("\n");
    let owner = File(
        records.replace("'IFC4'", "'IFC2X3'").replace("00',$,'House'", "00',#10,'House'")
            + "\nENDSEC;\nEND-ISO-10303-21;\n",
    )
    .add(
        "#20=IFCWALL('0wallA0000000000000000',#10,'A',$,$,$,$,$);
        #21=IFCMATERIAL('Clay');
        #22=IFCMATERIALLAYER(#21,0.11,$);
        #23=IFCRELASSOCIATESMATERIAL('1material0000000000000',#10,$,$,(#20),#22);
        #24=IFCPROPERTYSET('2set000000000000000000',#10,'Set',$,(#25));
        #25=IFCPROPERTYSINGLEVALUE('Rating',$,IFCLABEL('rating'),$);
        #26=IFCRELDEFINESBYPROPERTIES('1set000000000000000000',#10,$,$,(#20),#24);",
    );
    let edit = |file: File| file.swap("'A'", "'B'").swap("0.11", "0.2").swap("'Rating'", "'Grade'");
    let proposal = propose(&shown(&owner.model(), all_hidden(), &[]), edit);
    assert!(File::of(&proposal.edited).0.contains("Anonymous"));
    let result = accept(&owner.model(), &proposal, &Resolutions::default());
    assert_eq!((result.conflicts.len(), lines(&result.diff).len()), (0, 4));
    assert!(!File::of(&result.model).0.contains("Anonymous"));
}

/// Doubles the depth of each extrusion and the thickness of each layer.
fn thickened(file: File) -> File {
    let line = |line: &str| {
        let slot = [("=IFCEXTRUDEDAREASOLID(", 3), ("=IFCMATERIALLAYER(", 1)];
        let mut values = Vec::from_iter(line.split(',').map(String::from));
        if let Some((_, slot)) = slot.into_iter().find(|(keyword, _)| line.contains(keyword)) {
            let number = values[slot].trim_end_matches([')', ';']).to_owned();
            let doubled = format!("{:.9}", number.parse::<f64>().unwrap() * 2.0);
            values[slot] = values[slot].replace(&number, &doubled);
        }
        values.join(",") + "\n"
    };
    File(file.0.lines().map(line).collect())
}

#[test]
#[ignore = "needs the corpus"]
fn a_proposal_on_the_corpus_does_what_the_same_edit_of_the_whole_model_does() {
    for name in [
        "pcert-ifc4/Building-Architecture.ifc",
        "duplex/Duplex_A_20110907.ifc",
        "schedules/simple-house-rev1.ifc",
    ] {
        let model = read(corpus("models").join(name));
        let owner = Checkout::of_ids(&model, model.ids()).file().model();
        let hidden = all_hidden().into_iter().chain(["*.*e*".parse().unwrap()]).collect();
        let party = Party::new(&new_model(), &[&shown(&owner, hidden, &[])]);
        let [result, _] = party.edit_ids(owner.ids(), thickened);
        let result = accept(&owner, &result.proposals[0], &Resolutions::default());
        assert_eq!(result.conflicts, [], "{name}");
        assert_eq!(changes(&thickened(File::of(&owner)).model(), &result.model), [""; 0], "{name}");
    }
}
