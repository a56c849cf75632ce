//! One thing to keep back, and what it says of a property's name.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::Arc;

use super::kind::Kind;

/// Something to keep back.
///
/// Parsed from text, it is `Pset` or `Pset.Property`, where `*` stands for any text. Letter case
/// does not count.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern(Target);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Target {
    Named(Glob),
    AllBut(Arc<[Glob]>),
    Kind(Kind),
    Associations(Arc<BTreeSet<String>>),
    OwnerHistories,
}

/// A pattern that could match nothing.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a pattern; write Pset or Pset.Property, with * for any text")]
pub struct PatternError(String);

impl FromStr for Pattern {
    type Err = PatternError;

    fn from_str(text: &str) -> Result<Pattern, PatternError> {
        match text.trim() {
            "" | "." => Err(PatternError(text.into())),
            name => Ok(Pattern(Target::Named(Glob(fold(name).replace(OWN_DOT, ".").into())))),
        }
    }
}

impl Pattern {
    /// An allow-list: it hides every property and quantity that no name pattern of `shown` matches.
    ///
    /// One that matches a set or a complex property lets all of it through.
    pub fn only(shown: Vec<Pattern>) -> Pattern {
        let names = shown.into_iter().filter_map(|pattern| match pattern.0 {
            Target::Named(glob) => Some(glob),
            _ => None,
        });
        Pattern(Target::AllBut(names.collect()))
    }

    /// Hides a kind of data, wherever it hangs.
    pub fn kind(kind: Kind) -> Pattern {
        Pattern(Target::Kind(kind))
    }

    /// Hides the `IfcRelAssociates` relationships with these GlobalIds.
    pub fn associations(global_ids: BTreeSet<String>) -> Pattern {
        Pattern(Target::Associations(Arc::new(global_ids)))
    }

    /// Hides owner histories, and no other record of a person.
    pub(crate) fn owner_histories() -> Pattern {
        Pattern(Target::OwnerHistories)
    }

    /// Whether it is a name pattern that matches all of a name.
    pub fn matches(&self, name: &str) -> bool {
        matches!(&self.0, Target::Named(glob) if glob.matches(&name.to_lowercase()))
    }

    /// Whether it hides a property, named as in [`Contents`](crate::extract::Contents).
    ///
    /// `property` is a dotted path for a nested one, and empty for a set without members. A dot
    /// that is part of a property's own name is written `\.`.
    pub fn hides(&self, set: &str, property: &str) -> bool {
        let (mut path, mut name) = (vec![fold(set)], String::new());
        for piece in property.split('.') {
            match piece.strip_suffix('\\') {
                Some(start) => name.extend([start, "."]),
                None => path.push(fold(&(std::mem::take(&mut name) + piece))),
            }
        }
        // The last name ends in a backslash of its own.
        path.extend(name.strip_suffix('.').map(|start| fold(&format!("{start}\\"))));
        self.hides_path(&path)
    }

    /// `path` holds the folded names from a set down to a property.
    pub(super) fn hides_path(&self, path: &[String]) -> bool {
        match &self.0 {
            Target::Named(glob) => glob.covers(path),
            Target::AllBut(shown) => !shown.iter().any(|glob| glob.covers(path)),
            _ => false,
        }
    }

    /// False only if it hides nothing of a set with this folded name.
    pub(super) fn may_hide_in(&self, set: &str) -> bool {
        match &self.0 {
            Target::Named(glob) => glob.may_cover_in(set),
            Target::AllBut(shown) => !shown.iter().any(|glob| glob.matches(set)),
            _ => false,
        }
    }

    /// True only if it hides all of a set with this folded name.
    pub(super) fn hides_all_of(&self, set: &str) -> bool {
        match &self.0 {
            Target::Named(glob) => glob.matches(set),
            Target::AllBut(shown) => !shown.iter().any(|glob| glob.may_cover_in(set)),
            _ => false,
        }
    }

    pub(super) fn hides_kind(&self, kind: Kind) -> bool {
        self.0 == Target::Kind(kind)
    }

    pub(super) fn hides_owner_histories(&self) -> bool {
        matches!(self.0, Target::OwnerHistories | Target::Kind(Kind::People))
    }

    pub(super) fn hides_association(&self, global_id: &str) -> bool {
        matches!(&self.0, Target::Associations(ids) if ids.contains(global_id))
    }
}

/// Keeps a property named `No. of risers` apart from a member of a complex property named `No`.
const OWN_DOT: &str = r"\.";

/// Nested names as [`Pattern::hides`] takes them.
pub(super) fn dotted(names: &[String]) -> String {
    names.iter().map(|name| name.replace('.', OWN_DOT)).collect::<Vec<_>>().join(".")
}

/// A name as patterns compare it.
pub(super) fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

/// Folded text, in which `*` stands for any.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Glob(Arc<str>);

impl Glob {
    fn matches(&self, folded: &str) -> bool {
        let mut pieces = self.0.split('*');
        let Some(mut rest) = pieces.next().and_then(|first| folded.strip_prefix(first)) else {
            return false;
        };
        let Some(last) = pieces.next_back() else { return rest.is_empty() };
        for piece in pieces {
            let Some((_, after)) = rest.split_once(piece) else { return false };
            rest = after;
        }
        rest.ends_with(last)
    }

    /// Whether it matches a property or something that holds it.
    fn covers(&self, path: &[String]) -> bool {
        let Some((set, names)) = path.split_first() else { return false };
        // A nested property answers to its whole path, and to `Pset.Property` as well.
        self.matches(set)
            || self.may_match_below(set)
                && names.iter().enumerate().any(|(depth, name)| {
                    self.matches(&path[..depth + 2].join("."))
                        || depth > 0 && self.matches(&format!("{set}.{name}"))
                })
    }

    fn may_cover_in(&self, set: &str) -> bool {
        self.matches(set) || self.may_match_below(set)
    }

    /// Whether its start leaves room for a property of this set.
    fn may_match_below(&self, set: &str) -> bool {
        let star = self.0.split_once('*');
        self.0.strip_prefix(set).is_some_and(|rest| rest.starts_with('.'))
            || star.is_some_and(|(start, _)| set.starts_with(start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text_and_nothing_else_is_special() {
        let cases = [
            ("Cost_*", "cost_estimate", true),
            ("Cost_*", "pset_cost_x", false),
            ("Cost", "cost_x", false),
            ("*.Price", "pset_a.price", true),
            ("*.Price", "pset_a.prices", false),
            ("a*b*c", "abbc", true),
            ("ab*bc", "abc", false),
            ("A?[c]", "a?[c]", true),
            ("*", "", true),
        ];
        for (pattern, text, expected) in cases {
            assert_eq!(
                pattern.parse::<Pattern>().unwrap().matches(text),
                expected,
                "{pattern} on {text}"
            );
        }
    }
}
