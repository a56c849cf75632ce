//! Reports the copies of an object that say something that the federation does not.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use ifcfed_ifc::{Class, Graph, Hash, Node, ObjectId, Ref, Result, Text, Value};
use rayon::prelude::*;
use serde::Serialize;

use crate::Federation;
use crate::copy_index::{Copy, Rank};
use crate::merge::relationships;

/// In metres, and in the components of an axis.
const SAME_PLACE: f64 = 1e-5;

/// A full copy of which something is overruled. What it leaves unsaid, or adds, is not.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Conflict {
    /// The GlobalId that both have.
    pub id: String,
    /// The name of the source whose copy is overruled.
    pub model: String,
    /// The name of the source whose copy stands.
    pub standing: String,
    /// The attributes that differ, and `Class`, `PropertySets` or `Relationships`.
    pub differences: Vec<&'static str>,
    /// Those of the differences where the one that stands only says less, as it does where its
    /// owner keeps something back.
    pub omissions: Vec<&'static str>,
    /// Whether they look like two things: of unrelated classes, or with other names in other places.
    pub unrelated: bool,
}

/// What becomes of something that a copy says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Kept,
    Omitted,
    Contradicted,
}

/// By the name of a set and of a property in it.
type Properties = BTreeMap<(Text, Text), BTreeSet<Hash>>;

impl Federation {
    /// Every conflict, by id. Copies are compared by meaning, in the same units and schema.
    ///
    /// Objects that were joined under different GlobalIds are expected to differ, and not listed.
    pub fn conflicts(&self) -> Result<Vec<Conflict>> {
        let each: Vec<Vec<Conflict>> =
            self.ids().par_iter().map(|id| self.conflicts_of(id)).collect::<Result<_>>()?;
        Ok(each.concat())
    }

    /// The conflicts over one object.
    pub fn conflicts_of(&self, id: &ObjectId) -> Result<Vec<Conflict>> {
        let (copies, mut conflicts) = (self.copy_index.copies(id), Vec::new());
        let Some((standing, others)) = copies.split_first() else { return Ok(conflicts) };
        for other in
            others.iter().filter(|c| c.rank <= Rank::Shadow && c.entry.id == standing.entry.id)
        {
            let Some(object) = self.object(id)? else { break };
            let verdicts = self.compare(&object, standing, other)?;
            let from = |wanted: &[Verdict]| -> Vec<&'static str> {
                verdicts.iter().filter(|(_, v)| wanted.contains(v)).map(|(name, _)| *name).collect()
            };
            let differences = from(&[Verdict::Omitted, Verdict::Contradicted]);
            let is_kin = |a: &Copy, b: &Copy| {
                self.schema().is_a(a.class, b.class) || b.class == Class::IfcBuildingElementProxy
            };
            let unrelated = !is_kin(standing, other) && !is_kin(other, standing)
                || ["Name", "ObjectPlacement"]
                    .iter()
                    .all(|n| from(&[Verdict::Contradicted]).contains(n));
            if !differences.is_empty() {
                let [model, standing] =
                    [other, standing].map(|copy| self.sources()[copy.source].name.clone());
                conflicts.push(Conflict {
                    id: id.key().into(),
                    model,
                    standing,
                    differences,
                    omissions: from(&[Verdict::Omitted]),
                    unrelated,
                });
            }
        }
        Ok(conflicts)
    }

    /// Each part of a copy against `object`, which is the standing copy with all that was added.
    fn compare(
        &self,
        object: &Node,
        standing: &Copy,
        copy: &Copy,
    ) -> Result<Vec<(&'static str, Verdict)>> {
        let (schema, theirs) = (self.schema(), self.head(self.adapt(copy, copy.entry.body)?)?);
        let class = match () {
            () if schema.is_a(standing.class, copy.class) => Verdict::Kept,
            () if schema.is_a(copy.class, standing.class) => Verdict::Omitted,
            () => Verdict::Contradicted,
        };
        let mut verdicts = vec![("Class", class)];
        let attributes = schema.layout(standing.class).map_or(&[][..], |entity| &entity.attributes);
        for name in attributes.iter().map(|attribute| attribute.name) {
            let is_same = || Ok(self.meaning(object, name)? == self.meaning(&theirs, name)?);
            let is_kept: Result<bool> = match name {
                "GlobalId"
                | "OwnerHistory"
                | "UnitsInContext"
                | "RepresentationContexts"
                | "HasPropertySets" => continue,
                _ if theirs.get(name) == Value::Null => continue,
                "ObjectPlacement" => match (self.frame.world(standing)?, self.frame.world(copy)?) {
                    (Some(mut a), Some(mut b)) => {
                        a.translation *= self.frame.metres;
                        b.translation *= self.frame.metres;
                        Ok(a.abs_diff_eq(b, SAME_PLACE))
                    }
                    _ => is_same(),
                },
                _ => is_same(),
            };
            verdicts.push(match is_kept? {
                true => (name, Verdict::Kept),
                false if object.get(name) == Value::Null => (name, Verdict::Omitted),
                false => (name, Verdict::Contradicted),
            });
        }
        let ours = self.properties(object)?;
        let of_property = |(name, values): (_, BTreeSet<Hash>)| match ours.get(&name) {
            Some(kept) if values.is_subset(kept) => Verdict::Kept,
            Some(_) => Verdict::Contradicted,
            None => Verdict::Omitted,
        };
        let worst = self.properties(&theirs)?.into_iter().map(of_property).max();
        verdicts.extend(worst.map(|verdict| ("PropertySets", verdict)));
        if !self.links(&theirs)?.is_subset(&self.links(object)?) {
            verdicts.push(("Relationships", Verdict::Contradicted));
        }
        Ok(verdicts)
    }

    /// An attribute without its records, and their digests.
    fn meaning(&self, object: &Node, attribute: &str) -> Result<(Value, BTreeSet<Hash>)> {
        let (mut value, mut digests) = (object.get(attribute), BTreeSet::new());
        for reference in value.references().into_iter().filter(|r| r.object().is_none()) {
            digests.extend(
                object.follow(reference)?.map(|node| self.digests.node(&node)).transpose()?,
            );
        }
        value.retain_references(&mut |reference: &mut Ref| reference.object().is_some());
        Ok((value, digests))
    }

    /// A predefined set counts as one property, and a complex property as its members.
    fn properties(&self, object: &Node) -> Result<Properties> {
        let label = |node: &Node| Text::from(node.text("Name").unwrap_or(node.class_name()));
        let mut found = Properties::new();
        for set in object.property_sets()? {
            let (name, mut seen, mut pending) = (label(&set), HashSet::default(), vec![set]);
            while let Some(node) = pending.pop() {
                let lists = ["HasProperties", "Quantities", "HasQuantities"];
                match lists.into_iter().find(|list| node.slot(list).is_some()) {
                    Some(list) if seen.insert(node.key()) => pending.extend(node.nodes(list)?),
                    Some(_) => {}
                    None => {
                        let values = found.entry((name.clone(), label(&node))).or_default();
                        values.insert(self.digests.node(&node)?);
                    }
                }
            }
        }
        Ok(found)
    }

    fn links(&self, object: &Node) -> Result<BTreeSet<Hash>> {
        let held = relationships(object)?.into_iter().map(|(_, held)| held);
        let links = held.filter(|held| !held.is_a(Class::IfcRelDefinesByProperties));
        links.map(|held| self.digests.node(&held)).collect()
    }
}
