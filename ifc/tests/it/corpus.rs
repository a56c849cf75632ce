//! Real models.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ifcfed_ifc::{Chunk, Class, Digests, Graph, Hash, Model, ReadOptions, read_file};

use crate::outside::corpus;
use crate::support::*;

fn models() -> Vec<PathBuf> {
    let (mut files, mut folders) = (Vec::new(), vec![corpus("models")]);
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() { folders.push(path) } else { files.push(path) }
        }
    }
    files.sort();
    files
}

/// Says whether reading the export stored no new chunk.
fn assert_export_has_the_same_content(path: &Path) -> bool {
    let original = read_file(path, &ReadOptions::default()).unwrap().model;
    let (again, digests) = (model(export(&original)), Digests::of_content());
    let content = |model: &Model| -> Vec<_> {
        let digest =
            |id| digests.object(model.get(&id).unwrap(), &**model.chunks()).map(|d| (id, d));
        model.ids().into_iter().map(digest).map(Result::unwrap).collect()
    };
    assert!(content(&again) == content(&original), "{}", path.display());
    let hashes = chunk_hashes(&original);
    for hash in &hashes {
        Chunk::unpack_verified(*hash, original.chunks().packed(*hash).unwrap().as_bytes()).unwrap();
    }
    let new = chunk_hashes(&again).difference(&hashes).count();
    if new > 0 {
        let changed = again.changes_since(&original).len();
        println!("{new} new of {} chunks, {changed} objects: {}", hashes.len(), path.display());
    }
    new == 0
}

#[test]
#[ignore = "needs the corpus"]
fn small_models_keep_their_content_through_an_export() {
    for path in models().iter().filter(|path| path.metadata().unwrap().len() < 230_000) {
        assert_export_has_the_same_content(path);
    }
}

#[test]
#[ignore = "needs the corpus, and is slow"]
fn slow_all_models_keep_their_content_through_an_export() {
    let models = models();
    let unchanged = models.iter().filter(|path| assert_export_has_the_same_content(path)).count();
    println!("{unchanged} of {} exports store no new chunk", models.len());
}

/// The figures in `docs/format.md`.
#[test]
#[ignore = "a measurement; cargo test -p ifcfed-ifc corpus -- --ignored --nocapture"]
fn measure_packings() {
    let (mut text, mut instances, mut objects, mut entries) = (0, 0, 0, 0);
    let (mut chunks, mut packed, mut records, mut closures) = (0, 0, 0, 0);
    let mut shares = Vec::new();
    for path in models() {
        let mut bytes = std::fs::read(&path).unwrap();
        if let Ok(mut archive) = zip::ZipArchive::new(std::io::Cursor::new(&bytes)) {
            let sizes = (0..archive.len()).map(|index| archive.by_index(index).unwrap().size());
            let size = sizes.max().unwrap();
            bytes.resize(size as usize, 0);
        }
        let reading = read_file(&path, &ReadOptions::default()).unwrap();
        let (model, store) = (&reading.model, reading.model.chunks());
        let size = |hash: Hash| (hash, store.packed(hash).unwrap().as_bytes().len());
        let sizes: HashMap<Hash, usize> = chunk_hashes(model).into_iter().map(size).collect();
        for root in model.roots() {
            let add = |hash, _| {
                closures += sizes[&hash];
                Ok(())
            };
            ifcfed_ifc::closure::<ifcfed_ifc::Error>(&**store, [root], |_| Ok(false), add).unwrap();
        }
        let is_record = |class: &Class| *class != Class::Loose;
        let count = |hash: &Hash| store.chunk(*hash).unwrap().classes().filter(is_record).count();
        records += sizes.keys().map(count).sum::<usize>();
        entries += model.entries().map(|entry| entry.to_bytes().len()).sum::<usize>();
        (text, instances, objects) =
            (text + bytes.len(), instances + reading.instances, objects + model.len());
        (chunks, packed) = (chunks + sizes.len(), packed + sizes.values().sum::<usize>());
        shares.push(100 * sizes.values().sum::<usize>() / bytes.len());
    }
    shares.sort_unstable();
    println!("text: {text} bytes, {instances} instances, {objects} objects");
    println!("a closure for each object: {closures} bytes");
    println!("chunks: {chunks}, of {packed} bytes and {records} records; entries: {entries} bytes");
    println!("packed size in percent of each file: {shares:?}");
}
