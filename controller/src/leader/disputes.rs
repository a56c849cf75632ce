//! Ids that one party owns and another claims.

use std::collections::BTreeMap;

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{AssignOwnerRequest, Dispute, LostClaims};

use super::Leader;
use crate::{
    caller::Caller,
    index::{Key, rules},
    store::{
        journal::Batch,
        records::{PARTIES, Party},
    },
};

impl Leader {
    /// Those of these ids that have an owner, by that owner.
    pub async fn find_owners(&self, global_ids: Vec<String>) -> Result<Vec<LostClaims>> {
        self.with_index(|index| {
            let mut owned = BTreeMap::<&str, Vec<String>>::new();
            for global_id in global_ids {
                owned.entry(&index.get(&Key::new(&global_id)).owner).or_default().push(global_id);
            }
            owned.remove("");
            owned
                .into_iter()
                .map(|(owner, global_ids)| LostClaims { owner: owner.into(), global_ids })
                .collect()
        })
        .await
    }

    pub async fn disputes(&self) -> Result<Vec<Dispute>> {
        self.with_index(|index| {
            let mut counts = BTreeMap::<_, u64>::new();
            for (entry, count) in
                index.counts_by_entry().filter(|(entry, _)| !entry.owner.is_empty())
            {
                for claimant in &entry.claimants {
                    *counts.entry((entry.owner.clone(), claimant.clone())).or_default() += count;
                }
            }
            counts
                .into_iter()
                .map(|((owner, claimant), objects)| Dispute { owner, claimant, objects })
                .collect()
        })
        .await
    }

    /// Makes a party register its whole set again, by which a server of any release learns what it owns.
    fn unregister(&self, batch: &mut Batch, name: &str) -> Result<()> {
        batch.put(
            PARTIES,
            name,
            &Party { incarnation: 0, ..self.state.read().party(name)?.clone() },
        );
        Ok(())
    }

    pub async fn assign_owner(&self, request: AssignOwnerRequest) -> Result<Dispute> {
        let AssignOwnerRequest { owner, claimant } = request.clone();
        let (mut journal, mut batch) = (self.journal.lock().await, Batch::default());
        self.unregister(&mut batch, &owner)?;
        self.check_member(&claimant)?;
        self.unregister(&mut batch, &claimant)?;
        let assign =
            self.draft(move |draft| rules::assign(draft, &request.owner, &request.claimant));
        let (change, objects) = assign.await?;
        if objects == 0 {
            return Err(Error::not_found(format!("{claimant} claims no object of {owner}")).with_hint(
                "a party claims what its share rules select; `ifcfed ownership list` shows the disputes",
            ));
        }
        let detail = format!("{objects} objects from {owner} to {claimant}");
        batch.audit(Caller::ProjectOwner.name(), "ownership.assign", detail);
        self.commit_with(&mut journal, batch, change).await?;
        [&owner, &claimant].into_iter().for_each(|party| self.presence.lock().reopen_all(party));
        self.wake_sessions();
        Ok(Dispute { owner, claimant, objects })
    }
}
