//! Erases from check-outs what has expired, and what its owner no longer lets this party see.

use std::time::Duration;

use ifcfed_client::Result;
use ifcfed_edit::Diff;
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::Scope;

use super::basis::Basis;
use super::tickets::{Contents, Ticket};
use super::{Editing, received};
use crate::errors::content;
use crate::models::locks;
use crate::objects::key_hash;
use crate::store::Batch;

const EXPIRY_CHECK: Duration = Duration::from_secs(3600);
/// Changes of grants come in bursts, and looking into one costs an extraction for each ticket.
const QUIET_TIME: Duration = Duration::from_millis(500);

impl Editing {
    /// Asks for a pass each hour, and when another party's grants change. It never ends.
    pub(super) async fn ask_for_tidying(&self) {
        let mut last = self.replicas.grants();
        loop {
            let has_changed = async {
                loop {
                    let next_change = self.replicas.next_change();
                    if self.replicas.grants() != last {
                        return;
                    }
                    next_change.wait().await;
                }
            };
            tokio::time::timeout(EXPIRY_CHECK, has_changed).await.ok();
            tokio::time::sleep(QUIET_TIME).await;
            last = self.replicas.grants();
            self.tidying.request();
        }
    }

    /// One pass. A ticket that must wait for an owner holds up no other.
    pub(super) fn tidy(&self) -> Result<()> {
        let (grants, mut outcome, mut needs_erasing) = (self.replicas.grants(), Ok(()), false);
        for mut ticket in Ticket::all(&self.store)? {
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
                match self.review(&ticket, &mut batch) {
                    Ok(has_erased) => needs_erasing |= has_erased,
                    Err(error) => {
                        outcome = Err(error);
                        continue;
                    }
                }
            }
            self.store.write(batch)?;
        }
        if needs_erasing {
            Ticket::erase_deleted(&self.store)?;
        }
        outcome
    }

    /// Compares a check-out with the same objects as they may be seen now; says whether any are erased.
    fn review(&self, ticket: &Ticket, batch: &mut Batch) -> Result<bool> {
        ticket.put(batch)?;
        let mut contents = Contents::load(&self.store, &self.models, ticket)?;
        let view = self.views.compiler().compile_stored(&contents.view)?;
        let received = received::beside(&self.models.state(), &ticket.model);
        let mut basis = Basis::gather(
            &self.reader,
            &self.models,
            &ticket.origin(&self.models)?,
            &received,
            &view,
            Scope::default(),
        )?;
        let now = basis.extract(&view, &contents.selected_in(basis.graph()))?;
        let mut lessened = lessened(ifcfed_edit::diff(&contents.model, &now).map_err(content)?);
        lessened.retain(|id| contents.foreign.contains_key(&key_hash(id)));
        if lessened.is_empty() {
            return Ok(false);
        }
        contents.erase(lessened)?;
        contents.put(&self.models, ticket, batch).map(|()| true)
    }
}

/// The objects that are gone or have lost something. A value that was only replaced stays, since
/// without it the owner's change would look like the user's.
fn lessened(diff: Diff) -> Vec<ObjectId> {
    let changed = diff.changed.into_iter().filter(|c| c.changes.iter().any(|it| it.new.is_null()));
    let objects = diff.removed.into_iter().chain(changed.map(|changed| changed.object));
    objects.map(|object| object.id).chain(diff.matched.into_iter().map(|pair| pair.from)).collect()
}
