//! Answers about all that a party may see.

mod atlas;
mod building;
mod calls;
mod gathering;
mod joined_ids;
mod lens;
mod narrowing;
pub mod places;
pub mod questions;
pub mod recognition;
mod sources;
mod unsupported;

use std::sync::Arc;

pub use atlas::{PLACES, places_in};
pub use building::{Building, Extras};
pub use gathering::{CATCHING_UP, Need, Needs, gather, gather_with};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Class, Version};
use ifcfed_proto::v1::{Scope, View, Warning};
pub use lens::Lens;
pub(crate) use unsupported::leave_out_unsupported;

use crate::party::Party;

/// The projects alone, in place of a building that has none because the view selects nothing.
pub fn projects_for(party: &Arc<Party>, building: Building, scope: Scope) -> Result<Building> {
    let view = View { text: Class::IfcProject.name().into(), ..View::default() };
    // Every owner that the view needs has answered, so one that is down now is not missed.
    let scope = Scope { allow_partial: true, ..scope };
    let mut projects = gather(
        party,
        &*party.views.of_user(Some(view))?,
        scope,
        Need::Objects,
        Default::default(),
    )?;
    projects.warnings = building.warnings;
    Ok(projects)
}

pub fn warning(code: &str, message: impl std::fmt::Display) -> Warning {
    Warning { code: code.into(), message: message.to_string() }
}

/// What a file got away with, as the API says it.
pub fn file_warnings(warnings: &[ifcfed_ifc::Warning]) -> Vec<Warning> {
    warnings.iter().map(|found| warning(found.kind.code(), found)).collect()
}

/// The schema that a user asks an extract to have; `None` for an empty name.
pub fn parse_schema(name: &str) -> Result<Option<Version>> {
    match Version::nearest(name) {
        _ if name.is_empty() => Ok(None),
        Some((version, true)) => Ok(Some(version)),
        _ => Err(Error::bad_input(format!("{name:?} is not a schema"))
            .with_hint("use IFC2X3, IFC4 or IFC4X3")),
    }
}
