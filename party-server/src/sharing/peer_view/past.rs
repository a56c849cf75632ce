//! Objects for a peer as they were at a project tag.

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Model, ObjectId};
use ifcfed_proto::v1::{IndexEntry, LostClaims};

use super::PeerView;

use crate::policy::{Claim, Claims};
use crate::sharing::projection::{Projection, Undecided};
use crate::sharing::projections::for_peer;
use crate::sharing::publication::Publication;

impl PeerView {
    /// What today's rules and claims give the peer of the revisions at a project tag.
    pub(super) fn visible_at(&self, tag: &str) -> Result<Vec<(u32, Model)>> {
        let publication = self.publication_at(self.project().change_at(tag)?)?;
        let projection =
            Projection::default().advanced(&publication, self.name(), Undecided::Assumed);
        Ok(projection.map_err(for_peer)?.to_models())
    }

    /// What today's rules select from the revisions at a change, with who owns it for this peer.
    ///
    /// What the party has given away since counts as its own, if the new owner lets the peer see it:
    /// only the former owner has its past.
    fn publication_at(&self, change: u64) -> Result<Publication> {
        let mut state = self.models().state_for_peers_at(change)?;
        let (transfers, given) = state.claims.transfers.without_given_after(change);
        let mut regained: HashSet<ObjectId> = given.into_iter().collect();
        regained.retain(|id| state.claims.lets_see(self.name(), id));
        if !regained.is_empty() {
            let others = state.claims.iter().filter_map(|(id, claim)| match claim {
                Claim::Foreign { owner, audience } if !regained.contains(id) => Some(IndexEntry {
                    global_id: id.key().into(),
                    owner: owner.clone(),
                    audience: Some(audience.to_wire()),
                    ..IndexEntry::default()
                }),
                _ => None,
            });
            let mut claims = Claims::default();
            claims.assume_foreign(others.collect());
            claims.transfers = Arc::new(transfers);
            Arc::make_mut(&mut state).claims = Arc::new(claims);
        }
        let mut publication = Publication::of(state, &Publication::default())?;
        // An object that is gone has no claim any more. It is this party's to give, unless it was a shadow.
        // A later entry, which has the audience, takes the place of an earlier one.
        let is_open =
            |id: &&ObjectId| publication.state.claims.get(id).is_none() && !regained.contains(*id);
        let open =
            Vec::from_iter(publication.wanted.keys().filter(is_open).map(|id| id.key().to_owned()));
        let unseen = |owner: &str, global_id| IndexEntry {
            global_id,
            owner: owner.into(),
            ..IndexEntry::default()
        };
        let lost = publication.state.past_claims.lost().filter(is_open);
        let mut entries = Vec::from_iter(lost.map(|id| unseen("", id.key().into())));
        for LostClaims { owner, global_ids } in self.project().find_owners(open.clone())? {
            entries.extend(global_ids.into_iter().map(|global_id| unseen(&owner, global_id)));
        }
        entries.extend(self.project().look_up(open)?);
        entries.retain(|entry| entry.owner != self.models().party());
        Arc::make_mut(&mut Arc::make_mut(&mut publication.state).claims).assume_foreign(entries);
        Ok(publication)
    }
}
