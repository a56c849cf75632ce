//! Folding a returned file into a model. The merge is made within the commit, so it never goes stale.

use std::collections::BTreeMap;

use ifcfed_client::{Error, Result};
use ifcfed_edit::{Base, ForeignChange, Integrated, Integration, Others, Proposal};
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_proto::v1::{self, IntegrateRequest, IntegrateResponse, Warning};

use super::report::{Report, admit_merged, check_conflicts, resolutions};
use super::tickets::{Contents, Ticket, ticket_in};
use super::{Editing, received};
use crate::errors::{listed, unmergeable};
use crate::models::{Commit, Models, Revised, State, Visibility, WrittenBy};
use crate::objects::key_hash;
use crate::policy::TransferRecords;
use crate::policy::names::plain;
use crate::policy::reach::names_in;
use crate::reading::OtherOwners;
use crate::store::Store;
use crate::warnings::warning;

pub struct Outcome {
    /// Without its report.
    pub response: IntegrateResponse,
    pub report: Report,
    /// Why nothing was changed.
    pub refusal: Option<Error>,
}

/// A check-out, as the base of one returned file.
struct Start {
    ticket: Ticket,
    contents: Contents,
    base: Model,
    selected: Vec<ObjectId>,
    origin: Model,
}

impl Start {
    fn find(
        store: &Store,
        models: &Models,
        request: &IntegrateRequest,
        returned: &Model,
    ) -> Result<Option<Start>> {
        let given = Some(request.base.trim().to_owned()).filter(|id| !id.is_empty());
        let Some(id) = given.or_else(|| ticket_in(returned.header()).filter(|_| !request.no_base))
        else {
            return Ok(None);
        };
        let hint = "with --no-base the file wins over later changes, and absence deletes nothing";
        let ticket = Ticket::find(store, &id)?.ok_or_else(|| {
            Error::bad_input(format!("the ticket {id:?} has expired, or is not from this server"))
                .with_hint(hint)
        })?;
        if ticket.model != request.model {
            let (own, asked) = (&ticket.model, &request.model);
            let told = format!("the file was checked out for the model {own}, not for {asked}");
            return Err(Error::bad_input(told).with_hint(format!("pass --model {own}; {hint}")));
        }
        let contents = Contents::load(store, models, &ticket)?;
        let base = contents.base_for(returned)?;
        let (selected, origin) = (contents.selected_in(&base), ticket.origin(models)?);
        Ok(Some(Start { ticket, contents, base, selected, origin }))
    }
}

impl Editing {
    pub fn integrate(
        &self,
        user: &str,
        request: IntegrateRequest,
        returned: Model,
    ) -> Result<Outcome> {
        let (name, resolutions) = (&request.model, &resolutions(request.settlement.clone())?);
        let start = Start::find(&self.store, &self.models, &request, &returned)?;
        let state = self.models.state();
        let own = state.models.get(name);
        // Only the owner's version tells which of a shadow's property sets are this party's additions.
        let is_unmatched_shadow = |id: &ObjectId, others: &OtherOwners| {
            state.claims.foreign_owner(id).is_some()
                && own.and_then(|own| own.model.get(id)).is_some_and(|entry| !entry.stand_in)
                && others.holder_of(id).is_none()
        };
        let mut others = self.reader.other_owners_at_hand();
        if start.is_none()
            || returned
                .entries()
                .any(|entry| !entry.stand_in && is_unmatched_shadow(&entry.id, &others))
        {
            others = self.reader.other_owners(&returned);
        }
        let others =
            others.after(received::beside(&state, name).into_iter().map(received::as_owner));
        let holders = request.propose.then(|| self.reader.other_owners(&returned));
        let own = own.filter(|_| start.is_none());
        let graph = &others.graph(&returned, own.map(|own| &own.model))?;

        let mut commit = self.models.begin();
        let (latest, claims) =
            (commit.state().models.get(name).cloned(), commit.state().claims.clone());
        let current = latest.as_ref().map_or_else(|| self.models.empty(), |own| own.model.clone());
        let owner_of = &|id: &ObjectId| {
            let at_check_out = || start.as_ref()?.contents.foreign.get(&key_hash(id))?.as_deref();
            let owner = claims.foreign_owner(id).or_else(|| others.holder_of(id));
            owner
                .or_else(at_check_out)
                .filter(|o| received::is_model(o) || !claims.is_owned(id))
                .map(Into::into)
        };
        let mut result = ifcfed_edit::integrate(&Integration {
            current: &current,
            returned: &returned,
            base: start.as_ref().map(|start| Base {
                model: &start.base,
                selected: &start.selected,
                origin: Some(&start.origin),
            }),
            others: Some(Others { graph, owner_of }),
            resolutions,
        })
        .map_err(unmergeable)?;
        let ticket = start.as_ref().map(|start| &start.ticket);
        let elsewhere =
            received::fold(&self.models, commit.state(), ticket, &mut result, resolutions)?;

        let (mut report, mut response) = (Report::default(), IntegrateResponse::default());
        response.warnings = others.warnings.clone();
        response.warnings.extend(repeats(commit.state(), name, &result));
        let has_changes = !result.changes.is_empty() || result.model.loose() != current.loose();
        let revised = |name, result: &Integrated| Revised {
            name,
            model: result.model.clone(),
            author: user,
            message: &request.message,
            by: WrittenBy::User,
        };
        // Each model with its result, and whether that differs from it.
        let received =
            elsewhere.iter().map(|(name, result)| (&name[..], result, !result.changes.is_empty()));
        let all = Vec::from_iter(received.chain([(&name[..], &result, has_changes)]));
        all.iter().for_each(|(_, result, _)| report.add(result));
        let admitted = check_ownership(&result, request.propose)
            .and_then(|()| {
                elsewhere.iter().try_for_each(|(_, result)| check_ownership(result, false))
            })
            .and_then(|()| {
                let is_unseen = |id: &&ObjectId| {
                    current.get(id).is_some_and(|e| !e.stand_in) && others.holder_of(id).is_none()
                };
                let changed = result.changes.iter().map(|change| change.id()).filter(is_unseen);
                check_shadows(changed.filter_map(|id| Some((id, claims.foreign_owner(id)?))))
            })
            .and_then(|()| {
                holders
                    .iter()
                    .try_for_each(|holders| check_disclosure(&result, holders, &claims.transfers))
            })
            .and_then(|()| check_deletions(&result, request.force))
            .and_then(|()| {
                let admit = |&(name, result, differs)| match differs {
                    true => Ok(Some((
                        name,
                        result,
                        admit_merged(&commit, revised(name, result), result)?,
                    ))),
                    false => check_conflicts(result).map(|()| None),
                };
                all.iter().filter_map(|each| admit(each).transpose()).collect::<Result<Vec<_>>>()
            });
        let refusal = admitted.as_ref().err().cloned();
        let mut revision = latest.map(|own| own.revision.to_wire());
        if let Ok(admitted) = admitted
            && !request.dry_run
        {
            response.proposals = self.queue(&mut commit, &revised(name, &result), &result)?;
            if let Some(ticket) = ticket.filter(|_| !request.keep_lock) {
                self.end_lock(&mut commit, &ticket.id, user)?;
            }
            let visibility = if request.draft { Visibility::Draft } else { Visibility::AsBefore };
            for (model, result, admitted) in admitted {
                let summary = Some(result.diff.summary());
                let made = commit.apply(admitted, visibility, summary)?;
                if model != name {
                    let told =
                        format!("the edits of received objects went to {model}@{}", made.number);
                    response.warnings.push(warning("other-model", told));
                }
                (revision, response.stored) = (Some(made.to_wire()), true);
            }
            if response.stored {
                response.warnings.extend(commit.finish()?.pending_warnings());
            } else {
                commit.finish_without_change()?;
            }
            if !response.proposals.is_empty() {
                self.outbox.post_soon();
            }
        }
        response.revision = Some(v1::Revision {
            model: revision.as_ref().map_or(name, |made| &made.model).clone(),
            added: report.diff.added.len() as u64,
            changed: report.diff.changed.len() as u64,
            removed: report.diff.removed.len() as u64,
            ..revision.unwrap_or_default()
        });
        Ok(Outcome { response, report, refusal })
    }

    fn queue(
        &self,
        commit: &mut Commit,
        revised: &Revised,
        result: &Integrated,
    ) -> Result<BTreeMap<String, String>> {
        let mut ids = BTreeMap::new();
        for proposal in &result.proposals {
            let id = self.outbox.queue(commit, revised, proposal, &result.foreign)?;
            ids.insert(proposal.owner.clone(), id);
        }
        Ok(ids)
    }
}

/// Refuses a change to a copy of another party's object that cannot be compared with the owner's.
fn check_shadows<'s>(mut changed: impl Iterator<Item = (&'s ObjectId, &'s str)>) -> Result<()> {
    let Some((id, owner)) = changed.next() else { return Ok(()) };
    Err(Error::not_allowed(format!(
        "the file changes {id}, which {owner} owns and does not show now"
    ))
    .with_hint("undo that edit, or try again once its owner is up and shares it"))
}

fn check_ownership(result: &Integrated, may_propose: bool) -> Result<()> {
    let refused: Vec<&ForeignChange> =
        result.foreign.iter().filter(|change| !may_propose || change.owner.is_none()).collect();
    if refused.is_empty() {
        return Ok(());
    }
    let hint = match refused.iter().all(|change| change.owner.is_some()) {
        true => "undo those edits, or pass --propose to send them to their owners",
        false => "undo those edits; only changes to objects that are shared whole can be proposed",
    };
    let objects = listed(refused.iter());
    Err(Error::not_allowed(format!("the file changes what other parties own:{objects}"))
        .with_hint(hint))
}

/// A proposal holds the value that it replaces, which must not be one that only a third party has shown.
fn check_disclosure(
    result: &Integrated,
    holders: &OtherOwners,
    transfers: &TransferRecords,
) -> Result<()> {
    for Proposal { owner, base, selected, .. } in &result.proposals {
        for id in selected {
            let held = holders.properties_of(id)?;
            for name in names_in(base, vec![id])? {
                let mut parties =
                    held.iter().filter(|(_, names)| names.contains(&name)).map(|(party, _)| *party);
                let (set, property) = (&name.0, plain(&name.1));
                let holder = parties
                    .clone()
                    .next()
                    .or(transfers.is_kept_back(id, set, &property).then_some("this party"));
                if let Some(holder) = holder.filter(|_| !parties.any(|party| party == owner)) {
                    let told = format!(
                        "{set}.{property} of {id} is from {holder}, so a change to it cannot be proposed to {owner}"
                    );
                    return Err(Error::not_allowed(told)
                        .with_hint("undo that edit, and ask for it in another way"));
                }
            }
        }
    }
    Ok(())
}

fn check_deletions(result: &Integrated, is_forced: bool) -> Result<()> {
    let ifcfed_edit::Deletions { deleted, selected } = result.deletions;
    if is_forced || !result.deletions.need_force() {
        return Ok(());
    }
    let told =
        format!("the file deletes {deleted} of the {selected} objects that were checked out");
    Err(Error::conflict(told).with_hint("if the tool exported all that it should, pass --force"))
}

/// Tells of elements that the file adds, though another of the party's models has them.
fn repeats(state: &State, name: &str, result: &Integrated) -> Vec<Warning> {
    let others = state.models.iter().filter(|(other, _)| *other != name);
    let count = |model: &Model| {
        let is_there = |id| {
            model.get(id).is_some_and(|entry| !entry.stand_in)
                && model.is_a(id, ifcfed_ifc::Class::IfcElement)
        };
        result.diff.added.iter().filter(|object| is_there(&object.id)).count()
    };
    let counts = others.map(|(other, own)| (other, count(&own.model))).filter(|(_, n)| *n > 0);
    let told = |(other, n)| format!("{n} of the added elements are also in the model {other}");
    counts.map(|pair| warning("repeated", told(pair))).collect()
}
