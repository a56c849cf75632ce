//! Reservations within the party. A lock covers the selected objects and all that lies within them.

use std::time::{Duration, UNIX_EPOCH};

use foldhash::{HashMap, HashSet};
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Class, Digests, Entry, Graph, Hash, Model, ObjectId};
use ifcfed_proto::v1;
use serde::{Deserialize, Serialize};

use super::Models;
use super::state::State;
use crate::errors::{content, listed};
use crate::objects::{PLACES, empty_like, key_hash};
use crate::store::{Batch, Store, Table};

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

    pub(super) fn store(&self, batch: &mut Batch, roots: &[ObjectId]) -> Result<()> {
        let hashes: Vec<u8> = roots.iter().flat_map(|id| key_hash(id).0).collect();
        batch.put_bytes(&ROOTS.key(&self.ticket), &hashes);
        batch.put(&LOCKS, &self.ticket, self)
    }

    fn roots(&self, store: &Store) -> Result<HashSet<Hash>> {
        let decode = |row: &[u8]| row.as_chunks().0.iter().map(|hash| Hash(*hash)).collect();
        Ok(store.read(&ROOTS.key(&self.ticket), decode)?.unwrap_or_default())
    }

    pub fn refusal(&self, objects: &[String]) -> Error {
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

/// A check-out's lock, even if it has expired.
pub fn find(store: &Store, ticket: &str) -> Result<Option<Lock>> {
    store.get(&LOCKS, ticket)
}

pub fn delete(batch: &mut Batch, ticket: &str) {
    batch.delete(&LOCKS, ticket);
    batch.delete(&ROOTS, ticket);
}

pub(super) fn rename_model(store: &Store, batch: &mut Batch, old: &str, new: &str) -> Result<()> {
    let mut locks = store.rows(&LOCKS, "")?.into_iter().filter(|(_, lock)| lock.model == old);
    locks.try_for_each(|(ticket, lock)| {
        batch.put(&LOCKS, ticket, &Lock { model: new.into(), ..lock })
    })
}

/// Refuses a lock on these objects if another user's covers any of them.
pub(super) fn check_free(
    models: &Models,
    state: &State,
    lock: &Lock,
    roots: &[ObjectId],
) -> Result<()> {
    let store = &models.store;
    let mut rivals = all(store)?;
    rivals.retain(|rival| rival.holder != lock.holder);
    let received = state.claims.transfers.received_models();
    for rival in rivals {
        let theirs = rival.roots(store)?;
        let common =
            received.iter().copied().chain((rival.model == lock.model).then_some(&*lock.model));
        for name in common {
            let model =
                state.models.get(name).map_or_else(|| models.empty(), |own| own.model.clone());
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
    Ok(())
}

/// A model's next state, and who writes it.
pub(super) struct Write<'w> {
    pub name: &'w str,
    pub model: &'w Model,
    pub author: &'w str,
    /// Whether its objects come to stand over their copies in other models.
    pub overrides: bool,
}

/// Refuses a revision that changes what another user's lock covers, or that adds to it.
pub(super) fn check_write(store: &Store, state: &State, write: &Write) -> Result<()> {
    let mut rivals = all(store)?;
    rivals.retain(|rival| rival.holder != write.author);
    if rivals.is_empty() {
        return Ok(());
    }
    let (after, stored) = (write.model, |name| state.models.get(name).map(|own| &own.model));
    let before = stored(write.name).map_or_else(|| empty_like(after), Model::clone);
    let diff = ifcfed_edit::diff(&before, after).map_err(content)?;
    let changed = diff.changed.iter().map(|changed| &changed.object);
    let objects = diff.added.iter().chain(&diff.removed).chain(changed).map(|object| &object.id);
    let mut written: Vec<&ObjectId> = objects.chain(diff.matched.iter().map(|m| &m.from)).collect();
    written.sort();
    written.dedup();
    for rival in &rivals {
        let roots = rival.roots(store)?;
        let mut covered = Vec::new();
        // Every check-out has the objects that came by transfer.
        if rival.model == write.name
            || state.claims.transfers.received_models().contains(write.name)
        {
            let (mut old, mut new) = (Cover::new(&before, &roots), Cover::new(after, &roots));
            let ids = written.iter().filter(|id| old.includes(id) || new.includes(id));
            covered.extend(
                ids.map(|id| named(if after.get(id).is_some() { after } else { &before }, id)),
            );
        }
        if let Some(locked) = stored(&rival.model).filter(|_| write.overrides && covered.is_empty())
        {
            covered = overridden(state, write, &mut Cover::new(locked, &roots)).map_err(content)?;
        }
        if !covered.is_empty() {
            return Err(rival.refusal(&covered));
        }
    }
    Ok(())
}

/// The locked objects for which a write makes another version stand, and not the locked one.
///
/// Of two models with one element the later revision stands, even if it leaves that element alone.
fn overridden(state: &State, write: &Write, cover: &mut Cover) -> ifcfed_ifc::Result<Vec<String>> {
    let (locked, ranked, digests) = (cover.model, state.latest_first(), Digests::of_meaning());
    let now = Vec::from_iter(ranked.iter().map(|own| &own.model));
    let others = ranked.iter().filter(|own| own.revision.model != write.name).map(|own| &own.model);
    let next = Vec::from_iter([write.model].into_iter().chain(others));
    let mut found = Vec::new();
    if next.len() == 1 {
        return Ok(found);
    }
    for id in locked.entries().map(|entry| &entry.id) {
        let Some(new) = standing(&next, id) else { continue };
        let differs = |old: Option<(&Model, &Entry)>| match old {
            Some((_, old)) if old.body == new.1.body => Ok(false),
            Some((model, old)) => digests
                .object(old, &**model.chunks())
                .and_then(|old| Ok(old != digests.object(new.1, &**new.0.chunks())?)),
            None => Ok(true),
        };
        // Every discipline has its own copies of these.
        let is_common = |class| class == Class::IfcProject || PLACES.contains(&class);
        if !locked.class_of(id).is_some_and(is_common)
            && differs(standing(&now, id))?
            && differs(standing(&[locked], id))?
            && cover.includes(id)
        {
            found.push(named(locked, id));
        }
    }
    Ok(found)
}

/// The first of these models that has the object itself, and its version there.
fn standing<'m>(models: &[&'m Model], id: &ObjectId) -> Option<(&'m Model, &'m Entry)> {
    models
        .iter()
        .find_map(|model| Some((*model, &**model.get(id).filter(|entry| !entry.stand_in)?)))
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

#[cfg(test)]
mod tests {
    use ifcfed_client::ErrorKind;

    use super::*;
    use crate::testing::{Element, Party, id, storey, wall};

    const REFUSED: Result<(), ErrorKind> = Err(ErrorKind::NotAllowed);

    fn upstairs(number: usize) -> Element {
        Element { storey: 1, ..wall(number) }
    }

    fn edited(element: Element) -> Element {
        Element { version: 1, ..element }
    }

    fn lock(party: &Party, holder: &str, root: ObjectId, expires_ms: u64) -> Result<(), ErrorKind> {
        let lock = Lock {
            ticket: format!("{holder}{root}"),
            model: "m".into(),
            holder: holder.into(),
            view: String::new(),
            objects: 1,
            created_ms: 0,
            expires_ms,
        };
        party.commit(|commit| commit.take_lock(&lock, &[root])).map_err(|error| error.kind)
    }

    /// Wall 0 is downstairs, which `holder` has locked, and wall 1 upstairs.
    fn locked(expires_ms: u64) -> Party {
        let party = Party::new();
        party.check_in("holder", "m", &[wall(0), upstairs(1)]).unwrap();
        lock(&party, "holder", storey(0), expires_ms).unwrap();
        party
    }

    #[test]
    fn a_lock_holds_against_others_for_all_that_lies_within() {
        let cases = [
            ("other", "m", vec![edited(wall(0)), upstairs(1)], REFUSED),
            ("other", "m", vec![upstairs(1)], REFUSED),
            ("other", "m", vec![upstairs(0), upstairs(1)], REFUSED),
            ("other", "m", vec![wall(0), wall(1)], REFUSED),
            ("other", "m", vec![wall(0), upstairs(1), wall(2)], REFUSED),
            ("other", "second", vec![edited(wall(0))], REFUSED),
            ("other", "second", vec![wall(0), wall(2)], Ok(())),
            ("other", "m", vec![wall(0), edited(upstairs(1)), upstairs(2)], Ok(())),
            ("holder", "m", vec![edited(wall(0))], Ok(())),
        ];
        for (author, name, elements, expected) in cases {
            let outcome = locked(u64::MAX).check_in(author, name, &elements);
            assert_eq!(
                outcome.map(drop).map_err(|error| error.kind),
                expected,
                "{author} {name} {elements:?}"
            );
        }
    }

    #[test]
    fn two_users_cannot_lock_one_object() {
        let party = locked(u64::MAX);
        assert_eq!(lock(&party, "other", id(0), u64::MAX), REFUSED);
        assert_eq!(lock(&party, "other", id(1), u64::MAX), Ok(()));
        assert_eq!(lock(&party, "holder", id(0), u64::MAX), Ok(()));
        assert_eq!(lock(&party, "holder", storey(1), u64::MAX), REFUSED);
    }

    #[test]
    fn an_expired_lock_holds_nothing() {
        let party = locked(1);
        assert!(all(&party.store).unwrap().is_empty());
        party.check_in("other", "m", &[edited(wall(0))]).unwrap();
    }

    #[test]
    fn a_lock_holds_against_a_write_that_only_changes_which_copy_stands() {
        let party = Party::new();
        let write = |name, elements: &[Element]| {
            party.check_in("other", name, elements).map(drop).map_err(|error| error.kind)
        };
        write("oldest", &[Element { version: 2, ..wall(0) }]).unwrap();
        write("m", &[wall(0), upstairs(1)]).unwrap();
        write("older", &[edited(wall(0)), upstairs(2)]).unwrap();
        write("same", &[wall(0)]).unwrap();
        lock(&party, "holder", id(0), u64::MAX).unwrap();
        assert_eq!(write("older", &[edited(wall(0)), edited(upstairs(2))]), REFUSED);
        assert_eq!(write("same", &[upstairs(3)]), REFUSED);
        assert_eq!(write("oldest", &[upstairs(4)]), Ok(()));
        assert_eq!(write("m", &[wall(0), edited(upstairs(1))]), Ok(()));
        assert_eq!(write("same", &[upstairs(3)]), Ok(()));
    }
}
