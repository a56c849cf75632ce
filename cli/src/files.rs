//! IFC files on the user's side: reading, sending and fetching them, with progress.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use ifcfed_client::{Error, FileUpload, Progress, Result};
use ifcfed_ifc::{Model, ReadOptions};
use ifcfed_party_server::{errors, file_warnings};
use ifcfed_proto::v1::{ModelAt, Warning};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::Value;

use crate::{Context, output};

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
