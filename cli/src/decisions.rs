//! The file that keeps `align`'s decisions where there is no server to.

use std::io::{ErrorKind, Write};
use std::path::Path;

use ifcfed_client::{Error, Replacement, Result};
use ifcfed_federation::Decisions;
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    decisions: Decisions,
}

/// The decisions in a file; none if it is absent and `may_be_new`.
pub fn load(path: &Path, may_be_new: bool) -> Result<Decisions> {
    let bytes = match std::fs::read(path) {
        Err(cause) if may_be_new && cause.kind() == ErrorKind::NotFound => {
            return Ok(Decisions::default());
        }
        outcome => outcome.map_err(|cause| Error::file("read", path, &cause))?,
    };
    let refusal = |cause: &dyn std::fmt::Display| {
        Error::bad_input(format!("{} is not a file of decisions: {cause}", path.display()))
            .with_hint("`align --accept --decisions FILE` writes one")
    };
    match serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes)) {
        Ok(Stored { format: FORMAT, decisions }) => Ok(decisions),
        Ok(Stored { format, .. }) => {
            Err(refusal(&format_args!("it has format {format}, not {FORMAT}")))
        }
        Err(cause) => Err(refusal(&cause)),
    }
}

pub fn save(path: &Path, decisions: Decisions) -> Result<()> {
    let text = serde_json::to_string_pretty(&Stored { format: FORMAT, decisions })
        .map_err(Error::internal)?;
    let mut file = Replacement::of(path)?;
    writeln!(file, "{text}").map_err(|cause| Error::file("write", path, &cause))?;
    file.finish()
}
