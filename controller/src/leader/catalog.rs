//! The names that the whole project uses: views and tags.

use ifcfed_client::{Error, Result, audit::now_ms, names};
use ifcfed_proto::v1::{
    CreateProjectTagRequest, ProjectTag, ProjectView, ProposeProjectViewRequest,
};

use super::Leader;
use crate::{
    caller::Caller,
    store::{
        journal::{Batch, Journal},
        records::{self, StoredTag, StoredView, TAGS, VIEWS, ViewVersions},
    },
};

const LARGEST_VIEW: usize = 48 << 20;
const LONGEST_MESSAGE: usize = 2000;

async fn source_of(journal: &Journal, stored: &StoredView) -> Result<String> {
    let key = format!("{VIEWS}{}", stored.view.name);
    String::from_utf8(journal.read(&key, &stored.source).await?).map_err(|_| records::damaged(&key))
}

impl Leader {
    pub fn views(&self) -> Vec<ProjectView> {
        let state = self.state.read();
        let versions = state.views.values().flat_map(|v| v.approved.iter().chain(&v.proposed));
        versions.map(|stored| stored.view.clone()).collect()
    }

    fn versions(&self, name: &str) -> ViewVersions {
        self.state.read().views.get(name).cloned().unwrap_or_default()
    }

    pub async fn view(&self, name: &str, proposed: bool) -> Result<ProjectView> {
        let journal = self.journal.lock().await;
        let versions = self.versions(name);
        let stored = match (proposed, versions.approved, versions.proposed) {
            (true, _, Some(stored)) | (false, Some(stored), _) => stored,
            (true, _, None) => return Err(not_proposed(name)),
            (false, None, waiting) => {
                let error =
                    Error::not_found(format!("the project has approved no view named {name}"));
                let hint = waiting.map(|_| "it waits for the project owner's approval".to_owned());
                return Err(Error { hint, ..error });
            }
        };
        Ok(ProjectView { source: source_of(&journal, &stored).await?, ..stored.view })
    }

    pub async fn propose_view(
        &self,
        caller: &Caller,
        request: ProposeProjectViewRequest,
    ) -> Result<ProjectView> {
        let ProposeProjectViewRequest { name, form, source } = request;
        names::check("view", &name)?;
        names::check("view's form", &form)?;
        if source.len() > LARGEST_VIEW {
            let most = LARGEST_VIEW >> 20;
            return Err(Error::bad_input(format!("a project view may have {most} MiB at most")));
        }
        let mut journal = self.journal.lock().await;
        let mut versions = self.versions(&name);
        let latest = versions.proposed.as_ref().or(versions.approved.as_ref());
        if let Some(latest) = latest
            && latest.view.form == form
            && source_of(&journal, latest).await? == source
        {
            return Ok(latest.view.clone());
        }
        if let Some(StoredView { view: ProjectView { proposer, .. }, .. }) = &versions.proposed
            && !caller.is_among(&[proposer])
        {
            return Err(Error::conflict(format!("{proposer} has proposed a view named {name}"))
                .with_hint("choose another name, or wait until that one is approved"));
        }
        let view = ProjectView {
            version: latest.map_or(1, |latest| latest.view.version + 1),
            proposer: caller.name().to_owned(),
            proposed_ms: now_ms(),
            name,
            form,
            ..ProjectView::default()
        };
        let mut batch = Batch::default();
        let source = journal.stage(&mut batch, "view", source.into_bytes()).await?;
        let replaced = versions.proposed.replace(StoredView { view: view.clone(), source });
        batch.discard(replaced.as_ref().map(|stored| &stored.source));
        batch.put(VIEWS, &view.name, &versions);
        batch.audit(
            caller.name(),
            "view.propose",
            format!("{} version {}", view.name, view.version),
        );
        self.commit(&mut journal, batch).await?;
        Ok(view)
    }

    pub async fn approve_view(&self, name: &str, version: u64) -> Result<ProjectView> {
        let mut journal = self.journal.lock().await;
        let ViewVersions { approved, proposed } = self.versions(name);
        let is_meant = |stored: &StoredView| version == 0 || version == stored.view.version;
        let mut stored = match (proposed, &approved) {
            (Some(waiting), _) if is_meant(&waiting) => waiting,
            (_, Some(in_force)) if is_meant(in_force) => return Ok(in_force.view.clone()),
            (Some(waiting), _) => {
                let waits = waiting.view.version;
                return Err(Error::conflict(format!(
                    "version {waits} of {name} waits, not {version}"
                ))
                .with_hint("review that version"));
            }
            (None, _) => return Err(not_proposed(name)),
        };
        stored.view.approved = true;
        let view = stored.view.clone();
        let mut batch = Batch::default();
        batch.discard(approved.as_ref().map(|old| &old.source));
        batch.put(VIEWS, name, &ViewVersions { approved: Some(stored), proposed: None });
        let detail = format!("{name} version {}", view.version);
        batch.audit(Caller::ProjectOwner.name(), "view.approve", detail);
        self.commit(&mut journal, batch).await?;
        Ok(view)
    }

    pub fn tags(&self) -> Vec<ProjectTag> {
        let mut tags: Vec<_> = self.state.read().tags.values().map(|t| t.tag.clone()).collect();
        tags.sort_by_key(|tag| tag.created_ms);
        tags
    }

    pub async fn create_tag(
        &self,
        caller: &Caller,
        request: CreateProjectTagRequest,
    ) -> Result<ProjectTag> {
        let CreateProjectTagRequest { name, message, request_id } = request;
        names::check("tag", &name)?;
        if message.len() + request_id.len() > LONGEST_MESSAGE {
            let error = format!("a tag's message may have {LONGEST_MESSAGE} bytes at most");
            return Err(Error::bad_input(error));
        }
        let mut journal = self.journal.lock().await;
        if let Some(stored) = self.state.read().tags.get(&name) {
            if request_id.is_empty() || request_id != stored.request_id {
                return Err(Error::conflict(format!("the project has a tag named {name} already"))
                    .with_hint("a tag never changes: choose another name"));
            }
            return Ok(stored.tag.clone());
        }
        let mut members = self.roster().members;
        members.retain(|member| !member.removed);
        let tag = ProjectTag {
            changes: members.iter().map(|member| (member.name.clone(), member.change)).collect(),
            offline: members.into_iter().filter(|m| !m.live).map(|member| member.name).collect(),
            creator: caller.name().to_owned(),
            created_ms: now_ms(),
            name,
            message,
        };
        let mut batch = Batch::default();
        batch.put(TAGS, &tag.name, &StoredTag { tag: tag.clone(), request_id });
        batch.audit(caller.name(), "tag.create", &tag.name);
        self.commit(&mut journal, batch).await?;
        Ok(tag)
    }
}

fn not_proposed(name: &str) -> Error {
    Error::not_found(format!("no view named {name} waits for approval"))
}
