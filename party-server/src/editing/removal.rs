//! Removing a model or a revision for good, and renaming a model.
//!
//! One commit deletes the rows and notes that there is something to erase. A background pass then
//! takes the content off the disk, so that a crash between the two only delays it.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Class, Graph, ObjectId, closure};
use ifcfed_proto::v1::{Erasure, ModelAt, RenameModelRequest, Warning};
use tokio::runtime::Handle;

use super::report::Report;
use super::tickets::{Contents, Ticket};
use crate::background::{InBackground, Job};
use crate::errors::{content, some_of};
use crate::models::{Commit, Models, Revision, locks};
use crate::objects::has_whole;
use crate::records::proposals::Proposal;
use crate::records::{Records, handovers};
use crate::sharing::ClaimWait;
use crate::store::{Store, Table};
use crate::warnings::warning;

/// The last removal whose content has left the disk.
const ERASED: Table<u64> = Table::new("meta");

/// Its methods block.
pub struct Removal {
    store: Store,
    models: Arc<Models>,
    records: Arc<Records>,
    claims: ClaimWait,
    erasing: Job,
}

impl Removal {
    pub fn new(
        store: &Store,
        models: &Arc<Models>,
        records: &Arc<Records>,
        claims: &ClaimWait,
    ) -> Removal {
        Removal {
            store: store.clone(),
            models: models.clone(),
            records: records.clone(),
            claims: claims.clone(),
            erasing: Job::default(),
        }
    }

    /// Its background work. It never ends.
    pub async fn run(self: Arc<Self>) {
        self.erasing
            .serve("erasing removed revisions", || {
                self.in_background(|this| erase(&this.store, &this.models))
            })
            .await
    }

    pub fn remove_model(&self, user: &str, name: &str) -> Result<Erasure> {
        let erasure = remove_model(&self.store, &self.models, user, name)?;
        self.claims.for_user(None);
        self.await_erasing().map(|()| erasure)
    }

    pub fn erase_revision(&self, user: &str, target: &ModelAt) -> Result<Erasure> {
        if target.revision.is_empty() {
            return Err(Error::bad_input("name the revision to erase, as in MODEL@3")
                .with_hint("`ifcfed model remove` erases them all"));
        }
        let erasure = erase_revision(&self.store, &self.models, user, target)?;
        self.await_erasing().map(|()| erasure)
    }

    fn await_erasing(&self) -> Result<()> {
        let outcome = Handle::current().block_on(self.erasing.complete());
        outcome.map_err(|error| {
            Error::new(error.kind, format!("it is removed, but has yet to leave the disk: {error}"))
                .with_hint("the server goes on trying")
        })
    }

    pub fn rename_model(&self, user: &str, request: RenameModelRequest) -> Result<Revision> {
        let (old, new, mut commit) = (&request.model, &request.new_name, self.models.begin());
        let revision = commit.rename_model(user, old, new)?;
        for mut ticket in Ticket::all(&self.store)? {
            if ticket.model == *new && ticket.origin.is_none() {
                return Err(Error::bad_input(format!("a check-out is to become the model {new}"))
                    .with_hint("choose another name"));
            } else if ticket.model == *old {
                ticket.model = new.clone();
            }
            let received = ticket.received.remove(old);
            ticket.received.extend(received.map(|number| (new.clone(), number)));
            ticket.put(&mut commit.batch)?;
        }
        self.records.decisions().finish_renaming(commit, old, new).map(|()| revision)
    }
}

fn remove_model(store: &Store, models: &Models, user: &str, name: &str) -> Result<Erasure> {
    let mut commit = models.begin();
    let (own, mut ids) = (commit.state().model(name)?.clone(), BTreeSet::new());
    models.revisions().replay(&own.revision, |_, change| _ = ids.insert(change.id().clone()))?;
    let (revisions, tags) = commit.remove_model(user, name)?;
    let mut warnings = drop_beside(store, models, &mut commit, user, name, None, &ids)?;
    let state = commit.state().clone();
    for (offer, _) in
        state.claims.transfers.all().iter().filter(|(_, transfer)| transfer.is_complete())
    {
        if handovers::has_model(store, offer, own.revision.model_number)? {
            handovers::delete(store, &mut commit.batch, offer)?;
        }
    }
    let is_gone = |id: &&ObjectId| {
        state.claims.transfers.is_received(id)
            && !state.models.values().any(|own| has_whole(&own.model, id))
    };
    ids.iter().filter(is_gone).for_each(|id| handovers::delete_provenance(&mut commit.batch, id));
    for (other, kept) in &state.models {
        let stood = |id: &&ObjectId| {
            kept.revision.change < own.revision.change
                && has_whole(&own.model, id)
                && has_whole(&kept.model, id)
                && kept.model.is_a(id, Class::IfcElement)
        };
        if let count @ 1.. = ids.iter().filter(stood).count() {
            warnings.push(warning("other-copies", format!("{count} of its elements are in {other} too, whose copies now stand, also for the parties that they are shared with")));
        }
    }
    let naming = Vec::from_iter(
        state.rules.values().filter(|rule| rule.names_model(name)).map(|rule| &rule.name),
    );
    warnings.extend(told("rule", "these rules would share a later model of this name", &naming));
    warnings.extend(told("tag", "these tags went with it", &tags));
    commit.finish()?;
    Ok(Erasure { revisions: revisions.iter().map(|revision| revision.number).collect(), warnings })
}

fn erase_revision(store: &Store, models: &Models, user: &str, target: &ModelAt) -> Result<Erasure> {
    let (mut commit, mut ids) = (models.begin(), BTreeSet::new());
    let erased = models.model_at(&target.model, &target.revision)?.revision.clone();
    let tags = commit.erase_revision(user, &erased)?;
    models.revisions().replay(&erased, |number, change| {
        ids.extend((number == erased.number).then(|| change.id().clone()))
    })?;
    let mut warnings =
        drop_beside(store, models, &mut commit, user, &erased.model, Some(erased.number), &ids)?;
    warnings.extend(told("tag", "these tags went with it", &tags));
    commit.finish().map(|_| Erasure { revisions: vec![erased.number], warnings })
}

/// Deletes what else holds content of a model, or of one revision: check-outs, and the reports of proposals.
fn drop_beside(
    store: &Store,
    models: &Models,
    commit: &mut Commit,
    user: &str,
    name: &str,
    number: Option<u64>,
    ids: &BTreeSet<ObjectId>,
) -> Result<Vec<Warning>> {
    let (is_meant, mut dropped) =
        (|then: Option<u64>| number.is_none() || then == number, Vec::new());
    for mut ticket in Ticket::all(store)? {
        let was_beside = ticket.received.get(name).is_some_and(|then| is_meant(Some(*then)));
        let holds_any = || {
            Contents::load(store, models, &ticket)
                .map_or(true, |it| ids.iter().any(|id| has_whole(&it.model, id)))
        };
        if ticket.model == name && is_meant(ticket.origin) || was_beside && holds_any() {
            locks::all(store)?
                .iter()
                .filter(|lock| lock.ticket == ticket.id && lock.holder != user)
                .try_for_each(|lock| Err(lock.refusal(&[])))?;
            ticket.delete(&mut commit.batch);
            locks::delete(&mut commit.batch, &ticket.id);
            dropped.push(ticket.id);
        } else if was_beside {
            ticket.received.remove(name);
            ticket.put(&mut commit.batch)?;
        }
    }
    for proposal in
        Proposal::all(store)?.into_iter().filter(|it| it.owner == models.party() && it.is_decided())
    {
        if proposal.report.to_string().split('"').any(|text| ids.contains(&ObjectId::new(text))) {
            Proposal { report: Report::default().to_json()?, ..proposal }
                .put(&mut commit.batch, None)?;
        }
    }
    Ok(told("ticket", "these check-outs can now be integrated only with --no-base", &dropped)
        .into_iter()
        .collect())
}

fn told(code: &str, text: &str, names: &[impl std::fmt::Display]) -> Option<Warning> {
    (!names.is_empty()).then(|| warning(code, format!("{text}: {}", some_of(names.iter()))))
}

/// Takes off the disk all that the removals so far have left unreached.
fn erase(store: &Store, models: &Models) -> Result<()> {
    let mut commit = models.begin();
    let removal = commit.state().removal_change;
    if store.get(&ERASED, "erased_change")?.unwrap_or(0) >= removal {
        return Ok(());
    }
    // A check-out has no copy of a chunk that a model had at the time.
    let mut roots = Vec::new();
    for contents in
        Ticket::all(store)?.iter().filter_map(|ticket| Contents::load(store, models, ticket).ok())
    {
        let note = |hash, _| {
            roots.push(hash);
            Ok(())
        };
        closure(&**contents.model.chunks(), contents.model.roots(), |_| Ok(false), note)
            .map_err(content)?;
    }
    models.revisions().delete_unreached(&mut commit.batch, roots)?;
    commit.finish_without_change()?;
    store.erase_deleted(b"")?;
    store.put(&ERASED, "erased_change", &removal)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::{Visibility, tags};
    use crate::testing::{Element, Party, model, wall};

    fn version(version: usize, numbers: &[usize]) -> Vec<Element> {
        numbers.iter().map(|n| Element { version, ..wall(*n) }).collect()
    }

    fn at(model: &str, revision: u64) -> ModelAt {
        ModelAt { model: model.into(), revision: revision.to_string() }
    }

    fn text(model: &ifcfed_ifc::Model) -> Vec<u8> {
        ifcfed_ifc::to_bytes(model).unwrap()
    }

    fn rows(store: &Store, prefix: &str) -> Vec<Vec<u8>> {
        let mut keys = Vec::new();
        let note = |key: &[u8], _: &[u8]| {
            keys.push(key.to_vec());
            Ok(())
        };
        store.scan(prefix.as_bytes(), note).map(|()| keys).unwrap()
    }

    #[test]
    fn erasing_any_earlier_revision_leaves_the_others_as_they_were_and_none_of_its_content() {
        let history =
            [version(0, &[0, 1]), version(1, &[1, 2]), version(1, &[2, 3]), version(2, &[0, 3])];
        for erased in 1..=3 {
            let (party, never) = (Party::new(), Party::new());
            for (number, elements) in (1..).zip(&history) {
                party.check_in("u", "m", elements).unwrap();
                if number != erased {
                    never.check_in("u", "m", elements).unwrap();
                }
            }
            erase_revision(&party.store, &party.models, "u", &at("m", erased)).unwrap();
            // As after a crash between the two steps.
            let models = party.reloaded();
            erase(&party.store, &models).unwrap();
            assert_eq!(rows(&party.store, "chunks\0"), rows(&never.store, "chunks\0"));
            for (number, elements) in (1..).zip(&history) {
                let found =
                    models.model_at("m", &number.to_string()).ok().map(|own| text(&own.model));
                assert!(
                    found == (number != erased).then(|| text(&model(elements))),
                    "{number} without {erased}"
                );
            }
            let counts = |models: &Models| {
                Vec::from_iter(
                    models
                        .revisions()
                        .all()
                        .unwrap()
                        .iter()
                        .map(|r| (r.added, r.changed, r.removed)),
                )
            };
            assert_eq!(counts(&models), counts(&never.models));
            assert_eq!(
                models.published_at(erased).unwrap().len(),
                0,
                "no other revision takes its place at a tag"
            );
        }
    }

    #[test]
    fn what_stands_cannot_be_erased() {
        let party = Party::new();
        party.check_in("u", "m", &[wall(0)]).unwrap();
        party.revise("u", "m", &[wall(1)], Visibility::Draft).unwrap();
        for (number, told) in [(1, "last published"), (2, "latest"), (3, "no revision")] {
            let refusal =
                erase_revision(&party.store, &party.models, "u", &at("m", number)).unwrap_err();
            assert!(refusal.message.contains(told), "{refusal}");
        }
    }

    #[test]
    fn a_removed_model_leaves_only_what_another_has_too() {
        let (party, never) = (Party::new(), Party::new());
        for each in [&party, &never] {
            each.check_in("u", "kept", &[wall(0)]).unwrap();
        }
        let wrong = party.check_in("u", "wrong", &[wall(0), wall(1)]).unwrap();
        tags::put(&party.models, "u", &wrong, "sent".into(), String::new()).unwrap();
        party.check_in("u", "wrong", &[wall(2)]).unwrap();
        assert_eq!(
            remove_model(&party.store, &party.models, "u", "wrong").unwrap().revisions,
            [1, 2]
        );
        erase(&party.store, &party.models).unwrap();
        for table in ["chunks\0", "changes\0", "revisions\0", "tags\0"] {
            assert_eq!(rows(&party.store, table), rows(&never.store, table), "{table}");
        }
        // The next model gets its number.
        party.check_in("u", "next", &[wall(5)]).unwrap();
        party.check_in("u", "next", &[wall(6)]).unwrap();
        assert!(
            text(&party.models.model_at("next", "1").unwrap().model) == text(&model(&[wall(5)]))
        );
    }
}
