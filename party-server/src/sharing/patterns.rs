//! A mistyped pattern gives away what it was meant to hide, so one that matches nothing is pointed out.

use ifcfed_client::Result;
use ifcfed_ifc::Model;
use ifcfed_mvd::extract::{Contents, Inventory};
use ifcfed_proto::v1::Warning;

use crate::policy::Rule;
use crate::policy::reach::any_holds;
use crate::warnings::warning;

/// A warning for each of a rule's patterns that matches nothing in these models, if there are any.
pub fn idle_patterns(rule: &Rule, models: &[&Model]) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for (flag, verb, texts) in
        [("--hide", "hides", rule.to_wire().hidden), ("--only", "lets out", rule.limits().only)]
    {
        for text in texts {
            let (patterns, mut is_idle) = (Rule::patterns(&text)?, !models.is_empty());
            let matches = |has: &Contents| {
                has.properties.iter().any(|(set, property)| {
                    patterns.iter().any(|pattern| pattern.hides(set, property))
                })
            };
            for model in models {
                is_idle = is_idle
                    && !any_holds(
                        &Inventory::of_properties(*model),
                        model.entries().map(|entry| &entry.id).collect(),
                        matches,
                    )?;
            }
            if is_idle {
                let hint = match text.contains(',') {
                    true => format!("give each pattern a {flag} of its own"),
                    false => "write SET, PROPERTY or SET.PROPERTY, with * for any text".into(),
                };
                let told = format!("{text:?} {verb} nothing of any object or type now; {hint}");
                warnings.push(warning("idle-pattern", told));
            }
        }
    }
    Ok(warnings)
}
