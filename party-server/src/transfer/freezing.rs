//! The step of the giver that the receiver asks for.

use std::sync::Arc;

use ifcfed_client::{ControllerClient, Error, ErrorKind, Result};
use ifcfed_proto::v1::{OfferState, OfferStep};

use super::{describe, find};
use crate::background::InBackground;
use crate::models::Models;
use crate::policy::Stage;
use crate::sharing::PeerView;

/// Does what a receiver's request for the objects sets off. It gives the receiver nothing.
pub struct Freezer {
    models: Arc<Models>,
    controller: ControllerClient,
}

impl Freezer {
    pub fn new(models: &Arc<Models>, controller: &ControllerClient) -> Freezer {
        Freezer { models: models.clone(), controller: controller.clone() }
    }

    /// Freezes and packs the objects of an offer that `peer` has accepted, unless that is done.
    pub async fn freeze(self: &Arc<Self>, peer: PeerView, id: &str) -> Result<()> {
        let offer = find(&self.controller, id).await?;
        if offer.receiver != peer.name() {
            return Err(Error::not_found(format!("this party has no offer {id:?}")));
        }
        if !matches!(offer.state(), OfferState::Accepted | OfferState::Committed) {
            return Err(Error::conflict(format!("offer {id} is not in progress")));
        }
        let frozen = self.in_background(move |this| {
            let mut commit = this.models.begin();
            let Some(record) = commit.state().claims.transfers.get(&offer.id).cloned() else {
                return Ok(());
            };
            let Stage::Offered(giving) = &record.stage else { return Ok(()) };
            let frozen = record.at(Stage::Frozen(peer.pack(
                &mut commit.batch,
                &offer.id,
                &record,
                giving,
            )?));
            commit.update_transfer(&offer.id, Some(frozen))?;
            commit.audit(&offer.receiver, "transfer.fetch", describe(&offer));
            commit.finish().map(drop)
        });
        let outcome = frozen.await;
        if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::NotFound) {
            self.controller.advance_offer(id, OfferStep::Cancel).await?;
        }
        outcome
    }
}
