//! Reservations within the party. A lock covers the selected objects and all that lies within them.

use std::time::{Duration, UNIX_EPOCH};

use foldhash::{HashMap, HashSet};
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Class, Graph, Hash, Model, ObjectId};
use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

use super::{empty_model, key_hash, listed, nothing_like, received};
use crate::errors::content;
use crate::holdings::{Commit, Holdings, Revised};
use crate::party::Party;
use crate::store::{Batch, Store, Table};
use crate::users::{Role, User};

const LOCKS: Table<Lock> = Table::new("locks");
/// A row is a run of [`key_hash`]es.
const ROOTS: Table<()> = Table::new("lock_roots");

#[derive(Clone, Serialize, Deserialize)]
pub struct Lock {
    pub ticket: String,
    pub model: String,
    pub holder: String,
    pub view: String,
    pub objects: u64,
    pub created_ms: u64,
    pub expires_ms: u64,
}

impl Lock {
    pub fn to_wire(&self) -> v1::Lock {
        let Lock { ticket, model, holder, view, objects, created_ms, expires_ms } = self.clone();
        v1::Lock { ticket, model, holder, view, objects, created_ms, expires_ms }
    }

    fn roots(&self, store: &Store) -> Result<HashSet<Hash>> {
        let mut roots = HashSet::default();
        store.scan(&ROOTS.key(&self.ticket), |_, row| {
            roots.extend(row.chunks(size_of::<Hash>()).filter_map(Hash::from_slice));
            Ok(())
        })?;
        Ok(roots)
    }

    fn refusal(&self, objects: &[String]) -> Error {
        let Lock { holder, ticket, model, .. } = self;
        let since = UNIX_EPOCH + Duration::from_millis(self.created_ms);
        let (since, objects) = (humantime::format_rfc3339_seconds(since), listed(objects.iter()));
        Error::not_allowed(format!("{holder} has locked these in {model} since {since}:{objects}"))
            .with_hint(format!("{holder} or an admin can run `ifcfed lock release {ticket}`"))
    }
}

/// The locks in force, oldest first.
pub fn all(store: &Store) -> Result<Vec<Lock>> {
    let mut locks: Vec<Lock> = store.rows(&LOCKS, "")?.into_iter().map(|(_, lock)| lock).collect();
    locks.retain(|lock| lock.expires_ms > now_ms());
    locks.sort_by_key(|lock| lock.created_ms);
    Ok(locks)
}

pub fn delete(batch: &mut Batch, ticket: &str) {
    batch.delete(&LOCKS, ticket);
    batch.delete(&ROOTS, ticket);
}

/// Adds a lock, unless another user's covers any of the same objects.
pub fn take(party: &Party, commit: &mut Commit, lock: &Lock, roots: &[ObjectId]) -> Result<()> {
    let mut rivals = all(&party.store)?;
    rivals.retain(|rival| rival.holder != lock.holder);
    let received = received::names(&commit.next);
    for rival in rivals {
        let theirs = rival.roots(&party.store)?;
        let common =
            received.iter().copied().chain((rival.model == lock.model).then_some(&*lock.model));
        for name in common {
            let own = commit.next.models.get(name);
            let model = own.map_or_else(|| empty_model(party), |own| own.model.clone());
            let (mut cover, mut taken) =
                (Cover::new(&model, &theirs), reached(roots, |id| parts(&model, id)));
            let is_there = |id: &ObjectId| model.get(id).is_some_and(|entry| !entry.stand_in);
            taken.retain(|id| (rival.model == lock.model || is_there(id)) && cover.includes(id));
            if !taken.is_empty() {
                return Err(
                    rival.refusal(&Vec::from_iter(taken.iter().map(|id| named(&model, id))))
                );
            }
        }
    }
    let hashes: Vec<u8> = roots.iter().flat_map(|id| key_hash(id).0).collect();
    commit.batch.put_bytes(&ROOTS.key(&lock.ticket), &hashes);
    commit.batch.put(&LOCKS, &lock.ticket, lock)
}

/// Ends a check-out's lock in a commit, if this user holds it.
pub fn end(party: &Party, commit: &mut Commit, ticket: &str, user: &str) -> Result<()> {
    if party.store.get(&LOCKS, ticket)?.is_some_and(|lock| lock.holder == user) {
        delete(&mut commit.batch, ticket);
        commit.audit(user, "lock.release", ticket);
    }
    Ok(())
}

pub fn release(party: &Party, user: &User, ticket: &str) -> Result<Lock> {
    let mut commit = party.ledger.begin();
    let lock = all(&party.store)?.into_iter().find(|lock| lock.ticket == ticket);
    let lock = lock.ok_or_else(|| {
        Error::not_found(format!("there is no lock {ticket:?}"))
            .with_hint("`ifcfed lock list` shows the locks in force")
    })?;
    if lock.holder == user.name {
        commit.audit(&user.name, "lock.release", ticket);
    } else if user.role == Role::Admin {
        commit.audit(&user.name, "lock.break", format!("{ticket} of {}", lock.holder));
    } else {
        let told = format!("the lock is {}'s, and only an admin can break it", lock.holder);
        return Err(Error::not_allowed(told));
    }
    delete(&mut commit.batch, ticket);
    commit.finish_aside().map(|()| lock)
}

/// Refuses a revision that changes what another user's lock covers, or that adds to it.
pub fn check_write(party: &Party, holdings: &Holdings, revised: &Revised) -> Result<()> {
    let mut rivals = all(&party.store)?;
    rivals.retain(|rival| rival.holder != revised.author);
    if rivals.is_empty() {
        return Ok(());
    }
    let (after, stored) = (&revised.model, |name| holdings.models.get(name).map(|own| &own.model));
    let before = stored(revised.name).map_or_else(|| nothing_like(after), Model::clone);
    let diff = ifcfed_edit::diff(&before, after).map_err(content)?;
    let changed = diff.changed.iter().map(|changed| &changed.object);
    let objects = diff.added.iter().chain(&diff.removed).chain(changed).map(|object| &object.id);
    let mut written: Vec<&ObjectId> = objects.chain(diff.matched.iter().map(|m| &m.from)).collect();
    written.sort();
    written.dedup();
    for rival in &rivals {
        let roots = rival.roots(&party.store)?;
        let covered: Vec<&&ObjectId> = match stored(&rival.model) {
            // Every check-out has the objects that came by transfer.
            _ if rival.model == revised.name
                || received::names(holdings).contains(revised.name) =>
            {
                let (mut old, mut new) = (Cover::new(&before, &roots), Cover::new(after, &roots));
                written.iter().filter(|id| old.includes(id) || new.includes(id)).collect()
            }
            // Of two models with one element, the later revision stands.
            Some(locked) => {
                let mut cover = Cover::new(locked, &roots);
                let overrides = |id: &ObjectId| {
                    let versions = after.get(id).zip(locked.get(id));
                    versions.is_some_and(|(new, old)| !new.stand_in && new.body != old.body)
                        && locked.is_a(id, Class::IfcElement)
                };
                written.iter().filter(|id| overrides(id) && cover.includes(id)).collect()
            }
            None => Vec::new(),
        };
        let name =
            |id: &&&ObjectId| named(if after.get(id).is_some() { after } else { &before }, id);
        if !covered.is_empty() {
            return Err(rival.refusal(&covered.iter().map(name).collect::<Vec<_>>()));
        }
    }
    Ok(())
}

fn named(model: &Model, id: &ObjectId) -> String {
    let class = model.class_of(id).map_or("object", |class| class.name());
    format!("{class} {}", id.global_id())
}

/// Whether the related end of this relationship lies within the relating one.
fn is_within(via: Class) -> bool {
    use Class::*;
    matches!(
        via,
        IfcRelContainedInSpatialStructure
            | IfcRelAggregates
            | IfcRelNests
            | IfcRelVoidsElement
            | IfcRelProjectsElement
            | IfcRelAdheresToElement
            | IfcRelAssignsToGroup
            | IfcRelAssignsToGroupByFactor
    )
}

/// IFC2X3 ties a port to its element the other way round.
fn holds_port(via: Class) -> bool {
    via == Class::IfcRelConnectsPortToElement
}

fn parts(model: &Model, id: &ObjectId) -> Vec<ObjectId> {
    neighbours(model, id, holds_port, is_within)
}

fn wholes(model: &Model, id: &ObjectId) -> Vec<ObjectId> {
    neighbours(model, id, is_within, holds_port)
}

fn neighbours(
    model: &Model,
    id: &ObjectId,
    outgoing: fn(Class) -> bool,
    incoming: fn(Class) -> bool,
) -> Vec<ObjectId> {
    let links = model.get(id).into_iter().flat_map(|entry| &entry.links);
    let targets = links.filter(|link| outgoing(link.via)).map(|link| link.target.clone());
    targets.chain(model.referrers(id, &incoming)).collect()
}

fn reached(start: &[ObjectId], next: impl Fn(&ObjectId) -> Vec<ObjectId>) -> Vec<ObjectId> {
    let (mut found, mut pending, mut seen) = (Vec::new(), start.to_vec(), HashSet::default());
    while let Some(id) = pending.pop() {
        if seen.insert(id.clone()) {
            pending.extend(next(&id));
            found.push(id);
        }
    }
    found
}

/// What a lock covers in one state of a model.
struct Cover<'c> {
    model: &'c Model,
    roots: &'c HashSet<Hash>,
    known: HashMap<ObjectId, bool>,
}

impl<'c> Cover<'c> {
    fn new(model: &'c Model, roots: &'c HashSet<Hash>) -> Cover<'c> {
        Cover { model, roots, known: HashMap::default() }
    }

    fn includes(&mut self, id: &ObjectId) -> bool {
        let above = reached(std::slice::from_ref(id), |id| match self.known.contains_key(id) {
            true => Vec::new(),
            false => wholes(self.model, id),
        });
        let is_covered = |id: &ObjectId| {
            self.known.get(id).copied().unwrap_or_else(|| self.roots.contains(&key_hash(id)))
        };
        let verdict = above.iter().any(is_covered);
        match verdict {
            true => _ = self.known.insert(id.clone(), true),
            false => self.known.extend(above.into_iter().map(|id| (id, false))),
        }
        verdict
    }
}
