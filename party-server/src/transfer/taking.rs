//! The receiver's steps.

use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{
    self, AcceptTransferRequest, AcceptTransferResponse, Member, Offer, OfferState, OfferStep,
    SharingTerms,
};

use super::adoption::{Adoption, Objects, adopt};
use super::package::Package;
use super::{Transfers, describe, is_open};
use crate::background::{InBackground, Tasks};
use crate::models::check_model_name;
use crate::policy::{Audience, Stage, Taking, Transfer};
use crate::records::handovers;
use crate::replicas::Replica;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);
const RETRY: Duration = Duration::from_millis(200);
/// How long `accept` waits for the giver to have heard, so that a script finds both in step.
const SHORT_WAIT: Duration = Duration::from_secs(3);
/// The author of what no user of this party has asked for.
const PROJECT_OWNER: &str = "project owner";

impl Transfers {
    pub async fn accept(
        self: &Arc<Self>,
        user: &str,
        request: AcceptTransferRequest,
        tasks: &Tasks,
    ) -> Result<AcceptTransferResponse> {
        let AcceptTransferRequest { id, model, timeout_ms } = request;
        let offer = self.find(&id).await?;
        if offer.receiver != self.membership.name() {
            return Err(Error::not_allowed(format!(
                "only {} can accept offer {id}",
                offer.receiver
            )));
        }
        if is_open(&offer) {
            let user = user.to_owned();
            self.in_background(move |this| this.consent(&offer, model, user)).await?;
        }
        let timeout =
            if timeout_ms == 0 { DEFAULT_TIMEOUT } else { Duration::from_millis(timeout_ms) };
        let waiting = tokio::time::timeout(timeout, self.completion(&id));
        let Some(Ok(outcome)) = tasks.until_stopped(waiting).await else {
            let failure = self.failures.lock().get(&id).cloned().or(self.settling.failure());
            let cause = failure.map_or_else(String::new, |error| format!(": {error}"));
            return Err(Error::unreachable(format!("the transfer is not done yet{cause}"))
                .with_hint("it goes on by itself; `ifcfed transfer list` shows how far it is"));
        };
        outcome
    }

    fn consent(&self, offer: &Offer, model: String, user: String) -> Result<()> {
        let mut commit = self.models.begin();
        if commit.state().claims.transfers.get(&offer.id).is_some() {
            return Ok(());
        }
        if !model.is_empty() {
            check_model_name(&model)?;
        }
        if commit.state().models.contains_key(&model) {
            return Err(Error::bad_input(format!("there is a model {model} already")).with_hint(
                "received objects get a model of their own, so that no check-in deletes them",
            ));
        }
        commit.audit(&user, "transfer.accept", describe(offer));
        let record = Transfer::new(&offer.giver, Vec::new(), Stage::Accepted { model, user });
        commit.update_transfer(&offer.id, Some(record))?;
        commit.finish().map(drop)
    }

    async fn completion(&self, id: &str) -> Result<AcceptTransferResponse> {
        loop {
            self.settling.complete().await.ok();
            let failure = self.failures.lock().get(id).cloned();
            match (self.record_of(id).map(|record| record.stage.clone()), failure) {
                (_, Some(error))
                    if !matches!(error.kind, ErrorKind::Unreachable | ErrorKind::Conflict) =>
                {
                    return Err(error);
                }
                (Some(Stage::Taken(Taking { models, .. })), None) => {
                    let mut offer = self.find(id).await?;
                    let give_up = tokio::time::Instant::now() + SHORT_WAIT;
                    while !offer.settled_by_giver && tokio::time::Instant::now() < give_up {
                        tokio::time::sleep(RETRY / 10).await;
                        offer = self.find(id).await.unwrap_or(offer);
                    }
                    return Ok(AcceptTransferResponse { offer: Some(offer), models });
                }
                (None, _) => {
                    // The controller says why it is over.
                    self.step(id, OfferStep::Accept).await?;
                    return Err(Error::not_found(format!(
                        "the objects of offer {id} are no longer to be had"
                    )));
                }
                _ => tokio::time::sleep(RETRY).await,
            }
        }
    }

    /// Acts on an offer to this self.
    pub(super) async fn advance_as_receiver(self: &Arc<Self>, mut offer: Offer) -> Result<()> {
        let stage = |id: &str| self.record_of(id).map(|record| record.stage.clone());
        if is_open(&offer) {
            if stage(&offer.id).is_none() {
                return Ok(());
            }
            offer = self.step(&offer.id, OfferStep::Accept).await?;
            if let Some(Stage::Accepted { model, user }) = stage(&offer.id) {
                self.fetch(&offer, model, user).await?;
            }
            if !matches!(stage(&offer.id), Some(Stage::Fetched { .. })) {
                return Err(Error::conflict(format!("offer {} has been ended", offer.id)));
            }
            offer = self.step(&offer.id, OfferStep::Commit).await?;
        }
        match (offer.state(), stage(&offer.id)) {
            (OfferState::Committed, Some(Stage::Taken(_))) => {}
            (OfferState::Committed, Some(Stage::Fetched { model, user })) => {
                self.take(&offer, model, user).await?
            }
            (OfferState::Committed, _) if offer.appointed => {
                self.take(&offer, String::new(), PROJECT_OWNER.into()).await?
            }
            // The party was restored from a backup that is older than the transfer.
            (OfferState::Committed, _) => {
                match self.fetch(&offer, String::new(), offer.giver.clone()).await {
                    Ok(()) => self.take(&offer, String::new(), offer.giver.clone()).await?,
                    Err(error) if error.kind == ErrorKind::NotFound => {
                        tracing::warn!(
                            "the objects of offer {} cannot be fetched again: {error}",
                            offer.id
                        );
                        self.forget(&offer.id).await?
                    }
                    Err(error) => return Err(error),
                }
            }
            _ => self.forget(&offer.id).await?,
        }
        if !offer.settled_by_receiver {
            self.registrar.complete().await?;
            self.step(&offer.id, OfferStep::Settle).await?;
        }
        Ok(())
    }

    async fn objects_of(&self, offer: &Offer) -> Result<Objects> {
        let mut objects = Objects::default();
        for v1::Claims { audience, global_ids, .. } in
            self.membership.controller().offered_objects(&offer.id).await?
        {
            let audience = Audience::from_wire(audience.unwrap_or_default());
            objects
                .extend(global_ids.iter().map(|key| (ObjectId::from_key(key), audience.clone())));
        }
        Ok(objects)
    }

    /// Stores the giver's package, once it is sure that the objects can be taken from it.
    async fn fetch(self: &Arc<Self>, offer: &Offer, model: String, user: String) -> Result<()> {
        let objects = self.objects_of(offer).await?;
        let (pieces, offer) =
            (self.calls.to(&offer.giver)?.hand_over(&offer.id).await?, offer.clone());
        let work = self.in_background(move |this| {
            let package = Package::open(pieces.iter().cloned())?;
            let is_there = |id: &ObjectId| {
                package.models.iter().any(|model| model.get(id).is_some_and(|e| !e.stand_in))
            };
            if let Some(missing) = objects.keys().find(|id| !is_there(id)) {
                return Err(Error::not_found(format!("{} has not sent {missing}", offer.giver))
                    .with_hint(format!("end it with `ifcfed transfer decline {}`", offer.id)));
            }
            // A trial: after the commit it is too late to find that they do not fit.
            let adoption =
                Adoption { offer: &offer, objects: &objects, model: &model, user: &user };
            adopt(&mut this.models.begin(), &this.compiler, &adoption, package)?;
            let mut commit = this.models.begin();
            handovers::put(&mut commit.batch, &offer.id, &pieces);
            let keys = objects.keys().map(|id| id.key().into()).collect();
            commit.update_transfer(
                &offer.id,
                Some(Transfer::new(&offer.giver, keys, Stage::Fetched { model, user })),
            )?;
            commit.finish().map(drop)
        });
        self.registrar.between_passes(work).await
    }

    async fn take(self: &Arc<Self>, offer: &Offer, model: String, user: String) -> Result<()> {
        let (objects, offer) = (self.objects_of(offer).await?, offer.clone());
        let former = self.replicas.follower(&offer.giver);
        let replica = former.replica();
        let work = self.in_background(move |this| {
            let package = if offer.appointed {
                let terms = SharingTerms {
                    parties: this.audience_after_appointment(&replica).names(),
                    keys: objects.keys().map(|id| id.key().into()).collect(),
                    ..Default::default()
                };
                let models =
                    replica.delivered.models.iter().map(|(_, model)| model.clone()).collect();
                Package { models, terms: vec![(terms, Default::default())], histories: Vec::new() }
            } else {
                let mut pieces = Vec::new();
                handovers::read(&this.store, &offer.id, |piece| {
                    pieces.push(piece);
                    Ok(())
                })?;
                Package::open(pieces)?
            };
            let mut commit = this.models.begin();
            let adoption =
                Adoption { offer: &offer, objects: &objects, model: &model, user: &user };
            adopt(&mut commit, &this.compiler, &adoption, package)?;
            handovers::delete(&this.store, &mut commit.batch, &offer.id)?;
            commit.finish().map(drop)
        });
        self.registrar.between_passes(work).await.map(|()| former.review_owners())
    }

    /// Who may see a replica of a removed party: those that saw no less, by its last word.
    fn audience_after_appointment(&self, replica: &Replica) -> Audience {
        let is_former = |member: &Member| member.name == replica.owner;
        let last_change = self.membership.others().into_iter().find(is_former).map(|m| m.change);
        // A replica that is behind may have missed a rule that hides more.
        let is_current = last_change.is_some_and(|last| replica.progress.change >= last);
        let equals = replica.progress.equals.clone().filter(|_| is_current);
        // With the former owner in their audience, the objects stay in the index whoever else is.
        equals
            .unwrap_or_else(Audience::nobody)
            .union(&Audience::of(std::slice::from_ref(&replica.owner)))
    }
}
