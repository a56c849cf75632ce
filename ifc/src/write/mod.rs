//! Writes a graph as a STEP file, in batches, with the same bytes on any number of threads.

mod claims;
mod format;
mod loading;
mod numbering;

use std::io::Write;

use format::Line;
use loading::Loader;
use numbering::{Late, Numbering, Placed};
use rayon::prelude::*;

use crate::{Class, Error, Graph, ObjectId, Result};

/// Objects are read, numbered and spelled this many at a time, which bounds memory.
const OBJECTS_IN_BATCH: usize = 512;
const CHUNKS_IN_TASK: usize = 32;
const LATE_RECORDS_IN_TASK: usize = 2048;
const LATE_TASKS_IN_BATCH: usize = 16;

/// Writes every object of the graph, and its loose records.
///
/// A reference to an object that the graph lacks leaves its list or becomes `$`, so none dangles.
/// Equal property sets or relationships with one GlobalId are written once; unequal ones get
/// derived GlobalIds, unless their source file had them so.
pub fn write(graph: &dyn Graph, mut out: impl Write) -> Result<()> {
    write_to(graph, &mut out)
}

/// Not generic, so that it is compiled once, and at this crate's level of optimisation.
fn write_to(graph: &dyn Graph, out: &mut dyn Write) -> Result<()> {
    let mut text = Vec::new();
    format::put_header(&mut text, graph.header());
    out.write_all(&text)?;
    let objects = in_file_order(graph);
    let mut numbering = Numbering::new(graph, &objects);
    let (mut loader, mut placed) = (Loader::new(&**graph.chunks()), Vec::new());
    let batches = objects.chunks(OBJECTS_IN_BATCH).map(Some).chain([None]);
    for batch in batches {
        // Numbering takes one thread, so the others spell the batch before.
        let (next, texts) =
            rayon::join(|| place(graph, batch, &mut loader, &mut numbering), || spell(placed));
        texts.iter().try_for_each(|text| out.write_all(text))?;
        placed = next?;
    }
    spell(placed).iter().try_for_each(|text| out.write_all(text))?;
    write_late(numbering, out)?;
    out.write_all(b"ENDSEC;\nEND-ISO-10303-21;\n")?;
    Ok(out.flush()?)
}

/// The file that [`write()`] gives.
pub fn to_bytes(graph: &dyn Graph) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(graph, &mut bytes).map(|()| bytes)
}

/// The project, then the spatial structure, as people expect; openings after what they are placed in.
fn in_file_order(graph: &dyn Graph) -> Vec<ObjectId> {
    const LEADING: [Class; 5] = [
        Class::IfcProject,
        Class::IfcSite,
        Class::IfcBuilding,
        Class::IfcBuildingStorey,
        Class::IfcWall,
    ];
    let schema = graph.schema();
    let rank = |class| LEADING.iter().position(|leading| schema.is_a(class, *leading));
    let ranks = (0..LEADING.len()).map(Some).chain([None]);
    ranks.flat_map(|wanted| graph.ids_where(&|class| rank(class) == wanted)).collect()
}

/// Reads and numbers these objects, or else the loose records.
fn place(
    graph: &dyn Graph,
    objects: Option<&[ObjectId]>,
    loader: &mut Loader,
    numbering: &mut Numbering,
) -> Result<Vec<Placed>> {
    let body =
        |id| Ok(graph.entry(id)?.ok_or(Error::Damaged("a listed object has no entry"))?.body);
    let hashes = match objects {
        Some(objects) => objects.par_iter().with_min_len(16).map(body).collect::<Result<_>>()?,
        None => Vec::from_iter(graph.loose().map(|loose| loose.hash)),
    };
    let bodies = loader.load(&hashes)?;
    let (loaded, mut placed) = (loader.load_below(bodies.clone(), numbering)?, Vec::new());
    for (at, body) in bodies.into_iter().enumerate() {
        numbering.place(objects.map(|objects| &objects[at]), body, &loaded, &mut placed)?;
    }
    Ok(placed)
}

fn spell(placed: Vec<Placed>) -> Vec<Vec<u8>> {
    placed.into_par_iter().chunks(CHUNKS_IN_TASK).map(spell_together).collect()
}

fn spell_together(chunks: Vec<Placed>) -> Vec<u8> {
    let mut text = Vec::with_capacity(chunks.iter().map(|placed| 80 * placed.written.len()).sum());
    for placed in chunks {
        for &index in &placed.written {
            let (record, number) =
                (placed.chunk.record(index as usize), placed.numbers[index as usize]);
            let refs = record.refs.iter().map(|slot| placed.number(*slot));
            Line { number, class: record.class, bytes: record.bytes, refs, holders: &[] }
                .put(&mut text);
        }
    }
    text
}

fn write_late(mut numbering: Numbering, out: &mut dyn Write) -> Result<()> {
    let mut holders = std::mem::take(&mut numbering.holders);
    holders.par_sort_unstable();
    holders.dedup();
    let (attachments, holders): (Vec<u64>, Vec<(u32, u64)>) = holders
        .into_iter()
        .map(|(attachment, position, holder)| (attachment, (position, holder)))
        .unzip();
    let spell = |records: &[Late]| {
        let mut text = Vec::with_capacity(128 * records.len());
        for late in records {
            let first = attachments.partition_point(|number| *number < late.number);
            let count =
                attachments[first..].iter().take_while(|number| **number == late.number).count();
            let refs = late.refs.iter().enumerate().map(|(at, number)| {
                let named = late.relationships.binary_search_by_key(&at, |(position, _)| *position);
                named.map_or(*number, |found| numbering.relationship(&late.relationships[found].1))
            });
            let holders = &holders[first..first + count];
            Line { number: late.number, class: late.class, bytes: &late.bytes, refs, holders }
                .put(&mut text);
        }
        text
    };
    for batch in numbering.late.chunks(LATE_RECORDS_IN_TASK * LATE_TASKS_IN_BATCH) {
        let texts: Vec<Vec<u8>> = batch.par_chunks(LATE_RECORDS_IN_TASK).map(spell).collect();
        texts.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}
