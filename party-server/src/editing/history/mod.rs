//! Revisions: finding, naming, publishing and going back to them.

mod comparison;
mod log;

use std::sync::Arc;

pub use comparison::lineage_stated_in;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_proto::v1::{
    Download, ListTagsResponse, ModelAt, ProjectTag, RevertRequest, RevisionTag, TagRevisionRequest,
};
use tokio::runtime::Handle;

use crate::background::InBackground;
use crate::membership::Membership;
use crate::models::{Models, OwnModel, Revised, Revision, Visibility, WrittenBy, originals, tags};
use crate::records::Records;
use crate::sharing::Registrar;
use crate::store::Store;
use crate::warnings::warning;

/// Its methods block, but for those that are `async`.
pub struct History {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    records: Arc<Records>,
    registrar: Arc<Registrar>,
}

impl History {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        records: &Arc<Records>,
        registrar: &Arc<Registrar>,
    ) -> History {
        History {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            records: records.clone(),
            registrar: registrar.clone(),
        }
    }

    /// A model at a revision, which is given by number, by its own tag, or by the project's.
    pub fn resolve(&self, target: &ModelAt) -> Result<Arc<OwnModel>> {
        let ModelAt { model, revision: name } = target;
        self.models.state().model(model)?;
        let unknown = match self.models.model_at(model, name) {
            Err(error)
                if error.kind == ErrorKind::NotFound && tags::check_tag_name(name).is_ok() =>
            {
                error
            }
            outcome => return outcome,
        };
        let tags = Handle::current().block_on(self.membership.controller().tags())?;
        let tag = tags.iter().find(|tag| tag.name == *name).ok_or(unknown)?;
        let change = tag.changes.get(self.membership.name()).copied().unwrap_or(0);
        let then = self.models.published_at(change)?.into_iter().find(|then| then.model == *model);
        self.models.open(then.ok_or_else(|| {
            Error::not_found(format!(
                "{model} had no published revision at the project's tag {name}"
            ))
        })?)
    }

    /// Hands `visit` the bytes of a revision's file, and with the first piece its number of objects.
    pub fn original(
        &self,
        target: &ModelAt,
        mut visit: impl FnMut(Download) -> Result<()>,
    ) -> Result<()> {
        let revision = &self.resolve(target)?.revision;
        let mut objects = revision.objects;
        originals::read(&self.store, revision, |data| {
            visit(Download {
                data: data.into(),
                objects: std::mem::take(&mut objects),
                warnings: Vec::new(),
            })
        })
    }

    pub fn revert(&self, user: &str, request: RevertRequest) -> Result<Revision> {
        let target = request.target.unwrap_or_default();
        let mut earlier = self.resolve(&target)?;
        let (name, mut commit) = (&target.model, self.models.begin());
        if target.revision.is_empty() {
            let parent = self.models.revisions().parent(&commit.state().model(name)?.revision)?;
            let only = || Error::conflict(format!("{name} has no revision before its latest"));
            earlier = self.models.open(parent.ok_or_else(only)?)?;
        }
        let default = format!("Revert to revision {}", earlier.revision.number);
        let message = if request.message.is_empty() { &default } else { &request.message };
        let revised = Revised {
            name,
            model: earlier.model.clone(),
            author: user,
            message,
            by: WrittenBy::User,
        };

        let revision = commit.revise(revised, Visibility::AsBefore)?;
        commit.finish().map(|_| revision)
    }

    pub fn publish(&self, user: &str, target: &ModelAt) -> Result<Revision> {
        let (name, meant) = (&target.model, self.resolve(target)?.revision.number);
        let mut commit = self.models.begin();
        let revision = commit.publish(name, user)?;
        if !target.revision.is_empty() && revision.number != meant {
            let told = format!("the latest revision of {name} is {}", revision.number);
            return Err(Error::conflict(told).with_hint("only the latest can be published"));
        }
        commit.finish().map(|_| revision)
    }

    pub fn tag(&self, user: &str, request: TagRevisionRequest) -> Result<RevisionTag> {
        let TagRevisionRequest { name, target, message } = request;
        tags::check_tag_name(&name)?;
        let own = self.resolve(&target.unwrap_or_default())?;
        tags::put(&self.models, user, &own.revision, name, message)
    }

    pub fn untag(&self, user: &str, model: &str, name: &str) -> Result<RevisionTag> {
        tags::remove(&self.models, user, model, name)
    }

    pub async fn tag_project(&self, name: &str, message: &str) -> Result<ProjectTag> {
        tags::check_tag_name(name)?;
        // The tag must have what this party committed a moment ago.
        self.registrar.complete().await?;
        self.membership.controller().create_tag(name, message).await
    }

    pub async fn tags(self: &Arc<Self>) -> Result<ListTagsResponse> {
        let revisions = self.in_background(|this| tags::all(&this.store)).await?;
        let (project, warnings) = match self.membership.controller().tags().await {
            Err(error) if error.kind == ErrorKind::Unreachable => (
                Vec::new(),
                vec![warning("partial", format!("the project's tags are missing: {error}"))],
            ),
            outcome => (outcome?, Vec::new()),
        };
        Ok(ListTagsResponse { revisions, project, warnings })
    }
}
