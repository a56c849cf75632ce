//! Finds the sites, buildings, storeys and spaces that sources name by different GlobalIds.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use glam::DVec3;
use ifcfed_ifc::{Class, Graph, Node, ObjectId, Result};
use serde::Serialize;

use crate::Decisions;
use crate::copy_index::{CopyIndex, Rank};
use crate::frame::Frame;

/// Storeys within this many metres of each other are at one elevation.
const SAME_ELEVATION: f64 = 0.05;
/// Storeys of one name within this many metres may be a structural and a finished floor level.
const NEAR_ELEVATION: f64 = 1.5;
/// Buildings or sites with different names and origins this many metres apart may be two.
const FAR_APART: f64 = 10.0;

/// A site, building, storey or space.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Place {
    /// Its GlobalId.
    pub id: String,
    /// The name of its class.
    pub class: &'static str,
    /// Its `Name`; empty if it has none.
    pub name: String,
    /// The name of the source that it stands from.
    pub model: String,
    /// Its height in world coordinates, in metres.
    pub elevation: Option<f64>,
}

/// Why two places are taken for one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// They have the same name and elevation.
    NameAndElevation,
    /// They have the same name.
    Name,
    /// They have the same elevation.
    Elevation,
    /// One is the only building or site of its source.
    OnlyOne,
    /// They are sites that hold the same building.
    SameBuilding,
}

impl std::fmt::Display for Basis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Basis::NameAndElevation => "same name and elevation",
            Basis::Name => "same name",
            Basis::Elevation => "same elevation",
            Basis::OnlyOne => "the only one of its model",
            Basis::SameBuilding => "same building",
        })
    }
}

/// Two places that match each other and nothing else.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Match {
    /// The one whose GlobalId is kept.
    pub keep: Place,
    /// The one that goes into it.
    pub other: Place,
    /// Why they match.
    pub basis: Basis,
}

/// A place that matches several, or whose only match matches another too.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Ambiguity {
    /// The place.
    pub place: Place,
    /// What it may be.
    pub candidates: Vec<Place>,
}

/// How the spatial trees fit together, beyond equal GlobalIds and stored decisions.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Alignment {
    /// In force already, for as long as the rule finds them.
    pub joined: Vec<Match>,
    /// In force only once they are accepted.
    pub proposed: Vec<Match>,
    /// For a user to decide.
    pub ambiguous: Vec<Ambiguity>,
}

impl Alignment {
    /// Adds every joined and proposed match to the decisions, so that it outlasts a change of name.
    pub fn accept(&self, decisions: &mut Decisions) {
        for found in self.joined.iter().chain(&self.proposed) {
            decisions.join(&found.keep.id, &found.other.id);
        }
    }
}

/// A place, with what it is matched by.
struct Candidate {
    place: Place,
    /// Its name without case and spacing.
    key: String,
    origin: Option<DVec3>,
    sources: BTreeSet<usize>,
    /// The building of a storey, or the storey of a space.
    parent: Option<ObjectId>,
    /// The buildings of a site.
    children: Vec<ObjectId>,
    is_only_one: bool,
}

impl Candidate {
    fn is_named_as(&self, other: &Candidate) -> bool {
        !self.key.is_empty() && self.key == other.key
    }

    fn rise_to(&self, other: &Candidate) -> Option<f64> {
        Some((self.place.elevation? - other.place.elevation?).abs())
    }

    fn shares_parent_with(&self, other: &Candidate) -> bool {
        self.parent == other.parent || self.parent.is_none() || other.parent.is_none()
    }

    fn is_plainly_another(&self, other: &Candidate) -> bool {
        let distance = self.origin.zip(other.origin).map(|(a, b)| (a - b).truncate().length());
        !self.key.is_empty()
            && !other.key.is_empty()
            && self.key != other.key
            && distance > Some(FAR_APART)
    }
}

/// Whether a place met earlier and a new one may be the same.
type Test = fn(&Candidate, &Candidate) -> Option<Basis>;

const BY_NAME: Test = |known, new| known.is_named_as(new).then_some(Basis::Name);
const ONLY_ONES: Test = |known, new| {
    (known.is_only_one && new.is_only_one && !known.is_plainly_another(new))
        .then_some(Basis::OnlyOne)
};
const NAME_OR_ONLY_ONE: Test = |known, new| {
    BY_NAME(known, new).or((known.is_only_one || new.is_only_one).then_some(Basis::OnlyOne))
};
const SAME_BUILDING: Test = |known, new| {
    known.children.iter().any(|child| new.children.contains(child)).then_some(Basis::SameBuilding)
};
const SAME_STOREY: Test =
    |known, new| SIMILAR_STOREY(known, new).filter(|basis| *basis == Basis::NameAndElevation);
const SIMILAR_STOREY: Test = |known, new| match (known.is_named_as(new), known.rise_to(new)) {
    _ if !known.shares_parent_with(new) => None,
    (true, Some(..=SAME_ELEVATION)) => Some(Basis::NameAndElevation),
    (true, None | Some(..=NEAR_ELEVATION)) => Some(Basis::Name),
    (false, Some(..=SAME_ELEVATION)) => Some(Basis::Elevation),
    _ => None,
};

/// Joins what needs nobody's consent: see the manual for the rule.
pub(crate) fn join_by_rule(
    copy_index: &mut CopyIndex,
    frame: &Frame,
    decisions: &Decisions,
) -> Result<Vec<Match>> {
    const RULE: [(Class, &[Test]); 3] = [
        (Class::IfcBuilding, &[BY_NAME, ONLY_ONES]),
        (Class::IfcSite, &[SAME_BUILDING, BY_NAME, ONLY_ONES]),
        (Class::IfcBuildingStorey, &[SAME_STOREY]),
    ];
    let mut joined = Vec::new();
    for (class, tests) in
        RULE.into_iter().take(if copy_index.sources.len() > 1 { RULE.len() } else { 0 })
    {
        let mut places = candidates(copy_index, frame, decisions, class)?;
        for test in tests {
            let mut found = Alignment::default();
            places = pair_up(places, *test, &mut found);
            for pair in &found.proposed {
                copy_index
                    .join(&ObjectId::from_key(&pair.keep.id), &ObjectId::from_key(&pair.other.id));
            }
            joined.append(&mut found.proposed);
        }
    }
    Ok(joined)
}

/// What looks alike beside the places that are `joined` already.
pub(crate) fn propose(
    copy_index: &CopyIndex,
    frame: &Frame,
    decisions: &Decisions,
    joined: Vec<Match>,
) -> Result<Alignment> {
    let mut found = Alignment { joined, ..Alignment::default() };
    let places = |class, found: &Alignment| -> Result<Vec<Candidate>> {
        let mut places = candidates(copy_index, frame, decisions, class)?;
        for parent in places.iter_mut().filter_map(|place| place.parent.as_mut()) {
            if let Some(pair) = found.proposed.iter().find(|pair| pair.other.id == parent.key()) {
                *parent = ObjectId::from_key(&pair.keep.id);
            }
        }
        Ok(places)
    };
    pair_up(places(Class::IfcSite, &found)?, NAME_OR_ONLY_ONE, &mut found);
    pair_up(places(Class::IfcBuilding, &found)?, NAME_OR_ONLY_ONE, &mut found);
    pair_up(places(Class::IfcBuildingStorey, &found)?, SIMILAR_STOREY, &mut found);
    let mut alike: BTreeMap<_, Vec<Candidate>> = BTreeMap::new();
    for space in places(Class::IfcSpace, &found)? {
        alike.entry((space.parent.clone(), space.key.clone())).or_default().push(space);
    }
    alike.into_values().for_each(|spaces| _ = pair_up(spaces, BY_NAME, &mut found));
    Ok(found)
}

/// Matches each source's places with those of earlier sources, and gives the places that remain.
fn pair_up(places: Vec<Candidate>, test: Test, found: &mut Alignment) -> Vec<Candidate> {
    let mut by_source: BTreeMap<Option<usize>, Vec<Candidate>> = BTreeMap::new();
    for place in places {
        by_source.entry(place.sources.first().copied()).or_default().push(place);
    }
    let mut known: Vec<Candidate> = Vec::new();
    for batch in by_source.into_values() {
        // Two places that one source has both of are different places.
        let matches_of = |new: &Candidate| -> Vec<(usize, Basis)> {
            let strangers =
                known.iter().enumerate().filter(|(_, old)| old.sources.is_disjoint(&new.sources));
            strangers.filter_map(|(at, old)| Some((at, test(old, new)?))).collect()
        };
        let matches: Vec<_> = batch.iter().map(matches_of).collect();
        let times_matched =
            |at: usize| matches.iter().flatten().filter(|(other, _)| *other == at).count();
        for (mut new, own) in batch.into_iter().zip(&matches) {
            if let [(at, basis)] = own[..]
                && times_matched(at) == 1
            {
                found.proposed.push(Match {
                    keep: known[at].place.clone(),
                    other: new.place,
                    basis,
                });
                known[at].sources.append(&mut new.sources);
                known[at].children.append(&mut new.children);
                continue;
            } else if !own.is_empty() {
                let candidates = own.iter().map(|(at, _)| known[*at].place.clone()).collect();
                found.ambiguous.push(Ambiguity { place: new.place.clone(), candidates });
            }
            known.push(new);
        }
    }
    known
}

fn candidates(
    copy_index: &CopyIndex,
    frame: &Frame,
    decisions: &Decisions,
    class: Class,
) -> Result<Vec<Candidate>> {
    let own_ids: Vec<Vec<ObjectId>> =
        copy_index.sources.iter().map(|s| s.model.ids_of(class)).collect();
    let (mut seen, mut found) = (HashSet::default(), Vec::new());
    let all =
        own_ids.iter().enumerate().flat_map(|(source, ids)| ids.iter().map(move |id| (source, id)));
    for id in
        all.map(|(source, own)| copy_index.common_id(source, own)).filter(|id| seen.insert(*id))
    {
        let mut copies = copy_index.copies(id);
        copies.retain(|copy| copy.rank != Rank::Deferred);
        let is_decided = decisions.separate.contains(id.key())
            || copies.iter().any(|c| copy_index.is_kept_apart(c));
        let Some(standing) = copies.first().filter(|_| !is_decided) else { continue };
        let object = Node::of_entry(copy_index.model(standing.source), standing.entry)?;
        let origin = frame.world(standing)?.map(|world| world.translation * frame.metres);
        let metres = frame.converters[standing.source].length_factor() * frame.metres;
        let stated = object.get("Elevation").as_f64().map(|height| height * metres);
        let name = object.name().unwrap_or_default();
        let mut children = Vec::new();
        for copy in copies.iter().filter(|_| class == Class::IfcSite) {
            let model = copy_index.model(copy.source);
            let parts = model.referrers(&copy.entry.id, &|via| via == Class::IfcRelAggregates);
            let buildings = parts.iter().filter(|part| model.is_a(part, Class::IfcBuilding));
            children.extend(buildings.map(|own| copy_index.common_id(copy.source, own).clone()));
        }
        let parents = object.relating_ids(Class::IfcRelAggregates)?;
        found.push(Candidate {
            place: Place {
                id: id.key().into(),
                class: class.name(),
                name: name.into(),
                model: copy_index.sources[standing.source].name.clone(),
                elevation: origin
                    .map(|origin| origin.z)
                    .or(stated)
                    .map(|z| (z * 1e6).round() / 1e6 + 0.0),
            },
            key: name.split_whitespace().collect::<String>().to_lowercase(),
            origin,
            sources: copies.iter().map(|copy| copy.source).collect(),
            parent: parents.first().map(|own| copy_index.common_id(standing.source, own).clone()),
            children,
            is_only_one: copies.iter().all(|copy| own_ids[copy.source].len() == 1),
        });
    }
    Ok(found)
}
