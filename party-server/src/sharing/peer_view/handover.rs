//! What a giver hands over: the objects, how it shared them, and who changed them.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, Result, pieces};
use ifcfed_ifc::{Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, MAX_PORTIONS, Portion, Purpose};
use ifcfed_proto::v1::{HandOverPiece, LimitedTerms, Receipt, RuleLimits, SharingTerms};

use super::PeerView;
use crate::delivery::{Delivery, send};
use crate::errors::{content, unevaluable};

use crate::objects::has_whole;
use crate::policy::names::{Name, plain};
use crate::policy::reach::names_in;
use crate::policy::{Giving, Stage, Transfer};
use crate::records::handovers;
use crate::sharing::publication::{Grant, PublishedModel, neighbours};
use crate::store::Batch;

impl PeerView {
    /// Adds the package of an offer to `batch`, and gives what the giver keeps of it.
    pub fn pack(
        &self,
        batch: &mut Batch,
        offer: &str,
        transfer: &Transfer,
        giving: &Giving,
    ) -> Result<Giving> {
        self.check_receiver(offer, transfer)?;
        let publication = self.publication()?;
        let (mut left, mut models, mut pieces): (HashSet<ObjectId>, _, _) =
            (transfer.ids().collect(), Vec::new(), Vec::new());

        // The copy that stands may be in one model, and the rule that shares the object on another.
        let all: Vec<&Grant> = publication.grants().collect();
        for PublishedModel { own, grants } in &publication.models {
            let is_here = |id: &ObjectId| has_whole(&own.model, id);
            let ids: HashSet<ObjectId> = left.extract_if(is_here).collect();
            if ids.is_empty() {
                continue;
            }
            let (number, grants) = (own.revision.model_number, Vec::from_iter(grants));
            let mut portions = match giving.with_hidden {
                true => vec![Portion::of(ids.iter().cloned().collect())],
                false => portions(&all, &ids, &transfer.party),
            };
            let histories = self.histories(own, &ids, &portions)?;
            let carry = |portions| {
                let purpose = Purpose::Share { is_foreign: &|id| !ids.contains(id) };
                Carriage::new(&own.model, portions, purpose).map_err(unevaluable)
            };
            // A relationship with an object that stays goes too, if the receiver may see that object.
            let mut staying = neighbours(&own.model, &carry(portions.clone())?, &ids);
            staying.retain(|id| publication.state.claims.lets_see(&transfer.party, id));
            portions.extend(
                grants.iter().filter(|g| g.rule.audience.includes(&transfer.party)).map(|grant| {
                    let seen = grant.reached().chain(grant.neighbours());
                    grant.far_ends(seen.filter(|id| staying.contains(*id)).cloned().collect())
                }),
            );
            let extraction = Extraction::new(&own.model, Arc::new(carry(portions)?));
            let model = extraction.map_err(unevaluable)?.model().clone();
            let given =
                names_in(&model, ids.iter().filter(|id| model.get(id).is_some()).collect())?;
            pieces.extend(all.iter().flat_map(|grant| terms(grant, &ids, &given)));
            models.push((number, model));
            pieces.extend(histories);
        }
        if let Some(gone) = left.iter().next() {
            return Err(Error::not_found(format!(
                "the giver has deleted {gone}, so offer {offer} is cancelled"
            )));
        }
        let ids: Vec<ObjectId> = transfer.ids().collect();
        let whole = Vec::from_iter(publication.models.iter().map(|model| &model.own.model));
        let (property_sets, kept_back) = handed(&whole, &models, &ids)?;
        let nothing = Delivery::default();
        let (wanted, differences) = nothing.followed_by(models);
        send(&nothing, &wanted, &differences, Receipt::default(), |parcel| {
            pieces.push(HandOverPiece { parcel: Some(parcel), ..HandOverPiece::default() });
            Ok(())
        })?;
        handovers::put(batch, offer, &pieces);
        Ok(Giving { property_sets, kept_back, ..giving.clone() })
    }

    /// Sends the package of an offer to this peer.
    pub fn hand_over(
        &self,
        offer: &str,
        mut out: impl FnMut(HandOverPiece) -> Result<()>,
    ) -> Result<()> {
        let state = self.models().state();
        self.check_receiver(
            offer,
            state.claims.transfers.get(offer).ok_or_else(|| absent(offer))?,
        )?;
        let mut outcome = Err(absent(offer));
        handovers::read(&self.all.store, offer, |piece| out(piece).map(|()| outcome = Ok(())))?;
        outcome
    }

    fn check_receiver(&self, offer: &str, transfer: &Transfer) -> Result<()> {
        let is_giver =
            matches!(transfer.stage, Stage::Offered(_) | Stage::Frozen(_) | Stage::Given(_));
        if is_giver && transfer.party == self.name() { Ok(()) } else { Err(absent(offer)) }
    }
}

fn absent(offer: &str) -> Error {
    Error::not_found(format!("the giver does not have the objects of offer {offer}"))
}

/// Each object as the receiver sees it; failing that as some party does; failing that whole.
fn portions(grants: &[&Grant], ids: &HashSet<ObjectId>, receiver: &str) -> Vec<Portion> {
    let (mut left, mut portions) = (ids.clone(), Vec::new());
    let (theirs, others): (Vec<&Grant>, _) =
        grants.iter().partition(|grant| grant.rule.audience.includes(receiver));
    // An object that the receiver has not seen may bring a type that it has.
    let hidden: Vec<_> = theirs.iter().flat_map(|grant| grant.rule.hidden.clone()).collect();
    for (grants, also_hidden) in [(theirs, &[][..]), (others, &hidden[..])] {
        let open = left.clone();
        for grant in grants {
            let reached: Vec<ObjectId> =
                grant.reached().filter(|id| open.contains(*id)).cloned().collect();
            if !reached.is_empty() && portions.len() + 1 < MAX_PORTIONS {
                reached.iter().for_each(|id| _ = left.remove(id));
                let hidden = [&grant.rule.hidden[..], also_hidden].concat();
                portions.push(Portion { hidden, ..Portion::of_view(&grant.rule.view, reached) });
            }
        }
    }
    portions.push(Portion { hidden, ..Portion::of(left.into_iter().collect()) });
    portions
}

fn terms(
    grant: &Grant,
    ids: &HashSet<ObjectId>,
    given: &HashSet<Name>,
) -> impl Iterator<Item = HandOverPiece> + use<> {
    let (rule, view) = (grant.rule.to_wire(), &grant.rule.view);
    let reducing_view = (!view.reduction().is_empty()).then(|| view.to_wire());
    let (hidden, limits) = grant.rule.terms_for(given);
    let terms = SharingTerms { parties: rule.parties, hidden, reducing_view, keys: Vec::new() };
    let keys = grant.reached().filter(|id| ids.contains(*id)).map(|id| id.key().into()).collect();

    pieces::of_ids(keys).map(move |keys| {
        let (terms, mut piece) = (SharingTerms { keys, ..terms.clone() }, HandOverPiece::default());
        match limits == RuleLimits::default() {
            true => piece.terms.push(terms),
            false => piece
                .limited_terms
                .push(LimitedTerms { terms: Some(terms), limits: Some(limits.clone()) }),
        }
        piece
    })
}

/// The patterns of the sets and properties that go with these objects, and the properties that stay of those sets.
fn handed(
    whole: &[&Model],
    given: &[(u32, Model)],
    ids: &[ObjectId],
) -> Result<(BTreeSet<String>, BTreeSet<Name>)> {
    let names = |models: Vec<&Model>| -> Result<BTreeSet<Name>> {
        let of_model =
            |model| names_in(model, ids.iter().filter(|id| has_whole(model, id)).collect());
        Ok(models
            .into_iter()
            .map(of_model)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    };
    let given = names(given.iter().map(|(_, model)| model).collect())?;
    let has = |names: &BTreeSet<Name>, set: &str| names.iter().any(|(own, _)| own == set);
    let mut kept_back = &names(whole.to_vec())? - &given;
    kept_back.retain(|(set, _)| has(&given, set));
    let pattern = |(set, property): &Name| {
        if has(&kept_back, set) { format!("{set}.{property}") } else { set.clone() }
    };
    let patterns = given.iter().map(pattern).collect();
    Ok((patterns, kept_back.into_iter().map(|(set, path)| (set, plain(&path))).collect()))
}

/// The names of the property sets that these objects have in these models.
pub fn set_names<'m>(
    models: impl Iterator<Item = &'m Model>,
    ids: impl Iterator<Item = &'m ObjectId> + Clone,
) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    for model in models {
        for id in ids.clone() {
            let Some(object) = model.object(id).map_err(content)? else { continue };
            let sets = object.property_sets().map_err(content)?;
            names.extend(sets.iter().filter_map(|set| set.name()).map(String::from));
        }
    }
    Ok(names)
}
