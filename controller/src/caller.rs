//! The two kinds of caller: the project owner, and a party.

/// Who makes a request.
#[derive(Clone)]
pub enum Caller {
    ProjectOwner,
    Party(String),
}

impl Caller {
    /// The name in records. No party can have the project owner's, since it holds a space.
    pub fn name(&self) -> &str {
        match self {
            Self::ProjectOwner => "project owner",
            Self::Party(name) => name,
        }
    }

    /// Whether the caller is the project owner or one of `parties`.
    pub fn is_among(&self, parties: &[&str]) -> bool {
        matches!(self, Self::ProjectOwner) || parties.contains(&self.name())
    }
}
