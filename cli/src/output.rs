//! All that the command line prints. Text from models and other parties cannot steer the terminal,
//! and a reader that has gone away (`| head`) is no error.

use std::{
    borrow::Cow,
    fmt::{Display, Write as _},
    io::{self, Write as _},
    time::{Duration, UNIX_EPOCH},
};

use ifcfed_client::{Error, Result, names::is_unprintable};
use serde::Serialize;

/// Where results go, and in which form.
#[derive(Clone, Copy)]
pub struct Output {
    /// Whether `--json` was given.
    pub json: bool,
}

impl Output {
    /// Prints `value` with `--json`, and otherwise whatever `text` prints.
    pub fn result(self, value: &impl Serialize, text: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.json { json(value) } else { text() }
    }
}

/// The text with control characters spelled out, line breaks among them.
pub fn escape(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_unprintable(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped.into()
}

/// Writes bytes to standard output as they are.
pub fn raw(bytes: &[u8]) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::file("write", "standard output".as_ref(), &cause))
        }
        _ => Ok(()),
    }
}

/// Prints one line of a result.
pub fn line(text: impl Display) -> Result<()> {
    raw(format!("{}\n", escape(&text.to_string())).as_bytes())
}

/// Prints a value as JSON.
pub fn json(value: &impl Serialize) -> Result<()> {
    let mut text = escape_json(serde_json::to_string_pretty(value).map_err(Error::internal)?);
    text.push('\n');
    raw(text.as_bytes())
}

/// Spells out the controls that JSON leaves unescaped. They can only stand in strings.
pub fn escape_json(text: String) -> String {
    let missed = |c: char| c != '\n' && is_unprintable(c);
    if !text.contains(missed) {
        return text;
    }
    let spell = |c: char| if missed(c) { format!("\\u{:04x}", c as u32) } else { c.into() };
    text.chars().map(spell).collect()
}

/// Prints rows in aligned columns under a header. No rows print nothing.
pub fn table<R>(header: &[&str], rows: impl IntoIterator<Item = R>) -> Result<()>
where
    R: IntoIterator<Item: Display>,
{
    raw(render_table(header, rows).as_bytes())
}

fn render_table<R>(header: &[&str], rows: impl IntoIterator<Item = R>) -> String
where
    R: IntoIterator<Item: Display>,
{
    let mut lines: Vec<Vec<String>> = vec![header.iter().map(|h| escape(h).into()).collect()];
    let cells = |row: R| row.into_iter().map(|cell| escape(&cell.to_string()).into()).collect();
    lines.extend(rows.into_iter().map(cells));
    if lines.len() == 1 {
        return String::new();
    }
    // One very long cell pushes its own row out, not every row.
    const WIDEST: usize = 80;
    let mut widths = vec![0; header.len()];
    for line in &lines {
        for (width, cell) in widths.iter_mut().zip(line) {
            *width = cell.chars().count().clamp(*width, WIDEST);
        }
    }
    let mut text = String::new();
    for line in &lines {
        for (width, cell) in widths.iter().zip(line) {
            write!(text, "{cell:width$}  ").ok();
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// Prints progress or a remark to standard error. It may have several lines.
pub fn note(text: impl Display) {
    let mut stderr = io::stderr().lock();
    for line in text.to_string().split('\n') {
        writeln!(stderr, "{}", escape(line)).ok();
    }
}

/// Prints an error and its hint to standard error.
pub fn error(error: &Error) {
    note(format_args!("error: {error}"));
    if let Some(hint) = &error.hint {
        note(format_args!("hint: {hint}"));
    }
}

/// A time of the API, in milliseconds since 1970, as RFC 3339 in UTC.
pub fn time(ms: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799_000;
    let time = UNIX_EPOCH + Duration::from_millis(ms.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string()
}

/// The last word of a value's name in the API, such as `waiting`.
pub fn word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or(name).to_lowercase()
}

/// Text that the API leaves empty, as JSON has it.
pub fn unless_empty(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_aligns_and_spells_out_control_characters() {
        let table = render_table(&["NAME", "N"], [["Tür", "1"], ["a\n\u{1b}[2J", ""]]);
        assert_eq!(table, "NAME          N\nTür           1\na\\n\\u{1b}[2J\n");
    }
}
