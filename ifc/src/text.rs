//! The string type of values and ids.

/// Text that needs no allocation up to 24 bytes, which covers a GlobalId.
pub type Text = compact_str::CompactString;
