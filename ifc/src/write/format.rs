//! Spells records as STEP text, in plain ASCII.

use std::io::Write;

use crate::tape::{self, Cursor, Token};
use crate::{Class, Header, Value};

/// In place of an instance number: the target is not in the file.
pub(super) const ABSENT: u64 = 0;

/// A record with its references as instance numbers.
pub(super) struct Line<'r, R> {
    pub number: u64,
    pub class: Class,
    pub bytes: &'r [u8],
    pub refs: R,
    pub holders: &'r [(u32, u64)],
}

impl<R: Iterator<Item = u64>> Line<'_, R> {
    pub fn put(self, out: &mut Vec<u8>) {
        put_reference(out, self.number);
        out.push(b'=');
        let (cursor, keyword) = Cursor::on_record(self.bytes);
        out.extend_from_slice(keyword.unwrap_or(self.class.keyword().as_bytes()));
        let is_complex = keyword.is_some_and(<[u8]>::is_empty);
        put_parameters(out, cursor, self.refs, self.holders, is_complex);
    }
}

pub(super) fn put_header(out: &mut Vec<u8>, header: &Header) {
    out.extend_from_slice(b"ISO-10303-21;\nHEADER;\n");
    let mut header = header.clone();
    header.complete();
    let schema = ("FILE_SCHEMA".into(), vec![Value::List(vec![Value::text(&header.schema)])]);
    // The standard puts any further header entity after these three.
    let (standard, further) = header.entities.split_at(2);
    for (keyword, values) in standard.iter().chain([&schema]).chain(further) {
        let mut bytes = Vec::new();
        values.iter().for_each(|value| tape::put_value(&mut bytes, value, &mut Vec::new()));
        out.extend_from_slice(keyword.as_bytes());
        put_parameters(out, Cursor::new(&bytes), std::iter::empty(), &[], false);
    }
    out.extend_from_slice(b"ENDSEC;\nDATA;\n");
}

fn put_parameters(
    out: &mut Vec<u8>,
    mut cursor: Cursor,
    mut refs: impl Iterator<Item = u64>,
    holders: &[(u32, u64)],
    is_complex: bool,
) {
    out.push(b'(');
    // One bit for each open parenthesis, the innermost lowest: whether it is a list.
    let (mut lists, mut depth, mut is_first) = (0_u128, 0_usize, true);
    while let Some(token) = cursor.token() {
        let target = match token {
            Token::End => {
                out.push(b')');
                (lists, depth, is_first) = (lists >> 1, depth.saturating_sub(1), false);
                continue;
            }
            Token::Ref => refs.next().unwrap_or(ABSENT),
            Token::Holder => holders.first().map_or(ABSENT, |(_, holder)| *holder),
            _ => ABSENT,
        };
        if token == Token::Ref && target == ABSENT && lists & 1 == 1 {
            continue;
        }
        if !(std::mem::replace(&mut is_first, false) || is_complex && depth == 0) {
            out.push(b',');
        }
        let mut open = |out: &mut Vec<u8>, keyword: &[u8]| {
            out.extend_from_slice(keyword);
            out.push(b'(');
            (lists, depth, is_first) =
                (lists << 1 | u128::from(keyword.is_empty()), depth + 1, true);
        };
        match token {
            Token::Ref | Token::Holder if target != ABSENT => put_reference(out, target),
            Token::Null | Token::Ref | Token::Holder | Token::End | Token::Keyword(_) => {
                out.push(b'$')
            }
            Token::Derived => out.push(b'*'),
            Token::Int(number) => {
                out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes())
            }
            Token::WholeReal(number) => {
                out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
                out.push(b'.');
            }
            Token::Real(number) => put_real(out, number),
            Token::Text(text) => put_text(out, text),
            Token::Enum(item) => put_between(out, b'.', item),
            Token::Binary(digits) => put_between(out, b'"', digits),
            Token::Raw(spelling) => out.extend_from_slice(spelling),
            Token::List => open(out, b""),
            Token::Typed(class) => open(out, class.keyword().as_bytes()),
            Token::Named(keyword) => open(out, keyword),
            Token::Holders => {
                for (at, (_, holder)) in holders.iter().enumerate() {
                    out.push(if at == 0 { b'(' } else { b',' });
                    put_reference(out, *holder);
                }
                out.extend_from_slice(if holders.is_empty() { b"()" } else { b")" });
            }
        }
    }
    out.extend_from_slice(b");\n");
}

#[inline]
fn put_reference(out: &mut Vec<u8>, number: u64) {
    out.push(b'#');
    if !(1..100_000_000).contains(&number) {
        return out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
    // Most of a file is references. All eight digits are made in one word, and stored without a call.
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | (twos - tens * 10) << 8;
    let zeros = digits.trailing_zeros() as usize / 8;
    out.extend_from_slice(&((digits | 0x3030_3030_3030_3030) >> (8 * zeros)).to_le_bytes());
    out.truncate(out.len() - zeros);
}

fn put_between(out: &mut Vec<u8>, delimiter: u8, word: &[u8]) {
    out.push(delimiter);
    out.extend_from_slice(word);
    out.push(delimiter);
}

/// The shortest digits that read back as the same number, with the point that STEP demands.
fn put_real(out: &mut Vec<u8>, number: f64) {
    let mut buffer = ryu::Buffer::new();
    let text = buffer.format(number).as_bytes();
    let Some(at) = text.iter().rev().take(5).position(|byte| *byte == b'e') else {
        return out.extend_from_slice(text);
    };
    let (digits, exponent) = text.split_at(text.len() - 1 - at);
    out.extend_from_slice(digits);
    out.extend_from_slice(if digits.contains(&b'.') { b"E" } else { b".E" });
    out.extend_from_slice(&exponent[1..]);
}

fn put_text(out: &mut Vec<u8>, text: &[u8]) {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~') && !matches!(byte, b'\'' | b'\\');
    if text.iter().fold(true, |all, byte| all & is_plain(byte)) {
        return put_between(out, b'\'', text);
    }
    out.push(b'\'');
    let mut open_width = 0;
    for character in String::from_utf8_lossy(text).chars() {
        let width = match character {
            ' '..='~' => 0,
            ..='\u{ffff}' => 4,
            _ => 8,
        };
        if width != open_width {
            out.extend_from_slice(if open_width == 0 { b"" } else { b"\\X0\\" });
            out.extend_from_slice([&b""[..], b"\\X2\\", b"\\X4\\"][width / 4]);
            open_width = width;
        }
        match character {
            '\'' | '\\' => out.extend_from_slice(&[character as u8; 2]),
            _ if width == 0 => out.push(character as u8),
            _ => _ = write!(out, "{:0width$X}", u32::from(character)),
        }
    }
    out.extend_from_slice(if open_width == 0 { b"'" } else { b"\\X0\\'" });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_are_spelled_as_their_numbers() {
        let each_group = (0..10_000).flat_map(|n| [n, n * 10_000, n * 10_001]);
        for number in each_group.chain([99_999_999, 100_000_000, u64::MAX]) {
            let mut text = Vec::new();
            put_reference(&mut text, number);
            assert_eq!(text, format!("#{number}").as_bytes());
        }
    }
}
