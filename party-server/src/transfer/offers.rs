//! Choosing the objects of an offer, and making it.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, Result, names, secrets};
use ifcfed_ifc::{Class, Graph, ObjectId};
use ifcfed_mvd::Context;
use ifcfed_mvd::extract::{Carriage, Level, Portion, Purpose};
use ifcfed_proto::v1::{
    self, CreateOfferRequest, LeaveRequest, OfferTransferRequest, OfferTransferResponse, Scope,
    Warning,
};

use super::Transfers;
use crate::background::InBackground;
use crate::errors::unevaluable;
use crate::membership::Membership;
use crate::models::Models;
use crate::objects::has_whole;
use crate::policy::{Audience, Giving, Stage, Transfer};
use crate::reading::{Need, Reader};
use crate::replicas::Replicas;
use crate::sharing::{Publication, Registrar};
use crate::views::{CompiledView, Views};
use crate::warnings::warning;

/// Makes offers for the party's users.
pub struct Offers {
    models: Arc<Models>,
    membership: Arc<Membership>,
    views: Arc<Views>,
    registrar: Arc<Registrar>,
    reader: Arc<Reader>,
    replicas: Arc<Replicas>,
    transfers: Arc<Transfers>,
}

impl Offers {
    pub fn new(
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        views: &Arc<Views>,
        registrar: &Arc<Registrar>,
        reader: &Arc<Reader>,
        replicas: &Arc<Replicas>,
        transfers: &Arc<Transfers>,
    ) -> Offers {
        Offers {
            models: models.clone(),
            membership: membership.clone(),
            views: views.clone(),
            registrar: registrar.clone(),
            reader: reader.clone(),
            replicas: replicas.clone(),
            transfers: transfers.clone(),
        }
    }

    pub async fn offer(
        self: &Arc<Self>,
        user: &str,
        request: OfferTransferRequest,
    ) -> Result<OfferTransferResponse> {
        let OfferTransferRequest { view, receiver, message, with_hidden } = request;
        let view = view.filter(|view| !view.text.trim().is_empty()).ok_or_else(|| {
            Error::bad_input("an offer needs a view").with_hint("to offer everything, say `all`")
        })?;
        self.registrar.complete().await?;
        let (ids, mut warnings) =
            self.in_background(|this| this.select(&*this.views.of_user(Some(view))?)).await?;
        let mut made = self
            .make(user, receiver, message, ids, Giving { with_hidden, ..Giving::default() })
            .await?;
        made.warnings.append(&mut warnings);
        Ok(made)
    }

    pub async fn leave(
        self: &Arc<Self>,
        user: &str,
        request: LeaveRequest,
    ) -> Result<OfferTransferResponse> {
        self.registrar.complete().await?;
        let claims = self.models.state().claims.clone();
        let ids: BTreeSet<_> =
            claims.iter().map(|(id, _)| id).filter(|id| claims.is_owned(id)).cloned().collect();
        if ids.is_empty() {
            self.membership.controller().leave(false).await?;
            return Ok(OfferTransferResponse::default());
        }
        if request.receiver.is_empty() {
            return Err(Error::bad_input(format!("this party owns {} shared objects", ids.len()))
                .with_hint("say who is to have them with --to PARTY"));
        }
        let giving =
            Giving { with_hidden: request.with_hidden, is_leaving: true, ..Giving::default() };
        let message = format!("{} is leaving the project", self.membership.name());
        self.make(user, request.receiver, message, ids, giving).await
    }

    /// The party's own objects that a view selects, with their parts and the types that only they have.
    fn select(&self, view: &CompiledView) -> Result<(BTreeSet<ObjectId>, Vec<Warning>)> {
        let (state, replicas) = (self.models.state(), self.replicas.all());
        let is_foreign = |id: &ObjectId| {
            state.claims.foreign_owner(id).is_some()
                || !state.claims.is_owned(id) && replicas.iter().any(|r| r.delivery.holds(id))
        };
        let (mut ids, mut types, mut foreign) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        for model in state.models.values().map(|own| &own.model) {
            let is_here = |id: &ObjectId| has_whole(model, id);
            let selected = view.select(model, &Context::default()).map_err(unevaluable)?.ids;
            let (theirs, own): (Vec<_>, Vec<_>) =
                selected.into_iter().filter(is_here).partition(is_foreign);
            foreign.extend(theirs);
            ids.extend(own.iter().cloned());
            let purpose = Purpose::Share { is_foreign: &|_| false };
            let carriage =
                Carriage::new(model, vec![Portion::of(own)], purpose).map_err(unevaluable)?;
            for (id, _) in carriage
                .iter()
                .filter(|(id, level)| *level == Level::Whole && is_here(id) && !is_foreign(id))
            {
                if model.is_a(id, Class::IfcTypeObject) { &mut types } else { &mut ids }
                    .insert(id.clone());
            }
        }
        types.retain(|id| {
            let is_typing = |via| via == Class::IfcRelDefinesByType;
            let mut users =
                state.models.values().flat_map(|own| own.model.referrers(id, &is_typing));
            users.all(|user| ids.contains(&user) || is_foreign(&user))
        });
        ids.append(&mut types);
        if ids.is_empty() {
            let scope = Scope { allow_partial: true, ..Scope::default() };
            return Err(
                match self
                    .reader
                    .gather(view, scope, Need::Objects, Default::default())?
                    .select(view)?
                    .len()
                {
                    0 => Error::bad_input("the view selects nothing to offer"),
                    count => Error::not_allowed(format!(
                        "the {count} objects that the view selects are other parties'"
                    )),
                },
            );
        }
        let left_out = (!foreign.is_empty()).then(|| {
            warning(
                "foreign",
                format!("{} selected objects are other parties', and are left out", foreign.len()),
            )
        });
        Ok((ids, left_out.into_iter().collect()))
    }

    async fn make(
        self: &Arc<Self>,
        user: &str,
        receiver: String,
        message: String,
        ids: BTreeSet<ObjectId>,
        giving: Giving,
    ) -> Result<OfferTransferResponse> {
        names::check_party(&receiver)?;
        let roster = self.membership.refresh().await?;
        if receiver == self.membership.name()
            || roster.members.iter().all(|m| m.name != receiver || m.removed)
        {
            return Err(Error::bad_input(format!("the project has no other party {receiver}")));
        }
        let (id, keys) =
            (secrets::new_id(), Vec::from_iter(ids.iter().map(|id| id.key().to_owned())));
        let (record, user, offer) = (
            Transfer::new(&receiver, keys.clone(), Stage::Offered(giving.clone())),
            user.to_owned(),
            id.clone(),
        );
        let _in_making = self.transfers.offering.lock().await;
        // Whatever becomes of this call, the next pass drops a record that has no offer.
        self.transfers.settling.request();
        let record = self.in_background(move |this| {
            let warnings =
                handover_warnings(&*this.registrar.publication()?, &ids, &record.party, &giving);
            let mut commit = this.models.begin();
            if let Some((id, draft)) = commit.state().drafted_among(ids.iter().cloned()) {
                return Err(Error::conflict(format!("a draft of the giver changes {id}"))
                    .with_hint(format!("publish or revert revision {} first", draft.number)));
            }
            if let Some(twice) =
                commit.state().claims.transfers.offered().find(|id| ids.contains(id))
            {
                return Err(Error::conflict(format!("{twice} is in another open offer"))
                    .with_hint("cancel that offer first; `ifcfed transfer list` shows it"));
            }
            commit.audit(
                &user,
                "transfer.offer",
                format!("{offer}: {} objects to {}", ids.len(), record.party),
            );
            commit.update_transfer(&offer, Some(record))?;
            commit.finish().map(|_| warnings)
        });
        let warnings = record.await?;
        self.registrar.complete().await?;
        // The controller narrows this to the audience that each object has at the commit.
        let claims = vec![v1::Claims {
            audience: Some(Audience::All.to_wire()),
            global_ids: keys,
            contested: false,
        }];
        let request = CreateOfferRequest { id, receiver, message, claims, last: true };
        let offer = self.membership.controller().create_offer(request).await?;
        Ok(OfferTransferResponse { offer: Some(offer), warnings })
    }
}

/// Where the hand-over differs from what the receiver sees now, or from the whole.
fn handover_warnings(
    publication: &Publication,
    ids: &BTreeSet<ObjectId>,
    to: &str,
    giving: &Giving,
) -> Vec<Warning> {
    let (mut seen, mut hiding, mut warnings) = (HashSet::default(), BTreeSet::new(), Vec::new());
    for grant in publication.grants() {
        let (rule, mut reached) =
            (&grant.rule, grant.reached().filter(|id| ids.contains(*id)).peekable());
        // The receiver's patterns also apply to objects that their rule does not reach.
        let is_reached = reached.peek().is_some();
        if !rule.hidden.is_empty() && (is_reached || rule.audience.includes(to))
            || is_reached && !rule.view.reduction().is_empty()
        {
            hiding.insert(&rule.name[..]);
        }
        seen.extend(reached.filter(|_| rule.audience.includes(to)));
    }
    if let unseen @ 1.. = ids.len() - seen.len() {
        warnings.push(warning(
            "unshared",
            format!("{unseen} of the objects are not shared with {to} so far"),
        ));
    }
    if !hiding.is_empty() {
        let rules = Vec::from_iter(hiding).join(", ");
        warnings.push(warning("hidden", match giving.with_hidden {
            true => format!("{to} also gets what these share rules keep back: {rules}"),
            false => format!("what these share rules keep back from {to} stays here, unless you offer --with-hidden: {rules}"),
        }));
    }
    warnings
}
