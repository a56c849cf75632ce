//! Listing the objects that the party has lost, and releasing its own.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_mvd::{Context, View};
use ifcfed_proto::v1::{
    ListLostObjectsResponse, LostObject, ReleaseObjectsRequest, ReleaseObjectsResponse,
};

use crate::background::InBackground;
use crate::errors::{content, unevaluable};
use crate::models::{Models, State};
use crate::policy::PastClaim;
use crate::sharing::{ClaimWait, Registrar, lost_warnings};
use crate::views::Views;

pub struct Ownership {
    models: Arc<Models>,
    views: Arc<Views>,
    registrar: Arc<Registrar>,
    claims: ClaimWait,
}

impl Ownership {
    pub fn new(
        models: &Arc<Models>,
        views: &Arc<Views>,
        registrar: &Arc<Registrar>,
        claims: &ClaimWait,
    ) -> Ownership {
        Ownership {
            models: models.clone(),
            views: views.clone(),
            registrar: registrar.clone(),
            claims: claims.clone(),
        }
    }

    /// It blocks.
    pub fn list(&self) -> Result<ListLostObjectsResponse> {
        self.claims.for_user(None);
        let publication = self.registrar.publication()?;
        let (lost, mut objects) = (publication.lost(), Vec::new());
        let (warnings, models) = (
            lost_warnings(&publication.state, &lost, self.models.party()),
            publication.state.latest_first(),
        );
        for ((owner, taken), mut ids) in lost {
            ids.sort();
            for id in ids {
                let model =
                    models.iter().map(|own| &own.model).find(|model| model.get(id).is_some());
                let object = model.map_or(Ok(None), |model| model.object(id)).map_err(content)?;
                objects.push(LostObject {
                    global_id: id.global_id().into(),
                    ifc_class: object.as_ref().map_or("", |object| object.class_name()).into(),
                    name: object
                        .as_ref()
                        .and_then(|object| object.name())
                        .unwrap_or_default()
                        .into(),
                    owner: owner.into(),
                    taken,
                });
            }
        }
        Ok(ListLostObjectsResponse { objects, warnings })
    }

    pub async fn release(
        self: &Arc<Self>,
        user: String,
        request: ReleaseObjectsRequest,
    ) -> Result<ReleaseObjectsResponse> {
        self.claims.complete().await?;
        let work = self.in_background(move |this| this.mark_for_release(&user, request));
        let released = self.registrar.between_passes(work).await?;
        self.claims
            .complete()
            .await
            .map_err(|error| error.with_hint("the release goes on by itself"))?;
        Ok(released)
    }

    fn mark_for_release(
        &self,
        user: &str,
        request: ReleaseObjectsRequest,
    ) -> Result<ReleaseObjectsResponse> {
        let view = request.view.filter(|view| !view.text.trim().is_empty());
        let view = view.ok_or_else(|| {
            Error::bad_input("a release needs a view").with_hint("to release everything, say `all`")
        })?;
        let (view, mut commit) = (self.views.of_user(Some(view))?, self.models.begin());
        let state = commit.state();
        let owned = state
            .claims
            .iter()
            .map(|(id, _)| id)
            .filter(|id| !request.only_withdrawn && state.claims.is_owned(id));
        let kept = state
            .past_claims
            .iter()
            .filter(|(_, past)| **past != PastClaim::Lost)
            .map(|(id, _)| id);
        let ids = self.selected(state, &view, owned.chain(kept).cloned().collect())?;
        if ids.is_empty() {
            return Err(Error::not_found(
                "the view selects no object that this party has shared and owns",
            ));
        }
        if let Some(offered) = state.claims.transfers.offered().find(|id| ids.contains(id)) {
            return Err(Error::conflict(format!("{offered} is in an open offer"))
                .with_hint("cancel that offer first"));
        }
        let (objects, shared) =
            (ids.len() as u64, ids.iter().filter(|id| state.claims.is_owned(id)).count() as u64);
        if !request.dry_run {
            commit.update_past_claims(
                ids.into_iter().map(|id| (id, Some(PastClaim::Releasing))).collect(),
            )?;
            commit.audit(
                user,
                "ownership.release",
                format!("{}: {objects} objects", view.source().name),
            );
            commit.finish()?;
        }
        Ok(ReleaseObjectsResponse { objects, shared })
    }

    /// Those of these objects that the view selects, each in the last revisions that have it.
    fn selected(
        &self,
        state: &State,
        view: &View,
        mut open: HashSet<ObjectId>,
    ) -> Result<HashSet<ObjectId>> {
        if view.selects_all() {
            return Ok(open);
        }
        let mut found = HashSet::default();
        let mut look_in = |models: Vec<&Model>, open: &mut HashSet<ObjectId>| {
            for model in &models {
                let here =
                    Vec::from_iter(open.iter().filter(|id| model.get(id).is_some()).cloned());
                found.extend(
                    view.select_among(*model, &here, &Context::default()).map_err(unevaluable)?.ids,
                );
            }
            open.retain(|id| models.iter().all(|model| model.get(id).is_none()));
            Ok::<_, Error>(())
        };
        look_in(state.models.values().map(|own| &own.model).collect(), &mut open)?;
        for own in state.models.values().filter(|_| !open.is_empty()).collect::<Vec<_>>() {
            let (revisions, mut deleting) = (self.models.revisions(), BTreeSet::new());
            revisions.replay(&own.revision, |number, change| {
                deleting.extend(
                    (change.entry().is_none() && open.contains(change.id())).then_some(number),
                );
            })?;
            for number in deleting.into_iter().rev() {
                let revision = revisions.find(own.revision.model_number, number)?;
                if let Some(last) =
                    revision.map_or(Ok(None), |revision| revisions.parent(&revision))?
                {
                    look_in(vec![&revisions.load(&last)?], &mut open)?;
                }
            }
        }
        Ok(found)
    }
}
