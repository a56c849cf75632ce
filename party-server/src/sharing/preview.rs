//! What would leave the server, worked out as for a peer but sent to nobody.

use std::sync::Arc;

use ifcfed_client::{Error, Result, names};
use ifcfed_ifc::{Graph, Model};
use ifcfed_proto::v1::SharedObject;

use super::projection::{Projection, Undecided};
use super::projections::Projections;
use super::publication::Publication;
use crate::errors::{content, unevaluable};
use crate::models::State;
use crate::policy::Rule;

impl Projections {
    /// Each model as `party` would get it, by name, with `trial` among the rules.
    ///
    /// Without a party, `trial` alone counts.
    pub fn preview(&self, party: &str, trial: Option<Arc<Rule>>) -> Result<Vec<(String, Model)>> {
        let current = self.publisher.current()?;
        let mut state = State::clone(&current.state);
        let party = match (party, &trial) {
            ("", None) => return Err(Error::bad_input("a preview needs a party or a rule")),
            ("", Some(rule)) => {
                state.rules.clear();
                rule.audience.names().into_iter().next().unwrap_or_default()
            }
            (party, _) => names::check_party(party).map(|()| party.to_owned())?,
        };
        state.rules.extend(trial.map(|rule| (rule.name.clone(), rule)));
        let publication = Publication::of(Arc::new(state), &current)?;
        let projection = Projection::default()
            .advanced(&publication, &party, Undecided::Assumed)
            .map_err(unevaluable)?;
        let name = |number| {
            publication.models.iter().map(|m| &m.own.revision).find(|r| r.model_number == number)
        };
        Ok(projection
            .models()
            .filter_map(|(number, model)| Some((name(number)?.model.clone(), model.clone())))
            .collect())
    }
}

/// The objects of one such model.
pub fn shared_objects(name: &str, model: &Model) -> Result<Vec<SharedObject>> {
    let describe = |id| {
        let (Some(entry), Some(object)) = (model.get(&id), model.object(&id)?) else {
            return Ok(None);
        };
        Ok(Some(SharedObject {
            global_id: id.global_id().into(),
            ifc_class: object.class_name().into(),
            name: object.name().unwrap_or_default().into(),
            model: name.into(),
            stand_in: entry.stand_in,
            property_sets: object
                .property_sets()?
                .iter()
                .map(|set| set.name().unwrap_or_default().into())
                .collect(),
        }))
    };
    model
        .ids()
        .into_iter()
        .filter_map(|id| describe(id).transpose())
        .collect::<ifcfed_ifc::Result<_>>()
        .map_err(content)
}
