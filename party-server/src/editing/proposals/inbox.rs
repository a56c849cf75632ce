//! Proposals as they arrive at the owner.

use std::sync::Arc;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, names};
use ifcfed_ifc::Limits;
use ifcfed_proto::v1::{ProposalVerdict, SubmitProposalRequest};

use super::edit::Edit;
use crate::editing::report::Report;
use crate::errors::listed;
use crate::models::Models;
use crate::records::proposals::{self, Progress, Proposal};
use crate::sharing::PeerView;
use crate::store::Store;

/// How many undecided proposals an owner keeps of one party.
const MAX_OPEN: usize = 100;

/// Takes peers' proposals. It gives a peer nothing but through its view.
pub struct Inbox {
    store: Store,
    models: Arc<Models>,
    limits: Limits,
}

impl Inbox {
    pub fn new(store: &Store, models: &Arc<Models>, limits: &Limits) -> Inbox {
        Inbox { store: store.clone(), models: models.clone(), limits: limits.clone() }
    }

    /// Queues a peer's proposal. A private object is refused as one that does not exist is.
    pub fn receive(
        &self,
        view: &PeerView,
        files: SubmitProposalRequest,
    ) -> Result<ProposalVerdict> {
        let (id, peer) = (&files.id, view.name());
        if !(1..=64).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(Error::bad_input("a proposal's id is up to 64 ASCII letters and digits"));
        }
        if let Ok(known) = view.verdict(id) {
            return Ok(known);
        }
        proposals::check_text(&files.message)?;
        names::check("user", &files.author)?;
        let edit = Edit::read(&self.limits, &files)?;
        let (me, refused) = (self.models.party(), view.unseen(&edit.subjects)?);
        if edit.subjects.is_empty() {
            return Err(Error::bad_input("the proposal changes no object"));
        } else if !refused.is_empty() {
            let objects = listed(refused.iter());
            return Err(Error::not_allowed(format!(
                "{me} shares no such object with {peer}:{objects}"
            )));
        }
        let mut commit = self.models.begin();
        let all = Proposal::all(&self.store)?;
        if all.iter().any(|known| known.id == *id) {
            return view.verdict(id).map_err(|_| Error::bad_input("the proposal's id is taken"));
        }
        if all.iter().filter(|p| p.proposer == peer && p.state == Progress::Open).count()
            >= MAX_OPEN
        {
            return Err(Error::full(format!("{me} has {MAX_OPEN} undecided proposals of {peer}")));
        }
        let proposal = Proposal {
            id: id.clone(),
            proposer: peer.into(),
            owner: me.into(),
            author: files.author.clone(),
            message: files.message.clone(),
            created_ms: now_ms(),
            state: Progress::Open,
            reply: String::new(),
            objects: edit.subjects.len() as u64,
            report: Report::default().to_json()?,
        };
        proposal.put(&mut commit.batch, Some(&files))?;
        commit.audit(peer, "proposal.receive", id);
        commit.finish_without_change()?;
        view.verdict(id)
    }
}
