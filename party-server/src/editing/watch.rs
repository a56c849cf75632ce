//! Changes as they happen.
//!
//! A cursor is the party's change number and a hash of its replicas. Revisions tell what followed
//! the number, for good. Replicas keep no history, so what followed the hash is known only while
//! memory has that state's list of objects, which holds no content.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Change, Entry, Graph, Hash, Model, ObjectId};
use ifcfed_mvd::Context;
use ifcfed_proto::v1::{ObjectEvent, WatchResponse};
use parking_lot::Mutex;
use tokio::sync::mpsc;

use crate::background::InBackground;
use crate::delivery::Delivery;
use crate::errors::{content, unevaluable};
use crate::models::{Models, Revision};
use crate::objects::empty_like;
use crate::replicas::{Replica, Replicas};
use crate::users::Users;
use crate::views::CompiledView;

const SNAPSHOTS: usize = 32;

const EVENTS_IN_MESSAGE: usize = 250;

/// Which versions of which objects the replicas had, by owner.
#[derive(Clone, Default)]
struct Snapshot(BTreeMap<String, Delivery>);

impl Snapshot {
    fn of(replicas: &[Arc<Replica>]) -> Snapshot {
        let held = replicas.iter().filter(|replica| !replica.delivery.models.is_empty());
        Snapshot(held.map(|replica| (replica.owner.clone(), replica.delivery.clone())).collect())
    }

    fn name(&self) -> String {
        let parts = self.0.iter().flat_map(|(owner, held)| [owner.clone().into(), held.cursor()]);
        hex::encode(&Hash::of(&parts.collect::<Vec<Vec<u8>>>().join(&0)).0[..8])
    }
}

/// The states that the latest cursors name.
#[derive(Default)]
struct Snapshots(Mutex<VecDeque<(String, Snapshot)>>);

impl Snapshots {
    fn keep(&self, snapshot: &Snapshot) {
        let (name, mut kept) = (snapshot.name(), self.0.lock());
        kept.retain(|(own, _)| *own != name);
        kept.push_front((name, snapshot.clone()));
        kept.truncate(SNAPSHOTS);
    }

    fn find(&self, name: &str) -> Option<Snapshot> {
        self.0.lock().iter().find(|(own, _)| own == name).map(|(_, snapshot)| snapshot.clone())
    }
}

/// One watch, and how far it has come.
pub struct Watcher {
    view: Arc<CompiledView>,
    change: u64,
    /// `None` if the cursor's is no longer known.
    snapshot: Option<Snapshot>,
    /// The replicas in the view, since an earlier version cannot be read. `None` before the first step.
    selected: Option<HashSet<ObjectId>>,
}

impl Watcher {
    pub fn new(all: &Watches, view: Arc<CompiledView>, cursor: &str) -> Result<Watcher> {
        let (latest, now) = (all.models.state().change, Snapshot::of(&all.replicas.all()));
        all.snapshots.keep(&now);
        let (change, snapshot) = match cursor.split_once('-') {
            _ if cursor.is_empty() => (Some(latest), Some(now)),
            _ if cursor == "0" => (Some(0), Some(Snapshot::default())),
            Some((change, name)) if name == Snapshot::default().name() => {
                (change.parse().ok(), Some(Snapshot::default()))
            }
            Some((change, name)) => (change.parse().ok(), all.snapshots.find(name)),
            None => (None, None),
        };
        let change = change.filter(|change| *change <= latest).ok_or_else(|| {
            Error::bad_input(format!("{cursor:?} is not a cursor of this server"))
                .with_hint("pass one that a watch printed, or 0 for the beginning")
        })?;
        Ok(Watcher { view, change, snapshot, selected: None })
    }

    fn cursor(&self) -> String {
        let name = self.snapshot.as_ref().map_or_else(|| "unknown".into(), Snapshot::name);
        format!("{}-{name}", self.change)
    }

    /// The next messages: those of one revision, or else of the replicas. `None` once up to date.
    fn step(&mut self, all: &Watches) -> Result<Option<Vec<WatchResponse>>> {
        let (state, earlier) = (all.models.state(), self.cursor());
        let mut unseen = Vec::new();
        for own in state.models.values() {
            let mut next = Some(own.revision.clone());
            while let Some(revision) = next.filter(|revision| revision.change > self.change) {
                next = all.models.revisions().parent(&revision)?;
                unseen.push(revision);
            }
        }
        let mut events = Vec::new();
        let next = unseen.iter().map(|revision| revision.change).min();
        if state.removal_change > self.change && next.is_none_or(|next| next > state.removal_change)
        {
            // What was removed cannot be named any more.
            (self.change, self.snapshot) = (state.removal_change, None);
            events = self.of_replicas(all)?;
        } else if let Some(change) = next {
            for revision in unseen.into_iter().filter(|revision| revision.change == change) {
                events.extend(self.of_revision(all, revision)?);
            }
            self.change = change;
        } else {
            events = self.of_replicas(all)?;
            if events.is_empty() && earlier == self.cursor() {
                return Ok(None);
            }
        }
        let mut messages: Vec<WatchResponse> = events
            .chunks(EVENTS_IN_MESSAGE)
            .map(|events| WatchResponse { events: events.into(), cursor: earlier.clone() })
            .collect();
        messages.last_mut().into_iter().for_each(|last| last.cursor = self.cursor());
        Ok(Some(messages))
    }

    fn select(&self, model: &Model, ids: &[ObjectId]) -> Result<Vec<ObjectId>> {
        Ok(self.view.select_among(model, ids, &Context::default()).map_err(unevaluable)?.ids)
    }

    fn of_revision(&self, all: &Watches, revision: Revision) -> Result<Vec<ObjectEvent>> {
        let parent = all.models.revisions().parent(&revision)?;
        let before = parent.map(|parent| all.models.open(parent)).transpose()?;
        let after = all.models.open(revision)?;
        let before = before.map_or_else(|| empty_like(&after.model), |own| own.model.clone());
        let diff = ifcfed_edit::diff(&before, &after.model).map_err(content)?;
        let renewed: BTreeMap<_, _> = diff.matched.iter().map(|m| (&m.to, &m.from)).collect();
        let mut kinds: BTreeMap<&ObjectId, &str> = BTreeMap::new();
        kinds.extend(diff.added.iter().map(|object| (&object.id, "added")));
        kinds.extend(diff.removed.iter().map(|object| (&object.id, "removed")));
        let changed = diff.changed.iter().map(|changed| &changed.object.id);
        kinds.extend(changed.chain(renewed.keys().copied()).map(|id| (id, "changed")));

        let ids: Vec<ObjectId> =
            kinds.keys().chain(renewed.values()).map(|id| (*id).clone()).collect();
        let mut selected: HashSet<ObjectId> = self.select(&before, &ids)?.into_iter().collect();
        selected.extend(self.select(&after.model, &ids)?);
        let mut events = Vec::new();
        for (id, kind) in kinds {
            let (model, earlier) =
                (if kind == "removed" { &before } else { &after.model }, renewed.get(id));
            let is_selected =
                selected.contains(id) || earlier.is_some_and(|id| selected.contains(*id));
            let Some(entry) = model.get(id).filter(|_| is_selected) else { continue };
            let Some(event) = event(kind, entry, all.models.party()) else { continue };
            events.push(ObjectEvent {
                name: name_in(model, id)?,
                revision: Some(after.revision.to_wire()),
                previous_global_id: earlier.map_or("", |id| id.global_id()).into(),
                ..event
            });
        }
        Ok(events)
    }

    fn of_replicas(&mut self, all: &Watches) -> Result<Vec<ObjectEvent>> {
        let (replicas, mut events) = (all.replicas.all(), Vec::new());
        let before = self.snapshot.take().unwrap_or_else(|| {
            events.push(ObjectEvent { kind: "reset".into(), ..ObjectEvent::default() });
            Snapshot::default()
        });
        let (is_first, mut selected) =
            (self.selected.is_none(), self.selected.take().unwrap_or_default());
        for Replica { owner, delivery, .. } in replicas.iter().map(|replica| &**replica) {
            for (_, model) in delivery.models.iter().filter(|_| is_first) {
                selected
                    .extend(self.view.select(model, &Context::default()).map_err(unevaluable)?.ids);
            }
            let held = before.0.get(owner).cloned().unwrap_or_default();
            for (number, changes) in held.followed_by(delivery.models.clone()).1 {
                let (old, new) = (held.model(number), delivery.model(number));
                let ids: Vec<ObjectId> = changes.iter().map(|change| change.id().clone()).collect();
                let now = new.map_or(Ok(Vec::new()), |model| self.select(model, &ids))?;
                let now: HashSet<ObjectId> = now.into_iter().collect();
                for change in &changes {
                    let (id, earlier) = (change.id(), old.and_then(|old| old.get(change.id())));
                    let (kind, entry) = match (change, earlier) {
                        (Change::Put(entry), None) => ("added", entry),
                        (Change::Put(entry), Some(old)) if old.stand_in && !entry.stand_in => {
                            ("added", entry)
                        }
                        (Change::Put(entry), Some(old)) if old.stand_in || !entry.stand_in => {
                            ("changed", entry)
                        }
                        (_, Some(old)) => ("removed", old),
                        (Change::Remove(_), None) => continue,
                    };
                    let may_have_been =
                        is_first && kind == "removed" && self.view.may_select(entry.class);
                    let was_selected = match now.contains(id) {
                        true => !selected.insert(id.clone()),
                        false => selected.remove(id),
                    };
                    if now.contains(id) || was_selected || may_have_been {
                        let name = new.map_or(Ok(None), |model| name_in(model, id))?;
                        let told =
                            event(kind, entry, owner).or_else(|| event(kind, earlier?, owner));
                        events.extend(told.map(|event| ObjectEvent { name, ..event }));
                    }
                }
            }
        }
        let snapshot = Snapshot::of(&replicas);
        all.snapshots.keep(&snapshot);
        (self.snapshot, self.selected) = (Some(snapshot), Some(selected));
        Ok(events)
    }
}

/// A stand-in is no object of its party's. Properties on it are a change of the object it stands for.
fn event(kind: &str, entry: &Entry, party: &str) -> Option<ObjectEvent> {
    let is_told = !entry.stand_in || entry.properties != Default::default();
    is_told.then(|| ObjectEvent {
        kind: if entry.stand_in { "changed" } else { kind }.into(),
        global_id: entry.id.global_id().into(),
        ifc_class: entry.class.name().into(),
        party: party.into(),
        ..ObjectEvent::default()
    })
}

fn name_in(model: &Model, id: &ObjectId) -> Result<Option<String>> {
    Ok(model.object(id).map_err(content)?.and_then(|object| object.name().map(Into::into)))
}

pub struct Watches {
    models: Arc<Models>,
    replicas: Arc<Replicas>,
    users: Arc<Users>,
    snapshots: Snapshots,
}

impl Watches {
    pub fn new(models: &Arc<Models>, replicas: &Arc<Replicas>, users: &Arc<Users>) -> Watches {
        Watches {
            models: models.clone(),
            replicas: replicas.clone(),
            users: users.clone(),
            snapshots: Snapshots::default(),
        }
    }

    /// Sends the changes until the caller goes, or its user does; if `once`, until it is up to date.
    pub async fn follow<E>(
        self: &Arc<Self>,
        mut watcher: Watcher,
        token: &str,
        once: bool,
        sender: &mpsc::Sender<Result<WatchResponse, E>>,
    ) -> Result<()> {
        let mark =
            |watcher: &Watcher| WatchResponse { events: Vec::new(), cursor: watcher.cursor() };
        let send = async |message| {
            sender.send(Ok(message)).await.map_err(|_| Error::unreachable("the caller has gone"))
        };
        let mut has_begun = false;
        loop {
            let next_change = self.replicas.next_change().and(self.models.watch());
            if self.users.with_token(token).is_none() {
                return Err(Error::unauthenticated("the watch's user was removed"));
            }
            let start = mark(&watcher);
            let step = move |this: &Arc<Self>| watcher.step(this).map(|step| (watcher, step));
            let messages;
            (watcher, messages) = self.in_background(step).await?;
            if !std::mem::replace(&mut has_begun, true) {
                send(start).await?;
            }
            match messages {
                Some(messages) => {
                    for message in messages {
                        send(message).await?;
                    }
                }
                None if once => return send(mark(&watcher)).await,
                None => next_change.wait().await,
            }
        }
    }
}
