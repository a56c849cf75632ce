//! The one path by which the party's state changes. No revision is made that has not passed the
//! locks, the model's gate, and the transfers in progress.

use std::sync::Arc;

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result};
use ifcfed_edit::Summary;
use ifcfed_ifc::{Change, Graph, Model, ObjectId};
use ifcfed_mvd::extract::MAX_PORTIONS;
use parking_lot::MutexGuard;

use super::locks::Lock;
use super::originals::Original;
use super::revisions::{Revision, check_model_name};
use super::state::{OwnModel, State};
use super::{COUNTERS, Models, gates, locks, review};
use crate::audit::Event;
use crate::errors::content;
use crate::policy::{Approvals, Claim, Parts, PastClaim, Rule, Subscription, Transfer};
use crate::store::Batch;

/// The next state of a model, and who made it.
pub struct Revised<'r> {
    pub name: &'r str,
    /// Its store holds the content that is new.
    pub model: Model,
    pub author: &'r str,
    pub message: &'r str,
    pub by: WrittenBy,
}

/// Whether the share rules get a new revision.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Visibility {
    Published,
    Draft,
    /// A draft if the revision before it is one, since it holds that draft's changes.
    AsBefore,
}

/// What writes a revision.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WrittenBy {
    User,
    /// Its objects stand already, as their former owner's, so they override no other model's.
    Transfer,
}

/// A revision that [`Commit::admit`] has let through.
pub struct Admitted<'r> {
    revised: Revised<'r>,
    changes: Vec<Change>,
    /// The number of the revision that it was checked against.
    parent: Option<u64>,
}

/// One change in the making: the state after it, and the writes that store it.
pub struct Commit<'m> {
    pub(super) models: &'m Models,
    _turn: MutexGuard<'m, ()>,
    pub(super) next: State,
    /// Rows that are stored with the change.
    pub batch: Batch,
    events: Vec<Event>,
}

impl<'m> Commit<'m> {
    pub(super) fn new(models: &'m Models) -> Commit<'m> {
        let turn = models.writer.lock();
        let mut next = State::clone(&models.state());
        next.change += 1;
        Commit { models, _turn: turn, next, batch: Batch::default(), events: Vec::new() }
    }

    /// The state with what has been changed so far.
    pub fn state(&self) -> &State {
        &self.next
    }

    /// Checks a model's next revision, and adds it.
    pub fn revise(&mut self, revised: Revised, visibility: Visibility) -> Result<Revision> {
        let admitted = self.admit(revised)?;
        self.apply(admitted, visibility, None)
    }

    /// Refuses a revision that writes what another user has locked, that fails the model's gate, or
    /// that changes what is being handed over.
    pub fn admit<'r>(&self, revised: Revised<'r>) -> Result<Admitted<'r>> {
        check_model_name(revised.name)?;
        self.check_locks(&revised)?;
        gates::check(self.models, revised.name, &revised.model)?;
        let changes = revised.model.changes_since(&self.before(&revised));
        self.next.claims.transfers.check_unfrozen(&changes)?;
        let parent = self.next.models.get(revised.name).map(|last| last.revision.number);
        Ok(Admitted { revised, changes, parent })
    }

    /// The first check of [`Commit::admit`], for a write that is refused in any case.
    pub fn check_locks(&self, revised: &Revised) -> Result<()> {
        let Revised { name, model, author, by, .. } = revised;
        let write = locks::Write { name, model, author, overrides: *by == WrittenBy::User };
        locks::check_write(&self.models.store, &self.next, &write)
    }

    /// Whether a model, which need not exist, has a gate or a lock.
    pub fn is_guarded(&self, name: &str) -> Result<bool> {
        let store = &self.models.store;
        Ok(gates::find(store, name)?.is_some()
            || locks::all(store)?.iter().any(|lock| lock.model == name))
    }

    fn before(&self, revised: &Revised) -> Model {
        let chunks = self.models.revisions.chunks();
        let empty = || Model::new(revised.model.header().clone(), Vec::new(), chunks.clone());
        self.next.models.get(revised.name).map_or_else(empty, |last| last.model.clone())
    }

    /// Adds an admitted revision, with the summary of what changes if the caller has it.
    pub fn apply(
        &mut self,
        admitted: Admitted,
        visibility: Visibility,
        summary: Option<Summary>,
    ) -> Result<Revision> {
        let (before, revisions) = (self.before(&admitted.revised), self.models.revisions());
        let Admitted { revised: Revised { name, model, author, message, by }, changes, parent } =
            admitted;
        let last = self.next.models.get(name).cloned();
        let last = last.as_ref();
        if last.map(|last| last.revision.number) != parent {
            return Err(Error::internal(format!("{name} was revised twice from one revision")));
        }
        let summarise = || ifcfed_edit::summary_of_changes(&before, &model, &changes);
        let summary = summary.map_or_else(summarise, Ok).map_err(content)?;
        let drafted = visibility == Visibility::Draft
            || visibility == Visibility::AsBefore && self.next.behind_drafts.contains_key(name);
        if !drafted && by == WrittenBy::User {
            let follows_published = !self.next.behind_drafts.contains_key(name);
            self.review(name, &model, follows_published.then_some(&changes[..]))?;
        }
        let unused_number = || {
            self.next.models.values().map(|own| own.revision.model_number).max().unwrap_or(0) + 1
        };
        let revision = Revision {
            model: name.into(),
            model_number: last.map_or_else(unused_number, |last| last.revision.model_number),
            number: (last.map_or(0, |last| last.revision.number) + 1).max(revisions.floor()?),
            change: self.next.change,
            author: author.into(),
            message: message.into(),
            time_ms: now_ms(),
            added: summary.added as u64,
            changed: summary.changed as u64,
            removed: summary.removed as u64,
            drafted,
            ..Revision::default()
        };
        let revision = revisions.record(&mut self.batch, revision, &model, &changes)?;
        revisions.record_renewals(&mut self.batch, &revision, summary.matched)?;
        if let Some(last) = last {
            revisions.remember(&last.revision, &last.model);
        }
        if drafted {
            self.next.behind_drafts.entry(name.into()).or_insert_with(|| last.cloned());
        } else {
            self.next.behind_drafts.remove(name);
        }
        let Revision { number, added, changed, removed, .. } = revision;
        self.audit(
            author,
            "model.revise",
            format!("{name}@{number}: {added} added, {changed} changed, {removed} removed"),
        );
        // Deriving it from the last keeps later comparisons of the two as cheap as the change.
        let model = match before.is_empty() {
            true => model.with_chunks(revisions.chunks().clone()),
            false => before
                .with_changes(changes)
                .with_header(model.header().clone())
                .with_loose(model.loose()),
        };
        self.next
            .models
            .insert(name.into(), Arc::new(OwnModel { revision: revision.clone(), model }));
        Ok(revision)
    }

    /// Keeps the file of the revision that this commit has made of a model.
    pub fn keep_original(&mut self, name: &str, original: Original) -> Result<Revision> {
        let mut own = OwnModel::clone(self.next.model(name)?);
        own.revision.original = Some(original.store(&mut self.batch, &own.revision)?);
        self.models.revisions.restate(&mut self.batch, &own.revision)?;
        self.next.models.insert(name.into(), Arc::new(own.clone()));
        Ok(own.revision)
    }

    /// Hands a model's latest revision to the share rules, if it is a draft.
    pub fn publish(&mut self, name: &str, actor: &str) -> Result<Revision> {
        let mut own = OwnModel::clone(self.next.model(name)?);
        if self.next.behind_drafts.contains_key(name) {
            self.review(name, &own.model, None)?;
            self.next.behind_drafts.remove(name);
            own.revision.published_later = Some(self.next.change);
            self.models.revisions.restate(&mut self.batch, &own.revision)?;
            self.audit(actor, "model.publish", format!("{name}@{}", own.revision.number));
            self.next.models.insert(name.into(), Arc::new(own.clone()));
        }
        Ok(own.revision)
    }

    pub(super) fn review(
        &mut self,
        name: &str,
        model: &Model,
        changes: Option<&[Change]>,
    ) -> Result<()> {
        let differing = review::of_model(&self.next, name, model, changes)?;
        differing
            .into_iter()
            .try_for_each(|(rule, approvals)| self.put_approvals(&rule, approvals, None))
    }

    /// Holds back those columns of a table's next version that must be approved first.
    pub fn review_table(&mut self, name: &str, before: &[String], after: &[String]) -> Result<()> {
        let all = review::of_table(&self.next, name, before, after);
        all.into_iter().try_for_each(|(rule, approvals)| self.put_approvals(&rule, approvals, None))
    }

    /// Sets what a rule holds back, and with `paused` whether that is everything.
    pub fn put_approvals(
        &mut self,
        name: &str,
        approvals: Approvals,
        paused: Option<bool>,
    ) -> Result<()> {
        let old = self.next.rule(name)?;
        let rule = old.holding(approvals.patterns(), paused.unwrap_or(old.is_paused()))?;
        if !Arc::ptr_eq(old, &rule) {
            self.store_rule(rule)?;
        }
        approvals.store(&mut self.batch, name)?;
        match approvals == Approvals::default() {
            true => self.next.approvals.remove(name),
            false => self.next.approvals.insert(name.into(), Arc::new(approvals)),
        };
        Ok(())
    }

    pub(super) fn store_rule(&mut self, rule: Arc<Rule>) -> Result<()> {
        rule.store(&mut self.batch)?;
        self.next.rules.insert(rule.name.clone(), rule);
        self.change_grants()
    }

    /// Adds a share rule, and says whether it replaces one.
    pub fn put_rule(&mut self, rule: Arc<Rule>) -> Result<bool> {
        let (replaced, approvals) =
            (self.next.rules.contains_key(&rule.name), self.next.approvals_for(&rule));
        self.store_rule(rule.clone())?;
        check_count("share rules", self.next.rules.len())?;
        self.put_approvals(&rule.name, approvals, None).map(|()| replaced)
    }

    pub fn remove_rule(&mut self, name: &str) -> Result<()> {
        self.put_approvals(name, Approvals::default(), None)?;
        self.next.rules.remove(name);
        Rule::delete(name, &mut self.batch);
        self.change_grants()
    }

    /// Adds a subscription, and says whether it replaces one.
    pub fn put_subscription(&mut self, subscription: Subscription) -> Result<bool> {
        subscription.store(&mut self.batch)?;
        let name = subscription.name.clone();
        let replaced = self.next.subscriptions.insert(name, Arc::new(subscription)).is_some();
        check_count("subscriptions", self.next.subscriptions.len()).map(|()| replaced)
    }

    pub fn remove_subscription(&mut self, name: &str) -> Result<()> {
        let missing = || Error::not_found(format!("there is no subscription {name:?}"));
        self.next.subscriptions.remove(name).ok_or_else(missing)?;
        Subscription::delete(name, &mut self.batch);
        Ok(())
    }

    /// Sets or removes claims.
    pub fn update_claims(&mut self, updates: Vec<(ObjectId, Option<Claim>)>) -> Result<()> {
        Arc::make_mut(&mut self.next.claims).update(&mut self.batch, updates)?;
        self.change_grants()
    }

    pub fn update_past_claims(
        &mut self,
        updates: Vec<(ObjectId, Option<PastClaim>)>,
    ) -> Result<()> {
        if updates.is_empty() {
            return Ok(());
        }
        Arc::make_mut(&mut self.next.past_claims).update(&mut self.batch, updates)
    }

    /// Notes what shadows were found to be made of.
    pub fn update_copies(&mut self, updates: Vec<(ObjectId, Parts, u64)>) -> Result<()> {
        match Arc::make_mut(&mut self.next.copies).update(&mut self.batch, updates)? {
            true => self.change_grants(),
            false => Ok(()),
        }
    }

    /// Sets or forgets a transfer.
    pub fn update_transfer(&mut self, offer: &str, transfer: Option<Transfer>) -> Result<()> {
        let records = self.next.claims.transfers.with(&mut self.batch, offer, transfer)?;
        Arc::make_mut(&mut self.next.claims).transfers = Arc::new(records);
        self.change_grants()
    }

    /// Adds a lock on these objects, unless another user's covers any of them.
    pub fn take_lock(&mut self, lock: &Lock, roots: &[ObjectId]) -> Result<()> {
        locks::check_free(self.models, &self.next, lock, roots)?;
        lock.store(&mut self.batch, roots)
    }

    /// Puts a record of the change into the audit log.
    pub fn audit(&mut self, actor: &str, action: &'static str, detail: impl Into<String>) {
        self.events.push(Event::new(actor, action, detail));
    }

    /// Notes that what other parties may see has changed otherwise than by a revision.
    pub(super) fn change_grants(&mut self) -> Result<()> {
        self.next.grants_change = self.next.change;
        self.batch.put(&COUNTERS, "grants_change", &self.next.change)
    }

    /// Stores the batch and the audit records alone, for what is no part of the state.
    pub fn finish_without_change(self) -> Result<()> {
        self.models.audit.write(self.batch, &self.events)
    }

    /// Stores the change durably, and then shows it.
    pub fn finish(mut self) -> Result<Arc<State>> {
        self.batch.put(&COUNTERS, "change", &self.next.change)?;
        self.models.audit.write(self.batch, &self.events)?;
        let state = Arc::new(self.next);
        self.models.current.send_replace(state.clone());
        Ok(state)
    }
}

fn check_count(what: &str, count: usize) -> Result<()> {
    if count <= MAX_PORTIONS {
        return Ok(());
    }
    Err(Error::bad_input(format!("a party can have {MAX_PORTIONS} {what}"))
        .with_hint("join some with + in a selector"))
}
