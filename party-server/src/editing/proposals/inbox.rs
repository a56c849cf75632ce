//! The owner's side.

use std::collections::BTreeSet;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, names};
use ifcfed_edit::{Base, Integrated, Integration, Others, Resolutions};
use ifcfed_ifc::{Change, Graph, Model, ObjectId, ReadOptions, Scratch};
use ifcfed_proto::v1::{ProposalVerdict, SubmitProposalRequest};

use super::{MAX_BYTES, MAX_OPEN, PROPOSALS, Proposal, State, check_text, unknown};
use crate::editing::integration::{Report, check};
use crate::editing::{listed, nothing_like, unmergeable};
use crate::errors::{content, unreadable};
use crate::holdings::{Commit, Exposure, Holdings, Revised};
use crate::party::Party;
use crate::replication::Supply;

/// A proposal's two files, read.
struct Edit {
    base: Model,
    edited: Model,
    /// The objects that it says it changes, and those that it does.
    subjects: BTreeSet<ObjectId>,
    added: BTreeSet<ObjectId>,
}

impl Edit {
    fn read(party: &Party, parcel: &SubmitProposalRequest) -> Result<Edit> {
        let mut limits = party.limits.files.clone();
        limits.max_unpacked_bytes = limits.max_unpacked_bytes.min(MAX_BYTES as u64);
        let options = ReadOptions { strict: true, limits, ..ReadOptions::default() };
        let read = |bytes: &[u8]| {
            let reading = ifcfed_ifc::read(bytes, &options);
            Ok::<_, Error>(reading.map_err(|error| unreadable("the proposal", error))?.model)
        };
        let (base, edited) = (read(&parcel.base)?, read(&parcel.edited)?);
        let base = ifcfed_edit::Proposal::base_as_sent(base, &edited);
        let diff = ifcfed_edit::diff(&base, &edited).map_err(content)?;
        let mut subjects: BTreeSet<_> =
            parcel.keys.iter().map(|key| ObjectId::from_key(key)).collect();
        subjects.extend(diff.changed.into_iter().map(|changed| changed.object.id));
        subjects.extend(base.ids().into_iter().filter(|id| edited.get(id).is_none()));
        let added: BTreeSet<_> =
            edited.ids().into_iter().filter(|id| base.get(id).is_none()).collect();
        subjects.retain(|id| !added.contains(id));
        Ok(Edit { base, edited, subjects, added })
    }

    /// The base with the changes to these subjects alone, and the new objects that hang on them.
    fn part(&self, subjects: &[ObjectId]) -> Model {
        let (mut taken, mut pending) = (BTreeSet::new(), subjects.to_vec());
        while let Some(id) = pending.pop() {
            if taken.insert(id.clone()) {
                let links = self.edited.get(&id).into_iter().flat_map(|entry| &entry.links);
                let near = links.map(|link| link.target.clone());
                let near = near.chain(self.edited.referrers(&id, &|_| true));
                pending.extend(near.filter(|id| self.added.contains(id)));
            }
        }
        let change = |id| self.edited.get(&id).cloned().map_or(Change::Remove(id), Change::Put);
        let chunks = Scratch::over([self.edited.chunks().clone(), self.base.chunks().clone()]);
        self.base.clone().with_chunks(chunks).with_changes(taken.into_iter().map(change))
    }

    /// Its effect on each model that holds a subject.
    fn fold(
        &self,
        holdings: &Holdings,
        resolutions: &Resolutions,
    ) -> Result<Vec<(String, Integrated)>> {
        let (mut homeless, mut results) = (self.subjects.clone(), Vec::new());
        for own in holdings.latest_first() {
            let is_here = |id: &ObjectId| own.model.get(id).is_some_and(|entry| !entry.stand_in);
            let selected: Vec<ObjectId> = homeless.extract_if(.., |id| is_here(id)).collect();
            if selected.is_empty() {
                continue;
            }
            let owner_of = &|id: &ObjectId| holdings.claims.foreign_owner(id).map(Into::into);
            let result = ifcfed_edit::integrate(&Integration {
                current: &own.model,
                returned: &self.part(&selected),
                base: Some(Base { model: &self.base, selected: &selected, origin: None }),
                others: Some(Others { graph: &nothing_like(&own.model), owner_of }),
                resolutions,
            });
            results.push((own.revision.model.clone(), result.map_err(unmergeable)?));
        }
        // One that it deletes may be gone already.
        homeless.retain(|id| self.edited.get(id).is_some());
        if !homeless.is_empty() {
            let objects = listed(homeless.iter().map(ObjectId::global_id));
            return Err(Error::conflict(format!("it changes objects that are gone:{objects}"))
                .with_hint("reject it"));
        }
        Ok(results)
    }
}

/// Those of these objects that a peer may not see whole.
fn unseen<'i>(
    party: &Party,
    peer: &str,
    ids: impl IntoIterator<Item = &'i ObjectId>,
) -> Result<Vec<&'i str>> {
    let visible = Supply::to(peer, party).visible()?;
    let is_seen = |id| visible.iter().any(|(_, model)| model.get(id).is_some_and(|e| !e.stand_in));
    Ok(ids.into_iter().filter(|id| !is_seen(id)).map(ObjectId::global_id).collect())
}

/// Queues a peer's proposal. A private object is refused as one that does not exist is.
pub fn receive(
    party: &Party,
    peer: &str,
    parcel: SubmitProposalRequest,
) -> Result<ProposalVerdict> {
    let id = &parcel.id;
    if !(1..=64).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Err(Error::bad_input("a proposal's id is up to 64 ASCII letters and digits"));
    }
    if let Ok(known) = verdict(party, peer, id) {
        return Ok(known);
    }
    check_text(&parcel.message)?;
    names::check("user", &parcel.author)?;
    let edit = Edit::read(party, &parcel)?;
    let (me, refused) = (party.membership.name(), unseen(party, peer, &edit.subjects)?);
    if edit.subjects.is_empty() {
        return Err(Error::bad_input("the proposal changes no object"));
    } else if !refused.is_empty() {
        let objects = listed(refused.iter());
        return Err(Error::not_allowed(format!(
            "{me} shares no such object with {peer}:{objects}"
        )));
    }
    let mut commit = party.ledger.begin();
    let all = Proposal::all(&party.store)?;
    if all.iter().any(|known| known.id == *id) {
        return verdict(party, peer, id)
            .map_err(|_| Error::bad_input("the proposal's id is taken"));
    }
    if all.iter().filter(|p| p.proposer == peer && p.state == State::Open).count() >= MAX_OPEN {
        return Err(Error::full(format!("{me} has {MAX_OPEN} undecided proposals of {peer}")));
    }
    let proposal = Proposal {
        id: id.clone(),
        proposer: peer.into(),
        owner: me.into(),
        author: parcel.author.clone(),
        message: parcel.message.clone(),
        created_ms: now_ms(),
        state: State::Open,
        reply: String::new(),
        objects: edit.subjects.len() as u64,
        report: as_json(&Report::default())?,
    };
    proposal.put(&mut commit.batch, Some(&parcel))?;
    commit.audit(peer, "proposal.receive", id);
    commit.finish_aside()?;
    verdict(party, peer, id)
}

pub fn verdict(party: &Party, peer: &str, id: &str) -> Result<ProposalVerdict> {
    let found = party.store.get(&PROPOSALS, id)?.filter(|proposal| proposal.proposer == peer);
    let Proposal { state, reply, .. } = found.ok_or_else(|| unknown(id))?;
    Ok(ProposalVerdict { state: state.to_wire().into(), reply })
}

/// A proposal; if it is this party's to decide, with what accepting it would do now.
pub fn show(party: &Party, id: &str) -> Result<Proposal> {
    let mut proposal = Proposal::find(&party.store, id)?;
    if check_open(party, &proposal).is_ok() {
        let edit = Edit::read(party, &proposal.parcel(&party.store)?)?;
        let mut report = Report::default();
        match edit.fold(&party.ledger.holdings(), &Resolutions::default()) {
            Ok(results) => results.iter().for_each(|(_, result)| report.add(result)),
            // It cannot be accepted, which trying will explain; what it asks can still be read.
            Err(_) => report.diff = ifcfed_edit::diff(&edit.base, &edit.edited).map_err(content)?,
        }
        proposal.report = as_json(&report)?;
    }
    Ok(proposal)
}

/// Integrates a proposal. A refusal comes with the proposal, whose report explains it.
pub fn accept(
    party: &Party,
    user: &str,
    (id, reply): (&str, &str),
    resolutions: &Resolutions,
) -> Result<(Proposal, Option<Error>)> {
    check_text(reply)?;
    let mut proposal = Proposal::find(&party.store, id)?;
    check_open(party, &proposal)?;
    let edit = Edit::read(party, &proposal.parcel(&party.store)?)?;
    // Refusing this on receipt would have told the peer that the object exists.
    let holdings = party.ledger.holdings();
    let exists = |id: &&ObjectId| holdings.models.values().any(|own| own.model.get(id).is_some());
    let taken = unseen(party, &proposal.proposer, edit.added.iter().filter(exists))?;
    if !taken.is_empty() {
        let objects = listed(taken.iter());
        let told = format!("it adds objects under the GlobalIds of private ones:{objects}");
        return Err(Error::not_allowed(told).with_hint("reject it"));
    }

    let mut commit = party.ledger.begin();
    check_open(party, &Proposal::find(&party.store, id)?)?;
    let (results, mut report) = (edit.fold(&commit.next, resolutions)?, Report::default());
    results.iter().for_each(|(_, result)| report.add(result));
    proposal.report = as_json(&report)?;
    let Proposal { proposer, author, message, .. } = &proposal;
    let why = format!("Proposal {id} of {author} at {proposer}: {message}");
    for (name, result) in &results {
        let message = why.trim_end_matches([':', ' ']);
        let revised = Revised { name, model: result.model.clone(), author: user, message };
        let refusal = match result.foreign.is_empty() {
            true => check(party, &commit, &revised, result).err(),
            false => {
                let objects = listed(result.foreign.iter());
                Some(Error::not_allowed(format!("it changes what other parties own:{objects}")))
            }
        };
        if refusal.is_some() {
            return Ok((proposal, refusal));
        } else if !result.changes.is_empty() {
            commit.revise_as(revised, Exposure::AsBefore, Some(result.diff.summary()))?;
        }
    }
    commit.audit(user, "proposal.accept", id);
    Ok((decide(commit, proposal, State::Accepted, reply)?, None))
}

pub fn reject(party: &Party, user: &str, id: &str, reply: &str) -> Result<Proposal> {
    check_text(reply)?;
    let proposal = show(party, id).or_else(|_| Proposal::find(&party.store, id))?;
    let mut commit = party.ledger.begin();
    check_open(party, &Proposal::find(&party.store, id)?)?;
    commit.audit(user, "proposal.reject", id);
    decide(commit, proposal, State::Rejected, reply)
}

/// It counts as a change of the party's, whose notice makes the proposer ask.
fn decide(mut commit: Commit, proposal: Proposal, state: State, reply: &str) -> Result<Proposal> {
    let proposal = Proposal { state, reply: reply.into(), ..proposal };
    proposal.put(&mut commit.batch, None)?;
    commit.finish().map(|_| proposal)
}

fn check_open(party: &Party, proposal: &Proposal) -> Result<()> {
    let Proposal { id, owner, .. } = proposal;
    match proposal.state {
        _ if owner != party.membership.name() => {
            Err(Error::not_allowed(format!("the proposal {id} is for {owner} to decide")))
        }
        State::Open => Ok(()),
        State::Accepted => Err(Error::conflict(format!("the proposal {id} was accepted already"))),
        _ => Err(Error::conflict(format!("the proposal {id} was rejected already"))),
    }
}

fn as_json(report: &Report) -> Result<serde_json::Value> {
    serde_json::to_value(report).map_err(Error::internal)
}
