//! Deciding which objects of different models are the same thing.

use futures::future::join_all;
use ifcfed_client::Result;
use ifcfed_federation::Decisions;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{
    AlignRequest, AlignResponse, DecideRequest, DecideResponse, Decision, DecisionKind,
};
use tokio::runtime::Handle;

use super::{Coordination, unowned};
use crate::reading::{Needs, forget};
use crate::replicas::{CATCHING_UP, are_places_followed};

impl Coordination {
    /// How the models fit together. With `accept`, the matches that are found become decisions.
    pub fn align(
        &self,
        actor: &str,
        AlignRequest { scope, accept }: AlignRequest,
    ) -> Result<AlignResponse> {
        let objects = unowned(&self.models.state());
        let needs = Needs { scope: scope.unwrap_or_default(), objects, ..Needs::default() };
        let mut accepted = Decisions::default();
        let found =
            self.reader.gather_beside("IfcSpatialStructureElement", needs)?.align(&mut accepted)?;
        if accept {
            self.records.decisions().revise(actor, |decisions| {
                accepted.joins.iter().for_each(|join| decisions.join(&join.keep, &join.other));
                Ok(format!("{} matches accepted", accepted.joins.len()))
            })?;
            self.await_replicas();
        }
        Ok(found)
    }

    pub fn decide(&self, actor: &str, request: DecideRequest) -> Result<DecideResponse> {
        let (mut decision, scope) =
            (request.decision.unwrap_or_default(), request.scope.unwrap_or_default());
        let objects = [&decision.global_id, &decision.other].map(|id| ObjectId::new(id)).into();
        let building = match decision.kind() {
            DecisionKind::Forget => None,
            _ => Some(self.reader.gather_objects(Needs { scope, objects, ..Needs::default() })?),
        };
        self.records.decisions().revise(actor, |decisions| {
            match &building {
                Some(building) => decision = building.decide(decisions, &decision)?,
                None => forget(decisions, &decision.global_id)?,
            }
            let Decision { global_id, other, model, .. } = &decision;
            Ok(format!("{:?} {global_id} {other} {model}", decision.kind()).trim_end().into())
        })?;
        let warnings = building.map(|building| building.warnings()).unwrap_or_default();
        self.await_replicas();
        Ok(DecideResponse { decision: Some(decision), warnings })
    }

    /// Lets the subscriptions follow a decision before the next request reads their replicas.
    fn await_replicas(&self) {
        if are_places_followed(&self.models.state()) {
            let live = self.membership.others().into_iter().filter(|member| member.live);
            let followers: Vec<_> =
                live.map(|member| self.replicas.follower(&member.name)).collect();
            let pulls = join_all(followers.iter().map(|follower| follower.pulling().complete()));
            Handle::current()
                .block_on(async { tokio::time::timeout(CATCHING_UP, pulls).await.ok() });
        }
    }
}
