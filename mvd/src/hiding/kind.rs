//! The kinds of data, other than properties, that can be kept back.

use std::fmt;
use std::str::FromStr;

use ifcfed_ifc::Class::{self, *};

/// A kind of data that leaves with an object unless it is kept back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Owner histories, persons and organisations with their addresses, and actors' names.
    People,
    /// Documents and references to them.
    Documents,
    /// Cost values and other applied values.
    Costs,
    /// Approvals.
    Approvals,
    /// Objectives and metrics.
    Constraints,
    /// Libraries and references to them.
    Libraries,
    /// Classifications and references to them.
    Classifications,
    /// Presentation layers.
    Layers,
}

/// A word that names no [`Kind`].
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a kind of data; choose from {kinds}", kinds = Kind::ALL.map(Kind::name).join(", "))]
pub struct KindError(String);

impl Kind {
    /// Every kind.
    pub const ALL: [Kind; 8] = [
        Kind::People,
        Kind::Documents,
        Kind::Costs,
        Kind::Approvals,
        Kind::Constraints,
        Kind::Libraries,
        Kind::Classifications,
        Kind::Layers,
    ];

    fn name(self) -> &'static str {
        match self {
            Kind::People => "people",
            Kind::Documents => "documents",
            Kind::Costs => "costs",
            Kind::Approvals => "approvals",
            Kind::Constraints => "constraints",
            Kind::Libraries => "libraries",
            Kind::Classifications => "classifications",
            Kind::Layers => "layers",
        }
    }

    /// Its records, with their subclasses. What cannot be without one of them goes with it.
    ///
    /// An address is not among them, since a site or a building has one too.
    pub(super) fn classes(self) -> &'static [Class] {
        match self {
            Kind::People => &[
                IfcOwnerHistory,
                IfcApplication,
                IfcPerson,
                IfcOrganization,
                IfcPersonAndOrganization,
            ],
            Kind::Documents => {
                &[IfcDocumentInformation, IfcDocumentReference, IfcRelAssociatesDocument]
            }
            Kind::Costs => &[IfcAppliedValue, IfcRelAssociatesAppliedValue],
            Kind::Approvals => &[IfcApproval, IfcRelAssociatesApproval],
            Kind::Constraints => &[IfcConstraint, IfcRelAssociatesConstraint],
            Kind::Libraries => {
                &[IfcLibraryInformation, IfcLibraryReference, IfcRelAssociatesLibrary]
            }
            Kind::Classifications => &[
                IfcClassification,
                IfcClassificationReference,
                IfcClassificationNotation,
                IfcRelAssociatesClassification,
            ],
            Kind::Layers => &[IfcPresentationLayerAssignment],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kind {
    type Err = KindError;

    fn from_str(text: &str) -> Result<Kind, KindError> {
        let named = |kind: &Kind| kind.name().eq_ignore_ascii_case(text.trim());
        Kind::ALL.into_iter().find(named).ok_or_else(|| KindError(text.into()))
    }
}
