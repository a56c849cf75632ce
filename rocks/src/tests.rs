use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use ifcfed_client::{Error, ErrorKind, Result};
use tempfile::TempDir;

use crate::folder::{Folder, STAGING};
use crate::{Database, WriteBatch, count};

fn open(path: &Path) -> Result<Database> {
    Database::open(path, "restore it")
}

fn batch(key: &str, value: &str) -> WriteBatch {
    let mut batch = WriteBatch::default();
    batch.put(key, value);
    batch
}

fn rows(db: &Database) -> Result<Vec<String>> {
    let mut found = Vec::new();
    db.scan(b"", |key, value| {
        found.push(format!("{}={}", key.escape_ascii(), value.escape_ascii()));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
}

fn last_file(dir: &Path, part: &str) -> PathBuf {
    let files = fs::read_dir(dir).unwrap().map(|file| file.unwrap());
    let named = files.filter(|file| file.file_name().to_str().unwrap().contains(part));
    named.map(|file| file.path()).max().unwrap()
}

fn files(dir: &Path) -> Vec<(String, Vec<u8>)> {
    let read = |file: fs::DirEntry| {
        (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())
    };
    let mut files: Vec<_> = fs::read_dir(dir).unwrap().flatten().map(read).collect();
    files.retain(|(name, _)| !name.starts_with("LO") && !name.starts_with("OPTIONS"));
    files.sort();
    files
}

fn is_damage(error: &Error) -> bool {
    error.message.contains("is damaged") && error.hint.as_deref() == Some("restore it")
}

/// A store with a flushed table, a table that was written as one, and a log.
fn varied_store() -> (TempDir, Vec<String>) {
    let dir = tempfile::tempdir().unwrap();
    let db = open(dir.path()).unwrap();
    db.write(batch("rule", "open")).unwrap();
    db.write_table(|put| put(b"large", Some(b"1")).and(put(b"rule", None))).unwrap();
    db.write_unsynced(batch("note", "2")).unwrap();
    db.write(batch("revision", "3")).unwrap();
    db.write(batch("revision", "4")).unwrap();
    assert_eq!(rows(&db).unwrap(), ["large=1", "note=2", "revision=4"]);
    (dir, rows(&db).unwrap())
}

/// Tries every `step`th byte of every file, flipped and as the file's end, and the loss of each file.
fn damage_is_named_or_harmless(step: usize) {
    let (dir, whole) = varied_store();
    let folder = Folder { path: dir.path().into(), way_back: "restore it" };
    let (mut named, mut harmless) = (0, 0);
    for (name, bytes) in files(dir.path()) {
        let path = dir.path().join(&name);
        let mut judge = |what: String| {
            let read = folder.open_to_read().and_then(|(db, _)| {
                let rows =
                    db.iterator(rocksdb::IteratorMode::From(&[1], rocksdb::Direction::Forward));
                let text = |(key, value): (Box<[u8]>, Box<[u8]>)| {
                    format!("{}={}", key.escape_ascii(), value.escape_ascii())
                };
                rows.map(|row| row.map(text).map_err(|cause| folder.failure(cause))).collect()
            });
            match read {
                Ok::<Vec<_>, _>(rows) if rows == whole => harmless += 1,
                Err(error) if is_damage(&error) => named += 1,
                other => panic!("{name} {what}: {other:?}"),
            }
        };
        for at in (0..bytes.len()).step_by(step) {
            let mut flipped = bytes.clone();
            flipped[at] ^= 1 << (at % 8);
            fs::write(&path, flipped).unwrap();
            judge(format!("flipped at {at}"));
            fs::write(&path, &bytes[..at]).unwrap();
            judge(format!("cut at {at}"));
        }
        fs::remove_file(&path).unwrap();
        judge("lost".into());
        fs::write(&path, bytes).unwrap();
    }
    println!("{named} kinds of damage were named, and {harmless} changed nothing");
    assert!(named > harmless);
}

#[test]
fn damage_to_any_file_is_named_or_harmless() {
    damage_is_named_or_harmless(23);
}

#[test]
#[ignore = "slow"]
fn slow_damage_to_every_byte_is_named_or_harmless() {
    damage_is_named_or_harmless(1);
}

#[test]
fn a_damaged_store_is_left_as_it_is() {
    for part in [".log", "MANIFEST", "CURRENT"] {
        let (dir, _) = varied_store();
        fs::remove_file(last_file(dir.path(), part)).unwrap();
        let before = files(dir.path());
        assert!(is_damage(&open(dir.path()).err().unwrap()), "{part}");
        assert!(files(dir.path()) == before, "{part}");
    }
}

#[test]
fn a_torn_write_that_was_never_acknowledged_is_dropped() {
    let tears: [fn(&mut Vec<u8>); 2] = [
        |log| log.truncate(log.len() - 3),
        |log| log.iter_mut().rev().take(9).for_each(|b| *b = 0),
    ];
    for tear in tears {
        let (dir, _) = varied_store();
        count::acknowledge(dir.path(), 3).unwrap();
        let path = last_file(dir.path(), ".log");
        let mut log = fs::read(&path).unwrap();
        tear(&mut log);
        fs::write(path, log).unwrap();
        let db = open(dir.path()).unwrap();
        db.write(batch("then", "5")).unwrap();
        drop(db);
        let found = rows(&open(dir.path()).unwrap()).unwrap();
        assert_eq!(found, ["large=1", "note=2", "revision=3", "then=5"]);
    }
}

#[test]
fn a_lost_table_is_noticed_after_any_number_of_writes() {
    let dir = tempfile::tempdir().unwrap();
    let db = open(dir.path()).unwrap();
    let mut manifest = Vec::new();
    for number in 1..=3 * count::WRITES_PER_LOG + 1 {
        if number == 3 * count::WRITES_PER_LOG {
            manifest = fs::read(last_file(dir.path(), "MANIFEST")).unwrap();
        }
        db.write(batch(&number.to_string(), "")).unwrap();
    }
    assert_eq!(
        rows(&db.as_on_disk().unwrap()).unwrap().len() as u64,
        3 * count::WRITES_PER_LOG + 1
    );
    drop(db);
    fs::write(last_file(dir.path(), "MANIFEST"), manifest).unwrap();
    assert!(open(dir.path()).err().unwrap().message.ends_with("its manifest has lost table files"));
}

#[test]
fn a_store_without_a_count_opens_unless_its_log_is_damaged() {
    for flip in [0, 1] {
        let dir = tempfile::tempdir().unwrap();
        let plain = rocksdb::DB::open_default(dir.path()).unwrap();
        plain.put("a", "1").and(plain.put("b", "2")).unwrap();
        drop(plain);
        let path = last_file(dir.path(), ".log");
        let mut log = fs::read(&path).unwrap();
        log[20] ^= flip;
        fs::write(path, log).unwrap();
        match open(dir.path()) {
            Ok(db) => assert_eq!((flip, rows(&db).unwrap().len()), (0, 2)),
            Err(error) => assert!(flip == 1 && is_damage(&error)),
        }
    }
}

#[test]
fn erasing_fails_when_its_compaction_does() {
    let dir = tempfile::tempdir().unwrap();
    let db = open(dir.path()).unwrap();
    let bulk = vec![7; 1 << 20];
    // Later releases of RocksDB read a table's first and last block when they open it.
    db.write_table(|put| [b"a", b"b", b"c"].iter().try_for_each(|key| put(*key, Some(&bulk))))
        .unwrap();
    drop(db);
    let (name, mut table) = files(dir.path()).into_iter().max_by_key(|file| file.1.len()).unwrap();
    table[3 << 19] ^= 1;
    fs::write(dir.path().join(name), table).unwrap();
    let db = open(dir.path()).unwrap();
    db.write(batch("a", "")).unwrap();
    let error = db.erase(b"").unwrap_err();
    assert!(is_damage(&error) && error.message.contains("still on the disk"), "{error}");
    db.write(batch("c", "later")).unwrap();
}

#[test]
fn a_batch_that_was_never_taken_is_cleared_away() {
    let dir = tempfile::tempdir().unwrap();
    let leftover = dir.path().join(format!("{STAGING}1"));
    fs::create_dir(&leftover).unwrap();
    open(dir.path()).unwrap();
    assert!(!leftover.exists());
}

#[test]
fn only_a_held_lock_is_reported_as_another_server() {
    let dir = tempfile::Builder::new().prefix("block").tempdir().unwrap();
    let first = open(dir.path()).unwrap();
    assert_eq!(open(dir.path()).err().unwrap().kind, ErrorKind::BadInput);
    drop(first);
    fs::write(dir.path().join("CURRENT"), "MANIFEST-000099\n").unwrap();
    assert!(is_damage(&open(dir.path()).err().unwrap()));
}

#[test]
fn a_path_that_reads_like_a_full_disk_is_none() {
    let options = rocksdb::Options::default();
    let cause = rocksdb::SstFileWriter::create(&options).open("/dev/null/No space left on device");
    let folder = Folder { path: PathBuf::new(), way_back: "" };
    assert_eq!(folder.failure(cause.unwrap_err()).kind, ErrorKind::Internal);
}

#[test]
fn closing_ends_rocksdb_though_the_store_is_still_held() {
    let (dir, _) = varied_store();
    let db = open(dir.path()).unwrap();
    db.close();
    assert_eq!(rows(&db).unwrap_err().kind, ErrorKind::Unreachable);
    assert_eq!(db.write(batch("a", "")).unwrap_err().kind, ErrorKind::Unreachable);
    rocksdb::DB::open_default(dir.path()).unwrap();
}
