//! The units, contexts and georeference that a source's project states.

use glam::DAffine3;
use ifcfed_ifc::units::Units;
use ifcfed_ifc::{Draft, Graph, Node, Result, placement};

use crate::copy_index::CopyIndex;
use crate::georeference::Georeference;

/// What a source's project says.
pub(crate) struct ProjectSettings<'g> {
    pub units: Units,
    pub unit_records: Vec<Node<'g>>,
    /// Those for the three-dimensional model come first.
    pub contexts: Vec<(ContextKey, Node<'g>)>,
    /// In metres.
    pub world: DAffine3,
    pub georeference: Option<Georeference>,
}

/// Whether it is another than the 3D model's, its type, dimensions, and rank among the like.
pub(crate) type ContextKey = (bool, String, i64, usize);

impl<'g> ProjectSettings<'g> {
    pub fn of_all(copy_index: &'g CopyIndex) -> Result<Vec<ProjectSettings<'g>>> {
        copy_index.sources.iter().map(|source| ProjectSettings::of(&source.model)).collect()
    }

    fn of(graph: &'g dyn Graph) -> Result<ProjectSettings<'g>> {
        let (project, units) = (graph.project()?, Units::of(graph)?);
        let metres = units.scale("LENGTHUNIT").factor;
        let assignment = project.as_ref().map_or(Ok(None), |p| p.node("UnitsInContext"))?;
        let contexts = project.as_ref().map_or(Ok(Vec::new()), contexts_of)?;
        let mut georeference = None;
        for (_, context) in &contexts {
            georeference = georeference.or(Georeference::of_context(context, metres)?);
        }
        if georeference.is_none() {
            georeference = Georeference::of_property_sets(graph, metres)?;
        }
        georeference = georeference.filter(|stated| !stated.is_blank());
        let axes = contexts.first().map_or(Ok(None), |(_, c)| c.node("WorldCoordinateSystem"))?;
        let mut world = axes.map_or(Ok(DAffine3::IDENTITY), |axes| placement::axes(&axes))?;
        world.translation *= metres;
        let unit_records = assignment.map_or(Ok(Vec::new()), |units| units.nodes("Units"))?;
        Ok(ProjectSettings { units, unit_records, contexts, world, georeference })
    }
}

fn contexts_of<'g>(project: &Node<'g>) -> Result<Vec<(ContextKey, Node<'g>)>> {
    let mut listed = Vec::new();
    for context in project.nodes("RepresentationContexts")? {
        listed.push(context.node("ParentContext")?.unwrap_or(context));
    }
    listed.retain(|context| context.index() == Draft::HEAD);
    listed.sort_by_key(|context| {
        (context.text("ContextIdentifier").map(str::to_lowercase), context.key())
    });
    listed.dedup_by_key(|context| context.key());
    let mut contexts: Vec<(ContextKey, Node)> = Vec::new();
    for context in listed {
        let kind = context
            .text("ContextType")
            .filter(|kind| !kind.is_empty())
            .unwrap_or("Model")
            .to_lowercase();
        let dimensions = context.get("CoordinateSpaceDimension").as_f64().unwrap_or(3.0) as i64;
        let rank =
            contexts.iter().filter(|(key, _)| (&key.1, key.2) == (&kind, dimensions)).count();
        contexts.push(((kind != "model" || dimensions != 3, kind, dimensions, rank), context));
    }
    contexts.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(contexts)
}
