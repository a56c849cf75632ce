//! Selectors on real models, judged by IfcOpenShell.

use super::support::*;
use crate::outside::{corpus, python};

const MODELS: [&str; 5] = [
    "duplex/Duplex_A_20110907.ifc",
    "single/AC20-FZK-Haus.ifc",
    "pcert-ifc4/Building-Architecture.ifc",
    "pcert-ifc4x3/Building-Hvac.ifc",
    "schedules/simple-house-rev2.ifc",
];

const SELECTORS: [&str; 42] = [
    "IfcWall",
    "IfcElement, ! IfcWall, ! IfcOpeningElement",
    "IfcWall, IfcSlab + IfcSpace",
    "IfcTypeProduct",
    "IfcTask, Name*=a",
    "2O2Fr$t4X7Zf8NOew3FLOH, IfcSite",
    "Name=/(?i).*wall/",
    "IfcProduct, Name!=NULL, Description=NULL",
    "IfcElement, Name*=\"Wall\"",
    "IfcElement, Name!*=e",
    "IfcSlab, PredefinedType=FLOOR",
    "IfcElement, PredefinedType!=NULL",
    "IfcDoor, IfcWindow, OverallHeight>=2",
    "IfcBuildingStorey, Elevation>0, Elevation<\"3.2\"",
    "IfcWall, Pset_WallCommon.IsExternal=TRUE",
    "IfcWall, Pset_WallCommon.IsExternal!=TRUE",
    "Pset_WallCommon.LoadBearing=FALSE",
    "IfcDoor, Pset_DoorCommon.FireRating!=NULL",
    "IfcWall, Pset_WallCommon.ThermalTransmittance<=\"0.4\"",
    "/Pset_.*Common/.IsExternal=TRUE",
    "IfcWall, /.*BaseQuantities/.Length>4",
    "IfcWall, Pset_WallCommon./Load.*/=TRUE",
    "\"PSet_Revit_Constraints\".\"Base Constraint\"=\"Level 1\"",
    "type=/.*[0-9]/",
    "IfcElement, type*=a",
    "IfcElement, type=NULL",
    "material=/.*[Cc]oncrete/",
    "IfcElement, material=Holz",
    "IfcElement, material=\"Masonry - Brick\"",
    "classification=/.*/",
    "location=\"Level 1\"",
    "IfcElement, location=Erdgeschoss + IfcElement, location=\"00 groundfloor\"",
    "IfcElement, location!=\"Level 2\"",
    "location=/A10.*/",
    "parent=\"Level 2\"",
    "IfcElement, parent=/Basic Wall|Wand/",
    "group=/.*/",
    "IfcSpace, group!=/house/",
    "query:\"storey.Name\"=/Level 1|Dach|00/",
    "IfcElement, query:\"materials.count\">1",
    "IfcWall, query:\"material.Name\"*=a, query:z<1",
    "IfcTypeProduct, query:\"types.count\">1",
];

#[test]
#[ignore = "needs the corpus"]
fn selectors_agree_with_ifcopenshell_on_the_corpus_with_any_number_of_threads() {
    let jobs = MODELS.map(|name| (corpus("models").join(name), &SELECTORS[..]));
    let mut judge = python();
    judge.args(["-c", include_str!("judge_selectors.py"), &serde_json::to_string(&jobs).unwrap()]);
    let output = judge.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let judged: Vec<Vec<Vec<String>>> = serde_json::from_slice(&output.stdout).unwrap();

    let pools = [1, 4].map(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().unwrap());
    let (views, mut differing) = (SELECTORS.map(view), Vec::new());
    for ((path, _), expected) in jobs.iter().zip(&judged) {
        let model = read_model(path);
        for (view, expected) in views.iter().zip(expected) {
            let [one, many] = pools.each_ref().map(|pool| pool.install(|| select(&model, view)));
            assert_eq!(one, many);
            if one.iter().map(|id| id.global_id()).ne(expected) {
                let (text, own, judge) = (&view.source().text, one.len(), expected.len());
                differing.push(format!("{text} on {}: {own}, not {judge}", path.display()));
            }
        }
    }
    assert!(differing.is_empty(), "{differing:#?}");
    for (place, selector) in SELECTORS.iter().enumerate() {
        assert!(judged.iter().any(|model| !model[place].is_empty()), "{selector} tests nothing");
    }
}
