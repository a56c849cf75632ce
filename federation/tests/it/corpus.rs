//! Real models.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use ifcfed_federation::{Federation, Options, Source, with_deferred_references};
use ifcfed_ifc::{Class, Draft, Graph, Model, ObjectId, ReadOptions, Scratch, Version};

use crate::kit::*;
use crate::outside::corpus;

const DUPLEX: [&str; 2] = ["duplex/Duplex_A_20110907", "duplex/Duplex_Electrical"];

/// The models whose paths contain one of these, in that order.
fn models(patterns: &[&str]) -> Checked<Vec<PathBuf>> {
    let (mut files, mut pending) = (BTreeSet::new(), vec![corpus("models")]);
    while let Some(folder) = pending.pop() {
        for entry in folder.read_dir()? {
            let path = entry?.path();
            if path.is_dir() { pending.push(path) } else { _ = files.insert(path) }
        }
    }
    let matching =
        |pattern| files.iter().filter(move |path| path.to_string_lossy().contains(pattern));
    Ok(patterns.iter().copied().flat_map(matching).cloned().collect())
}

fn open(paths: &[PathBuf], schema: Option<Version>) -> Checked<Federation> {
    let mut sources = Vec::new();
    for path in paths {
        sources.push(Source::new(
            path.to_string_lossy(),
            ifcfed_ifc::read_file(path, &ReadOptions::default())?.model,
        ));
    }
    Ok(Federation::new(sources, &Options { schema, ..Options::default() })?)
}

#[test]
#[ignore = "needs the corpus"]
fn duplex_in_metres_and_feet_is_one_building() -> Checked {
    let paths = models(&DUPLEX)?;
    let federation = open(&paths, Some(Version::Ifc4))?;
    let storeys = records(&federation, "IFCBUILDINGSTOREY")?;
    assert_eq!((storeys.len(), storeys.iter().filter(|s| s.contains("'Level 1'")).count()), (4, 1));
    judge(&federation, "valid,placements", &paths)
}

#[test]
#[ignore = "needs the corpus"]
fn the_pcert_disciplines_give_one_storey() -> Checked {
    let paths = models(&["pcert-ifc4/Building-", "pcert-ifc4x3/Building-Hvac"])?;
    let federation = open(&paths, None)?;
    assert_eq!(federation.ids_of(Class::IfcBuildingStorey).len(), 1);
    judge(&federation, "valid,placements", &paths)
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_duplex_geometry_stays_in_place() -> Checked {
    let mut paths = models(&DUPLEX)?;
    judge(&open(&paths, None)?, "valid,geometry", &paths)?;
    paths.reverse();
    judge(&open(&paths, Some(Version::Ifc4))?, "valid,geometry", &paths)
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_suppliers_geometry_stays_in_place_in_feet() -> Checked {
    let patterns = ["revisions/10R", "MULTICOM-balkons", "suppliers/GEELEN-Dakvloer", "XELLA-3e"];
    let paths = models(&patterns)?;
    judge(&open(&paths, None)?, "valid,geometry", &paths)
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_schependomlaan_is_one_valid_building() -> Checked {
    let paths = models(&["architect-extracts/", "suppliers/"])?;
    let federation = open(&paths, None)?;
    assert_eq!(
        [Class::IfcSite, Class::IfcBuilding].map(|class| federation.ids_of(class).len()),
        [1, 1]
    );
    judge(&federation, "valid,placements", &paths)
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_every_ifc2x3_model_upgrades() -> Checked {
    let mut faults = Vec::new();
    for path in models(&[""])?.chunks(1) {
        if open(path, None)?.header().version() == Version::Ifc2x3 {
            for schema in [Version::Ifc4, Version::Ifc4x3] {
                let verdict = judge(&open(path, Some(schema))?, "valid,placements", path);
                faults.extend(verdict.err().map(|fault| format!("{path:?} to {schema}: {fault}")));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

type Edge = (ObjectId, Class, ObjectId);

/// Every relationship between two objects, as often as it is stated.
fn edges(graph: &dyn Graph) -> Checked<Vec<Edge>> {
    let mut edges = Vec::new();
    for id in graph.ids() {
        for held in graph.object(&id)?.ok_or("unlisted")?.attached(Class::IfcRelationship)? {
            let ends = held.references().filter_map(|end| end.object().cloned());
            edges.extend(ends.map(|end| (id.clone(), held.class(), end)));
        }
    }
    edges.sort();
    Ok(edges)
}

/// The project and every third object, without the relationships that lead to others.
fn third(whole: &Model, which: usize) -> Checked<Model> {
    let ids = whole.ids().into_iter().enumerate();
    let own: BTreeSet<ObjectId> = ids
        .filter(|(at, id)| at % 3 == which || whole.is_a(id, Class::IfcProject))
        .map(|(_, id)| id)
        .collect();
    let (store, mut entries) = (Scratch::over([whole.chunks().clone()]), Vec::new());
    for id in &own {
        let object = whole.object(id)?.ok_or("unlisted")?;
        let mut draft = Draft::open(object.chunk());
        for (_, attachment) in object.attachments() {
            let held = object.follow(&attachment.target)?.ok_or("unheld")?;
            if held.references().any(|end| end.object().is_some_and(|end| !own.contains(end))) {
                draft[Draft::HEAD].attachments.retain(|kept| *kept != attachment);
            }
        }
        entries.push(Arc::new(draft.seal_object(Draft::HEAD, id.clone(), &store)?));
    }
    Ok(Model::new(whole.header().clone(), entries, store))
}

#[test]
#[ignore = "needs the corpus"]
fn a_model_split_in_three_joins_in_any_order() -> Checked {
    let paths = models(&DUPLEX[..1])?;
    let whole = ifcfed_ifc::read_file(&paths[0], &ReadOptions::default())?.model;
    let mut parts = Vec::new();
    for which in 0..3 {
        let part = with_deferred_references(&whole, third(&whole, which)?)?;
        parts.push(Source::new(which.to_string(), written(&part)?));
    }
    let expected = edges(&whole)?;
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        for arrived in [2, 3] {
            let sources = order[..arrived].iter().map(|at| parts[*at].clone()).collect();
            let federation = Federation::new(sources, &Options::default())?;
            let is_closed = federation.references()?.iter().all(|r| r.resolved_in.is_some());
            assert_eq!(is_closed, arrived == 3);
            assert_eq!(edges(&written(&federation)?)? == expected, arrived == 3);
        }
    }
    Ok(())
}
