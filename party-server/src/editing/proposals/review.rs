//! Proposals as the party's users read and decide them.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_edit::Resolutions;
use ifcfed_ifc::{Limits, ObjectId};

use super::edit::Edit;
use crate::editing::report::{Report, admit_merged};
use crate::errors::{content, listed};
use crate::models::{Commit, Models, Revised, Visibility, WrittenBy};
use crate::records::proposals::{self, Progress, Proposal};
use crate::sharing::Projections;
use crate::store::Store;

/// Its methods block.
pub struct Review {
    store: Store,
    models: Arc<Models>,
    projections: Arc<Projections>,
    limits: Limits,
}

impl Review {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        projections: &Arc<Projections>,
        limits: &Limits,
    ) -> Review {
        Review {
            store: store.clone(),
            models: models.clone(),
            projections: projections.clone(),
            limits: limits.clone(),
        }
    }

    pub fn all(&self) -> Result<Vec<Proposal>> {
        Proposal::all(&self.store)
    }

    /// A proposal; if it is this party's to decide, with what accepting it would do now.
    pub fn show(&self, id: &str) -> Result<Proposal> {
        let mut proposal = Proposal::find(&self.store, id)?;
        if self.check_open(&proposal).is_ok() {
            let edit = Edit::read(&self.limits, &proposal.files(&self.store)?)?;
            let mut report = Report::default();
            match edit.fold(&self.models.state(), &Resolutions::default()) {
                Ok(results) => results.iter().for_each(|(_, result)| report.add(result)),
                // It cannot be accepted, which trying will explain; what it asks can still be read.
                Err(_) => {
                    report.diff = ifcfed_edit::diff(&edit.base, &edit.edited).map_err(content)?
                }
            }
            proposal.report = report.to_json()?;
        }
        Ok(proposal)
    }

    /// Integrates a proposal. A refusal comes with the proposal, whose report explains it.
    pub fn accept(
        &self,
        user: &str,
        (id, reply): (&str, &str),
        resolutions: &Resolutions,
    ) -> Result<(Proposal, Option<Error>)> {
        proposals::check_text(reply)?;
        let mut proposal = Proposal::find(&self.store, id)?;
        self.check_open(&proposal)?;
        let edit = Edit::read(&self.limits, &proposal.files(&self.store)?)?;
        // Refusing this on receipt would have told the peer that the object exists.
        let state = self.models.state();
        let exists = |id: &&ObjectId| state.models.values().any(|own| own.model.get(id).is_some());
        let taken =
            self.projections.unseen_by(&proposal.proposer, edit.added.iter().filter(exists))?;
        if !taken.is_empty() {
            let objects = listed(taken.iter());
            let told = format!("it adds objects under the GlobalIds of private ones:{objects}");
            return Err(Error::not_allowed(told).with_hint("reject it"));
        }

        let mut commit = self.models.begin();
        self.check_open(&Proposal::find(&self.store, id)?)?;
        let (results, mut report) = (edit.fold(commit.state(), resolutions)?, Report::default());
        results.iter().for_each(|(_, result)| report.add(result));
        proposal.report = report.to_json()?;
        let Proposal { proposer, author, message, .. } = &proposal;
        let why = format!("Proposal {id} of {author} at {proposer}: {message}");
        for (name, result) in &results {
            let message = why.trim_end_matches([':', ' ']);
            let revised = Revised {
                name,
                model: result.model.clone(),
                author: user,
                message,
                by: WrittenBy::User,
            };
            let admitted = match result.foreign.is_empty() {
                true => admit_merged(&commit, revised, result),
                false => {
                    let objects = listed(result.foreign.iter());
                    Err(Error::not_allowed(format!("it changes what other parties own:{objects}")))
                }
            };
            match admitted {
                Err(refusal) => return Ok((proposal, Some(refusal))),
                Ok(_) if result.changes.is_empty() => {}
                Ok(admitted) => {
                    commit.apply(admitted, Visibility::AsBefore, Some(result.diff.summary()))?;
                }
            }
        }
        commit.audit(user, "proposal.accept", id);
        Ok((decide(commit, proposal, Progress::Accepted, reply)?, None))
    }

    pub fn reject(&self, user: &str, id: &str, reply: &str) -> Result<Proposal> {
        proposals::check_text(reply)?;
        let proposal = self.show(id).or_else(|_| Proposal::find(&self.store, id))?;
        let mut commit = self.models.begin();
        self.check_open(&Proposal::find(&self.store, id)?)?;
        commit.audit(user, "proposal.reject", id);
        decide(commit, proposal, Progress::Rejected, reply)
    }

    fn check_open(&self, proposal: &Proposal) -> Result<()> {
        let Proposal { id, owner, .. } = proposal;
        match proposal.state {
            _ if owner != self.models.party() => {
                Err(Error::not_allowed(format!("the proposal {id} is for {owner} to decide")))
            }
            Progress::Open => Ok(()),
            Progress::Accepted => {
                Err(Error::conflict(format!("the proposal {id} was accepted already")))
            }
            _ => Err(Error::conflict(format!("the proposal {id} was rejected already"))),
        }
    }
}

/// It counts as a change of the party's, whose notice makes the proposer ask.
fn decide(
    mut commit: Commit,
    proposal: Proposal,
    state: Progress,
    reply: &str,
) -> Result<Proposal> {
    let proposal = Proposal { state, reply: reply.into(), ..proposal };
    proposal.put(&mut commit.batch, None)?;
    commit.finish().map(|_| proposal)
}
