//! Replacing a whole model by a file.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_proto::v1::{CheckInRequest, CheckInResponse, CheckInWithOptionsRequest, Warning};

use super::Editing;
use super::tickets::ticket_in;
use crate::models::originals::Original;
use crate::models::{OwnModel, Revised, State, Visibility, WrittenBy};
use crate::objects::has_whole;
use crate::warnings::{file_warnings, warning};

const REMOVES_MOST: &str = "removes-most";

impl Editing {
    pub fn check_in(
        &self,
        user: &str,
        request: CheckInWithOptionsRequest,
        file: ifcfed_ifc::Reading,
        original: Option<Original>,
    ) -> Result<CheckInResponse> {
        let CheckInRequest { model: name, message, draft, .. } = &request.piece.unwrap_or_default();
        let mut warnings = file_warnings(&file.warnings);
        if ticket_in(file.model.header()).is_some() {
            let told = "the file is a check-out, and has replaced the whole model; if you meant \
                        to integrate it, revert first";
            warnings.push(warning("check-out", told));
        }
        let before = self.models.state();
        let mistake = likely_mistake(&before, name, &file.model);
        if request.stop_if_removing_most
            && mistake.as_ref().is_some_and(|found| found.code == REMOVES_MOST)
        {
            return Ok(CheckInResponse {
                warnings: mistake.into_iter().collect(),
                ..Default::default()
            });
        }
        warnings.extend(mistake.into_iter().chain(overriding(&before, name, &file.model)));
        let mut commit = self.models.begin();
        let revised =
            Revised { name, model: file.model.clone(), author: user, message, by: WrittenBy::User };
        let visibility = if *draft { Visibility::Draft } else { Visibility::Published };
        let mut revision = commit.revise(revised, visibility)?;
        if let Some(original) = original {
            revision = commit.keep_original(name, original)?;
        }
        warnings.extend(commit.state().pending_warnings());
        let mut leaving = Vec::new();
        if request.dry_run {
            // The new content is in the file alone.
            let (mut next, own) = (
                commit.state().clone(),
                OwnModel { revision: revision.clone(), model: file.model },
            );
            drop(commit);
            next.models.insert(name.clone(), Arc::new(own));
            let faults;
            (leaving, faults) = self.projections.leaving(next)?;
            warnings.extend(faults);
        } else {
            commit.finish()?;
            warnings.extend(self.reader.shadow_warnings(name));
        }
        Ok(CheckInResponse { revision: Some(revision.to_wire()), warnings, leaving })
    }
}

/// Notices the next revision of a model under a new name, and another file under a model's name.
fn likely_mistake(state: &State, name: &str, file: &Model) -> Option<Warning> {
    let Some(own) = state.models.get(name) else {
        let received = state.claims.transfers.received_models();
        let others = state.models.iter().filter(|(other, _)| !received.contains(&other[..]));
        let ids = if state.models.is_empty() { Vec::new() } else { elements(file) };
        let common = others
            .map(|(other, own)| (ids.iter().filter(|id| has_whole(&own.model, id)).count(), other));
        let (common, other) = common.max().filter(|(common, _)| 2 * common > ids.len())?;
        let told = format!(
            "{common} of the {} elements of the new model {name} are in {other} too",
            ids.len()
        );
        let hint = format!("for a new revision of that model, pass --model {other}");
        return Some(warning("looks-like-revision", format!("{told}; {hint}")));
    };
    let ids = elements(&own.model);
    let gone = ids.iter().filter(|id| file.get(id).is_none()).count();
    let told =
        format!("the file lacks the GlobalIds of {gone} of the {} elements of {name}", ids.len());
    let hint = format!("if it was the wrong file, run `ifcfed revert {name}`");
    (2 * gone > ids.len()).then(|| warning(REMOVES_MOST, format!("{told}; {hint}")))
}

/// Notices a file whose copies, such as former shadows, come to stand over received elements.
fn overriding(state: &State, name: &str, file: &Model) -> Option<Warning> {
    let (received, ranked) = (state.claims.transfers.received_models(), state.latest_first());
    let standing = |id: &ObjectId| {
        ranked.iter().find(|own| has_whole(&own.model, id)).map(|own| &own.revision.model[..])
    };
    let ids = if received.is_empty() { Vec::new() } else { elements(file) };
    let ids = ids.iter().filter(|id| state.claims.transfers.is_received(id));
    let models = Vec::from_iter(
        ids.filter_map(standing).filter(|model| *model != name && received.contains(model)),
    );
    let (count, model) = (models.len(), models.first()?);
    let told = format!(
        "the file's copies of {count} elements now stand for every party, in place of those received in {model}"
    );
    let hint = format!(
        "to undo that, run `ifcfed revert {model}@{}`",
        state.models.get(*model)?.revision.number
    );
    Some(warning("overrides-received", format!("{told}; {hint}")))
}

fn elements(model: &Model) -> Vec<ObjectId> {
    let schema = model.schema();
    let mut ids = model.ids_where(&|class| schema.is_a(class, Class::IfcElement));
    ids.retain(|id| has_whole(model, id));
    ids
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Party, model, wall};

    #[test]
    fn a_file_that_seems_meant_for_another_model_gets_a_warning() {
        let party = Party::new();
        party.check_in("u", "house", &[0, 1, 2].map(wall)).unwrap();
        let cases: [(_, &[usize], _); 6] = [
            ("house-b", &[0, 1, 3], Some("looks-like-revision")),
            ("annex", &[0, 3], None),
            ("empty", &[], None),
            ("house", &[0, 1], None),
            ("house", &[0, 3, 4], Some("removes-most")),
            ("house", &[], Some("removes-most")),
        ];
        for (name, numbers, expected) in cases {
            let file = model(&Vec::from_iter(numbers.iter().copied().map(wall)));
            let found = likely_mistake(&party.models.state(), name, &file);
            assert_eq!(
                found.map(|warning| warning.code).as_deref(),
                expected,
                "{name} {numbers:?}"
            );
        }
    }
}
