//! Regular expressions, within the limits.

use std::fmt;
use std::sync::Arc;

use crate::limits::{Budget, within};
use crate::{Result, ViewError};

/// The library tells only whether an expression fits a size, so these are tried in turn.
const SIZES: [usize; 4] = [16 << 10, 256 << 10, 2 << 20, 16 << 20];

fn is_too_large(error: &fancy_regex::Error) -> bool {
    let fancy_regex::Error::CompileError(error) = error else { return false };
    matches!(&**error, fancy_regex::CompileError::InnerError(inner) if inner.size_limit().is_some())
}

/// A compiled expression. It runs in linear time unless it uses look-around or back-references.
#[derive(Clone)]
pub(crate) struct Pattern(Arc<fancy_regex::Regex>);

impl Pattern {
    /// Matches at the start of a text.
    pub fn prefix(expression: &str, budget: &mut Budget) -> Result<Pattern, String> {
        Pattern::new(expression, "", budget)
    }

    /// Matches a whole text.
    pub fn whole(expression: &str, budget: &mut Budget) -> Result<Pattern, String> {
        Pattern::new(expression, r"\z", budget)
    }

    fn new(expression: &str, end: &str, budget: &mut Budget) -> Result<Pattern, String> {
        let (anchored, limits) = (format!(r"\A(?:{expression}){end}"), budget.limits);
        if let Some(known) = budget.patterns.get(&anchored) {
            return Ok(Pattern(known.clone()));
        }
        let count = budget.patterns.len() + 1;
        within(count, limits.max_regex_count, "regular expressions", "max_regex_count")?;
        let malformed = |error| format!("`{expression}` is not a regular expression: {error}");
        // Parsed alone first, so that `a)|(b` cannot step out of the anchors.
        fancy_regex::Expr::parse_tree(expression).map_err(malformed)?;
        // Each stretch between look-arounds and back-references is compiled apart.
        let is_split =
            ["(?=", "(?!", "(?<", "(?>", "\\1", "\\k"].iter().any(|s| expression.contains(s));
        let pieces = if is_split { expression.matches(['(', '\\', '|']).count() + 1 } else { 1 };
        for size in SIZES {
            let needed = budget.regex_bytes.saturating_add(size.saturating_mul(pieces));
            within(
                needed,
                limits.max_regex_bytes,
                "bytes of regular expressions",
                "max_regex_bytes",
            )?;
            let mut builder = fancy_regex::RegexBuilder::new(&anchored);
            match builder.backtrack_limit(limits.max_regex_steps).delegate_size_limit(size).build()
            {
                Ok(compiled) => {
                    budget.regex_bytes = needed;
                    let kept = budget.patterns.entry(anchored).or_insert(compiled.into());
                    return Ok(Pattern(kept.clone()));
                }
                Err(error) if !is_too_large(&error) => return Err(malformed(error)),
                Err(_) => {}
            }
        }
        Err(format!(
            "the regular expression `{expression}` is too large; repeat its parts fewer times"
        ))
    }

    pub fn matches(&self, text: &str) -> Result<bool> {
        self.0.is_match(text).map_err(|_| {
            let cause = format!(
                "the regular expression {self:?} backtracks too much; simplify it, or raise \
                 `max_regex_steps`"
            );
            ViewError::new(cause).into()
        })
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0.as_str())
    }
}

/// A name, given outright or by an expression.
#[derive(Clone, Debug)]
pub(crate) enum Name {
    Exact(String),
    Like(Pattern),
}

impl Name {
    pub fn matches(&self, text: &str) -> Result<bool> {
        match self {
            Name::Exact(name) => Ok(name == text),
            Name::Like(pattern) => pattern.matches(text),
        }
    }

    pub fn exact(&self) -> Option<&str> {
        match self {
            Name::Exact(name) => Some(name),
            Name::Like(_) => None,
        }
    }
}
