//! Replacing a whole model by a file.

use ifcfed_client::Result;
use ifcfed_ifc::Graph;
use ifcfed_proto::v1::{CheckInRequest, CheckInResponse};

use super::Editing;
use super::tickets::ticket_in;
use crate::models::{Revised, Visibility, WrittenBy};
use crate::warnings::{file_warnings, warning};

impl Editing {
    pub fn check_in(
        &self,
        user: &str,
        request: CheckInRequest,
        file: ifcfed_ifc::Reading,
    ) -> Result<CheckInResponse> {
        let CheckInRequest { model: name, message, draft, .. } = &request;
        let mut warnings = file_warnings(&file.warnings);
        if ticket_in(file.model.header()).is_some() {
            let told = "the file is a check-out, and has replaced the whole model; if you meant \
                        to integrate it, revert first";
            warnings.push(warning("check-out", told));
        }
        let mut commit = self.models.begin();
        let revised =
            Revised { name, model: file.model, author: user, message, by: WrittenBy::User };
        let visibility = if *draft { Visibility::Draft } else { Visibility::Published };
        let revision = commit.revise(revised, visibility)?;
        commit.finish()?;
        warnings.extend(self.reader.shadow_warnings(name));
        Ok(CheckInResponse { revision: Some(revision.to_wire()), warnings })
    }
}
