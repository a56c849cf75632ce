//! The proposer's side.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, ErrorKind, Result, secrets};
use ifcfed_edit::ForeignChange;
use ifcfed_proto::v1::{ProposalState, ProposalVerdict, SubmitProposalRequest};
use prost::Message;
use tokio::sync::Notify;

use crate::background::{InBackground, Job};
use crate::calls::Calls;
use crate::editing::report::Report;
use crate::errors::content;
use crate::membership::Membership;
use crate::models::{Commit, Models, Revised};
use crate::records::proposals::{self, Progress, Proposal};
use crate::sharing::PeerViews;
use crate::store::Store;

/// An owner that does not answer in this time is tried again later.
const ANSWER_WAIT: Duration = Duration::from_secs(60);
/// The least time between two rounds that the controller's news set off.
const PAUSE: Duration = Duration::from_millis(250);

/// How long a reader waits for owners to say what became of proposals.
const READER_WAIT: Duration = Duration::from_secs(2);

/// Delivers proposals, and asks what became of them.
pub struct Outbox {
    store: Store,
    models: Arc<Models>,
    membership: Arc<Membership>,
    calls: Calls,
    peers: Arc<PeerViews>,
    posting: Job,
}

impl Outbox {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        membership: &Arc<Membership>,
        calls: &Calls,
        peers: &Arc<PeerViews>,
    ) -> Outbox {
        Outbox {
            store: store.clone(),
            models: models.clone(),
            membership: membership.clone(),
            calls: calls.clone(),
            peers: peers.clone(),
            posting: Job::default(),
        }
    }

    /// Makes a pass when another party comes up, or commits as it does to decide. It never ends.
    pub async fn run(self: Arc<Self>) {
        let news = Notify::new();
        let pace = async {
            loop {
                news.notified().await;
                self.post_soon();
                tokio::time::sleep(PAUSE).await;
            }
        };
        tokio::join!(
            self.posting.serve("sending proposals", || self.post()),
            self.membership
                .when_others_change(|m| (m.change, m.live, m.removed), || news.notify_one()),
            pace
        );
    }

    pub fn post_soon(&self) {
        self.posting.request();
    }

    pub async fn await_verdicts(&self) {
        tokio::time::timeout(READER_WAIT, self.posting.complete()).await.ok();
    }

    /// Puts a proposal into the outbox with the commit, and gives its id.
    pub fn queue(
        &self,
        commit: &mut Commit,
        by: &Revised,
        edit: &ifcfed_edit::Proposal,
        changes: &[ForeignChange],
    ) -> Result<String> {
        let files = SubmitProposalRequest {
            id: secrets::new_id(),
            author: by.author.into(),
            message: by.message.into(),
            base: ifcfed_ifc::to_bytes(&edit.base).map_err(content)?.into(),
            edited: ifcfed_ifc::to_bytes(&edit.edited).map_err(content)?.into(),
            keys: edit.selected.iter().map(|id| id.key().into()).collect(),
        };
        proposals::check_size(files.encoded_len())?;
        proposals::check_text(by.message)?;
        let foreign = changes.iter().filter(|change| change.owner.as_ref() == Some(&edit.owner));
        let report = Report { foreign: foreign.cloned().collect(), ..Report::default() };
        let proposal = Proposal {
            id: files.id.clone(),
            proposer: self.membership.name().into(),
            owner: edit.owner.clone(),
            author: files.author.clone(),
            message: files.message.clone(),
            created_ms: now_ms(),
            state: Progress::Queued,
            reply: String::new(),
            objects: files.keys.len() as u64,
            report: report.to_json()?,
        };
        proposal.put(&mut commit.batch, Some(&files))?;
        commit.audit(by.author, "proposal.send", format!("{} to {}", proposal.id, edit.owner));
        Ok(proposal.id)
    }

    /// One pass. An owner that is down holds up no other.
    async fn post(self: &Arc<Self>) -> Result<()> {
        let mut waiting = self.in_background(|this| Proposal::all(&this.store)).await?;
        waiting.retain(|proposal| {
            proposal.proposer == self.membership.name()
                && matches!(proposal.state, Progress::Queued | Progress::Open)
        });
        waiting.sort_by(|a, b| a.owner.cmp(&b.owner));
        let rounds = waiting.chunk_by(|a, b| a.owner == b.owner).map(|of_owner| async move {
            for proposal in of_owner {
                self.follow_up(proposal.clone()).await?;
            }
            Ok(())
        });
        join_all(rounds.collect::<Vec<_>>()).await.into_iter().collect()
    }

    async fn follow_up(self: &Arc<Self>, proposal: Proposal) -> Result<()> {
        let late = |_| Error::unreachable(format!("party {} does not answer", proposal.owner));
        let (state, mut reply) =
            match tokio::time::timeout(ANSWER_WAIT, self.ask(&proposal)).await.map_err(late)? {
                Ok(verdict) => match verdict.state() {
                    ProposalState::Accepted => (Progress::Accepted, verdict.reply),
                    ProposalState::Rejected => (Progress::Rejected, verdict.reply),
                    _ => (Progress::Open, String::new()),
                },
                Err(error) => match error.kind {
                    ErrorKind::NotFound | ErrorKind::BadInput | ErrorKind::NotAllowed => {
                        (Progress::Failed, error.message)
                    }
                    _ => return Err(error),
                },
            };
        if state == proposal.state {
            return Ok(());
        }
        reply.truncate(reply.floor_char_boundary(proposals::MAX_TEXT_BYTES));
        self.in_background(move |this| {
            let (mut commit, had_files) = (this.models.begin(), proposal.state == Progress::Queued);
            let told = format!("{}: {}", proposal.id, state.to_wire().as_str_name());
            commit.audit(&proposal.owner, "proposal.verdict", told);
            Proposal { state, reply, ..proposal }.put(&mut commit.batch, None)?;
            commit.finish_without_change()?;
            // The files hold some of the owner's content.
            if had_files { proposals::erase_files(&this.store) } else { Ok(()) }
        })
        .await
    }

    async fn ask(&self, proposal: &Proposal) -> Result<ProposalVerdict> {
        let link = self.calls.to(&proposal.owner)?;
        if proposal.state != Progress::Queued {
            return link.verdict(&proposal.id).await;
        }
        link.submit_proposal(self.peers.of(link.peer().clone()).proposal(&proposal.id)?).await
    }
}
