//! The levels at which an extract holds an object.

/// How much of an object is carried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Its identity, name, placement and place in the tree.
    StandIn,
    /// Those, and all its relationships and property sets.
    Annotated,
    /// Everything.
    Whole,
}
