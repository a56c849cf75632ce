//! The proposer's side.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, ErrorKind, Result, pieces, secrets};
use ifcfed_edit::ForeignChange;
use ifcfed_proto::v1::peer_proposals_client::PeerProposalsClient;
use ifcfed_proto::v1::{
    GetProposalVerdictRequest, ProposalState, ProposalVerdict, SubmitProposalRequest,
};

use super::{MAX_TEXT_BYTES, PARCELS, Proposal, State, check_size, check_text};
use crate::editing::integration::Report;
use crate::errors::content;
use crate::holdings::{Commit, Revised};
use crate::party::Party;
use prost::Message;

const PIECE_BYTES: usize = 512 << 10;
/// An owner that does not answer in this time is tried again later.
const PATIENCE: Duration = Duration::from_secs(60);
/// The least time between two rounds that the controller's news set off.
const PAUSE: Duration = Duration::from_millis(250);

/// Puts a proposal into the outbox with the commit, and gives its id.
pub fn queue(
    party: &Party,
    commit: &mut Commit,
    by: &Revised,
    edit: &ifcfed_edit::Proposal,
    changes: &[ForeignChange],
) -> Result<String> {
    let parcel = SubmitProposalRequest {
        id: secrets::new_id(),
        author: by.author.into(),
        message: by.message.into(),
        base: ifcfed_ifc::to_bytes(&edit.base).map_err(content)?.into(),
        edited: ifcfed_ifc::to_bytes(&edit.edited).map_err(content)?.into(),
        keys: edit.selected.iter().map(|id| id.key().into()).collect(),
    };
    check_size(parcel.encoded_len())?;
    check_text(by.message)?;
    let foreign = changes.iter().filter(|change| change.owner.as_ref() == Some(&edit.owner));
    let report = Report { foreign: foreign.cloned().collect(), ..Report::default() };
    let proposal = Proposal {
        id: parcel.id.clone(),
        proposer: party.membership.name().into(),
        owner: edit.owner.clone(),
        author: parcel.author.clone(),
        message: parcel.message.clone(),
        created_ms: now_ms(),
        state: State::Queued,
        reply: String::new(),
        objects: parcel.keys.len() as u64,
        report: serde_json::to_value(report).map_err(Error::internal)?,
    };
    proposal.put(&mut commit.batch, Some(&parcel))?;
    commit.audit(by.author, "proposal.send", format!("{} to {}", proposal.id, edit.owner));
    Ok(proposal.id)
}

/// Asks for a pass when another party comes up or commits, as it does to decide. It never ends.
pub async fn prompt(party: &Party) {
    let (mut news, mut last) = (party.membership.watch(), Vec::new());
    while news.changed().await.is_ok() {
        let others = party.membership.others().into_iter();
        let now: Vec<_> = others.map(|other| (other.change, other.live, other.removed)).collect();
        if std::mem::replace(&mut last, now) != last {
            party.editing.posting.request();
            tokio::time::sleep(PAUSE).await;
        }
    }
}

/// One pass. An owner that is down holds up no other.
pub async fn post(party: &Arc<Party>) -> Result<()> {
    let mut waiting = party.in_background(|party| Proposal::all(&party.store)).await?;
    waiting.retain(|proposal| {
        proposal.proposer == party.membership.name()
            && matches!(proposal.state, State::Queued | State::Open)
    });
    waiting.sort_by(|a, b| a.owner.cmp(&b.owner));
    let rounds = waiting.chunk_by(|a, b| a.owner == b.owner).map(|of_owner| async move {
        for proposal in of_owner {
            follow_up(party, proposal.clone()).await?;
        }
        Ok(())
    });
    join_all(rounds.collect::<Vec<_>>()).await.into_iter().collect()
}

async fn follow_up(party: &Arc<Party>, proposal: Proposal) -> Result<()> {
    let late = |_| Error::unreachable(format!("party {} does not answer", proposal.owner));
    let (state, mut reply) =
        match tokio::time::timeout(PATIENCE, ask(party, &proposal)).await.map_err(late)? {
            Ok(verdict) => match verdict.state() {
                ProposalState::Accepted => (State::Accepted, verdict.reply),
                ProposalState::Rejected => (State::Rejected, verdict.reply),
                _ => (State::Open, String::new()),
            },
            Err(error) => match error.kind {
                ErrorKind::NotFound | ErrorKind::BadInput | ErrorKind::NotAllowed => {
                    (State::Failed, error.message)
                }
                _ => return Err(error),
            },
        };
    if state == proposal.state {
        return Ok(());
    }
    reply.truncate(reply.floor_char_boundary(MAX_TEXT_BYTES));
    let store = move |party: &Arc<Party>| {
        let (mut commit, had_files) = (party.ledger.begin(), proposal.state == State::Queued);
        let told = format!("{}: {}", proposal.id, state.to_wire().as_str_name());
        commit.audit(&proposal.owner, "proposal.verdict", told);
        Proposal { state, reply, ..proposal }.put(&mut commit.batch, None)?;
        commit.finish_aside()?;
        // The files hold some of the owner's content.
        if had_files { party.store.erase_deleted(&PARCELS.key("")) } else { Ok(()) }
    };
    party.in_background(store).await
}

async fn ask(party: &Party, proposal: &Proposal) -> Result<ProposalVerdict> {
    let link = party.membership.link_to(&proposal.owner)?;
    let mut client = PeerProposalsClient::new(link.channel());
    let reply = match proposal.state {
        State::Queued => {
            let pieces = pieces(proposal.parcel(&party.store)?);
            client.submit_proposal(futures::stream::iter(pieces)).await
        }
        _ => {
            client.get_proposal_verdict(GetProposalVerdictRequest { id: proposal.id.clone() }).await
        }
    };
    Ok(reply.map_err(|status| link.error(status))?.into_inner())
}

fn pieces(parcel: SubmitProposalRequest) -> Vec<SubmitProposalRequest> {
    let SubmitProposalRequest { id, author, message, base, edited, keys } = parcel;
    let blank = SubmitProposalRequest::default;
    let mut pieces = vec![SubmitProposalRequest { id, author, message, ..blank() }];
    for part in base.chunks(PIECE_BYTES) {
        pieces.push(SubmitProposalRequest { base: base.slice_ref(part), ..blank() });
    }
    for part in edited.chunks(PIECE_BYTES) {
        pieces.push(SubmitProposalRequest { edited: edited.slice_ref(part), ..blank() });
    }
    pieces.extend(pieces::of_ids(keys).map(|keys| SubmitProposalRequest { keys, ..blank() }));
    pieces
}
