//! Finds places in a file's text without lexing it. Each is a guess, which the lexer then tests.

/// How far into a file its start may lie.
pub(super) const PREAMBLE: usize = 64 << 10;
pub(super) const START_MARKER: &[u8] = b"ISO-10303-21";

/// Whether `#12=` comes next.
pub(super) fn starts_instance(text: &[u8]) -> bool {
    let Some(number) = text.trim_ascii_start().strip_prefix(b"#") else { return false };
    let digits = number.iter().take_while(|byte| byte.is_ascii_digit()).count();
    digits > 0 && number[digits..].trim_ascii_start().starts_with(b"=")
}

/// Offsets from `start` to the end, about `apart`, that look like the start of an instance.
pub(super) fn split(text: &[u8], start: usize, apart: usize) -> Vec<usize> {
    let (mut bounds, mut at) = (vec![start], start + apart);
    while let Some(rest) = text.get(at..)
        && let Some(end) =
            memchr::memchr_iter(b';', rest).find(|end| starts_instance(&rest[end + 1..]))
    {
        bounds.push(at + end + 1);
        at += end + 1 + apart;
    }
    bounds.push(text.len());
    bounds
}

/// The text after its blanks and comments; `None` if it ends in a comment.
pub(super) fn after_comments(text: &[u8]) -> Option<&[u8]> {
    let mut text = text.trim_ascii_start();
    while let Some(comment) = text.strip_prefix(b"/*") {
        text = comment[memchr::memmem::find(comment, b"*/")? + 2..].trim_ascii_start();
    }
    Some(text)
}

/// Whether the first statement is one that a STEP file may start with.
pub(super) fn starts_as_step(text: &[u8]) -> bool {
    after_comments(text).is_some_and(|text| {
        after_word(text, START_MARKER).is_some() || stands_before(text, b"HEADER", b';')
    })
}

/// Where the start marker stands, after other text.
pub(super) fn late_start(text: &[u8]) -> Option<usize> {
    (0..text.len().min(PREAMBLE)).find(|at| stands_before(&text[*at..], START_MARKER, b';'))
}

/// Where the next standard statement of the header stands, after `from`.
pub(super) fn next_in_header(text: &[u8], from: usize) -> Option<usize> {
    const STATEMENTS: [(&[u8], u8); 4] = [
        (b"FILE_DESCRIPTION", b'('),
        (b"FILE_NAME", b'('),
        (b"FILE_SCHEMA", b'('),
        (b"ENDSEC", b';'),
    ];
    let is_statement =
        |at: &usize| STATEMENTS.iter().any(|(word, next)| stands_before(&text[*at..], word, *next));
    let mut before_data = (from + 1..text.len().min(from + PREAMBLE))
        .take_while(|at| text[*at] != b'#' || !starts_instance(&text[*at..]));
    before_data.find(is_statement)
}

/// Where an instance or a second file starts.
pub(super) fn more_model(text: &[u8]) -> Option<usize> {
    memchr::memchr3_iter(b'#', b'I', b'i', text)
        .find(|at| starts_instance(&text[*at..]) || stands_before(&text[*at..], START_MARKER, b';'))
}

/// What follows `word`, in any letter case, at the start of the text.
pub(super) fn after_word<'t>(text: &'t [u8], word: &[u8]) -> Option<&'t [u8]> {
    text.split_at_checked(word.len())
        .filter(|(start, _)| start.eq_ignore_ascii_case(word))
        .map(|s| s.1)
}

fn stands_before(text: &[u8], word: &[u8], next: u8) -> bool {
    after_word(text, word).is_some_and(|rest| rest.trim_ascii_start().first() == Some(&next))
}
