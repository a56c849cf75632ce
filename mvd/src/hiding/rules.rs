//! Joins the patterns of all the rules that apply to an object into one decision.

use super::pattern::Pattern;

/// The patterns of each of several rules that give an object. It gets what any of them shows.
pub(crate) type Alternatives = Vec<Vec<Pattern>>;

/// What any of several [`Alternatives`] hides.
pub(super) struct Rules(Vec<Alternatives>);

impl Rules {
    pub fn new(mut all: Vec<Alternatives>) -> Rules {
        all.retain(|rules| !rules.is_empty() && rules.iter().all(|rule| !rule.is_empty()));
        Rules(all)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether they hide something, given whether each pattern does.
    pub fn hide(&self, hides: impl Fn(&Pattern) -> bool) -> bool {
        self.0.iter().any(|rules| rules.iter().all(|rule| rule.iter().any(&hides)))
    }
}
