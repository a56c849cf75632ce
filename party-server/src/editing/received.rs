//! The models that came by transfer. Their objects are in the check-outs of every other model, as
//! they were while another party owned them, and an edit of one goes to the model that holds it.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_edit::{Base, Integrated, Integration, Others, Proposal, Resolutions};
use ifcfed_ifc::{Change, Entry, Model, ObjectId};

use super::tickets::Ticket;
use crate::delivery::Delivery;
use crate::errors::unmergeable;
use crate::models::{Models, OwnModel, State};
use crate::objects::empty_like;

/// Those beside one model, in order of priority. A copy that does not stand is marked as a stand-in.
pub fn beside(state: &State, name: &str) -> Vec<OwnModel> {
    let (received, mut later, mut found) =
        (state.claims.transfers.received_models(), None, Vec::new());
    for own in state.latest_first() {
        if own.revision.model == name {
            later = Some(&own.model);
        } else if received.contains(&own.revision.model[..]) {
            let yields = |entry: &&Arc<Entry>| {
                state.claims.foreign_owner(&entry.id).is_some()
                    || later.and_then(|model| model.get(&entry.id)).is_some_and(|e| !e.stand_in)
            };
            let marked = own.model.entries().filter(|entry| !entry.stand_in).filter(yields);
            let marked = marked.map(|e| Change::Put(Arc::new(Entry::clone(e).standing_in(true))));
            let model = own.model.clone().with_changes(marked);
            found.push(OwnModel { model, revision: own.revision.clone() });
        }
    }
    found
}

/// Such a model as if it had an owner of its own, with a name that no party can have.
pub fn as_owner(OwnModel { revision, model }: OwnModel) -> (String, Delivery) {
    (format!("/{}", revision.model), Delivery::of(vec![(revision.model_number, model)]))
}

/// Whether an owner is one that [`as_owner`] gave.
pub fn is_model(owner: &str) -> bool {
    owner.starts_with('/')
}

/// Takes the edits of received objects out of an integration, and folds each into its model.
pub fn fold(
    models: &Models,
    state: &State,
    ticket: Option<&Ticket>,
    result: &mut Integrated,
    resolutions: &Resolutions,
) -> Result<Vec<(String, Integrated)>> {
    result.foreign.retain(|change| !change.owner.as_deref().is_some_and(is_model));
    let fold = |proposal: Proposal| {
        let (name, base) = (&proposal.owner[1..], proposal.as_base());
        let current: &Model = &state.model(name)?.model;
        let number = ticket.and_then(|ticket| ticket.received.get(name));
        let then = number.map(|n| models.model_at(name, &n.to_string())).transpose()?;
        let owner_of = &|id: &ObjectId| state.claims.foreign_owner(id).map(Into::into);
        let folded = ifcfed_edit::integrate(&Integration {
            current,
            returned: &proposal.edited,
            base: Some(Base {
                origin: Some(then.as_ref().map_or(current, |own| &own.model)),
                ..base
            }),
            others: Some(Others { graph: &empty_like(current), owner_of }),
            resolutions,
        });
        let hint = format!("to edit the objects of {name}, check out with --model {name}");
        Ok((name.to_owned(), folded.map_err(|error| unmergeable(error).with_hint(hint))?))
    };
    result.proposals.extract_if(.., |proposal| is_model(&proposal.owner)).map(fold).collect()
}
