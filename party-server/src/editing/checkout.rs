//! An extract to edit, with the ticket that it comes back with.

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, secrets};
use ifcfed_ifc::{Graph, Model};
use ifcfed_proto::v1::{CheckOutRequest, Warning};

use super::basis::Basis;
use super::tickets::{Contents, Ticket};
use super::{Editing, received};
use crate::models::check_model_name;
use crate::models::locks::Lock;
use crate::objects::key_hash;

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

impl Editing {
    pub fn check_out(&self, user: &str, request: CheckOutRequest) -> Result<CheckedOut> {
        let name = &request.model;
        check_model_name(name)?;
        let view = self.views.of_user(request.view.clone())?;
        let mut attempts = 1..ATTEMPTS;
        loop {
            let state = self.models.state();
            let (own, received) = (state.models.get(name).cloned(), received::beside(&state, name));
            let origin = own.as_ref().map_or_else(|| self.models.empty(), |own| own.model.clone());
            let grants = self.replicas.grants();
            let mut basis = Basis::gather(
                &self.reader,
                &self.models,
                &origin,
                &received,
                &view,
                request.scope.clone().unwrap_or_default(),
            )?;
            let selected = basis.select(&view)?;
            let model = basis.extract(&view, &selected)?;
            if model.is_empty() {
                let told =
                    format!("there is no model {name:?} yet, and nothing is shared with you");
                return Err(Error::not_found(told).with_hint("check a file in first"));
            }
            let contents = Contents {
                view: view.source().clone(),
                selected: selected.iter().map(key_hash).collect(),
                foreign: model
                    .entries()
                    .filter_map(|entry| Some((key_hash(&entry.id), basis.foreign_part(entry)?)))
                    .collect(),
                erased: Default::default(),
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
                grants: basis.owners().map(heard).collect(),
            };
            let mut batch = Default::default();
            contents.put(&self.models, &ticket, &mut batch)?;
            ticket.put(&mut batch)?;

            let mut commit = self.models.begin();
            commit.batch = batch;
            let mut detail = format!("{name}: {} objects, ticket {}", selected.len(), ticket.id);
            if request.lock {
                let latest = |name| commit.state().models.get(name).map(|own| own.revision.number);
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
                commit.take_lock(&lock, &selected)?;
                detail.push_str(", locked");
            }
            commit.audit(user, "model.checkout", detail);
            commit.finish_without_change()?;
            if let Some(own) = own {
                self.models.revisions().remember(&own.revision, &own.model);
            }
            self.tidying.request();
            let header = ticket.stamp(contents.model.header());
            let (model, warnings) = (contents.model.with_header(header), basis.warnings());
            return Ok(CheckedOut { ticket, model, warnings, _basis: basis });
        }
    }
}
