//! The names of things: content hashes, object ids and GlobalIds.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;

use compact_str::format_compact;

use crate::Text;

/// 128 bits of a BLAKE3 hash.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash(pub [u8; 16]);

impl Hash {
    /// The hash of these bytes.
    pub fn of(bytes: &[u8]) -> Hash {
        let mut short = [0; 16];
        short.copy_from_slice(&blake3::hash(bytes).as_bytes()[..16]);
        Hash(short)
    }

    /// `None` unless there are exactly 16 bytes.
    pub fn from_slice(bytes: &[u8]) -> Option<Hash> {
        bytes.try_into().ok().map(Hash)
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Sets a repeat's ordinal apart from its GlobalId.
const REPEAT_MARK: char = '\u{1}';

/// An object's key in a model: its GlobalId, with an ordinal where a file repeats that.
#[derive(Clone, Default, Eq)]
pub struct ObjectId(Text);

/// Keys are compared more than anything else, and a known length needs no call of `memcmp`.
type Usual = [u8; 22];

impl PartialEq for ObjectId {
    #[inline]
    fn eq(&self, other: &ObjectId) -> bool {
        let (ours, theirs) = (self.0.as_bytes(), other.0.as_bytes());
        match (<&Usual>::try_from(ours), <&Usual>::try_from(theirs)) {
            (Ok(ours), Ok(theirs)) => ours == theirs,
            _ => ours == theirs,
        }
    }
}

impl Ord for ObjectId {
    #[inline]
    fn cmp(&self, other: &ObjectId) -> Ordering {
        let (ours, theirs) = (self.0.as_bytes(), other.0.as_bytes());
        let words = |key: &Usual| {
            let head = key.first_chunk().copied().map(u128::from_be_bytes);
            (head, key.last_chunk().copied().map(u64::from_be_bytes))
        };
        match (<&Usual>::try_from(ours), <&Usual>::try_from(theirs)) {
            (Ok(ours), Ok(theirs)) => words(ours).cmp(&words(theirs)),
            _ => ours.cmp(theirs),
        }
    }
}

impl PartialOrd for ObjectId {
    #[inline]
    fn partial_cmp(&self, other: &ObjectId) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl std::hash::Hash for ObjectId {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl ObjectId {
    /// The key of the first, and normally only, object with this GlobalId.
    pub fn new(global_id: &str) -> ObjectId {
        ObjectId::repeat(global_id, 0)
    }

    /// The key of a further object with this GlobalId.
    pub fn repeat(global_id: &str, ordinal: usize) -> ObjectId {
        if ordinal == 0 && !global_id.contains(REPEAT_MARK) {
            return ObjectId(global_id.into());
        }
        ObjectId(format_compact!("{global_id}{REPEAT_MARK}{ordinal}"))
    }

    /// The key that [`ObjectId::key`] spelled.
    #[inline]
    pub fn from_key(key: &str) -> ObjectId {
        ObjectId(key.into())
    }

    /// The whole key, for stores and messages.
    #[inline]
    pub fn key(&self) -> &str {
        &self.0
    }

    /// The GlobalId as the file has it.
    pub fn global_id(&self) -> &str {
        self.0.rsplit_once(REPEAT_MARK).map_or(&self.0, |(global_id, _)| global_id)
    }
}

impl Borrow<str> for ObjectId {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.global_id())
    }
}

impl fmt::Debug for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.key(), f)
    }
}

const DIGITS: &[u8; 64] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_$";

/// A well-formed GlobalId that depends on `seed` alone.
pub fn derive_global_id(seed: &[u8]) -> Text {
    let number = u128::from_be_bytes(Hash::of(seed).0);
    (0..22).rev().map(|digit| char::from(DIGITS[(number >> (6 * digit)) as usize & 63])).collect()
}

/// Whether the text is 22 digits of IFC's base 64 that fit 128 bits.
pub fn is_well_formed_global_id(text: &[u8]) -> bool {
    matches!(text.first(), Some(b'0'..=b'3')) && has_global_id_shape(text)
}

pub(crate) fn has_global_id_shape(text: &[u8]) -> bool {
    text.len() == 22 && text.iter().all(|&b| b.is_ascii_alphanumeric() || b == b'_' || b == b'$')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_compare_as_their_text_does() {
        let usual = (0..22).map(|at| format!("{}b{}", "a".repeat(at), "a".repeat(21 - at)));
        let texts: Vec<String> = usual.chain([0, 21, 22, 23, 40].map(|n| "a".repeat(n))).collect();
        for (a, b) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
            let (ours, theirs) = (ObjectId::from_key(a), ObjectId::from_key(b));
            assert_eq!((ours.cmp(&theirs), ours == theirs), (a.cmp(b), a == b));
        }
    }
}
