//! What must be registered with the controller, and what the claims become by its answer.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use ifcfed_client::Result;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{self, RegisterRequest};
use serde::{Deserialize, Serialize};

use super::publication::WantedClaims;
use crate::models::{Commit, State};
use crate::policy::{Audience, Claim, PastClaim};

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
    /// Whether those objects, or those that this party has withdrawn, have changed owner.
    Owners,
    /// This party's own claims too, since the index may have lost them.
    All,
}

/// How some objects are claimed.
#[derive(PartialEq, Eq, Hash)]
struct Terms {
    audience: Audience,
    contested: bool,
    deliberate: bool,
    lost_before: bool,
}

/// The difference between what the rules share and what the index was last known to hold.
#[derive(Default)]
pub struct Plan {
    claimed: HashMap<Terms, Vec<String>>,
    /// All but the claims, and the numbers of the registration.
    rest: RegisterRequest,
    /// The objects whose owner and audience must be asked for.
    foreign: Vec<String>,
    /// What the claims, and the memory of past ones, become if all goes well.
    outcome: HashMap<ObjectId, Option<Claim>>,
    past: HashMap<ObjectId, Option<PastClaim>>,
    /// What was given away, and is this party's again if all goes well.
    regained: HashSet<ObjectId>,
}

impl Plan {
    /// `deliberate` has the objects of the rules that a user is adding at this moment.
    pub fn new(
        wanted: &WantedClaims,
        state: &State,
        deliberate: &HashSet<&ObjectId>,
        recheck: Recheck,
    ) -> Plan {
        let [review, contest, replace] =
            [Recheck::Audiences, Recheck::Owners, Recheck::All].map(|level| recheck >= level);
        let (mut plan, claims, past_claims) = (Plan::default(), &state.claims, &state.past_claims);
        for (id, claim) in claims.iter() {
            let want = wanted.get(id);
            if matches!(claim, Claim::Owned(_)) && want.is_none_or(|want| want.is_stand_in) {
                plan.rest.withdrawn.push(id.key().into());
                if past_claims.get(id) != Some(&PastClaim::Releasing) {
                    plan.past.insert(id.clone(), Some(PastClaim::Withdrawn));
                    plan.rest.kept.extend(replace.then(|| id.key().into()));
                }
            } else if want.is_none() && past_claims.get(id) == Some(&PastClaim::Lost) {
                plan.rest.withdrawn.push(id.key().into());
            }
            if want.is_none() {
                plan.outcome.insert(id.clone(), None);
            }
        }
        for (id, past) in past_claims.iter() {
            let (key, is_wanted) =
                (id.key().into(), wanted.get(id).is_some_and(|want| !want.is_stand_in));
            let next = match past {
                _ if claims.transfers.given_to(id).is_some() => {
                    plan.rest.withdrawn.push(key);
                    None
                }
                PastClaim::Releasing => {
                    plan.rest.released.push(key);
                    None
                }
                PastClaim::Withdrawn if contest && !is_wanted => {
                    plan.rest.kept.push(key);
                    Some(PastClaim::Withdrawn)
                }
                PastClaim::TakenBy(_) if contest && !is_wanted => {
                    plan.rest.missed.push(key);
                    Some(PastClaim::Withdrawn)
                }
                _ => continue,
            };
            plan.past.insert(id.clone(), next);
        }
        plan.outcome.reserve(wanted.len().saturating_sub(claims.iter().size_hint().0));
        for (id, want) in wanted {
            let (claim, past) = (claims.get(id), past_claims.get(id));
            let is_foreign = matches!(claim, Some(Claim::Foreign { .. }));
            let is_releasing = past == Some(&PastClaim::Releasing);
            let deliberate = !is_releasing && !claims.is_owned(id) && deliberate.contains(id);
            let must_claim = match claim {
                _ if want.is_stand_in => false,
                Some(Claim::Owned(audience)) => {
                    replace || is_releasing || *audience != want.audience
                }
                Some(Claim::Foreign { owner, .. }) => {
                    contest || deliberate || owner.is_empty() || past != Some(&PastClaim::Lost)
                }
                None => true,
            };
            if must_claim {
                let lost_before = past.is_some_and(|past| *past != PastClaim::Withdrawn);
                let terms = Terms {
                    audience: want.audience.clone(),
                    contested: is_foreign,
                    deliberate,
                    lost_before,
                };
                plan.claimed.entry(terms).or_default().push(id.key().into());
                plan.outcome.insert(id.clone(), Some(Claim::Owned(want.audience.clone())));
                plan.past.extend(past.map(|_| (id.clone(), None)));
            } else if is_foreign && review || !is_foreign && want.is_stand_in {
                let is_known = !want.is_stand_in || claims.transfers.given_to(id).is_some();
                let owner = claims.foreign_owner(id).filter(|_| is_known).unwrap_or_default();
                plan.mark_foreign(id.key().into(), owner);
            }
        }
        plan
    }

    /// Also claims objects that this party has given away, and that their receiver does not share.
    pub fn reclaim(&mut self, ids: HashSet<ObjectId>) {
        let terms = || Terms {
            audience: Audience::nobody(),
            contested: true,
            deliberate: true,
            lost_before: true,
        };
        ids.iter().for_each(|id| self.claimed.entry(terms()).or_default().push(id.key().into()));
        self.regained = ids;
    }

    pub fn has_news(&self) -> bool {
        !self.claimed.is_empty() || self.rest != RegisterRequest::default()
    }

    pub fn request(
        &mut self,
        registration: Registration,
        base: Option<Registration>,
    ) -> RegisterRequest {
        let claims = |(Terms { audience, contested, deliberate, lost_before }, global_ids)| {
            (
                v1::Claims { audience: Some(audience.to_wire()), global_ids, contested },
                v1::ClaimTerms { deliberate, lost_before },
            )
        };
        let (claims, terms) = self.claimed.drain().map(claims).unzip();
        RegisterRequest {
            incarnation: registration.incarnation,
            replace: base.is_none(),
            base_change: base.map_or(0, |base| base.change),
            change: registration.change,
            claims,
            terms,
            last: true,
            ..std::mem::take(&mut self.rest)
        }
    }

    pub fn note_lost(&mut self, lost: Vec<v1::LostClaims>) {
        for v1::LostClaims { owner, global_ids } in lost {
            for key in global_ids {
                let id = ObjectId::from_key(&key);
                if self.regained.remove(&id) {
                    continue;
                } else if matches!(self.outcome.get(&id), Some(Some(Claim::Owned(_)))) {
                    self.past.insert(id, Some(PastClaim::Lost));
                    self.mark_foreign(key, &owner);
                } else {
                    self.past.insert(id, Some(PastClaim::TakenBy(owner[..].into())));
                }
            }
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

    /// Puts into a commit what differs from its state, and says whether any claim does.
    pub fn apply(mut self, commit: &mut Commit) -> Result<bool> {
        for (offer, transfer) in commit
            .state()
            .claims
            .transfers
            .clone()
            .all()
            .iter()
            .filter(|_| !self.regained.is_empty())
        {
            transfer
                .without_given(&self.regained)
                .map_or(Ok(()), |rest| commit.update_transfer(offer, Some(rest)))?;
        }
        self.outcome.extend(
            self.regained.into_iter().map(|id| (id, Some(Claim::Owned(Audience::nobody())))),
        );
        let State { claims, past_claims, .. } = commit.state();
        let updates = Vec::from_iter(
            self.outcome.into_iter().filter(|(id, claim)| claims.get(id) != claim.as_ref()),
        );
        let past = Vec::from_iter(
            self.past.into_iter().filter(|(id, past)| past_claims.get(id) != past.as_ref()),
        );
        let mut lost = BTreeMap::<String, u64>::new();
        let newly_lost = updates.iter().filter_map(|(id, claim)| match claim {
            Some(Claim::Foreign { owner, .. }) if claims.is_owned(id) => Some(&owner[..]),
            _ => None,
        });
        let taken = past.iter().filter_map(|(_, past)| match past {
            Some(PastClaim::TakenBy(owner)) => Some(&owner[..]),
            _ => None,
        });
        for owner in newly_lost.chain(taken).filter(|owner| !owner.is_empty()) {
            *lost.entry(owner.into()).or_default() += 1;
        }
        for (owner, count) in lost {
            commit.audit(&owner, "ownership.lose", format!("{count} objects to {owner}"));
        }
        let differs = !updates.is_empty() || !past.is_empty();
        commit.update_past_claims(past)?;
        if !updates.is_empty() {
            commit.update_claims(updates)?;
        }
        Ok(differs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sharing::publication::WantedClaim;
    use crate::testing::{Party, id, strings};

    fn to(party: &str) -> Audience {
        Audience::of(&strings(&[party]))
    }

    fn foreign(owner: &str, audience: Audience) -> Claim {
        Claim::Foreign { owner: owner.into(), audience }
    }

    /// Objects 0 to 3 are to be shared with `a`. 0 is so already, 1 is with `b`, 2 is another
    /// party's, and 3 is new. 4 is no longer wanted, 5 was withdrawn, and 6 was taken after that.
    fn start(recheck: Recheck, deliberate: &[ObjectId]) -> (Plan, Party) {
        let want = WantedClaim { audience: to("a"), is_stand_in: false };
        let (wanted, party) = ((0..4).map(|n| (id(n), want.clone())).collect(), Party::new());
        let known = [
            (0, Claim::Owned(to("a"))),
            (1, Claim::Owned(to("b"))),
            (2, foreign("b", to("me"))),
            (4, Claim::Owned(to("a"))),
        ];
        let past =
            [(2, PastClaim::Lost), (5, PastClaim::Withdrawn), (6, PastClaim::TakenBy("b".into()))];
        party
            .commit(|commit| {
                commit.update_claims(known.map(|(n, claim)| (id(n), Some(claim))).into())
            })
            .unwrap();
        party
            .commit(|commit| {
                commit.update_past_claims(past.map(|(n, past)| (id(n), Some(past))).into())
            })
            .unwrap();
        (Plan::new(&wanted, &party.models.state(), &deliberate.iter().collect(), recheck), party)
    }

    fn numbers<'k>(keys: impl IntoIterator<Item = &'k String>) -> Vec<usize> {
        let keys: Vec<_> = keys.into_iter().collect();
        (0..7).filter(|n| keys.iter().any(|key| *key == id(*n).key())).collect()
    }

    fn claimed(request: &RegisterRequest, test: impl Fn(&v1::ClaimTerms) -> bool) -> Vec<usize> {
        let all = request.claims.iter().zip(&request.terms);
        numbers(all.filter(|(_, terms)| test(terms)).flat_map(|(claims, _)| &claims.global_ids))
    }

    #[test]
    fn only_the_difference_is_registered_unless_more_is_in_doubt() {
        let cases: [(_, [&[usize]; 5]); 4] = [
            (Recheck::Nothing, [&[1, 3], &[], &[], &[], &[]]),
            (Recheck::Audiences, [&[1, 3], &[], &[2], &[], &[]]),
            (Recheck::Owners, [&[1, 3], &[2], &[], &[5], &[6]]),
            (Recheck::All, [&[0, 1, 3], &[2], &[], &[4, 5], &[6]]),
        ];
        for (recheck, expected) in cases {
            let (mut plan, _) = start(recheck, &[]);
            let request = plan.request(Registration::default(), None);
            let [first, again] =
                [false, true].map(|lost| claimed(&request, |terms| terms.lost_before == lost));
            assert_eq!(
                [
                    first,
                    again,
                    numbers(&plan.take_foreign()),
                    numbers(&request.kept),
                    numbers(&request.missed)
                ],
                expected
            );
            assert_eq!(numbers(&request.withdrawn), [4]);
        }
    }

    #[test]
    fn a_new_rule_claims_deliberately_what_is_not_owned_yet() {
        let request =
            start(Recheck::Nothing, &[0, 1, 2].map(id)).0.request(Registration::default(), None);
        assert_eq!(claimed(&request, |terms| terms.deliberate), [2]);
    }

    #[test]
    fn what_was_withdrawn_or_lost_is_remembered() {
        let ((mut plan, party), key) = (start(Recheck::All, &[]), |n| id(n).key().to_owned());
        plan.note_lost(vec![v1::LostClaims {
            owner: "c".into(),
            global_ids: vec![key(3), key(5)],
        }]);
        assert_eq!(numbers(&plan.take_foreign()), [3]);
        let entry = v1::IndexEntry {
            global_id: key(3),
            owner: "c".into(),
            audience: Some(to("b").to_wire()),
            ..Default::default()
        };
        plan.note_owners(vec![entry], "me");
        assert!(party.commit(|commit| plan.apply(commit)).unwrap());
        let (state, owned) = (party.reloaded().state(), Claim::Owned(to("a")));
        assert_eq!(
            [1, 2, 3, 4].map(|n| state.claims.get(&id(n))),
            [Some(&owned), Some(&owned), Some(&foreign("c", to("b"))), None]
        );
        assert_eq!(
            [2, 3, 4, 5, 6].map(|n| state.past_claims.get(&id(n)).cloned()),
            [
                None,
                Some(PastClaim::Lost),
                Some(PastClaim::Withdrawn),
                Some(PastClaim::TakenBy("c".into())),
                Some(PastClaim::Withdrawn)
            ]
        );
    }
}
