//! Turns a stretch of a file, whose line breaks are already removed, into encoded records.

mod number;
mod scan;
mod value;

use super::Limits;
use super::piece::Piece;
use super::warning::{WarningKind, Warnings};
use super::window::Source;
use crate::schema::Numeric;
use crate::{Class, DEFERRED_REFERENCE, ReadError, Schema, tape};

/// A longer stretch of text gets no more room in advance.
const ROOM_IN_ADVANCE: usize = 1 << 20;
/// Second readings stop once the failed first ones have scanned the text this many times.
const WASTED_PASSES: usize = 64;
/// A record names at most this many different faults.
const FAULTS_IN_RECORD: usize = 16;

/// A statement that is no instance, such as `DATA` or `FILE_NAME(...)`.
pub(super) struct Statement {
    pub keyword: String,
    pub parameters: Option<Vec<u8>>,
    pub line: u64,
}

/// Why a statement could not be read.
pub(super) enum Stop {
    /// The text ended inside it, or inside a comment.
    Incomplete,
    Failed(Box<ReadError>),
}

pub(super) struct Run {
    pub piece: Piece,
    pub warnings: Warnings,
    /// The statement that ended the run; `None` if the text ended between statements.
    pub outcome: Step<Option<Statement>>,
    /// The offset after the last whole statement.
    pub end: usize,
}

type Step<T = ()> = Result<T, Stop>;

pub(super) struct Lexer<'t> {
    source: Source<'t>,
    at: usize,
    schema: &'static Schema,
    limits: &'t Limits,
    piece: Piece,
    warnings: Warnings,
    /// The current statement's faults, which count only once it is whole.
    faults: Vec<(WarningKind, String)>,
    /// Whether this is the second reading of a statement, in which apostrophes may be stray.
    is_lenient: bool,
    wasted: usize,
}

impl<'t> Lexer<'t> {
    pub fn new(source: Source<'t>, at: usize, schema: &'static Schema, limits: &'t Limits) -> Self {
        Lexer {
            source,
            at,
            schema,
            limits,
            piece: Piece::for_text((source.text.len() - at).min(ROOM_IN_ADVANCE)),
            warnings: Warnings::default(),
            faults: Vec::new(),
            is_lenient: false,
            wasted: 0,
        }
    }

    /// Reads instances up to the first other statement.
    pub fn run(mut self) -> Run {
        let mut end = self.at;
        let outcome = self.statements(&mut end);
        self.piece.drop_unfinished();
        // A copy has no spare room, and the allocator hands the original to the next run.
        Run { piece: self.piece.clone(), warnings: self.warnings, outcome, end }
    }

    fn statements(&mut self, end: &mut usize) -> Step<Option<Statement>> {
        let breaks = self.source.breaks;
        let mut lines = breaks.partition_point(|start| *start <= self.at);
        loop {
            let first = self.skip_blanks()?;
            *end = self.at;
            while breaks.get(lines).is_some_and(|start| *start <= self.at) {
                lines += 1;
            }
            let line = self.source.first_line + lines as u64;
            match first {
                None => return Ok(None),
                Some(b';') => self.at += 1,
                Some(b'#') => {
                    let (number, class) = self.in_two_readings(Self::instance)?;
                    self.piece
                        .end_instance(number, line.try_into().unwrap_or(u32::MAX), class)
                        .ok_or_else(|| self.fail("a record is larger than 4 GiB".into()))?;
                    if !self.faults.is_empty() {
                        self.report_faults(line, &format!("#{number}"));
                    }
                }
                Some(_) => {
                    let statement = self.in_two_readings(|lexer| lexer.statement(line))?;
                    self.report_faults(line, "");
                    *end = self.at;
                    return Ok(Some(statement));
                }
            }
            *end = self.at;
        }
    }

    /// Reads a statement by the standard, and failing that as one with unescaped apostrophes.
    #[inline]
    fn in_two_readings<T>(&mut self, read: impl Fn(&mut Self) -> Step<T>) -> Step<T> {
        let start = self.at;
        let outcome = read(self).or_else(|stop| {
            let reached = match stop {
                Stop::Incomplete if !self.source.is_last => return Err(stop),
                Stop::Incomplete => self.source.text.len(),
                Stop::Failed(_) => self.at,
            };
            self.wasted += reached - start;
            if self.wasted / WASTED_PASSES > self.source.text.len() {
                return Err(stop);
            }
            self.piece.drop_unfinished();
            self.faults.clear();
            (self.at, self.is_lenient) = (start, true);
            let again = read(self);
            self.is_lenient = false;
            again.map_err(|second| match second {
                Stop::Incomplete if !self.source.is_last => second,
                _ => stop,
            })
        })?;
        let limit = self.limits.max_record_bytes;
        if (self.at - start) as u64 > limit {
            self.at = start;
            return Err(self.over_limit("the length of a record", limit, "max_record_bytes"));
        }
        Ok(outcome)
    }

    fn instance(&mut self) -> Step<(u64, Class)> {
        let number = self.instance_number()?;
        self.expect(b'=')?;
        let class =
            if self.peek()? == b'(' { self.complex_instance()? } else { self.simple_instance()? };
        // Only the schema's count of attributes confirms where the strings were guessed to end.
        let is_unconfirmed = |(kind, _): &(WarningKind, _)| *kind == WarningKind::AttributeCount;
        if self.is_lenient && (class == Class::Unknown || self.faults.iter().any(is_unconfirmed)) {
            return Err(self.unexpected("a record that fits its class"));
        }
        self.end_statement()?;
        Ok((number, class))
    }

    fn simple_instance(&mut self) -> Step<Class> {
        let keyword = self.keyword()?;
        let known = Class::from_keyword(keyword).map(|class| (class, self.schema.traits(class)));
        let Some((class, traits, arity)) = known.and_then(|(c, t)| Some((c, t, t.arity?))) else {
            tape::put_word(&mut self.piece.bytes, tape::KEYWORD, &keyword.to_ascii_uppercase());
            self.unknown_keyword(keyword);
            self.parameters(&[], Numeric::Any, 0)?;
            return Ok(Class::Unknown);
        };
        let count = self.parameters(&traits.numeric, Numeric::Any, 0)?;
        if count != arity {
            self.fault(WarningKind::AttributeCount, &format!("{class} with {count}, not {arity}"));
        }
        if traits.is_foreign {
            self.fault(WarningKind::ForeignClass, class.name());
        } else if traits.is_abstract {
            self.fault(WarningKind::AbstractClass, class.name());
        }
        Ok(class)
    }

    fn complex_instance(&mut self) -> Step<Class> {
        self.expect(b'(')?;
        tape::put_word(&mut self.piece.bytes, tape::KEYWORD, b"");
        while self.peek()? != b')' {
            let keyword = self.keyword()?;
            self.named(keyword, 1)?;
        }
        self.at += 1;
        self.fault(WarningKind::ComplexInstance, "");
        Ok(Class::Unknown)
    }

    fn statement(&mut self, line: u64) -> Step<Statement> {
        let (bytes, refs) = (self.piece.bytes.len(), self.piece.refs.len());
        let keyword = String::from_utf8_lossy(self.keyword()?).to_ascii_uppercase();
        let has_parameters = self.peek()? == b'(';
        if has_parameters {
            self.parameters(&[], Numeric::Any, 0)?;
        }
        self.end_statement()?;
        if self.piece.refs.len() > refs {
            return Err(self.fail(format!("{keyword:.64} has no instance number")));
        }
        let parameters = has_parameters.then(|| self.piece.bytes.split_off(bytes));
        Ok(Statement { keyword, parameters, line })
    }

    #[inline]
    fn end_statement(&mut self) -> Step {
        let next = self.peek()?;
        if next == b'#' || next.is_ascii_alphabetic() {
            self.fault(WarningKind::IrregularSyntax, "a semicolon is missing");
            return Ok(());
        }
        self.expect(b';')
    }

    fn unknown_keyword(&mut self, keyword: &[u8]) {
        let keyword = String::from_utf8_lossy(keyword).to_ascii_uppercase();
        // The extensions for references across models are in no schema, but are understood.
        if !matches!(&*keyword, DEFERRED_REFERENCE | "IFCRELASSOCIATESPRIORREFERENCE") {
            self.fault(WarningKind::UnknownClass, &format!("{keyword:.64}"));
        }
    }

    #[cold]
    fn fault(&mut self, kind: WarningKind, subject: &str) {
        let is_new = !self.faults.iter().any(|known| known.0 == kind && known.1 == subject);
        if is_new && (self.faults.len() < FAULTS_IN_RECORD || kind != WarningKind::UnknownClass) {
            self.faults.push((kind, subject.into()));
        }
    }

    fn report_faults(&mut self, line: u64, place: &str) {
        for (kind, subject) in self.faults.drain(..) {
            self.warnings.add(kind, &subject, line, || place.into());
        }
    }
}
