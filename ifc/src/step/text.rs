//! STEP strings: finding their end, and decoding their escapes and raw bytes.

use encoding_rs::Encoding;

use super::search;

/// The end of a string with stray apostrophes is looked for this far.
const GUESSED_LENGTH: usize = 16 << 10;

/// A string that [`decode`] has read.
#[derive(Default)]
pub(super) struct Decoded {
    pub text: String,
    /// The bytes that it took, without its apostrophes.
    pub length: usize,
    pub is_malformed: bool,
    pub is_windows_1252: bool,
}

enum Stop {
    Unterminated,
    Malformed,
}

/// Decodes the string that starts at `input`, just after its opening apostrophe.
pub(super) fn decode(input: &[u8]) -> Option<Decoded> {
    match scan(input, true) {
        Ok(decoded) => Some(decoded),
        Err(Stop::Unterminated) => None,
        Err(Stop::Malformed) => {
            scan(input, false).ok().map(|d| Decoded { is_malformed: true, ..d })
        }
    }
}

/// Decodes the whole content of a string whose apostrophes may be single.
pub(super) fn decode_bare(content: &[u8]) -> Decoded {
    let mut escaped = Vec::with_capacity(content.len() + 8);
    for run in content.chunk_by(|a, b| a == b) {
        escaped.extend_from_slice(run);
        if run[0] == b'\'' && run.len() % 2 == 1 {
            escaped.push(b'\'');
        }
    }
    escaped.extend_from_slice(b"',");
    scan(&escaped, true).ok().filter(|decoded| decoded.length == escaped.len() - 2).unwrap_or_else(
        || Decoded { is_malformed: true, ..scan(&escaped, false).unwrap_or_default() },
    )
}

/// Where a string with stray apostrophes ends.
pub(super) enum End {
    At(usize),
    /// The text ends before that is known.
    NotYet,
    Missing,
}

/// Takes the first apostrophe after which a record can go on. It never passes the next instance.
pub(super) fn guess_end(input: &[u8]) -> End {
    let near = &input[..input.len().min(GUESSED_LENGTH)];
    for at in memchr::memchr2_iter(b'\'', b';', near) {
        let after = near[at + 1..].trim_ascii_start();
        let next = after.get(1..).unwrap_or_default().trim_ascii_start();
        let word = next.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        match (near[at], after.first(), next.first()) {
            (b';', ..) if search::starts_instance(after) => return End::Missing,
            (b';', ..) => {}
            (_, Some(b')'), Some(b',' | b')' | b';' | b'#')) => return End::At(at),
            (_, Some(b','), Some(first))
                if b"$*#'\"(.+-".contains(first)
                    || first.is_ascii_digit()
                    || next[word..].starts_with(b"(") =>
            {
                return End::At(at);
            }
            _ => {}
        }
    }
    if near.len() < GUESSED_LENGTH { End::NotYet } else { End::Missing }
}

fn scan(input: &[u8], with_escapes: bool) -> Result<Decoded, Stop> {
    let (mut decoded, mut page, mut at) = (Decoded::default(), None, 0);
    loop {
        let rest = &input[at..];
        let escape = if with_escapes { b'\\' } else { b'\'' };
        let run = memchr::memchr2(b'\'', escape, rest).ok_or(Stop::Unterminated)?;
        match std::str::from_utf8(&rest[..run]) {
            Ok(text) => decoded.text.push_str(text),
            Err(_) => {
                decoded.text.push_str(
                    &encoding_rs::WINDOWS_1252.decode_without_bom_handling(&rest[..run]).0,
                );
                decoded.is_windows_1252 = true;
            }
        }
        at += run;
        at += match &input[at..] {
            [b'\'', b'\'', ..] => {
                decoded.text.push('\'');
                2
            }
            [b'\'', ..] => return Ok(Decoded { length: at, ..decoded }),
            escape => match unescape(escape, &mut page, &mut decoded.text) {
                Some(length) => length,
                // With no apostrophe after it, the escape may only be cut off by the window.
                None if !escape.contains(&b'\'') => return Err(Stop::Unterminated),
                None => return Err(Stop::Malformed),
            },
        };
    }
}

/// Appends what the escape at the start of `input` stands for, and gives its length.
fn unescape(input: &[u8], page: &mut Option<&'static Encoding>, out: &mut String) -> Option<usize> {
    match input {
        [_, b'\\', ..] => {
            out.push('\\');
            Some(2)
        }
        [_, b'X', b'\\', digits @ ..] => {
            out.push(char::from_u32(hex(digits.get(..2)?)?)?);
            Some(5)
        }
        [_, b'X', b'2', b'\\', ..] => {
            // Some exporters give each half of a surrogate pair an escape of its own.
            let (mut units, mut length) = (Vec::new(), 0);
            while input[length..].starts_with(b"\\X2\\") {
                let digits = wide_digits(&input[length..], 4)?;
                units.extend(digits.chunks(4).filter_map(hex).map(|unit| unit as u16));
                length += digits.len() + 8;
            }
            out.push_str(&String::from_utf16(&units).ok()?);
            Some(length)
        }
        [_, b'X', b'4', b'\\', ..] => {
            let digits = wide_digits(input, 8)?;
            let characters = digits.chunks(8).filter_map(hex).map(char::from_u32);
            out.push_str(&characters.collect::<Option<String>>()?);
            Some(digits.len() + 8)
        }
        [_, b'S', b'\\', low @ b' '..=b'~', rest @ ..] => {
            let length = if *low == b'\'' { 3 + apostrophes_taken(rest, out)? } else { 4 };
            match page {
                Some(page) => out.push_str(&page.decode_without_bom_handling(&[low + 0x80]).0),
                None => out.push(char::from(low + 0x80)),
            }
            Some(length)
        }
        [_, b'P', letter @ b'A'..=b'I', b'\\', ..] => {
            let label = format!("iso-8859-{}", letter - b'A' + 1);
            *page = Encoding::for_label(label.as_bytes()).filter(|_| *letter != b'A');
            Some(4)
        }
        _ => None,
    }
}

/// The digits of the `\X2\` or `\X4\` escape at the start of `input`.
fn wide_digits(input: &[u8], width: usize) -> Option<&[u8]> {
    let rest = &input[4..];
    let (digits, end) = rest.split_at(rest.iter().position(|byte| !byte.is_ascii_hexdigit())?);
    (end.starts_with(b"\\X0\\") && digits.len() % width == 0).then_some(digits)
}

/// After `\S\`, the standard has one apostrophe and some exporters double it. What follows the
/// run of apostrophes tells which: a delimiter means that the last of them closes the string.
fn apostrophes_taken(after_first: &[u8], so_far: &str) -> Option<usize> {
    let more = after_first.iter().take_while(|byte| **byte == b'\'').count();
    let closes = matches!(after_first[more..].trim_ascii_start().first(), Some(b',' | b')'));
    match more {
        // A path such as `C:\S\`.
        0 if closes && so_far.ends_with(':') => None,
        0 => Some(1),
        _ if (more % 2 == 1) == closes => Some(1),
        _ => Some(2),
    }
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |code, digit| Some(code << 4 | char::from(*digit).to_digit(16)?))
}
