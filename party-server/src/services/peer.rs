//! What other parties' servers ask.

use ifcfed_client::{Error, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_mvd::extract::MAX_PORTIONS;
use ifcfed_proto::v1::peer_server::Peer;
use ifcfed_proto::v1::*;
use tonic::{Request, Streaming};

use super::streams::{self, Outgoing};
use super::{Reply, Service};
use crate::reading::{Lens, questions};
use crate::replication::Supply;

#[tonic::async_trait]
impl Peer for Service {
    type PullStream = Outgoing<Parcel>;
    type MatchStream = Outgoing<MatchResponse>;
    type FetchStream = Outgoing<Parcel>;

    async fn pull(&self, request: Request<Streaming<PullRequest>>) -> Reply<Self::PullStream> {
        let (party, peer) = (self.party.clone(), self.peer(&request).await?);
        let mut pieces = request.into_inner();
        let PullRequest { views, cursor, has_manifest, mut manifest, outlook } =
            streams::first(&mut pieces).await?;
        manifest
            .extend(streams::collect(pieces).await?.into_iter().flat_map(|piece| piece.manifest));
        if views.len() > MAX_PORTIONS {
            return Err(Error::bad_input(format!("a pull can have {MAX_PORTIONS} views")).into());
        }
        self.await_claims().await?;
        Ok(streams::produce(move |send| {
            let views = views
                .into_iter()
                .map(|view| party.views.of_peer(view))
                .collect::<Result<Vec<_>>>()?;
            Supply::to(&peer, &party).through(Lens::new(outlook)?).pull(
                &views,
                &cursor,
                has_manifest.then_some(manifest),
                send,
            )
        }))
    }

    async fn r#match(&self, request: Request<Streaming<MatchRequest>>) -> Reply<Self::MatchStream> {
        let (party, peer) = (self.party.clone(), self.peer(&request).await?);
        let mut pieces = streams::collect(request.into_inner()).await?;
        let first = pieces.first_mut().map(|first| (first.view.take(), first.outlook.take()));
        let (view, outlook) = first.unwrap_or_default();
        self.await_claims().await?;
        Ok(streams::produce(move |send| {
            let (view, lens) =
                (party.views.of_peer(view.unwrap_or_default())?, Lens::new(outlook)?);
            let (supply, mut asked) = (Supply::to(&peer, &party), Vec::new());
            for piece in pieces.into_iter().flat_map(|piece| piece.questions) {
                let question = questions::add_piece(&mut asked, &piece)?;
                question.inputs.extend(supply.recognise(&piece.key_hashes)?);
                question.goals.extend(supply.recognise(&piece.goal_hashes)?);
            }
            asked.iter_mut().for_each(|question| question.inputs.sort());
            let visible = supply.visible()?;
            let answers =
                questions::answer(&view, &asked, visible.iter().map(|(_, model)| model), &lens)?;
            let pieces = questions::to_wire(
                asked.iter().zip(&answers).map(|(question, ids)| (question.step, &ids[..])),
            );
            pieces.into_iter().try_for_each(|piece| send(MatchResponse { answers: vec![piece] }))
        }))
    }

    async fn fetch(&self, request: Request<Streaming<FetchRequest>>) -> Reply<Self::FetchStream> {
        let (party, peer) = (self.party.clone(), self.peer(&request).await?);
        let pieces = streams::collect(request.into_inner()).await?;
        self.await_claims().await?;
        Ok(streams::produce(move |send| {
            let (supply, mut ids) = (Supply::to(&peer, &party), Vec::new());
            for piece in &pieces {
                match piece {
                    FetchRequest { places: true, cursor, .. } => {
                        return supply.places(cursor, send);
                    }
                    FetchRequest { all: true, tag, .. } if !tag.is_empty() => {
                        return supply.fetch_at(tag, send);
                    }
                    FetchRequest { all: true, .. } => return supply.fetch(None, send),
                    _ => ids.extend(piece.keys.iter().map(|key| ObjectId::from_key(key))),
                }
                ids.extend(supply.recognise(&piece.key_hashes)?);
            }
            supply.fetch(Some(&ids), send)
        }))
    }
}

impl Service {
    /// What was shared a moment ago is served once the controller has said who owns it.
    pub async fn await_claims(&self) -> Result<()> {
        let publication =
            self.party.in_background(|party| party.publisher.current(&party.ledger)).await?;
        if publication.is_undecided && self.party.membership.news().session.is_some() {
            self.party.stopping.run_until_cancelled(self.party.registrar.chore.complete()).await;
        }
        Ok(())
    }
}
