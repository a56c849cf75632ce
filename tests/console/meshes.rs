//! `extract -o X.glb` and `X.ifczip`, judged by IfcOpenShell.

use crate::support::{Project, User, judge, repository, sample};

/// How many products `NAME.ifc` and `NAME.glb` have, all with the same shapes.
fn judged(user: &User, name: &str) -> String {
    let path = repository().join("tests/console/judge_glb.py");
    let script = format!(
        "import runpy, sys; sys.argv[1:] = ['{name}.ifc', '{name}.glb']; runpy.run_path({path:?})"
    );
    judge::python(user, &script)
}

#[test]
fn a_glb_has_each_shape_in_its_place() {
    let project = Project::embedded();
    let party = project.party("architect");
    party.check_in("architecture", &sample::architecture());
    party.check_in("structure", &sample::structure());
    party.ok("extract -o all.ifc");
    assert_eq!(party.json("extract -o all.glb")["objects"], 55);
    assert_eq!(judged(&party, "all"), "55");
    party.exits(2, "checkout --model structure -o part.glb");

    party.ok("checkout --model structure --view IfcColumn -o part.IFCzip");
    assert_eq!(party.json("integrate part.IFCzip --model structure")["stored"], false);
    let size = party.json("export structure -o back.ifczip")["bytes"].clone();
    assert_eq!(size, party.folder.join("back.ifczip").metadata().unwrap().len());
    let script = "import ifcopenshell\n\
        print(len(ifcopenshell.open('back.ifczip').by_type('IfcColumn')))";
    assert_eq!(judge::python(&party, script), "8");

    // Turned, and so far from the origin that 32 bits would be a quarter of a metre out.
    let script = "import ifcopenshell\n\
        model = ifcopenshell.open('structure.ifc')\n\
        point = model.createIfcCartesianPoint((512345.678, 5812345.678, 31.5))\n\
        axes = model.createIfcAxis2Placement3D(point, model.createIfcDirection((0., 0., 1.)), model.createIfcDirection((.6, .8, 0.)))\n\
        model.by_type('IfcSite')[0].ObjectPlacement.RelativePlacement = axes\n\
        model.write('far.ifc')";
    judge::python(&project, script);
    project.ok("extract --file far.ifc -o far.glb");
    assert_eq!(judged(&project, "far"), "22");

    project.write("schedule.ifc", sample::schedule());
    let outcome = project.exits(0, "extract --file schedule.ifc -o schedule.glb");
    assert!(outcome.stderr.contains("no object has a shape"), "{outcome:?}");
    assert_eq!(judged(&project, "schedule"), "0");
}
