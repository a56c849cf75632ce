//! The demo, on the sample and on real files.

use std::path::{Path, PathBuf};

use super::on_both_stores;
use crate::support::{Project, corpus, files_below, judge};

on_both_stores!(
    the_sample_keeps_its_costs_private,
    #[ignore = "needs the corpus"]
    disciplines_of_the_corpus_give_one_file
);

fn demo(project: &Project, dir: &str, files: &[PathBuf]) -> serde_json::Value {
    let etcd = project
        .etcd
        .as_ref()
        .map_or_else(String::new, |etcd| format!("--etcd {}", etcd.urls().join(",")));
    let files: Vec<String> = files.iter().map(|file| format!("{file:?}")).collect();
    let done =
        project.exits(0, &format!("demo --exit --json --dir {dir} {etcd} {}", files.join(" ")));
    assert!(!files.is_empty() || !done.stderr.contains("warning"), "{}", done.stderr);
    serde_json::from_str(&done.stdout).unwrap()
}

fn the_sample_keeps_its_costs_private(project: Project) {
    let first = demo(&project, "sample", &[]);
    assert_eq!(
        first["parties"]
            .as_array()
            .unwrap()
            .iter()
            .map(|party| party["owns"].clone())
            .collect::<Vec<_>>(),
        [54, 22, 5]
    );
    assert_eq!(demo(&project, "sample", &[]), first, "a folder can be used again");
    judge::assert_valid(
        &project,
        &[
            "sample/architecture.ifc",
            "sample/structure.ifc",
            "sample/schedule.ifc",
            "sample/federated.ifc",
        ],
    );
    assert!(
        project.read("sample/architecture.ifc").contains("Cost_Estimate")
            && !project.read("sample/federated.ifc").contains("Cost_")
    );
    let script = "import ifcopenshell, ifcopenshell.geom as g\n\
                  model = ifcopenshell.open('sample/federated.ifc')\n\
                  shapes = [g.create_shape(g.settings(), e) for e in model.by_type('IfcBuildingElement')]\n\
                  print(sum(len(s.geometry.faces) > 0 for s in shapes), sum(len(t.OperatesOn[0].RelatedObjects) for t in model.by_type('IfcTask')))";
    assert_eq!(judge::python(&project, script), "51 16");
}

fn disciplines_of_the_corpus_give_one_file(project: Project) {
    let models = corpus("models");
    let mut disciplines = files_below(&models.join("pcert-ifc4"));
    disciplines.retain(|file| name(file).starts_with("Building-"));
    assert_eq!(demo(&project, "pcert", &disciplines)["parties"].as_array().unwrap().len(), 4);
    judge::assert_holds(
        &project,
        &["valid"],
        "pcert/federated.ifc",
        &disciplines.iter().map(Path::new).collect::<Vec<_>>(),
    );
}

fn name(file: &Path) -> String {
    file.file_name().unwrap().to_string_lossy().into_owned()
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_one_file_from_each_supplier_of_the_corpus_gives_one_file_on_both_stores() {
    let models = corpus("models");
    [Project::embedded(), Project::on_etcd()]
        .iter()
        .for_each(|project| federate_suppliers(project, &models));
}

fn federate_suppliers(project: &Project, models: &Path) {
    let mut suppliers = files_below(&models.join("schependomlaan/suppliers"));
    suppliers.dedup_by_key(|file| name(file).split(['-', '_']).next().unwrap().to_owned());
    assert_eq!(demo(project, "suppliers", &suppliers)["parties"].as_array().unwrap().len(), 9);
    let mut elements: Vec<String> = suppliers
        .iter()
        .flat_map(|file| project.column("global_id", &format!("IfcElement --file {file:?}")))
        .collect();
    elements.sort();
    elements.dedup();
    assert_eq!(project.column("global_id", "IfcElement --file suppliers/federated.ifc"), elements);
}
