//! The `Controller` service. Each call begins by saying whom it admits.

use std::sync::Arc;

use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::*;
use tokio::task::spawn_blocking;
use tonic::{Request, Response, Status, Streaming};

use super::{Reply, Service, party_name, pieces, reply};
use crate::{
    archive::Archive,
    caller::Caller,
    leader::Leader,
    store::{
        self, Store,
        records::{self, AUDIT},
    },
};

type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[tonic::async_trait]
impl controller_server::Controller for Service {
    type OpenSessionStream = Replies<SessionUpdate>;
    type RegisterStream = Replies<RegisterResponse>;
    type ReadOfferStream = Replies<Claims>;
    type ReadAuditStream = Replies<ReadAuditResponse>;
    type BackUpStream = Replies<BackUpControllerResponse>;

    async fn invite(&self, request: Request<InviteRequest>) -> Reply<InviteResponse> {
        let leader = self.owner((&request).into()).await?;
        reply(leader.write(async move |leader| leader.invite(request.into_inner()).await).await)
    }

    async fn join(&self, request: Request<JoinRequest>) -> Reply<IssuedCertificate> {
        let leader = self.role.leader()?;
        reply(leader.write(async move |leader| leader.join(request.into_inner()).await).await)
    }

    async fn renew_certificate(
        &self,
        request: Request<RenewCertificateRequest>,
    ) -> Reply<IssuedCertificate> {
        let (leader, party) = self.party((&request).into()).await?;
        let pem = request.into_inner().signing_request;
        reply(leader.write(async move |leader| leader.renew(&party, &pem).await).await)
    }

    async fn get_roster(&self, request: Request<GetRosterRequest>) -> Reply<Roster> {
        let (leader, _) = self.member_or_owner((&request).into()).await?;
        Ok(Response::new(leader.roster()))
    }

    async fn remove_party(
        &self,
        request: Request<RemovePartyRequest>,
    ) -> Reply<RemovePartyResponse> {
        let leader = self.owner((&request).into()).await?;
        let RemovePartyRequest { party, release } = request.into_inner();
        remove(leader, Caller::ProjectOwner, party, release).await
    }

    async fn leave_project(
        &self,
        request: Request<LeaveProjectRequest>,
    ) -> Reply<RemovePartyResponse> {
        // A party that has left may ask again, having missed the answer.
        let (leader, caller) = self.known((&request).into()).await?;
        remove(leader, caller.clone(), party_name(caller)?, request.get_ref().release).await
    }

    async fn list_invitations(
        &self,
        request: Request<ListInvitationsRequest>,
    ) -> Reply<ListInvitationsResponse> {
        let leader = self.owner((&request).into()).await?;
        Ok(Response::new(ListInvitationsResponse { invitations: leader.invitations() }))
    }

    async fn open_session(
        &self,
        request: Request<OpenSessionRequest>,
    ) -> Reply<Replies<SessionUpdate>> {
        let (leader, party) = self.party((&request).into()).await?;
        let updates = leader.open_session(party, request.into_inner()).await?;
        Ok(Response::new(updates.err_into().boxed()))
    }

    async fn announce(&self, request: Request<AnnounceRequest>) -> Reply<SessionUpdate> {
        let (leader, party) = self.party((&request).into()).await?;
        reply(leader.announce(&party, request.into_inner()))
    }

    async fn register(
        &self,
        request: Request<Streaming<RegisterRequest>>,
    ) -> Reply<Replies<RegisterResponse>> {
        let (leader, party) = self.party((&request).into()).await?;
        let (position, whole) = pieces::registration(party, request.into_inner()).await?;
        let outcome =
            leader.write(async move |leader| leader.register(position, whole).await).await?;
        streamed(pieces::of_outcome(outcome))
    }

    async fn find_owners(&self, request: Request<LookUpRequest>) -> Reply<RegisterResponse> {
        let (leader, _) = self.party((&request).into()).await?;
        let lost = leader.find_owners(request.into_inner().global_ids).await?;
        Ok(Response::new(RegisterResponse { lost, ..Default::default() }))
    }

    async fn list_disputes(
        &self,
        request: Request<ListDisputesRequest>,
    ) -> Reply<ListDisputesResponse> {
        let leader = self.owner((&request).into()).await?;
        Ok(Response::new(ListDisputesResponse { disputes: leader.disputes().await? }))
    }

    async fn assign_owner(&self, request: Request<AssignOwnerRequest>) -> Reply<Dispute> {
        let leader = self.owner((&request).into()).await?;
        reply(
            leader.write(async move |leader| leader.assign_owner(request.into_inner()).await).await,
        )
    }

    async fn report_replicas(
        &self,
        request: Request<Streaming<ReportReplicasRequest>>,
    ) -> Reply<ReportReplicasResponse> {
        let (leader, party) = self.party((&request).into()).await?;
        let report = pieces::report(party, request.into_inner()).await?;
        leader.write(async move |leader| leader.report_replicas(report).await).await?;
        Ok(Response::new(ReportReplicasResponse {}))
    }

    async fn summarize_index(
        &self,
        request: Request<SummarizeIndexRequest>,
    ) -> Reply<IndexSummary> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        reply(leader.summary(caller).await)
    }

    async fn rebuild_index(
        &self,
        request: Request<RebuildIndexRequest>,
    ) -> Reply<RebuildIndexResponse> {
        let leader = self.owner((&request).into()).await?;
        leader
            .write(async |leader| leader.rebuild_index(Caller::ProjectOwner.name()).await)
            .await?;
        Ok(Response::new(RebuildIndexResponse {}))
    }

    async fn create_offer(&self, request: Request<Streaming<CreateOfferRequest>>) -> Reply<Offer> {
        let (leader, party) = self.party((&request).into()).await?;
        let offer = pieces::offer(party, request.into_inner()).await?;
        reply(leader.write(async move |leader| leader.create_offer(offer).await).await)
    }

    async fn advance_offer(&self, request: Request<AdvanceOfferRequest>) -> Reply<Offer> {
        let (leader, party) = self.party((&request).into()).await?;
        let (step, id) = (request.get_ref().step(), request.into_inner().id);
        reply(leader.write(async move |leader| leader.advance_offer(&party, &id, step).await).await)
    }

    async fn list_offers(&self, request: Request<ListOffersRequest>) -> Reply<ListOffersResponse> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        Ok(Response::new(ListOffersResponse { offers: leader.offers(&caller) }))
    }

    async fn read_offer(&self, request: Request<ReadOfferRequest>) -> Reply<Replies<Claims>> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        streamed(pieces::of_objects(leader.offered_objects(&caller, &request.get_ref().id).await?))
    }

    async fn appoint_owner(&self, request: Request<AppointOwnerRequest>) -> Reply<Offer> {
        let leader = self.owner((&request).into()).await?;
        reply(
            leader
                .write(async move |leader| leader.appoint_owner(request.into_inner()).await)
                .await,
        )
    }

    async fn propose_project_view(
        &self,
        request: Request<ProposeProjectViewRequest>,
    ) -> Reply<ProjectView> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        let request = request.into_inner();
        reply(leader.write(async move |leader| leader.propose_view(&caller, request).await).await)
    }

    async fn approve_project_view(
        &self,
        request: Request<ApproveProjectViewRequest>,
    ) -> Reply<ProjectView> {
        let leader = self.owner((&request).into()).await?;
        let ApproveProjectViewRequest { name, version } = request.into_inner();
        reply(leader.write(async move |leader| leader.approve_view(&name, version).await).await)
    }

    async fn list_project_views(
        &self,
        request: Request<ListProjectViewsRequest>,
    ) -> Reply<ListProjectViewsResponse> {
        let (leader, _) = self.member_or_owner((&request).into()).await?;
        Ok(Response::new(ListProjectViewsResponse { views: leader.views() }))
    }

    async fn get_project_view(
        &self,
        request: Request<GetProjectViewRequest>,
    ) -> Reply<ProjectView> {
        let (leader, _) = self.member_or_owner((&request).into()).await?;
        reply(leader.view(&request.get_ref().name, request.get_ref().proposed).await)
    }

    async fn create_project_tag(
        &self,
        request: Request<CreateProjectTagRequest>,
    ) -> Reply<ProjectTag> {
        let (leader, caller) = self.member_or_owner((&request).into()).await?;
        let request = request.into_inner();
        reply(leader.write(async move |leader| leader.create_tag(&caller, request).await).await)
    }

    async fn list_project_tags(
        &self,
        request: Request<ListProjectTagsRequest>,
    ) -> Reply<ListProjectTagsResponse> {
        let (leader, _) = self.member_or_owner((&request).into()).await?;
        Ok(Response::new(ListProjectTagsResponse { tags: leader.tags() }))
    }

    async fn read_audit(
        &self,
        request: Request<ReadAuditRequest>,
    ) -> Reply<Replies<ReadAuditResponse>> {
        self.owner((&request).into()).await?;
        let store = self.node.store.clone();
        let pages = stream::try_unfold(request.get_ref().after, move |after| {
            audit_page(store.clone(), after)
        });
        Ok(Response::new(pages.err_into().boxed()))
    }

    async fn back_up(
        &self,
        request: Request<BackUpControllerRequest>,
    ) -> Reply<Replies<BackUpControllerResponse>> {
        let leader = self.owner((&request).into()).await?;
        let archive = {
            let _paused = leader.pause_writes().await;
            Archive::of_project(&self.node.store).await?
        };
        let bytes = spawn_blocking(move || Bytes::from(archive.to_bytes())).await;
        let bytes = bytes.map_err(Error::internal)?;
        let pieces: Vec<_> = bytes.chunks(1 << 20).map(|piece| bytes.slice_ref(piece)).collect();
        streamed(pieces.into_iter().map(|data| BackUpControllerResponse { data }))
    }
}

fn streamed<T: Send + 'static>(
    pieces: impl Iterator<Item = T> + Send + 'static,
) -> Reply<Replies<T>> {
    Ok(Response::new(stream::iter(pieces.map(Ok)).boxed()))
}

async fn remove(
    leader: Arc<Leader>,
    caller: Caller,
    party: String,
    release: bool,
) -> Reply<RemovePartyResponse> {
    let removed = leader.write(async move |leader| leader.remove(&caller, &party, release).await);
    Ok(Response::new(RemovePartyResponse { objects_left: removed.await? }))
}

/// The next audit records after number `after`, and the number of the last of them.
async fn audit_page(store: Arc<dyn Store>, after: u64) -> Result<Option<(ReadAuditResponse, u64)>> {
    let from = records::numbered(AUDIT, after.saturating_add(1));
    let page = store.range(&from, &store::end_of(AUDIT), 1000).await?;
    let records = page.iter().map(|(key, value)| records::decode(key, value));
    let records: Vec<AuditRecord> = records.collect::<Result<_>>()?;
    let last = records.last().map(|record| record.sequence).filter(|last| *last > after);
    Ok(last.map(|last| (ReadAuditResponse { records }, last)))
}
