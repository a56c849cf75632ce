//! A hand-over as the receiver reads it.

use ifcfed_client::Result;
use ifcfed_ifc::Model;
use ifcfed_proto::v1::{HandOverPiece, ObjectHistory, RuleLimits, SharingTerms};

use crate::delivery::{Delivery, Received};
use crate::errors::content;

/// A hand-over, checked against its hashes.
#[derive(Default)]
pub struct Package {
    /// In order of priority.
    pub models: Vec<Model>,
    pub terms: Vec<(SharingTerms, RuleLimits)>,
    pub histories: Vec<ObjectHistory>,
}

impl Package {
    pub fn open(pieces: impl IntoIterator<Item = HandOverPiece>) -> Result<Package> {
        let (mut package, mut received) = (Package::default(), Received::default());
        for HandOverPiece { parcel, terms, histories, limited_terms } in pieces {
            package.terms.extend(terms.into_iter().map(|terms| (terms, RuleLimits::default())));
            package.terms.extend(
                limited_terms.into_iter().filter_map(|limited| limited.terms.zip(limited.limits)),
            );
            package.histories.extend(histories);
            received.add(parcel.unwrap_or_default());
        }
        let (delivery, _) = received.unpack(&Delivery::default(), None).map_err(content)?;
        Ok(Package {
            models: delivery.models.into_iter().map(|(_, model)| model).collect(),
            ..package
        })
    }
}
