//! Keeping back properties and kinds of data.

#![allow(clippy::unwrap_used)]

mod corpus;
mod samples;

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_ifc::{Graph, Model, Scratch};
use ifcfed_mvd::extract::{
    Carriage, Contents, Extraction, Inventory, Kind, Pattern, Portion, Purpose, extract,
};
use samples::*;

use crate::extract::assert_has;
use crate::views::support::{assert_no_less_valid, file_text, id, model, select, view};

const COLUMN: u32 = 100;
const DOOR: u32 = 101;

fn contents(model: &Model, number: u32) -> Contents {
    Inventory::new(model).of(&id(number)).unwrap()
}

fn all_properties(model: &Model) -> BTreeSet<(String, String)> {
    let inventory = Inventory::of_properties(model);
    model.ids().iter().flat_map(|id| inventory.of(id).unwrap().properties).collect()
}

fn listed(properties: &BTreeSet<(String, String)>) -> Vec<String> {
    properties.iter().map(|(set, property)| format!("{set}/{property}")).collect()
}

fn carriage(source: &Model, portions: Vec<Portion>) -> Carriage {
    Carriage::new(source, portions, Purpose::Share { is_foreign: &|_| false }).unwrap()
}

fn reduced(source: &Model, text: &str) -> ifcfed_mvd::Result<Model> {
    let view = view(text);
    extract(source, Portion::of_view(&view, select(source, &view)))
}

#[test]
fn each_topic_goes_from_every_chunk_and_takes_no_other_with_it() {
    for schema in SCHEMAS {
        let source = sample(schema);
        for (topic, hidden) in topics() {
            let left = reached(&hidden_from_all(&source, hidden));
            assert_has(&left, &["Smooth", "Steel", "Site Street"], &[&format!("SECRET {topic}")]);
            for (other, _) in topics().into_iter().filter(|(other, _)| *other != topic) {
                assert_has(&left, &[&format!("SECRET {other}")], &[]);
            }
        }
    }
}

#[test]
fn what_is_left_does_not_depend_on_what_was_hidden() {
    for schema in SCHEMAS {
        for (topic, hidden) in topics() {
            let given = |having| {
                hidden_from_all(&model(schema, &records(schema, &topic, having)), hidden.clone())
            };
            // Without these, the source itself would lack what IFC2X3 demands.
            let is_demanded = schema == "IFC2X3" && ["people", "costs"].contains(&&*topic);
            let usual = given(Having::Usual);
            let nothing = (!is_demanded).then_some(Having::Nothing);
            for having in [Having::OtherValues].into_iter().chain(nothing) {
                let other = given(having);
                let (file, other_file) = (written(&usual), written(&other));
                let difference = file.lines().zip(other_file.lines()).find(|(a, b)| a != b);
                assert!(file == other_file, "{schema} {topic} {difference:?}");
                assert_eq!(usual.changes_since(&other), [], "{schema} {topic}");
            }
        }
    }
}

#[test]
fn what_is_left_is_valid() {
    let (folder, mut pairs) = (tempfile::tempdir().unwrap(), Vec::new());
    for schema in SCHEMAS {
        let (source, path) = (sample(schema), folder.path().join(schema));
        std::fs::write(&path, file_text(schema, &records(schema, "", Having::Usual))).unwrap();
        let mut cases = topics();
        let few = patterns(&["*.Finish", "*.PanelDepth", "*.LiningThickness"]);
        cases.push(("only".into(), vec![Pattern::only(few)]));
        cases.push(("all".into(), cases.iter().flat_map(|(_, hidden)| hidden.clone()).collect()));
        for (name, hidden) in cases {
            let out = folder.path().join(format!("{schema}-{name}.ifc"));
            std::fs::write(&out, written(&hidden_from_all(&source, hidden))).unwrap();
            pairs.push([out, path.clone()]);
        }
    }
    assert_no_less_valid(&pairs);
}

#[test]
fn an_inventory_lists_an_objects_own_and_its_materials_and_profiles_but_not_its_types() {
    let source = sample("IFC2X3");
    let column = contents(&source, COLUMN);
    let expected = [
        "Contacts/Finish",
        "Contacts/Offer.Finish",
        "Contacts/Offer.Price",
        "Contacts/Post",
        "Contacts/Rate",
        "Cost_Quantities/Billed",
        "IfcGeneralMaterialProperties/MassDensity",
        "IfcGeneralMaterialProperties/Porosity",
        "IfcGeneralProfileProperties/Perimeter",
        "IfcGeneralProfileProperties/PhysicalWeight",
        "IfcRibPlateProfileProperties/Direction",
        "IfcRibPlateProfileProperties/Thickness",
        "Notes/Grade",
        r"Notes/No\. of coats",
        "Notes/Offer.Finish",
        "Notes/Offer.Price",
        "Notes/Price",
        "Supply/Finish",
        "Supply/Price",
    ];
    assert_eq!(listed(&column.properties), expected);
    assert_eq!(column.kinds, Kind::ALL.into_iter().filter(|k| *k != Kind::Libraries).collect());
    let associations = [53, 60, 61, 62, 64, 115, 150].map(|number| id(number).key().to_owned());
    assert_eq!(column.associations, associations.into());
    assert!(!contents(&source, DOOR).kinds.contains(&Kind::Libraries));
    assert_eq!(contents(&source, 999), Contents::default());
}

#[test]
fn a_pattern_says_beforehand_what_extraction_hides() {
    let texts = [
        "*",
        "Notes",
        "notes.offer",
        "Notes.Finish",
        "*.Price",
        "Notes.Offer.*",
        "Notes.No",
        "Notes.No. of coats",
        r"Notes.No\. of coats",
        "Supply",
        "Section.*",
        "*.Perimeter",
        "*.LiningOffset",
        "BaseQuantity",
        "CostQuantities.Run",
        "Leaf.Price",
        "Absent",
    ];
    for source in SCHEMAS.map(sample) {
        let before = all_properties(&source);
        for named in patterns(&texts) {
            for pattern in [Pattern::only(vec![named.clone()]), named] {
                let mut expected = before.clone();
                expected.retain(|(set, property)| !pattern.hides(set, property));
                let left = all_properties(&hidden_from_all(&source, vec![pattern.clone()]));
                assert_eq!(listed(&left), listed(&expected), "{pattern:?}");
                let hides_any = |id| pattern.hides_any_of(&source.object(id).unwrap().unwrap());
                let is_used = source.ids().iter().any(|id| hides_any(id).unwrap());
                assert_eq!(is_used, left != before, "{pattern:?}");
            }
        }
    }
}

#[test]
fn an_allow_list_lets_through_only_what_it_names() {
    let source = sample("IFC4");
    let left = |shown: &[&str]| {
        listed(&all_properties(&hidden_from_all(&source, vec![Pattern::only(patterns(shown))])))
    };
    assert_eq!(left(&[]), [""; 0]);
    assert_eq!(left(&["Notes.No"]), [""; 0]);
    assert_eq!(left(&["supply", "Leaf.Finish"]), ["Leaf/Finish", "Supply/Finish", "Supply/Price"]);
    assert_eq!(
        left(&["Notes.Offer"]),
        ["Notes/Offer.Colour", "Notes/Offer.Finish", "Notes/Offer.Price"]
    );
    let panel = hidden_from_all(&source, vec![Pattern::only(patterns(&["Panel.PanelDepth"]))]);
    assert_has(&written(&panel), &["0.04,.NOTDEFINED.,$,.NOTDEFINED."], &["SWINGING", "LINING"]);
}

#[test]
fn a_set_whose_overrides_are_all_hidden_is_an_ordinary_one() {
    let given = hidden_from_all(&sample("IFC2X3"), patterns(&["Leaf.Price", "Leaf.Finish"]));
    assert_has(&reached(&given), &["Leaf"], &["IfcRelOverrides", "Rough", "price override"]);
}

#[test]
fn an_object_gets_each_kind_that_one_of_its_portions_shows() {
    let source = sample("IFC4");
    let without = |numbers: &[u32], kinds: &[Kind]| Portion {
        hidden: kinds.iter().copied().map(Pattern::kind).collect(),
        ..Portion::of(numbers.iter().copied().map(id).collect())
    };
    let portions = vec![
        without(&[COLUMN, DOOR], &[Kind::People, Kind::Classifications]),
        without(&[COLUMN], &[Kind::People, Kind::Layers]),
    ];
    let given = Extraction::new(&source, Arc::new(carriage(&source, portions))).unwrap();
    let has = |number, kind| contents(given.model(), number).kinds.contains(&kind);
    assert!(has(COLUMN, Kind::Classifications) && has(COLUMN, Kind::Layers));
    assert!(!has(DOOR, Kind::Classifications));
    assert_has(&reached(given.model()), &["Building"], &["SECRET people"]);
}

#[test]
fn a_group_hides_whatever_the_portions_show_and_follows_its_members() {
    let source = sample("IFC4");
    let classified = id(64).key().to_owned();
    let hidden = [patterns(&["Notes"]), vec![Pattern::associations([classified.clone()].into())]];
    let grouping = |number| {
        let mut groups = vec![(Vec::new(), patterns(&["*"])); 1000];
        groups.push((vec![id(number)], hidden.concat()));
        Arc::new(carriage(&source, vec![Portion::of(source.ids())]).hiding_also(groups))
    };
    let is_whole = |given: &Extraction, number| {
        let Contents { properties, associations, .. } = contents(given.model(), number);
        [properties.iter().any(|(set, _)| set == "Notes"), associations.contains(&classified)]
    };
    let first = Extraction::new(&source, grouping(COLUMN)).unwrap();
    assert_eq!([is_whole(&first, COLUMN), is_whole(&first, DOOR)], [[false; 2], [true; 2]]);
    let second = first.updated(&source, &[], grouping(DOOR)).unwrap();
    assert_eq!([is_whole(&second, COLUMN), is_whole(&second, DOOR)], [[true; 2], [false; 2]]);
}

#[test]
fn drop_properties_drops_what_hiding_hides() {
    let names = ["*.Price", "Cost_*", "*.PhysicalWeight", "*.Grade"];
    let text = format!("select = 'IfcObjectDefinition'\nreduce.drop_properties = {names:?}");
    let view = view(&text);
    assert_eq!(view.reduction().dropped_properties(), patterns(&names));
    for source in SCHEMAS.map(sample) {
        let hidden = hidden_from_all(&source, patterns(&names));
        assert_eq!(reduced(&source, &text).unwrap().changes_since(&hidden), []);
        let reducer = view.reduction().on(&source, &Default::default()).unwrap();
        let store = Scratch::over([source.chunks().clone()]);
        let column = reducer.apply(source.get(&id(COLUMN)).unwrap(), &store).unwrap();
        assert_eq!(column.body, hidden.get(&id(COLUMN)).unwrap().body);
    }
}

#[test]
fn a_dropped_owner_history_goes_from_sets_relationships_and_stand_ins() {
    let text = "select = 'IfcElement'\nreduce.drop_attributes = ['OwnerHistory']";
    let source = model(
        "IFC4",
        "#1=IFCPROJECT(G,#10,'Project',$,$,$,$,$,$);
         #2=IFCBUILDING(G,#10,'Building',$,$,$,$,$,$,$,$,$);
         #3=IFCRELAGGREGATES(G,#10,$,$,#1,(#2));
         #4=IFCWALL(G,#10,'Wall',$,$,$,$,$,$);
         #5=IFCRELCONTAINEDINSPATIALSTRUCTURE(G,#10,$,$,(#4),#2);
         #6=IFCPROPERTYSINGLEVALUE('Finish',$,$,$);
         #7=IFCPROPERTYSET(G,#10,'Notes',$,(#6));
         #8=IFCRELDEFINESBYPROPERTIES(G,#10,$,$,(#2,#4),#7);
         #10=IFCOWNERHISTORY(#11,#14,$,$,$,$,$,1700000000);
         #11=IFCPERSONANDORGANIZATION(#12,#13,$);
         #12=IFCPERSON($,'SECRET',$,$,$,$,$,(#15));
         #13=IFCORGANIZATION($,'SECRET',$,$,$);
         #14=IFCAPPLICATION(#13,'1','Tool','Tool');
         #15=IFCTELECOMADDRESS($,$,$,('SECRET'),$,$,('SECRET'),$,$);",
    );
    let left = reached(&reduced(&source, text).unwrap());
    assert_has(&left, &["Finish", "Building", "IfcRelAggregates"], &["SECRET", "IfcOwnerHistory"]);
    let refusal = reduced(&sample("IFC2X3"), text).unwrap_err().to_string();
    assert!(refusal.contains("IFC2X3 demands it"), "{refusal}");
}

#[test]
fn complex_properties_in_a_circle_end() {
    let all = (1..=30).map(|number| format!("#{number}")).collect::<Vec<_>>().join(",");
    let circle = (1..=30).map(|n| format!("#{n}=IFCCOMPLEXPROPERTY('C',$,'Use',({all},#31));\n"));
    let records = circle.collect::<String>()
        + "#31=IFCPROPERTYSINGLEVALUE('Price',$,IFCLABEL('SECRET'),$);
           #32=IFCPROPERTYSET(G,$,'Notes',$,(#1));
           #33=IFCWALLTYPE(G,$,'Type',$,$,(#32),$,$,$,.STANDARD.);";
    let source = model("IFC4", &records);
    assert!(listed(&all_properties(&source)).iter().any(|name| name.ends_with("C.Price")));
    assert_has(&reached(&hidden_from_all(&source, patterns(&["*.Price"]))), &["Type"], &["SECRET"]);
}

#[test]
fn a_kind_is_known_by_its_name() {
    assert_eq!(Kind::ALL.map(|kind| kind.to_string().parse::<Kind>().unwrap()), Kind::ALL);
    let error = "persons".parse::<Kind>().unwrap_err().to_string();
    assert!(error.contains("people, documents, costs"), "{error}");
    assert!(!Pattern::kind(Kind::People).matches("people"));
}
