//! What a view file leaves out of an extract.

use ifcfed_ifc::{Graph, Model};
use ifcfed_mvd::extract::{Portion, extract};

use super::support::*;
use crate::outside::corpus;

fn reduced(model: &Model, text: &str) -> ifcfed_mvd::Result<Model> {
    let view = view(text);
    extract(model, Portion::of_view(&view, select(model, &view)))
}

fn written(model: &Model, text: &str) -> String {
    let bytes = ifcfed_ifc::to_bytes(&reduced(model, text).expect("it is extracted"));
    String::from_utf8_lossy(&bytes.expect("it is written")).into()
}

#[test]
fn each_cut_removes_its_marker_and_no_other() {
    let markers =
        ["North side", "4321.", "F90", "IsExternal", "'Height'", "Plaster", "'O1'", "STANDARDCASE"];
    let cases = [
        ("drop_attributes = 'IfcWall.Description'", &["North side"][..]),
        ("drop_geometry = true", &["4321."]),
        ("drop_properties = '*.FireRating'", &["F90"]),
        ("drop_properties = 'Pset_*'", &["F90", "IsExternal"]),
        ("drop_classes = 'IfcElementQuantity'", &["'Height'"]),
        ("drop_classes = 'IfcOpeningElement'", &["'O1'"]),
        ("drop_classes = 'IfcRelAssociatesMaterial'", &["Plaster", "STANDARDCASE"]),
        ("generalise.IfcWallStandardCase = 'IfcWall'", &["STANDARDCASE"]),
    ];
    for (cut, gone) in cases {
        let file = written(&building(), &format!("select = 'IfcWall'\nreduce.{cut}"));
        assert_eq!(
            Vec::from_iter(markers.into_iter().filter(|marker| !file.contains(marker))),
            gone,
            "{cut}"
        );
    }
}

#[test]
fn generalising_gives_a_class_that_can_be_written() {
    let text = "select = 'IfcWall, IfcPipeSegment'\n\
                reduce.generalise = { IfcWall = 'IfcBuildingElement', IfcPipeSegment = 'IfcFlowSegment' }";
    let model = reduced(&building(), text).unwrap();
    assert_eq!(selected(&model, "IfcBuildingElementProxy"), "W1 W2 W3");
    assert_eq!(selected(&model, "IfcFlowSegment, !IfcPipeSegment, type=Copper"), "P1 P2");
    let error =
        reduced(&building(), "reduce.generalise.IfcWallType = 'IfcElementType'").unwrap_err();
    assert!(error.to_string().contains("abstract in IFC4"), "{error}");
}

#[test]
fn in_a_union_an_object_keeps_what_any_member_gives_it() {
    let text = "union = ['Name=W1', { select = 'IfcWall', reduce.drop_attributes = 'Tag' }]";
    assert_eq!(selected(&reduced(&building(), text).unwrap(), "IfcWall, Tag=NULL"), "W2 W3");
}

#[test]
#[ignore = "needs the corpus"]
fn reduced_extracts_of_corpus_models_stay_valid() {
    judge_reductions(&[
        "pcert-ifc4/Building-Architecture.ifc",
        "schependomlaan/suppliers/YTONG-Kavel_01.ifc",
    ]);
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_reduced_extracts_of_larger_corpus_models_stay_valid() {
    judge_reductions(&[
        "duplex/Duplex_A_20110907.ifc",
        "duplex/Duplex_Electrical_20121207.ifc",
        "single/AC20-FZK-Haus.ifc",
        "pcert-ifc4x3/Building-Structural.ifc",
        "schedules/simple-house-rev2.ifc",
    ]);
}

fn judge_reductions(models: &[&str]) {
    let cuts = [
        "drop_geometry = true\ndrop_attributes = ['Name', 'ObjectType', 'ElementType', 'Tag']\n\
         drop_properties = ['*.IsExternal', 'Qto_*']\ndrop_classes = ['IfcRelAssociatesMaterial', 'IfcSpace']",
        "drop_geometry = true\ngeneralise = { IfcElement = 'IfcElement', IfcWallType = 'IfcTypeProduct' }",
    ];
    let (folder, mut pairs) = (tempfile::tempdir().expect("the judge is set up"), Vec::new());
    for (m, name) in models.iter().enumerate() {
        let source = corpus("models").join(name);
        for (c, cut) in cuts.iter().enumerate() {
            let out = folder.path().join(format!("{m}-{c}.ifc"));
            std::fs::write(
                &out,
                written(&read_model(&source), &format!("select = 'IfcElement'\n[reduce]\n{cut}")),
            )
            .expect("the judge is set up");
            assert!(read_model(&out).ids_of(ifcfed_ifc::Class::IfcElement).len() > 5);
            pairs.push([out, source.clone()]);
        }
    }
    assert_no_less_valid(&pairs);
}
