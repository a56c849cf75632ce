use std::sync::Arc;

use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Change, Class, Graph};

use crate::kit::*;

/// Both have the wall, each in a storey, with a type and with property sets of its own.
fn rivals(schema: &'static str) -> [File; 2] {
    [("architect", 1.0), ("contractor", 2.0)].map(|(name, number)| {
        let mut file = File::new(name, schema, METRE);
        let house = file.premises();
        let storey = file.storey((&format!("{name}floor"), name), &house, number);
        let wall = file.wall("wall", Some(&storey), "0.,0.,0.").own;
        let kind = file.rooted("IFCWALLTYPE", &format!("{name}type"), name, "$,$,$,$,$,.STANDARD.");
        file.relate("IFCRELDEFINESBYTYPE", &format!("({wall}),{kind}"));
        let value = format!("IFCREAL({number:?}),$");
        file.properties(&wall, "Common", &[("Rating", &value)]);
        file.properties(&wall, name, &[(name, &value)]);
        file
    })
}

fn reduced(source: Source, key: &str) -> Checked<Source> {
    let entry = source.model.get(&id(key)).ok_or("absent")?.as_ref().clone().standing_in(true);
    Ok(Source::new(source.name, source.model.with_changes([Change::Put(Arc::new(entry))])))
}

#[test]
fn one_source_passes_through() -> Checked {
    let source = rivals("IFC4")[0].source()?;
    let federation = Federation::new(vec![source.clone()], &Options::default())?;
    assert_eq!(ifcfed_ifc::to_bytes(&federation)?, ifcfed_ifc::to_bytes(&source.model)?);
    assert!(
        federation
            .entry(&id("wall"))?
            .zip(source.model.get(&id("wall")))
            .is_some_and(|(a, b)| Arc::ptr_eq(&a, b))
    );
    Ok(())
}

#[test]
fn no_source_is_an_empty_graph() -> Checked {
    let federation = federate(&[], &Options::default())?;
    assert!(federation.ids().is_empty() && federation.alignment()?.joined.is_empty());
    Ok(())
}

#[test]
fn an_original_stands_before_a_shadow_and_that_before_a_stand_in() -> Checked {
    let [first, second] = rivals("IFC4");
    let origin = |sources| -> Checked<_> {
        Ok(Federation::new(sources, &Options::default())?.origin(&id("wall")))
    };
    let shadowed =
        |file: &File| -> Checked<_> { Ok(file.source()?.with_shadows(|own| *own == id("wall"))) };
    assert_eq!(origin(vec![first.source()?, second.source()?])?, Some(0));
    assert_eq!(origin(vec![shadowed(&first)?, second.source()?])?, Some(1));
    assert_eq!(origin(vec![reduced(first.source()?, "wall")?, shadowed(&second)?])?, Some(1));
    assert_eq!(
        origin(vec![reduced(first.source()?, "wall")?, reduced(second.source()?, "wall")?])?,
        Some(0)
    );
    Ok(())
}

#[test]
fn other_copies_add_what_does_not_contradict() -> Checked {
    let [first, second] = rivals("IFC4");
    let federation = federate(&[&first, &second], &Options::default())?;
    let result = written(&federation)?;
    assert_eq!(property(&result, "wall", "Rating")?, Some(1.0));
    assert_eq!(property(&result, "wall", "contractor")?, Some(2.0));
    assert_eq!(object(&result, "wall")?.property_sets()?.len(), 3);
    assert_eq!(relating(&result, "wall", Class::IfcRelDefinesByType)?, [id("architecttype")]);
    assert_eq!(
        relating(&result, "wall", Class::IfcRelContainedInSpatialStructure)?,
        [id("architectfloor")]
    );
    assert_eq!(federation.referrers(&id("contractorfloor"), &|_| true), []);
    assert_eq!(federation.property_set_origin(&id("wall"), "contractor")?, Some(1));
    assert_eq!(federation.holders(&id("wall")), [(0, id("wall")), (1, id("wall"))]);
    assert_eq!(records(&federation, "IFCPROJECT")?.len(), 1);
    assert_eq!(records(&federation.to_model()?, "IFCAPPLICATION")?.len(), 1);
    Ok(())
}

#[test]
fn a_type_or_group_that_sources_share_has_one_relationship() -> Checked {
    let [first, second] = ["architect", "contractor"].map(|name| {
        let mut file = File::new(name, "IFC2X3", METRE);
        let wall = file.wall(name, None, "0.,0.,0.").own;
        let kind = file.rooted("IFCWALLTYPE", "type", "type", "$,$,$,$,$,.STANDARD.");
        file.relate("IFCRELDEFINESBYTYPE", &format!("({wall}),{kind}"));
        let group = file.rooted("IFCGROUP", "group", "group", "$");
        file.relate("IFCRELASSIGNSTOGROUP", &format!("({wall}),$,{group}"));
        file
    });
    let result = combined(&[&first, &second])?;
    for (keyword, key) in [("IFCRELDEFINESBYTYPE", "type"), ("IFCRELASSIGNSTOGROUP", "group")] {
        assert_eq!(records(&result, keyword)?.len(), 1);
        assert_eq!(result.referrers(&id(key), &|_| true), [id("architect"), id("contractor")]);
    }
    Ok(())
}

#[test]
fn a_copied_property_set_still_has_one_relationship() -> Checked {
    let [first, second] = ["architect", "contractor"].map(|name| {
        let mut file = File::new(name, "IFC2X3", METRE);
        let wall = file.wall(name, None, "0.,0.,0.").own;
        let value = file.add("IFCPROPERTYSINGLEVALUE('Rating',$,IFCREAL(1.),$)");
        let set = file.rooted("IFCPROPERTYSET", "set", "Common", &format!("({value})"));
        file.relate("IFCRELDEFINESBYPROPERTIES", &format!("({wall}),{set}"));
        file
    });
    let result = combined(&[&first, &second])?;
    assert_eq!(
        records(&result, "IFCRELDEFINESBYPROPERTIES")?.len(),
        records(&result, "IFCPROPERTYSET")?.len()
    );
    assert_eq!(property(&result, "contractor", "Rating")?, Some(1.0));
    Ok(())
}

#[test]
fn clashes_are_settled_alike_in_whatever_order_objects_are_read() -> Checked {
    let files = [("first", "2"), ("second", "2"), ("third", "3")].map(|(name, version)| {
        let mut file = File::new(name, "IFC2X3", METRE);
        let editor = file.add(format!("IFCAPPLICATION(#1,'{version}','Editor','editor')"));
        file.history = file.add(format!("IFCOWNERHISTORY(#3,{editor},$,.NOCHANGE.,$,$,$,0)"));
        let wall = file.wall(name, None, "0.,0.,0.").own;
        let value = file.add("IFCPROPERTYSINGLEVALUE('Rating',$,IFCREAL(1.),$)");
        let set = file.rooted("IFCPROPERTYSET", "set", "Common", &format!("({value})"));
        file.relate("IFCRELDEFINESBYPROPERTIES", &format!("({wall}),{set}"));
        file
    });
    let after_reading = |key| -> Checked<_> {
        let federation = federate(&files.each_ref(), &Options::default())?;
        object(&federation, key)?;
        Ok(federation.to_model()?)
    };
    let result = after_reading("first")?;
    for key in ["second", "third"] {
        assert_eq!(ifcfed_ifc::to_bytes(&after_reading(key)?)?, ifcfed_ifc::to_bytes(&result)?);
    }
    let applications = records(&result, "IFCAPPLICATION")?;
    let mut identifiers: Vec<_> =
        applications.iter().filter_map(|a| a.split('\'').nth(5)).collect();
    identifiers.sort();
    assert_eq!(identifiers, ["editor", "editor (Editor, 3)", "modeller"]);
    assert_eq!(records(&result, "IFCRELDEFINESBYPROPERTIES")?.len(), 1);
    Ok(())
}

#[test]
fn only_what_is_overruled_is_a_conflict() -> Checked {
    let mut owner = File::new("owner", "IFC4", METRE);
    let wall = owner.product("IFCWALL", ("wall", "Wall"), None, "1.,0.,0.", "$,'W1',.SHEAR.").own;
    owner.properties(&wall, "Common", &[("A", "IFCREAL(1.),$"), ("B", "IFCREAL(2.),$")]);
    let told = |rest, set, properties: &[(&str, &str)]| -> Checked<Vec<_>> {
        let mut copy = File::new("copy", "IFC4", METRE);
        let wall = copy.rooted("IFCWALL", "wall", "Wall", rest);
        copy.properties(&wall, set, properties);
        let task = copy.rooted("IFCTASK", "task", "Build", "$,$,$,$,$,.F.,$,$,$");
        copy.relate("IFCRELASSIGNSTOPROCESS", &format!("({wall}),$,{task},$"));
        let sources = vec![owner.source()?, copy.source()?.with_shadows(|own| *own == id("wall"))];
        let conflicts = Federation::new(sources, &Options::default())?.conflicts()?;
        Ok(conflicts.into_iter().map(|c| (c.differences, c.omissions)).collect())
    };
    let (bare, same) = ("$,$,$,$,$", [("A", "IFCREAL(1.),$")]);
    assert_eq!(told(bare, "Site", &same)?, []);
    assert_eq!(told(bare, "Common", &same)?, []);
    assert_eq!(told(bare, "Common", &[("A", "IFCREAL(3.),$")])?, [(vec!["PropertySets"], vec![])]);
    assert_eq!(told("$,$,$,'W2',$", "Site", &same)?, [(vec!["Tag"], vec![])]);
    let more = vec!["ObjectType", "PropertySets"];
    assert_eq!(
        told("'Shear',$,$,$,$", "Common", &[("C", "IFCREAL(3.),$")])?,
        [(more.clone(), more)]
    );
    Ok(())
}

#[test]
fn a_part_takes_no_container_from_an_older_copy() -> Checked {
    let (mut owner, mut copy) =
        (File::new("owner", "IFC4", METRE), File::new("copy", "IFC4", METRE));
    let [part, wall] = [&mut owner, &mut copy].map(|file| file.wall("wall", None, "0.,0.,0.").own);
    let assembly = owner.rooted("IFCELEMENTASSEMBLY", "assembly", "Frame", "$,$,$,$,$,$");
    owner.relate("IFCRELAGGREGATES", &format!("{assembly},({part})"));
    let storey = copy.rooted("IFCBUILDINGSTOREY", "floor", "0", "$,$,$,$,$,$");
    copy.relate("IFCRELCONTAINEDINSPATIALSTRUCTURE", &format!("({wall}),{storey}"));
    let containments = |files: &[&File]| -> Checked<usize> {
        Ok(records(&combined(files)?, "IFCRELCONTAINEDINSPATIALSTRUCTURE")?.len())
    };
    assert_eq!([containments(&[&owner, &copy])?, containments(&[&copy, &owner])?], [0, 0]);
    Ok(())
}

#[test]
fn a_reduced_ancestor_takes_its_equals_attributes() -> Checked {
    let files = [("reduced", "$"), ("whole", "'Ground floor'")].map(|(name, long_name)| {
        let mut file = File::new(name, "IFC4", METRE);
        file.product(
            "IFCBUILDINGSTOREY",
            ("floor", "0"),
            None,
            "0.,0.,0.",
            &format!("$,{long_name},$,$"),
        );
        file
    });
    let federation = federate(&files.each_ref(), &Options::default())?;
    assert_eq!(object(&federation, "floor")?.text("LongName"), Some("Ground floor"));
    assert_eq!(federation.conflicts()?, []);
    Ok(())
}

#[test]
fn conflicts_are_told_by_meaning_after_conversion() -> Checked {
    let file = |name, unit, at, length| {
        let mut file = File::new(name, "IFC4", unit);
        let wall = file.product("IFCWALL", ("wall", "Wall"), None, at, "$,$,$").own;
        file.properties(&wall, "Common", &[("Length", length)]);
        file
    };
    let owner = file("owner", METRE, "2.9,0.,0.", "IFCLENGTHMEASURE(0.57),$");
    let same = file("same", MILLIMETRE, "2900.,0.,0.", "IFCLENGTHMEASURE(570.),$");
    let other = file("other", MILLIMETRE, "2900.,0.,0.", "IFCLENGTHMEASURE(571.),$");
    let conflicts = federate(&[&owner, &same, &other], &Options::default())?.conflicts()?;
    let told: Vec<_> =
        conflicts.iter().map(|c| (&*c.model, &c.differences[..], c.unrelated)).collect();
    assert_eq!(told, [("other", &["PropertySets"][..], false)]);
    Ok(())
}

#[test]
fn unrelated_objects_with_one_global_id_can_be_kept_apart() -> Checked {
    let ([first, second], mut options) = (rivals("IFC4"), Options::default());
    assert!(
        federate(&[&first, &second], &options)?.conflicts()?.iter().map(|c| c.unrelated).eq([true])
    );
    let derived = options.decisions.keep_apart("contractor", id("wall").key());
    let federation = federate(&[&first, &second], &options)?;
    assert_eq!(federation.conflicts()?, []);
    let result = written(&federation)?;
    assert_eq!(property(&result, derived.key(), "Rating")?, Some(2.0));
    assert_eq!(property(&result, "wall", "contractor")?, None);
    assert_eq!(federation.referrers(&id("contractorfloor"), &|_| true), [derived]);
    Ok(())
}

#[test]
fn a_shapeless_copy_takes_its_equals_shape_but_not_a_shadows() -> Checked {
    let [mut bare, mut full] = ["bare", "full"].map(|name| File::new(name, "IFC4", METRE));
    bare.product("IFCBUILDINGELEMENTPROXY", ("thing", "thing"), None, "0.,0.,0.", "$,$,$");
    let point = full.add("IFCCARTESIANPOINT((1.,0.,0.))");
    full.shaped("thing", &point);
    for is_shadow in [false, true] {
        let sources = vec![bare.source()?, full.source()?.with_shadows(move |_| is_shadow)];
        let result = written(&Federation::new(sources, &Options::default())?)?;
        assert_eq!(object(&result, "thing")?.node("Representation")?.is_none(), is_shadow);
    }
    Ok(())
}

#[test]
fn equal_representations_of_two_sources_keep_one_owner_each() -> Checked {
    let [first, second] = ["first", "second"].map(|name| {
        let mut file = File::new(name, "IFC4", METRE);
        let (axes, point) = (file.axes("0.,0.,0."), file.add("IFCCARTESIANPOINT((1.,0.,0.))"));
        let body = file.add(format!(
            "IFCSHAPEREPRESENTATION({},'Body','GeometricSet',({point}))",
            file.context
        ));
        let shape = file.add(format!("IFCPRODUCTDEFINITIONSHAPE($,$,({body}))"));
        file.product("IFCSLAB", (name, name), None, "0.,0.,0.", &format!("{shape},$,$"));
        let map = file.add(format!("IFCREPRESENTATIONMAP({axes},{body})"));
        file.relate("IFCSLABTYPE", &format!("$,$,({map}),$,$,.FLOOR."));
        file
    });
    let shapes =
        records(&federate(&[&first, &second], &Options::default())?, "IFCPRODUCTDEFINITIONSHAPE")?;
    assert!(matches!(&shapes[..], [one, other] if one != other), "{shapes:?}");
    Ok(())
}

#[test]
fn the_whole_project_stands_before_its_stand_in_unless_their_units_differ() -> Checked {
    for (unit, expected) in [(METRE, 1), (MILLIMETRE, 0)] {
        let (part, whole) = (File::new("one", "IFC4", METRE), File::new("one", "IFC4", unit));
        let project = part.source()?.model.ids_of(Class::IfcProject).remove(0);
        let entry = part.source()?.model.get(&project).ok_or("absent")?.as_ref().clone();
        let changes = [Change::Put(Arc::new(entry.standing_in(true)))];
        let stand_in = Source::new("part", part.source()?.model.with_changes(changes));
        let federation = Federation::new(vec![stand_in, whole.source()?], &Options::default())?;
        assert_eq!(federation.origin(&project), Some(expected));
    }
    Ok(())
}
