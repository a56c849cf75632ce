//! IFC files on the user's side: reading, sending, receiving and writing them, with progress.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use ifcfed_client::{Error, FileUpload, PartyClient, Progress, Replacement, Result, SavedFile};
use ifcfed_ifc::{Graph, Model, ReadOptions};
use ifcfed_party_server::{errors, file_warnings};
use ifcfed_proto::v1::{Download, ModelAt, Warning};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use tonic::Streaming;

use crate::{Context, glb, output};

/// How to read an IFC file.
#[derive(Args, Clone, Default)]
pub struct Reading {
    /// The encoding of raw text in the file [default: UTF-8, or else Windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Refuse a reference to nothing, rather than leave it out
    #[arg(long)]
    strict: bool,
}

impl Reading {
    /// Reads a file here, and prints its warnings.
    pub fn open(&self, path: &Path, context: &Context) -> Result<Model> {
        let (encoding, limits) = (self.encoding.clone(), context.limits()?.files);
        let options = ReadOptions { encoding, strict: self.strict, transient: true, limits };
        let name = path.display().to_string();
        let reading = ifcfed_ifc::read_file(path, &options)
            .map_err(|error| errors::unreadable(&name, error))?;
        file_warnings(&reading.warnings)
            .iter()
            .for_each(|w| output::note(format_args!("warning: {name}: {}", w.message)));
        Ok(reading.model)
    }

    /// The file for a server to read. Its progress shows until the server has answered.
    pub fn upload(&self, path: &Path) -> FileUpload {
        let size = path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        let progress = Some(progress("sending", size));
        FileUpload {
            path: path.into(),
            encoding: self.encoding.clone(),
            strict: self.strict,
            progress,
        }
    }
}

/// A bar on a terminal, which clears itself when it is dropped; elsewhere nothing.
pub fn progress(verb: &'static str, size: Option<u64>) -> Progress {
    let (bar, template) = match size {
        Some(size) => {
            (ProgressBar::new(size), "{spinner} {msg} {wide_bar} {bytes}/{total_bytes} {elapsed}")
        }
        None => (ProgressBar::no_length(), "{spinner} {msg} {bytes} {bytes_per_sec} {elapsed}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_style(style).with_message(verb).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    Arc::new(move |bytes| bar.inc(bytes))
}

/// Where a file goes.
#[derive(Args, Clone)]
pub struct Destination {
    /// The file to write, or - for standard output; a name that ends in .glb gets meshes
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
}

impl Destination {
    pub fn is_standard_output(&self) -> bool {
        self.output == Path::new("-")
    }

    /// Saves a server's file.
    pub async fn receive(
        &self,
        party: &PartyClient,
        pieces: Streaming<Download>,
    ) -> Result<SavedFile> {
        if glb::is_wanted(&self.output) {
            let mut ifc = Vec::new();
            let received = party.copy(pieces, &mut ifc, Some(progress("receiving", None))).await?;
            return glb::save(&ifc, &self.output, received.warnings);
        }
        match self.is_standard_output() {
            true => party.copy(pieces, &mut std::io::stdout(), None).await,
            false => party.save(pieces, &self.output, Some(progress("receiving", None))).await,
        }
    }

    /// Writes a model that is here.
    pub fn write(&self, model: &Model, warnings: Vec<Warning>) -> Result<SavedFile> {
        let write = |graph: &dyn Graph, out: &mut dyn Write| {
            ifcfed_ifc::write(graph, out).map_err(errors::content)
        };
        if glb::is_wanted(&self.output) {
            let mut ifc = Vec::new();
            write(model, &mut ifc)?;
            return glb::save(&ifc, &self.output, warnings);
        }
        if self.is_standard_output() {
            write(model, &mut std::io::stdout())?;
        } else {
            let mut file = Replacement::of(&self.output)?;
            write(model, &mut file)?;
            file.finish()?;
        }
        let bytes = self.output.metadata().map_or(0, |file| file.len());
        Ok(SavedFile { bytes, objects: model.len() as u64, warnings })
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

/// Prints warnings to standard error, and gives them as a JSON result has them.
pub fn warn(warnings: &[Warning]) -> Value {
    warnings.iter().for_each(|warning| {
        output::note(format_args!("warning: {}", output::escape(&warning.message)))
    });
    warnings.iter().map(|warning| Value::from(warning.message.as_str())).collect()
}

/// `MODEL` or `MODEL@REVISION`.
pub fn model_at(text: &str) -> ModelAt {
    let (model, revision) = text.rsplit_once('@').unwrap_or((text, ""));
    ModelAt { model: model.into(), revision: revision.into() }
}

/// A stored revision, read here.
pub async fn fetch(target: ModelAt, context: &Context) -> Result<Model> {
    let (party, name, mut text) = (context.party()?, target.model.clone(), Vec::new());
    party.copy(party.export(target).await?, &mut text, Some(progress("receiving", None))).await?;
    let options =
        ReadOptions { transient: true, limits: context.limits()?.files, ..ReadOptions::default() };
    Ok(ifcfed_ifc::read(&text[..], &options)
        .map_err(|error| errors::unreadable(&name, error))?
        .model)
}

/// A `TARGET` of the command line.
pub enum Target {
    File(PathBuf),
    Model(ModelAt),
}

impl Target {
    /// A file if there is one at that path, or if it looks like a path; otherwise a model.
    pub fn parse(text: &str, context: &Context) -> Result<Target> {
        let path = Path::new(text);
        let has_ifc_extension =
            path.extension().is_some_and(|e| e.to_string_lossy().to_lowercase().starts_with("ifc"));
        let may_be_model = !text.contains('/') && (!has_ifc_extension || text.contains('@'));
        match path.metadata() {
            Ok(found) if !found.is_dir() => Ok(Target::File(path.into())),
            _ if context.has_profile() && may_be_model => Ok(Target::Model(model_at(text))),
            Ok(_) => Err(Error::bad_input(format!("{text} is a folder"))),
            Err(cause) => Err(Error::file("read", path, &cause).with_hint(
                "for a model on a server, pass --profile and write MODEL or MODEL@REVISION",
            )),
        }
    }
}
