//! A contractor edits the architect's house.

use std::sync::Arc;

use ifcfed_edit::{Base, Integrated, Integration, Others, Proposal, Resolutions, integrate};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Change, Entry, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Portion, extract};

use crate::parties::*;
use crate::support::*;

const INSTALLATION: &str = "#500=IFCPROPERTYSET('2install00000000000000',$,'Install',$,(#501));
    #501=IFCPROPERTYSINGLEVALUE('Crew',$,IFCLABEL('Blue'),$);
    #502=IFCRELDEFINESBYPROPERTIES('1install00000000000000',$,$,$,(<wallA>),#500);
    #503=IFCTASK('0erect0000000000000000',$,'Erect',$,$,$,$,$,$,.F.,$,$,$);
    #504=IFCRELASSIGNSTOPRODUCT('1erect0000000000000000',$,$,$,(#503),$,<wallB>);";

/// Checks out two walls of both models, and integrates the edit into `own`, with a base and without.
fn edit_as(own: &Model, other: &Model, edit: impl Fn(File) -> File) -> [Integrated; 2] {
    Party::new(own, &[other]).edit(&["wallA", "wallB"], edit)
}

fn contractor() -> Model {
    let [result, _] = edit_as(&new_model(), &house().model(), |file| file.add(INSTALLATION));
    result.model
}

#[test]
fn untouched_foreign_objects_are_ignored() {
    let (architect, contractor) = (house().model(), contractor());
    for (own, other) in
        [(&new_model(), &architect), (&contractor, &architect), (&architect, &contractor)]
    {
        for result in edit_as(own, other, |file| file) {
            assert_eq!((told(&result), result.changes), (vec![], vec![]));
        }
    }
}

#[test]
fn a_set_that_is_hidden_by_one_of_its_name_is_not_taken_for_an_edit() {
    let architect = house().model();
    let rival = File::of(&contractor()).swap("'Install'", "'Pset_WallCommon'");
    let entries = contractor().entries().cloned().collect::<Vec<_>>();
    let marked = |model: Model| {
        let stand_ins = entries.iter().filter(|entry| entry.stand_in).map(|entry| {
            Change::Put(Arc::new(Entry::clone(model.get(&entry.id).unwrap()).standing_in(true)))
        });
        model.clone().with_changes(stand_ins)
    };
    let contractor = marked(rival.model());
    for (own, other) in [(&contractor, &architect), (&architect, &contractor)] {
        for result in edit_as(own, other, |file| file) {
            assert_eq!((told(&result), result.changes), (vec![], vec![]));
        }
    }
    let edit = |file: File| file.swap("'FireRating'", "'Crew'");
    for result in edit_as(&architect, &contractor, edit) {
        assert_eq!(told(&result), [""; 0]);
        assert!(lines(&result.diff).contains(&"~A property Pset_WallCommon.Crew".into()));
    }
}

#[test]
fn attachments_are_kept_on_stand_ins_with_nothing_else_of_the_owners() {
    for result in edit_as(&new_model(), &house().model(), |file| file.add(INSTALLATION)) {
        assert_eq!(told(&result), [""; 0]);
        assert_eq!(lines(&result.diff), ["+Erect", "~A property Install.Crew"]);
        let whole: Vec<_> = result.model.entries().filter(|e| !e.stand_in).map(|e| &e.id).collect();
        assert_eq!(whole, [&id("erect")]);
        let names = ["building", "erect", "ground", "project", "wallA", "wallB"];
        assert_eq!(result.model.ids(), names.map(id));
        let file = File::of(&result.model);
        assert!(
            ["Pset_WallCommon", "Clay", "SweptSolid"].iter().all(|text| !file.0.contains(text))
        );
        assert_eq!(location(&file.model(), "wallA"), [1.0, 2.0, 0.5]);
    }
}

#[test]
fn an_attachment_is_its_authors_to_change_and_not_the_owners() {
    let edit = |file: File| file.swap("'Blue'", "'Red'");
    for result in edit_as(&contractor(), &house().model(), edit) {
        assert_eq!(
            (told(&result), lines(&result.diff)),
            (vec![], vec!["~A property Install.Crew".into()])
        );
    }
    for result in edit_as(&house().model(), &contractor(), edit) {
        let expected =
            "IfcWall 0wallA0000000000000000 \"A\" of another party: property Install.Crew";
        assert_eq!((told(&result), result.changes), (vec![expected.into()], vec![]));
    }
}

#[test]
fn a_foreign_change_is_named_and_its_proposal_gives_the_owner_just_that() {
    let duct = "#600=IFCOPENINGELEMENT('0hatch0000000000000000',$,'Hatch',$,$,$,$,$,$);
        #601=IFCRELVOIDSELEMENT('1hatch0000000000000000',$,$,$,<wallB>,#600);";
    let edit = |file: File| {
        file.swap(",0.25);", ",0.5);").swap("('30')", "('60')").add(duct).add(INSTALLATION)
    };
    let meanwhile = house().swap("(.T.)", "(.F.)").model();
    for result in edit_as(&new_model(), &house().model(), edit) {
        let expected = [
            "IfcWall 0wallA0000000000000000 \"A\" of other: geometry, property Pset_WallCommon.FireRating",
            "IfcWall 0wallB0000000000000000 \"B\" of other: new IfcOpeningElement 0hatch0000000000000000, \
             property Pset_WallCommon.FireRating",
        ];
        assert_eq!(told(&result), expected);
        assert_eq!(lines(&result.diff), ["+Erect", "~A property Install.Crew"]);

        let [proposal] = &result.proposals[..] else { panic!() };
        let [base, edited] = [&proposal.base, &proposal.edited].map(File::of);
        assert!(!edited.0.contains("Install") && !edited.0.contains("Erect"));
        let base = Base { model: &base.model(), ..proposal.as_base() };
        let accepted = fold(&meanwhile, &edited.model(), Some(base));
        assert_eq!(accepted.conflicts, []);
        let rating = |wall| format!("~{wall} property Pset_WallCommon.FireRating");
        assert_eq!(
            changes(&meanwhile, &accepted.model),
            ["+Hatch", "~A geometry", &rating("A"), &rating("B")]
        );
    }
}

#[test]
fn a_foreign_deletion_becomes_a_proposal() {
    let architect = house().model();
    let [result, _] = edit_as(&new_model(), &architect, |file| file.without(&["0wallB"]));
    assert_eq!(told(&result), ["IfcWall 0wallB0000000000000000 \"B\" of other: deleted"]);
    assert_eq!(result.changes, []);
    let accept = |proposal: &Proposal| {
        let accepted = accept(&architect, proposal, &Resolutions::default());
        assert_eq!(accepted.conflicts, []);
        lines(&accepted.diff)
    };
    assert_eq!(accept(&result.proposals[0]), ["-B"]);
    for cut in [&["0wallA"][..], &["0wallA", "0opening"]] {
        let [result, _] = edit_as(&new_model(), &architect, |file| file.without(cut));
        let effect = accept(&result.proposals[0]);
        assert_eq!(effect.iter().filter(|line| line.starts_with('-')).count(), 2, "{effect:?}");
    }
}

#[test]
fn a_model_in_other_units_keeps_them() {
    let own = in_millimetres(File::of(&contractor())).model();
    let edit = |file: File| file.swap("'Blue'", "'Red'");
    for result in edit_as(&own, &house().model(), edit) {
        assert_eq!(told(&result), [""; 0]);
        assert_eq!(changes(&own, &result.model), ["~A property Install.Crew"]);
    }
}

#[test]
fn a_new_context_is_no_change_of_the_owners_project() {
    let edit = |file: File| {
        let project = file.line_with("IFCPROJECT").to_owned();
        let plan = "#700=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Plan',2,$,#701,$);
            #701=IFCAXIS2PLACEMENT2D(#702,$);
            #702=IFCCARTESIANPOINT((0.,0.));";
        file.swap(&project, &project.replace(",(#", ",(#700,#")).add(plan)
    };
    for result in edit_as(&contractor(), &house().model(), edit) {
        assert_eq!(told(&result), [""; 0]);
    }
}

#[test]
fn what_is_placed_in_a_storey_that_its_owner_has_moved_lies_where_the_file_has_it() {
    let fence = |name: &str, height: &str| {
        format!(
            "#800=IFCWALL('{}',$,'{name}',$,$,#801,$,$,$);
            #801=IFCLOCALPLACEMENT(PARENT,#802);
            #802=IFCAXIS2PLACEMENT3D(#803,$,$);
            #803=IFCCARTESIANPOINT((7.,0.,{height}));",
            id(name).key()
        )
    };
    let add = |file: File, records: &str| {
        let parent = file.line_with("IFCBUILDINGSTOREY").split(',').nth(5).unwrap().to_owned();
        file.add(&records.replace("PARENT", &parent))
    };
    let [first, _] = edit_as(&new_model(), &house().model(), |file| add(file, &fence("old", "0.")));
    let (own, moved) = (first.model, house().swap("(0.,0.,0.5)", "(0.,0.,1.5)").model());
    for result in edit_as(&own, &moved, |file| add(file, &fence("new", "2."))) {
        assert_eq!(lines(&result.diff), ["+new"]);
        assert_eq!(location(&result.model, "new"), [7.0, 0.0, 3.5]);
    }

    let is_copy = move |id: &ObjectId| *id != self::id("old");
    let sources =
        vec![Source::new("0", own.clone()).with_shadows(is_copy), Source::new("1", moved.clone())];
    let seen = Federation::new(sources, &Options::default()).unwrap();
    let returned = &File::of(&extract(&seen, Portion::of(vec![id("old")])).unwrap()).model();
    let owner_of = &|id: &ObjectId| is_copy(id).then(|| "other".to_owned());
    let (others, resolutions) = (Some(Others { graph: &moved, owner_of }), &Resolutions::default());
    let result =
        integrate(&Integration { current: &own, returned, base: None, others, resolutions });
    assert_eq!(result.unwrap().changes, []);
}
