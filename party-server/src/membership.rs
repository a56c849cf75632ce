//! The party's place in the project: its session with the controller, and its links to the others.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::{Connection, ControllerClient, Error, Identity, Result, tls};
use ifcfed_proto::v1::{AnnounceRequest, Member, OpenSessionRequest, Roster, SessionUpdate};
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::watch;

use crate::store::{Store, Table};

/// The encoded roster in hex, so that peers are known while the controller is down.
const ROSTER: Table<String> = Table::new("meta");
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// Short, since a certificate may last only seconds. Looking costs no call.
const RENEWAL_CHECK: Duration = Duration::from_secs(1);

/// What the party last heard from the controller.
#[derive(Clone, Default)]
pub struct News {
    pub roster: Arc<Roster>,
    /// The latest update without its roster, while a session is open.
    pub session: Option<Arc<SessionUpdate>>,
}

/// Another party of the project, as its certificate has proved. Only [`Membership`] makes one.
#[derive(Clone)]
pub struct VerifiedPeer(String);

impl VerifiedPeer {
    pub fn name(&self) -> &str {
        &self.0
    }

    #[cfg(test)]
    pub fn assumed(name: &str) -> VerifiedPeer {
        VerifiedPeer(name.into())
    }
}

pub struct Membership {
    identity: Identity,
    /// For each owner, the change that its replica here reflects. The controller is told.
    cursors: Mutex<BTreeMap<String, u64>>,
    store: Store,
    news: watch::Sender<News>,
    /// By party, each with the address that it was made for.
    links: Mutex<HashMap<String, (String, Connection)>>,
}

impl Membership {
    pub fn load(identity: Identity, store: &Store) -> Result<Membership> {
        let stored = store
            .get(&ROSTER, "roster")?
            .and_then(|text| Roster::decode(&hex::decode(text).ok()?[..]).ok());
        let news = News { roster: Arc::new(stored.unwrap_or_default()), session: None };
        Ok(Membership {
            identity,
            cursors: Mutex::default(),
            store: store.clone(),
            news: watch::Sender::new(news),
            links: Mutex::default(),
        })
    }

    pub fn name(&self) -> &str {
        self.identity.party()
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    pub fn controller(&self) -> &ControllerClient {
        self.identity.controller()
    }

    pub fn has_session(&self) -> bool {
        self.news.borrow().session.is_some()
    }

    pub fn news(&self) -> News {
        self.news.borrow().clone()
    }

    pub fn watch(&self) -> watch::Receiver<News> {
        self.news.subscribe()
    }

    /// The other parties, removed ones included.
    pub fn others(&self) -> Vec<Member> {
        self.news()
            .roster
            .members
            .iter()
            .filter(|member| member.name != self.name())
            .cloned()
            .collect()
    }

    /// Calls `act` whenever `aspect` of some other party changes. It never ends.
    pub fn when_others_change<T: PartialEq>(
        &self,
        aspect: fn(&Member) -> T,
        act: impl Fn(),
    ) -> impl Future<Output = ()> {
        let (mut news, mut last) = (self.watch(), Vec::new());
        async move {
            while news.changed().await.is_ok() {
                let now: Vec<T> = self.others().iter().map(aspect).collect();
                if std::mem::replace(&mut last, now) != last {
                    act();
                }
            }
        }
    }

    /// Calls `act` whenever a session is open, and it or its `aspect` is new. It never ends.
    pub async fn when_session_changes<T: PartialEq>(
        &self,
        aspect: fn(&SessionUpdate) -> T,
        act: impl Fn(),
    ) {
        let (mut news, mut last) = (self.watch(), None);
        loop {
            let session = news.borrow_and_update().session.clone();
            let now = session.map(|session| (session.incarnation, aspect(&session)));
            if now.is_some() && now != last {
                act();
            }
            last = now;
            if news.changed().await.is_err() {
                return;
            }
        }
    }

    /// The party whose certificate the handshake has checked, if it is in the project.
    pub async fn verify(&self, peer: tls::Peer) -> Result<VerifiedPeer> {
        // It may have joined a moment ago.
        if peer.is_in(&self.news().roster)
            || self.refresh().await.is_ok_and(|roster| peer.is_in(&roster))
        {
            return Ok(VerifiedPeer(peer.name));
        }
        Err(Error::unauthenticated(format!(
            "{} does not know {} as a party of the project",
            self.name(),
            peer.name
        )))
    }

    pub fn set_cursor(&self, owner: &str, change: u64) {
        self.cursors.lock().insert(owner.into(), change);
    }

    /// Tells the controller of the party's latest change.
    pub async fn announce(&self, change: u64) -> Result<SessionUpdate> {
        let cursors = self.cursors.lock().clone();
        self.controller().announce(AnnounceRequest { change, cursors }).await
    }

    pub fn is_removed(&self, party: &str) -> bool {
        self.news.borrow().roster.members.iter().any(|m| m.name == party && m.removed)
    }

    /// A connection to another party at its present address, which no other party can answer.
    pub fn link_to(&self, party: &str) -> Result<(VerifiedPeer, Connection)> {
        let roster = self.news().roster;
        let member = roster.members.iter().find(|member| member.name == party && !member.removed);
        let address = &member
            .ok_or_else(|| Error::not_found(format!("there is no party {party} in the project")))?
            .address;
        let mut links = self.links.lock();
        if let Some((_, link)) = links.get(party).filter(|(made_for, _)| made_for == address) {
            return Ok((VerifiedPeer(party.into()), link.clone()));
        }
        let link = self.identity.connect_to_peer(party, address)?;
        links.insert(party.into(), (address.clone(), link.clone()));
        Ok((VerifiedPeer(party.into()), link))
    }

    /// Asks the controller for the roster now, rather than wait for the session to bring it.
    pub async fn refresh(&self) -> Result<Arc<Roster>> {
        let roster = Arc::new(self.identity.controller().roster().await?);
        let is_known = |news: &News, member: &Member| {
            news.roster.members.iter().any(|known| standing(known) == standing(member))
        };
        // The session may have brought a later one meanwhile, so only what is new is taken.
        self.news.send_if_modified(|news| {
            let is_older = news.roster.members.iter().filter(|known| known.removed).any(|gone| {
                let joined = (&gone.name, gone.joined_ms);
                roster.members.iter().any(|m| (&m.name, m.joined_ms) == joined && !m.removed)
            });
            let has_more = !is_older && !roster.members.iter().all(|member| is_known(news, member));
            if has_more {
                news.roster = roster.clone();
            }
            has_more
        });
        Ok(roster)
    }

    /// Holds a session open, and opens another whenever it breaks. It never ends.
    pub async fn keep_session(&self, address: &str, change: impl Fn() -> u64) {
        let opening = || OpenSessionRequest {
            address: address.into(),
            change: change(),
            cursors: self.cursors.lock().clone(),
        };
        let (mut pause, mut last_failure) = (FIRST_RETRY, None);
        loop {
            let Err(failure) = self.listen(opening()).await;
            let had_session = self.news.send_if_modified(|news| news.session.take().is_some());
            if had_session || last_failure.as_ref() != Some(&failure) {
                tracing::warn!("no session with the controller: {failure}");
            }
            pause = if had_session { FIRST_RETRY } else { (pause * 2).min(LAST_RETRY) };
            last_failure = Some(failure);
            tokio::time::sleep(pause).await;
        }
    }

    /// Renews the certificate when it is due. It never ends.
    pub async fn keep_certificate(&self) {
        let mut last_failure = None;
        loop {
            let failure = self.identity.renew_if_due().await.err();
            if let Some(error) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::warn!("the certificate is due, and could not be renewed: {error}");
            }
            last_failure = failure;
            tokio::time::sleep(RENEWAL_CHECK).await;
        }
    }

    async fn listen(&self, opening: OpenSessionRequest) -> Result<std::convert::Infallible> {
        let mut updates = self.identity.controller().open_session(opening).await?;
        let mut stored = None;
        loop {
            let mut update = updates.next().await?;
            let roster = Arc::new(update.roster.take().unwrap_or_default());
            self.news
                .send_replace(News { roster: roster.clone(), session: Some(Arc::new(update)) });
            let is_present =
                |name: &str| roster.members.iter().any(|m| m.name == name && !m.removed);
            self.links.lock().retain(|name, _| is_present(name));
            let standings: Vec<_> = roster.members.iter().map(standing).collect();
            if stored.as_ref() != Some(&standings) {
                let remember =
                    || self.store.put(&ROSTER, "roster", &hex::encode(roster.encode_to_vec()));
                match tokio::task::block_in_place(remember) {
                    Ok(()) => stored = Some(standings),
                    Err(error) => tracing::warn!("the roster could not be stored: {error}"),
                }
            }
            self.identity.remember_controllers(&roster)?;
        }
    }
}

/// What must be known of a party while the controller is down.
fn standing(member: &Member) -> (String, String, String, bool) {
    (member.name.clone(), member.address.clone(), member.key_id.clone(), member.change > 0)
}
