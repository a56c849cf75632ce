//! Releasing locks, and setting gates. Every commit checks both.

use ifcfed_client::{Error, Result};
use ifcfed_mvd::Spec;
use ifcfed_proto::v1::{Gate, Warning};

use super::Editing;
use crate::errors::unevaluable;
use crate::models::locks::{self, Lock};
use crate::models::{Commit, check_model_name, gates};
use crate::users::{Role, User};
use crate::warnings::warning;

impl Editing {
    pub fn locks(&self) -> Result<Vec<Lock>> {
        locks::all(&self.store)
    }

    /// Ends a check-out's lock in a commit, if this user holds it.
    pub(super) fn end_lock(&self, commit: &mut Commit, ticket: &str, user: &str) -> Result<()> {
        if locks::find(&self.store, ticket)?.is_some_and(|lock| lock.holder == user) {
            locks::delete(&mut commit.batch, ticket);
            commit.audit(user, "lock.release", ticket);
        }
        Ok(())
    }

    pub fn release_lock(&self, user: &User, ticket: &str) -> Result<Lock> {
        let mut commit = self.models.begin();
        let lock = self.locks()?.into_iter().find(|lock| lock.ticket == ticket);
        let lock = lock.ok_or_else(|| {
            Error::not_found(format!("there is no lock {ticket:?}"))
                .with_hint("`ifcfed lock list` shows the locks in force")
        })?;
        if lock.holder == user.name {
            commit.audit(&user.name, "lock.release", ticket);
        } else if user.role == Role::Admin {
            commit.audit(&user.name, "lock.break", format!("{ticket} of {}", lock.holder));
        } else {
            let told = format!("the lock is {}'s, and only an admin can break it", lock.holder);
            return Err(Error::not_allowed(told));
        }
        locks::delete(&mut commit.batch, ticket);
        commit.finish_without_change().map(|()| lock)
    }

    pub fn gates(&self) -> Result<Vec<Gate>> {
        gates::all(&self.store)
    }

    pub fn put_gate(&self, user: &str, gate: Gate) -> Result<Vec<Warning>> {
        let Gate { model: name, specification } = gate;
        check_model_name(&name)?;
        let source = self.views.source(specification)?;
        let spec = Spec::compile(&source, self.views.limits()).map_err(unevaluable)?;
        let told = match self.models.state().models.get(&name) {
            Some(own) => Some(self.models.validate(&own.model, &spec)?)
                .filter(|report| !report.passed)
                .map(|report| format!("{name} fails it now: {}", report.headline())),
            None => Some(format!("there is no model {name:?} yet")),
        };
        let mut commit = self.models.begin();
        gates::put(&mut commit.batch, &name, &source)?;
        commit.audit(user, "gate.set", format!("{name}: {}", source.name));
        commit.finish_without_change()?;
        Ok(told.iter().map(|told| warning("gate", told)).collect())
    }

    pub fn remove_gate(&self, user: &str, name: &str) -> Result<()> {
        let mut commit = self.models.begin();
        if gates::find(&self.store, name)?.is_none() {
            return Err(Error::not_found(format!("the model {name:?} has no gate")));
        }
        gates::delete(&mut commit.batch, name);
        commit.audit(user, "gate.remove", name);
        commit.finish_without_change()
    }
}
