//! Changing and reading the index.

use std::collections::BTreeMap;

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{IndexEntry, IndexSummary, SharingCount};

use super::{Leader, blocking, delete_segments};
use crate::{
    caller::Caller,
    index::{
        Entry, Index, Key, KeyMap,
        claims::{self, Outcome, Registration},
        rules::{self, Report},
    },
    store::{
        journal::Batch,
        records::{PARTIES, PROJECT, Party},
    },
};

/// Where a registration stands in its party's history.
#[derive(Clone, Copy)]
pub struct Position {
    pub incarnation: u64,
    pub base_change: u64,
    pub change: u64,
}

impl Leader {
    pub async fn register(
        &self,
        position: Position,
        mut registration: Registration,
    ) -> Result<Outcome> {
        let (name, replace) = (registration.party.clone(), registration.replace);
        let mut journal = self.journal.lock().await;
        let mut batch = Batch::default();
        {
            let state = self.state.read();
            let party = state.member(&name)?;
            let Position { incarnation, base_change, change } = position;
            let held = state.registered_change(party);
            let follows = held.is_some_and(|held| (base_change..=change).contains(&held));
            if incarnation != state.project.incarnation || !(replace || follows) {
                return Err(Error::conflict(format!("the index is not where {name} left it"))
                    .with_hint("register the whole set, with the session's incarnation"));
            }
            let registered = Party { incarnation, registered_change: change, ..party.clone() };
            batch.put(PARTIES, &name, &Party { change: party.change.max(change), ..registered });
            registration.rebuilding = state.is_rebuilding();
            registration.outdated = state.project.awaited.contains(&name);
            if registration.outdated {
                let mut project = state.project.clone();
                project.awaited.retain(|other| *other != name);
                batch.put(PROJECT, "", &project);
            }
        }
        if replace {
            registration.received = self.unsettled_receipts(&journal, &name).await?;
        }
        let rebuilding = registration.rebuilding;
        let (change, outcome) =
            self.draft(move |draft| claims::register(draft, &registration)).await?;
        for (former, count) in &outcome.taken {
            batch.audit(&name, "ownership.take", format!("{count} withdrawn objects of {former}"));
        }
        if let changed @ 1.. = change.segment.len() {
            let detail = format!("change {}: {changed} entries", position.change);
            batch.audit(&name, "index.register", detail);
        }
        // Also when nothing changed: only the swap proves that this answer is the leader's.
        self.commit_with(&mut journal, batch, change).await?;

        let state = self.state.read();
        let mut presence = self.presence.lock();
        let progress = presence.of(&name);
        progress.change = progress.change.max(position.change);
        if replace {
            progress.lost = KeyMap::default();
        }
        outcome.taken.keys().for_each(|former| presence.reopen_all(former));
        let progress = presence.of(&name);
        for key in outcome.lost.values().flatten() {
            progress.lost.insert(key.clone(), 0);
        }
        presence.reopen_claims(&[], rebuilding && !state.is_rebuilding());
        self.wake_sessions();
        Ok(outcome)
    }

    pub async fn report_replicas(&self, report: Report) -> Result<()> {
        let mut journal = self.journal.lock().await;
        self.check_member(&report.replica.holder)?;
        self.state.read().party(&report.replica.source)?;
        let (change, ()) = self.draft(move |draft| rules::report(draft, &report)).await?;
        self.commit_with(&mut journal, Batch::default(), change).await
    }

    pub async fn rebuild_index(&self, actor: &str) -> Result<()> {
        let mut journal = self.journal.lock().await;
        let mut batch = Batch::default();
        {
            let state = self.state.read();
            let mut project = state.project.clone();
            project.begin_incarnation(state.members().map(|(name, _)| name.clone()).collect());
            batch.put(PROJECT, "", &project);
        }
        delete_segments(&journal, &mut batch);
        batch.audit(actor, "index.rebuild", "");
        self.commit(&mut journal, batch).await?;
        let index = self.index.clone();
        blocking(move || *index.write() = Index::default()).await
    }

    fn member_names(&self) -> Vec<String> {
        self.state.read().members().map(|(name, _)| name.clone()).collect()
    }

    pub async fn look_up(&self, caller: Caller, ids: Vec<String>) -> Result<Vec<IndexEntry>> {
        let members = self.member_names();
        self.with_index(move |index| {
            let find = |global_id: String| {
                let entry = index.get(&Key::new(&global_id));
                let owner = entry.present_owner()?;
                let visible = caller.is_among(&[owner]) || entry.audience.includes(caller.name());
                visible.then(|| IndexEntry {
                    global_id,
                    owner: owner.to_owned(),
                    audience: Some(entry.audience.clone()),
                    replicas: entry.holders().map(str::to_owned).collect(),
                    shared_with: readers(entry, &members).cloned().collect(),
                })
            };
            ids.into_iter().filter_map(find).collect()
        })
        .await
    }

    pub async fn summary(&self, caller: Caller) -> Result<IndexSummary> {
        let members = self.member_names();
        self.with_index(move |index| {
            let mut owned = BTreeMap::new();
            let mut pairs = BTreeMap::<_, (u64, u64)>::new();
            for (entry, count) in index.counts_by_entry() {
                let Some(owner) = entry.present_owner() else { continue };
                if caller.is_among(&[owner]) {
                    *owned.entry(owner.to_owned()).or_default() += count;
                }
                for party in readers(entry, &members).filter(|p| caller.is_among(&[owner, p])) {
                    let (objects, replicas) = pairs.entry((owner, party)).or_default();
                    *objects += count;
                    *replicas += if entry.holders().any(|h| h == party) { count } else { 0 };
                }
            }
            let sharing = pairs.into_iter().map(|((owner, party), (objects, replicas))| {
                SharingCount { owner: owner.into(), party: party.clone(), objects, replicas }
            });
            IndexSummary { owned, sharing: sharing.collect() }
        })
        .await
    }
}

/// Those of `members` that may see an object and do not own it.
fn readers<'a>(entry: &Entry, members: &'a [String]) -> impl Iterator<Item = &'a String> {
    members.iter().filter(|name| **name != entry.owner && entry.audience.includes(name))
}
