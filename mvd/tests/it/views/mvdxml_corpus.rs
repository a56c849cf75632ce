//! Official and third-party mvdXML files, with verdicts worked out from the models' records.

use ifcfed_ifc::Graph;
use ifcfed_mvd::{Limits, Report, RuleReport, View};

use super::support::*;
use crate::outside::corpus;

fn rule<'r>(report: &'r Report, name: &str) -> &'r RuleReport {
    let found = report.rules.iter().find(|rule| rule.name.starts_with(name));
    found.unwrap_or_else(|| panic!("there is no rule {name}"))
}

#[test]
#[ignore = "needs the corpus"]
fn every_view_loads_and_runs() {
    let folder = corpus("mvdxml");
    let mut files = files_below(folder);
    files.retain(|path| path.to_string_lossy().to_lowercase().ends_with("xml"));
    assert_eq!(files.len(), 21);
    let model = building();
    for path in files {
        let source = read_source(&path).unwrap();
        let view = View::compile(&source, &Limits::default()).unwrap_or_else(|e| panic!("{e}"));
        let (ids, report) = (select(&model, &view), report(&model, &source));
        match source.name.as_str() {
            "Example-CV104.xml" => assert_eq!(names(&model, &ids), "D1"),
            "ReferenceView_V1-2.mvdxml" => {
                assert_eq!(ids, model.ids());
                let typing = rule(&report, "IfcWall: Object Typing");
                assert_eq!((typing.passed, typing.failures[0].name.as_deref()), (2, Some("W3")));
                assert_eq!(
                    rule(&report, "IfcWall: Quantity Sets").failures[0].name.as_deref(),
                    Some("W2")
                );
            }
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn seven_walls_get_the_verdicts_that_their_properties_call_for() {
    let folder = corpus("mvdxml/xbim");
    let model = read_model(folder.join("mvdXML_ifc4_unit-test.ifc"));
    let report =
        report(&model, &read_source(&folder.join("mvdXMLUnitTestsforIFC4_2.mvdxml")).unwrap());
    let flag = "External flag : Predefined Properties for Walls";
    // The walls that pass, by the start of their GlobalIds; and how many the rule leaves out.
    let cases = [
        (format!("{flag} : External loadbearing wall"), "0piI", 6),
        (format!("{flag} : External shear wall"), "3moV", 6),
        (format!("{flag} : External wall"), "0piI 2B7F 3moV", 4),
        (format!("{flag} : Wall:"), "0piI 1LLm 1wpj 2B7F 3moV", 0),
        ("Component number".into(), "0piI 1wpj", 0),
        ("Height".into(), "0piI 2B7F", 0),
        ("Name".into(), "05fU 0piI 18F9 1wpj 2B7F", 0),
        // These two are excluded, so walls pass by lacking them.
        ("Width".into(), "0piI 18F9 1LLm 1wpj 3moV", 0),
        ("Component group".into(), "05fU 0piI 18F9 1LLm 3moV", 0),
    ];
    for (name, passing, not_applicable) in cases {
        let rule = rule(&report, &name);
        let own = Vec::from_iter(rule.passing.iter().map(|id| &id[..4])).join(" ");
        assert_eq!((&*own, rule.not_applicable), (passing, not_applicable), "{name}");
        assert_eq!(rule.passed + rule.failed + not_applicable, 7);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_window_is_selected_by_its_classification() {
    let folder = corpus("mvdxml/xbim");
    let source = read_source(&folder.join("MinimalWindow.mvdXML")).unwrap();
    let (model, view) = (
        read_model(folder.join("MinimalWindow.ifc")),
        View::compile(&source, &<_>::default()).unwrap(),
    );
    assert_eq!(names(&model, &select(&model, &view)), "Window #1");
    assert_eq!(report(&model, &source).summary.passed, 1);
    assert_eq!(select(&building(), &view), []);
}
