//! Objects for a peer, all from its projection.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, MAX_PORTIONS, Portion, Purpose};
use ifcfed_proto::v1::{FetchRequest, MatchRequest, MatchResponse, Parcel, PullRequest, Receipt};

use super::PeerView;
use super::subscribed::subscribe;
use crate::delivery::{Delivery, Differences, send};
use crate::errors::unevaluable;
use crate::objects::places_in;
use crate::sharing::projection::Projection;
use crate::views::{ViewContext, questions};

impl PeerView {
    /// Sends what brings the peer from its cursor to what its views select.
    pub fn pull(
        &self,
        request: PullRequest,
        mut out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let PullRequest { views, cursor, has_manifest, manifest, outlook } = request;
        if views.len() > MAX_PORTIONS {
            return Err(Error::bad_input(format!("a pull can have {MAX_PORTIONS} views")));
        }
        let views = views
            .into_iter()
            .map(|view| self.all.compiler.of_peer(view))
            .collect::<Result<Vec<_>>>()?;
        let (context, manifest) =
            (Arc::new(ViewContext::new(outlook)?), has_manifest.then_some(manifest));
        let mut state = self.state.lock();
        let publication = self.publication()?;
        let projection = match views.is_empty() {
            true => Projection::default(),
            false => self.all.projections.of(self.name(), &publication)?,
        };
        let models =
            subscribe(&mut state.subscribed, &projection, &views, &context).map_err(unevaluable)?;
        let remembered = state
            .recent
            .iter()
            .chain([&Delivery::default()])
            .find(|known| known.cursor() == cursor)
            .cloned();
        // After a restart the peer is mostly up to date, which its cursor alone shows.
        let up_to_date = || Some(Delivery::of(models.clone())).filter(|now| now.cursor() == cursor);
        let Some(held) = manifest.map(Delivery::from_manifest).or(remembered).or_else(up_to_date)
        else {
            drop(state);
            self.note("peer.pull", "it is asked what it holds".into())?;
            return out(Parcel {
                receipt: Some(Receipt { needs_manifest: true, ..Receipt::default() }),
                ..Parcel::default()
            });
        };
        let (wanted, differences) = held.followed_by(models);
        state.recent = [wanted.clone(), held.clone()];
        let equals = (!views.is_empty())
            .then(|| state.seeing_no_less.of(self.project(), self.name(), &publication).to_wire());
        drop(state);
        self.record("peer.pull", &differences)?;
        let receipt = Receipt {
            cursor: wanted.cursor().into(),
            change: publication.state.change,
            grants_change: publication.state.grants_change,
            offered_classes: publication
                .classes_for(self.name())
                .iter()
                .map(|class| class.name().into())
                .collect(),
            equals,
            ..Receipt::default()
        };
        send(&held, &wanted, &differences, receipt, out)
    }

    /// Answers single conditions of a view. The first piece has the view.
    pub fn answer(
        &self,
        mut pieces: Vec<MatchRequest>,
        mut out: impl FnMut(MatchResponse) -> Result<()>,
    ) -> Result<()> {
        let first = pieces.first_mut().map(|first| (first.view.take(), first.outlook.take()));
        let (view, outlook) = first.unwrap_or_default();
        let (view, context) =
            (self.all.compiler.of_peer(view.unwrap_or_default())?, ViewContext::new(outlook)?);
        let mut asked = Vec::new();
        for piece in pieces.into_iter().flat_map(|piece| piece.questions) {
            let question = questions::add_piece(&mut asked, &piece)?;
            question.inputs.extend(self.recognise(&piece.key_hashes)?);
            question.goals.extend(self.recognise(&piece.goal_hashes)?);
        }
        asked.iter_mut().for_each(|question| question.inputs.sort());
        let visible = self.visible()?;
        let mut answers =
            questions::answer(&view, &asked, visible.iter().map(|(_, model)| model), &context)?;
        // Their order would tell which model was checked in last.
        answers.iter_mut().for_each(|ids| ids.sort());
        let found: usize = answers.iter().map(Vec::len).sum();
        self.note("peer.ask", format!("{} questions, {found} objects named", asked.len()))?;
        let pieces = questions::to_wire(
            asked.iter().zip(&answers).map(|(question, ids)| (question.step, &ids[..])),
        );
        pieces.into_iter().try_for_each(|piece| out(MatchResponse { answers: vec![piece] }))
    }

    /// Sends what the peer may see of the objects that it names, of the places, or of everything.
    pub fn fetch(
        &self,
        pieces: &[FetchRequest],
        out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let mut ids = Vec::new();
        for piece in pieces {
            match piece {
                FetchRequest { places: true, cursor, .. } => {
                    let places = |model: &Model| Portion {
                        annotated: places_in(model),
                        ..Portion::default()
                    };
                    return self.deliver(self.carried(places)?, cursor, out);
                }
                FetchRequest { all: true, tag, .. } if !tag.is_empty() => {
                    return self.deliver(self.visible_at(tag)?, &[], out);
                }
                FetchRequest { all: true, .. } => return self.deliver(self.visible()?, &[], out),
                _ => ids.extend(piece.keys.iter().map(|key| ObjectId::from_key(key))),
            }
            ids.extend(self.recognise(&piece.key_hashes)?);
        }
        let present = |model: &Model| {
            Portion::of(ids.iter().filter(|id| model.class_of(id).is_some()).cloned().collect())
        };
        self.deliver(self.carried(present)?, &[], out)
    }

    fn visible(&self) -> Result<Vec<(u32, Model)>> {
        self.all.projections.visible(self.name())
    }

    /// The objects with these key hashes, of those that the peer may see.
    fn recognise(&self, hashes: &[u8]) -> Result<Vec<ObjectId>> {
        if hashes.is_empty() {
            return Ok(Vec::new());
        }
        let visible = self.visible()?;
        let is_visible = |id: &&ObjectId| visible.iter().any(|(_, m)| m.class_of(id).is_some());
        let known = self.all.key_index();
        Ok(known.find(hashes).into_iter().filter(is_visible).cloned().collect())
    }

    /// A portion of each model that the peer may see.
    fn carried(&self, portion: impl Fn(&Model) -> Portion) -> Result<Vec<(u32, Model)>> {
        let mut models = self.visible()?;
        for (_, model) in models.iter_mut() {
            let carriage = Carriage::new(model, vec![portion(model)], Purpose::Replica)
                .map_err(unevaluable)?;
            *model =
                Extraction::new(model, Arc::new(carriage)).map_err(unevaluable)?.model().clone();
        }
        models.retain(|(_, model)| !model.is_empty());
        Ok(models)
    }

    /// Sends whole models, or the receipt alone to a peer whose cursor is theirs.
    fn deliver(
        &self,
        models: Vec<(u32, Model)>,
        cursor: &[u8],
        out: impl FnMut(Parcel) -> Result<()>,
    ) -> Result<()> {
        let nothing = Delivery::default();
        let (wanted, mut differences) = nothing.followed_by(models);
        if wanted.cursor() == cursor {
            differences.clear();
        }
        self.record("peer.fetch", &differences)?;
        let receipt = Receipt { cursor: wanted.cursor().into(), ..Receipt::default() };
        send(&nothing, &wanted, &differences, receipt, out)
    }

    fn record(&self, action: &'static str, differences: &Differences) -> Result<()> {
        let changes = || differences.iter().flat_map(|(_, changes)| changes);
        let sent = changes().filter(|change| change.entry().is_some()).count();
        let detail = format!("{sent} objects sent, {} withdrawn", changes().count() - sent);
        self.note(action, detail)
    }
}
