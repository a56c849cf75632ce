//! Who is live, how far each party has come, and the updates that tell the others.

use std::{collections::BTreeMap, sync::Arc};

use futures::{Stream, stream};
use ifcfed_client::{Error, Result, names};
use ifcfed_proto::v1::{AnnounceRequest, Member, OpenSessionRequest, Roster, SessionUpdate};
use tokio::sync::watch;

use super::{Leader, offers, state::State};
use crate::{
    index::{Key, KeyMap},
    store::{
        journal::{BATCH_OPS, Batch},
        records::{Controller, PARTIES, Party},
    },
};

/// What is known of the parties beside the store.
pub struct Presence {
    parties: BTreeMap<String, PartyProgress>,
    /// Random, so that a party claims its lost ids again under each new leader.
    first_claims_version: u64,
}

#[derive(Default)]
pub struct PartyProgress {
    sessions: usize,
    pub change: u64,
    cursors: BTreeMap<String, u64>,
    /// The ids that it claimed and did not get.
    pub lost: KeyMap,
    reopenings: u64,
}

impl Presence {
    pub fn new(state: &State) -> Self {
        let stored = |party: &Party| PartyProgress {
            change: party.change,
            cursors: party.cursors.clone(),
            ..PartyProgress::default()
        };
        Self {
            parties: state
                .parties
                .iter()
                .map(|(name, party)| (name.clone(), stored(party)))
                .collect(),
            first_claims_version: rand::random_range(1..1 << 52),
        }
    }

    pub fn of(&mut self, party: &str) -> &mut PartyProgress {
        self.parties.entry(party.to_owned()).or_default()
    }

    /// Tells one party to claim again.
    pub fn reopen_all(&mut self, party: &str) {
        self.of(party).reopenings += 1;
    }

    /// Tells the parties that lost any of the `released` ids, or else `everyone`, to claim again.
    pub fn reopen_claims(&mut self, released: &[Key], everyone: bool) {
        for party in self.parties.values_mut().filter(|party| party.lost.len() > 0) {
            let reopened = released.iter().filter(|key| party.lost.remove(key).is_some()).count();
            party.reopenings += u64::from(everyone || reopened > 0);
        }
    }
}

impl Leader {
    pub fn roster(&self) -> Roster {
        self.roster_of(&self.state.read())
    }

    fn roster_of(&self, state: &State) -> Roster {
        let mut presence = self.presence.lock();
        let member = |(name, party): (&String, &Party)| {
            let progress = presence.of(name);
            Member {
                name: name.clone(),
                address: party.address.clone(),
                live: progress.sessions > 0 && !party.removed,
                removed: party.removed,
                key_id: if party.removed { String::new() } else { party.key_id.clone() },
                change: progress.change,
                cursors: if party.removed { BTreeMap::new() } else { progress.cursors.clone() },
                joined_ms: party.joined_ms,
                certificate_expires_ms: party.certificate_expires_ms,
            }
        };
        Roster {
            members: state.parties.iter().map(member).collect(),
            controllers: self.node.controller_addresses(),
        }
    }

    fn update_for(&self, name: &str) -> Result<SessionUpdate> {
        let state = self.state.read();
        let party = state.member(name)?;
        let roster = self.roster_of(&state);
        let offers = state.offers.values().map(|stored| &stored.offer);
        let approved = state.views.values().filter_map(|versions| versions.approved.as_ref());
        let mut presence = self.presence.lock();
        Ok(SessionUpdate {
            roster: Some(roster),
            incarnation: state.project.incarnation,
            registered_change: state.registered_change(party),
            claims_version: presence.first_claims_version + presence.of(name).reopenings,
            offers: offers::oldest_first(offers.filter(|offer| offers::awaits(offer, name))),
            catalog_version: state.project.incarnation
                + approved.map(|stored| stored.view.version).sum::<u64>()
                + state.tags.len() as u64,
        })
    }

    /// Makes the sessions look for news.
    pub fn wake_sessions(&self) {
        self.changed.send_replace(());
    }

    pub fn announce(&self, name: &str, request: AnnounceRequest) -> Result<SessionUpdate> {
        let cursors = self.known_cursors(request.cursors);
        {
            let mut presence = self.presence.lock();
            let progress = presence.of(name);
            progress.change = progress.change.max(request.change);
            progress.cursors = cursors;
        }
        self.wake_sessions();
        self.update_for(name)
    }

    fn known_cursors(&self, mut cursors: BTreeMap<String, u64>) -> BTreeMap<String, u64> {
        let state = self.state.read();
        cursors.retain(|owner, _| state.parties.contains_key(owner));
        cursors
    }

    pub async fn open_session(
        self: Arc<Self>,
        name: String,
        request: OpenSessionRequest,
    ) -> Result<impl Stream<Item = Result<SessionUpdate>> + use<>> {
        names::check_address(&request.address)?;
        if self.state.read().member(&name)?.address != request.address {
            let name = name.clone();
            let moved =
                async move |leader: Arc<Self>| leader.set_address(&name, request.address).await;
            self.clone().write(moved).await?;
        }
        let cursors = self.known_cursors(request.cursors);
        {
            let mut presence = self.presence.lock();
            let progress = presence.of(&name);
            (progress.change, progress.cursors) = (request.change, cursors);
            progress.sessions += 1;
        }
        self.wake_sessions();
        let session = Session {
            changed: self.changed.subscribe(),
            controllers: self.node.watch_controllers(),
            leader: self,
            name,
            last: None,
        };
        Ok(stream::try_unfold(session, async |mut session| {
            Ok(Some((session.next().await?, session)))
        }))
    }

    async fn set_address(&self, name: &str, address: String) -> Result<()> {
        let mut journal = self.journal.lock().await;
        let mut batch = Batch::default();
        batch.audit(name, "party.address", &address);
        batch.put(PARTIES, name, &Party { address, ..self.state.read().member(name)?.clone() });
        self.commit(&mut journal, batch).await
    }

    /// Stores the announced progress that is not stored yet, for the next leader to start from.
    pub async fn store_progress(&self) -> Result<()> {
        let mut journal = self.journal.lock().await;
        let mut batch = Batch::default();
        for (name, party) in self.state.read().members() {
            let mut presence = self.presence.lock();
            let PartyProgress { change, cursors, .. } = presence.of(name);
            if (*change, &*cursors) != (party.change, &party.cursors) && batch.ops.len() < BATCH_OPS
            {
                let party = Party { change: *change, cursors: cursors.clone(), ..party.clone() };
                batch.put(PARTIES, name, &party);
            }
        }
        if batch.ops.is_empty() { Ok(()) } else { self.commit(&mut journal, batch).await }
    }
}

struct Session {
    leader: Arc<Leader>,
    name: String,
    changed: watch::Receiver<()>,
    controllers: watch::Receiver<Vec<Controller>>,
    last: Option<SessionUpdate>,
}

impl Session {
    /// The next update that differs from the last. A slow reader skips those between.
    async fn next(&mut self) -> Result<SessionUpdate> {
        loop {
            let update = self.leader.update_for(&self.name)?;
            if self.last.as_ref() != Some(&update) {
                return Ok(self.last.insert(update).clone());
            }
            let why = tokio::select! {
                _ = self.changed.changed() => continue,
                _ = self.controllers.changed() => continue,
                () = self.leader.ended.cancelled() => "no longer leads the project",
                () = self.leader.node.stopping.cancelled() => "is stopping",
            };
            let address = &self.leader.node.address;
            return Err(Error::unreachable(format!("the controller at {address} {why}")));
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.leader.presence.lock().of(&self.name).sessions -= 1;
        self.leader.wake_sessions();
    }
}
