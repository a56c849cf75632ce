//! Which words STEP allows. The lexer takes only these, and bytes from outside must keep to them.

use super::{Cursor, MAX_DEPTH, Token};

static IS_KEYWORD_BYTE: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 128_u8 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'!');
        byte += 1;
    }
    table
};

#[inline]
pub(crate) fn is_keyword_byte(byte: u8) -> bool {
    IS_KEYWORD_BYTE[usize::from(byte)]
}

#[inline]
pub(crate) fn starts_keyword(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || matches!(byte, b'!' | b'_')
}

/// Whether the byte may stand between the dots of an enumeration item.
#[inline]
pub(crate) fn is_item_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b' ')
}

/// Whether a C library prints this for infinity or NaN: `1.#INF`, `-1.#IND00`, `-nan(ind)`.
///
/// Some exporters append a point to any real that has none.
pub(crate) fn is_non_finite(token: &[u8]) -> bool {
    let token = token.to_ascii_uppercase();
    let unsigned = token.strip_prefix(b"-").or_else(|| token.strip_prefix(b"+")).unwrap_or(&token);
    if let Some(rest) = unsigned.strip_prefix(b"1.#") {
        return rest.first().is_some_and(u8::is_ascii_alphabetic)
            && rest.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
    }
    let (word, rest) =
        unsigned.split_at(unsigned.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
    matches!(word, b"NAN" | b"QNAN" | b"SNAN" | b"INF" | b"INFINITY")
        && match rest.strip_suffix(b".").unwrap_or(rest) {
            [b'(', payload @ .., b')'] => payload.iter().all(u8::is_ascii_alphanumeric),
            rest => rest.is_empty(),
        }
}

fn is_keyword(word: &[u8]) -> bool {
    word.first().is_some_and(|first| starts_keyword(*first))
        && word.iter().all(|byte| is_keyword_byte(*byte))
}

/// Whether the bytes are a record with `refs` references that is safe to write to a file.
pub(crate) fn is_well_formed(bytes: &[u8], refs: usize) -> bool {
    let (mut cursor, keyword) = Cursor::on_record(bytes);
    if bytes.first() == Some(&super::KEYWORD)
        && !keyword.is_some_and(|word| word.is_empty() || is_keyword(word))
    {
        return false;
    }
    let (is_complex, mut depth) = (keyword.is_some_and(<[u8]>::is_empty), 0);
    while !cursor.rest().is_empty() {
        let Some(token) = cursor.token() else { return false };
        let is_fine = match token {
            Token::Named(word) => is_keyword(word),
            _ if is_complex && depth == 0 => false,
            Token::Keyword(_) => false,
            Token::Text(text) => text.is_ascii() || std::str::from_utf8(text).is_ok(),
            Token::Enum(word) => word.iter().all(|byte| is_item_byte(*byte)),
            Token::Binary(word) => word.iter().all(u8::is_ascii_hexdigit),
            Token::Raw(word) => is_non_finite(word) || fast_float2::parse::<f64, _>(word).is_ok(),
            Token::Real(number) => number.is_finite(),
            Token::Typed(_) => {
                let mut inside = cursor.clone();
                inside.span().is_some() && inside.token() == Some(Token::End)
            }
            Token::End => depth > 0,
            _ => true,
        };
        match token {
            _ if !is_fine => return false,
            Token::Named(_) | Token::Typed(_) | Token::List if depth == MAX_DEPTH => return false,
            Token::Named(_) | Token::Typed(_) | Token::List => depth += 1,
            Token::End => depth -= 1,
            _ => {}
        }
    }
    depth == 0 && cursor.refs_passed == refs
}
