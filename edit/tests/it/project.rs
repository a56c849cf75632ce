//! A check-out's project has the contexts and units of other parties too.

use ifcfed_ifc::Model;

use crate::parties::*;
use crate::support::*;

const WALLS: [&str; 2] = ["wallA", "paneA"];

/// Other walls in the same storeys, with a context for plans and a unit of angles.
fn contractor(project: &str) -> Model {
    let more = "#700=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Plan',2,$,#701,$);
        #701=IFCAXIS2PLACEMENT2D(#702,$);
        #702=IFCCARTESIANPOINT((0.,0.));
        #703=IFCSIUNIT(*,.PLANEANGLEUNIT.,$,.RADIAN.);
        #704=IFCSHAPEREPRESENTATION(#700,'FootPrint','Point',(#702));";
    let file = house().swap("(#4),#2", "(#4,#700),#2").swap("((#3))", "((#3,#703))").add(more);
    let file =
        file.swap("(#35,#100)", "(#35,#704)").swap("0project", project).swap("0wallA", "0paneA");
    owning_only(&Checkout::of(&file.model(), &["paneA"]).base, &["paneA"])
}

#[test]
fn they_are_no_edit() {
    for project in ["0project", "0another"] {
        let (architect, contractor) = (house().model(), contractor(project));
        for (own, other) in [(&architect, &contractor), (&contractor, &architect)] {
            let party = Party::new(own, &[other]);
            let file = party.check_out(&WALLS).file().0;
            assert!(file.contains("'Plan'") && file.contains("RADIAN"));
            party.assert_that_no_edit_changes_nothing(&WALLS);
        }
    }
}

#[test]
fn an_edited_context_still_is_one() {
    let party = Party::new(&house().model(), &[&contractor("0project")]);
    let edit = |file: File| {
        let precision = file.line_with("'Model',3").split(',').nth(3).unwrap().to_owned();
        file.swap(&format!("'Model',3,{precision}"), "'Model',3,0.5")
    };
    for result in party.edit(&WALLS, edit) {
        assert!(File::of(&result.model).0.contains("'Model',3,0.5"));
    }
}

#[test]
fn a_context_joins_the_project_once_an_own_shape_uses_it() {
    let party = Party::new(&house().model(), &[&contractor("0project")]);
    let edit = |file: File| {
        let context = |name| file.line_with(name).split('(').nth(1).unwrap().to_owned();
        let (model, plan) = (context("'Box'"), context("'FootPrint'"));
        file.swap(&model, &plan)
    };
    for result in party.edit(&WALLS, edit) {
        assert_eq!(lines(&result.diff), ["~A geometry", "~House attribute RepresentationContexts"]);
        assert_eq!(File::of(&result.model).0.matches("'Plan'").count(), 1);
    }
}
