//! The bytes of a record's values, the same in memory, on disk and on the wire.
//!
//! Each value is a tag and its payload. A reference is the tag alone: a record keeps its targets
//! in a list beside the bytes, so that packing and hashing never rewrite them. A record of an
//! unknown class starts with a `KEYWORD` token, which is empty for a complex instance.

mod well_formed;

use std::ops::Range;

pub(crate) use well_formed::{
    is_item_byte, is_keyword_byte, is_non_finite, is_well_formed, starts_keyword,
};

use crate::{Class, Ref, Text, Value};

pub(crate) const NULL: u8 = 0;
pub(crate) const DERIVED: u8 = 1;
pub(crate) const REF: u8 = 2;
const INT: u8 = 3;
const WHOLE_REAL: u8 = 4;
const REAL: u8 = 5;
pub(crate) const TEXT: u8 = 6;
pub(crate) const ENUM: u8 = 7;
pub(crate) const BINARY: u8 = 8;
pub(crate) const RAW: u8 = 9;
const TYPED: u8 = 10;
pub(crate) const NAMED: u8 = 11;
pub(crate) const LIST: u8 = 12;
pub(crate) const END: u8 = 13;
pub(crate) const HOLDER: u8 = 14;
pub(crate) const HOLDERS: u8 = 15;
pub(crate) const KEYWORD: u8 = 16;

/// No stored value nests deeper, which bounds every recursion over one.
pub(crate) const MAX_DEPTH: usize = 200;

/// Every integer up to this size is exact as a real.
const EXACT_INTEGERS: u64 = 1 << 53;

#[inline]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub(crate) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

#[inline]
pub(crate) fn put_word(out: &mut Vec<u8>, tag: u8, word: &[u8]) {
    out.push(tag);
    put_bytes(out, word);
}

#[inline]
fn put_signed(out: &mut Vec<u8>, tag: u8, number: i64) {
    out.push(tag);
    put_varint(out, ((number << 1) ^ (number >> 63)) as u64);
}

#[inline]
pub(crate) fn put_int(out: &mut Vec<u8>, number: i64) {
    put_signed(out, INT, number);
}

#[inline]
pub(crate) fn as_whole(number: f64) -> Option<i64> {
    let whole = number as i64;
    (whole as f64 == number && whole.unsigned_abs() <= EXACT_INTEGERS).then_some(whole)
}

#[inline]
pub(crate) fn put_real(out: &mut Vec<u8>, number: f64) {
    match as_whole(number) {
        Some(whole) => put_signed(out, WHOLE_REAL, whole),
        None if !number.is_finite() => put_word(out, RAW, number.to_string().as_bytes()),
        None => {
            out.push(REAL);
            out.extend_from_slice(&number.to_le_bytes());
        }
    }
}

/// Opens a typed value; `END` closes it.
#[inline]
pub(crate) fn put_type(out: &mut Vec<u8>, class: Class) {
    out.push(TYPED);
    put_varint(out, class as u64);
}

pub(crate) fn put_value<'v>(out: &mut Vec<u8>, value: &'v Value, refs: &mut Vec<&'v Ref>) {
    let items = match value {
        Value::Null => return out.push(NULL),
        Value::Derived => return out.push(DERIVED),
        Value::Holder => return out.push(HOLDER),
        Value::Holders => return out.push(HOLDERS),
        Value::Int(number) => return put_int(out, *number),
        Value::Real(number) => return put_real(out, *number),
        Value::Text(text) => return put_word(out, TEXT, text.as_bytes()),
        Value::Enum(text) => return put_word(out, ENUM, text.as_bytes()),
        Value::Binary(text) => return put_word(out, BINARY, text.as_bytes()),
        Value::Raw(text) => return put_word(out, RAW, text.as_bytes()),
        Value::Ref(reference) => {
            refs.push(reference);
            return out.push(REF);
        }
        Value::Typed(class, inner) => {
            put_type(out, *class);
            std::slice::from_ref(&**inner)
        }
        Value::Named(keyword, items) => {
            put_word(out, NAMED, keyword.as_bytes());
            items
        }
        Value::List(items) => {
            out.push(LIST);
            items
        }
    };
    items.iter().for_each(|item| put_value(out, item, refs));
    out.push(END);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Null,
    Derived,
    Ref,
    Int(i64),
    WholeReal(i64),
    Real(f64),
    Text(&'a [u8]),
    Enum(&'a [u8]),
    Binary(&'a [u8]),
    Raw(&'a [u8]),
    Typed(Class),
    Named(&'a [u8]),
    List,
    End,
    Holder,
    Holders,
    Keyword(&'a [u8]),
}

/// Where one attribute lies in a record's bytes, and in its references.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub bytes: Range<usize>,
    pub refs: Range<usize>,
}

/// Reads encoded data. Every method gives `None` at the end, or where the bytes are damaged.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    refs_passed: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Cursor<'a> {
        Cursor { bytes, at: 0, refs_passed: 0 }
    }

    /// A cursor on a record's first attribute, and the record's keyword if its class is unknown.
    #[inline]
    pub fn on_record(bytes: &'a [u8]) -> (Cursor<'a>, Option<&'a [u8]>) {
        let mut cursor = Cursor::new(bytes);
        if bytes.first() != Some(&KEYWORD) {
            return (cursor, None);
        }
        cursor.at = 1;
        let keyword = cursor.word();
        (cursor, keyword)
    }

    /// A cursor on one attribute of a record.
    #[inline]
    pub fn on_slot(bytes: &'a [u8], slot: usize) -> Option<Cursor<'a>> {
        let mut cursor = Cursor::on_record(bytes).0;
        for _ in 0..slot {
            cursor.span()?;
        }
        Some(cursor)
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    #[inline]
    pub fn byte(&mut self) -> Option<u8> {
        let byte = *self.bytes.get(self.at)?;
        self.at += 1;
        Some(byte)
    }

    #[inline]
    pub fn varint(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    #[inline]
    pub fn varint32(&mut self) -> Option<u32> {
        self.varint()?.try_into().ok()
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let taken = self.rest().get(..length)?;
        self.at += length;
        Some(taken)
    }

    #[inline]
    pub fn word(&mut self) -> Option<&'a [u8]> {
        let length = self.varint()?.try_into().ok()?;
        self.take(length)
    }

    pub fn str(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.word()?).ok()
    }

    #[inline]
    pub fn class(&mut self) -> Option<Class> {
        Class::from_number(self.varint()?)
    }

    #[inline]
    fn signed(&mut self) -> Option<i64> {
        self.varint().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    #[inline]
    pub fn token(&mut self) -> Option<Token<'a>> {
        Some(match self.byte()? {
            NULL => Token::Null,
            DERIVED => Token::Derived,
            REF => {
                self.refs_passed += 1;
                Token::Ref
            }
            INT => Token::Int(self.signed()?),
            WHOLE_REAL => Token::WholeReal(self.signed()?),
            REAL => Token::Real(f64::from_le_bytes(self.take(8)?.try_into().ok()?)),
            TEXT => Token::Text(self.word()?),
            ENUM => Token::Enum(self.word()?),
            BINARY => Token::Binary(self.word()?),
            RAW => Token::Raw(self.word()?),
            TYPED => Token::Typed(self.class()?),
            NAMED => Token::Named(self.word()?),
            LIST => Token::List,
            END => Token::End,
            HOLDER => Token::Holder,
            HOLDERS => Token::Holders,
            KEYWORD => Token::Keyword(self.word()?),
            _ => return None,
        })
    }

    /// Passes one whole value; `None` at the end of a list.
    #[inline]
    pub fn span(&mut self) -> Option<Span> {
        let (start, first_ref, mut depth) = (self.at, self.refs_passed, 0_usize);
        loop {
            match self.token()? {
                Token::Typed(_) | Token::Named(_) | Token::List => depth += 1,
                Token::End => depth = depth.checked_sub(1)?,
                _ => {}
            }
            if depth == 0 {
                return Some(Span { bytes: start..self.at, refs: first_ref..self.refs_passed });
            }
        }
    }

    /// Decodes one value; `target` gives the record's references by position.
    pub fn value(&mut self, target: &impl Fn(usize) -> Option<Ref>) -> Option<Value> {
        self.nested_value(target, 0)
    }

    /// Decodes the values up to the end of the record or list.
    pub fn values(&mut self, target: &impl Fn(usize) -> Option<Ref>) -> Vec<Value> {
        self.nested_values(target, 0)
    }

    fn nested_values(
        &mut self,
        target: &impl Fn(usize) -> Option<Ref>,
        depth: usize,
    ) -> Vec<Value> {
        std::iter::from_fn(|| self.nested_value(target, depth)).collect()
    }

    fn nested_value(
        &mut self,
        target: &impl Fn(usize) -> Option<Ref>,
        depth: usize,
    ) -> Option<Value> {
        if depth > MAX_DEPTH {
            return None;
        }
        let text = |bytes: &[u8]| Text::from_utf8(bytes).ok();
        Some(match self.token()? {
            Token::Null => Value::Null,
            Token::Derived => Value::Derived,
            Token::Holder => Value::Holder,
            Token::Holders => Value::Holders,
            Token::Ref => Value::Ref(target(self.refs_passed - 1)?),
            Token::Int(number) => Value::Int(number),
            Token::WholeReal(number) => Value::Real(number as f64),
            Token::Real(number) => Value::Real(number),
            Token::Text(bytes) => Value::Text(text(bytes)?),
            Token::Enum(bytes) => Value::Enum(text(bytes)?),
            Token::Binary(bytes) => Value::Binary(text(bytes)?),
            Token::Raw(bytes) => Value::Raw(text(bytes)?),
            Token::List => Value::List(self.nested_values(target, depth + 1)),
            Token::Named(bytes) => {
                Value::Named(text(bytes)?, self.nested_values(target, depth + 1))
            }
            Token::Typed(class) => {
                let inner = self.nested_value(target, depth + 1)?;
                (self.byte()? == END).then(|| Value::typed(class, inner))?
            }
            Token::End | Token::Keyword(_) => return None,
        })
    }
}

/// The string in one attribute of a record, without decoding the others.
#[inline]
pub(crate) fn text_at(bytes: &[u8], slot: usize) -> Option<&[u8]> {
    match Cursor::on_slot(bytes, slot)?.token()? {
        Token::Text(text) => Some(text),
        _ => None,
    }
}
