//! From a file to a model: `step` lexes it, and `pack` makes objects of its instances.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::{ReadError, ReadOptions, Reading, pack, step};

/// Reads a model, plain or zipped, as it streams in.
pub fn read(input: impl Read, options: &ReadOptions) -> Result<Reading, ReadError> {
    read_metered(input, options, |_| Ok(()))
}

/// As [`read`], and tells `meter` the length of each piece of text, unpacked, before it takes up
/// memory. `meter` may wait, or end the reading with an error.
pub fn read_metered(
    mut input: impl Read,
    options: &ReadOptions,
    mut meter: impl FnMut(usize) -> io::Result<()>,
) -> Result<Reading, ReadError> {
    pack::pack(step::open(&mut input, options, &mut meter)?, options)
}

/// Reads the model in a file.
pub fn read_file(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Reading, ReadError> {
    read(File::open(path)?, options)
}
