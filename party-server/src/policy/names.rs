//! How rules and approvals name a property.

/// A set's name, and the path of a property in it.
pub type Name = (String, String);

/// Stands in the place of a set's name, for the kinds of `--without`.
pub const KINDS: &str = "(kinds)";

/// A path as the file has it, where a dot within a name is not marked.
pub fn plain(path: &str) -> String {
    path.replace("\\.", ".")
}
