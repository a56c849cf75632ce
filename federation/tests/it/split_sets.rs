//! Property sets of which a former owner keeps a part.

use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Graph, Model};

use crate::kit::*;

const SCHEMAS: [&str; 2] = ["IFC2X3", "IFC4"];

/// Two walls share a set and a set of quantities, and their type has a set. All hold these lengths.
fn walls(
    name: &'static str,
    (schema, unit): (&'static str, &str),
    sets: &str,
    lengths: &[(&str, f64)],
) -> Checked<Source> {
    let mut file = File::new(name, schema, unit);
    let both = ["one", "two"].map(|key| file.wall(key, None, "0.,0.,0.").own).join(",");
    let formula = if schema == "IFC4" { ",$" } else { "" };
    let mut members = |record: &dyn Fn(&str, f64) -> String| {
        Vec::from_iter(lengths.iter().map(|(name, value)| file.add(record(name, *value)))).join(",")
    };
    let properties = members(&|name, value| {
        format!("IFCPROPERTYSINGLEVALUE('{name}',$,IFCLENGTHMEASURE({value:?}),$)")
    });
    let quantities =
        members(&|name, value| format!("IFCQUANTITYLENGTH('{name}',$,$,{value:?}{formula})"));
    let [own, measured, of_type] = [
        ("IFCPROPERTYSET", "X", format!("({properties})")),
        ("IFCELEMENTQUANTITY", "Q", format!("$,({quantities})")),
        ("IFCPROPERTYSET", "T", format!("({properties})")),
    ]
    .map(|(class, name, rest)| file.rooted(class, &format!("{sets}{name}"), name, &rest));
    for set in [own, measured] {
        file.relate("IFCRELDEFINESBYPROPERTIES", &format!("({both}),{set}"));
    }
    file.rooted("IFCWALLTYPE", "type", "type", &format!("$,({of_type}),$,$,$,.STANDARD."));
    Ok(file.source()?.with_shadows(move |_| name != "owner"))
}

fn united(sources: Vec<Source>) -> Checked<Federation> {
    Ok(Federation::new(sources, &Options::default())?)
}

fn values(model: &Model, key: &str) -> Checked<Vec<String>> {
    let mut found = Vec::new();
    for set in object(model, key)?.property_sets()? {
        for member in [set.nodes("HasProperties")?, set.nodes("Quantities")?].concat() {
            let value = member.get("NominalValue").as_f64().or(member.get("LengthValue").as_f64());
            let (set, name) = (set.name().ok_or("no name")?, member.name().ok_or("no name")?);
            found.push(format!("{set}.{name}={}", value.ok_or("no value")?));
        }
    }
    found.sort();
    Ok(found)
}

#[test]
fn the_rest_of_a_set_joins_it_in_the_same_units() -> Checked {
    for schema in SCHEMAS {
        let federation = united(vec![
            walls("owner", (schema, METRE), "set", &[("Width", 1.0)])?,
            walls("former", (schema, MILLIMETRE), "set", &[("Gap", 500.0)])?,
            walls("first", (schema, METRE), "set", &[("Gap", 7.0), ("Lap", 2.0)])?,
        ])?;
        let model = written(&federation.to_model()?)?;
        assert_eq!(values(&model, "type")?, ["T.Gap=0.5", "T.Lap=2", "T.Width=1"]);
        assert_eq!(values(&model, "one")?[..3], ["Q.Gap=0.5", "Q.Lap=2", "Q.Width=1"]);
        assert_eq!(values(&model, "two")?[3..], ["X.Gap=0.5", "X.Lap=2", "X.Width=1"]);
        assert_eq!(records(&model, "IFCPROPERTYSET")?.len(), 2);
        let filter = |graph: &dyn Graph| graph.entry(&id("one")).map(|e| e.map(|e| e.properties));
        assert_eq!(filter(&federation)?, filter(&model)?);
    }
    Ok(())
}

#[test]
fn a_set_with_another_id_or_a_name_in_common_is_ignored() -> Checked {
    let kind = ("IFC4", METRE);
    let federation = united(vec![
        walls("owner", kind, "set", &[("Width", 1.0)])?,
        walls("rival", kind, "other", &[("Gap", 2.0)])?,
        walls("stale", kind, "set", &[("Width", 3.0), ("Lap", 3.0)])?,
    ])?;
    assert_eq!(values(&federation.to_model()?, "one")?, ["Q.Width=1", "X.Width=1"]);
    Ok(())
}

#[test]
fn a_shadow_adds_the_properties_that_it_keeps_to_its_object_alone() -> Checked {
    for schema in SCHEMAS {
        let all = [("Width", 3000.0), ("Gap", 500.0), ("Removed", 1.0)];
        let former = walls("former", (schema, MILLIMETRE), "old", &all)?.with_kept_properties(
            |own, set, name| *own != id("two") && set != "Q" && name != "Removed",
        );
        let owner = walls("owner", (schema, METRE), "set", &[("Width", 1.0)])?;
        let federation = united(vec![owner, former])?;
        let model = written(&federation.to_model()?)?;
        assert_eq!(values(&model, "one")?, ["Q.Width=1", "X.Gap=0.5", "X.Width=1"]);
        assert_eq!(values(&model, "two")?, ["Q.Width=1", "X.Width=1"]);
        assert_eq!(values(&model, "type")?, ["T.Gap=0.5", "T.Width=1"]);
        for keyword in ["IFCPROPERTYSET", "IFCRELDEFINESBYPROPERTIES"] {
            let all = records(&model, keyword)?;
            let ids = std::collections::BTreeSet::from_iter(all.iter().map(|record| &record[..24]));
            assert_eq!((all.len(), ids.len()), (3, 3), "{all:?}");
        }
    }
    Ok(())
}

#[test]
fn a_copy_that_is_no_shadow_keeps_nothing() -> Checked {
    let kind = ("IFC4", METRE);
    let second = walls("second", kind, "old", &[("Gap", 2.0)])?;
    let second = second.with_shadows(|_| false).with_kept_properties(|_, _, _| true);
    let federation = united(vec![walls("owner", kind, "set", &[("Width", 1.0)])?, second])?;
    assert_eq!(values(&federation.to_model()?, "one")?, ["Q.Width=1", "X.Width=1"]);
    Ok(())
}
