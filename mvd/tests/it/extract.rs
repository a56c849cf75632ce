//! Extraction: what comes along, what stays behind, and where things end up.

#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use ifcfed_ifc::{
    Class, Graph, Model, ObjectId, ReadOptions, conformance, derive_global_id, placement,
};
use ifcfed_mvd::extract::{
    Carriage, Extraction, Level, Portion, Purpose, extract, keeps_structure,
};
use proptest::prelude::*;

const SHARE: Purpose = Purpose::Share { is_foreign: &|_| false };

/// A project, a site at x = 100, and a storey at z = 3 whose placement is #23. `@name` is a GlobalId.
const FRAME: &str = "
#1=IFCPROJECT(@project,$,'Project','PROJECT-NOTE',$,$,$,(#2),#5);
#2=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,#3,$);#3=IFCAXIS2PLACEMENT3D(#4,$,$);
#4=IFCCARTESIANPOINT((0.,0.,0.));#5=IFCUNITASSIGNMENT((#6));#6=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);
#10=IFCSITE(@site,$,'Site','SITE-NOTE',$,#13,$,$,.ELEMENT.,(52,0,0),(4,0,0),$,$,$);
#11=IFCCARTESIANPOINT((100.,0.,0.));#12=IFCAXIS2PLACEMENT3D(#11,$,$);#13=IFCLOCALPLACEMENT($,#12);
#20=IFCBUILDINGSTOREY(@storey,$,'Storey','STOREY-NOTE',$,#23,$,$,.ELEMENT.,3.);
#21=IFCCARTESIANPOINT((0.,0.,3.));#22=IFCAXIS2PLACEMENT3D(#21,$,$);#23=IFCLOCALPLACEMENT(#13,#22);
#30=IFCRELAGGREGATES(@r1,$,$,$,#1,(#10));#31=IFCRELAGGREGATES(@r2,$,$,$,#10,(#20));";

fn id(name: &str) -> ObjectId {
    ObjectId::new(&derive_global_id(name.as_bytes()))
}

fn read(text: &[u8]) -> Model {
    ifcfed_ifc::read(text, &ReadOptions { strict: true, ..ReadOptions::default() }).unwrap().model
}

fn model(schema: &str, records: &str) -> Model {
    let names = regex::Regex::new(r"@(\w+)").unwrap();
    let data = format!("{FRAME}{records}");
    let data = names.replace_all(&data, |name: &regex::Captures| format!("'{}'", id(&name[1])));
    read(format!("ISO-10303-21;HEADER;FILE_SCHEMA(('{schema}'));ENDSEC;DATA;{data}ENDSEC;END-ISO-10303-21;").as_bytes())
}

fn text(model: &Model) -> String {
    String::from_utf8(ifcfed_ifc::to_bytes(model).unwrap()).unwrap()
}

/// The file for these objects, which must be closed and as valid as its source.
fn extracted(source: &Model, names: &[&str]) -> String {
    let file =
        text(&extract(source, Portion::of(names.iter().map(|name| id(name)).collect())).unwrap());
    let faults = |model: &Model| {
        conformance::check(model)
            .unwrap()
            .findings
            .into_iter()
            .map(|f| f.subject)
            .collect::<Vec<_>>()
    };
    let known = faults(source);
    assert!(faults(&read(file.as_bytes())).iter().all(|fault| known.contains(fault)), "{file}");
    file
}

fn shared(source: &Model, portions: Vec<Portion>) -> Extraction {
    Extraction::new(source, Arc::new(Carriage::new(source, portions, SHARE).unwrap())).unwrap()
}

fn hiding(names: &[&str], patterns: &[&str]) -> Portion {
    let hidden = patterns.iter().map(|pattern| pattern.parse().unwrap()).collect();
    Portion { hidden, ..Portion::of(names.iter().map(|name| id(name)).collect()) }
}

#[track_caller]
pub fn assert_has(file: &str, present: &[&str], absent: &[&str]) {
    present.iter().for_each(|part| assert!(file.contains(part), "{part} is missing from\n{file}"));
    absent.iter().for_each(|part| assert!(!file.contains(part), "{part} is in\n{file}"));
}

fn world(model: &Model, name: &str) -> placement::DAffine3 {
    placement::world(&model.object(&id(name)).unwrap().unwrap()).unwrap().unwrap()
}

#[test]
fn what_points_at_an_element_comes_with_it_and_brings_no_other() {
    let source = model("IFC4", "
        #40=IFCWALL(@wall,$,'Wall',$,$,$,#41,$,$);#41=IFCPRODUCTDEFINITIONSHAPE($,$,(#42));
        #42=IFCSHAPEREPRESENTATION(#2,'Body','CSG',(#43));#43=IFCSPHERE(#3,1.);
        #44=IFCSTYLEDITEM(#43,(#45),$);#45=IFCSURFACESTYLE('RED',.BOTH.,(#46));#46=IFCSURFACESTYLESHADING(#47,$);#47=IFCCOLOURRGB($,1.,0.,0.);
        #48=IFCSHAPEASPECT((#49),'ASPECT',$,.T.,#41);#49=IFCSHAPEREPRESENTATION(#2,'Body','CSG',(#43));
        #50=IFCSLAB(@slab,$,'OTHER',$,$,$,#51,$,$);#51=IFCPRODUCTDEFINITIONSHAPE($,$,(#52));
        #52=IFCSHAPEREPRESENTATION(#2,'OTHER','CSG',(#53));#53=IFCSPHERE(#3,777.);
        #54=IFCPRESENTATIONLAYERASSIGNMENT('LAYER',$,(#42,#52),$);
        #60=IFCMATERIAL('Brick',$,$);#61=IFCMATERIALPROPERTIES('THERMAL',$,(#62),#60);#62=IFCPROPERTYSINGLEVALUE('K',$,IFCREAL(1.),$);
        #63=IFCRELASSOCIATESMATERIAL(@r3,$,$,$,(#40,#50),#60);
        #64=IFCPROPERTYSET(@set,$,'COMMON',$,(#62));#65=IFCRELDEFINESBYPROPERTIES(@r4,$,$,$,(#40,#50),#64);
        #66=IFCRELCONNECTSELEMENTS(@r5,$,$,$,$,#50,#40);#67=IFCRELCONTAINEDINSPATIALSTRUCTURE(@r6,$,$,$,(#40,#50),#20);
        #70=IFCMAPCONVERSION(#2,#71,155000.,463000.,0.,$,$,$);#71=IFCPROJECTEDCRS('EPSG:28992',$,$,$,$,$,$);");
    assert_has(
        &extracted(&source, &["wall"]),
        &[
            "'RED'",
            "'ASPECT'",
            "'LAYER'",
            "'THERMAL'",
            "'COMMON'",
            "EPSG:28992",
            "'Storey'",
            "(52,0,0)",
        ],
        &["OTHER", "777.", id("slab").key(), "IFCRELCONNECTSELEMENTS", "-NOTE"],
    );
}

#[test]
fn openings_parts_and_ports_come_recursively_and_doors_do_not() {
    let parts = "
        #40=IFCSTAIR(@stair,$,'Stair',$,$,$,$,$,.NOTDEFINED.);#41=IFCBUILDINGELEMENTPROXY(@flight,$,'FLIGHT',$,$,$,$,$,$);
        #42=IFCRELAGGREGATES(@r3,$,$,$,#40,(#41));#44=IFCRELVOIDSELEMENT(@r4,$,$,$,#41,#43);
        #45=IFCBUILDINGELEMENTPROXY(@door,$,'DOOR',$,$,$,$,$,$);#46=IFCRELFILLSELEMENT(@r5,$,$,$,#43,#45);";
    let by_schema = [
        (
            "IFC4",
            "#43=IFCOPENINGELEMENT(@hole,$,'HOLE',$,$,$,$,$,$);#47=IFCDISTRIBUTIONPORT(@port,$,'PORT-1',$,$,$,$,$,$,$);#48=IFCRELNESTS(@r6,$,$,$,#41,(#47));",
        ),
        (
            "IFC2X3",
            "#43=IFCOPENINGELEMENT(@hole,$,'HOLE',$,$,$,$,$);#47=IFCDISTRIBUTIONPORT(@port,$,'PORT-1',$,$,$,$,$);#48=IFCRELCONNECTSPORTTOELEMENT(@r6,$,$,$,#47,#41);",
        ),
    ];
    for (schema, rest) in by_schema {
        let source = model(schema, &format!("{parts}{rest}"));
        assert_has(&extracted(&source, &["stair"]), &["FLIGHT", "HOLE", "PORT-1"], &["DOOR"]);
        assert_has(&extracted(&source, &["door"]), &["DOOR"], &["HOLE", "FLIGHT", "IFCRELFILLS"]);
        // Neither is valid alone, so a file gets its host whole. A peer learns nothing of that.
        for name in ["hole", "port"] {
            assert_has(&extracted(&source, &[name]), &["FLIGHT", "HOLE", "PORT-1"], &["DOOR"]);
            let given = shared(&source, vec![hiding(&[name], &[])]);
            assert_has(
                &text(given.model()),
                &[id(name).key()],
                &["FLIGHT", id("flight").key(), "Stair"],
            );
            let both = shared(&source, vec![hiding(&[name], &[]), hiding(&["flight"], &[])]);
            assert_eq!(both.model().get(&id("hole")).unwrap().links[0].target, id("flight"));
            let replica = Carriage::new(&source, vec![hiding(&[name], &[])], Purpose::Replica);
            assert_eq!(replica.unwrap().level(&id("flight")), Some(Level::StandIn));
        }
    }
}

#[test]
fn a_half_of_a_pair_of_boundaries_goes_and_so_does_the_reference_to_it() {
    let source = model(
        "IFC4",
        "
        #40=IFCWALL(@wall,$,'Wall',$,$,$,$,$,$);#41=IFCDOOR(@door,$,'Door',$,$,$,$,$,$,$,$,$,$);
        #42=IFCSPACE(@left,$,'Left',$,$,$,$,$,$,$,$);#43=IFCSPACE(@right,$,'Right',$,$,$,$,$,$,$,$);
        #44=IFCRELSPACEBOUNDARY2NDLEVEL(@a,$,'HALF-A',$,#42,#40,$,.PHYSICAL.,.INTERNAL.,$,#45);
        #45=IFCRELSPACEBOUNDARY2NDLEVEL(@b,$,'HALF-B',$,#43,#40,$,.PHYSICAL.,.INTERNAL.,$,#44);
        #46=IFCRELSPACEBOUNDARY2NDLEVEL(@c,$,'INNER',$,#42,#41,$,.PHYSICAL.,.INTERNAL.,#44,$);",
    );
    assert_has(
        &extracted(&source, &["wall", "door", "left"]),
        &["INNER", ".INTERNAL.,$,$)"],
        &["HALF-"],
    );
    assert_has(
        &extracted(&source, &["wall", "door", "left", "right"]),
        &["INNER", "HALF-A", "HALF-B"],
        &[".INTERNAL.,$,$)"],
    );
}

#[test]
fn ifc2x3_keeps_its_georeferencing_and_no_group_without_a_member() {
    let source = model("IFC2X3", "
        #40=IFCWALL(@wall,$,'Wall',$,$,$,$,$);#41=IFCRELCONTAINEDINSPATIALSTRUCTURE(@r3,$,$,$,(#40),#20);
        #42=IFCPROPERTYSINGLEVALUE('Eastings',$,IFCLENGTHMEASURE(155000.),$);
        #43=IFCPROPERTYSET(@s1,$,'ePSet_MapConversion',$,(#42));#44=IFCRELDEFINESBYPROPERTIES(@r4,$,$,$,(#10),#43);
        #45=IFCPROPERTYSET(@s2,$,'EPset_ProjectedCRS',$,(#42));#46=IFCRELDEFINESBYPROPERTIES(@r5,$,$,$,(#1),#45);
        #47=IFCPROPERTYSET(@s3,$,'LAND-PRICE',$,(#42));#48=IFCRELDEFINESBYPROPERTIES(@r6,$,$,$,(#10),#47);
        #50=IFCSYSTEM(@system,$,'SYSTEM-1',$,$);#51=IFCRELASSIGNSTOGROUP(@r7,$,$,$,(#40),$,#50);
        #52=IFCGROUP(@outer,$,'OUTER',$,$);#53=IFCRELASSIGNSTOGROUP(@r8,$,$,$,(#50),$,#52);
        #54=IFCGROUP(@empty,$,'ALWAYS-EMPTY',$,$);");
    assert_has(
        &extracted(&source, &["wall"]),
        &["ePSet_MapConversion", "EPset_ProjectedCRS"],
        &["LAND-PRICE", "SYSTEM-1"],
    );
    let groups = extracted(&source, &["system", "outer", "empty"]);
    assert_has(&groups, &["ALWAYS-EMPTY"], &["'Wall'", "SYSTEM-1", "OUTER"]);
    assert_has(&extracted(&source, &["system", "outer", "wall"]), &["SYSTEM-1", "OUTER"], &[]);
}

#[test]
fn materials_with_one_name_stay_two() {
    let source = model("IFC4", "
        #40=IFCWALL(@a,$,'A',$,$,$,$,$,$);#41=IFCWALL(@b,$,'B',$,$,$,$,$,$);
        #42=IFCMATERIAL('Concrete','C20',$);#43=IFCMATERIAL('Concrete','C35',$);
        #44=IFCRELASSOCIATESMATERIAL(@r3,$,$,$,(#40),#42);#45=IFCRELASSOCIATESMATERIAL(@r4,$,$,$,(#41),#43);");
    assert_has(&extracted(&source, &["a", "b"]), &["C20", "C35"], &[]);
}

#[test]
fn a_huge_relationship_is_written_once_and_a_deep_chain_is_folded() {
    const COUNT: usize = 20_000;
    let mut records =
        String::from("#40=IFCCARTESIANPOINT((1.,0.,0.));#41=IFCAXIS2PLACEMENT3D(#40,$,$);");
    for at in 0..COUNT {
        let (own, parent) = (100 + 2 * at, if at == 0 { 23 } else { 98 + 2 * at });
        records += &format!(
            "#{own}=IFCLOCALPLACEMENT(#{parent},#41);#{}=IFCWALL(@w{at},$,$,$,$,#{own},$,$,$);",
            own + 1
        );
    }
    let members: Vec<String> = (0..COUNT).map(|at| format!("#{}", 101 + 2 * at)).collect();
    let source = model(
        "IFC4",
        &format!(
            "{records}#50=IFCRELCONTAINEDINSPATIALSTRUCTURE(@r3,$,$,$,({}),#20);",
            members.join(",")
        ),
    );
    let last = format!("w{}", COUNT - 1);
    let alone = read(extracted(&source, &[&last]).as_bytes());
    assert_eq!(world(&alone, &last).translation.to_array(), [100.0 + COUNT as f64, 0.0, 3.0]);
    let file = text(&extract(&source, Portion::of(source.ids_of(Class::IfcWall))).unwrap());
    assert_eq!(
        (file.matches("IFCRELCONTAINED").count(), file.matches("IFCWALL(").count()),
        (1, COUNT)
    );
}

#[test]
fn placements_in_a_circle_end_and_a_grid_comes_with_what_stands_on_it() {
    let source = model("IFC4", "
        #40=IFCLOCALPLACEMENT(#41,#3);#41=IFCLOCALPLACEMENT(#40,#3);#42=IFCLOCALPLACEMENT(#41,#3);
        #43=IFCWALL(@a,$,'LEFT-OUT',$,$,#40,$,$,$);#44=IFCWALL(@b,$,'LEFT-OUT',$,$,#41,$,$,$);#45=IFCWALL(@c,$,'C',$,$,#42,$,$,$);
        #50=IFCGRID(@grid,$,'Grid','GRID-NOTE',$,#51,$,(#52),(#53),$,$);#51=IFCLOCALPLACEMENT(#23,#3);
        #52=IFCGRIDAXIS('AXIS-A',#54,.T.);#53=IFCGRIDAXIS('AXIS-1',#54,.T.);#54=IFCPOLYLINE((#4,#11));
        #55=IFCVIRTUALGRIDINTERSECTION((#52,#53),(0.,0.));#56=IFCGRIDPLACEMENT(#55,$);#57=IFCCOLUMN(@column,$,'Column',$,$,#56,$,$,$);");
    assert_has(&extracted(&source, &["c"]), &["'C'"], &["LEFT-OUT"]);
    let file = extracted(&source, &["column"]);
    assert_has(&file, &["IFCGRID(", "IFCGRIDPLACEMENT"], &["GRID-NOTE"]);
    assert_eq!(file.matches("AXIS-A").count(), 1);
}

#[test]
fn hidden_properties_go_from_every_kind_of_set_and_only_for_their_rule() {
    let source = model("IFC4", "
        #40=IFCWALL(@a,$,'A',$,$,$,$,$,$);#41=IFCWALL(@b,$,'B',$,$,$,$,$,$);
        #42=IFCPROPERTYSINGLEVALUE('Price',$,IFCLABEL('SECRET-1'),$);#43=IFCPROPERTYSINGLEVALUE('Finish',$,IFCLABEL('OPEN-1'),$);
        #44=IFCCOMPLEXPROPERTY('Offer',$,'Use',(#42,#43));#45=IFCPROPERTYSET(@s1,$,'Notes',$,(#42,#44));
        #46=IFCRELDEFINESBYPROPERTIES(@r3,$,$,$,(#40,#41),#45);
        #50=IFCWALLTYPE(@type,$,'Type',$,$,(#51),$,$,$,.STANDARD.);#51=IFCPROPERTYSET(@s2,$,'COST_TYPE',$,(#52));
        #52=IFCPROPERTYSINGLEVALUE('Rate',$,IFCLABEL('SECRET-2'),$);#53=IFCRELDEFINESBYTYPE(@r4,$,$,$,(#40),#50);
        #54=IFCELEMENTQUANTITY(@s3,$,'Cost_Quantities',$,$,(#55));#55=IFCQUANTITYCOUNT('SECRET-3',$,$,1.,$);
        #56=IFCRELDEFINESBYPROPERTIES(@r5,$,$,$,(#40),#54);
        #60=IFCMATERIAL('Brick',$,$);#61=IFCMATERIALPROPERTIES('Cost_Material',$,(#52),#60);#62=IFCRELASSOCIATESMATERIAL(@r6,$,$,$,(#40),#60);");
    let patterns = ["Cost_*", "Notes.Price"];
    let file = text(shared(&source, vec![hiding(&["a", "b"], &patterns)]).model());
    assert_has(&file, &["OPEN-1", "'Type'", "Brick"], &["SECRET", "Cost_", "COST_", "()"]);
    let mixed = shared(&source, vec![hiding(&["a"], &patterns), hiding(&["b"], &[])]);
    let alone = |name| text(&extract(mixed.model(), Portion::of(vec![id(name)])).unwrap());
    assert_has(&alone("a"), &["OPEN-1"], &["SECRET"]);
    assert_has(&alone("b"), &["SECRET-1"], &["SECRET-2", "SECRET-3"]);
}

/// One element of a random model: its placement's parent, its offset, a turn, and whom it connects to.
type Element = (usize, i8, bool, usize);

fn random_model(elements: &[Element]) -> Model {
    let mut records = String::from(
        "#40=IFCDIRECTION((0.,0.,1.));#41=IFCDIRECTION((0.6,0.8,0.));#42=IFCPROPERTYSINGLEVALUE('P',$,$,$);",
    );
    let all = |offset: usize| {
        (0..elements.len())
            .map(|at| format!("#{}", 100 + 20 * at + offset))
            .collect::<Vec<_>>()
            .join(",")
    };
    for (at, &(parent, offset, is_turned, other)) in elements.iter().enumerate() {
        let n = |offset: usize| format!("#{}", 100 + 20 * at + offset);
        let parent = if parent < at { format!("#{}", 101 + 20 * parent) } else { "#23".into() };
        let (axes, other) =
            (if is_turned { "#40,#41" } else { "$,$" }, 100 + 20 * (other % elements.len()));
        let lines = [
            format!("IFCWALL(@e{at},$,'MARK-{at}-',$,$,{},{},$,$)", n(1), n(4)),
            format!("IFCLOCALPLACEMENT({parent},{})", n(2)),
            format!("IFCAXIS2PLACEMENT3D({},{axes})", n(3)),
            format!("IFCCARTESIANPOINT(({offset}.,1.,0.))"),
            format!("IFCPRODUCTDEFINITIONSHAPE($,$,({}))", n(5)),
            format!("IFCSHAPEREPRESENTATION(#2,'MARK-{at}-','Point',(#4))"),
            format!("IFCPROPERTYSET(@s{at},$,'MARK-{at}-',$,(#42))"),
            format!("IFCRELDEFINESBYPROPERTIES(@d{at},$,$,$,({}),{})", n(0), n(6)),
            format!("IFCRELCONNECTSELEMENTS(@c{at},$,'MARK-{at}-',$,$,{},#{other})", n(0)),
        ];
        lines
            .iter()
            .enumerate()
            .for_each(|(offset, line)| records += &format!("{}={line};", n(offset)));
    }
    model("IFC4", &format!(
        "{records}#50=IFCRELCONTAINEDINSPATIALSTRUCTURE(@r3,$,$,$,({0}),#20);#51=IFCPRESENTATIONLAYERASSIGNMENT('L',$,({1}),$);
         #52=IFCPROPERTYSET(@common,$,'Common',$,(#42));#53=IFCRELDEFINESBYPROPERTIES(@r4,$,$,$,({0}),#52);",
        all(0), all(5)
    ))
}

fn chosen(mask: u8, count: usize) -> Vec<String> {
    (0..count).filter(|at| mask >> at & 1 == 1).map(|at| format!("e{at}")).collect()
}

fn elements() -> impl Strategy<Value = Vec<Element>> {
    prop::collection::vec((0..8_usize, -3..3_i8, any::<bool>(), 0..8_usize), 1..8)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_selection_is_closed_in_place_and_holds_no_other_marker(elements in elements(), mask: u8) {
        let (source, names) = (random_model(&elements), chosen(mask, elements.len()));
        let file = extracted(&source, &names.iter().map(String::as_str).collect::<Vec<_>>());
        let result = read(file.as_bytes());
        let stored = shared(&source, vec![Portion::of(names.iter().map(|name| id(name)).collect())]);
        for at in 0..elements.len() {
            let name = format!("e{at}");
            prop_assert_eq!(file.contains(&format!("MARK-{at}-")), names.contains(&name));
            if names.contains(&name) {
                prop_assert!(world(&result, &name).abs_diff_eq(world(&source, &name), 1e-9));
            } else {
                prop_assert!(stored.model().entries().flat_map(|entry| &entry.links).all(|link| link.target != id(&name)));
            }
        }
    }

    #[test]
    fn following_a_change_gives_what_starting_anew_gives(first in elements(), edit in (0..8_usize, elements()), masks: (u8, u8), keeps_mask: bool) {
        let mut second = first.clone();
        second[edit.0 % first.len()] = if edit.1.len() > 3 { (first[edit.0 % first.len()].0, 9, true, first[edit.0 % first.len()].3) } else { edit.1[0] };
        let (before, after) = (random_model(&first), random_model(&second));
        let store = ifcfed_ifc::Scratch::over([before.chunks().clone(), after.chunks().clone()]);
        let (before, after) = (before.with_chunks(store.clone()), after.with_chunks(store));
        let portion = |mask| vec![Portion { hidden: vec!["Common".parse().unwrap()], ..Portion::of(chosen(mask, first.len()).iter().map(|name| id(name)).collect()) }];
        let (earlier, changes) = (shared(&before, portion(masks.0)), after.changes_since(&before));
        let anew = shared(&after, portion(if keeps_mask { masks.0 } else { masks.1 }));
        let carriage = if keeps_mask && keeps_structure(&before, &changes) { earlier.carriage() } else { anew.carriage() };
        let followed = earlier.updated(&after, &changes, carriage.clone()).unwrap();
        prop_assert_eq!(followed.model().changes_since(anew.model()), []);
    }
}
