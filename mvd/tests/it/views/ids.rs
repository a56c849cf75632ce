//! IDS as a specification and as a view.

use ifcfed_ifc::Model;
use ifcfed_mvd::{Limits, Report, Spec, Status};

use super::support::*;
use crate::outside::corpus;

pub fn ids(applicability: &str, requirements: &str) -> String {
    format!(
        "<ids xmlns='http://standards.buildingsmart.org/IDS' xmlns:xs='http://www.w3.org/2001/XMLSchema'>\n\
         <specifications><specification name='Rule' ifcVersion='IFC4'>\n\
         <applicability>{applicability}</applicability>\n<requirements>{requirements}</requirements>\
         </specification></specifications></ids>"
    )
}

/// A simple value; or a restriction, written as `facet=value;facet=value`.
fn value(tag: &str, text: &str) -> String {
    let parts = text.split(';').filter_map(|part| part.split_once('='));
    match String::from_iter(parts.map(|(facet, value)| format!("<xs:{facet} value='{value}'/>"))) {
        _ if text.is_empty() => String::new(),
        parts if parts.is_empty() => format!("<{tag}><simpleValue>{text}</simpleValue></{tag}>"),
        parts => format!("<{tag}><xs:restriction>{parts}</xs:restriction></{tag}>"),
    }
}

pub fn entity(name: &str, predefined: &str) -> String {
    format!("<entity>{}{}</entity>", value("name", name), value("predefinedType", predefined))
}

fn attribute(name: &str, wanted: &str) -> String {
    format!("<attribute>{}{}</attribute>", value("name", name), value("value", wanted))
}

pub fn property(set: &str, name: &str, data_type: &str, wanted: &str) -> String {
    let parts = [value("propertySet", set), value("baseName", name), value("value", wanted)];
    format!("<property dataType='{data_type}'>{}</property>", parts.concat())
}

fn check(model: &Model, applicability: &str, requirements: &str) -> Report {
    report(model, &source(&ids(applicability, requirements)).expect("it is IDS"))
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_cases_give_their_expected_results() {
    let mut cases = files_below(corpus("ids"));
    cases.retain(|path| path.extension().is_some_and(|extension| extension == "ids"));
    assert_eq!(cases.len(), 220);
    cases.retain(|path| {
        let report = report(&read_model(path.with_extension("ifc")), &read_source(path).unwrap());
        report.passed != path.file_name().unwrap().to_string_lossy().starts_with("pass")
    });
    assert!(cases.is_empty(), "{cases:#?}");
}

#[test]
fn each_kind_of_property_is_compared_by_its_own_rule() {
    let length = |low, high, set| {
        let bound =
            |n: &str| if n.is_empty() { "$".into() } else { format!("IFCLENGTHMEASURE({n})") };
        format!("IFCPROPERTYBOUNDEDVALUE('P',$,{},{},$,{})", bound(high), bound(low), bound(set))
    };
    let range = "minExclusive=2;maxInclusive=5";
    let table = "IFCPROPERTYTABLEVALUE('P',$,(IFCLABEL('X')),(IFCLENGTHMEASURE(1000.)),$,$,$,$)";
    let list = "IFCPROPERTYLISTVALUE('P',$,(IFCINTEGER(3),IFCINTEGER(9)),$)";
    let label = "IFCPROPERTYSINGLEVALUE('P',$,IFCLABEL('^a$'),$)";
    let cases: [(&str, &str, &str, bool); 23] = [
        (&length("3000.", "5000.", ""), "", range, true),
        (&length("2000.", "3000.", ""), "", range, false),
        (&length("", "4000.", ""), "", range, false),
        (&length("3000.", "", ""), "", "minInclusive=3", true),
        (&length("3000.", "", ""), "", "maxInclusive=4", false),
        (&length("2000.", "4000.", ""), "", "3", true),
        (&length("1000.", "5000.", "3000."), "", "3", true),
        (&length("1000.", "5000.", "3000."), "", "2", false),
        (&length("", "", ""), "", "", false),
        (table, "IFCLENGTHMEASURE", "1", true),
        (table, "IFCLABEL", "1", false),
        (list, "IFCINTEGER", "9", true),
        (list, "IFCINTEGER", range, false),
        ("IFCPROPERTYSINGLEVALUE('P',$,IFCLENGTHMEASURE(2.),#9)", "", "2", true),
        ("IFCPROPERTYSINGLEVALUE('P',$,IFCLENGTHMEASURE(2300.),$)", "", "maxInclusive=2.3", true),
        ("IFCPROPERTYSINGLEVALUE('P',$,IFCMASSMEASURE(2.),$)", "IFCTIMEMEASURE", "2", false),
        ("IFCPROPERTYSINGLEVALUE('P',$,IFCBOOLEAN(.F.),$)", "IFCBOOLEAN", "false", true),
        ("IFCPROPERTYREFERENCEVALUE('P',$,$,$)", "", "", false),
        ("IFCCOMPLEXPROPERTY('P',$,'Use',(#8))", "", "", false),
        (label, "IFCLABEL", "pattern=^a$", true),
        (label, "IFCLABEL", "pattern=.[a-z-[b]].", true),
        (label, "IFCLABEL", "pattern=.[a-z-[a]].", false),
        (label, "IFCLABEL", r"pattern=\I\i\p{IsBasicLatin}", true),
    ];
    for (record, data_type, wanted, expected) in cases {
        let model = model(
            "IFC4",
            &format!(
                "#1=IFCPROJECT(G,$,$,$,$,$,$,$,#2);\n#2=IFCUNITASSIGNMENT((#3));
             #3=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.);\n#9=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);
             #5=IFCPROPERTYSET(G,$,'S',$,(#7));\n#6=IFCRELDEFINESBYPROPERTIES(G,$,$,$,(#1),#5);
             #7={record};\n#8=IFCPROPERTYSINGLEVALUE('P',$,IFCLABEL('x'),$);"
            ),
        );
        let report =
            check(&model, &entity("IFCPROJECT", ""), &property("S", "P", data_type, wanted));
        assert_eq!(report.passed, expected, "{record} as {data_type} {wanted}");
    }
}

#[test]
fn each_facet_has_each_cardinality() {
    let material = |wanted| format!("<material>{}</material>", value("value", wanted));
    let classified = |system, code| {
        format!(
            "<classification>{}{}</classification>",
            value("value", code),
            value("system", system)
        )
    };
    let external = property("Pset_WallCommon", "IsExternal", "IFCBOOLEAN", "true");
    // The walls that pass when the facet is required, and when it is optional.
    let cases = [
        (attribute("Description", "North side"), "W1", "W1 W2 W3"),
        (attribute("Tag", "enumeration=B;enumeration=C"), "W3", "W3"),
        (attribute("ObjectPlacement", ""), "W1", "W1 W2 W3"),
        (attribute("ObjectPlacement", "x"), "", "W2 W3"),
        (attribute("ElementType", ""), "", "W1 W2 W3"),
        (external, "W1", "W1 W3"),
        (property("Qto_WallBaseQuantities", "Height", "IFCAREAMEASURE", ""), "", "W2"),
        (property("Qto_WallBaseQuantities", "Height", "", "2.400003"), "W1 W3", "W1 W2 W3"),
        (property("Qto_WallBaseQuantities", "Height", "", "2.400004"), "", "W2"),
        (material("masonry"), "W1 W2 W3", "W1 W2 W3"),
        (material("Plaster"), "W3", "W3"),
        (classified("Codes", "pattern=21.*"), "W1", "W1 W2 W3"),
        (classified("Codes", "22"), "", "W2 W3"),
        (classified("Other", "22"), "", "W1 W2 W3"),
    ];
    let (model, walls) = (building(), entity("pattern=IFCWALL(STANDARDCASE)?", ""));
    for (facet, required, optional) in cases {
        let passing = |cardinality| {
            let facet = facet.replacen('>', &format!(" cardinality='{cardinality}'>"), 1);
            let ids = check(&model, &walls, &facet).rules.remove(0).passing;
            names(&model, &Vec::from_iter(ids.iter().map(|id| ifcfed_ifc::ObjectId::new(id))))
        };
        let others =
            Vec::from_iter(["W1", "W2", "W3"].into_iter().filter(|w| !required.contains(w)))
                .join(" ");
        assert_eq!(
            ["required", "optional", "prohibited"].map(passing),
            [required, optional, &others],
            "{facet}"
        );
    }
}

#[test]
fn records_that_are_no_objects_are_checked_too() {
    let material = entity("IFCMATERIAL", "");
    let hard = "#3=IFCPROPERTYSINGLEVALUE('Hard',$,IFCBOOLEAN(.T.),$);";
    for (schema, records) in [
        ("IFC2X3", "#1=IFCMATERIAL('Oak');\n#2=IFCEXTENDEDMATERIALPROPERTIES(#1,(#3),$,'S');"),
        ("IFC4", "#1=IFCMATERIAL('Oak',$,$);\n#2=IFCMATERIALPROPERTIES('S',$,(#3),#1);"),
    ] {
        let model = model(schema, &format!("{records}\n{hard}"));
        assert!(check(&model, &material, &property("S", "Hard", "IFCBOOLEAN", "true")).passed);
        assert_eq!(check(&model, &material, &property("S", "Soft", "", "")).rules[0].failed, 1);
    }
    let model = model("IFC4", "#1=IFCMATERIAL('Oak',$,$);\n#2=IFCCLASSIFICATION($,$,$,'Woods',$,$,$);
        #3=IFCCLASSIFICATIONREFERENCE($,'7',$,#2,$,$);\n#4=IFCEXTERNALREFERENCERELATIONSHIP($,$,#3,(#1));
        #5=IFCSURFACESTYLERENDERING(#6,$,IFCNORMALISEDRATIOMEASURE(0.5),$,$,$,$,$,.FLAT.);
        #6=IFCCOLOURRGB($,1.,1.,1.);");
    let classified = format!(
        "<classification>{}{}</classification>",
        value("value", "7"),
        value("system", "Woods")
    );
    assert!(check(&model, &material, &classified).passed);
    let style = entity("IFCSURFACESTYLERENDERING", "");
    assert!(check(&model, &style, &attribute("DiffuseColour", "")).passed);
    assert!(!check(&model, &style, &attribute("DiffuseColour", "0.5")).passed);
    let relationships = check(&building(), &entity("IFCRELCONTAINEDINSPATIALSTRUCTURE", ""), "");
    assert_eq!(relationships.rules[0].passed, 3);
}

#[test]
fn ifc2x3_finds_newer_classes_by_their_type() {
    let model = model("IFC2X3", "#1=IFCFLOWTERMINAL(G,$,'Vent',$,$,$,$,$);\n#2=IFCFLOWTERMINAL(G,$,'Bare',$,$,$,$,$);
        #3=IFCAIRTERMINALTYPE(G,$,'T',$,$,$,$,$,'Slot',.USERDEFINED.);\n#4=IFCRELDEFINESBYTYPE(G,$,$,$,(#1),#3);");
    for (name, predefined, expected) in [
        ("IFCAIRTERMINAL", "", "Vent"),
        ("IFCAIRTERMINAL", "Slot", "Vent"),
        ("IFCAIRTERMINAL", "GRILLE", ""),
        ("IFCLAMP", "", ""),
        ("IFCFLOWTERMINAL", "", "Bare Vent"),
    ] {
        assert_eq!(selected(&model, &ids(&entity(name, predefined), "")), expected, "{name}");
    }
    let rule =
        &check(&model, &entity("IFCFLOWTERMINAL", ""), &entity("IFCAIRTERMINAL", "")).rules[0];
    assert_eq!((rule.passed, rule.failed), (1, 1));
}

#[test]
fn as_a_view_it_selects_its_applicability() {
    let (model, walls) = (building(), entity("pattern=IFCWALL(STANDARDCASE)?", ""));
    let part_of = |relation: &str, whole| {
        format!("<partOf relation='{relation}'>{}</partOf>", entity(whole, ""))
    };
    let cases = [
        (entity("IFCWALL", ""), "W1 W2"),
        (
            walls.clone()
                + &property("Qto_WallBaseQuantities", "Height", "IFCLENGTHMEASURE", "2.4"),
            "W1 W3",
        ),
        (walls.clone() + &property("Pset_WallCommon", "IsExternal", "IFCBOOLEAN", "true"), "W1"),
        (walls + &format!("<material>{}</material>", value("value", "Plastered")), "W3"),
        (attribute("OverallHeight", "2.1"), "D1"),
        (part_of("IFCRELVOIDSELEMENT IFCRELFILLSELEMENT", "IFCWALL"), "D1 O1"),
        (part_of("IFCRELCONTAINEDINSPATIALSTRUCTURE", "IFCSPACE"), "P2"),
        (part_of("", "IFCDISTRIBUTIONSYSTEM"), "P1 P3"),
    ];
    for (applicability, expected) in cases {
        assert_eq!(
            selected(&model, &ids(&applicability, &attribute("Name", "never"))),
            expected,
            "{applicability}"
        );
    }
}

#[test]
fn a_report_counts_apart_and_gives_reasons() {
    let applies = entity("pattern=IFCWALL(STANDARDCASE)?", "") + &attribute("Tag", "A");
    let report = check(
        &building(),
        &applies,
        &property("Pset_WallCommon", "IsExternal", "IFCBOOLEAN", "true"),
    );
    let rule = &report.rules[0];
    assert_eq!((report.passed, rule.passed, rule.failed, rule.not_applicable), (false, 1, 1, 1));
    assert_eq!(rule.passing, [id(20).global_id()]);
    let expected = serde_json::json!([{
        "global_id": id(21).global_id(), "class": "IfcWall", "name": "W2", "owner": "architect",
        "reasons": ["needs IFCBOOLEAN property Pset_WallCommon.IsExternal with value true; \
                     found IsExternal false (IFCBOOLEAN)"],
    }]);
    assert_eq!(serde_json::to_value(&report).unwrap()["rules"][0]["failures"], expected);

    assert_eq!(serde_json::from_value::<Report>(serde_json::json!(report)).unwrap(), report);

    let absent = ids(&entity("IFCSLAB", ""), "");
    let status =
        |text: &str| super::support::report(&building(), &source(text).unwrap()).rules[0].status;
    assert_eq!(status(&absent), Status::Failed);
    assert_eq!(
        status(&absent.replace("<applicability", "<applicability minOccurs='0'")),
        Status::NotApplicable
    );
}

#[test]
fn model_text_stays_text_in_a_report() {
    let model = model("IFC4", r"#1=IFCWALL(G,$,'<script>\X\1B[2J&',$,$,$,$,$,$);");
    let report = check(&model, &entity("IFCWALL", ""), &attribute("Name", "x"));
    assert!(report.to_html().contains("&lt;script&gt;") && !report.to_html().contains("<script"));
    assert!(
        report.to_text().contains(r"<script>\u{1b}[2J&") && !report.to_text().contains('\u{1b}')
    );
}

#[test]
fn malformed_files_are_refused_with_their_line() {
    let wall = entity("IFCWALL", "");
    let cases = [
        (ids(&wall, "<colour/>"), "line 4, column 15: <colour> is not an IDS facet"),
        (ids(&wall, "<attribute/>"), "<attribute> needs <name>"),
        (ids(&wall, &attribute("Name", "pattern=(")), "is not a regular expression"),
        (ids(&wall, "<attribute>"), "line 4, column 26: malformed XML"),
        (ids(&entity("IFCWAL", ""), ""), "did you mean `IfcWall`?"),
        (ids(&entity("IfcWall", ""), ""), "write `IFCWALL`"),
        (ids(&wall, &"<a>".repeat(100_000)), "max_view_nesting"),
        (
            format!("<!DOCTYPE ids [<!ENTITY a 'b'>]>{}", ids(&wall, "")),
            "entities are never resolved",
        ),
    ];
    for (text, expected) in cases {
        assert!(refusal(&text).contains(expected), "{}", refusal(&text));
    }
    let error = Spec::compile(&source("IfcWall").unwrap(), &Limits::default()).unwrap_err();
    assert!(error.cause.contains("needs IDS or mvdXML"));
}
