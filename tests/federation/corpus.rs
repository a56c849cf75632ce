//! Every model of the corpus, through a server and past IfcOpenShell.

use std::collections::BTreeMap;

use crate::support::{Project, corpus, files_below, python};

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_every_model_checks_in_exports_and_extracts() {
    let models = corpus("models");
    let project = Project::embedded();
    let mut manifest = Vec::new();
    for (number, source) in files_below(&models).iter().enumerate() {
        if !source
            .extension()
            .is_some_and(|extension| extension.to_string_lossy().to_lowercase().starts_with("ifc"))
        {
            continue;
        }
        // Models of one party are federated, and these must be judged apart.
        let party = project.party(&format!("party-{number}"));
        party.ok(&format!("checkin {source:?} --model model"));
        party.ok(&format!("export model -o export-{number}.ifc"));
        let mut counts = BTreeMap::<String, usize>::new();
        party
            .column("class", "IfcElement --local")
            .into_iter()
            .for_each(|class| *counts.entry(class).or_default() += 1);
        let commonest = counts
            .into_iter()
            .max_by_key(|(_, count)| *count)
            .map_or_else(|| "all".into(), |(class, _)| class);
        party.ok(&format!("extract --local --view {commonest} -o extract-{number}.ifc"));
        manifest.push((
            source.clone(),
            format!("export-{number}.ifc"),
            format!("extract-{number}.ifc"),
        ));
    }
    project.write("manifest.json", serde_json::to_vec(&manifest).unwrap());
    let status = python()
        .args(["-m", "judge_corpus", "manifest.json"])
        .current_dir(&project.folder)
        .status();
    assert!(status.unwrap().success());
}
