//! A contractor puts the architect's wall into an assembly.

use ifcfed_ifc::{Class, Graph, Model};

use crate::parties::*;
use crate::support::*;

const WALL: [&str; 1] = ["wallB"];
const CONTAINED: &str = "IFCRELCONTAINEDINSPATIALSTRUCTURE";
const PANEL: &str = "#500=IFCELEMENTASSEMBLY('0panel0000000000000000',$,'Panel',$,$,$,$,$,$,$);
    #501=IFCRELAGGREGATES('1inPanel00000000000000',$,$,$,#500,(<wallB>));
    #502=IFCRELCONTAINEDINSPATIALSTRUCTURE('1panelOnGround00000000',$,$,$,(#500),<ground>);";

/// How many assemblies and containers the wall is in.
fn parents(model: &Model) -> [usize; 2] {
    let wall = model.object(&id("wallB")).unwrap().unwrap();
    [Class::IfcRelAggregates, Class::IfcRelContainedInSpatialStructure]
        .map(|via| wall.relating_ids(via).unwrap().len())
}

fn contractor() -> Model {
    let [result, _] = Party::new(&new_model(), &[&house().model()]).edit(&WALL, |f| f.add(PANEL));
    result.model
}

#[test]
fn the_wall_leaves_its_container_whether_or_not_the_tool_takes_it_out() {
    let party = Party::new(&new_model(), &[&house().model()]);
    for removed in [&[][..], &[CONTAINED]] {
        for result in party.edit(&WALL, |file| file.without(removed).add(PANEL)) {
            assert_eq!((told(&result), parents(&result.model)), (vec![], [1, 0]));
        }
    }
}

#[test]
fn all_see_it_in_the_assembly_alone_and_that_is_no_edit() {
    let (architect, contractor) = (house().model(), contractor());
    let annotator = owning_only(&Checkout::of(&architect, &WALL).base, &[]);
    for party in [
        Party::new(&architect, &[&contractor]),
        Party::new(&contractor, &[&architect]),
        Party::new(&new_model(), &[&architect, &contractor]),
        Party::new(&annotator, &[&architect, &contractor]),
    ] {
        assert_eq!(parents(&party.check_out(&WALL).file().model()), [1, 0]);
        party.assert_that_no_edit_changes_nothing(&WALL);
    }
}

#[test]
fn it_can_be_taken_out_again() {
    let architect = house().model();
    let contained = format!("#600={CONTAINED}('1back00000000000000000',$,$,$,(<wallB>),<ground>);");
    let edit = |file: File| {
        let parts = file.numbered("<panel>,(<wallB>)");
        file.without(&[&parts]).add(&contained)
    };
    for result in Party::new(&contractor(), &[&architect]).edit(&WALL, edit) {
        assert_eq!(told(&result), [""; 0]);
        assert_eq!(
            parents(&Party::new(&result.model, &[&architect]).check_out(&WALL).base),
            [0, 1]
        );
    }
}

#[test]
fn an_old_copy_of_an_assembly_takes_no_wall_from_its_container() {
    let (old, architect) = (owning_only(&contractor(), &[]), house().model());
    assert_eq!(parents(&Party::new(&architect, &[&old]).check_out(&WALL).base), [0, 1]);
}
