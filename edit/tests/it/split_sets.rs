//! After a transfer, the former owner holds a price in a set whose rest is the new owner's.

use ifcfed_ifc::Model;

use crate::parties::*;
use crate::support::*;

const WALLS: [&str; 2] = ["wallA", "wallB"];

fn with_members(members: &str) -> Model {
    let price = "#500=IFCPROPERTYSINGLEVALUE('Price',$,IFCLABEL('Dear'),$);";
    File::of(&house().add(price).swap("(#81,#82)", members).model()).model()
}

/// The former owner, a third party and the new owner, which has since removed a property.
fn parties() -> [Party; 3] {
    let (former, new) = (with_members("(#81,#82,#500)"), with_members("(#82)"));
    let rest = owning_only(&with_members("(#500)"), &[]);
    [
        Party::new(&former, &[&new]).keeping("Price"),
        Party::new(&new_model(), &[&rest, &new]),
        Party::new(&new, &[&rest]),
    ]
}

#[test]
fn an_unedited_check_out_of_a_joined_set_changes_nothing() {
    for party in parties() {
        let file = party.check_out(&WALLS).file().0;
        assert!(file.contains("'Price'") && file.contains("'FireRating'"));
        assert!(!file.contains("'IsExternal'"));
        party.assert_that_no_edit_changes_nothing(&WALLS);
    }
}

#[test]
fn each_part_of_a_joined_set_is_its_holders_to_change() {
    let [former, _, new] = parties();
    for (party, own, other) in [(former, "Dear", "30"), (new, "30", "Dear")] {
        let edit =
            |value| party.edit(&["wallB"], |file| file.swap(&format!("('{value}')"), "('x')"));
        for result in edit(own) {
            assert_eq!((told(&result).len(), lines(&result.diff).len()), (0, 1));
        }
        let [result, _] = edit(other);
        assert_eq!((told(&result).len(), result.changes), (1, vec![]));
    }
}
