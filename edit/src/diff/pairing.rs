//! Pairs the objects that one model lost with those that the other gained.
//!
//! Every stage groups by a key and pairs only where a group has one object of each side, so the
//! time is linear and no pair is a guess between candidates.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Class, Digests, Graph, Hash, Model, ObjectId, Result, Text};
use rayon::prelude::*;

use crate::anchor::{self, Frame};
use crate::report::{Evidence, Match};

/// Positions count as one within this many metres.
const GRID: f64 = 1e-3;

/// What an object can be recognised by.
struct Candidate {
    id: ObjectId,
    class: Class,
    /// Of all that it holds, whatever the ids of the objects that it refers to.
    content: Hash,
    shape: Option<Hash>,
    name: Option<Text>,
    tag: Option<Text>,
    position: Option<[i64; 6]>,
}

/// How a candidate is tied to another object.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Tie {
    /// Whether the other object refers to the candidate, as a wall does to its type.
    is_target: bool,
    via: Class,
}

struct Side {
    candidates: Vec<Candidate>,
    is_paired: Vec<bool>,
    /// For any object, the candidates next to it.
    neighbours: HashMap<ObjectId, Vec<(Tie, usize)>>,
}

impl Side {
    fn new(model: &Model, ids: &[ObjectId], digests: &Digests, metre: f64) -> Result<Side> {
        let describe = |id: &ObjectId| -> Result<Option<Candidate>> {
            let Some(node) = model.object(id)? else { return Ok(None) };
            let text = |text: Option<&str>| text.filter(|text| !text.is_empty()).map(Text::from);
            let position =
                anchor::frame_in(&node, |_| false)?.map(|Frame { transform: world, .. }| {
                    let (at, x) =
                        (world.translation / (metre * GRID), world.matrix3.x_axis * 100.0);
                    // The odd offset keeps round values away from the edge of a cell.
                    [at.x, at.y, at.z, x.x, x.y, x.z].map(|number| (number + 0.137).round() as i64)
                });
            Ok(Some(Candidate {
                id: id.clone(),
                class: node.class(),
                content: digests.node(&node)?,
                shape: node.node("Representation")?.map(|s| digests.node(&s)).transpose()?,
                name: text(node.name()),
                tag: text(node.text("Tag")),
                position,
            }))
        };
        let candidates: Vec<Candidate> =
            ids.par_iter().filter_map(|id| describe(id).transpose()).collect::<Result<_>>()?;
        let mut neighbours: HashMap<ObjectId, Vec<(Tie, usize)>> = HashMap::default();
        for (at, Candidate { id, .. }) in candidates.iter().enumerate() {
            for link in model.get(id).iter().flat_map(|entry| &entry.links) {
                let tie = Tie { is_target: false, via: link.via };
                neighbours.entry(link.target.clone()).or_default().push((tie, at));
            }
            for source in model.referrers(id, &|_| true) {
                let links = model.get(&source).map_or(&[][..], |entry| &entry.links);
                let first = links.partition_point(|link| link.target < *id);
                let ties = links[first..].iter().take_while(|link| link.target == *id);
                let ties = ties.map(|link| (Tie { is_target: true, via: link.via }, at));
                neighbours.entry(source.clone()).or_default().extend(ties);
            }
        }
        Ok(Side { is_paired: vec![false; candidates.len()], candidates, neighbours })
    }
}

struct Pairing {
    sides: [Side; 2],
    matches: Vec<Match>,
    /// Pairs whose neighbours have not been looked at.
    fresh: Vec<[ObjectId; 2]>,
}

/// Pairs `removed` objects of `before` with `added` ones of `after`. Both are in one length unit,
/// of which `metre` make a metre.
pub(crate) fn pair(
    (before, removed): (&Model, &[ObjectId]),
    (after, added): (&Model, &[ObjectId]),
    lineage: &[(ObjectId, ObjectId)],
    metre: f64,
) -> Result<Vec<Match>> {
    let classes = |model: &Model, ids: &[ObjectId]| -> HashSet<Class> {
        ids.iter().filter_map(|id| model.class_of(id)).collect()
    };
    if classes(before, removed).is_disjoint(&classes(after, added)) && lineage.is_empty() {
        return Ok(Vec::new());
    }
    let digests = Digests::of_anonymous_meaning();
    let sides =
        [Side::new(before, removed, &digests, metre)?, Side::new(after, added, &digests, metre)?];
    let kept = sides[0].neighbours.keys().filter(|id| after.get(id).is_some());
    let mut fresh: Vec<_> = kept.map(|id| [id.clone(), id.clone()]).collect();
    fresh.sort();
    let mut pairing = Pairing { sides, matches: Vec::new(), fresh };
    pairing.by_lineage(lineage);
    pairing.by_key(Evidence::Content, false, |c| Some((c.content, c.position)));
    pairing.by_references();
    pairing.by_key(Evidence::Content, false, |c| Some(c.content).filter(|_| c.shape.is_none()));
    pairing.by_references();
    pairing.by_likeness();
    // What is left and equal in all respects is interchangeable.
    pairing.by_key(Evidence::Content, true, |c| Some((c.content, c.position)));
    pairing.by_references();
    pairing.matches.sort_by(|a, b| a.to.cmp(&b.to));
    Ok(pairing.matches)
}

impl Pairing {
    fn join(&mut self, old: usize, new: usize, by: Evidence) {
        let [before, after] = &mut self.sides;
        if before.is_paired[old] || after.is_paired[new] {
            return;
        }
        (before.is_paired[old], after.is_paired[new]) = (true, true);
        let (from, to) = (before.candidates[old].id.clone(), after.candidates[new].id.clone());
        self.fresh.push([from.clone(), to.clone()]);
        self.matches.push(Match { from, to, by });
    }

    fn by_lineage(&mut self, lineage: &[(ObjectId, ObjectId)]) {
        let find = |side: &Side, id| side.candidates.binary_search_by(|c| c.id.cmp(id)).ok();
        for (from, to) in lineage {
            if let (Some(old), Some(new)) = (find(&self.sides[0], from), find(&self.sides[1], to)) {
                self.join(old, new, Evidence::Lineage);
            }
        }
    }

    fn by_likeness(&mut self) {
        type KeyOf = fn(&Candidate) -> Option<(Option<Text>, Option<[i64; 6]>, Option<Hash>)>;
        let keys: [KeyOf; 6] = [
            |c| (c.class == Class::IfcProject).then_some((None, None, None)),
            |c| Some((Some(c.tag.clone()?), Some(c.position?), None)),
            |c| Some((Some(c.tag.clone()?), None, None)),
            |c| Some((None, Some(c.position?), Some(c.shape?))),
            |c| Some((Some(c.name.clone()?), Some(c.position?), None)),
            |c| c.shape.is_none().then_some((Some(c.name.clone()?), None, None)),
        ];
        for key in keys {
            self.by_key(Evidence::Likeness, false, |c| Some((c.class, key(c)?)));
            self.by_references();
        }
    }

    fn by_key<K: Ord>(
        &mut self,
        by: Evidence,
        allow_duplicates: bool,
        key: impl Fn(&Candidate) -> Option<K>,
    ) {
        let all = self.sides.each_ref().map(|side| (0..side.candidates.len()).map(|at| ((), at)));
        for (old, new) in self.groups(all, allow_duplicates, |(), candidate| key(candidate)) {
            self.join(old, new, by);
            if allow_duplicates {
                self.by_references();
            }
        }
    }

    /// The pairs among these candidates that a key tells from all others.
    fn groups<T, K: Ord>(
        &self,
        among: [impl Iterator<Item = (T, usize)>; 2],
        allow_duplicates: bool,
        key: impl Fn(T, &Candidate) -> Option<K>,
    ) -> Vec<(usize, usize)> {
        let mut groups: BTreeMap<K, [Vec<usize>; 2]> = BTreeMap::new();
        for (which, (side, among)) in self.sides.iter().zip(among).enumerate() {
            for (tie, at) in among.filter(|(_, at)| !side.is_paired[*at]) {
                if let Some(key) = key(tie, &side.candidates[at]) {
                    groups.entry(key).or_default()[which].push(at);
                }
            }
        }
        let clear =
            groups.into_values().filter(|[a, b]| allow_duplicates || a.len() == 1 && b.len() == 1);
        clear.flat_map(|[old, new]| old.into_iter().zip(new)).collect()
    }

    /// Spreads from each pair to its neighbours.
    fn by_references(&mut self) {
        type KeyOf = fn(Tie, &Candidate) -> Option<(Option<Hash>, Option<Text>)>;
        let keys: [KeyOf; 3] = [
            |_, c| Some((Some(c.content), None)),
            // Sharing a storey or a type says little; being in the same wall or assembly does.
            |tie, c| (tie.is_target || is_close(tie.via)).then(|| (None, c.name.clone())),
            |tie, c| (tie.is_target && is_ancestry(tie.via, c)).then_some((None, None)),
        ];
        while let Some(ids) = self.fresh.pop() {
            for key in keys {
                let next = [0, 1].map(|which| {
                    self.sides[which].neighbours.get(&ids[which]).into_iter().flatten().copied()
                });
                for (old, new) in
                    self.groups(next, false, |tie, c| Some((tie, c.class, key(tie, c)?)))
                {
                    self.join(old, new, Evidence::References);
                }
            }
        }
    }
}

fn is_close(via: Class) -> bool {
    use Class::*;
    matches!(via, IfcRelVoidsElement | IfcRelFillsElement | IfcRelAggregates | IfcRelNests)
}

/// Whether the candidate is the storey, building or site of its neighbour.
fn is_ancestry(via: Class, candidate: &Candidate) -> bool {
    use Class::*;
    matches!(via, IfcRelContainedInSpatialStructure | IfcRelAggregates)
        && matches!(candidate.class, IfcBuildingStorey | IfcBuilding | IfcSite | IfcProject)
}
