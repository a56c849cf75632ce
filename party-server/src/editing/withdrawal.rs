//! Erases from check-outs what has expired, and what its owner no longer lets this party see.

use std::sync::Arc;
use std::time::Duration;

use ifcfed_client::Result;
use ifcfed_edit::Diff;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::Scope;

use super::checkout::{Basis, grants_now};
use super::tickets::{Contents, Ticket};
use super::watch::Wakers;
use super::{key_hash, locks, received};
use crate::errors::content;
use crate::party::Party;
use crate::store::Batch;

const EXPIRY_CHECK: Duration = Duration::from_secs(3600);
/// Changes of grants come in bursts, and looking into one costs an extraction for each ticket.
const LULL: Duration = Duration::from_millis(500);

/// Asks for a pass each hour, and when another party's grants change. It never ends.
pub async fn prompt(party: &Arc<Party>) {
    let mut last = grants_now(party);
    loop {
        let has_changed = async {
            loop {
                let wakers = Wakers::of_replicas(party);
                if grants_now(party) != last {
                    return;
                }
                wakers.wait().await;
            }
        };
        tokio::time::timeout(EXPIRY_CHECK, has_changed).await.ok();
        tokio::time::sleep(LULL).await;
        last = grants_now(party);
        party.editing.tidying.request();
    }
}

/// One pass. A ticket that must wait for an owner holds up no other.
pub fn tidy(party: &Arc<Party>) -> Result<()> {
    let (grants, mut outcome, mut needs_erasing) = (grants_now(party), Ok(()), false);
    for mut ticket in Ticket::all(&party.store)? {
        let (mut batch, looked_into) = (Batch::default(), ticket.grants.clone());
        for (owner, change) in &mut ticket.grants {
            *change = grants.get(owner).copied().unwrap_or(*change);
        }
        if ticket.has_expired() {
            ticket.delete(&mut batch);
            locks::delete(&mut batch, &ticket.id);
            needs_erasing |= !ticket.grants.is_empty();
        } else if ticket.grants == looked_into {
            continue;
        } else {
            match review(party, &ticket, &mut batch) {
                Ok(has_lapsed) => needs_erasing |= has_lapsed,
                Err(error) => {
                    outcome = Err(error);
                    continue;
                }
            }
        }
        party.store.write(batch)?;
    }
    if needs_erasing {
        Ticket::erase_deleted(&party.store)?;
    }
    outcome
}

/// Compares a check-out with the same objects as they may be seen now; says whether any lapse.
fn review(party: &Arc<Party>, ticket: &Ticket, batch: &mut Batch) -> Result<bool> {
    ticket.put(batch)?;
    let mut contents = Contents::load(party, ticket)?;
    let view = party.views.compile_stored(&contents.view)?;
    let received = received::beside(&party.ledger.holdings(), &ticket.model);
    let mut basis =
        Basis::gather(party, &ticket.origin(party)?, &received, &view, Scope::default())?;
    let now = basis.extract(&view, &contents.selected_in(basis.graph()))?;
    let mut lessened = lessened(ifcfed_edit::diff(&contents.model, &now).map_err(content)?);
    lessened.retain(|id| contents.foreign.contains_key(&key_hash(id)));
    if lessened.is_empty() {
        return Ok(false);
    }
    contents.lapse(lessened)?;
    contents.put(party, ticket, batch).map(|()| true)
}

/// The objects that are gone or have lost something. A value that was only replaced stays, since
/// without it the owner's change would look like the user's.
fn lessened(diff: Diff) -> Vec<ObjectId> {
    let changed = diff.changed.into_iter().filter(|c| c.changes.iter().any(|it| it.new.is_null()));
    let objects = diff.removed.into_iter().chain(changed.map(|changed| changed.object));
    objects.map(|object| object.id).chain(diff.matched.into_iter().map(|pair| pair.from)).collect()
}
