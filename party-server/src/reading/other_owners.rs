//! What other parties hold of the objects in a returned file.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::join_all;
use ifcfed_client::{Error, Result, pieces};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, ObjectId, Scratch};
use ifcfed_mvd::extract::{Inventory, stand_in};
use ifcfed_mvd::{Context, Question, View};
use ifcfed_proto::v1::{FetchRequest, MatchRequest, Member, Warning};
use tokio::runtime::Handle;

use super::Reader;
use crate::delivery::Delivery;
use crate::errors::{blocking, content, uncombinable, unevaluable};
use crate::models::State;
use crate::policy::Claim;
use crate::policy::names::Name;
use crate::replicas::Replica;
use crate::views::questions;
use crate::views::wire::to_wire;
use crate::warnings::warning;

pub struct OtherOwners {
    by_owner: Vec<(String, Delivery)>,
    pub warnings: Vec<Warning>,
    /// Holding these keeps their content in the store.
    _replicas: Vec<Arc<Replica>>,
}

impl OtherOwners {
    /// Adds further owners, whose objects stand before all others.
    pub fn after(mut self, first: impl IntoIterator<Item = (String, Delivery)>) -> OtherOwners {
        self.by_owner.splice(..0, first);
        self
    }

    /// The party that has shared this object itself.
    pub fn holder_of(&self, id: &ObjectId) -> Option<&str> {
        self.by_owner.iter().find(|(_, held)| held.holds(id)).map(|(owner, _)| owner.as_str())
    }

    /// The properties that each party has on an object.
    pub fn properties_of(&self, id: &ObjectId) -> Result<Vec<(&str, BTreeSet<Name>)>> {
        let models = self
            .by_owner
            .iter()
            .flat_map(|(party, held)| held.models.iter().map(move |(_, model)| (party, model)));
        let holding = models.filter(|(_, model)| model.get(id).is_some());
        holding
            .map(|(party, model)| {
                Ok((
                    &party[..],
                    Inventory::of_properties(model).of(id).map_err(content)?.properties,
                ))
            })
            .collect()
    }

    /// Those of their models that have a part in the file, joined to the storeys of `own`.
    pub fn graph(&self, returned: &Model, own: Option<&Model>) -> Result<Federation> {
        let has_part = |model: &Model| {
            model.header().version() <= returned.header().version()
                && returned.entries().any(|entry| model.get(&entry.id).is_some())
        };
        let mut sources = Vec::new();
        for (owner, delivery) in &self.by_owner {
            let models = delivery.models.iter().filter(|(_, model)| has_part(model));
            sources.extend(models.map(|(at, m)| Source::new(format!("{owner}/{at}"), m.clone())));
        }
        // They are read in the file's units and coordinates, as an extract gave them.
        let project = returned.project().map_err(content)?.and_then(|node| node.id().cloned());
        sources.sort_by_key(|s| !project.iter().any(|id| s.model.get(id).is_some()));
        if let Some(own) = own.filter(|own| own.header().version() <= returned.header().version()) {
            let frame = frame(own, &sources).map_err(content)?;
            sources.splice(..0, frame.map(|frame| Source::new("", frame)));
        }
        let options = Options { schema: Some(returned.header().version()), ..Options::default() };
        Federation::new(sources, &options).map_err(uncombinable)
    }
}

impl Reader {
    /// What the replicas tell, which is enough beside a base.
    pub fn other_owners_at_hand(&self) -> OtherOwners {
        let replicas = self.replicas.all();
        let by_owner = replicas.iter().map(|r| (r.owner.clone(), r.delivery.clone())).collect();
        OtherOwners { by_owner, warnings: Vec::new(), _replicas: replicas }
    }

    /// Also asks the owners of what no subscription covers. One that is down costs a warning.
    pub fn other_owners(&self, returned: &Model) -> OtherOwners {
        let (mut found, state) = (self.other_owners_at_hand(), self.models.state());
        let mut members = self.membership.others();
        members.retain(|member| self.may_have_more(&state, member));
        let calls = members.iter().map(|member| self.fetch_returned(&state, member, returned));
        for (member, outcome) in members.iter().zip(Handle::current().block_on(join_all(calls))) {
            match outcome {
                Ok(delivery) => {
                    found.by_owner.retain(|(owner, _)| *owner != member.name);
                    found.by_owner.push((member.name.clone(), delivery));
                }
                Err(error) => found.warnings.push(warning(
                    "partial",
                    format!("only replicas tell which objects are {}'s: {error}", member.name),
                )),
            }
        }
        found
    }

    /// Whether a party may let this one see more than its replica holds.
    fn may_have_more(&self, state: &State, member: &Member) -> bool {
        let progress = self.replicas.follower(&member.name).replica().progress.clone();
        let is_replicated = state.subscriptions.values().any(|subscription| {
            subscription.owners.includes(&member.name)
                && subscription.view.covers(&View::all())
                && progress.views.contains(&subscription.view.fingerprint.to_string())
        });
        let is_complete = is_replicated || progress.offered_classes.is_empty();
        !(member.removed || is_complete && progress.change >= member.change)
    }

    /// No private GlobalId leaves: objects that the owner may not know of are asked for by class.
    async fn fetch_returned(
        &self,
        state: &State,
        member: &Member,
        returned: &Model,
    ) -> Result<Delivery> {
        let owner = &member.name;
        if !member.live && self.membership.has_session() {
            return Err(Error::unreachable("its server is down"));
        }
        let (mut keys, mut classes) = (BTreeSet::<String>::new(), BTreeSet::new());
        for entry in returned.entries() {
            match state.claims.get(&entry.id) {
                Some(Claim::Owned(audience)) if !audience.includes(owner) => {}
                Some(Claim::Owned(_)) => _ = keys.insert(entry.id.key().into()),
                _ if entry.class == Class::Unknown => {}
                _ => _ = classes.insert(entry.class.name()),
            }
        }
        if !classes.is_empty() {
            let theirs = self.matching(owner, &Vec::from_iter(classes).join(", ")).await?;
            keys.extend(
                theirs.iter().filter(|id| returned.get(id).is_some()).map(|id| id.key().into()),
            );
        }
        // These may be joined to the file's under other GlobalIds, and so have given them their properties.
        let places =
            self.matching(owner, "IfcProject, IfcSite, IfcBuilding, IfcBuildingStorey").await?;
        keys.extend(places.iter().map(|id| id.key().into()));

        let pieces = pieces::of_ids(Vec::from_iter(keys))
            .map(|keys| FetchRequest { keys, ..FetchRequest::default() });
        let received = self.calls.to(owner)?.fetch(pieces.collect()).await?;
        Ok(received.unpack(&Delivery::default(), None).map_err(content)?.0)
    }

    /// The objects of these classes that an owner lets this party see.
    async fn matching(&self, owner: &str, classes: &str) -> Result<Vec<ObjectId>> {
        let view = View::selector(classes).map_err(unevaluable)?;
        let link = self.calls.to(owner)?;
        blocking(move || {
            let ask = |asked: &[Question]| {
                let request = MatchRequest {
                    view: Some(to_wire(view.source())),
                    questions: questions::to_wire(asked.iter().map(|q| (q.step, &q.inputs[..]))),
                    ..MatchRequest::default()
                };
                let answers = Handle::current().block_on(link.clone().ask(vec![request]))?;
                Ok(answers.into_iter().map(|list| list.inputs).collect())
            };
            view.candidates(&Context::default(), ask)
        })
        .await
    }
}

/// The project, sites, buildings and storeys of a model, bare. An extract has joined other parties'
/// to these, and so must what it is compared with. `None` if there is nothing to join.
fn frame(own: &Model, others: &[Source]) -> ifcfed_ifc::Result<Option<Model>> {
    use Class::*;
    let is_only_own = |id: &ObjectId| others.iter().all(|other| other.model.get(id).is_none());
    let mut ids = [IfcSite, IfcBuilding, IfcBuildingStorey].map(|class| own.ids_of(class)).concat();
    if others.is_empty() || !ids.iter().any(is_only_own) {
        return Ok(None);
    }
    ids.extend(own.ids_of(IfcProject));
    let (store, mut entries) = (Scratch::over([own.chunks().clone()]), Vec::new());
    for entry in ids.iter().filter_map(|id| own.get(id)) {
        let stands = !entry.stand_in && is_only_own(&entry.id);
        entries.push(Arc::new(stand_in(entry, false, &store)?.standing_in(!stands)));
    }
    Ok(Some(Model::new(own.header().anonymous(), entries, store)))
}
