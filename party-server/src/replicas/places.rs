//! The other parties' sites, buildings and storeys, by which joins are known before objects are.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use ifcfed_client::Result;
use ifcfed_mvd::View;
use ifcfed_proto::v1::{FetchRequest, Member, Outlook};
use parking_lot::Mutex;

use super::Replicas;
use crate::background::InBackground;
use crate::calls::{self, PeerLink};
use crate::delivery::Delivery;
use crate::models::State;
use crate::overview::{Foreign, Overview, ranked_sources};
use crate::views::CompiledView;

/// How long a pull waits for the places of parties other than its owner.
const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// By owner: its change number before it was last asked, and its answer. In memory only.
#[derive(Default)]
pub struct Places(Mutex<HashMap<String, (u64, Delivery)>>);

/// Whether some subscription selects, so that pulls keep the places up to date.
pub fn are_places_followed(state: &State) -> bool {
    state.subscriptions.values().any(|subscription| !subscription.view.selects_all())
}

impl Replicas {
    pub fn places_of(&self, owner: &str) -> Delivery {
        self.places.0.lock().get(owner).map(|(_, places)| places.clone()).unwrap_or_default()
    }

    /// Asks an owner for its places, which cross the wire only if they have changed.
    pub async fn refresh_places(
        self: &Arc<Self>,
        owner: Member,
        link: PeerLink,
    ) -> Result<Delivery> {
        let cache = &self.places;
        let mut places = self.places_of(&owner.name);
        let request =
            FetchRequest { places: true, cursor: places.cursor().into(), ..Default::default() };
        let received = link.fetch(vec![request]).await?;
        let has_changed = received.receipt.cursor != places.cursor();
        if has_changed {
            places = calls::unpack(received, &owner.name)?;
        }
        cache.0.lock().insert(owner.name, (owner.change, places.clone()));
        if has_changed {
            self.pull_again();
        }
        Ok(places)
    }

    /// What a subscription selects rests on units and joins, so it is asked for again when those may differ.
    pub(super) fn pull_again(self: &Arc<Self>) {
        let state = self.models.state();
        for owner in self.membership.others() {
            let mut subscriptions = state.subscriptions.values();
            if subscriptions.any(|s| !s.view.selects_all() && s.owners.includes(&owner.name)) {
                self.follower(&owner.name).pulling().request();
            }
        }
    }

    /// What a pull tells `owner`, so that it selects by `views` what this party would.
    pub(super) async fn outlook(
        self: &Arc<Self>,
        owner: &str,
        views: &[Arc<CompiledView>],
    ) -> Result<Option<Outlook>> {
        if !are_places_followed(&self.models.state()) {
            return Ok(None);
        }
        let views: Vec<_> = views.iter().filter(|view| !view.selects_all()).cloned().collect();
        let update = async |member: Member| {
            let known = self.places.0.lock().get(&member.name).map(|(change, _)| *change);
            let link = self.calls.to(&member.name);
            if member.name == owner {
                self.refresh_places(member, link?).await?;
            } else if let Ok(link) = link
                && member.live
                && known < Some(member.change)
                && !views.is_empty()
            {
                tokio::time::timeout(ANSWER_WAIT, self.refresh_places(member, link)).await.ok();
            }
            Ok(())
        };
        let members = self.membership.others().into_iter().filter(|member| !member.removed);
        join_all(members.map(update)).await.into_iter().collect::<Result<()>>()?;
        if views.is_empty() {
            return Ok(None);
        }
        let owner = owner.to_owned();
        let work = self.in_background(move |this| {
            let replicas = this.all();
            let foreign = replicas.iter().map(|replica| {
                Foreign::new(
                    &replica.owner,
                    &replica.delivery,
                    &this.places_of(&replica.owner),
                    &|_| true,
                )
            });
            let sources = ranked_sources(
                this.membership.name(),
                &this.models.state(),
                foreign.collect(),
                &Arc::default(),
            );
            let views: Vec<&View> = views.iter().map(|view| &***view).collect();
            Overview::new(sources, &this.records.decisions().now())?.outlook_for(&owner, &views)
        });
        work.await.map(Some)
    }
}
