//! What the checks have found and counted.

use ifcfed_client::{ErrorKind, Result};
use ifcfed_proto::v1::VerifyResponse;

const MOST_FINDINGS: usize = 1000;

#[derive(Default)]
pub struct Report(pub VerifyResponse);

impl Report {
    pub fn count(&mut self, what: &str, number: u64) {
        *self.0.checked.entry(what.into()).or_default() += number;
    }

    pub fn find(&mut self, finding: String) {
        if self.0.findings.len() < MOST_FINDINGS {
            self.0.findings.push(finding);
        }
    }

    /// Runs a check, whose failure is a finding too unless a server did not answer.
    pub fn check(&mut self, what: &str, check: impl FnOnce(&mut Report) -> Result<()>) {
        match check(self) {
            Err(error) if error.kind == ErrorKind::Unreachable => {
                self.0.unchecked.push(format!("{what}: {error}"))
            }
            Err(error) => self.find(format!("{what}: {error}")),
            Ok(()) => {}
        }
    }
}
