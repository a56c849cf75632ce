//! Drives the lexer through a file, a window at a time and on all cores for the data.

use std::io::Read;

use rayon::prelude::*;

use super::lexer::{Lexer, Run, Stop};
use super::outline::{Lexed, Outline, Section};
use super::warning::WarningKind;
use super::window::{Source, Window};
use super::{Limits, search};
use crate::ReadError;

/// How a file is cut up. No result depends on it.
#[derive(Clone, Copy)]
struct Strides {
    /// How much text one thread lexes at a time.
    piece: usize,
    /// How much is read at a time.
    window: usize,
}

const PIECE_BYTES: usize = 256 << 10;
/// Enough to keep the threads evenly busy, and few enough to stay in the processor's cache.
const PIECES_FOR_THREAD: usize = 8;

pub(super) fn lex(
    input: &mut dyn Read,
    limits: &Limits,
    is_transcoded: bool,
) -> Result<Lexed, ReadError> {
    let window = PIECE_BYTES * PIECES_FOR_THREAD * rayon::current_num_threads().min(8);
    Driver { limits, strides: Strides { piece: PIECE_BYTES, window }, outline: Outline::default() }
        .run(Window::new(input, is_transcoded))
}

struct Driver<'l> {
    limits: &'l Limits,
    strides: Strides,
    outline: Outline,
}

impl Driver<'_> {
    fn run(mut self, mut window: Window) -> Result<Lexed, ReadError> {
        window.advance(0, self.strides.window)?;
        let mut done = self.skip_preamble(window.split().0.text);
        loop {
            let ((source, feed), stride) = (window.split(), self.strides.window);
            done = match source.is_last {
                true => self.consume(source, done)?,
                false => {
                    let mut consumed = Ok(done);
                    rayon::in_place_scope(|scope| {
                        scope.spawn(|_| consumed = self.consume(source, done));
                        feed.read_ahead(stride);
                    });
                    consumed?
                }
            };
            if self.outline.section == Section::Ended {
                self.check_trailer(&mut window, done)?;
                return self.outline.finish();
            }
            if source.is_last {
                return match lacks_only_last_semicolon(&source.text[done..]) {
                    true => self.outline.finish(),
                    false => Err(cut_short(source, done)),
                };
            }
            let (left, limit) = (source.weight_from(done), self.limits.max_record_bytes);
            if left as u64 > limit {
                let what = format!("line {}: the length of a record", source.line_at(done));
                return Err(ReadError::TooLarge { what, limit, setting: "max_record_bytes" });
            }
            // Doubling keeps a record that spans many windows from being lexed once for each.
            let more = (source.text.len() - done).max(stride);
            window.advance(done, more)?;
            done = 0;
        }
    }

    fn skip_preamble(&mut self, text: &[u8]) -> usize {
        if search::after_comments(text).is_none() || search::starts_as_step(text) {
            return 0;
        }
        search::late_start(text)
            .inspect(|_| self.outline.warnings.add_once(WarningKind::LeadingContent, ""))
            .unwrap_or(0)
    }

    /// Takes all the whole statements from `at` on, and gives the offset after them.
    fn consume(&mut self, source: Source, mut at: usize) -> Result<usize, ReadError> {
        let mut may_split = true;
        while self.outline.section != Section::Ended {
            let bounds = match may_split && self.outline.section == Section::Data {
                true => search::split(source.text, at, self.strides.piece),
                false => vec![at, source.text.len()],
            };
            let (schema, limits) = (self.outline.schema(), self.limits);
            let lex = |bounds: &[usize]| {
                Lexer::new(source.until(bounds[1]), bounds[0], schema, limits).run()
            };
            let runs: Vec<Run> = match bounds.len() {
                2 => vec![lex(&bounds)],
                _ => bounds.par_windows(2).map(lex).collect(),
            };
            // A split is a guess: a run counts only if the one before it ended cleanly there.
            for (run, &bound) in runs.into_iter().zip(&bounds[1..]) {
                at = run.end;
                self.outline.warnings.absorb(run.warnings);
                self.outline.add_instances(run.piece)?;
                match run.outcome {
                    Ok(None) if bound < source.text.len() => continue,
                    Ok(None) => return Ok(at),
                    Ok(Some(statement)) => {
                        may_split &= self.outline.section != Section::Data;
                        self.outline.add_statement(statement)?;
                    }
                    Err(Stop::Incomplete) if bound < source.text.len() => may_split = false,
                    Err(Stop::Incomplete) if !source.is_last => return Ok(at),
                    Err(stop) => match (self.resume_in_header(source, at, &stop)?, stop) {
                        (Some(next), _) => at = next,
                        (None, Stop::Incomplete) => return Ok(at),
                        (None, Stop::Failed(error)) => return Err(*error),
                    },
                }
                break;
            }
        }
        Ok(at)
    }

    /// Where to go on after an unreadable statement of the header, which holds no model.
    fn resume_in_header(
        &mut self,
        source: Source,
        at: usize,
        stop: &Stop,
    ) -> Result<Option<usize>, ReadError> {
        let is_over_limit =
            matches!(stop, Stop::Failed(error) if matches!(**error, ReadError::TooLarge { .. }));
        if self.outline.section != Section::Header || is_over_limit {
            return Ok(None);
        }
        let Some(next) = search::next_in_header(source.text, at) else { return Ok(None) };
        self.outline.skip_in_header(source.line_at(at))?;
        Ok(Some(next))
    }

    /// Ignores padding and signatures, but never more model.
    fn check_trailer(&mut self, window: &mut Window, mut done: usize) -> Result<(), ReadError> {
        // Kept between windows, so that a marker across their edge is seen.
        const OVERLAP: usize = 64;
        loop {
            let (source, _) = window.split();
            let rest = &source.text[done..];
            let is_blank = |text: &[u8]| text.iter().all(|byte| *byte <= b' ' || *byte == b';');
            if !search::after_comments(rest).is_some_and(is_blank) {
                if let Some(at) = search::more_model(rest) {
                    let cause = "more model follows the end marker; were two files joined?".into();
                    return Err(ReadError::Malformed { line: source.line_at(done + at), cause });
                }
                self.outline.warnings.add_once(WarningKind::TrailingContent, "");
            }
            if source.is_last {
                return Ok(());
            }
            let kept = source.text.len().saturating_sub(OVERLAP).max(done);
            window.advance(kept, self.strides.window)?;
            window.forget_breaks();
            done = 0;
        }
    }
}

/// Then nothing can have been lost.
fn lacks_only_last_semicolon(rest: &[u8]) -> bool {
    search::after_word(rest, b"END-ISO-10303-21")
        .is_some_and(|after| after.iter().all(|byte| *byte <= b' '))
}

fn cut_short(source: Source, done: usize) -> ReadError {
    let place = match done < source.text.len() {
        true => "inside the record or comment that starts here",
        false => "here",
    };
    let cause = format!(
        "the file ends {place}, without its end marker END-ISO-10303-21; it was probably cut short in a download or copy"
    );
    let line = source.line_at(done.min(source.text.len().saturating_sub(1)));
    ReadError::Malformed { line, cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AWKWARD: &str = "ISO-10303-21;HEADER;FILE_NAME('it's','',(''),(''),'','','');\r
FILE_SCHEMA(('IFC4'));ENDSEC;DATA;\r
#1=IFCMATERIAL('a;#7=IFCMATERIAL(''b'',$,$);#8=',$,$);/*;#9=IFCMATERIAL('c',$,$);#9=*/\r
#2=IFCMATERIAL('\\S\\'b \\X2\\00E4\r\n00F6\\X0\\','C:\\S\\','\\S\\''');\r
#3=IFCCARTESIANPOINT((1.E-3,-1.#IND,-nan(ind),.5,12345678901234567890));\r
#4=IFCMATERIAL('Bob's','5'',$)\r
#12345=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);ENDSEC;DATA;#6=IFCMATERIAL('x\\',\"0F\",NAN);\r
ENDSEC;END-ISO-10303-21;\r\n";

    /// Gives one byte at a time, so that a window ends exactly at its stride.
    struct SlowReader<'b>(&'b [u8]);

    impl Read for SlowReader<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn lexed_in(piece: usize, window: usize) -> (Vec<String>, Vec<crate::Warning>) {
        let (limits, strides) = (&Limits::default(), Strides { piece, window });
        let driver = Driver { limits, strides, outline: Outline::default() };
        let lexed = driver.run(Window::new(&mut SlowReader(AWKWARD.as_bytes()), false)).unwrap();
        let instances = lexed.pieces.iter().flat_map(|piece| {
            (0..piece.len()).map(|i| {
                format!("{} {} {:?}", piece.numbers.get(i), piece.lines[i], piece.content(i))
            })
        });
        (instances.collect(), lexed.warnings.into_list())
    }

    #[test]
    fn no_result_depends_on_where_windows_and_pieces_end() {
        let whole = lexed_in(1 << 20, 1 << 20);
        assert_eq!(whole.0.len(), 6);
        for stride in 1..AWKWARD.len() {
            assert_eq!(lexed_in(stride, 1 << 20), whole, "pieces of {stride}");
            assert_eq!(lexed_in(7, stride), whole, "windows of {stride}");
        }
    }
}
