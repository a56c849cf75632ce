//! Brings the controller's index to what the rules share, and tells it of each change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::HashMap;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{self, AnnounceRequest, RegisterRequest, SessionUpdate};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::publication::Wishes;
use super::{Audience, Claim, Claims};
use crate::chore::Chore;
use crate::errors::blocking;
use crate::party::Party;
use crate::replication::Suppliers;
use crate::store::Table;

const REGISTRATION: Table<Registration> = Table::new("meta");
/// With this many newly shared objects, a peer would notice the wait for its first answer.
const WORTH_PREPARING: usize = 50_000;

/// The last registration that the controller acknowledged.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Registration {
    incarnation: u64,
    change: u64,
}

/// What the last pass left the index at.
#[derive(Default)]
struct Observed {
    wishes: Option<Arc<Wishes>>,
    claims_version: Option<u64>,
    /// A registration was sent and not answered, so that the index may hold anything of it.
    is_in_doubt: bool,
}

#[derive(Default)]
pub struct Registrar {
    pub chore: Chore,
    observed: tokio::sync::Mutex<Observed>,
    audiences_are_stale: AtomicBool,
    /// The latest change whose objects the index has.
    registered: watch::Sender<u64>,
}

impl Registrar {
    /// Another party has changed who may see its objects, some of which this one may have copies of.
    pub fn review_audiences(&self) {
        self.audiences_are_stale.store(true, Ordering::Relaxed);
        self.chore.request();
    }

    /// Runs work that sets claims between two passes, so that none stores an outdated answer over them.
    pub async fn between_passes<T>(&self, work: impl Future<Output = T>) -> T {
        let mut observed = self.observed.lock().await;
        observed.wishes = None;
        work.await
    }

    pub fn registered_change(&self) -> u64 {
        *self.registered.borrow()
    }
}

/// One pass. A commit that it makes itself is announced before it ends.
pub async fn pass(party: &Arc<Party>) -> Result<()> {
    let mut observed = party.registrar.observed.lock().await;
    let session = announce(party).await?;
    let publication = party.in_background(|party| party.publisher.current(&party.ledger)).await?;
    let custody = &publication.holdings.claims.custody;
    // A copy here would win its claim, and be shared by rules that were not meant for it.
    let is_new_appointment = |offer: &&v1::Offer| {
        offer.appointed
            && offer.receiver == party.membership.name()
            && custody.get(&offer.id).is_none()
    };
    if let Some(offer) = session.offers.iter().find(is_new_appointment) {
        return Err(Error::conflict(format!(
            "the objects of {} are being taken over",
            offer.giver
        )));
    }
    let last = party.store.get(&REGISTRATION, "registration")?;
    let is_in_step = last.is_some_and(|last| {
        session.incarnation == last.incarnation && session.registered_change == Some(last.change)
    });
    let replace = !is_in_step || observed.is_in_doubt;
    let contest = replace || observed.claims_version != Some(session.claims_version);
    let review = party.registrar.audiences_are_stale.swap(false, Ordering::Relaxed) || contest;
    let (wishes, mut change) = (publication.wishes.clone(), publication.holdings.change);
    if review || !observed.wishes.as_ref().is_some_and(|last| Arc::ptr_eq(last, &wishes)) {
        let known = observed.wishes.as_ref().map_or(0, |last| last.len());
        let is_large = wishes.len() >= known + WORTH_PREPARING;
        // Until this pass is through, the next must do all of it again.
        (observed.wishes, observed.claims_version) = (None, None);
        let claims = publication.holdings.claims.clone();
        let mut plan =
            blocking(move || Ok(Plan::new(&publication.wishes, &claims, replace, contest, review)))
                .await?;
        let registration = Registration { incarnation: session.incarnation, change };
        let registered = (replace || plan.has_news()).then_some(registration);
        if registered.is_some() {
            observed.is_in_doubt = true;
            let request = plan.request(registration, last.filter(|_| !replace));
            let outcome = party.membership.identity.controller().register(request).await;
            if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::Conflict) {
                party.registrar.chore.request();
            }
            plan.note_lost(outcome?);
        }
        plan.look_up_foreign(party).await?;
        let own_change = party.in_background(move |party| plan.store(party, registered)).await?;
        *observed = Observed {
            wishes: Some(wishes),
            claims_version: Some(session.claims_version),
            is_in_doubt: false,
        };
        if let Some(own_change) = own_change {
            change += u64::from(own_change == change + 1);
            announce(party).await?;
        }
        if is_large {
            let own = party.clone();
            // A request that meets the same fault will report it.
            party.spawn(
                async move { _ = own.in_background(|party| Suppliers::prepare(party)).await },
            );
        }
    }
    party.registrar.registered.send_replace(change);
    Ok(())
}

async fn announce(party: &Party) -> Result<SessionUpdate> {
    let request = AnnounceRequest {
        change: party.ledger.holdings().change,
        cursors: party.followers.cursors(),
    };
    party.membership.identity.controller().announce(request).await
}

/// The difference between what the rules share and what the index was last known to hold.
struct Plan {
    /// By audience, and by whether they were lost before.
    claimed: HashMap<(Audience, bool), Vec<String>>,
    withdrawn: Vec<String>,
    /// The objects whose owner and audience must be asked for.
    foreign: Vec<String>,
    /// What the claims become if all goes well.
    outcome: HashMap<ObjectId, Option<Claim>>,
}

impl Plan {
    fn new(wishes: &Wishes, claims: &Claims, replace: bool, contest: bool, review: bool) -> Plan {
        let mut plan = Plan {
            claimed: HashMap::default(),
            withdrawn: Vec::new(),
            foreign: Vec::new(),
            outcome: HashMap::default(),
        };
        for (id, claim) in claims.iter() {
            let wish = wishes.get(id);
            if matches!(claim, Claim::Owned(_)) && wish.is_none_or(|wish| wish.is_stand_in) {
                plan.withdrawn.push(id.key().into());
            }
            if wish.is_none() {
                plan.outcome.insert(id.clone(), None);
            }
        }
        plan.outcome.reserve(wishes.len().saturating_sub(claims.iter().size_hint().0));
        for (id, wish) in wishes {
            let claim = claims.get(id);
            let must_claim = match claim {
                _ if wish.is_stand_in => false,
                Some(Claim::Owned(audience)) => replace || *audience != wish.audience,
                Some(Claim::Foreign { owner, .. }) => contest || owner.is_empty(),
                None => true,
            };
            let is_foreign = matches!(claim, Some(Claim::Foreign { .. }));
            if must_claim {
                plan.claimed
                    .entry((wish.audience.clone(), is_foreign))
                    .or_default()
                    .push(id.key().into());
                plan.outcome.insert(id.clone(), Some(Claim::Owned(wish.audience.clone())));
            } else if is_foreign && review || !is_foreign && wish.is_stand_in {
                let is_known = !wish.is_stand_in || claims.custody.given_to(id).is_some();
                let owner = claims.foreign_owner(id).filter(|_| is_known).unwrap_or_default();
                plan.mark_foreign(id.key().into(), owner);
            }
        }
        plan
    }

    fn has_news(&self) -> bool {
        !self.claimed.is_empty() || !self.withdrawn.is_empty()
    }

    fn request(
        &mut self,
        registration: Registration,
        base: Option<Registration>,
    ) -> RegisterRequest {
        let claims = |((audience, contested), global_ids): ((Audience, bool), _)| v1::Claims {
            audience: Some(audience.to_wire()),
            global_ids,
            contested,
        };
        RegisterRequest {
            incarnation: registration.incarnation,
            replace: base.is_none(),
            base_change: base.map_or(0, |base| base.change),
            change: registration.change,
            claims: self.claimed.drain().map(claims).collect(),
            withdrawn: std::mem::take(&mut self.withdrawn),
            last: true,
        }
    }

    fn note_lost(&mut self, lost: Vec<v1::LostClaims>) {
        for v1::LostClaims { owner, global_ids } in lost {
            global_ids.into_iter().for_each(|key| self.mark_foreign(key, &owner));
        }
    }

    fn mark_foreign(&mut self, key: String, owner: &str) {
        let claim = Claim::Foreign { owner: owner.into(), audience: Audience::nobody() };
        self.outcome.insert(ObjectId::from_key(&key), Some(claim));
        self.foreign.push(key);
    }

    async fn look_up_foreign(&mut self, party: &Party) -> Result<()> {
        let entries = party
            .membership
            .identity
            .controller()
            .look_up(std::mem::take(&mut self.foreign))
            .await?;
        for entry in entries.into_iter().filter(|entry| entry.owner != party.membership.name()) {
            let claim = Claim::Foreign {
                owner: entry.owner,
                audience: Audience::from_wire(entry.audience.unwrap_or_default()),
            };
            self.outcome.insert(ObjectId::from_key(&entry.global_id), Some(claim));
        }
        Ok(())
    }

    /// Gives the number of the change that it makes, if any claim differs.
    fn store(self, party: &Party, registered: Option<Registration>) -> Result<Option<u64>> {
        let mut commit = party.ledger.begin();
        let updates: Vec<_> = self
            .outcome
            .into_iter()
            .filter(|(id, claim)| commit.next.claims.get(id) != claim.as_ref())
            .collect();
        if updates.is_empty() {
            return registered
                .map_or(Ok(()), |now| party.store.put(&REGISTRATION, "registration", &now))
                .map(|()| None);
        }
        registered.map_or(Ok(()), |now| commit.batch.put(&REGISTRATION, "registration", &now))?;
        Claims::update(&mut commit, updates)?;
        Ok(Some(commit.finish()?.change))
    }
}
