//! Seeded edits on seeded views: integration must give exactly those edits.

use std::collections::BTreeSet;
use std::fs;

use ifcfed_edit::{Aspect, diff};
use ifcfed_ifc::placement::{self, DAffine3, DVec3};
use ifcfed_ifc::{Change, Class, Draft, Graph, Model, ObjectId, Ref, Scratch, Value};
use rand::prelude::*;

use crate::outside::{corpus, python};
use crate::support::*;

const MODELS: [&str; 4] = [
    "pcert-ifc4/Building-Architecture.ifc",
    "concurrent-edits/base.ifc",
    "schedules/simple-house-rev1.ifc",
    "schependomlaan/suppliers/YTONG-Kavel_01.ifc",
];

/// A class of the model, a sample of all its objects, or everything.
pub fn random_view(model: &Model, chance: &mut StdRng) -> Checkout {
    let ids = model.ids();
    let selected = match chance.random_range(0..5) {
        0 => ids,
        1 | 2 => model.ids_of(model.class_of(ids.choose(chance).unwrap()).unwrap()),
        _ => ids.choose_multiple(chance, 12).cloned().collect(),
    };
    Checkout::of_ids(model, selected)
}

/// The effect as `+id`, `-id` and `~id what`, without the edges that went with a deleted object.
fn effect(before: &Model, after: &Model) -> BTreeSet<String> {
    let found = diff(before, &File::of(after).model()).unwrap();
    let mut lines: BTreeSet<_> =
        found.added.iter().map(|object| format!("+{}", object.id)).collect();
    lines.extend(found.removed.iter().map(|object| format!("-{}", object.id)));
    for changed in &found.changed {
        for change in &changed.changes {
            let led_to_deleted = change.kind >= Aspect::Type
                && change.new.is_null()
                && found.removed.iter().any(|gone| change.old.to_string().contains(gone.id.key()));
            let subject = change.to_string().split(':').next().unwrap().to_owned();
            lines.extend((!led_to_deleted).then(|| format!("~{} {subject}", changed.object.id)));
        }
    }
    lines
}

fn world(model: &Model, id: &ObjectId) -> Option<DAffine3> {
    placement::world(&model.object(id).unwrap()?).unwrap()
}

/// Describes, renames or moves some of the selected objects.
fn edit_with_drafts(out: &Checkout, chance: &mut StdRng) -> (Model, BTreeSet<String>) {
    let store = Scratch::over([out.base.chunks().clone()]);
    let (mut changes, mut edits) = (Vec::new(), BTreeSet::new());
    for id in out.selected.choose_multiple(chance, 3) {
        let object = out.base.object(id).unwrap().unwrap();
        let mut draft = Draft::open(object.chunk());
        match object.node("ObjectPlacement").unwrap().filter(|_| chance.random()) {
            Some(old) => {
                let parent: Option<Ref> = old.get("PlacementRelTo").references().pop().cloned();
                let step = DAffine3::from_rotation_z(chance.random())
                    * DAffine3::from_translation(DVec3::ONE);
                let moved = placement::relative(&old).unwrap().unwrap() * step;
                let new = placement::add_local(&mut draft, parent, moved);
                draft.set(Draft::HEAD, "ObjectPlacement", new.into());
                edits.insert(format!("~{id} placement"));
            }
            None => {
                let attribute = ["Name", "Description"].choose(chance).unwrap();
                draft.set(Draft::HEAD, attribute, Value::text("edited"));
                edits.insert(format!("~{id} attribute {attribute}"));
            }
        }
        changes
            .push(Change::Put(draft.seal_object(Draft::HEAD, id.clone(), &store).unwrap().into()));
    }
    (out.base.clone().with_chunks(store).with_changes(changes), edits)
}

/// Checks the effect, and that each object lies where the edited file has it.
fn assert_gives(out: &Checkout, returned: &Model, edits: &BTreeSet<String>, case: &str) {
    let bases = [Some(out.as_base()), None];
    let deletes = edits.iter().any(|edit| edit.starts_with('-'));
    for base in bases.into_iter().take(if deletes { 1 } else { 2 }) {
        let result = fold(&out.origin, returned, base);
        assert_eq!(result.conflicts, [], "{case}");
        assert_eq!(effect(&out.origin, &result.model), *edits, "{case}\n{}", result.diff);
        for id in returned.ids_of(Class::IfcProduct) {
            if let Some((given, stored)) = world(returned, &id).zip(world(&result.model, &id)) {
                assert!(given.abs_diff_eq(stored, 1e-6), "{case}: {id} moved");
            }
        }
    }
}

fn the_house() -> Vec<(String, Model)> {
    vec![("house".into(), house().model())]
}

fn real(names: &[&str]) -> Vec<(String, Model)> {
    names.iter().map(|name| (name.to_string(), read(corpus("models").join(name)))).collect()
}

fn by_drafts(models: &[(String, Model)], seeds: u64) {
    for (name, model) in models {
        for seed in 0..seeds {
            let chance = &mut StdRng::seed_from_u64(seed);
            let out = random_view(model, chance);
            let (edited, edits) = edit_with_drafts(&out, chance);
            let returned = reexported(&File::of(&edited)).model();
            assert_gives(&out, &returned, &edits, &format!("{name}, seed {seed}"));
        }
    }
}

fn by_ifcopenshell(models: &[(String, Model)], seeds: u64) {
    let mut python = python();
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/edit_at_random.py"));
    let (folder, mut cases) = (tempfile::tempdir().unwrap(), Vec::new());
    for (name, model) in models {
        for seed in 0..seeds {
            let out = random_view(model, &mut StdRng::seed_from_u64(seed));
            let path = format!("{}/{}-{seed}.ifc", folder.path().display(), name.replace('/', "-"));
            let selected: Vec<&str> = out.selected.iter().map(ObjectId::global_id).collect();
            fs::write(&path, out.file().0).unwrap();
            fs::write(format!("{path}.selected"), selected.join("\n")).unwrap();
            python.arg(&path);
            cases.push((path, out));
        }
    }
    succeed(&mut python);
    let mut count = 0;
    for (path, out) in &cases {
        let edits = fs::read_to_string(format!("{path}.edits")).unwrap();
        let edits: BTreeSet<String> = edits.lines().map(Into::into).collect();
        assert_gives(out, &read(path), &edits, path);
        count += edits.len();
    }
    assert!(count > cases.len(), "only {count} edits were made");
    println!("{count} edits in {} check-outs", cases.len());
}

#[test]
fn edits_through_drafts_arrive_exactly() {
    by_drafts(&the_house(), 40);
}

#[test]
fn edits_by_ifcopenshell_arrive_exactly() {
    by_ifcopenshell(&the_house(), 20);
}

#[test]
#[ignore = "needs the corpus"]
fn edits_to_the_corpus_arrive_exactly() {
    let models = real(&MODELS);
    by_drafts(&models, 4);
    by_ifcopenshell(&models, 5);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_many_more_edits_to_the_corpus_arrive_exactly() {
    let large = [
        "duplex/Duplex_A_20110907.ifc",
        "single/AC20-FZK-Haus.ifc",
        "pcert-ifc4x3/Building-Hvac.ifc",
    ];
    let models = real(&[&MODELS[..], &large].concat());
    by_drafts(&models, 20);
    by_ifcopenshell(&models, 20);
}
