//! The owner's side: what each peer may see, and what it was last sent.

use std::collections::HashMap;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Portion, Purpose};
use ifcfed_proto::v1::{ObjectVersion, Parcel, Receipt};
use parking_lot::{Mutex, MutexGuard};

use super::delivery::{Delivery, Differences};
use super::parcels;
use crate::audit::Event;
use crate::coordination::tags;
use crate::errors::unevaluable;
use crate::operations::Equals;
use crate::party::Party;
use crate::reading::recognition::Recognition;
use crate::reading::{Lens, places_in};
use crate::sharing::Publication;
use crate::sharing::projection::{Projection, Undecided};
use crate::sharing::tracking::{Inputs, Selected, Tracked};
use crate::views::CompiledView;

/// One model of a projection, cut down to a peer's subscriptions.
struct Subscribed {
    number: u32,
    selected: Vec<Selected>,
    tracked: Tracked,
}

#[derive(Default)]
struct PeerState {
    projection: Projection,
    subscribed: Vec<Subscribed>,
    /// What the peer last said that it holds, and what it was sent then.
    recent: [Delivery; 2],
    equals: Equals,
}

/// Each peer has a lock of its own, and none is held while sending, so a slow one holds up no other.
#[derive(Default)]
pub struct Suppliers {
    peers: Mutex<HashMap<String, Arc<Mutex<PeerState>>>>,
    /// By the first of the peers that the rules and the index treat alike.
    projections: Mutex<HashMap<String, Arc<Mutex<Projection>>>>,
    recognition: Mutex<Recognition>,
}

impl Suppliers {
    /// Drops what is kept for a party that has left.
    pub fn forget(&self, peer: &str) {
        self.peers.lock().remove(peer);
        self.projections.lock().remove(peer);
    }

    /// Works out what each peer may see, so that its first request need not wait for that.
    pub fn prepare(party: &Party) -> Result<()> {
        for member in party.membership.others().iter().filter(|member| !member.removed) {
            Supply::to(&member.name, party).visible()?;
        }
        drop(Suppliers::recognition(party));
        Ok(())
    }

    fn recognition(party: &Party) -> MutexGuard<'_, Recognition> {
        let mut known = party.suppliers.recognition.lock();
        for own in party.ledger.holdings().published() {
            known.learn(own.revision.model_number, &own.model);
        }
        known
    }
}

/// Serves one request of one peer.
pub struct Supply<'s> {
    party: &'s Party,
    peer: &'s str,
    state: Arc<Mutex<PeerState>>,
    lens: Arc<Lens>,
}

impl<'s> Supply<'s> {
    pub fn to(peer: &'s str, party: &'s Party) -> Supply<'s> {
        Supply {
            party,
            peer,
            state: party.suppliers.peers.lock().entry(peer.into()).or_default().clone(),
            lens: Arc::default(),
        }
    }

    /// Evaluates the peer's views as it means them.
    pub fn through(self, lens: Lens) -> Supply<'s> {
        Supply { lens: Arc::new(lens), ..self }
    }

    /// The objects with these key hashes, of those that the peer may see.
    pub fn recognise(&self, hashes: &[u8]) -> Result<Vec<ObjectId>> {
        if hashes.is_empty() {
            return Ok(Vec::new());
        }
        let visible = self.visible()?;
        let is_visible = |id: &&ObjectId| visible.iter().any(|(_, m)| m.class_of(id).is_some());
        let known = Suppliers::recognition(self.party);
        Ok(known.find(hashes).into_iter().filter(is_visible).cloned().collect())
    }

    /// All that the peer may see now, by model number.
    pub fn visible(&self) -> Result<Vec<(u32, Model)>> {
        let mut state = self.state.lock();
        self.project(&mut state, &*self.party.publisher.current(&self.party.ledger)?)?;
        Ok(state.projection.models().map(|(number, model)| (number, model.clone())).collect())
    }

    /// Sends what brings the peer from `cursor` to what its views select.
    pub fn pull(
        &self,
        views: &[Arc<CompiledView>],
        cursor: &[u8],
        manifest: Option<Vec<ObjectVersion>>,
        mut out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let mut state = self.state.lock();
        let publication = self.party.publisher.current(&self.party.ledger)?;
        if !views.is_empty() {
            self.project(&mut state, &publication)?;
        }
        let models = subscribe(&mut state, views, &self.lens).map_err(unevaluable)?;
        let remembered = state
            .recent
            .iter()
            .chain([&Delivery::default()])
            .find(|known| known.cursor() == cursor)
            .cloned();
        // After a restart the peer is mostly up to date, which its cursor alone shows.
        let up_to_date = || {
            Some(Delivery::default().followed_by(models.clone()).0)
                .filter(|now| now.cursor() == cursor)
        };
        let Some(held) = manifest.map(Delivery::from_manifest).or(remembered).or_else(up_to_date)
        else {
            drop(state);
            return out(Parcel {
                receipt: Some(Receipt { needs_manifest: true, ..Receipt::default() }),
                ..Parcel::default()
            });
        };
        let (wanted, differences) = held.followed_by(models);
        state.recent = [wanted.clone(), held.clone()];
        let equals = (!views.is_empty())
            .then(|| state.equals.of(self.party, self.peer, &publication).to_wire());
        drop(state);
        self.record("peer.pull", &differences)?;
        let receipt = Receipt {
            cursor: wanted.cursor().into(),
            change: publication.holdings.change,
            grants_change: publication.holdings.grants_change,
            offered_classes: publication
                .classes_for(self.peer)
                .iter()
                .map(|class| class.name().into())
                .collect(),
            equals,
            ..Receipt::default()
        };
        parcels::send(&held, &wanted, &differences, receipt, out)
    }

    /// Sends those of these objects that the peer may see, whole; all that it may see if `None`.
    pub fn fetch(
        &self,
        ids: Option<&[ObjectId]>,
        out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let Some(ids) = ids else { return self.deliver(self.visible()?, &[], out) };
        let present = |model: &Model| {
            Portion::of(ids.iter().filter(|id| model.class_of(id).is_some()).cloned().collect())
        };
        self.deliver(self.carried(present)?, &[], out)
    }

    /// Sends stand-ins for the places that the peer may see, unless it has them by its `cursor`.
    pub fn places(&self, cursor: &[u8], out: impl FnMut(Parcel) -> Result<()>) -> Result<()> {
        let places = |model: &Model| Portion { annotated: places_in(model), ..Portion::default() };
        self.deliver(self.carried(places)?, cursor, out)
    }

    /// Sends what today's rules and claims give the peer of the revisions at a project tag.
    pub fn fetch_at(&self, tag: &str, out: impl FnMut(Parcel) -> Result<()>) -> Result<()> {
        let then = tags::find(self.party, tag)?.change_of(self.party.membership.name());
        let publication = tags::publication_at(self.party, then, self.peer)?;
        let projection = Projection::default()
            .advanced(&publication, self.peer, Undecided::Assumed)
            .map_err(unevaluable)?;
        self.deliver(projection.models().map(|(number, m)| (number, m.clone())).collect(), &[], out)
    }

    /// A portion of each model that the peer may see.
    fn carried(&self, portion: impl Fn(&Model) -> Portion) -> Result<Vec<(u32, Model)>> {
        let mut models = self.visible()?;
        for (_, model) in models.iter_mut() {
            let carriage = Carriage::new(model, vec![portion(model)], Purpose::Replica)
                .map_err(unevaluable)?;
            *model =
                Extraction::new(model, Arc::new(carriage)).map_err(unevaluable)?.model().clone();
        }
        models.retain(|(_, model)| !model.is_empty());
        Ok(models)
    }

    /// Sends whole models, or the receipt alone to a peer whose cursor is theirs.
    fn deliver(
        &self,
        models: Vec<(u32, Model)>,
        cursor: &[u8],
        out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let nothing = Delivery::default();
        let (wanted, mut differences) = nothing.followed_by(models);
        if wanted.cursor() == cursor {
            differences.clear();
        }
        self.record("peer.fetch", &differences)?;
        let receipt = Receipt { cursor: wanted.cursor().into(), ..Receipt::default() };
        parcels::send(&nothing, &wanted, &differences, receipt, out)
    }

    /// Logs a delivery before it leaves.
    fn record(&self, action: &'static str, differences: &Differences) -> Result<()> {
        let changes = || differences.iter().flat_map(|(_, changes)| changes);
        let sent = changes().filter(|change| change.entry().is_some()).count();
        let detail = format!("{sent} objects sent, {} withdrawn", changes().count() - sent);
        if differences.is_empty() {
            Ok(())
        } else {
            self.party.ledger.audit.note(Event::new(self.peer, action, detail))
        }
    }

    fn project(&self, state: &mut PeerState, publication: &Publication) -> Result<()> {
        let members = self.party.membership.others().into_iter().filter(|member| !member.removed);
        let alike =
            members.map(|m| m.name).filter(|name| publication.treats_alike(name, self.peer));
        let first = alike.min().unwrap_or_else(|| self.peer.into());
        let mut projections = self.party.suppliers.projections.lock();
        if first != self.peer {
            projections.remove(self.peer);
        }
        let shared = projections.entry(first.clone()).or_default().clone();
        drop(projections);
        let mut shared = shared.lock();
        *shared = shared.advanced(publication, &first, Undecided::Withheld).map_err(unevaluable)?;
        state.projection = shared.clone();
        Ok(())
    }
}

/// The projection's models, cut down to the union of the views.
fn subscribe(
    state: &mut PeerState,
    views: &[Arc<CompiledView>],
    lens: &Arc<Lens>,
) -> ifcfed_mvd::Result<Vec<(u32, Model)>> {
    let before = std::mem::take(&mut state.subscribed);
    if views.iter().any(|view| view.selects_all() && view.reduction().is_empty()) {
        return Ok(state
            .projection
            .models()
            .map(|(number, model)| (number, model.clone()))
            .collect());
    }
    for (number, model) in state.projection.models().filter(|_| !views.is_empty()) {
        let has_same_views = |earlier: &&Subscribed| {
            earlier
                .selected
                .iter()
                .map(|s| s.view.fingerprint)
                .eq(views.iter().map(|view| view.fingerprint))
        };
        let earlier = before.iter().find(|earlier| earlier.number == number).filter(has_same_views);
        let select = |(at, view)| {
            Selected::through(lens, view, model, earlier.map(|earlier| &earlier.selected[at]))
        };
        let selected: Vec<Selected> =
            views.iter().enumerate().map(select).collect::<ifcfed_mvd::Result<_>>()?;
        let is_same =
            earlier.is_some_and(|earlier| Selected::all_same(&earlier.selected, &selected));
        let carry = || {
            let portion = |selected: &Selected| {
                let annotated = annotated_belongings(model, &selected.view);
                selected.portion_with_witnesses().map(|portion| Portion { annotated, ..portion })
            };
            let portions = selected.iter().map(portion).collect::<Result<_, _>>()?;
            Carriage::new(model, portions, Purpose::Replica)
        };
        let inputs = if is_same && views.iter().all(|view| view.is_local()) {
            Inputs::Same
        } else {
            Inputs::Reselected
        };
        let tracked = Tracked::of(model, earlier.map(|earlier| &earlier.tracked), inputs, carry)?;
        state.subscribed.push(Subscribed { number, selected, tracked });
    }
    let models = state
        .subscribed
        .iter()
        .map(|subscribed| (subscribed.number, subscribed.tracked.model().clone()));
    Ok(models.filter(|(_, model)| !model.is_empty()).collect())
}

/// The stand-ins for other parties' types, openings and ports, with what this party has attached.
///
/// Only their owners know which elements they belong to, so each view of elements gets them all.
fn annotated_belongings(model: &Model, view: &CompiledView) -> Vec<ObjectId> {
    let kinds = [Class::IfcTypeObject, Class::IfcFeatureElement, Class::IfcPort];
    let schema = model.schema();
    let mut ids = model.ids_where(&|class| kinds.iter().any(|kind| schema.is_a(class, *kind)));
    ids.retain(|id| model.get(id).is_some_and(|entry| entry.stand_in));
    let is_of_products =
        || Class::all().any(|c| schema.is_a(c, Class::IfcProduct) && view.may_select(c));
    if ids.is_empty() || is_of_products() { ids } else { Vec::new() }
}
