//! From a file to a model: `step` lexes it, and `pack` makes objects of its instances.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{ReadError, ReadOptions, Reading, pack, step};

/// Reads a model, plain or zipped, as it streams in.
pub fn read(mut input: impl Read, options: &ReadOptions) -> Result<Reading, ReadError> {
    pack::pack(step::open(&mut input, options)?, options)
}

/// Reads the model in a file.
pub fn read_file(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Reading, ReadError> {
    read(File::open(path)?, options)
}
