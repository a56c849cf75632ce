//! The parts of a commit that take a model or a revision out of the history, or rename a model.
//!
//! They delete rows. The content that no row reaches any more is erased afterwards.

use std::sync::Arc;

use ifcfed_client::{Error, Result};

use super::commit::{Commit, Revised, WrittenBy};
use super::revisions::{Revision, check_model_name};
use super::state::OwnModel;
use super::{COUNTERS, gates, locks, originals, tags};
use crate::errors::content;
use crate::objects::empty_like;
use crate::policy::{Fingerprint, Stage};

impl Commit<'_> {
    /// Gives the model's revisions, and the names of their tags.
    pub fn remove_model(&mut self, user: &str, name: &str) -> Result<(Vec<Revision>, Vec<String>)> {
        let (models, own) = (self.models, self.next.model(name)?.clone());
        let model = empty_like(&own.model);
        self.next.claims.transfers.check_unfrozen(&model.changes_since(&own.model))?;
        self.check_locks(&Revised {
            name,
            model: model.clone(),
            author: user,
            message: "",
            by: WrittenBy::User,
        })?;
        self.review(name, &model, None)?;
        let revisions = models.revisions.of_model(own.revision.model_number)?;
        revisions.iter().try_for_each(|revision| self.delete(revision))?;
        gates::delete(&mut self.batch, name);
        self.next.models.remove(name);
        self.next.behind_drafts.remove(name);
        // No model can have this name, so a later one of the old name does not pass for received.
        self.follow_in_transfers(name, "@removed", &[])?;
        self.audit(
            user,
            "model.remove",
            format!("{name}: {} revisions, {} objects", revisions.len(), own.model.len()),
        );
        self.change_grants()?;
        Ok((revisions, tags::relocate(&models.store, &mut self.batch, name, |_| true, None)?))
    }

    /// Makes the revision after this one follow the one before it. Gives the names of its tags.
    pub fn erase_revision(&mut self, user: &str, erased: &Revision) -> Result<Vec<String>> {
        let (models, Revision { model: name, number, .. }) = (self.models, erased);
        let revisions = &models.revisions;
        let all = revisions.of_model(self.next.model(name)?.revision.model_number)?;
        let at = all.iter().position(|other| other.change == erased.change);
        let at = at.ok_or_else(|| Error::not_found(format!("{name} has no revision {number}")))?;
        let is_published = self
            .next
            .published()
            .iter()
            .any(|own| own.revision.model == *name && own.revision.number == *number);
        let Some(next) = all.get(at + 1).filter(|_| !is_published) else {
            let what = if at + 1 == all.len() { "latest" } else { "last published" };
            return Err(Error::bad_input(format!("{name}@{number} is the {what} revision, and cannot be erased")).with_hint(
                format!("publish another first, as with `ifcfed revert {name}`, or run `ifcfed model remove {name}`"),
            ));
        };
        let after = revisions.load(next)?;
        let before = all[..at]
            .last()
            .map_or_else(|| Ok(empty_like(&after)), |parent| revisions.load(parent))?;
        let changes = after.changes_since(&before);
        let summary =
            ifcfed_edit::summary_of_changes(&before, &after, &changes).map_err(content)?;
        let (added, changed, removed) =
            (summary.added as u64, summary.changed as u64, summary.removed as u64);
        let next = Revision { added, changed, removed, ..next.clone() };
        self.delete(&all[at])?;
        revisions.delete(&mut self.batch, &next)?;
        revisions.record_changes(&mut self.batch, &next, &changes);
        revisions.record_renewals(&mut self.batch, &next, summary.matched)?;
        self.restate(next)?;
        if let Some(published) = all[at].published_at()
            && let Some(earlier) = all[..at].iter().rfind(|earlier| !earlier.is_draft())
        {
            let replaced_at = Some(earlier.replaced_at.map_or(published, |at| at.min(published)));
            self.restate(Revision { replaced_at, ..earlier.clone() })?;
        }
        self.audit(user, "model.erase", format!("{name}@{number}"));
        tags::relocate(&models.store, &mut self.batch, name, |tagged| tagged == *number, None)
    }

    pub fn rename_model(&mut self, user: &str, old: &str, new: &str) -> Result<Revision> {
        let (models, own) = (self.models, self.next.model(old)?.clone());
        self.check_free(new)?;
        let behind = self.next.behind_drafts.remove(old);
        self.next.behind_drafts.extend(behind.map(|behind| (new.into(), behind)));
        self.next.models.remove(old);
        self.next.models.insert(new.into(), own.clone());
        for revision in models.revisions.of_model(own.revision.model_number)? {
            self.restate(Revision { model: new.into(), ..revision })?;
        }
        tags::relocate(&models.store, &mut self.batch, old, |_| true, Some(new))?;
        locks::rename_model(&models.store, &mut self.batch, old, new)?;
        if let Some(gate) = gates::find(&models.store, old)? {
            gates::delete(&mut self.batch, old);
            gates::put(&mut self.batch, new, &gate)?;
        }
        let mut fingerprints = Vec::new();
        for rule in self.next.rules.clone().into_values().filter(|rule| rule.names_model(old)) {
            let renamed = rule.following(old, new)?;
            fingerprints.push((Fingerprint::of(&rule), Fingerprint::of(&renamed)));
            self.store_rule(renamed)?;
        }
        self.follow_in_transfers(old, new, &fingerprints)?;
        self.audit(user, "model.rename", format!("{old} to {new}"));
        Ok(self.next.model(new)?.revision.clone())
    }

    /// What was set up for another model of this name must not come to apply unawares.
    fn check_free(&self, name: &str) -> Result<()> {
        check_model_name(name)?;
        let told = match self.next.rules.values().find(|rule| rule.names_model(name)) {
            _ if self.next.models.contains_key(name) => format!("there is a model {name} already"),
            Some(rule) => {
                format!("the rule {} shares a model {name}, and would share this one", rule.name)
            }
            None if self.is_guarded(name)? => format!("a gate or a lock waits for a model {name}"),
            None => return Ok(()),
        };
        Err(Error::bad_input(told).with_hint("choose another name, or remove that first"))
    }

    fn follow_in_transfers(
        &mut self,
        old: &str,
        new: &str,
        rules: &[(Fingerprint, Fingerprint)],
    ) -> Result<()> {
        for (offer, transfer) in self.next.claims.transfers.clone().all() {
            if let Stage::Taken(taking) = &transfer.stage {
                let stage = Stage::Taken(taking.clone().following(old, new, rules));
                self.update_transfer(offer, Some(transfer.at(stage)))?;
            }
        }
        Ok(())
    }

    fn delete(&mut self, revision: &Revision) -> Result<()> {
        self.models.revisions.delete(&mut self.batch, revision)?;
        originals::delete(&self.models.store, &mut self.batch, revision)?;
        self.next.removal_change = self.next.change;
        self.batch.put(&COUNTERS, "removal_change", &self.next.change)
    }

    /// Replaces a revision's row, also where the state holds it.
    fn restate(&mut self, revision: Revision) -> Result<()> {
        let behind = self.next.behind_drafts.get_mut(&revision.model).and_then(Option::as_mut);
        for own in self.next.models.get_mut(&revision.model).into_iter().chain(behind) {
            if own.revision.number == revision.number {
                *own = Arc::new(OwnModel { revision: revision.clone(), model: own.model.clone() });
            }
        }
        self.models.revisions.restate(&mut self.batch, &revision)
    }
}
