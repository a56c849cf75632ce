//! A controller while it leads: all state in memory, and the one way to change it.
//!
//! Whatever changes state takes the journal, which admits one at a time. It decides from memory,
//! commits to the store, and only then changes memory. Locks are taken in the order journal, index,
//! state, presence.

mod catalog;
mod disputes;
mod membership;
mod offers;
mod registration;
mod sessions;
mod state;

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use parking_lot::{Mutex, RwLock};
use prost::Message;
use tokio::{sync::watch, task::spawn_blocking};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

pub use self::{offers::NewOffer, registration::Position};
use self::{sessions::Presence, state::State};
use crate::{
    index::{Change, Draft, Index, Segment},
    node::Node,
    store::{
        Op,
        journal::{self, Batch, Journal},
        records::{self, Blob, SEGMENTS, STATE},
    },
};

const SEGMENT_KIND: &str = "index";

pub struct Leader {
    node: Arc<Node>,
    journal: tokio::sync::Mutex<Journal>,
    /// Locked only on blocking threads, since a large change holds it for a second or so.
    index: Arc<RwLock<Index>>,
    state: RwLock<State>,
    presence: Mutex<Presence>,
    /// Wakes the sessions.
    changed: watch::Sender<()>,
    /// Cancelled once this controller may no longer answer from memory.
    pub ended: CancellationToken,
}

impl Leader {
    /// Fences out the last leader, and loads all state.
    pub async fn begin(node: Arc<Node>) -> Result<Arc<Self>> {
        let journal = Journal::take_over(node.store.clone()).await?;
        let mut state = State::default();
        for (key, value) in node.store.scan(STATE).await? {
            state.apply(&Op::Put(key, value))?;
        }
        let loaded = load_index(&node, &journal).await;
        let damage = loaded.as_ref().err().filter(|e| e.kind == ifcfed_client::ErrorKind::Internal);
        let damage = damage.map(Error::to_string);
        let index = if damage.is_some() { Index::default() } else { loaded? };
        let leader = Arc::new(Self {
            presence: Mutex::new(Presence::new(&state)),
            journal: journal.into(),
            index: Arc::new(index.into()),
            state: state.into(),
            changed: watch::Sender::new(()),
            ended: CancellationToken::new(),
            node,
        });
        if let Some(damage) = damage {
            tracing::error!("{damage}; the index is rebuilt from the parties");
            leader.rebuild_index("controller").await?;
        }
        Ok(leader)
    }

    /// Runs a change to its end even if the caller hangs up, so that memory keeps up with the store.
    pub async fn write<T, F>(self: Arc<Self>, change: impl FnOnce(Arc<Self>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
        T: Send + 'static,
    {
        let change = tokio::spawn(change(self.clone()).in_current_span());
        let watched = tokio::spawn(async move {
            let outcome = change.await;
            let failed = !matches!(outcome, Ok(Ok(_)));
            if outcome.is_err() || failed && self.journal.lock().await.is_deposed() {
                self.ended.cancel();
            }
            outcome
        });
        watched.await.flatten().map_err(Error::internal)?
    }

    /// Stops leading if another has written the store, or it was put back to an older state.
    pub async fn check_head(&self) -> Result<()> {
        if self.journal.lock().await.is_replaced().await? {
            self.ended.cancel();
        }
        Ok(())
    }

    /// The journal, for a backup that no change may overlap.
    pub async fn pause_writes(&self) -> tokio::sync::MutexGuard<'_, Journal> {
        self.journal.lock().await
    }

    async fn with_index<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Index) -> T + Send + 'static,
    ) -> Result<T> {
        let index = self.index.clone();
        blocking(move || read(&index.read())).await
    }

    /// Works out a change of the index without making it.
    async fn draft<T: Send + 'static>(
        &self,
        edit: impl FnOnce(&mut Draft) -> T + Send + 'static,
    ) -> Result<(Change, T)> {
        self.with_index(|index| {
            let mut draft = Draft::new(index);
            let outcome = edit(&mut draft);
            (draft.finish(), outcome)
        })
        .await
    }

    async fn commit(&self, journal: &mut Journal, batch: Batch) -> Result<()> {
        self.commit_with(journal, batch, Change::default()).await
    }

    /// Makes `batch` and the index's `change` durable as one, then visible.
    async fn commit_with(
        &self,
        journal: &mut Journal,
        mut batch: Batch,
        change: Change,
    ) -> Result<()> {
        let Change { mut segment, released } = change;
        if !segment.groups.is_empty() {
            let blob;
            (blob, segment) = stage_segment(journal, &mut batch, SEGMENT_KIND, segment).await?;
            batch.put(&records::numbered(SEGMENTS, journal.sequence()), "", &blob);
        }
        let ops = batch.ops.clone();
        journal.commit(batch).await?;
        if !segment.groups.is_empty() {
            let index = self.index.clone();
            blocking(move || index.write().apply(&segment)).await?;
        }
        let mut state = self.state.write();
        let was_rebuilding = state.is_rebuilding();
        ops.iter().try_for_each(|op| state.apply(op))?;
        self.presence.lock().reopen_claims(&released, was_rebuilding && !state.is_rebuilding());
        self.changed.send_replace(());
        Ok(())
    }

    /// Replaces the index's segments by one, if they have outgrown it.
    pub async fn compact_if_due(&self) -> Result<()> {
        let mut journal = self.journal.lock().await;
        let due = self.with_index(|index| index.needs_compaction().then(|| index.snapshot()));
        let Some(snapshot) = due.await? else { return Ok(()) };
        let mut batch = Batch::default();
        delete_segments(&journal, &mut batch);
        let (blob, _) = stage_segment(&mut journal, &mut batch, SEGMENT_KIND, snapshot).await?;
        batch.put(&records::numbered(SEGMENTS, journal.sequence()), "", &blob);
        journal.commit(batch).await?;
        let index = self.index.clone();
        blocking(move || index.write().mark_compacted()).await
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    spawn_blocking(work).await.map_err(Error::internal)
}

/// Deletes the segments that were written so far, and their parts.
fn delete_segments(journal: &Journal, batch: &mut Batch) {
    for prefix in [SEGMENTS.to_owned(), journal::parts_of(SEGMENT_KIND)] {
        let end = records::numbered(&prefix, journal.sequence());
        batch.ops.push(Op::DeleteRange(prefix, end));
    }
}

async fn stage_segment(
    journal: &mut Journal,
    batch: &mut Batch,
    kind: &str,
    segment: Segment,
) -> Result<(Blob, Segment)> {
    let (content, segment) = blocking(move || (segment.encode_to_vec(), segment)).await?;
    Ok((journal.stage(batch, kind, content).await?, segment))
}

async fn read_segment(journal: &Journal, key: &str, blob: &Blob) -> Result<Segment> {
    records::decode(key, &journal.read(key, blob).await?.into())
}

async fn load_index(node: &Node, journal: &Journal) -> Result<Index> {
    let mut index = Index::default();
    for (key, value) in node.store.scan(SEGMENTS).await? {
        let blob: Blob = records::decode(&key, &value)?;
        let segment = read_segment(journal, &key, &blob).await?;
        index = blocking(move || {
            index.apply(&segment);
            index
        })
        .await?;
    }
    Ok(index)
}
