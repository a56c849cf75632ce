//! A check-out's project lists the contexts and units of every model that had a part in it.
//! Those of other parties are no edit, and join our project only when one of our shapes needs them.

use foldhash::HashSet;
use ifcfed_ifc::{Class, Draft, Graph, Node, Ref, Result, Value};

use super::{Applier, CONTEXTS, Outcome};
use crate::compare::Comparer;
use crate::facet::Key;

const UNITS: &str = "UnitsInContext";

/// What a context or a unit is for. A federation has the same one for all models.
fn kind(setting: &Node) -> (String, Value) {
    let stated = setting.text("ContextType").filter(|own| !own.is_empty());
    match setting.is_a(Class::IfcRepresentationContext) {
        true => (stated.unwrap_or("model").to_lowercase(), setting.get("CoordinateSpaceDimension")),
        false => (String::new(), setting.get("UnitType")),
    }
}

fn root(context: Node) -> Result<Node> {
    Ok(context.node("ParentContext")?.unwrap_or(context))
}

/// The contexts or the units of a model's project.
fn settings<'g>(model: &'g dyn Graph, attribute: &str) -> Result<Vec<Node<'g>>> {
    let Some(project) = model.project()? else { return Ok(Vec::new()) };
    match project.node(UNITS)?.filter(|_| attribute == UNITS) {
        Some(assignment) => assignment.nodes("Units"),
        None => project.nodes(attribute)?.into_iter().map(root).collect(),
    }
}

impl Applier<'_> {
    /// Whether a facet of the edit's project holds only what we and the others had already.
    pub(super) fn only_gathers(&self, key: &Key, comparer: &Comparer) -> Result<bool> {
        let (Key::Attribute(name), Some(others)) = (key, self.others) else { return Ok(false) };
        if ![CONTEXTS, UNITS].contains(&name.as_str()) || others.is_empty() {
            return Ok(false);
        }
        let (ours, others) = (settings(&self.ours, name)?, settings(others, name)?);
        'settings: for setting in settings(self.theirs, name)? {
            let is_of_kind = |other: &Node| kind(other) == kind(&setting);
            if !ours.iter().any(is_of_kind) && others.iter().any(is_of_kind) {
                continue;
            }
            for known in ours.iter().chain(&others).filter(|known| is_of_kind(known)) {
                // A federation gives a context the type that another model spells out.
                if comparer.records_without(known, &setting, "ContextType")? {
                    continue 'settings;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }

    /// Lists in our project the contexts that the edit's shapes bring.
    pub(super) fn list_used_contexts(&self, outcome: &mut Outcome) -> Result<()> {
        let id = self.ours.ids_of(Class::IfcProject).into_iter().next();
        let Some(entry) = id.and_then(|id| self.latest(outcome, &id)).cloned() else {
            return Ok(());
        };
        let project = self.node(&entry)?;
        let listed: Vec<Node> =
            project.nodes(CONTEXTS)?.into_iter().map(root).collect::<Result<_>>()?;
        let mut lacking = settings(self.theirs, CONTEXTS)?;
        lacking.retain(|context| listed.iter().all(|own| kind(own) != kind(context)));
        let mut used = HashSet::default();
        for put in outcome.puts.values().filter(|_| !lacking.is_empty()) {
            for representation in representations(&self.node(put)?)? {
                used.extend(
                    representation.node("ContextOfItems")?.map(root).transpose()?.map(|c| c.key()),
                );
            }
        }
        lacking.retain(|context| used.remove(&context.key()));
        if !lacking.is_empty() {
            let mut draft = Draft::open(project.chunk());
            let mut contexts = project.get(CONTEXTS).items().to_vec();
            contexts.extend(
                lacking.iter().map(|c| Ref::Local(draft.adopt(c.chunk(), c.index())).into()),
            );
            draft.set(Draft::HEAD, CONTEXTS, Value::List(contexts));
            outcome.put(self.seal(&draft, &entry)?);
        }
        Ok(())
    }
}

/// Those of a product's shape, or of a type's maps.
fn representations<'g>(object: &Node<'g>) -> Result<Vec<Node<'g>>> {
    let shape = object.node("Representation")?;
    let mut found = shape.map_or(Ok(Vec::new()), |shape| shape.nodes("Representations"))?;
    for map in object.nodes("RepresentationMaps")? {
        found.extend(map.node("MappedRepresentation")?);
    }
    Ok(found)
}
