//! Hiding everything at once in real models.

use std::path::{Path, PathBuf};

use ifcfed_ifc::Graph;
use ifcfed_mvd::extract::{Inventory, Kind, Pattern};

use super::samples::{hidden_from_all, patterns, written};
use crate::outside::corpus;
use crate::views::support::{assert_no_less_valid, read_model};

fn models_in(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(folder) => folder.flat_map(|entry| models_in(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter((path.extension() == Some("ifc".as_ref())).then(|| path.into())),
    }
}

/// The model's file with no kind of data, and with one property.
fn stripped(path: &Path) -> String {
    let only = Pattern::only(patterns(&["*.IsExternal"]));
    let hidden = Kind::ALL.map(Pattern::kind).into_iter().chain([only]).collect();
    let given = hidden_from_all(&read_model(path), hidden);
    let inventory = Inventory::new(&given);
    for contents in given.ids().iter().map(|id| inventory.of(id).unwrap()) {
        let mut names = contents.properties.iter().map(|(_, name)| name.to_lowercase());
        assert!(names.all(|name| name.ends_with("isexternal")), "{path:?} {contents:?}");
    }
    written(&given)
}

#[test]
#[ignore = "needs the corpus"]
fn no_person_and_no_other_kind_is_left() {
    let telling = regex::Regex::new(
        "=IFC(PERSON\\(|ORGANIZATION\\(|TELECOM|DOCUMENT|COSTVALUE|APPROVAL|METRIC|LIBRARY|CLASSIF|PRESENTATIONLAYER).*",
    );
    let (telling, models) = (telling.unwrap(), models_in(&corpus("models")));
    assert!(models.len() > 50);
    for path in models {
        for record in telling.find_iter(&stripped(&path)) {
            assert!(record.as_str().contains("($,'Anonymous',$,$,$"), "{path:?} {record:?}");
        }
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_what_is_left_is_no_less_valid() {
    let (folder, mut pairs) = (tempfile::tempdir().unwrap(), Vec::new());
    for (number, path) in models_in(&corpus("models")).into_iter().enumerate() {
        let out = folder.path().join(format!("{number}-{}", path.file_name().unwrap().display()));
        let file = stripped(&path);
        // IfcOpenShell reads no release candidate of a schema.
        if !file.contains("FILE_SCHEMA(('IFC4X3_RC") {
            std::fs::write(&out, file).unwrap();
            pairs.push([out, path]);
        }
    }
    assert!(pairs.len() > 50);
    assert_no_less_valid(&pairs);
}
