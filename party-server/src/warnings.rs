//! Warnings as the API says them.

use ifcfed_proto::v1::Warning;

pub fn warning(code: &str, message: impl std::fmt::Display) -> Warning {
    Warning { code: code.into(), message: message.to_string() }
}

/// What a file got away with, as the API says it.
pub fn file_warnings(warnings: &[ifcfed_ifc::Warning]) -> Vec<Warning> {
    warnings.iter().map(|found| warning(found.kind.code(), found)).collect()
}
