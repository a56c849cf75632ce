//! Checks of the whole store, and of what the party holds against the index and the owners.

mod on_disk;
mod report;

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{IndexEntry, LostClaims, VerifyResponse};
use report::Report;

use crate::background::InBackground;
use crate::membership::Membership;
use crate::models::Models;
use crate::policy::{Audience, Claim, PastClaim};
use crate::replicas::{Replica, Replicas};
use crate::sharing::Registrar;
use crate::store::Store;

const OWNER_WAIT: Duration = Duration::from_secs(60);
/// A finding counts if it stays this many times, since the server goes on writing meanwhile.
const ROUNDS: usize = 3;

pub struct Verifier {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    registrar: Arc<Registrar>,
    replicas: Arc<Replicas>,
}

impl Verifier {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        registrar: &Arc<Registrar>,
        replicas: &Arc<Replicas>,
    ) -> Verifier {
        Verifier {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            registrar: registrar.clone(),
            replicas: replicas.clone(),
        }
    }

    pub async fn verify(self: &Arc<Self>) -> Result<VerifyResponse> {
        let mut report = Report::default();
        for _ in 0..ROUNDS {
            report = self.in_background(|this| Ok(on_disk::check(&this.store))).await?;
            if report.0.findings.is_empty() {
                break;
            }
        }
        let mut federated = Report::default();
        for _ in 0..ROUNDS {
            federated = self.against_others().await;
            if federated.0.findings.is_empty() {
                break;
            }
        }
        report.0.checked.extend(federated.0.checked);
        report.0.unchecked.extend(federated.0.unchecked);
        federated.0.findings.into_iter().for_each(|finding| report.find(finding));
        Ok(report.0)
    }

    async fn against_others(&self) -> Report {
        let mut report = Report::default();
        let registered = self.registrar.complete().await;
        for owner in self.membership.others() {
            let follower = self.replicas.follower(&owner.name);
            if follower.replica().delivered.models.is_empty() {
                continue;
            }
            // A pull ends well only if the hash of all that is held is the owner's.
            follower.review_owners();
            let pulled = tokio::time::timeout(OWNER_WAIT, follower.pulling().complete()).await;
            let pulled = pulled.unwrap_or_else(|_| Err(Error::unreachable("it does not answer")));
            report.check(&format!("the replica of {} against its owner", owner.name), |_| pulled);
            if registered.is_ok() {
                follower.reporting().complete().await.ok();
            }
        }
        let outcome = match registered {
            Ok(()) => self.against_index(&mut report).await,
            failure => failure,
        };
        report.check("the index", |_| outcome);
        report
    }

    async fn against_index(&self, report: &mut Report) -> Result<()> {
        let (me, claims) = (self.membership.name(), self.models.state().claims.clone());
        let owned: Vec<(&ObjectId, &Claim)> =
            claims.iter().filter(|(id, _)| claims.is_owned(id)).collect();
        let index = self.look_up(owned.iter().map(|(id, _)| id.key().into()).collect()).await?;
        for (id, claim) in &owned {
            let listed = |entry: &IndexEntry| {
                Claim::Owned(Audience::from_wire(entry.audience.clone().unwrap_or_default()))
            };
            match index.get(id.key()) {
                Some(entry) if entry.owner == me && listed(entry) == **claim => {}
                Some(entry) if entry.owner == me => {
                    report.find(format!("the index has another audience for {id}"))
                }
                Some(entry) => report.find(format!(
                    "{id} is shared here, and the index gives it to {}",
                    entry.owner
                )),
                None => report.find(format!("{id} is shared here, and is not in the index")),
            }
        }
        report.count("shared_objects", owned.len() as u64);
        let past_claims = self.models.state().past_claims.clone();
        let withdrawn = past_claims.iter().filter(|(_, past)| **past == PastClaim::Withdrawn);
        let owners = self
            .membership
            .controller()
            .find_owners(withdrawn.map(|(id, _)| id.key().into()).collect())
            .await?;
        for LostClaims { owner, global_ids } in owners {
            report.count("withdrawn_objects", global_ids.len() as u64);
            if owner != me {
                report.find(format!(
                    "{} objects are withdrawn here, and the index gives them to {owner}",
                    global_ids.len()
                ));
            }
        }
        for Replica { owner, delivered, .. } in self.replicas.all().iter().map(|replica| &**replica)
        {
            let index = self.look_up(delivered.held().map(|id| id.key().into()).collect()).await?;
            for id in delivered.held() {
                match index.get(id.key()) {
                    Some(entry) if entry.owner != *owner => report.find(format!(
                        "{owner} delivers {id}, which the index gives to {}",
                        entry.owner
                    )),
                    Some(entry) if entry.replicas.iter().any(|holder| holder == me) => {}
                    Some(_) => report.find(format!("the index does not list the replica of {id}")),
                    None => report.find(format!(
                        "{owner} delivers {id}, which the index does not let this party see"
                    )),
                }
                report.count("replicas", 1);
            }
        }
        Ok(())
    }

    async fn look_up(&self, keys: Vec<String>) -> Result<HashMap<String, IndexEntry>> {
        let entries = self.membership.controller().look_up(keys).await?;
        Ok(entries.into_iter().map(|entry| (entry.global_id.clone(), entry)).collect())
    }
}
