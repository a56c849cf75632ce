//! The file of a backup.
//!
//! It is [`MAGIC`], records, and BLAKE3 of both. A record is a kind, then a key and a value, each
//! after its length in 32 bits. The rows hold the store's format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ifcfed_client::{Error, Result};

pub const MAGIC: &[u8] = b"ifcfed party backup 1\n";
/// `membership.toml` is last, since a server takes a folder that has it for complete.
pub const FILES: [&str; 4] = ["party.key", "address.toml", "admin.toml", "membership.toml"];
pub const TIME: u8 = b't';
pub const FILE: u8 = b'f';
pub const ROW: u8 = b'r';
pub const END: u8 = b'e';

/// Whether a file begins as a party's backup does.
pub fn is_backup(path: &Path) -> Result<bool> {
    let (mut start, name) = (Vec::new(), b"ifcfed party backup ");
    let read =
        File::open(path).and_then(|file| file.take(name.len() as u64).read_to_end(&mut start));
    read.map(|_| start == name).map_err(|cause| Error::file("read", path, &cause))
}
