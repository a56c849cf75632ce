//! The one set of units, contexts and coordinates, and how each source gets there.

use std::sync::Arc;

use glam::{DAffine3, DMat3};
use ifcfed_ifc::units::Scale;
use ifcfed_ifc::{ChunkRef, Class, Draft, Node, Ref, Result, Scratch, Value, placement};

use crate::convert::{Converter, Target};
use crate::copy_index::{Copy, CopyIndex};
use crate::project_settings::{ContextKey, ProjectSettings};
use crate::warning::Warnings;
use crate::{Error, Warning};

/// Less than this is rounding: in metres, and in the components of an axis.
const NO_DISTANCE: f64 = 1e-7;
const NO_TURN: f64 = 1e-11;

/// What geometry is measured in where a project does not say.
const SI_NAMES: [(&str, &str); 4] = [
    ("LENGTHUNIT", "METRE"),
    ("AREAUNIT", "SQUARE_METRE"),
    ("VOLUMEUNIT", "CUBIC_METRE"),
    ("PLANEANGLEUNIT", "RADIAN"),
];

pub(crate) struct Frame {
    pub converters: Arc<[Converter]>,
    /// From each source's coordinates, once rescaled, to the federation's; `None` if they are equal.
    pub moves: Vec<Option<DAffine3>>,
    /// The size of the length unit.
    pub metres: f64,
    /// The project's contexts, and the units that it gains; both empty if it stays as it is.
    contexts: Vec<ChunkRef>,
    further_units: Vec<ChunkRef>,
}

impl Frame {
    /// The frame of a federation.
    pub fn new(
        copy_index: &CopyIndex,
        has_lazy_shapes: bool,
        store: &Arc<Scratch>,
        warnings: &Arc<Warnings>,
    ) -> Result<Frame, Error> {
        let projects = ProjectSettings::of_all(copy_index)?;
        let leader = copy_index.project.as_ref().map_or(0, |(source, _)| *source);
        let target = Target {
            schema: copy_index.schema,
            units: projects.get(leader).map(|settings| settings.units.clone()).unwrap_or_default(),
            store: store.clone(),
            warnings: warnings.clone(),
            has_lazy_shapes,
        };
        Frame::build(copy_index, &projects, leader, reference_of(&projects, leader), &target)
    }

    /// The frame of one of the sources, whatever the others have.
    pub fn like(
        copy_index: &CopyIndex,
        leader: usize,
        store: &Arc<Scratch>,
    ) -> Result<Frame, Error> {
        let projects = ProjectSettings::of_all(copy_index)?;
        let target = Target {
            schema: copy_index.schema,
            units: projects[leader].units.clone(),
            store: store.clone(),
            warnings: Arc::default(),
            has_lazy_shapes: false,
        };
        Frame::build(copy_index, &projects, leader, leader, &target)
    }

    /// Units come from `leader`; contexts and coordinates from `reference`.
    fn build(
        copy_index: &CopyIndex,
        projects: &[ProjectSettings],
        leader: usize,
        reference: usize,
        target: &Target,
    ) -> Result<Frame, Error> {
        let sources = copy_index.sources.iter().zip(projects).enumerate();
        let mut converters: Vec<Converter> = sources
            .map(|(at, (source, settings))| Converter::new(at, source, &settings.units, target))
            .collect();
        let mut frame = Frame {
            converters: Arc::default(),
            moves: vec![None; projects.len()],
            metres: target.units.scale("LENGTHUNIT").factor,
            contexts: Vec::new(),
            further_units: Vec::new(),
        };
        if projects.len() > 1 {
            frame.locate(copy_index, projects, reference, &target.warnings)?;
            frame.unify_contexts(projects, reference, &mut converters, &target.store)?;
            frame.complete_units(copy_index, projects, leader, &converters, target)?;
        }
        Ok(Frame { converters: converters.into(), ..frame })
    }

    /// Where a copy lies in the federation's coordinates.
    pub fn world(&self, copy: &Copy) -> Result<Option<DAffine3>> {
        let converter = &self.converters[copy.source];
        Ok(placement::world(&Node::of_entry(&converter.model, copy.entry)?)?.map(|mut own| {
            own.translation *= converter.length_factor();
            self.moves[copy.source].map_or(own, |moved| moved * own)
        }))
    }

    pub fn is_identity(&self, transform: DAffine3) -> bool {
        transform.translation.length() * self.metres < NO_DISTANCE
            && transform.matrix3.abs_diff_eq(DMat3::IDENTITY, NO_TURN)
    }

    /// Whether a source's records need neither converting nor moving.
    pub fn leaves_alone(&self, source: usize) -> bool {
        !self.converters[source].changes_shapes() && self.moves[source].is_none()
    }

    /// Gives the one project every source's contexts and units.
    pub fn complete_project(&self, project: &mut Draft, store: &Scratch) -> Result<()> {
        if !self.contexts.is_empty() {
            let contexts = Value::refs(self.contexts.iter().copied().map(Ref::Chunk));
            project.set(Draft::HEAD, "RepresentationContexts", contexts);
        }
        if let Value::Ref(assignment) = project.get(Draft::HEAD, "UnitsInContext").clone()
            && !self.further_units.is_empty()
            && let Some(assignment) = project.localize(&assignment, store)?
        {
            let mut units = project.get(assignment, "Units").items().to_vec();
            units.extend(self.further_units.iter().map(|unit| Value::Ref(Ref::Chunk(*unit))));
            project.set(assignment, "Units", Value::List(units));
            project.set(Draft::HEAD, "UnitsInContext", Ref::Local(assignment).into());
        }
        Ok(())
    }

    fn locate(
        &mut self,
        copy_index: &CopyIndex,
        projects: &[ProjectSettings],
        reference: usize,
        warnings: &Warnings,
    ) -> Result<(), Error> {
        let name = |source: usize| copy_index.sources[source].name.clone();
        let mapped = || {
            projects.iter().enumerate().filter_map(|(at, s)| Some((at, s.georeference.as_ref()?)))
        };
        if let Some((first, named)) = mapped().find(|(_, own)| !own.system.is_empty())
            && let Some((second, other)) = mapped().find(|(_, own)| !own.shares_system_with(named))
        {
            return Err(Error::ReferenceSystems {
                first: name(first),
                first_system: named.system.clone(),
                second: name(second),
                second_system: other.system.clone(),
            });
        }
        for (source, settings) in
            projects.iter().enumerate().filter(|(_, s)| !s.contexts.is_empty())
        {
            let (model, mut across) = (name(source), DAffine3::IDENTITY);
            match (&settings.georeference, &projects[reference].georeference) {
                (Some(own), Some(common)) => {
                    across = own.transform_to(common);
                    if (own.scale - common.scale).abs() > NO_DISTANCE {
                        warnings.add(Warning::OtherMapScale { model, reference: name(reference) });
                    }
                }
                (None, Some(_)) => {
                    warnings.add(Warning::NoMapConversion { model, reference: name(reference) })
                }
                _ => {}
            }
            let mut moved = projects[reference].world.inverse() * across * settings.world;
            moved.translation /= self.metres;
            self.moves[source] = Some(moved).filter(|moved| !self.is_identity(*moved));
        }
        Ok(())
    }

    fn unify_contexts(
        &mut self,
        projects: &[ProjectSettings],
        reference: usize,
        converters: &mut [Converter],
        store: &Scratch,
    ) -> Result<()> {
        let is_typed_elsewhere = |key: &ContextKey| {
            let mut all = projects.iter().flat_map(|settings| &settings.contexts);
            all.any(|(other, context)| other == key && context.text("ContextType").is_some())
        };
        let mut keys: Vec<&ContextKey> = Vec::new();
        for source in [reference].into_iter().chain((0..projects.len()).filter(|s| *s != reference))
        {
            for (key, context) in &projects[source].contexts {
                if !keys.contains(&key) {
                    let mut draft =
                        Draft::open(&converters[source].converted(context.chunk().hash())?);
                    if context.text("ContextType").is_none() && is_typed_elsewhere(key) {
                        draft.set(Draft::HEAD, "ContextType", Value::text("Model"));
                    }
                    if self.moves[source].is_some() {
                        let mut world = projects[reference].world;
                        world.translation /= self.metres;
                        let axes = placement::add_axes(&mut draft, world);
                        draft.set(Draft::HEAD, "WorldCoordinateSystem", axes.into());
                        draft[Draft::HEAD].attachments.clear();
                    }
                    self.contexts.push(draft.seal(Draft::HEAD, store)?.reference());
                    keys.push(key);
                }
                if let Some((_, common)) =
                    keys.iter().zip(&self.contexts).find(|(known, _)| **known == key)
                {
                    converters[source].replace_context(context.chunk().hash(), *common);
                }
            }
        }
        let model = keys.iter().zip(&self.contexts).find(|((is_other, ..), _)| !is_other);
        for (settings, converter) in projects.iter().zip(converters) {
            if let Some((_, model)) = model
                && settings.contexts.iter().any(|(key, _)| (key.1.as_str(), key.2) == ("plan", 3))
            {
                converter.gather_bodies_in(*model)?;
            }
        }
        Ok(())
    }

    /// States the units that only other sources state. Values of them are in SI by then.
    fn complete_units(
        &mut self,
        copy_index: &CopyIndex,
        projects: &[ProjectSettings],
        leader: usize,
        converters: &[Converter],
        target: &Target,
    ) -> Result<()> {
        let kind = |unit: &Node| unit.get("UnitType").as_str().unwrap_or("MONEY").to_owned();
        let currency = |unit: &Node| unit.get("Currency").as_str().unwrap_or_default().to_owned();
        let mut stated: Vec<(String, String)> =
            projects[leader].unit_records.iter().map(|unit| (kind(unit), currency(unit))).collect();
        for (source, settings) in projects.iter().enumerate() {
            let model = || copy_index.sources[source].name.clone();
            if settings.unit_records.is_empty() && !settings.contexts.is_empty() {
                target.warnings.add(Warning::NoUnits { model: model() });
            }
            for unit in &settings.unit_records {
                let (kind, currency) = (kind(unit), currency(unit));
                if let Some((_, used)) = stated.iter().find(|(known, _)| *known == kind) {
                    if *used != currency {
                        target.warnings.add(Warning::OtherCurrency {
                            model: model(),
                            currency,
                            used: used.clone(),
                        });
                    }
                    continue;
                }
                let chunk =
                    if let Some((_, name)) = SI_NAMES.iter().find(|(known, _)| *known == kind) {
                        let mut draft = Draft::new(target.schema);
                        let attributes =
                            [("UnitType", Value::item(&kind)), ("Name", Value::item(name))];
                        let head = draft.create(Class::IfcSIUnit, attributes);
                        draft.seal(head, &target.store)?
                    } else if unit.index() == Draft::HEAD
                        && Scale::of(unit)?.is_none_or(|s| s == Scale::SI)
                    {
                        converters[source].converted(unit.chunk().hash())?
                    } else {
                        continue;
                    };
                self.further_units.push(chunk.reference());
                stated.push((kind, currency));
            }
        }
        Ok(())
    }
}

/// The source whose coordinates are kept: the first with a map conversion, else the project's.
fn reference_of(projects: &[ProjectSettings], leader: usize) -> usize {
    let order = || [leader].into_iter().chain(0..projects.len()).filter(|at| *at < projects.len());
    let mapped = order().find(|source| projects[*source].georeference.is_some());
    mapped
        .or_else(|| order().find(|source| !projects[*source].contexts.is_empty()))
        .unwrap_or(leader)
}
