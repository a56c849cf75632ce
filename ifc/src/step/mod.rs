//! Reading STEP files (ISO 10303-21).

mod container;
mod lexer;
mod outline;
mod piece;
mod search;
mod sniff;
mod stream;
mod text;
mod warning;
mod window;

pub(crate) use container::open;
pub(crate) use outline::Lexed;
pub(crate) use piece::{Ends, Piece};
pub(crate) use warning::Warnings;
pub use warning::{Warning, WarningKind};

/// The most that one file may ask for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The file as it comes.
    pub max_file_bytes: u64,
    /// The model inside an archive.
    pub max_unpacked_bytes: u64,
    /// One record or comment.
    pub max_record_bytes: u64,
    /// One string, as the file spells it.
    pub max_string_bytes: u64,
    /// Lists within lists; at most 199 whatever this says.
    pub max_nesting: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_file_bytes: 8 << 30,
            max_unpacked_bytes: 8 << 30,
            max_record_bytes: 1 << 30,
            max_string_bytes: 64 << 20,
            max_nesting: 64,
        }
    }
}

/// How to read a file.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The encoding of raw text, by its WHATWG label. By default UTF-8, or else Windows-1252.
    pub encoding: Option<String>,
    /// Refuse a reference to nothing, rather than leave it out.
    pub strict: bool,
    /// Skip compression: quicker for a model that will not be stored or sent.
    pub transient: bool,
    /// The most that the file may ask for.
    pub limits: Limits,
}
