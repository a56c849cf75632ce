//! Transfers of ownership, leaving, backups and checks of the store.

mod backup;
mod service;
mod transfer;
mod verify;

use std::collections::HashMap;
use std::sync::Arc;

pub use backup::{Restore, Restored, is_backup};
use ifcfed_client::{Error, Result};
use parking_lot::Mutex;
pub use transfer::equals::Equals;
pub use transfer::provenance;

use crate::chore::Chore;
use crate::party::Party;
use crate::services::{Registry, serve};
use crate::store::Store;

#[derive(Default)]
pub struct Operations {
    /// Takes each transfer as far as it can go.
    pub settling: Chore,
    /// Held while an offer is recorded here and not yet at the controller.
    offering: tokio::sync::Mutex<()>,
    /// By offer, why its last step failed.
    failures: Mutex<HashMap<String, Error>>,
}

impl Operations {
    pub fn load(_: &Store) -> Result<Operations> {
        Ok(Operations::default())
    }
}

/// Adds this part's services.
pub fn register(registry: &mut Registry) {
    serve!(
        registry,
        transfers_server::TransfersServer,
        peer_transfers_server::PeerTransfersServer,
        maintenance_server::MaintenanceServer
    );
}

/// This part's background work.
pub async fn run(party: &Arc<Party>) {
    let settling = &party.operations.settling;
    let react_to_offers = async {
        let (mut news, mut last) = (party.membership.watch(), None);
        loop {
            let session = news.borrow_and_update().session.clone();
            let offers = session.map(|session| (session.incarnation, session.offers.clone()));
            if offers.is_some() && offers != last {
                settling.request();
            }
            last = offers;
            if news.changed().await.is_err() {
                return;
            }
        }
    };
    tokio::join!(settling.serve("settling transfers", || transfer::settle(party)), react_to_offers);
}
