//! The rules of ownership, as edits of a draft.

use std::collections::BTreeMap;

use ifcfed_client::{Error, Result, names};
use ifcfed_proto::v1::{Audience, Claims};

use super::{Draft, Entry, Group, Key, Replica, Segment};

/// Claims as they arrived, with their ids packed.
pub struct Claim {
    /// Its entry holds only the audience.
    pub group: Group,
    pub contested: bool,
}

impl Claim {
    pub fn new(claims: Claims) -> Result<Self> {
        let audience = match claims.audience.unwrap_or_default() {
            Audience { all: true, .. } => Audience::everyone(),
            Audience { parties, .. } => Audience::of(parties),
        };
        audience.parties.iter().try_for_each(|party| names::check_party(party))?;
        let mut group = Group::new(Entry { audience, ..Entry::default() });
        group.extend(claims.global_ids);
        Ok(Self { group, contested: claims.contested })
    }
}

/// A party's registration, and what the controller knows besides.
#[derive(Default)]
pub struct Registration {
    pub party: String,
    pub replace: bool,
    pub claims: Vec<Claim>,
    pub withdrawn: Group,
    /// Objects that became the party's without its knowing yet, which `replace` leaves alone.
    pub received: Vec<Segment>,
    /// Some party has yet to register in this incarnation.
    pub rebuilding: bool,
    /// This party has yet to, so the index may be older than what it knows.
    pub outdated: bool,
}

/// Applies a registration, and gives the lost ids by their owner.
pub fn register(draft: &mut Draft, registration: &Registration) -> BTreeMap<String, Vec<Key>> {
    let Registration { party, replace, claims, withdrawn, received, rebuilding, outdated } =
        registration;
    let withdraw = |entry: &mut Entry| {
        if entry.is_owned_by(party) {
            entry.withdraw();
        }
    };
    draft.edit(withdrawn.keys(), withdraw);
    for Claim { group, contested } in claims {
        draft.edit(group.keys(), |entry| {
            let free = entry.present_owner().is_none()
                && !entry.former_owners.contains(party)
                && !(*contested && *rebuilding);
            if entry.is_owned_by(party) && *contested && *outdated {
                // The party handed it over after the backup that the index came from.
                entry.withdraw();
                entry.owner.clear();
                entry.add_former_owner(party);
            } else if entry.is_owned_by(party) || free {
                entry.owner.clone_from(party);
                entry.audience.clone_from(&group.entry.audience);
                entry.withdrawn = false;
            }
        });
    }
    if *replace {
        let received = received.iter().flat_map(|segment| &segment.groups);
        draft.edit(received.flat_map(Group::keys), |_| {});
        let rest = draft.untouched(|entry| entry.is_owned_by(party));
        draft.edit(rest.into_iter(), withdraw);
    }

    let mut lost = BTreeMap::<&str, Vec<Key>>::new();
    for key in claims.iter().flat_map(|claim| claim.group.keys()) {
        let entry = draft.get(&key);
        if !entry.is_owned_by(party) {
            let owner = if entry.owner == *party { "" } else { &entry.owner };
            lost.entry(owner).or_default().push(key);
        }
    }
    lost.into_iter().map(|(owner, keys)| (owner.to_owned(), keys)).collect()
}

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
        if entry.owner == party && (release || entry.withdrawn) {
            *entry = Entry { replicas: std::mem::take(&mut entry.replicas), ..Entry::default() };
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
            entry.audience = if audience.all { audience } else { named };
            entry.owner = to.to_owned();
            entry.add_former_owner(from);
            entry.former_owners.retain(|party| party != to);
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

/// The objects of `owner` that `holder` holds replicas of, offered with the audience that they have.
pub fn replicated(draft: &Draft, owner: &str, holder: &str) -> Segment {
    let mut group = Group::new(Entry { audience: Audience::everyone(), ..Entry::default() });
    let held = |entry: &Entry| entry.is_owned_by(owner) && entry.holders().any(|h| h == holder);
    draft.untouched(held).into_iter().for_each(|key| group.push(key));
    Segment { groups: vec![group] }
}
