//! Rules fail closed.

use serde_json::json;

use super::{assert_has, said, sees, walls};
use crate::support::{Project, eventually, judge};

#[test]
fn a_renamed_set_waits_for_approval() {
    let project = Project::embedded();
    let [mut architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    contractor.ok("subscribe add all --view all");
    architect.check_in("house", &walls(&["A Cost_Estimate.Price=secret Fire.Rating=old"]));
    architect.ok("share add walls --view IfcWall --hide 'Cost_*'");
    architect.write(
        "house.ifc",
        walls(&["A Kosten.Price=secret Kosten.Unit=m2 Fire.Rating=new", "B Fire.Rating=new"]),
    );
    let trial = architect.json("checkin house.ifc --dry-run");
    assert_eq!(
        trial["leaving"],
        json!([{"party": "contractor", "added": 1, "changed": 1, "removed": 0, "property_sets": ["Fire"]}])
    );
    assert_eq!(architect.json("models")[0]["revision"], 1);
    let done = architect.json("checkin house.ifc");
    assert_eq!((&done["warnings"], &done["added"]), (&trial["warnings"], &trial["added"]));
    assert_has(
        &done["warnings"].to_string(),
        &["holds back Kosten", "Cost_* no longer hides what it hid"],
    );

    architect.kill();
    architect.start();
    let gets = || sees(&[&architect, &contractor], &contractor, &["secret", "m2", "new"]);
    architect.ok("share add walls --view IfcWall --hide 'Cost_*'");
    assert_eq!(gets(), ["new"]);
    assert_eq!(
        architect.json("share pending"),
        json!([{"rule": "walls", "set": "Kosten", "properties": ["Price", "Unit"]}])
    );
    architect.exits(1, "share approve walls Other");
    architect.ok("share approve walls Kosten.Unit");
    assert_eq!(gets(), ["m2", "new"]);
    architect.ok("share approve walls");
    assert_eq!(gets(), ["secret", "m2", "new"]);
    assert_eq!(architect.json("status")["warnings"], json!([]));

    architect.ok("share add walls --view IfcWall --only Fire Sound --review");
    architect.check_in("house", &walls(&["A Kosten.Price=secret Sound.Class=m2 Fire.Rating=new"]));
    assert_eq!(gets(), ["new"]);
    assert_eq!(
        architect.json("share pending"),
        json!([{"rule": "walls", "set": "Sound", "properties": ["Class"]}])
    );
    assert_eq!(architect.json("share list")[0]["only"], json!(["Fire", "Sound"]));
}

#[test]
fn a_rule_that_cannot_be_evaluated_holds_back_only_its_own_objects() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let gets = || sees(&[&architect, &contractor], &contractor, &["A", "B"]);
    contractor.ok("subscribe add all --view all");
    project.write("endless.toml", r"select = 'IfcWall, Name=/B|(x+x+)+\1y/'");
    architect.check_in("house", &walls(&["A", "B"]));
    said(
        &architect,
        &["share add mistake --view 'IfcWall, Name=A'", "share add fragile --view @endless.toml"],
    );
    assert_eq!(gets(), ["A", "B"]);

    architect.check_in("house", &walls(&["A", "B", &"x".repeat(60)]));
    assert_eq!(gets(), ["A"]);
    for line in ["status", "sync"] {
        assert_has(
            &said(&architect, &[line]),
            &["the rule fragile gives nothing of the model house"],
        );
    }
    architect.ok("share remove mistake");
    assert_eq!(gets(), [""; 0]);
    assert!(!(said(&contractor, &["status"]) + &contractor.log()).contains("x+x"));
    architect.ok("revert house");
    assert_eq!(gets(), ["B"]);

    // Nor does a subscription that the owner cannot evaluate hold up a withdrawal.
    said(
        &architect,
        &[
            "share remove fragile",
            "share add walls --view IfcWall",
            "share add kept --view 'IfcWall, Name=B'",
        ],
    );
    said(
        &contractor,
        &[
            "subscribe add all --view @endless.toml",
            "subscribe add a --view 'IfcWall, Name=A'",
            "sync",
        ],
    );
    architect.ok("revert house");
    architect.ok("share add walls --view 'IfcWall, Name=/x.*/'");
    eventually("the wall leaves", || !contractor.names("IfcWall --local").contains(&"A".into()));
    assert!(contractor.names("IfcWall --local").contains(&"B".into()));
    eventually("the subscriber is told", || contractor.ok("status").contains("backtracks"));
}

#[test]
fn kinds_stay_back_and_no_rule_reveals_unnoticed() {
    let project = Project::embedded();
    let [architect, contractor] = ["architect", "contractor"].map(|name| project.party(name));
    let gets =
        || sees(&[&architect, &contractor], &contractor, &["A", "secret", "Drafter", "Tender"]);
    let author = "#9001=IFCPERSON($,'Drafter',$,$,$,$,$,$);#9002=IFCORGANIZATION($,'Office',$,$,$);\
        #9003=IFCPERSONANDORGANIZATION(#9001,#9002,$);#9004=IFCORGANIZATION($,'Vendor',$,$,$);#9005=IFCAPPLICATION(#9004,'1','Tool','T');\
        #9006=IFCOWNERHISTORY(#9003,#9005,$,$,$,$,$,0);";
    let file = walls(&["A Cost.Price=secret"])
        .replace("',$,'A'", "',#9006,'A'")
        .replace("',$,'Site'", "',#9006,'Site'");
    let wall = file.lines().find_map(|line| line.split_once("=IFCWALL(")).unwrap().0;
    let document = format!(
        "#9007=IFCDOCUMENTREFERENCE($,$,'Tender',$,$);#9008=IFCRELASSOCIATESDOCUMENT('0document0000000000000',#9006,$,$,({wall}),#9007);"
    );
    architect.check_in("house", &file.replace("DATA;", &format!("DATA;{author}{document}")));
    let preview = said(&architect, &["share add strict --view IfcWall --dry-run"]);
    assert_has(&preview, &["1 with documents, 1 with people, 1 with properties"]);
    assert_has(
        &architect.exits(2, "share add strict --view IfcWall --without persons").stderr,
        &["people"],
    );

    architect.ok("share add strict --view IfcWall --hide Cost --without people,documents");
    assert_eq!(gets(), ["A"]);
    contractor.ok("extract -o got.ifc");
    judge::assert_valid(&project, &["got.ifc"]);
    for options in ["--hide Cost --without people", "--without people,documents"] {
        let told =
            said(&architect, &[&format!("share add open --view IfcWall {options} --dry-run")]);
        assert_has(&told, &["the rule open shows all parties what the rule strict keeps back"]);
    }
    assert!(!said(&architect, &["share add slabs --view IfcSlab"]).contains("warning"));

    // A rule that reduces counts only where no other does, so removing that other could reveal.
    project.write("bare.toml", "select = 'IfcWall'\n[reduce]\ndrop_geometry = true\n");
    architect.ok("share add bare --view @bare.toml");
    assert_eq!(gets(), ["A"]);
    assert_has(&said(&architect, &["share remove strict"]), &["share approve bare"]);
    assert_eq!(gets(), [""; 0]);
    architect.ok("share approve bare");
    assert_eq!(gets(), ["A", "secret", "Drafter", "Tender"]);
}
