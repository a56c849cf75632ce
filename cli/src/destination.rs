//! Where a model is written, in the form that the file's name asks for.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use ifcfed_client::{Error, PartyClient, Replacement, Result, SavedFile};
use ifcfed_ifc::{Graph, Model};
use ifcfed_party_server::errors;
use ifcfed_proto::v1::{Download, Warning};
use indicatif::HumanBytes;
use serde_json::json;
use tonic::Streaming;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::files::{progress, warn};
use crate::{Context, output};

/// Where a file goes.
#[derive(Args, Clone)]
pub struct Destination {
    /// The file to write, or - for standard output; X.ifczip is zipped, and X.glb gets meshes
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
}

/// Takes IFC text. A file appears only once [`Destination::close`] has it.
pub enum Sink {
    StandardOutput,
    Plain(Replacement),
    Zipped(Box<ZipWriter<Replacement>>),
    Meshes(Replacement, Vec<u8>),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Sink::StandardOutput => io::stdout().write(bytes),
            Sink::Plain(file) => file.write(bytes),
            Sink::Zipped(archive) => archive.write(bytes),
            Sink::Meshes(_, ifc) => ifc.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Sink::StandardOutput => io::stdout().flush(),
            _ => Ok(()),
        }
    }
}

impl Destination {
    pub fn is_standard_output(&self) -> bool {
        self.output == Path::new("-")
    }

    pub fn wants_meshes(&self) -> bool {
        self.has_extension("glb")
    }

    fn has_extension(&self, wanted: &str) -> bool {
        self.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
    }

    fn unwritable(&self, cause: impl Into<io::Error>) -> Error {
        Error::file("write", &self.output, &cause.into())
    }

    pub fn open(&self) -> Result<Sink> {
        if self.is_standard_output() {
            return Ok(Sink::StandardOutput);
        }
        let file = Replacement::of(&self.output)?;
        if self.wants_meshes() {
            return Ok(Sink::Meshes(file, Vec::new()));
        } else if !self.has_extension("ifczip") {
            return Ok(Sink::Plain(file));
        }
        let mut archive = ZipWriter::new(file).set_auto_large_file();
        let stem = self.output.file_stem().unwrap_or_default().to_string_lossy();
        archive
            .start_file(format!("{stem}.ifc"), SimpleFileOptions::default())
            .map_err(|cause| self.unwritable(cause))?;
        Ok(Sink::Zipped(Box::new(archive)))
    }

    /// Puts the file in place. `saved` tells of the IFC text, and the result of the file.
    pub fn close(&self, sink: Sink, mut saved: SavedFile) -> Result<SavedFile> {
        let file = match sink {
            Sink::StandardOutput => return Ok(saved),
            Sink::Plain(file) => file,
            Sink::Zipped(archive) => archive.finish().map_err(|cause| self.unwritable(cause))?,
            Sink::Meshes(mut file, ifc) => {
                let glb = ifcfed_mesh::glb(&ifc).map_err(|cause| {
                    Error::bad_input(cause).with_hint("extract a part of the model, with --view")
                })?;
                file.write_all(&glb.bytes).map_err(|cause| self.unwritable(cause))?;
                let warning = |message| Warning { code: "mesh".into(), message };
                saved.warnings.extend(glb.warnings.into_iter().map(warning));
                saved.objects = glb.products as u64;
                file
            }
        };
        file.finish()?;
        let written = self.output.metadata().ok().filter(|file| file.is_file());
        Ok(SavedFile { bytes: written.map_or(saved.bytes, |file| file.len()), ..saved })
    }

    /// Saves a server's file.
    pub async fn receive(
        &self,
        party: &PartyClient,
        pieces: Streaming<Download>,
    ) -> Result<SavedFile> {
        let mut sink = self.open()?;
        let progress = (!self.is_standard_output()).then(|| progress("receiving", None));
        let received = party.copy(pieces, &mut sink, progress).await?;
        self.close(sink, received)
    }

    /// As [`Destination::receive`], without zipping or meshing it.
    pub async fn receive_as_it_is(
        &self,
        party: &PartyClient,
        pieces: Streaming<Download>,
    ) -> Result<SavedFile> {
        match self.is_standard_output() {
            true => self.receive(party, pieces).await,
            false => party.save(pieces, &self.output, Some(progress("receiving", None))).await,
        }
    }

    /// Writes a model that is here.
    pub fn write(&self, model: &Model, warnings: Vec<Warning>) -> Result<SavedFile> {
        let mut sink = self.open()?;
        ifcfed_ifc::write(model as &dyn Graph, &mut sink).map_err(errors::content)?;
        self.close(sink, SavedFile { bytes: 0, objects: model.len() as u64, warnings })
    }

    /// Says what was written.
    pub fn report(&self, saved: &SavedFile, context: &Context) -> Result<()> {
        let warnings = warn(&saved.warnings);
        if self.is_standard_output() || self.output == Path::new("/dev/stdout") {
            return Ok(());
        }
        let (path, objects) = (self.output.to_string_lossy(), saved.objects);
        let value =
            json!({"file": path, "objects": objects, "bytes": saved.bytes, "warnings": warnings});
        context.output().result(&value, || {
            output::line(format_args!(
                "Wrote {path}: {objects} objects, {}.",
                HumanBytes(saved.bytes)
            ))
        })
    }
}
