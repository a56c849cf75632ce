//! Replica reports, removals, transfers and assignments, as edits of a draft.

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::Audience;

use super::{Draft, Entry, Group, Replica, Segment};

/// A party's report on its replicas from one source.
#[derive(Default)]
pub struct Report {
    pub replica: Replica,
    pub replace: bool,
    pub added: Group,
    pub removed: Group,
}

pub fn report(draft: &mut Draft, Report { replica, replace, added, removed }: &Report) {
    let remove = |entry: &mut Entry| entry.replicas.retain(|other| other != replica);
    draft.edit(removed.keys(), remove);
    draft.edit(added.keys(), |entry| entry.add_replica(replica));
    if *replace {
        let rest = draft.untouched(|entry| entry.replicas.contains(replica));
        draft.edit(rest.into_iter(), remove);
    }
}

/// Forgets a removed party's replicas, and with `release` its objects too.
pub fn forget(draft: &mut Draft, party: &str, release: bool) {
    let edit = |entry: &mut Entry| {
        entry.replicas.retain(|replica| replica.holder != party);
        entry.claimants.retain(|claimant| claimant != party);
        if entry.owner == party && release {
            // What was shared goes to whoever shares a copy. What was withdrawn waits for an act.
            if !entry.withdrawn {
                entry.losers.clear();
            }
            entry.former_owners.clear();
            entry.release();
        }
    };
    let keys = draft.untouched(|entry| {
        let mut edited = entry.clone();
        edit(&mut edited);
        edited != *entry
    });
    draft.edit(keys.into_iter(), edit);
}

/// Checks that `party` owns all of `objects`.
pub fn check_owned(draft: &Draft, party: &str, objects: &Segment) -> Result<()> {
    let keys = objects.groups.iter().flat_map(Group::keys);
    let mut foreign = keys.filter(|key| !draft.get(key).is_owned_by(party));
    let Some(first) = foreign.next() else { return Ok(()) };
    Err(Error::not_allowed(format!(
        "the index does not have {party} as the owner of {} of the objects, such as {}",
        foreign.count() + 1,
        first.global_id()
    )))
}

/// Gives `objects`, which `from` owns, to `to`. Returns them with the audiences that they got.
pub fn transfer(draft: &mut Draft, from: &str, to: &str, objects: &Segment) -> Segment {
    for group in &objects.groups {
        draft.edit(group.keys(), |entry| {
            if !entry.is_owned_by(from) {
                return;
            }
            let audience = entry.audience.intersection(&group.entry.audience);
            let others = audience.parties.iter().map(String::as_str).filter(|party| *party != to);
            let named = Audience::of(others.chain([from]));
            entry.give_to(to, if audience.all { audience } else { named });
            entry.add_former_owner(from);

            entry.replicas.retain(|replica| replica.holder != to);
        });
    }
    let mut given = foldhash::HashMap::<&Audience, Group>::default();
    for key in objects.groups.iter().flat_map(Group::keys) {
        let audience = &draft.get(&key).audience;
        let new = || Group::new(Entry { audience: audience.clone(), ..Entry::default() });
        given.entry(audience).or_insert_with(new).push(key);
    }
    Segment { groups: given.into_values().collect() }
}

/// Gives `claimant` the ids of `owner` that it claims, and says how many. No one sees the objects
/// until it has registered their audience.
pub fn assign(draft: &mut Draft, owner: &str, claimant: &str) -> u64 {
    let keys = draft
        .untouched(|entry| entry.owner == owner && entry.claimants.iter().any(|c| c == claimant));
    let count = keys.len() as u64;
    draft.edit(keys.into_iter(), |entry| {
        entry.give_to(claimant, Audience::default());
        entry.add_loser(owner);
    });
    count
}

/// The objects of `owner` that `holder` holds replicas of, offered with the audience that they have.
pub fn replicated(draft: &Draft, owner: &str, holder: &str) -> Segment {
    let mut group = Group::new(Entry { audience: Audience::everyone(), ..Entry::default() });
    let held = |entry: &Entry| entry.is_owned_by(owner) && entry.holders().any(|h| h == holder);
    draft.untouched(held).into_iter().for_each(|key| group.push(key));
    Segment { groups: vec![group] }
}
