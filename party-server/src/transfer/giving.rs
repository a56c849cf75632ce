//! The giver's steps once an offer is made.

use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::{ErrorKind, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{self, Member, Offer, OfferState, OfferStep};

use super::{Transfers, describe, is_open};
use crate::background::InBackground;
use crate::policy::{Audience, Claim, Giving, Stage, Transfer};
use crate::sharing::set_names;

/// How long the giver goes on serving committed objects while the receiver has yet to.
const OVERLAP: Duration = Duration::from_secs(5);

impl Transfers {
    /// Acts on an offer of this self.
    pub(super) async fn advance_as_giver(self: &Arc<Self>, offer: Offer) -> Result<()> {
        let record = self.record_of(&offer.id);
        match offer.state() {
            // The party was restored from a backup, or never heard that the offer was made.
            _ if is_open(&offer) && record.is_none() => {
                return self.step(&offer.id, OfferStep::Cancel).await.map(drop);
            }
            _ if is_open(&offer) => return Ok(()),
            OfferState::Committed
                if !record.as_ref().is_some_and(|record| record.is_complete()) =>
            {
                self.await_receiver(&offer).await;
                self.give(&offer, record).await?
            }
            OfferState::Committed => {}
            _ => self.forget(&offer.id).await?,
        }
        if offer.settled_by_giver {
            return Ok(());
        }
        let is_leaving = |record: Arc<Transfer>| matches!(&record.stage, Stage::Given(giving) if giving.is_leaving);
        let has_joined_again =
            |member: &Member| member.name == offer.giver && member.joined_ms > offer.created_ms;
        if self.record_of(&offer.id).is_some_and(is_leaving)
            && !self.membership.refresh().await?.members.iter().any(has_joined_again)
        {
            self.registrar.complete().await?;
            match self.membership.controller().leave(false).await {
                Ok(()) => {
                    tracing::info!("this party has left the project");
                    return Ok(());
                }
                Err(error) if error.kind == ErrorKind::Conflict => {
                    tracing::warn!("this party stays until `ifcfed leave` is run again: {error}")
                }
                Err(error) => return Err(error),
            }
        }
        self.step(&offer.id, OfferStep::Settle).await.map(drop)
    }

    /// Subscribers find the objects at the receiver before they miss them here.
    async fn await_receiver(&self, offer: &Offer) {
        let mut news = self.membership.watch();
        let has_settled = news.wait_for(|news| {
            let mut offers = news.session.iter().flat_map(|session| &session.offers);
            offers.any(|now| now.id == offer.id && now.settled_by_receiver)
        });
        if !offer.settled_by_receiver {
            tokio::time::timeout(OVERLAP, has_settled).await.ok();
        }
    }

    async fn give(self: &Arc<Self>, offer: &Offer, record: Option<Arc<Transfer>>) -> Result<()> {
        let (offer, objects) =
            (offer.clone(), self.membership.controller().offered_objects(&offer.id).await?);
        let work = self.in_background(move |this| {
            let mut updates = Vec::new();
            for v1::Claims { audience, global_ids, .. } in objects {
                let claim = Claim::Foreign {
                    owner: offer.receiver.clone(),
                    audience: Audience::from_wire(audience.unwrap_or_default()),
                };
                updates.extend(
                    global_ids.iter().map(|key| (ObjectId::from_key(key), Some(claim.clone()))),
                );
            }
            let mut commit = this.models.begin();
            let giving = match record.as_ref().map(|record| &record.stage) {
                Some(Stage::Frozen(giving)) => {
                    Giving { last_change: Some(this.models.state().change), ..giving.clone() }
                }
                _ => {
                    let models = commit.state().models.values().map(|own| &own.model);
                    let property_sets = set_names(models, updates.iter().map(|(id, _)| id))?;
                    Giving { property_sets, ..Giving::default() }
                }
            };
            let keys = updates.iter().map(|(id, _)| id.key().into()).collect();
            let given = Transfer {
                offered_ms: offer.created_ms,
                ..Transfer::new(&offer.receiver, keys, Stage::Given(giving))
            };
            commit.update_transfer(&offer.id, Some(given))?;
            updates.retain(|(id, _)| commit.state().claims.transfers.given_to(id).is_some());
            commit.update_claims(updates)?;
            commit.audit(&offer.receiver, "transfer.give", describe(&offer));
            commit.finish().map(drop)
        });
        self.registrar.between_passes(work).await
    }
}
