//! Who gets an id that is claimed.
//!
//! | the id is | a claim by another party takes it |
//! | --- | --- |
//! | shared by its owner | never |
//! | withdrawn by its owner | if it is deliberate, and the party never lost one on the id |
//! | without an owner | if it is deliberate, or the party never lost one on the id |

use std::collections::BTreeMap;

use ifcfed_client::{Result, names};
use ifcfed_proto::v1::{Audience, ClaimTerms, Claims};

use super::{Draft, Entry, Group, Key, Segment};

/// Claims as they arrived, with their ids packed.
pub struct Claim {
    /// Its entry holds only the audience, or that the objects are withdrawn.
    pub group: Group,
    contested: bool,
    terms: ClaimTerms,
}

impl Claim {
    /// The first release sends no terms.
    pub fn new(claims: Claims, terms: Option<ClaimTerms>) -> Result<Self> {
        let audience = match claims.audience.unwrap_or_default() {
            Audience { all: true, .. } => Audience::everyone(),
            Audience { parties, .. } => Audience::of(parties),
        };
        audience.parties.iter().try_for_each(|party| names::check_party(party))?;
        let mut group = Group::new(Entry { audience, ..Entry::default() });
        group.extend(claims.global_ids);
        let assumed = ClaimTerms { deliberate: !claims.contested, lost_before: false };
        Ok(Self { group, contested: claims.contested, terms: terms.unwrap_or(assumed) })
    }

    /// A claim on ids whose objects the party does not share.
    pub fn kept(global_ids: Vec<String>, lost_before: bool) -> Self {
        let mut group = Group::new(Entry { withdrawn: true, ..Entry::default() });
        group.extend(global_ids);
        Self { group, contested: lost_before, terms: ClaimTerms { deliberate: false, lost_before } }
    }

    fn decide(&self, entry: &mut Entry, registration: &Registration) {
        let Registration { party, rebuilding, outdated, .. } = registration;
        let ClaimTerms { deliberate, lost_before } = self.terms;
        if entry.owner == *party && self.contested && *outdated {
            // The party lost it or handed it over after the backup that the index came from.
            entry.release();
            if !lost_before {
                entry.add_former_owner(party);
            }
        }
        // A claimant that is no loser lost only to an index in doubt, or to a party that was released.
        let has_lost =
            entry.losers.contains(party) || lost_before && !entry.claimants.contains(party);
        let wins = match () {
            () if entry.owner == *party => true,
            () if entry.former_owners.contains(party) => false,
            () if entry.owner.is_empty() => {
                (deliberate || !has_lost) && !(self.contested && *rebuilding)
            }
            () => entry.withdrawn && deliberate && !has_lost,
        };
        if wins {
            entry.give_to(party, self.group.entry.audience.clone());
            entry.withdrawn = self.group.entry.withdrawn;
        } else {
            entry.add_claimant(party);
            if has_lost || !rebuilding {
                entry.add_loser(party);
            }
        }
    }
}

/// A party's registration, and what the controller knows besides.
#[derive(Default)]
pub struct Registration {
    pub party: String,
    pub replace: bool,
    pub claims: Vec<Claim>,
    pub withdrawn: Group,
    pub released: Group,
    /// Objects that became the party's without its knowing yet, which `replace` leaves alone.
    pub received: Vec<Segment>,
    /// Some party has yet to register in this incarnation.
    pub rebuilding: bool,
    /// This party has yet to, so the index may be older than what it knows.
    pub outdated: bool,
}

/// What a registration came to.
#[derive(Default)]
pub struct Outcome {
    /// The claimed ids that the party does not own, by their owner.
    pub lost: BTreeMap<String, Vec<Key>>,
    /// How many withdrawn ids it took, by their former owner.
    pub taken: BTreeMap<String, u64>,
}

pub fn register(draft: &mut Draft, registration: &Registration) -> Outcome {
    let Registration { party, replace, claims, withdrawn, released, received, outdated, .. } =
        registration;
    let give_up = |entry: &mut Entry, release: bool| {
        entry.claimants.retain(|claimant| claimant != party);
        match entry.owner == *party {
            true if release => entry.release(),
            true => entry.withdraw(),
            false => {}
        }
    };
    draft.edit(withdrawn.keys(), |entry| give_up(entry, false));
    draft.edit(released.keys(), |entry| {
        if entry.owner == *party {
            entry.former_owners.clear();
        }
        give_up(entry, true);
    });
    for claim in claims {
        draft.edit(claim.group.keys(), |entry| claim.decide(entry, registration));
    }
    if *replace {
        let received = received.iter().flat_map(|segment| &segment.groups);
        draft.edit(received.flat_map(Group::keys), |_| {});
        let rest =
            draft.untouched(|entry| entry.owner == *party || entry.claimants.contains(party));
        // An outdated index must not keep for the party what has gone to another since.
        draft.edit(rest.into_iter(), |entry| give_up(entry, *outdated));
    }

    let (mut lost, mut taken) = (BTreeMap::<&str, Vec<Key>>::new(), BTreeMap::<&str, u64>::new());
    for key in claims.iter().flat_map(|claim| claim.group.keys()) {
        let (before, now) = (&draft.before(&key).owner, &draft.get(&key).owner);
        if now != party {
            lost.entry(now).or_default().push(key);
        } else if before != party && !before.is_empty() {
            *taken.entry(before).or_default() += 1;
        }
    }
    Outcome {
        lost: lost.into_iter().map(|(owner, keys)| (owner.into(), keys)).collect(),
        taken: taken.into_iter().map(|(owner, count)| (owner.into(), count)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::{Index, rules};

    /// Who owns the one id after these steps, each a party's name and its act.
    fn owner_after(steps: &str) -> String {
        let (mut index, id) = (Index::default(), || vec!["id".to_owned()]);
        for step in steps.split(", ") {
            let (party, act) = step.split_once(' ').unwrap();
            let (act, rebuilding) =
                act.strip_suffix(" in doubt").map_or((act, false), |act| (act, true));
            let claim = |contested, terms: Option<(bool, bool)>| {
                let terms =
                    terms.map(|(deliberate, lost_before)| ClaimTerms { deliberate, lost_before });
                vec![
                    Claim::new(Claims { audience: None, global_ids: id(), contested }, terms)
                        .unwrap(),
                ]
            };
            let mut it =
                Registration { party: party.into(), rebuilding, ..Registration::default() };
            let mut draft = Draft::new(&index);
            match act {
                "shares" => it.claims = claim(false, Some((true, false))),
                "shares again" => it.claims = claim(true, Some((true, true))),
                "checks in" => it.claims = claim(false, Some((false, false))),
                "repeats" => it.claims = claim(true, Some((false, true))),
                "claims as released" => it.claims = claim(false, None),
                "repeats as released" => it.claims = claim(true, None),
                "keeps" => it.claims = vec![Claim::kept(id(), false)],
                "misses" => it.claims = vec![Claim::kept(id(), true)],
                "withdraws" => it.withdrawn.extend(id()),
                "releases" => it.released.extend(id()),
                "lacks it" => (it.replace, it.outdated) = (true, rebuilding),
                "is removed" => rules::forget(&mut draft, party, false),
                "is released" => rules::forget(&mut draft, party, true),
                other => {
                    _ = rules::assign(&mut draft, party, other.strip_prefix("yields to ").unwrap())
                }
            }
            register(&mut draft, &it);
            let change = draft.finish();
            index.apply(&change.segment);
        }
        index.get(&Key::new("id")).owner.clone()
    }

    #[test]
    fn an_id_changes_owner_only_by_a_deliberate_act() {
        let cases = [
            ("a shares, b shares", "a"),
            ("a shares, b shares, a withdraws, b repeats", "a"),
            ("a shares, b shares, a withdraws, b shares again", "a"),
            ("a shares, b shares, b withdraws, a withdraws, b shares", "a"),
            ("a shares, a withdraws, b checks in", "a"),
            ("a shares, a withdraws, b checks in, b shares", "a"),
            ("a shares, a lacks it, b checks in", "a"),
            ("a shares, a withdraws, b shares", "b"),
            ("a shares, a withdraws, b shares, a checks in", "b"),
            ("a shares, a withdraws, b claims as released", "b"),
            ("a shares, a withdraws, b repeats as released", "a"),
            ("a shares, b claims as released, a withdraws, b claims as released", "a"),
            ("a shares, b shares, a releases, b repeats", ""),
            ("a shares, b shares, a releases, b repeats as released", ""),
            ("a shares, b shares, a releases, b repeats, b shares again", "b"),
            ("a shares, a releases, b checks in", "b"),
            ("a shares, b releases", "a"),
            ("a shares, b shares, a yields to b, a checks in", "b"),
            ("a shares, b shares, a yields to b, a checks in, b yields to a", "a"),
            ("a shares, b shares, b withdraws, a yields to b", "a"),
            ("a shares, b shares, b lacks it, a yields to b", "a"),
            ("a shares, a withdraws, b shares, a misses, b yields to a", "a"),
            ("a shares, b shares, a is removed, b repeats", "a"),
            ("a shares, b shares, a is released, b repeats", "b"),
            ("a shares, b shares, a withdraws, a is released, b repeats", ""),
            // The index was emptied, or restored from a backup.
            ("b repeats in doubt, a keeps in doubt, b repeats", "a"),
            ("b repeats in doubt, b repeats", ""),
            ("a misses in doubt, b checks in in doubt, a misses", "b"),
            (
                "a shares, b checks in in doubt, b repeats in doubt, a lacks it in doubt, b repeats",
                "b",
            ),
        ];
        for (steps, owner) in cases {
            assert_eq!(owner_after(steps), owner, "{steps}");
        }
    }
}
