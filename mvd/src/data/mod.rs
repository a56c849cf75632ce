//! What an object says of itself: attributes, properties, materials and classifications.

pub(crate) mod associations;
mod datum;
pub(crate) mod properties;

pub(crate) use datum::{Datum, attribute, converted, declared_type};
