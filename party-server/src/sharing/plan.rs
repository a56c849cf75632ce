//! What must be registered with the controller, and what the claims become by its answer.

use foldhash::HashMap;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{self, RegisterRequest};
use serde::{Deserialize, Serialize};

use super::publication::WantedClaims;
use crate::policy::{Audience, Claim, Claims};

/// The last registration that the controller acknowledged.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registration {
    pub incarnation: u64,
    pub change: u64,
}

/// How much of what is known is asked again. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recheck {
    Nothing,
    /// Who may see the objects that other parties own.
    Audiences,
    /// Whether those objects have become free.
    Owners,
    /// This party's own claims too, since the index may have lost them.
    All,
}

/// The difference between what the rules share and what the index was last known to hold.
pub struct Plan {
    /// By audience, and by whether they were lost before.
    claimed: HashMap<(Audience, bool), Vec<String>>,
    withdrawn: Vec<String>,
    /// The objects whose owner and audience must be asked for.
    foreign: Vec<String>,
    /// What the claims become if all goes well.
    outcome: HashMap<ObjectId, Option<Claim>>,
}

impl Plan {
    pub fn new(wanted: &WantedClaims, claims: &Claims, recheck: Recheck) -> Plan {
        let [review, contest, replace] =
            [Recheck::Audiences, Recheck::Owners, Recheck::All].map(|level| recheck >= level);
        let mut plan = Plan {
            claimed: HashMap::default(),
            withdrawn: Vec::new(),
            foreign: Vec::new(),
            outcome: HashMap::default(),
        };
        for (id, claim) in claims.iter() {
            let want = wanted.get(id);
            if matches!(claim, Claim::Owned(_)) && want.is_none_or(|want| want.is_stand_in) {
                plan.withdrawn.push(id.key().into());
            }
            if want.is_none() {
                plan.outcome.insert(id.clone(), None);
            }
        }
        plan.outcome.reserve(wanted.len().saturating_sub(claims.iter().size_hint().0));
        for (id, want) in wanted {
            let claim = claims.get(id);
            let must_claim = match claim {
                _ if want.is_stand_in => false,
                Some(Claim::Owned(audience)) => replace || *audience != want.audience,
                Some(Claim::Foreign { owner, .. }) => contest || owner.is_empty(),
                None => true,
            };
            let is_foreign = matches!(claim, Some(Claim::Foreign { .. }));
            if must_claim {
                plan.claimed
                    .entry((want.audience.clone(), is_foreign))
                    .or_default()
                    .push(id.key().into());
                plan.outcome.insert(id.clone(), Some(Claim::Owned(want.audience.clone())));
            } else if is_foreign && review || !is_foreign && want.is_stand_in {
                let is_known = !want.is_stand_in || claims.transfers.given_to(id).is_some();
                let owner = claims.foreign_owner(id).filter(|_| is_known).unwrap_or_default();
                plan.mark_foreign(id.key().into(), owner);
            }
        }
        plan
    }

    pub fn has_news(&self) -> bool {
        !self.claimed.is_empty() || !self.withdrawn.is_empty()
    }

    pub fn request(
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

    pub fn note_lost(&mut self, lost: Vec<v1::LostClaims>) {
        for v1::LostClaims { owner, global_ids } in lost {
            global_ids.into_iter().for_each(|key| self.mark_foreign(key, &owner));
        }
    }

    fn mark_foreign(&mut self, key: String, owner: &str) {
        let claim = Claim::Foreign { owner: owner.into(), audience: Audience::nobody() };
        self.outcome.insert(ObjectId::from_key(&key), Some(claim));
        self.foreign.push(key);
    }

    /// The objects to ask the index about, for [`Plan::note_owners`].
    pub fn take_foreign(&mut self) -> Vec<String> {
        std::mem::take(&mut self.foreign)
    }

    pub fn note_owners(&mut self, entries: Vec<v1::IndexEntry>, me: &str) {
        for entry in entries.into_iter().filter(|entry| entry.owner != me) {
            let claim = Claim::Foreign {
                owner: entry.owner,
                audience: Audience::from_wire(entry.audience.unwrap_or_default()),
            };
            self.outcome.insert(ObjectId::from_key(&entry.global_id), Some(claim));
        }
    }

    /// The claims to set or remove, of those that differ from the present ones.
    pub fn updates(self, claims: &Claims) -> Vec<(ObjectId, Option<Claim>)> {
        self.outcome.into_iter().filter(|(id, claim)| claims.get(id) != claim.as_ref()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sharing::publication::WantedClaim;
    use crate::store::Batch;
    use crate::testing::{id, strings};

    fn to(party: &str) -> Audience {
        Audience::of(&strings(&[party]))
    }

    fn foreign(owner: &str, audience: Audience) -> Claim {
        Claim::Foreign { owner: owner.into(), audience }
    }

    /// Objects 0 to 3 are to be shared with `a`. 0 is so already, 1 is with `b`, 2 is another
    /// party's, 3 is new, and 4 is no longer wanted.
    fn start(recheck: Recheck) -> (Plan, Claims) {
        let want = WantedClaim { audience: to("a"), is_stand_in: false };
        let wanted = (0..4).map(|n| (id(n), want.clone())).collect();
        let known = [
            (0, Claim::Owned(to("a"))),
            (1, Claim::Owned(to("b"))),
            (2, foreign("b", to("me"))),
            (4, Claim::Owned(to("a"))),
        ];
        let mut claims = Claims::default();
        claims
            .update(&mut Batch::default(), known.map(|(n, claim)| (id(n), Some(claim))).into())
            .unwrap();
        (Plan::new(&wanted, &claims, recheck), claims)
    }

    fn numbers<'k>(keys: impl IntoIterator<Item = &'k String>) -> Vec<usize> {
        let keys: Vec<_> = keys.into_iter().collect();
        (0..5).filter(|n| keys.iter().any(|key| *key == id(*n).key())).collect()
    }

    #[test]
    fn only_the_difference_is_registered_unless_more_is_in_doubt() {
        let cases = [
            (Recheck::Nothing, vec![1, 3], vec![], vec![]),
            (Recheck::Audiences, vec![1, 3], vec![], vec![2]),
            (Recheck::Owners, vec![1, 3], vec![2], vec![]),
            (Recheck::All, vec![0, 1, 3], vec![2], vec![]),
        ];
        for (recheck, claimed, contested, asked) in cases {
            let (mut plan, _) = start(recheck);
            let request = plan.request(Registration::default(), None);
            let of = |contested| {
                numbers(
                    request
                        .claims
                        .iter()
                        .filter(|c| c.contested == contested)
                        .flat_map(|c| &c.global_ids),
                )
            };
            assert_eq!(
                (of(false), of(true), numbers(&plan.take_foreign())),
                (claimed, contested, asked)
            );
            assert_eq!(numbers(&request.withdrawn), [4]);
        }
    }

    #[test]
    fn a_lost_claim_becomes_a_shadow_with_its_owners_audience() {
        let ((mut plan, claims), key) = (start(Recheck::Nothing), id(3).key().to_owned());
        plan.note_lost(vec![v1::LostClaims { owner: "c".into(), global_ids: vec![key.clone()] }]);
        assert_eq!(numbers(&plan.take_foreign()), [3]);
        let entry = v1::IndexEntry {
            global_id: key,
            owner: "c".into(),
            audience: Some(to("b").to_wire()),
            ..Default::default()
        };
        plan.note_owners(vec![entry], "me");
        let mut updates = plan.updates(&claims);
        updates.sort_by(|a, b| a.0.cmp(&b.0));
        assert_eq!(
            updates,
            [
                (id(1), Some(Claim::Owned(to("a")))),
                (id(3), Some(foreign("c", to("b")))),
                (id(4), None)
            ]
        );
    }
}
