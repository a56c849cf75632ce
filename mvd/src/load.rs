//! Makes a [`ViewSource`] of an argument, a text or a file, with all that it includes.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use ifcfed_ifc::Class;

use crate::limits::within;
use crate::selector::{KEYWORDS, is_global_id};
use crate::source::is_view_name;
use crate::{Form, Limits, ViewError, ViewSource, view_file, xml};

/// Files that include each other deeper than this are taken as circular.
const MAX_INCLUDE_DEPTH: usize = 16;

impl ViewSource {
    /// A `VIEW` of the command line: `all`, a selector, `@FILE`, or a project view's name.
    ///
    /// This reads files, so it belongs on the user's machine. `project_view` looks up a name; it is
    /// called only for a word that is neither a class nor a GlobalId.
    pub fn from_argument<E: From<ViewError>>(
        argument: &str,
        limits: &Limits,
        project_view: &mut dyn FnMut(&str) -> Result<Option<ViewSource>, E>,
    ) -> Result<ViewSource, E> {
        Loader { limits, project_view, bytes: 0 }
            .argument(argument, Some(Path::new("")), 0)
            .map_err(Fault::into_inner)
    }

    /// As [`ViewSource::from_argument`], but safe on a server: `@FILE` is refused, and a text of
    /// any form is told by its content.
    pub fn from_text<E: From<ViewError>>(
        text: &str,
        limits: &Limits,
        project_view: &mut dyn FnMut(&str) -> Result<Option<ViewSource>, E>,
    ) -> Result<ViewSource, E> {
        let mut loader = Loader { limits, project_view, bytes: 0 };
        match form_of(text)? {
            Form::Selector => loader.argument(text, None, 0),
            form => loader.complete(ViewSource::new(form, "view", text), None, 0),
        }
        .map_err(Fault::into_inner)
    }

    /// A file's content, decoded, with its form told from that content. Includes are not loaded.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<ViewSource, ViewError> {
        let text = decode(bytes).map_err(|error| error.within(name))?;
        Ok(ViewSource::new(form_of(&text).map_err(|error| error.within(name))?, name, &text))
    }
}

struct Loader<'a, E> {
    limits: &'a Limits,
    project_view: &'a mut dyn FnMut(&str) -> Result<Option<ViewSource>, E>,
    bytes: usize,
}

/// A fault of the view, or of the caller's look-up.
enum Fault<E> {
    View(ViewError),
    LookUp(E),
}

impl<E> From<ViewError> for Fault<E> {
    fn from(error: ViewError) -> Fault<E> {
        Fault::View(error)
    }
}

impl<E: From<ViewError>> Fault<E> {
    fn into_inner(self) -> E {
        match self {
            Fault::View(error) => error.into(),
            Fault::LookUp(error) => error,
        }
    }
}

impl<E> Loader<'_, E> {
    /// `folder` is where files are looked for; with none, no file is read.
    fn argument(
        &mut self,
        text: &str,
        folder: Option<&Path>,
        depth: usize,
    ) -> Result<ViewSource, Fault<E>> {
        let word = text.trim();
        if word == "all" {
            return Ok(ViewSource::all());
        }
        if let Some(path) = word.strip_prefix('@') {
            let Some(path) = folder.map(|folder| folder.join(path)) else {
                let cause =
                    format!("`{word}` names a file, which cannot be read here; give its content");
                return Err(ViewError::new(cause).into());
            };
            let source = self.file(&path)?;
            return self.complete(source, path.parent(), depth);
        }
        if !is_view_name(word) {
            return Ok(ViewSource::selector(word));
        }
        let is_class_like = word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("ifc"));
        match (self.project_view)(word) {
            Ok(Some(source)) => Ok(ViewSource { name: word.into(), ..source }),
            // A mistyped class gets its suggestion from the selector's parser.
            _ if is_class_like || is_global_id(word) => Ok(ViewSource::selector(word)),
            Err(error) => Err(Fault::LookUp(error)),
            Ok(None) => {
                let hint = match (
                    folder.is_some_and(|f| f.join(word).is_file()),
                    Class::named(&format!("Ifc{word}")),
                ) {
                    (true, _) => format!("for the file, write `@{word}`"),
                    (_, Some(class)) => format!("did you mean `{class}`?"),
                    _ => "`view list` shows the project's views".into(),
                };
                let cause = format!("`{word}` is neither a class nor an approved view; {hint}");
                Err(ViewError::new(cause).into())
            }
        }
    }

    fn file(&mut self, path: &Path) -> Result<ViewSource, ViewError> {
        let (limit, mut bytes) = (self.limits.max_view_bytes, Vec::new());
        let fault = |cause: String| ViewError::new(cause).within(&path.to_string_lossy());
        std::fs::File::open(path)
            .and_then(|file| file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes))
            .map_err(|error| fault(format!("cannot be read: {error}")))?;
        // A floor for each file, so that many small ones which include each other end too.
        self.bytes += bytes.len().max(limit / 10_000);
        within(self.bytes, limit, "bytes", "max_view_bytes").map_err(fault)?;
        ViewSource::from_bytes(&path.file_name().unwrap_or_default().to_string_lossy(), &bytes)
    }

    fn complete(
        &mut self,
        mut source: ViewSource,
        folder: Option<&Path>,
        depth: usize,
    ) -> Result<ViewSource, Fault<E>> {
        if source.form != Form::ViewFile {
            return Ok(source);
        }
        if depth > MAX_INCLUDE_DEPTH {
            let cause = "view files include each other in a circle";
            return Err(ViewError::new(cause).within(&source.name).into());
        }
        let references = view_file::references(&source.text).map_err(|e| e.within(&source.name))?;
        for (reference, offset) in references {
            let included =
                self.argument(&reference, folder, depth + 1).map_err(|fault| match fault {
                    Fault::View(error) if error.position.is_none() && depth < MAX_INCLUDE_DEPTH => {
                        ViewError::at(&source.text, offset, error.to_string())
                            .within(&source.name)
                            .into()
                    }
                    other => other,
                })?;
            source.includes.insert(reference, included);
        }
        Ok(source)
    }
}

fn decode(bytes: &[u8]) -> Result<String, ViewError> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) => {
            // A tool may declare UTF-16, or UTF-8, and write something else.
            let declared = declared_encoding(bytes).map(Encoding::output_encoding);
            let guessed = if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
            declared.filter(|declared| *declared != UTF_8).unwrap_or(guessed)
        }
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    if is_damaged || text.contains('\0') {
        let cause = "this is not text; a view is mvdXML, IDS, a view file or a selector";
        return Err(ViewError::new(cause));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).into_owned();
    let declaration = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?.0;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
}

fn form_of(text: &str) -> Result<Form, ViewError> {
    let start = text.trim_start();
    if start.is_empty() {
        return Err(ViewError::new("the view is empty"));
    }
    if start.trim_end() == "all" {
        return Ok(Form::All);
    }
    if start.starts_with("ISO-10303-21") {
        return Err(ViewError::new("this is an IFC model, not a view"));
    }
    if start.starts_with('<') {
        return match xml::root_name(text)? {
            "ids" => Ok(Form::Ids),
            name if name.eq_ignore_ascii_case("mvdXML") => Ok(Form::Mvdxml),
            name => {
                Err(ViewError::at(text, 0, format!("this XML is <{name}>, not <ids> or <mvdXML>")))
            }
        };
    }
    // A selector's lower-case words before `=` are its few keywords.
    let key = start.split_once('=').map_or("", |(key, _)| key.trim());
    let is_plain = |c: char| c.is_ascii_lowercase() || c == '_';
    let first = key.split('.').next().unwrap_or_default();
    let is_key = ["reduce", "views", "follow"].contains(&first)
        || !key.is_empty() && key.chars().all(is_plain) && !KEYWORDS.contains(&key);
    Ok(if is_key || start.starts_with(['#', '[']) { Form::ViewFile } else { Form::Selector })
}
