//! One method for each call of the `Controller` service. `controller.proto` has the details.

use std::{mem, path::Path, sync::Arc, time::Duration};

use futures::{Stream, TryStreamExt, stream};
use ifcfed_proto::v1::*;
use tonic::{Code, Response, Status, Streaming};

use super::{ControllerClient, Updates, stub};
use crate::{Result, files, milliseconds, pieces, secrets};

/// Sends one message to the leader, and gives its one answer.
macro_rules! unary {
    ($client:ident.$method:ident($request:expr)) => {
        $client
            .call($request, |mut stub, request| async move { stub.$method(request).await })
            .await
            .map(Response::into_inner)
    };
}

/// Sends one message to the leader, and gives all its answers.
macro_rules! collected {
    ($client:ident.$method:ident($request:expr)) => {
        $client
            .call($request, |mut stub, request| async move {
                collect(stub.$method(request).await?).await
            })
            .await
    };
}

async fn collect<T>(reply: Response<Streaming<T>>) -> Result<Vec<T>, Status> {
    reply.into_inner().try_collect().await
}

/// The pieces of a streamed request, kept so that it can be sent again.
#[derive(Clone)]
struct Pieces<T>(Arc<Vec<T>>);

impl<T: Clone + Send + Sync + 'static> Pieces<T> {
    fn new(first: T, middle: impl Iterator<Item = T>, last: T) -> Self {
        Self(Arc::new([first].into_iter().chain(middle).chain([last]).collect()))
    }

    fn stream(self) -> impl Stream<Item = T> + Send + 'static {
        stream::iter((0..self.0.len()).map(move |at| self.0[at].clone()))
    }
}

/// Membership.
impl ControllerClient {
    /// Makes an invitation that is valid for so long, by default for seven days.
    pub async fn invite(&self, party: &str, valid: Option<Duration>) -> Result<InviteResponse> {
        let valid_ms = valid.map_or(0, milliseconds);
        unary!(self.invite(InviteRequest { party: party.into(), valid_ms }))
    }

    pub(crate) async fn join(&self, request: JoinRequest) -> Result<IssuedCertificate> {
        unary!(self.join(request))
    }

    pub(crate) async fn renew_certificate(&self, pem: String) -> Result<IssuedCertificate> {
        unary!(self.renew_certificate(RenewCertificateRequest { signing_request: pem }))
    }

    /// The parties and controllers, as they are now.
    pub async fn roster(&self) -> Result<Roster> {
        unary!(self.get_roster(GetRosterRequest {}))
    }

    /// The invitations that can still be used.
    pub async fn invitations(&self) -> Result<Vec<OpenInvitation>> {
        Ok(unary!(self.list_invitations(ListInvitationsRequest {}))?.invitations)
    }

    /// Removes a party, and gives the number of objects that stay under its name.
    pub async fn remove_party(&self, party: &str, release: bool) -> Result<u64> {
        let request = RemovePartyRequest { party: party.into(), release };
        Ok(unary!(self.remove_party(request))?.objects_left)
    }

    /// Leaves the project. With `release`, what the party still owns becomes free.
    pub async fn leave(&self, release: bool) -> Result<()> {
        unary!(self.leave_project(LeaveProjectRequest { release })).map(drop)
    }

    /// Opens the party's session.
    pub async fn open_session(&self, request: OpenSessionRequest) -> Result<Updates> {
        self.on_leader(|link| {
            let request = request.clone();
            async move {
                let reply = stub(&link).open_session(request).await;
                Ok(Updates { stream: reply?.into_inner(), link })
            }
        })
        .await
    }

    /// Announces the party's progress, and gives the state that its session would now send.
    pub async fn announce(&self, request: AnnounceRequest) -> Result<SessionUpdate> {
        unary!(self.announce(request))
    }
}

/// The index.
impl ControllerClient {
    /// Sends a whole registration of any size, and gives the claims that it lost.
    /// [`Conflict`](crate::ErrorKind::Conflict) means that the party must replace its set.
    pub async fn register(&self, whole: RegisterRequest) -> Result<Vec<LostClaims>> {
        Ok(self.register_fully(whole).await?.lost)
    }

    /// As [`ControllerClient::register`], with all of the answer.
    pub async fn register_fully(&self, mut whole: RegisterRequest) -> Result<RegisterResponse> {
        let (blank, mut middle) = (RegisterRequest::default, Vec::new());
        let mut terms = mem::take(&mut whole.terms).into_iter();
        for claims in mem::take(&mut whole.claims) {
            let terms = Vec::from_iter(terms.next());
            let piece =
                |claims| RegisterRequest { claims: vec![claims], terms: terms.clone(), ..blank() };
            middle.extend(pieces::of_claims(vec![claims]).map(piece));
        }
        let split = |ids: &mut Vec<String>| pieces::of_ids(mem::take(ids));
        middle.extend(
            split(&mut whole.withdrawn).map(|withdrawn| RegisterRequest { withdrawn, ..blank() }),
        );
        middle.extend(split(&mut whole.kept).map(|kept| RegisterRequest { kept, ..blank() }));
        middle.extend(split(&mut whole.missed).map(|missed| RegisterRequest { missed, ..blank() }));
        middle.extend(
            split(&mut whole.released).map(|released| RegisterRequest { released, ..blank() }),
        );
        let pieces = Pieces::new(
            RegisterRequest { last: false, ..whole },
            middle.into_iter(),
            RegisterRequest { last: true, ..blank() },
        );
        let replies = self.call(pieces, |mut stub, pieces| async move {
            collect(stub.register(pieces.stream()).await?).await
        });
        let mut answer = RegisterResponse::default();
        for RegisterResponse { lost, taken } in replies.await? {
            answer.lost.extend(lost);
            answer.taken.extend(taken);
        }
        Ok(answer)
    }

    /// The owners of these ids, whether or not they share them. A controller of the first release names none.
    pub async fn find_owners(&self, global_ids: Vec<String>) -> Result<Vec<LostClaims>> {
        let mut owners = Vec::new();
        for global_ids in pieces::of_ids(global_ids) {
            let found = self.call(LookUpRequest { global_ids }, |mut stub, request| async move {
                match stub.find_owners(request).await {
                    Err(status) if status.code() == Code::Unimplemented => Ok(Vec::new()),
                    reply => Ok(reply?.into_inner().lost),
                }
            });
            owners.extend(found.await?);
        }
        Ok(owners)
    }

    /// How many ids one party owns and another claims.
    pub async fn disputes(&self) -> Result<Vec<Dispute>> {
        Ok(unary!(self.list_disputes(ListDisputesRequest {}))?.disputes)
    }

    /// Gives `claimant` the ids of `owner` that it claims.
    pub async fn assign_owner(&self, owner: &str, claimant: &str) -> Result<Dispute> {
        unary!(
            self.assign_owner(AssignOwnerRequest {
                owner: owner.into(),
                claimant: claimant.into()
            })
        )
    }

    /// Sends a whole replica report of any size.
    pub async fn report_replicas(&self, mut whole: ReportReplicasRequest) -> Result<()> {
        let added = pieces::of_ids(mem::take(&mut whole.added))
            .map(|added| ReportReplicasRequest { added, ..Default::default() });
        let removed = pieces::of_ids(mem::take(&mut whole.removed))
            .map(|removed| ReportReplicasRequest { removed, ..Default::default() });
        let pieces = Pieces::new(
            ReportReplicasRequest { last: false, ..whole },
            added.chain(removed),
            ReportReplicasRequest { last: true, ..Default::default() },
        );
        self.call(pieces, |mut stub, pieces| async move {
            stub.report_replicas(pieces.stream()).await.map(drop)
        })
        .await
    }

    /// The index entries of those ids that exist and that the caller may see.
    pub async fn look_up(&self, global_ids: Vec<String>) -> Result<Vec<IndexEntry>> {
        self.on_leader(|link| {
            let global_ids = global_ids.clone();
            async move { link.index_entries(global_ids).await }
        })
        .await
    }

    /// Who shares how many objects with whom.
    pub async fn summary(&self) -> Result<IndexSummary> {
        unary!(self.summarize_index(SummarizeIndexRequest {}))
    }

    /// Empties the index, so that the parties register everything again.
    pub async fn rebuild_index(&self) -> Result<()> {
        unary!(self.rebuild_index(RebuildIndexRequest {})).map(drop)
    }
}

/// Transfers of ownership.
impl ControllerClient {
    /// Sends a whole offer of any size. Take its id from [`secrets::new_id`].
    pub async fn create_offer(&self, mut whole: CreateOfferRequest) -> Result<Offer> {
        let claims = pieces::of_claims(mem::take(&mut whole.claims))
            .map(|claims| CreateOfferRequest { claims: vec![claims], ..Default::default() });
        let pieces = Pieces::new(
            CreateOfferRequest { last: false, ..whole },
            claims,
            CreateOfferRequest { last: true, ..Default::default() },
        );
        self.call(pieces, |mut stub, pieces| async move {
            stub.create_offer(pieces.stream()).await.map(Response::into_inner)
        })
        .await
    }

    /// Accepts, commits, declines, cancels or settles an offer.
    pub async fn advance_offer(&self, id: &str, step: OfferStep) -> Result<Offer> {
        unary!(self.advance_offer(AdvanceOfferRequest { id: id.into(), step: step.into() }))
    }

    /// The offers that the caller may see, oldest first.
    pub async fn offers(&self) -> Result<Vec<Offer>> {
        Ok(unary!(self.list_offers(ListOffersRequest {}))?.offers)
    }

    /// The objects of an offer, with their audiences.
    pub async fn offered_objects(&self, id: &str) -> Result<Vec<Claims>> {
        collected!(self.read_offer(ReadOfferRequest { id: id.into() }))
    }

    /// Makes `receiver` the owner of the replicas that it holds of the removed party `giver`.
    pub async fn appoint_owner(&self, giver: &str, receiver: &str) -> Result<Offer> {
        let request = AppointOwnerRequest {
            id: secrets::new_id(),
            giver: giver.into(),
            receiver: receiver.into(),
        };
        unary!(self.appoint_owner(request))
    }
}

/// Project views and tags.
impl ControllerClient {
    /// Proposes a named view.
    pub async fn propose_view(&self, name: &str, form: &str, source: &str) -> Result<ProjectView> {
        let request = ProposeProjectViewRequest {
            name: name.into(),
            form: form.into(),
            source: source.into(),
        };
        unary!(self.propose_project_view(request))
    }

    /// Approves that version of a view, or with 0 whichever waits.
    pub async fn approve_view(&self, name: &str, version: u64) -> Result<ProjectView> {
        unary!(self.approve_project_view(ApproveProjectViewRequest { name: name.into(), version }))
    }

    /// The approved and the proposed views, without their source.
    pub async fn views(&self) -> Result<Vec<ProjectView>> {
        Ok(unary!(self.list_project_views(ListProjectViewsRequest {}))?.views)
    }

    /// The view in force under `name`, or the one that is `proposed`, with its source.
    pub async fn view(&self, name: &str, proposed: bool) -> Result<ProjectView> {
        unary!(self.get_project_view(GetProjectViewRequest { name: name.into(), proposed }))
    }

    /// Records every party's change number under `name`.
    pub async fn create_tag(&self, name: &str, message: &str) -> Result<ProjectTag> {
        unary!(self.create_project_tag(CreateProjectTagRequest {
            name: name.into(),
            message: message.into(),
            request_id: secrets::new_id(),
        }))
    }

    /// The project's tags, oldest first.
    pub async fn tags(&self) -> Result<Vec<ProjectTag>> {
        Ok(unary!(self.list_project_tags(ListProjectTagsRequest {}))?.tags)
    }
}

/// Operations.
impl ControllerClient {
    /// The audit records after number `after`. [`audit::verify`](crate::audit::verify) checks them.
    pub async fn audit_log(&self, after: u64) -> Result<Vec<AuditRecord>> {
        let replies = collected!(self.read_audit(ReadAuditRequest { after }))?;
        Ok(replies.into_iter().flat_map(|reply| reply.records).collect())
    }

    /// Writes a backup of the running controller to `path`, and gives its size.
    pub async fn back_up(&self, path: &Path) -> Result<u64> {
        let replies = collected!(self.back_up(BackUpControllerRequest {}))?;
        let content = replies.iter().map(|reply| &reply.data[..]).collect::<Vec<_>>().concat();
        files::write_private(path, &content)?;
        Ok(content.len() as u64)
    }
}
