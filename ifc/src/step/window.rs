//! A moving window on a file, without its line breaks, which STEP gives no meaning anywhere.

use std::io::{self, Read};

const BLOCK: usize = 128 << 10;

/// Text without line breaks, and where those were.
#[derive(Clone, Copy)]
pub(super) struct Source<'t> {
    pub text: &'t [u8],
    /// The offsets at which a new line starts, ascending.
    pub breaks: &'t [usize],
    /// The line at offset 0.
    pub first_line: u64,
    /// Whether the file ends where the text does.
    pub is_last: bool,
    /// Whether a decoder has already put U+FFFD for bad bytes.
    pub is_transcoded: bool,
}

impl Source<'_> {
    pub fn line_at(&self, offset: usize) -> u64 {
        self.first_line + self.breaks.partition_point(|start| *start <= offset) as u64
    }

    /// The memory that a window needs for what follows `offset`.
    pub fn weight_from(&self, offset: usize) -> usize {
        let passed = self.breaks.partition_point(|start| *start <= offset);
        self.text.len() - offset + size_of_val(&self.breaks[passed..])
    }

    pub fn until(self, end: usize) -> Self {
        Source { text: &self.text[..end], is_last: self.is_last && end == self.text.len(), ..self }
    }
}

/// Text without line breaks, and the offsets at which new lines start.
#[derive(Default)]
struct Stretch {
    text: Vec<u8>,
    breaks: Vec<usize>,
}

/// Reads what follows the window.
pub(super) struct Feed<'r> {
    input: &'r mut dyn Read,
    block: Vec<u8>,
    ahead: Stretch,
    /// How many bytes of the file `ahead` is made of.
    taken: usize,
    /// Whether the last byte read was a CR, so that an LF after it is the same break.
    after_return: bool,
    /// How the input ended, once it has.
    end: Option<io::Result<()>>,
}

pub(super) struct Window<'r> {
    feed: Feed<'r>,
    shown: Stretch,
    first_line: u64,
    is_at_end: bool,
    is_transcoded: bool,
}

impl<'r> Window<'r> {
    pub fn new(input: &'r mut dyn Read, is_transcoded: bool) -> Window<'r> {
        let (block, ahead) = (vec![0; BLOCK], Stretch::default());
        let feed = Feed { input, block, ahead, taken: 0, after_return: false, end: None };
        Window { feed, shown: Stretch::default(), first_line: 1, is_at_end: false, is_transcoded }
    }

    /// What it shows, and what can read on meanwhile.
    pub fn split(&mut self) -> (Source<'_>, &mut Feed<'r>) {
        let source = Source {
            text: &self.shown.text,
            breaks: &self.shown.breaks,
            first_line: self.first_line,
            is_last: self.is_at_end,
            is_transcoded: self.is_transcoded,
        };
        (source, &mut self.feed)
    }

    /// Counts the breaks as passed, where lines need not be exact.
    pub fn forget_breaks(&mut self) {
        self.first_line += self.shown.breaks.drain(..).len() as u64;
    }

    /// Forgets the text before `offset`, then shows `more` bytes or all to the end.
    pub fn advance(&mut self, offset: usize, more: usize) -> io::Result<()> {
        let Stretch { text, breaks } = &mut self.shown;
        let passed = breaks.partition_point(|start| *start <= offset);
        self.first_line += passed as u64;
        breaks.drain(..passed);
        breaks.iter_mut().for_each(|start| *start -= offset);
        text.drain(..offset);
        self.feed.read_ahead(more);
        breaks.extend(self.feed.ahead.breaks.drain(..).map(|start| start + text.len()));
        text.append(&mut self.feed.ahead.text);
        self.feed.taken = 0;
        self.is_at_end = self.feed.end.is_some();
        self.feed.end.as_mut().map_or(Ok(()), |end| std::mem::replace(end, Ok(())))
    }
}

impl Feed<'_> {
    /// Reads until this many bytes wait for the window. An error waits with them.
    pub fn read_ahead(&mut self, wanted: usize) {
        while self.taken < wanted && self.end.is_none() {
            match self.input.read(&mut self.block) {
                Ok(0) => self.end = Some(Ok(())),
                Ok(length) => self.append(length),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => self.end = Some(Err(error)),
            }
        }
    }

    fn append(&mut self, length: usize) {
        let (Stretch { text, breaks }, block) = (&mut self.ahead, &self.block[..length]);
        let mut start = 0;
        for at in memchr::memchr2_iter(b'\n', b'\r', block) {
            text.extend_from_slice(&block[start..at]);
            if !(block[at] == b'\n' && at == start && self.after_return) {
                breaks.push(text.len());
            }
            (self.after_return, start) = (block[at] == b'\r', at + 1);
        }
        self.after_return &= start == length;
        text.extend_from_slice(&block[start..]);
        self.taken += length;
    }
}
