//! One model in the terms of another.

use std::sync::Arc;

use ifcfed_ifc::{Chunks, Class, Draft, Entry, Graph, Model, Result, Scratch};
use rayon::prelude::*;

use crate::copy_index::CopyIndex;
use crate::frame::Frame;
use crate::link::{Linked, Linker};
use crate::{Decisions, Error, Source};

/// The model in the schema, units and contexts of `to`. No id changes, and nothing moves.
///
/// Where both have a map conversion, the result also has the coordinates of `to`.
pub fn rescale(model: &Model, to: &dyn Graph) -> Result<Model, Error> {
    let (from, version) = (model.header().version(), to.header().version());
    if from > version {
        return Err(Error::Downgrade { model: "the model".into(), from, to: version });
    }
    let store = Scratch::over([model.chunks().clone(), to.chunks().clone()]);
    let mut leading = Vec::new();
    for id in to.ids_where(&|class| matches!(class, Class::IfcProject | Class::IfcSite)) {
        leading.extend(to.entry(&id)?);
    }
    let source = Source::new("the model", model.clone());
    let target =
        Source::new("the target", Model::new(to.header().clone(), leading, to.chunks().clone()));
    let both = CopyIndex::new(vec![source.clone(), target], to.schema(), &Decisions::default())?;
    let frame = Frame::like(&both, 1, &store)?;
    let alone = CopyIndex::new(vec![source], to.schema(), &Decisions::default())?;
    let linker = Linker { copy_index: &alone, frame: &frame, source: 0, known: &Linked::default() };
    let adapt = |hash| -> Result<_> {
        let converted = frame.converters[0].converted(hash)?;
        match frame.moves[0] {
            Some(_) => store.chunk(linker.only_move(converted.hash(), &store)?),
            None => Ok(converted),
        }
    };
    let convert = |entry: &&Arc<Entry>| -> Result<Arc<Entry>> {
        let mut body = adapt(entry.body)?;
        if entry.class == Class::IfcProject {
            let mut project = Draft::open(&body);
            if let Some(leader) = to.project()?
                && let [units] = leader.get("UnitsInContext").references()[..]
            {
                let units = project.adopt_ref(leader.chunk(), units);
                project.set(Draft::HEAD, "UnitsInContext", units.into());
            }
            frame.complete_project(&mut project, &store)?;
            body = project.seal(Draft::HEAD, &store)?;
        }
        Ok(Arc::new(Entry::of(entry.id.clone(), &body, &*store)?.standing_in(entry.stand_in)))
    };
    let carried: Vec<_> =
        model.entries().filter(|entry| alone.class(0, entry.class).is_some()).collect();
    let entries = carried.par_iter().map(convert).collect::<Result<_>>()?;
    let loose = model.loose().map(|loose| adapt(loose.hash)).transpose()?;
    let mut header = model.header().clone();
    if from != version {
        header.schema = to.header().schema.clone();
    }
    Ok(Model::new(header, entries, store.clone()).with_loose(loose.map(|loose| loose.reference())))
}
