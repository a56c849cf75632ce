//! The models that came by transfer. Their objects are in the check-outs of every other model, as
//! they were while another party owned them, and an edit of one goes to the model that holds it.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_edit::{Base, Integrated, Integration, Others, Proposal, Resolutions};
use ifcfed_ifc::{Change, Entry, Model, ObjectId};

use super::tickets::Ticket;
use super::{nothing_like, unmergeable};
use crate::holdings::{Holdings, OwnModel};
use crate::party::Party;
use crate::sharing::custody::Stage;

/// The names of all of them.
pub fn names(holdings: &Holdings) -> BTreeSet<&str> {
    let taken = holdings.claims.custody.transfers().values().filter_map(|t| match &t.stage {
        Stage::Taken(inheritance) => Some(&inheritance.models),
        _ => None,
    });
    taken.flatten().map(String::as_str).collect()
}

/// Those beside one model, in order of priority. A copy that does not stand is marked as a stand-in.
pub fn beside(holdings: &Holdings, name: &str) -> Vec<OwnModel> {
    let (received, mut later, mut found) = (names(holdings), None, Vec::new());
    for own in holdings.latest_first() {
        if own.revision.model == name {
            later = Some(&own.model);
        } else if received.contains(&own.revision.model[..]) {
            let yields = |entry: &&Arc<Entry>| {
                holdings.claims.foreign_owner(&entry.id).is_some()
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

/// Takes the place of a party's name as the owner of such a model's objects. No party is named so.
pub fn as_owner(model: &str) -> String {
    format!("/{model}")
}

/// Whether an owner is one that [`as_owner`] gave.
pub fn is_model(owner: &str) -> bool {
    owner.starts_with('/')
}

/// Takes the edits of received objects out of an integration, and folds each into its model.
pub fn fold(
    party: &Party,
    holdings: &Holdings,
    ticket: Option<&Ticket>,
    result: &mut Integrated,
    resolutions: &Resolutions,
) -> Result<Vec<(String, Integrated)>> {
    result.foreign.retain(|change| !change.owner.as_deref().is_some_and(is_model));
    let fold = |proposal: Proposal| {
        let (name, base) = (&proposal.owner[1..], proposal.as_base());
        let current: &Model = &holdings.model(name)?.model;
        let number = ticket.and_then(|ticket| ticket.received.get(name));
        let then = number.map(|n| party.ledger.model_at(name, &n.to_string())).transpose()?;
        let owner_of = &|id: &ObjectId| holdings.claims.foreign_owner(id).map(Into::into);
        let folded = ifcfed_edit::integrate(&Integration {
            current,
            returned: &proposal.edited,
            base: Some(Base {
                origin: Some(then.as_ref().map_or(current, |own| &own.model)),
                ..base
            }),
            others: Some(Others { graph: &nothing_like(current), owner_of }),
            resolutions,
        });
        let hint = format!("to edit the objects of {name}, check out with --model {name}");
        Ok((name.to_owned(), folded.map_err(|error| unmergeable(error).with_hint(hint))?))
    };
    result.proposals.extract_if(.., |proposal| is_model(&proposal.owner)).map(fold).collect()
}
