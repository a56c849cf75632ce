//! What a party knows of the whole federation before it asks for objects: units, schema and joins.

mod sources;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_client::Result;
use ifcfed_federation::{Decisions, Federation, Options, Source};
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Graph, Model, ObjectId, Version};
use ifcfed_mvd::{Context, Question, View};
use ifcfed_proto::v1::Outlook;
pub use sources::{Foreign, Origin, ranked_sources};

use crate::errors::{content, uncombinable, unevaluable};
use crate::objects::places_in;
use crate::views::context::{renamed, units_to_wire};

/// A longer name is cut to this before it is pared down.
const MAX_NAME_CHARS: usize = 256;

/// The party's models with the other parties' places.
pub struct Overview {
    /// `None` if they cannot all be combined, which matters only once a request needs them all.
    federation: Option<Federation>,
    origins: Vec<Origin>,
    /// For each GlobalId of an object that has several, all of them.
    aliases: HashMap<ObjectId, Arc<BTreeSet<ObjectId>>>,
    /// Those of the first model that states any.
    pub units: Units,
    /// The newest.
    schema: Version,
}

impl Overview {
    pub fn new(sources: Vec<(Origin, Source)>, decisions: &Decisions) -> Result<Overview> {
        let (origins, sources): (_, Vec<Source>) = sources.into_iter().unzip();
        let schema = sources.iter().map(|source| source.model.header().version()).max();
        let mut units = Units::default();
        for source in &sources {
            if units == Units::default() {
                units = Units::of(&source.model).map_err(content)?;
            }
        }
        let options = Options { schema, decisions: decisions.clone(), lazy_shapes: true };
        let federation = match Federation::new(sources, &options) {
            Err(cause @ ifcfed_federation::Error::Content(_)) => return Err(uncombinable(cause)),
            outcome => outcome.ok(),
        };
        let mut groups: BTreeMap<ObjectId, BTreeSet<ObjectId>> = BTreeMap::new();
        if let Some(federation) = &federation {
            let decided = decisions.joins.iter().flat_map(|join| [&join.keep, &join.other]);
            let places = federation.sources().iter().flat_map(|source| places_in(&source.model));
            for id in decided.map(|id| ObjectId::from_key(id)).chain(places) {
                groups.entry(federation.resolve(&id)).or_default().insert(id);
            }
        }
        let mut aliases = HashMap::default();
        for group in groups.into_values().filter(|group| group.len() > 1).map(Arc::new) {
            aliases.extend(group.iter().map(|id| (id.clone(), group.clone())));
        }
        Ok(Overview {
            federation,
            origins,
            aliases,
            units,
            schema: schema.unwrap_or(Version::Ifc2x3),
        })
    }

    /// The schema to read these in. One may be newer than all that were known, if its owner has
    /// shared it a moment ago.
    pub fn schema_for(&self, sources: &[(Origin, Source)]) -> Version {
        let versions = sources.iter().map(|(_, source)| source.model.header().version());
        versions.fold(self.schema, Version::max)
    }

    /// Adds the other GlobalIds of each joined object, and sorts.
    pub fn widen(&self, ids: &mut Vec<ObjectId>) {
        let groups = ids.iter().filter_map(|id| self.aliases.get(id));
        let more: Vec<ObjectId> = groups.flat_map(|group| group.iter().cloned()).collect();
        ids.extend(more);
        ids.sort();
        ids.dedup();
    }

    /// Whether some place of the model is one with a place of another.
    pub fn ties(&self, model: &Model) -> bool {
        self.federation.as_ref().is_some_and(|federation| {
            places_in(model).iter().any(|id| federation.holders(&federation.resolve(id)).len() > 1)
        })
    }

    /// For a call in which this party joins the answers itself.
    pub fn outlook(&self, tables: Vec<String>) -> Outlook {
        let (units, schema) = (units_to_wire(&self.units), self.schema.name().into());
        Outlook { units, schema, tables, names: BTreeMap::new() }
    }

    /// For an owner that decides these views alone.
    pub fn outlook_for(&self, owner: &str, views: &[&View]) -> Result<Outlook> {
        let mut outlook = self.outlook(Vec::new());
        let Some(federation) = &self.federation else { return Ok(outlook) };
        let probes: Vec<_> = views.iter().map(|view| (*view, tests_of(view))).collect();
        let sources = federation.sources().iter().zip(&self.origins);
        for (source, _) in sources.filter(|(_, origin)| origin.owner == owner) {
            for id in places_in(&source.model) {
                let kept = federation.resolve(&id);
                let Some(standing) = federation.object(&kept).map_err(content)? else { continue };
                let is_named = |view: &&View| view.source().text.contains(kept.global_id());
                // `location=` takes a GlobalId as it takes a name.
                let name = match kept != id && views.iter().any(is_named) {
                    true => kept.global_id(),
                    false => standing.name().unwrap_or_default(),
                };
                let needed = least_name(&source.model, &id, name, &probes)?;
                outlook.names.extend(needed.map(|name| (id.key().to_owned(), name)));
            }
        }
        Ok(outlook)
    }
}

/// The questions that a view puts about single objects.
fn tests_of(view: &View) -> Vec<Question> {
    let mut tests = Vec::new();
    let Ok(_) = view.candidates(&Context::default(), |questions| {
        tests.extend_from_slice(questions);
        Ok::<_, std::convert::Infallible>(Vec::new())
    });
    tests
}

/// As little of `name` as gives a place the verdicts that all of it would; `None` if its own does.
///
/// The name may be private, so the owner gets only what the views themselves say of it.
fn least_name(
    model: &Model,
    id: &ObjectId,
    name: &str,
    probes: &[(&View, Vec<Question>)],
) -> Result<Option<String>> {
    if model.object(id).map_err(content)?.is_none_or(|own| own.name().unwrap_or_default() == name) {
        return Ok(None);
    }
    let entries = model.get(id).cloned().into_iter().collect();
    let alone = Model::new(model.header().clone(), entries, model.chunks().clone());
    let verdicts = |place: &Model| -> Result<Vec<bool>> {
        let tests = probes.iter().flat_map(|(view, tests)| tests.iter().map(move |t| (view, t)));
        let passes = tests.map(|(view, test)| {
            view.answer(place, test, &Context::default()).map(|ids| ids.contains(id))
        });
        passes.collect::<Result<_, _>>().map_err(unevaluable)
    };
    let named =
        |name: &[char]| verdicts(&renamed(&alone, id, &String::from_iter(name)).map_err(content)?);
    let mut least: Vec<char> = name.chars().take(MAX_NAME_CHARS).collect();
    let wanted = named(&least)?;
    if wanted == verdicts(&alone)? {
        return Ok(None);
    }
    for at in (0..least.len()).rev() {
        let dropped = least.remove(at);
        if named(&least)? != wanted {
            least.insert(at, dropped);
        }
    }
    Ok(Some(String::from_iter(least)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{model, wall};

    #[test]
    fn a_model_that_is_shared_during_a_request_raises_its_schema() {
        let overview = Overview::new(Vec::new(), &Decisions::default()).unwrap();
        let origin = Origin { owner: "a".into(), is_own: false, delivered: None };
        assert_eq!(overview.schema_for(&[]), Version::Ifc2x3);
        assert_eq!(
            overview.schema_for(&[(origin, Source::new("a/1", model(&[wall(0)])))]),
            Version::Ifc4
        );
    }
}
