//! A model's changes and indexes, against a plain map.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_ifc::{Change, Class, Entry, Graph, Hash, Link, Model, ObjectId};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::*;

#[test]
fn a_name_narrows_the_list_of_objects() {
    let named = |model: &Model, name| model.ids_perhaps_named(&|_| true, name);
    let three = model(file(
        &[("a", "'x'"), ("b", "'y'"), ("c", "$")]
            .iter()
            .zip(2..)
            .map(|((id, name), n)| wall(n, id, name))
            .collect::<String>(),
    ));
    let walls = |ids: Vec<ifcfed_ifc::ObjectId>| {
        Vec::from_iter(ids.into_iter().filter(|id| three.is_a(id, Class::IfcWall)))
    };
    assert_eq!(walls(named(&three, "x")), [id("a"), id("c")]);
    let other = model(file(&(wall(2, "a", "'y'") + &wall(3, "c", "'x'"))));
    let changed = three.clone().with_changes(other.entries().cloned().map(Change::Put));
    assert_eq!(walls(named(&changed, "y")), [id("a"), id("b")]);
}

#[test]
fn relationships_are_followed_both_ways() {
    let model = model(HOUSE);
    let contained = Class::IfcRelContainedInSpatialStructure;
    assert_eq!(object(&model, "wallA").relating_ids(contained).unwrap(), [id("storey")]);
    let walls = model.referrers(&id("storey"), &|via| via == contained);
    let walls: Vec<_> = walls.iter().map(|id| model.object(id).unwrap().unwrap()).collect();
    assert_eq!(
        walls.iter().map(|wall| wall.name().unwrap()).collect::<Vec<_>>(),
        ["Küche", "Owner's wall"]
    );
    assert_eq!(walls[1].property_sets().unwrap()[0].name(), Some("Pset_WallCommon"));
    assert_eq!(model.ids_of(Class::IfcProduct), [id("storey"), id("wallA"), id("wallB")]);
}

#[test]
fn an_entry_knows_the_links_and_properties_of_shared_chunks() {
    let mut text = HOUSE.to_owned();
    for n in 100..140 {
        let record = format!("#{n}=IFCWALL('{}',$,$,$,$,$,$,$,$);", guid(&format!("w{n}x")));
        text = text
            .replace("#70=", &format!("{record}#70="))
            .replace("'F30'),$", &format!("'F30'),$,#{n}"));
    }
    let model = model(text);
    for entry in model.entries() {
        let body = model.chunks().chunk(entry.body).unwrap();
        assert_eq!(**entry, Entry::of(entry.id.clone(), &body, &**model.chunks()).unwrap());
    }
    let wall = model.get(&id("wallB")).unwrap();
    assert_eq!(wall.links.len(), 42);
    assert!(wall.properties.may_hold("firerating") && !wall.properties.may_hold("LoadBearing"));
}

#[test]
fn random_changes_leave_what_a_map_would_hold() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut model = model(HOUSE);
    let template = model.get(&id("wallA")).unwrap().clone();
    let as_map = |model: &Model| -> BTreeMap<ObjectId, Arc<Entry>> {
        model.entries().map(|entry| (entry.id.clone(), entry.clone())).collect()
    };
    let mut expected = as_map(&model);
    // Enough changes for the pending ones to be folded into the catalogue several times.
    for round in 0..60_u8 {
        let mut change = |_| {
            let id = id(&rng.random_range(0..2000).to_string());
            let link = Link {
                target: crate::support::id(["a", "b"][rng.random_range(0..2)]),
                via: Class::IfcRelNests,
            };
            let class = [Class::IfcWall, Class::IfcDoor][rng.random_range(0..2)];
            let entry = Entry {
                id: id.clone(),
                class,
                body: Hash([round; 16]),
                links: [link].into(),
                ..(*template).clone()
            };
            if rng.random_ratio(1, 4) { Change::Remove(id) } else { Change::Put(entry.into()) }
        };
        let changes: Vec<Change> = (0..100).map(&mut change).collect();
        for change in &changes {
            match change.entry() {
                Some(entry) => expected.insert(entry.id.clone(), entry.clone()),
                None => expected.remove(change.id()),
            };
        }
        let earlier = model.clone();
        model = model.with_changes(changes);
        assert_eq!((model.len(), &as_map(&model)), (expected.len(), &expected));
        let ids = |wanted: &dyn Fn(&Entry) -> bool| -> Vec<ObjectId> {
            expected.values().filter(|entry| wanted(entry)).map(|entry| entry.id.clone()).collect()
        };
        assert_eq!(model.ids_of(Class::IfcDoor), ids(&|entry| entry.class == Class::IfcDoor));
        let links_to_a = |entry: &Entry| entry.links.iter().any(|link| link.target == id("a"));
        assert_eq!(model.referrers(&id("a"), &|_| true), ids(&links_to_a));
        assert_eq!(as_map(&earlier.clone().with_changes(model.changes_since(&earlier))), expected);
    }
}
