//! An extract to edit: one of the party's models, with what it has received and what the others share.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, secrets};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Level, Portion, Purpose};
use ifcfed_proto::v1::{CheckOutRequest, Scope, Warning};

use super::locks::{self, Lock};
use super::tickets::{Contents, Ticket};
use super::{empty_model, key_hash, received};
use crate::errors::{content, uncombinable, unevaluable};
use crate::holdings::{OwnModel, check_model_name};
use crate::party::Party;
use crate::reading::{Building, Need, gather, leave_out_unsupported, projects_for, warning};
use crate::views::CompiledView;

const TICKET_MS: u64 = 90 * 24 * 3600 * 1000;
/// How often a check-out with a lock starts again because the model has changed under it.
const ATTEMPTS: usize = 3;

pub struct CheckedOut {
    pub ticket: Ticket,
    /// With the ticket in its header.
    pub model: Model,
    pub warnings: Vec<Warning>,
    /// Keeps the content of replicas in the store while the file is written.
    _basis: Basis,
}

pub fn check_out(party: &Arc<Party>, user: &str, request: CheckOutRequest) -> Result<CheckedOut> {
    let name = &request.model;
    check_model_name(name)?;
    let view = party.views.of_user(request.view.clone())?;
    let mut attempts = 1..ATTEMPTS;
    loop {
        let holdings = party.ledger.holdings();
        let (own, received) =
            (holdings.models.get(name).cloned(), received::beside(&holdings, name));
        let origin = own.as_ref().map_or_else(|| empty_model(party), |own| own.model.clone());
        let grants = grants_now(party);
        let mut basis = Basis::gather(
            party,
            &origin,
            &received,
            &view,
            request.scope.clone().unwrap_or_default(),
        )?;
        let selected = basis.select(&view)?;
        let model = basis.extract(&view, &selected)?;
        if model.is_empty() {
            let told = format!("there is no model {name:?} yet, and nothing is shared with you");
            return Err(Error::not_found(told).with_hint("check a file in first"));
        }
        let contents = Contents {
            view: view.source().clone(),
            selected: selected.iter().map(key_hash).collect(),
            foreign: model
                .entries()
                .filter_map(|entry| Some((key_hash(&entry.id), basis.foreign_part(entry)?)))
                .collect(),
            lapsed: Default::default(),
            model,
        };
        let lasting = |ms: u64| now_ms().saturating_add(if ms == 0 { TICKET_MS } else { ms });
        let heard = |owner: &String| (owner.clone(), grants.get(owner).copied().unwrap_or(0));
        let ticket = Ticket {
            id: secrets::new_id(),
            model: name.clone(),
            origin: own.as_ref().map(|own| own.revision.number),
            received: received
                .iter()
                .map(|r| (r.revision.model.clone(), r.revision.number))
                .collect(),
            expires_ms: lasting(request.ticket_ms),
            grants: basis.owners.iter().flatten().map(heard).collect(),
        };
        let mut batch = Default::default();
        contents.put(party, &ticket, &mut batch)?;
        ticket.put(&mut batch)?;

        let mut commit = party.ledger.begin();
        commit.batch = batch;
        let mut detail = format!("{name}: {} objects, ticket {}", selected.len(), ticket.id);
        if request.lock {
            let latest = |name| commit.next.models.get(name).map(|own| own.revision.number);
            let is_stale = latest(name) != ticket.origin
                || ticket.received.iter().any(|(name, then)| latest(name) != Some(*then));
            if is_stale && attempts.next().is_some() {
                continue;
            }
            let lock = Lock {
                ticket: ticket.id.clone(),
                model: name.clone(),
                holder: user.into(),
                view: view.source().name.clone(),
                objects: selected.len() as u64,
                created_ms: now_ms(),
                expires_ms: match request.lock_ms {
                    0 => ticket.expires_ms,
                    ms => lasting(ms).min(ticket.expires_ms),
                },
            };
            locks::take(party, &mut commit, &lock, &selected)?;
            detail.push_str(", locked");
        }
        commit.audit(user, "model.checkout", detail);
        commit.finish_aside()?;
        if let Some(own) = own {
            party.ledger.revisions.remember(&own.revision, &own.model);
        }
        party.editing.tidying.request();
        let header = ticket.stamp(contents.model.header());
        let (model, warnings) = (contents.model.with_header(header), basis.warnings());
        return Ok(CheckedOut { ticket, model, warnings, _basis: basis });
    }
}

/// For each other party, its last change of what others may see.
pub fn grants_now(party: &Party) -> BTreeMap<String, u64> {
    let replicas = party.followers.replicas();
    replicas.iter().map(|r| (r.owner.clone(), r.progress.grants_change)).collect()
}

/// The models that a check-out is made from.
pub struct Basis {
    federation: Federation,
    /// By source; `None` for the party's own.
    owners: Vec<Option<String>>,
    /// Whether the model exists. It is then the first source, so that it gives the units.
    has_model: bool,
    warnings: Vec<Warning>,
    building: Building,
}

impl Basis {
    pub fn gather(
        party: &Arc<Party>,
        own: &Model,
        received: &[OwnModel],
        view: &CompiledView,
        scope: Scope,
    ) -> Result<Basis> {
        let mut building = gather(party, view, scope.clone(), Need::Whole, Options::default())?;
        if own.is_empty() && building.origins.iter().all(|origin| origin.is_own) {
            building = projects_for(party, building, scope)?;
        }
        let (me, mut warnings) = (party.membership.name(), building.warnings.clone());
        let (mut owners, mut sources) = (Vec::new(), Vec::<Source>::new());
        let kept = received.iter().map(|OwnModel { revision, model }| {
            let (source, model) =
                (Source::new(format!("{me}/{}", revision.model), model.clone()), model.clone());
            (None, source.with_shadows(move |id| model.get(id).is_some_and(|entry| entry.stand_in)))
        });
        let shared = building.federation().sources().iter().filter_map(|source| {
            let owner = source.name.split('/').next().filter(|owner| *owner != me)?;
            Some((Some(owner.to_owned()), source.clone()))
        });
        for (owner, source) in kept.chain(shared) {
            let (theirs, ours) = (source.model.header().version(), own.header().version());
            if theirs > ours && !own.is_empty() {
                let holder = owner.as_ref().unwrap_or(&source.name);
                let told = format!(
                    "{holder} has {theirs} objects, which are left out since the model is {ours}"
                );
                warnings.push(warning("newer-schema", told));
            } else {
                owners.push(owner);
                sources.push(source);
            }
        }
        if !own.is_empty() {
            let (model, others) = (own.clone(), sources.clone());
            let claims = party.ledger.holdings().claims.clone();
            let is_shadow = move |id: &ObjectId| {
                let holds = |other: &Source| other.model.get(id).is_some() && !other.is_shadow(id);
                model.get(id).is_some_and(|entry| entry.stand_in)
                    || claims.foreign_owner(id).is_some()
                    || others.iter().any(holds)
            };
            owners.insert(0, None);
            sources.insert(0, Source::new(me, own.clone()).with_shadows(is_shadow));
        }
        let federation = Federation::new(sources, &Options::default()).map_err(uncombinable)?;
        Ok(Basis { federation, owners, has_model: !own.is_empty(), warnings, building })
    }

    pub fn graph(&self) -> &dyn Graph {
        &self.federation
    }

    fn select(&mut self, view: &CompiledView) -> Result<Vec<ObjectId>> {
        let graph = &self.federation;
        let mut selection = view.select(graph, &self.building.context).map_err(unevaluable)?;
        self.warnings.extend(selection.notes.iter().map(|note| warning("view", note)));
        // A stand-in that nothing lies in only waits for an object that is not here.
        let is_whole = |(source, own): &(usize, ObjectId)| {
            graph.sources()[*source].model.get(own).is_some_and(|entry| !entry.stand_in)
        };
        selection.ids.retain(|id| {
            graph.holders(id).iter().any(is_whole) || !graph.referrers(id, &|_| true).is_empty()
        });
        if selection.ids.is_empty() {
            let told = "the view selects nothing, so the file holds only the project";
            self.warnings.push(warning("empty-selection", told));
        }
        Ok(selection.ids)
    }

    pub fn extract(&mut self, view: &CompiledView, selected: &[ObjectId]) -> Result<Model> {
        let carry = |graph: &Federation| {
            let portion = Portion::of_view(view, selected.to_vec());
            Carriage::new(graph, vec![portion], Purpose::File).map_err(unevaluable)
        };
        let mut carriage = carry(&self.federation)?;
        // A model that adds nothing must not decide the units or the schema of a new one.
        let needed = self.sources_of(&carriage);
        if !needed.is_empty() && needed.len() < self.owners.len() {
            let sources = needed.iter().map(|at| self.federation.sources()[*at].clone()).collect();
            let narrower = Federation::new(sources, &Options::default()).map_err(uncombinable)?;
            if selected.iter().all(|id| narrower.class_of(id).is_some()) {
                carriage = carry(&narrower)?;
                self.owners = needed.iter().map(|at| self.owners[*at].clone()).collect();
                self.federation = narrower;
            }
        }
        let (graph, is_foreign) = (&self.federation, |at: usize| self.owners[at].is_some());
        self.warnings.extend(leave_out_unsupported(graph, &mut carriage, &is_foreign)?);
        let extraction = Extraction::new(graph, Arc::new(carriage)).map_err(unevaluable)?;
        graph.without_repeats(extraction.model().clone()).map_err(content)
    }

    fn sources_of(&self, carriage: &Carriage) -> BTreeSet<usize> {
        let mut needed = BTreeSet::from_iter(self.has_model.then_some(0));
        let graph = &self.federation;
        for (id, level) in carriage.iter().filter(|_| self.owners.len() > 1) {
            if level == Level::Whole {
                needed.extend(graph.holders(id).into_iter().map(|(source, _)| source));
            } else if !graph.is_a(id, Class::IfcProject) {
                needed.extend(graph.origin(id));
            }
        }
        needed
    }

    /// `Some` if another party has a part in the object, with that party if it owns it.
    fn foreign_part(&self, entry: &ifcfed_ifc::Entry) -> Option<Option<String>> {
        let holders = self.federation.holders(&entry.id);
        let (standing, own_id) = holders.first()?;
        let is_owner = !self.federation.sources()[*standing].is_shadow(own_id);
        let has_part = holders.iter().any(|(source, _)| self.owners[*source].is_some());
        has_part.then(|| self.owners[*standing].clone().filter(|_| is_owner))
    }

    fn warnings(&self) -> Vec<Warning> {
        let combining = self.federation.warnings().into_iter().map(|w| warning("combining", w));
        self.warnings.iter().cloned().chain(combining).collect()
    }
}
