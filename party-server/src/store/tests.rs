//! What every engine must do, and what the store adds.

use super::*;

fn open() -> (tempfile::TempDir, Store) {
    let dir = tempfile::tempdir().unwrap();
    let store = Store::open(dir.path()).unwrap();
    (dir, store)
}

fn batch(rows: &[(&str, Option<&str>)]) -> Batch {
    let mut batch = Batch::default();
    for (key, value) in rows {
        batch.set(b"t\0", key.as_bytes(), value.map(|value| value.as_bytes().into()));
    }
    batch
}

fn listed(rows: &dyn Engine) -> Vec<String> {
    let mut found = Vec::new();
    let mut note = |key: &[u8], value: &[u8]| {
        found.push(format!("{}={}", key.escape_ascii(), value.escape_ascii()));
        Ok(ControlFlow::Continue(()))
    };
    rows.scan(b"t\0", &mut note).unwrap();
    found
}

#[test]
fn rows_come_in_order_and_the_later_write_counts_in_a_batch_of_any_size() {
    for padding in [0, 4 << 20] {
        let (_dir, store) = open();
        store.write(batch(&[("gone", Some("0")), ("b", Some("0"))])).unwrap();
        let mut rows = batch(&[
            ("c", Some("1")),
            ("a", None),
            ("b", Some("1")),
            ("gone", None),
            ("c", None),
            ("a", Some("1")),
            ("b", Some("2")),
        ]);
        rows.put_bytes(b"u", &vec![0; padding]);
        store.write(rows).unwrap();
        assert_eq!(listed(&*store.engine), ["a=1", "b=2"]);
        assert_eq!(listed(&*store.engine.reopen().unwrap()), ["a=1", "b=2"]);
    }
}

#[test]
fn a_dump_does_not_see_later_writes() {
    let (_dir, store) = open();
    store.write(batch(&[("a", Some("1"))])).unwrap();
    let mut keys = Vec::new();
    store
        .dump(|key, _| {
            keys.push(key.escape_ascii().to_string());
            store.write(batch(&[("a", None), ("b", Some("2"))]))
        })
        .unwrap();
    assert_eq!(keys, [r"meta\x00format", r"t\x00a"]);
    assert_eq!(listed(&*store.engine), ["b=2"]);
}

#[test]
fn erasing_takes_a_deleted_value_off_the_disk() {
    let (dir, store) = open();
    let is_on_disk = || {
        std::fs::read_dir(dir.path()).unwrap().flatten().any(|file| {
            std::fs::read(file.path()).unwrap_or_default().windows(6).any(|part| part == b"secret")
        })
    };
    store.write(batch(&[("a", Some("secret")), ("b", Some("kept"))])).unwrap();
    store.write(batch(&[("a", None)])).unwrap();
    assert!(is_on_disk());
    store.erase_deleted(b"t\0").unwrap();
    assert!(!is_on_disk());
    assert_eq!(listed(&*store.engine), ["b=kept"]);
}

#[test]
fn a_newer_format_is_refused() {
    let (dir, store) = open();
    store.put(&FORMAT_ROW, "format", &(FORMAT + 1)).unwrap();
    drop(store);
    assert_eq!(Store::open(dir.path()).err().unwrap().kind, ifcfed_client::ErrorKind::BadInput);
}

#[test]
fn a_chunk_that_is_read_in_passing_is_whole_and_not_cached() {
    use ifcfed_ifc::{Chunks, Graph, Hash, ReadOptions};
    let text = include_bytes!("../../../edit/tests/data/house.ifc");
    let house = ifcfed_ifc::read(&text[..], &ReadOptions::default()).unwrap().model;
    let ((_dir, store), mut rows) = (open(), Batch::default());
    let chunks = StoredChunks::new(&store, b"c\0".into());
    chunks.add_missing(&mut rows, &**house.chunks(), house.roots()).unwrap();
    store.write(rows).unwrap();
    let hash = house.entries().next().unwrap().body;
    let is_cached = || store.cache.get_or_load(hash, || Ok(None)).unwrap().is_some();
    assert_eq!(chunks.find_in_passing(hash).unwrap().unwrap().computed_hash(), hash);
    assert!(!is_cached());
    chunks.find(hash).unwrap();
    assert!(is_cached());
    assert!(chunks.find_in_passing(Hash::of(b"absent")).unwrap().is_none());
}
