//! A model split between parties selects what the whole does.

use ifcfed_federation::{Federation, Source};
use ifcfed_ifc::{Entry, Graph, Model, ObjectId};
use ifcfed_mvd::{Context, Error, Question, View};
use proptest::prelude::*;

use super::ids::{entity, ids, property};
use super::selectors::{any_selector, seeded};
use super::support::*;
use super::view_files::{CASES, PIPES_OF_TASK_ON_STOREY};

/// The schedule, the actor and the site log.
const CONTRACTOR: [u32; 11] = [70, 71, 72, 73, 74, 75, 76, 77, 80, 81, 82];
/// That P2 is in the kitchen. Only the architect knows the kitchen's storey.
const FITTER: [u32; 1] = [19];

fn records(wanted: impl Fn(u32) -> bool) -> String {
    let number = |line: &str| line[1..].split('=').next()?.parse().ok();
    BUILDING.lines().filter(|line| number(line).is_some_and(&wanted)).collect::<Vec<_>>().join("\n")
}

fn subset(model: &Model, entry: impl Fn(&Entry) -> Option<Entry>) -> Model {
    let entries = model.entries().filter_map(|own| entry(own)).map(Into::into).collect();
    Model::new(model.header().clone(), entries, model.chunks().clone())
}

fn parties() -> [Model; 3] {
    let with_stand_ins = |own: &[u32], others: &[u32]| {
        let model = model("IFC4", &records(|n| own.contains(&n) || others.contains(&n)));
        subset(&model, |e| Some(e.clone().standing_in(others.iter().any(|n| id(*n) == e.id))))
    };
    [
        model("IFC4", &records(|n| !CONTRACTOR.contains(&n) && !FITTER.contains(&n))),
        with_stand_ins(&CONTRACTOR, &[50, 51, 52, 60, 61, 62]),
        with_stand_ins(&FITTER, &[13, 51]),
    ]
}

/// What to fetch, and in how many rounds.
fn candidates(parties: &[Model], view: &View) -> (Vec<ObjectId>, usize) {
    let (context, mut rounds) = (Context::default(), 0);
    let answer = |question: &Question| {
        let answers = parties.iter().map(|party| view.answer(party, question, &context));
        answers.collect::<Result<Vec<_>, Error>>().map(|answers| answers.concat())
    };
    let ids = view.candidates(&context, |questions| {
        rounds += 1;
        questions.iter().map(answer).collect()
    });
    (ids.expect("the parties answer"), rounds)
}

/// Fetches the candidates from each party, with their types, and selects from those alone.
fn across(view: &View) -> Vec<ObjectId> {
    let parties = parties();
    let (ids, _) = candidates(&parties, view);
    let fetched = parties.iter().map(|party| {
        let links = ids.iter().filter_map(|id| party.get(id)).flat_map(|entry| &entry.links);
        let types: Vec<_> =
            links.filter(|link| link.via == ifcfed_ifc::Class::IfcRelDefinesByType).collect();
        let is_sent = |id| ids.contains(&id) || types.iter().any(|link| link.target == id);
        Source::new(
            "party",
            subset(party, |entry| is_sent(entry.id.clone()).then(|| entry.clone())),
        )
    });
    select(&Federation::new(fetched.collect(), &<_>::default()).expect("they combine"), view)
}

#[test]
fn every_view_file_selects_the_same_across_parties() {
    let whole = building();
    let installed = ids(
        &(entity("IFCPIPESEGMENT", "RIGIDSEGMENT")
            + &property("Site_Log", "Installed", "", "true")),
        "",
    );
    for (text, expected) in CASES.into_iter().chain([(&*installed, "P1")]) {
        assert_eq!(names(&whole, &across(&view(text))), expected, "{text}");
    }
}

#[test]
fn only_what_is_needed_is_fetched() {
    let cases = [
        ("IfcWall", "W1 W2 W3", 1),
        ("IfcPipeSegment, Site_Log.Installed=TRUE, Name=P3", "P3", 1),
        ("select = 'IfcColumn'\nfollow = { to = 'task', where = 'Name=ZoneB' }", "C2 C3 ZoneB", 2),
        (PIPES_OF_TASK_ON_STOREY, "Building Kitchen L1 P2 Project ZoneB", 11),
    ];
    for (text, expected, rounds) in cases {
        let (ids, taken) = candidates(&parties(), &view(text));
        assert_eq!((&*names(&building(), &ids), taken), (expected, rounds), "{text}");
    }
}

#[test]
fn a_step_that_the_view_lacks_is_refused() {
    for step in [7, 8, u32::MAX] {
        let question = Question { step, ..Question::default() };
        assert!(view("IfcWall").answer(&building(), &question, &Context::default()).is_err());
    }
}

#[test]
fn a_replica_is_told_what_else_decides_its_view() {
    let model = building();
    let witnesses = |text| {
        let view = view(text);
        names(&model, &view.witnesses(&model, &select(&model, &view), &Context::default()).unwrap())
    };
    assert_eq!(witnesses("IfcPipeSegment, group=Water"), "Water");
    assert_eq!(witnesses("IfcPipeSegment, location=L1, type=Copper"), "");
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn any_selector_selects_the_same_across_parties(text in any_selector()) {
        let (whole, view) = (building(), view(&text));
        prop_assert_eq!(names(&whole, &across(&view)), names(&whole, &select(&whole, &view)));
    }
}
