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

pub use atlas::{PLACES, places_in};
pub use building::{Building, Extras};
pub use gathering::{CATCHING_UP, Need, Needs, gather, gather_with};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::Version;
use ifcfed_proto::v1::Warning;
pub use lens::Lens;
pub(crate) use unsupported::leave_out_unsupported;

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
