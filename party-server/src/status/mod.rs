//! The server's account of itself, and waiting until it is in step.

mod sync;

use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::Result;
use ifcfed_ifc::{Hash, ObjectId};
use ifcfed_proto::v1::{Member, PartyStatus, PeerStatus};

use crate::background::{Job, Tasks};
use crate::membership::Membership;
use crate::models::Models;
use crate::policy::PastClaim;
use crate::replicas::Replicas;
use crate::sharing::{ClaimWait, Projections, Registrar};
use crate::store::Store;

pub struct Reporter {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    registrar: Arc<Registrar>,
    claims: ClaimWait,
    projections: Arc<Projections>,
    replicas: Arc<Replicas>,
    /// The passes over transfers.
    settling: Arc<Job>,
    tasks: Tasks,
}

impl Reporter {
    #[expect(clippy::too_many_arguments, reason = "each is a part that it reports on")]
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        registrar: &Arc<Registrar>,
        claims: &ClaimWait,
        projections: &Arc<Projections>,
        replicas: &Arc<Replicas>,
        settling: &Arc<Job>,
        tasks: &Tasks,
    ) -> Reporter {
        Reporter {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            registrar: registrar.clone(),
            claims: claims.clone(),
            projections: projections.clone(),
            replicas: replicas.clone(),
            settling: settling.clone(),
            tasks: tasks.clone(),
        }
    }

    pub fn status(&self) -> Result<PartyStatus> {
        let (state, replicas) = (self.models.state(), self.replicas.all());
        let entries = state
            .models
            .values()
            .flat_map(|own| own.model.entries())
            .filter(|entry| !entry.stand_in);
        let own: HashSet<&ObjectId> = entries.map(|entry| &entry.id).collect();
        let is_shadow = |id: &ObjectId| {
            state.claims.foreign_owner(id).is_some()
                || state.claims.get(id).is_none()
                    && matches!(
                        state.past_claims.get(id),
                        Some(PastClaim::Lost | PastClaim::TakenBy(_))
                    )
                || replicas.iter().any(|replica| replica.delivery.holds(id))
        };
        let shared = own.iter().filter(|id| state.claims.is_owned(id)).count();
        let shadows = own.iter().filter(|id| !state.claims.is_owned(id) && is_shadow(id)).count();
        let peer = |member: Member| {
            let follower = self.replicas.follower(&member.name);
            let replica = follower.replica();
            PeerStatus {
                lag: if member.removed {
                    0
                } else {
                    member.change.saturating_sub(replica.progress.change)
                },
                replicas: replica.delivery.held().count() as u64,
                received_bytes: follower.received_bytes(),
                error: follower.pulling().failure().map(|error| error.message).unwrap_or_default(),
                party: member.name,
                address: member.address,
                live: member.live,
                removed: member.removed,
            }
        };
        let peers: Vec<PeerStatus> = self.membership.others().into_iter().map(peer).collect();
        Ok(PartyStatus {
            warnings: self.projections.warnings()?,
            party: self.membership.name().into(),
            change: state.change,
            controller_reachable: self.membership.has_session(),
            unregistered_changes: state.change.saturating_sub(self.registrar.registered_change()),
            models: state.models.len() as u64,
            private_objects: (own.len() - shared - shadows) as u64,
            shared_objects: shared as u64,
            external_objects: peers.iter().map(|peer| peer.replicas).sum(),
            shadows: shadows as u64,
            store_bytes: self.store.size(),
            peers,
        })
    }

    /// Differs whenever what a reader sees may differ.
    pub fn content_mark(&self) -> String {
        let mut state = self.models.state().change.to_string();
        for Member { name, change, removed, live, .. } in self.membership.others() {
            let applied = self.replicas.follower(&name).replica().progress.change;
            state += &format!(" {name} {change} {applied} {removed} {live}");
        }
        Hash::of(state.as_bytes()).to_string()
    }
}
