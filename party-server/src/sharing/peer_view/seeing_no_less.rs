//! To whom a replica could be shown, should its holder be appointed as owner.
//!
//! Only the owner knows what it keeps back from whom, and it is gone by then. So it tells each
//! subscriber beforehand which parties see no less than that subscriber does.

use std::sync::Arc;

use foldhash::HashSet;

use crate::policy::Audience;
use crate::sharing::project::Project;
use crate::sharing::publication::{Grant, Publication, WantedClaims};

/// Stands for the parties that have yet to join, which no rule names.
const NEWCOMER: &str = "";

/// The parties that see no less than one peer, kept for as long as the rules reach the same objects.
#[derive(Default)]
pub struct SeeingNoLess(Option<(Arc<WantedClaims>, Audience)>);

impl SeeingNoLess {
    pub fn of(
        &mut self,
        project: &dyn Project,
        peer: &str,
        publication: &Publication,
    ) -> &Audience {
        self.0.take_if(|(wanted, _)| !Arc::ptr_eq(wanted, &publication.wanted));
        let find = || {
            let members = project.others().into_iter().map(|member| member.name);
            let named = publication.state.rules.values().flat_map(|rule| rule.audience.names());
            let qualifies = |other: &str| sees_no_less(publication, other, peer);
            let audience = match named
                .chain([NEWCOMER.into()])
                .collect::<HashSet<_>>()
                .iter()
                .all(|other| qualifies(other))
            {
                true => Audience::All,
                false => Audience::Parties(Arc::new(members.filter(|m| qualifies(m)).collect())),
            };
            (publication.wanted.clone(), audience)
        };
        &self.0.get_or_insert_with(find).1
    }
}

/// Whether `other` gets all that `peer` gets of each object that both see. In doubt it says no.
fn sees_no_less(publication: &Publication, other: &str, peer: &str) -> bool {
    let is_for = |grant: &Grant, party| grant.rule.audience.includes(party);
    publication.models.iter().all(|model| {
        let grants = || model.grants.iter();
        if grants().all(|grant| is_for(grant, other) == is_for(grant, peer)) {
            return true;
        }
        grants().filter(|given| is_for(given, peer)).all(|given| {
            let gives_as_much = |grant: &&Grant| {
                is_for(grant, other)
                    && grant.rule.view.reduction().is_empty()
                    && grant.rule.hidden.iter().all(|pattern| given.rule.hidden.contains(pattern))
            };
            if gives_as_much(&given) {
                return true;
            }
            let is_seen = |id: &&_| {
                publication.wanted.get(*id).is_some_and(|want| want.audience.includes(other))
            };
            let mut open: HashSet<_> = given.reached().filter(is_seen).collect();
            for grant in grants().filter(gives_as_much) {
                if !open.is_empty() {
                    grant.reached().for_each(|id| _ = open.remove(id));
                }
            }
            open.is_empty()
        })
    })
}
