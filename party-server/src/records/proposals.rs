//! Changes that one party asks of another's objects, as both sides store them.

use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{self, ProposalState, ProposalVerdict, SubmitProposalRequest};
use prost::Message;
use serde::{Deserialize, Serialize};

use crate::store::{Batch, Store, Table};

const PROPOSALS: Table<Proposal> = Table::new("proposals");

/// A row is an encoded [`SubmitProposalRequest`], whole.
const FILES: Table<()> = Table::new("proposal");

/// The most that one proposal may hold, and that its message or the reply to it may.
pub const MAX_BYTES: usize = 16 << 20;

pub const MAX_TEXT_BYTES: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    Queued,
    Open,
    Accepted,
    Rejected,
    Failed,
}

impl Progress {
    pub fn to_wire(self) -> ProposalState {
        use ProposalState::*;
        [Queued, Open, Accepted, Rejected, Failed][self as usize]
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Proposal {
    pub id: String,
    pub proposer: String,
    pub owner: String,
    pub author: String,
    pub message: String,
    pub created_ms: u64,
    pub state: Progress,
    pub reply: String,
    pub objects: u64,
    /// At the proposer what it asks; at the owner, once decided, what it did or would have done.
    pub report: serde_json::Value,
}

impl Proposal {
    /// Oldest first.
    pub fn all(store: &Store) -> Result<Vec<Proposal>> {
        let mut all: Vec<_> = store.rows(&PROPOSALS, "")?.into_iter().map(|(_, row)| row).collect();
        all.sort_by_key(|proposal| proposal.created_ms);
        Ok(all)
    }

    pub fn find(store: &Store, id: &str) -> Result<Proposal> {
        store.get(&PROPOSALS, id)?.ok_or_else(|| unknown(id))
    }

    pub fn is_decided(&self) -> bool {
        matches!(self.state, Progress::Accepted | Progress::Rejected)
    }

    pub fn to_wire(&self) -> v1::Proposal {
        let Proposal { id, proposer, owner, author, message, reply, .. } = self.clone();
        let (created_ms, objects, state) =
            (self.created_ms, self.objects, self.state.to_wire().into());
        v1::Proposal { id, proposer, owner, author, message, created_ms, state, reply, objects }
    }

    /// Stores it with its files, or without them for good.
    pub fn put(&self, batch: &mut Batch, files: Option<&SubmitProposalRequest>) -> Result<()> {
        match files {
            Some(files) => batch.put_bytes(&self.files_key(), &files.encode_to_vec()),
            None => batch.delete_bytes(&self.files_key()),
        }
        batch.put(&PROPOSALS, &self.id, self)
    }

    pub fn files(&self, store: &Store) -> Result<SubmitProposalRequest> {
        let mut files = None;
        store.scan(&self.files_key(), |_, row| {
            files = SubmitProposalRequest::decode(row).ok();
            Ok(())
        })?;
        files.ok_or_else(|| Error::internal(format!("the proposal {} is damaged", self.id)))
    }

    fn files_key(&self) -> Vec<u8> {
        FILES.key([self.id.as_bytes(), &[0]].concat())
    }
}

fn unknown(id: &str) -> Error {
    Error::not_found(format!("there is no proposal {id:?}"))
}

pub fn check_text(text: &str) -> Result<()> {
    match text.len() <= MAX_TEXT_BYTES {
        true => Ok(()),
        false => {
            Err(Error::bad_input(format!("a proposal's message can have {MAX_TEXT_BYTES} bytes")))
        }
    }
}

pub fn check_size(bytes: usize) -> Result<()> {
    match bytes <= MAX_BYTES {
        true => Ok(()),
        false => Err(Error::bad_input(format!("a proposal can hold {} MiB", MAX_BYTES >> 20))
            .with_hint("propose fewer objects at a time")),
    }
}

/// What has become of a proposal of this party's. Any other is as one that does not exist.
pub fn verdict_for(store: &Store, proposer: &str, id: &str) -> Result<ProposalVerdict> {
    let found = store.get(&PROPOSALS, id)?.filter(|proposal| proposal.proposer == proposer);
    let Proposal { state, reply, .. } = found.ok_or_else(|| unknown(id))?;
    Ok(ProposalVerdict { state: state.to_wire().into(), reply })
}

/// Takes deleted files off the disk.
pub fn erase_files(store: &Store) -> Result<()> {
    store.erase_deleted(&FILES.key(""))
}
