//! Objects that would make a file invalid, since what they depend on is not in it.

use ifcfed_client::Result;
use ifcfed_federation::Federation;
use ifcfed_ifc::{Class, Graph, ObjectId};
use ifcfed_mvd::extract::Carriage;
use ifcfed_proto::v1::Warning;

use crate::errors::unevaluable;
use crate::warnings::warning;

/// Takes them out of a carriage, and says so. `is_foreign` tells the sources that are shared in part.
pub fn leave_out_unsupported(
    graph: &Federation,
    carriage: &mut Carriage,
    is_foreign: &dyn Fn(usize) -> bool,
) -> Result<Vec<Warning>> {
    let is_partial = |id: &ObjectId| graph.origin(id).is_some_and(is_foreign);
    let left_out = carriage.leave_out_unsupported(graph, &is_partial).map_err(unevaluable)?;
    let (groups, others): (Vec<_>, Vec<_>) =
        left_out.iter().partition(|id| graph.is_a(id, Class::IfcGroup));
    let tell = |(ids, why): (Vec<&ObjectId>, &str)| {
        let (first, class) = (ids.first()?.global_id(), graph.class_of(ids.first()?)?);
        let more =
            if ids.len() > 1 { format!(" and {} more", ids.len() - 1) } else { String::new() };
        Some(warning("left-out", format!("the file lacks {class} {first}{more}: {why}")))
    };
    let reasons = [
        (
            groups,
            "IFC2X3 has no group without a member; select one too, or extract with --schema IFC4",
        ),
        (
            others,
            "the schema demands the element that each belongs to, which is not shared with you or not in the view",
        ),
    ];
    Ok(reasons.into_iter().filter_map(tell).collect())
}
