//! A disk under a server that can fail its writes, lose what was not synced, and flip a bit.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;

use crate::support::{Server, files_below, repository};

pub const NO_SPACE: i32 = 28;
pub const OVER_QUOTA: i32 = 122;
pub const IO_ERROR: i32 = 5;

/// Restarts the server on such a disk.
pub fn install(server: &mut Server) {
    let library = server.dir.with_extension("so");
    let mut compile = Command::new("cc");
    compile.args(["-shared", "-fPIC", "-o"]).arg(&library);
    assert!(
        compile.arg(repository().join("tests/faults/failing_disk.c")).status().unwrap().success()
    );
    server.stop();
    let size =
        |file: &PathBuf| file.metadata().map(|about| format!("{} {}\n", about.ino(), about.len()));
    let sizes: Result<String, _> = files_below(&server.dir).iter().map(size).collect();
    fs::write(server.dir.with_extension("synced"), sizes.unwrap()).unwrap();
    server.environment = vec![
        ("LD_PRELOAD", library),
        ("DISK_FOLDER", server.dir.canonicalize().unwrap().join("")),
        ("DISK_ERRNO", server.dir.with_extension("errno")),
        ("DISK_SYNCED", server.dir.with_extension("synced")),
    ];
    server.start();
}

/// Makes the writes that need room fail with this errno, or with 0 succeed again.
pub fn fail_with(server: &Server, errno: i32) {
    fs::write(server.dir.with_extension("errno"), errno.to_string()).unwrap();
}

/// Kills the server, and cuts each file of its store to its synced size and a `kept` part of the rest.
pub fn cut_power(server: &mut Server, kept: f64) {
    server.kill();
    let notes = fs::read_to_string(server.dir.with_extension("synced")).unwrap();
    let parse = |(file, size): (&str, &str)| (file.parse().unwrap(), size.parse().unwrap());
    let synced: HashMap<u64, u64> =
        notes.lines().filter_map(|line| line.split_once(' ')).map(parse).collect();
    for path in files_below(&server.dir.join("store")) {
        let about = path.metadata().unwrap();
        let unsynced = about.len().saturating_sub(*synced.get(&about.ino()).unwrap_or(&0));
        let lost = unsynced - (unsynced as f64 * kept) as u64;
        File::options().write(true).open(path).unwrap().set_len(about.len() - lost).unwrap();
    }
}

/// Flips a bit of the store's last file whose name has `part`, at a `place` from 0 to 1. Doing it
/// again mends it.
pub fn flip_bit(server: &Server, part: &str, place: f64) {
    let has_part = |file: &PathBuf| file.file_name().unwrap().to_str().unwrap().contains(part);
    let path = files_below(&server.dir.join("store")).into_iter().filter(has_part).max().unwrap();
    let mut bytes = fs::read(&path).unwrap();
    let bit = (8.0 * bytes.len() as f64 * place) as usize;
    if let Some(byte) = bytes.get_mut(bit / 8) {
        *byte ^= 1 << (bit % 8);
    }
    fs::write(path, bytes).unwrap();
}
