//! A contractor edits the architect's house.

use ifcfed_proto::v1::SubmitProposalRequest;
use ifcfed_proto::v1::peer_proposals_client::PeerProposalsClient;

use super::*;
use crate::support::{eventually, folder_holds};

const CREW: &str = "#9500=IFCPROPERTYSET('2install00000000000000',$,'Install',$,(#9501));
#9501=IFCPROPERTYSINGLEVALUE('Crew',$,IFCLABEL('Blue'),$);
#9502=IFCRELDEFINESBYPROPERTIES('1install00000000000000',$,$,$,(<wallA>),#9500);";
const HATCH: &str = "#9600=IFCOPENINGELEMENT('0hatch0000000000000000',$,'Hatch',$,$,$,$,$,$);
#9601=IFCRELVOIDSELEMENT('1hatch0000000000000000',$,$,$,<wallB>,#9600);";

/// The contractor has no subscription, so all that it holds of the walls is in its check-outs.
fn parties(project: &Project) -> (Server, Server) {
    let (architect, contractor) = (architect(project), project.party("contractor"));
    architect.ok("share add walls --view IfcWall");
    architect.ok("sync");
    contractor.ok("sync");
    (architect, contractor)
}

#[test]
fn only_owners_write_and_attachments_are_their_authors() {
    let project = Project::embedded();
    let (architect, contractor) = parties(&project);
    for command in ["extract", "checkout --model site"] {
        let said = contractor.exits(0, &format!("{command} --view IfcBeam -o none.ifc")).stderr;
        assert!(said.contains("selects nothing"), "{said}");
        assert_eq!(contractor.column("class", "all --file none.ifc"), ["IfcProject"]);
    }
    contractor.ok("checkout --model site --view IfcWall -o walls.ifc");
    append(&contractor, "walls.ifc", CREW);
    contractor.write("renamed.ifc", contractor.read("walls.ifc").replace("'B'", "'Mine'"));
    contractor.write("cut.ifc", contractor.read("walls.ifc"));
    drop_objects(&contractor, "cut.ifc", &["wallB"]);
    for arguments in ["renamed.ifc", "renamed.ifc --no-base", "cut.ifc"] {
        let refusal = contractor.exits(3, &format!("integrate {arguments} --model site")).stderr;
        assert!(refusal.contains(&id("wallB")) && refusal.contains("of architect"), "{refusal}");
    }
    assert_eq!(contractor.ok("models"), "");

    // What the owner did meanwhile is not taken for the contractor's edit.
    architect.check_in("house", &HOUSE.replace("('30')", "('60')"));
    let done = contractor.json("integrate walls.ifc --model site");
    assert_eq!(told(&done["diff"]), ["~A Install.Crew"]);
    contractor.ok("share add crews --view all");
    contractor.ok("sync");
    architect.ok("sync");
    assert_eq!(architect.names("'IfcWall, Install.Crew=Blue'"), ["A"]);

    architect.ok("checkout --model house --view IfcWall -o own.ifc");
    swap(&architect, "own.ifc", "'A'", "'North'");
    for options in ["--no-base --dry-run", ""] {
        let done = architect.json(&format!("integrate own.ifc --model house {options}"));
        assert_eq!(told(&done["diff"]), ["~North Name"]);
    }
    swap(&architect, "own.ifc", "'Blue'", "'Red'");
    architect.exits(3, "integrate own.ifc --model house --propose");
}

#[test]
fn what_an_owner_withdraws_is_erased_from_check_outs() {
    let project = Project::embedded();
    let (architect, contractor) = parties(&project);
    architect.check_in("house", &HOUSE.replace("'C'", "'Marker-of-the-third-wall'"));
    contractor.ok("checkout --model site --view IfcWall -o walls.ifc");
    let is_held = || {
        ["Marker-of-the-third-wall", &id("wallC")].map(|text| folder_holds(&contractor.dir, text))
    };
    assert_eq!(is_held(), [true; 2]);
    architect.ok("share add walls --view 'IfcWall, Pset_WallCommon.IsExternal=TRUE'");
    eventually("the wall is erased", || is_held() == [false; 2]);

    append(&contractor, "walls.ifc", CREW);
    contractor.write("bad.ifc", contractor.read("walls.ifc").replace("Marker", "Mine"));
    assert!(contractor.exits(1, "integrate bad.ifc --model site").stderr.contains("withdrawn"));
    let done = contractor.json("integrate walls.ifc --model site");
    assert_eq!((told(&done["diff"]), is_held()), (vec!["~A Install.Crew".into()], [false; 2]));
}

#[test]
fn a_proposal_waits_for_its_owner_and_its_outcome_comes_back() {
    let project = Project::embedded();
    let (mut architect, mut contractor) = parties(&project);
    contractor.ok("checkout --model ducts --view IfcWall -o walls.ifc");
    contractor.write("rename.ifc", contractor.read("walls.ifc").replace("'A'", "'Mine'"));
    append(&contractor, "walls.ifc", &format!("{HATCH}\n{CREW}"));
    architect.kill();
    let propose = |file: &str| {
        let done =
            contractor.json(&format!("integrate {file} --model ducts --propose -m 'For the duct'"));
        each(&done["proposals"], "id").remove(0)
    };
    let (hatch, rename) = (propose("walls.ifc"), propose("rename.ifc"));
    contractor.kill();
    contractor.start();
    let states = |party: &Server| each(&party.json("proposal list"), "state");
    assert_eq!(states(&contractor), ["queued"; 2]);
    architect.start();
    eventually("the owner has them", || states(&architect) == ["open"; 2]);
    assert_eq!(each(&architect.json("log"), "revision"), ["1"]);

    architect.check_in("house", &HOUSE.replace("'A'", "'North'").replace("'B'", "'South'"));
    assert_eq!(told(&architect.json(&format!("proposal show {hatch}"))["diff"]), ["+Hatch"]);
    contractor.exits(3, &format!("proposal accept {hatch}"));
    architect.ok(&format!("proposal accept {hatch}"));
    architect.exits(1, &format!("proposal accept {hatch}"));
    assert_eq!(differences(&architect, "house@2 house"), ["+Hatch"]);
    let refused = json_of(&architect, 1, &format!("proposal accept {rename}"));
    assert_eq!(each(&refused["conflicts"], "theirs"), ["Mine"]);
    architect.ok(&format!("proposal reject {rename} -m 'It has a name'"));
    eventually("the outcome arrives", || states(&contractor) == ["accepted", "rejected"]);
    assert_eq!(contractor.json(&format!("proposal show {rename}"))["reply"], "It has a name");

    // The door is private, and is refused as an object that does not exist is.
    let submit = |base: String, edited: String| {
        project.runtime.block_on(async {
            let link =
                contractor.identity().connect_to_peer("architect", &architect.address()).unwrap();
            let (id, author) = ("1".into(), "admin".into());
            let piece = SubmitProposalRequest {
                id,
                author,
                base: base.into(),
                edited: edited.into(),
                ..Default::default()
            };
            let mut client = PeerProposalsClient::new(link.channel());
            link.error(client.submit_proposal(futures::stream::iter([piece])).await.unwrap_err())
        })
    };
    let [private, absent] = [HOUSE.to_owned(), HOUSE.replace("0door", "0none")]
        .map(|base| submit(base.clone(), base.replace("'Door'", "'Mine'")));
    assert_eq!(private.kind.exit_code(), 3);
    assert_eq!(private.message.replace("0door", "0none"), absent.message);
    assert_eq!(submit(HOUSE.into(), "no model".into()).kind.exit_code(), 2);
    assert_eq!(states(&architect).len(), 2);

    contractor.ok("checkout --model ducts --view IfcWall -o cut.ifc");
    drop_objects(&contractor, "cut.ifc", &["wallC"]);
    let done = contractor.json("integrate cut.ifc --model ducts --propose");
    eventually("the owner has the deletion", || states(&architect).len() == 3);
    architect.ok(&format!("proposal accept {}", each(&done["proposals"], "id")[0]));
    assert_eq!(differences(&architect, "house@3 house"), ["-C"]);
}
