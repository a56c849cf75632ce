//! Changes that one party asks of another's objects.

use ifcfed_proto::v1::*;

use crate::Result;
use crate::party::{PartyClient, call};

/// Proposals. [`PartyClient::integrate`] makes them.
impl PartyClient {
    /// Those that the party has sent and received, oldest first.
    pub async fn proposals(&self) -> Result<Vec<Proposal>> {
        let request = ListProposalsRequest {};
        let pieces = call!(self, proposals_client::ProposalsClient.list_proposals(request))?;
        Ok(self.collect(pieces).await?.into_iter().flat_map(|piece| piece.proposals).collect())
    }

    /// One proposal, with what it does.
    pub async fn proposal(&self, id: &str) -> Result<ProposalReport> {
        let request = GetProposalRequest { id: id.into() };
        let pieces = call!(self, proposals_client::ProposalsClient.get_proposal(request))?;
        let (report, outcome) = self.report(pieces, |piece| &mut piece.report).await?;
        outcome.map(|()| report)
    }

    /// Integrates a received proposal. The second value is the refusal, if the report explains one.
    pub async fn accept_proposal(
        &self,
        request: AcceptProposalRequest,
    ) -> Result<(ProposalReport, Result<()>)> {
        let pieces = call!(self, proposals_client::ProposalsClient.accept_proposal(request))?;
        self.report(pieces, |piece| &mut piece.report).await
    }

    /// Turns a received proposal down.
    pub async fn reject_proposal(&self, id: &str, reply: &str) -> Result<Proposal> {
        let request = RejectProposalRequest { id: id.into(), reply: reply.into() };
        call!(self, proposals_client::ProposalsClient.reject_proposal(request))
    }
}
