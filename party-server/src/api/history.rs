//! The log, tags, drafts and watches.

use ifcfed_client::{Error, serving};
use ifcfed_proto::v1::*;
use tokio::sync::mpsc;
use tonic::{Request, Response};
use tracing::Instrument;

use super::streams::Outgoing;
use super::{Reply, UserApi, streams};
use crate::background::InBackground;
use crate::editing::Watcher;
use crate::users::Role;

/// An object's entries can be large, so that few go into one message.
const ENTRIES_IN_PIECE: usize = 20;

#[tonic::async_trait]
impl history_server::History for UserApi {
    type LogStream = Outgoing<LogResponse>;
    type WatchStream = Outgoing<WatchResponse>;

    async fn log(&self, request: Request<LogRequest>) -> Reply<Self::LogStream> {
        self.user(&request, Role::Reader)?;
        let (history, request) = (self.history.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let entries = history.log(request)?;
            entries
                .chunks(ENTRIES_IN_PIECE)
                .try_for_each(|e| send(LogResponse { entries: e.into() }))
        }))
    }

    async fn revert(&self, request: Request<RevertRequest>) -> Reply<Revision> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done =
            self.history.in_background(move |history| history.revert(&user.name, request)).await?;
        Ok(Response::new(done.to_wire()))
    }

    async fn publish(&self, request: Request<PublishRequest>) -> Reply<Revision> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .history
            .in_background(move |history| {
                history.publish(&user.name, &request.target.unwrap_or_default())
            })
            .await?;
        Ok(Response::new(done.to_wire()))
    }

    async fn tag_revision(&self, request: Request<TagRevisionRequest>) -> Reply<RevisionTag> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done =
            self.history.in_background(move |history| history.tag(&user.name, request)).await?;
        Ok(Response::new(done))
    }

    async fn untag_revision(&self, request: Request<UntagRevisionRequest>) -> Reply<RevisionTag> {
        let user = self.user(&request, Role::Editor)?;
        let request = request.into_inner();
        let done = self
            .history
            .in_background(move |history| history.untag(&user.name, &request.model, &request.name))
            .await?;
        Ok(Response::new(done))
    }

    async fn tag_project(&self, request: Request<TagProjectRequest>) -> Reply<ProjectTag> {
        self.user(&request, Role::Editor)?;
        let TagProjectRequest { name, message } = request.into_inner();
        Ok(Response::new(self.history.tag_project(&name, &message).await?))
    }

    async fn list_tags(&self, request: Request<ListTagsRequest>) -> Reply<ListTagsResponse> {
        self.user(&request, Role::Reader)?;
        Ok(Response::new(self.history.tags().await?))
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        self.user(&request, Role::Reader)?;
        let token = serving::bearer_token(&request).unwrap_or_default().to_owned();
        let (views, WatchRequest { view, cursor, once }) =
            (self.views.clone(), request.into_inner());
        let begin =
            self.watches.in_background(move |all| Watcher::new(all, views.of_user(view)?, &cursor));
        let (watcher, (sender, receiver)) = (begin.await?, mpsc::channel(4));
        let (watches, stopping) = (self.watches.clone(), self.tasks.stopping());
        let follow = async move {
            let outcome = tokio::select! {
                outcome = watches.follow(watcher, &token, once, &sender) => outcome,
                () = stopping => Err(Error::unreachable("the server is stopping")),
                () = sender.closed() => Ok(()),
            };
            drop(watches);
            if let Err(error) = outcome {
                sender.send(Err(error.into())).await.ok();
            }
        };
        tokio::spawn(follow.in_current_span());
        Ok(Response::new(Outgoing::new(receiver)))
    }
}
