//! What other parties hold of the objects in a returned file.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::join_all;
use futures::stream;
use ifcfed_client::{Error, Result, pieces};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, ObjectId, Scratch};
use ifcfed_mvd::extract::stand_in;
use ifcfed_mvd::{Context, Question, View};
use ifcfed_proto::v1::peer_client::PeerClient;
use ifcfed_proto::v1::{FetchRequest, MatchRequest, Member, Warning};
use tokio::runtime::Handle;

use super::received;
use crate::errors::{blocking, content, uncombinable, unevaluable};
use crate::holdings::{Holdings, OwnModel};
use crate::party::Party;
use crate::reading::{questions, warning};
use crate::replication::parcels::Received;
use crate::replication::{Delivery, Followers, Replica};
use crate::sharing::Claim;
use crate::views::to_wire;

pub struct Neighbours {
    by_owner: Vec<(String, Delivery)>,
    pub warnings: Vec<Warning>,
    /// Holding these keeps their content in the store.
    _replicas: Vec<Arc<Replica>>,
}

impl Neighbours {
    /// From the replicas, which is enough beside a base.
    pub fn at_hand(party: &Party) -> Neighbours {
        let replicas = party.followers.replicas();
        let by_owner = replicas.iter().map(|r| (r.owner.clone(), r.delivery.clone())).collect();
        Neighbours { by_owner, warnings: Vec::new(), _replicas: replicas }
    }

    /// Also from the owners of what no subscription covers. One that is down costs a warning.
    pub fn asked(party: &Arc<Party>, returned: &Model) -> Neighbours {
        let (mut found, holdings) = (Neighbours::at_hand(party), party.ledger.holdings());
        let mut members = party.membership.others();
        members.retain(|member| may_have_more(party, &holdings, member));
        let calls = members.iter().map(|member| fetch(party, &holdings, member, returned));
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

    /// Adds the party's own models that came by transfer, which stand before all others.
    pub fn with_received(mut self, received: Vec<OwnModel>) -> Neighbours {
        let delivered = |OwnModel { revision, model }| {
            let models = vec![(revision.model_number, model)];
            (received::as_owner(&revision.model), Delivery::default().followed_by(models).0)
        };
        self.by_owner.splice(..0, received.into_iter().map(delivered));
        self
    }

    /// The party that has shared this object itself.
    pub fn holder_of(&self, id: &ObjectId) -> Option<&str> {
        self.by_owner.iter().find(|(_, held)| held.holds(id)).map(|(owner, _)| owner.as_str())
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

/// Whether a party may let this one see more than its replica holds.
fn may_have_more(party: &Arc<Party>, holdings: &Holdings, member: &Member) -> bool {
    let progress = Followers::of(party, &member.name).replica().progress.clone();
    let is_replicated = holdings.subscriptions.values().any(|subscription| {
        subscription.owners.includes(&member.name)
            && subscription.view.covers(&View::all())
            && progress.views.contains(&subscription.view.fingerprint.to_string())
    });
    let is_complete = is_replicated || progress.offered_classes.is_empty();
    !(member.removed || is_complete && progress.change >= member.change)
}

/// No private GlobalId leaves: objects that the owner may not know of are asked for by class.
async fn fetch(
    party: &Arc<Party>,
    holdings: &Holdings,
    member: &Member,
    returned: &Model,
) -> Result<Delivery> {
    let owner = &member.name;
    if !member.live && party.membership.news().session.is_some() {
        return Err(Error::unreachable("its server is down"));
    }
    let (mut keys, mut classes) = (BTreeSet::<String>::new(), BTreeSet::new());
    for entry in returned.entries() {
        match holdings.claims.get(&entry.id) {
            Some(Claim::Owned(audience)) if !audience.includes(owner) => {}
            Some(Claim::Owned(_)) => _ = keys.insert(entry.id.key().into()),
            _ if entry.class == Class::Unknown => {}
            _ => _ = classes.insert(entry.class.name()),
        }
    }
    if !classes.is_empty() {
        let theirs = matching(party, owner, &Vec::from_iter(classes).join(", ")).await?;
        keys.extend(
            theirs.iter().filter(|id| returned.get(id).is_some()).map(|id| id.key().into()),
        );
    }
    // These may be joined to the file's under other GlobalIds, and so have given them their properties.
    let places =
        matching(party, owner, "IfcProject, IfcSite, IfcBuilding, IfcBuildingStorey").await?;
    keys.extend(places.iter().map(|id| id.key().into()));
    let link = party.membership.link_to(owner)?;
    let pieces = pieces::of_ids(Vec::from_iter(keys))
        .map(|keys| FetchRequest { keys, ..FetchRequest::default() });
    let reply = PeerClient::new(link.channel()).fetch(stream::iter(Vec::from_iter(pieces))).await;
    let parcels = reply.map_err(|status| link.error(status))?.into_inner();
    let received = Received::collect(parcels, &link, party.limits.files.max_file_bytes).await?;
    Ok(received.unpack(&Delivery::default(), None).map_err(content)?.0)
}

/// The objects of these classes that an owner lets this party see.
async fn matching(party: &Arc<Party>, owner: &str, classes: &str) -> Result<Vec<ObjectId>> {
    let view = View::selector(classes).map_err(unevaluable)?;
    let (party, owner) = (party.clone(), owner.to_owned());
    blocking(move || {
        let ask =
            |asked: &[Question]| Handle::current().block_on(answers(&party, &owner, &view, asked));
        view.candidates(&Context::default(), ask)
    })
    .await
}

async fn answers(
    party: &Party,
    owner: &str,
    view: &View,
    asked: &[Question],
) -> Result<Vec<Vec<ObjectId>>> {
    let link = party.membership.link_to(owner)?;
    let request = MatchRequest {
        view: Some(to_wire(view.source())),
        questions: questions::to_wire(asked.iter().map(|q| (q.step, &q.inputs[..]))),
        ..MatchRequest::default()
    };
    let reply = PeerClient::new(link.channel()).r#match(stream::iter([request])).await;
    let (mut replies, mut lists) = (reply.map_err(|s| link.error(s))?.into_inner(), Vec::new());
    while let Some(reply) = replies.message().await.map_err(|status| link.error(status))? {
        reply
            .answers
            .into_iter()
            .try_for_each(|piece| questions::add_piece(&mut lists, &piece).map(drop))?;
    }
    Ok(lists.into_iter().map(|list| list.inputs).collect())
}
