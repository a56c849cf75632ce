//! A mistyped pattern gives away what it was meant to hide, so one that hides nothing is pointed out.

use ifcfed_client::Result;
use ifcfed_ifc::{Graph, Model};
use ifcfed_mvd::extract::Pattern;
use ifcfed_proto::v1::Warning;
use rayon::prelude::*;

use crate::errors::content;
use crate::policy::Rule;
use crate::warnings::warning;

/// A warning for each of a rule's patterns that matches nothing in these models, if there are any.
pub fn idle_patterns(rule: &Rule, models: &[&Model]) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for text in rule.to_wire().hidden {
        let mut is_idle = !models.is_empty();
        for pattern in Rule::patterns(&text)? {
            is_idle = is_idle && !hides_any(&pattern, models).map_err(content)?;
        }
        if is_idle {
            let hint = match text.contains(',') {
                true => "give each pattern a --hide of its own",
                false => "write SET, PROPERTY or SET.PROPERTY, with * for any text",
            };
            let told = format!("{text:?} hides nothing of any object or type now; {hint}");
            warnings.push(warning("idle-pattern", told));
        }
    }
    Ok(warnings)
}

fn hides_any(pattern: &Pattern, models: &[&Model]) -> ifcfed_ifc::Result<bool> {
    let objects =
        models.par_iter().flat_map(|model| model.ids().into_par_iter().map(move |id| (model, id)));
    let each = objects
        .map(|(model, id)| model.object(&id)?.map_or(Ok(false), |o| pattern.hides_any_of(&o)));
    each.find_any(|hides| !matches!(hides, Ok(false))).unwrap_or(Ok(false))
}
