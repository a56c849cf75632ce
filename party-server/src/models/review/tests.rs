use ifcfed_proto::v1::{RuleLimits, ShareRule};

use super::*;
use crate::models::Visibility;
use crate::testing::{Element, Party, slab, strings, wall};

/// `w0 A.b C.d` is wall 0 with two more properties, and `s1` a slab.
fn elements(text: &str) -> Vec<Element> {
    let element = |text: &str| {
        let words = Vec::from_iter(text.split(' '));
        let plain = if text.starts_with('w') { wall } else { slab }(words[0][1..].parse().unwrap());
        Element { more: strings(&words[1..]), ..plain }
    };
    text.split(", ").filter(|text| !text.is_empty()).map(element).collect()
}

fn share(party: &Party, selector: &str, hidden: &[&str], review: bool) {
    let rule = ShareRule { name: "r".into(), hidden: strings(hidden), ..Default::default() };
    let rule =
        party.limited_rule(selector, rule, RuleLimits { review, ..Default::default() }).unwrap();
    party.commit(|commit| commit.put_rule(rule)).unwrap();
}

/// What waits after a restart, and the patterns that have stopped matching.
fn waiting(party: &Party) -> String {
    let state = party.reloaded().state();
    let Approvals { waiting, idle, .. } = state.approvals_of("r");
    assert!(waiting.iter().all(|(set, property)| {
        state.rules["r"].hidden.iter().any(|it| it.hides(set, property))
    }));
    Vec::from_iter(waiting.iter().map(|(set, property)| format!("{set}.{property}")).chain(idle))
        .join(" ")
}

/// The rule is added after the first revision.
fn after(selector: &str, review: bool, revisions: &[&str]) -> String {
    let party = Party::new();
    for (at, revision) in revisions.iter().enumerate() {
        let (name, text) = revision.split_once(": ").unwrap_or(("m", revision));
        party.check_in("u", name, &elements(text)).unwrap();
        if at == 0 {
            share(&party, selector, &["Bid_*"], review);
        }
    }
    waiting(&party)
}

#[test]
fn when_something_hidden_goes_missing_what_is_new_waits() {
    let cases = [
        (&["w0 Bid_A.Sum", "w0 Offer.Sum"][..], "Offer.Sum Bid_*"),
        (&["w0 Bid_A.Sum", "w0 Bid_B.Sum"], ""),
        (&["w0 Bid_A.Sum", "w0 Bid_A.Sum Fire.Class"], ""),
        (&["w0 Bid_A.Sum", "w0 Common.Sum"], "Common.Sum Bid_*"),
        // Only some objects, only some sets, and with new GlobalIds.
        (&["w0 Bid_A.Sum, w1 Bid_A.Sum", "w0 Bid_A.Sum, w1 Offer.Sum"], "Offer.Sum"),
        (&["w0 Bid_A.Sum Bid_B.Sum", "w5 Offer.Sum Bid_B.Sum"], "Offer.Sum Bid_*"),
        (&["w0 Bid_A.Sum, s1 Bid_A.Sum", "w5 Offer.Sum, s1 Bid_A.Sum"], "Offer.Sum Bid_*"),
        (&["w0 Bid_A.Sum, w1 Bid_A.Sum", "w0 Bid_A.Sum, w2 Fire.Class"], ""),
        // In two steps, and under another name.
        (&["w0 Bid_A.Sum", "w0", "w0 Offer.Sum"], "Offer.Sum Bid_*"),
        (&["w0 Bid_A.Sum", "next: w0 Offer.Sum"], "Offer.Sum"),
        (&["w0 Bid_A.Sum", "annex: w7 Fire.Class"], ""),
        (&["w0 Bid_A.Sum", "next: w7 Offer.Sum Fire.Class"], "Offer.Sum"),
        // While the pattern still hides something else, and after a wrong file.
        (
            &["w0 Bid_A.Sum Bid_B.Rate", "w0 Bid_B.Rate", "w0 Offer.Sum Bid_B.Rate"],
            "Offer.Sum Bid_*",
        ),
        (&["w0 Bid_A.Sum, s1 Bid_A.Sum", "s9", "w0 Offer.Sum, s1 Bid_A.Sum"], "Offer.Sum Bid_*"),
        (&["w0 Bid_A.Sum, s1 Bid_A.Sum", "s1 Bid_A.Sum", "s1 Bid_A.Sum Slab.Span"], ""),
        (
            &["w0 Bid_A.Sum, s1 Bid_A.Sum", "s1 Bid_A.Sum", "w0 Offer.Sum, s1 Bid_A.Sum"],
            "Offer.Sum Bid_*",
        ),
        // Going back ends the wait, and doing it again starts it again.
        (&["w0 Bid_A.Sum", "w0 Offer.Sum", "w0 Bid_A.Sum"], ""),
        (&["w0 Bid_A.Sum", "w0 Offer.Sum", "w0 Bid_A.Sum", "w0 Bid_A.Sum Offer.Sum"], "Offer.Sum"),
        (&["w0 Bid_A.Sum Fire.Class", "", "w0 Offer.Sum Fire.Class"], "Offer.Sum Bid_*"),
    ];
    for (revisions, expected) in cases {
        assert_eq!(after("IfcElement", false, revisions), expected, "{revisions:?}");
    }
    assert_eq!(after("IfcWall", false, &["w0, s1 Bid_A.Sum", "w0 Fire.Class, s1 Offer.Sum"]), "");
}

#[test]
fn under_review_all_that_is_new_waits() {
    let cases: [(&[&str], &str); 5] = [
        (&["w0 Fire.Class", "w0, w1 Fire.Class Bid_A.Sum"], ""),
        (&["w0 Fire.Class", "w0 Fire.Test Sound.Class"], "Fire.Test Sound.Class"),
        (&["w0 Fire.Class", "w0", "w0 Fire.Class"], ""),
        (&["w0, s1 Slab.Span", "w0, s1 Slab.Span Slab2.Span"], ""),
        (&["w0, s1 Slab.Span", "w0 Slab.Span, s1 Slab.Span"], "Slab.Span"),
    ];
    for (revisions, expected) in cases {
        assert_eq!(after("IfcWall", true, revisions), expected, "{revisions:?}");
    }
}

#[test]
fn a_draft_is_reviewed_when_it_is_published_and_the_same_rule_again_approves_nothing() {
    let party = Party::new();
    party.check_in("u", "m", &elements("w0 Bid_A.Sum")).unwrap();
    share(&party, "all", &["Bid_*"], false);
    for text in ["w0 Offer.Sum", "w0 Offer.Sum, w1"] {
        party.revise("u", "m", &elements(text), Visibility::Draft).unwrap();
    }
    assert_eq!(waiting(&party), "");
    party.commit(|commit| commit.publish("m", "u")).unwrap();
    share(&party, "all", &["Bid_*"], false);
    assert_eq!(waiting(&party), "Offer.Sum Bid_*");
    share(&party, "all", &["Offer"], false);
    assert_eq!(waiting(&party), "");
}

#[test]
fn a_tag_gives_no_set_that_going_back_would_hold() {
    let party = Party::new();
    let tagged = party.check_in("u", "m", &elements("w0 Offer.Sum")).unwrap().change;
    party.check_in("u", "m", &elements("w0 Bid_A.Sum")).unwrap();
    share(&party, "all", &["Bid_*"], false);
    let rule = party.models.state_for_peers_at(tagged).unwrap().rules["r"].clone();
    let hides = |(set, property)| rule.hidden.iter().any(|pattern| pattern.hides(set, property));
    assert_eq!([("Offer", "Sum"), ("Common", "Rating")].map(hides), [true, false]);
    assert_eq!(waiting(&party), "");
}

#[test]
fn a_renamed_column_waits() {
    let party = Party::new();
    let rule = ShareRule {
        name: "r".into(),
        table: "Bill".into(),
        hidden: strings(&["Price"]),
        ..Default::default()
    };
    party.commit(|commit| commit.put_rule(party.rule("all", rule)?)).unwrap();
    let put = |before: &[&str], after: &[&str]| {
        party
            .commit(|commit| commit.review_table("Bill", &strings(before), &strings(after)))
            .unwrap();
        let rule = party.models.state().rules["r"].clone();
        Vec::from_iter(after.iter().filter(|column| !rule.hides_column(column, false)).copied())
            .join(" ")
    };
    assert_eq!(put(&["Id", "Price"], &["Id", "Price", "Unit"]), "Id Unit");
    assert_eq!(put(&["Id", "Price", "Unit"], &["Id", "Preis", "Unit"]), "Id Unit");
    assert_eq!(waiting(&party), "Bill.Preis Price");
}
