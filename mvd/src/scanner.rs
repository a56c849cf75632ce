//! The words of selectors and keys.

use crate::ViewError;
use crate::limits::Budget;
use crate::pattern::{Name, Pattern};

/// What ends an unquoted word, beside white space. A value may hold dots.
const VALUE_ENDS: &str = ",=<>*!";

/// A position in a text, always at the start of a word or at the end.
pub(crate) struct Scanner<'t, 'b, 'l> {
    text: &'t str,
    rest: &'t str,
    pub budget: &'b mut Budget<'l>,
}

impl<'t, 'b, 'l> Scanner<'t, 'b, 'l> {
    pub fn new(text: &'t str, budget: &'b mut Budget<'l>) -> Self {
        Scanner { text, rest: skip_blanks(text), budget }
    }

    pub fn rest(&self) -> &'t str {
        self.rest
    }

    pub fn error(&self, cause: impl Into<String>) -> ViewError {
        self.error_at(self.rest, cause)
    }

    /// A fault at an earlier value of [`Scanner::rest`].
    pub fn error_at(&self, rest: &str, cause: impl Into<String>) -> ViewError {
        ViewError::at(self.text, self.text.len() - rest.len(), cause)
    }

    pub fn expected(&self, what: &str) -> ViewError {
        let found: String = self.rest.chars().take_while(|c| *c != '\n').take(24).collect();
        match found.is_empty() {
            true => self.error(format!("expected {what}, but the text ends")),
            false => self.error(format!("expected {what}, but found `{found}`")),
        }
    }

    pub fn finish(&self, otherwise: &str) -> Result<(), ViewError> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected(otherwise)) }
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.rest.strip_prefix(symbol).map(|after| self.rest = skip_blanks(after)).is_some()
    }

    /// An identifier that is a whole facet: a class or a GlobalId.
    pub fn lone_word(&mut self) -> Option<&'t str> {
        let after = self.rest.trim_start_matches(|c: char| c.is_alphanumeric() || "_$".contains(c));
        let (word, after) = (&self.rest[..self.rest.len() - after.len()], skip_blanks(after));
        let is_lone = !word.is_empty() && (after.is_empty() || after.starts_with([',', '+']));
        is_lone.then(|| self.rest = after).map(|()| word)
    }

    /// Whether the next word is in quotes or is an expression.
    pub fn is_delimited(&self) -> bool {
        self.rest.starts_with(['"', '/'])
    }

    pub fn name(&mut self, what: &str) -> Result<Name, ViewError> {
        self.word(what, |c| c == '.' || VALUE_ENDS.contains(c))
    }

    pub fn value(&mut self) -> Result<Name, ViewError> {
        self.word("a value", |c| VALUE_ENDS.contains(c))
    }

    fn word(&mut self, what: &str, ends: impl Fn(char) -> bool) -> Result<Name, ViewError> {
        let start = self.rest;
        if start.starts_with('"') {
            return Ok(Name::Exact(self.delimited('"')?.replace("\\\"", "\"")));
        }
        if start.starts_with('/') {
            let expression = self.delimited('/')?;
            let pattern = Pattern::prefix(expression, self.budget);
            return pattern.map(Name::Like).map_err(|cause| self.error_at(start, cause));
        }
        let (word, after) = start
            .split_at(start.find(|c: char| c.is_whitespace() || ends(c)).unwrap_or(start.len()));
        if word.is_empty() {
            return Err(self.expected(what));
        }
        self.rest = skip_blanks(after);
        Ok(Name::Exact(word.into()))
    }

    fn delimited(&mut self, mark: char) -> Result<&'t str, ViewError> {
        let (inside, mut is_escaped) = (&self.rest[1..], false);
        for (offset, c) in inside.char_indices() {
            if c == mark && !is_escaped {
                self.rest = skip_blanks(&inside[offset + 1..]);
                return Ok(&inside[..offset]);
            }
            is_escaped = c == '\\' && !is_escaped;
        }
        Err(self.error(format!("this `{mark}` is never closed")))
    }
}

fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        match text.strip_prefix("/*").and_then(|comment| comment.split_once("*/")) {
            Some((_, after)) => text = after,
            None => return text,
        }
    }
}
