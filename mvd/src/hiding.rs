//! Leaving out property sets and properties by name.

use std::str::FromStr;

use ifcfed_ifc::{Chunks, Class, Draft, Node, Ref, Result, Schema, Value};

/// The attributes that list properties, in sets and in complex properties.
const MEMBERS: [&str; 5] =
    ["HasProperties", "Quantities", "HasQuantities", "Properties", "ExtendedProperties"];
/// Complex properties that nest deeper than this are hidden unseen.
const MAX_NESTING: usize = 8;

/// `Pset` or `Pset.Property`, where `*` stands for any text. Letter case does not count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(String);

/// A pattern that could match nothing.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a pattern; write Pset or Pset.Property, with * for any text")]
pub struct PatternError(String);

impl FromStr for Pattern {
    type Err = PatternError;

    fn from_str(text: &str) -> Result<Pattern, PatternError> {
        match text.trim() {
            "" | "." => Err(PatternError(text.into())),
            pattern => Ok(Pattern(pattern.to_lowercase())),
        }
    }
}

impl Pattern {
    /// Whether it matches all of a name.
    pub fn matches(&self, name: &str) -> bool {
        self.matches_folded(&name.to_lowercase())
    }

    /// Whether it hides any of an object's own property sets, or anything in one.
    pub fn hides_any_of(&self, object: &Node) -> Result<bool> {
        let name = |node: &Node| node.text("Name").unwrap_or_default().trim().to_lowercase();
        for set in object.property_sets()? {
            let top = name(&set);
            let mut pending = vec![(set, top.clone(), 0)];
            while let Some((node, path, depth)) = pending.pop() {
                if self.matches_folded(&path)
                    || depth > 1 && self.matches_folded(&format!("{top}.{}", name(&node)))
                {
                    return Ok(true);
                }
                let enters = depth <= MAX_NESTING && self.may_match_below(&top);
                for list in MEMBERS.into_iter().filter(|_| enters) {
                    for member in node.nodes(list)? {
                        let path = format!("{path}.{}", name(&member));
                        pending.push((member, path, depth + 1));
                    }
                }
            }
        }
        Ok(false)
    }

    /// Whether its start leaves room for a property of this set.
    fn may_match_below(&self, set: &str) -> bool {
        let (start, set) = (self.0.split('*').next().unwrap_or_default(), format!("{set}."));
        start.starts_with(&set) || self.0.contains('*') && set.starts_with(start)
    }

    fn matches_folded(&self, folded: &str) -> bool {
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
}

/// Whether records of this class are named sets of properties.
pub(crate) fn is_set(schema: &Schema, class: Class) -> bool {
    [
        Class::IfcPropertySetDefinition,
        Class::IfcExtendedProperties,
        Class::IfcExtendedMaterialProperties,
    ]
    .into_iter()
    .any(|kind| schema.is_a(class, kind))
}

/// Takes the hidden properties out of a set, and says whether anything of the set is left.
///
/// Each list of patterns is one rule's, and a property stays if any rule shows it.
pub(crate) fn hide(
    draft: &mut Draft,
    set: u32,
    rules: &[&[Pattern]],
    chunks: &dyn Chunks,
) -> Result<bool> {
    let name = folded_name(draft, set);
    let rules = showing(rules, &name);
    if rules.is_empty() {
        return Ok(false);
    }
    hide_members(draft, set, &[name], &rules, chunks)
}

fn showing<'r>(rules: &[&'r [Pattern]], path: &str) -> Vec<&'r [Pattern]> {
    rules
        .iter()
        .copied()
        .filter(|rule| !rule.iter().any(|pattern| pattern.matches_folded(path)))
        .collect()
}

fn folded_name(draft: &Draft, record: u32) -> String {
    draft.get(record, "Name").as_str().unwrap_or_default().trim().to_lowercase()
}

/// `path` holds the names from the set down to `owner`.
fn hide_members(
    draft: &mut Draft,
    owner: u32,
    path: &[String],
    rules: &[&[Pattern]],
    chunks: &dyn Chunks,
) -> Result<bool> {
    let has = |draft: &Draft, record, attribute| {
        draft.schema().slot(draft.class(record), attribute).is_some()
    };
    let Some(attribute) = MEMBERS.into_iter().find(|attribute| has(draft, owner, attribute)) else {
        return Ok(true);
    };
    let members: Vec<Ref> = draft.get(owner, attribute).references().into_iter().cloned().collect();
    let mut kept = Vec::new();
    for member in &members {
        let Some(property) = draft.localize(member, chunks)? else { continue };
        let name = folded_name(draft, property);
        // A nested property answers to its whole path, and to `Pset.Property` as well.
        let rules = showing(
            &showing(rules, &format!("{}.{name}", path.join("."))),
            &format!("{}.{name}", path[0]),
        );
        let is_complex = MEMBERS.into_iter().any(|attribute| has(draft, property, attribute));
        if rules.is_empty() || is_complex && path.len() > MAX_NESTING {
            continue;
        }
        if !is_complex {
            kept.push(member.clone());
            continue;
        }
        // Another set may use the same record under other rules.
        let copy = draft.push(draft[property].clone());
        if hide_members(draft, copy, &[path, &[name]].concat(), &rules, chunks)? {
            kept.push(if draft[copy] == draft[property] {
                member.clone()
            } else {
                Ref::Local(copy)
            });
        }
    }
    let is_left = !kept.is_empty() || members.is_empty();
    if kept != members {
        draft.set(owner, attribute, Value::refs(kept));
    }
    Ok(is_left)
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
