//! The giver's steps.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use ifcfed_client::{Error, ErrorKind, Result, names, secrets};
use ifcfed_ifc::{Class, Graph, ObjectId};
use ifcfed_mvd::Context;
use ifcfed_mvd::extract::{Carriage, Level, Portion, Purpose};
use ifcfed_proto::v1::{self, *};

use super::{describe, find, forget, is_open, package, record_of};
use crate::errors::unevaluable;
use crate::party::Party;
use crate::reading::{Need, gather, warning};
use crate::sharing::custody::{Custody, Gift, Stage, Transfer};
use crate::sharing::tracking::only_stands_in;
use crate::sharing::{Audience, Claim, Claims};
use crate::views::CompiledView;

/// How long the giver goes on serving committed objects while the receiver has yet to.
const OVERLAP: Duration = Duration::from_secs(5);

pub async fn offer(
    party: &Arc<Party>,
    user: &str,
    request: OfferTransferRequest,
) -> Result<OfferTransferResponse> {
    let OfferTransferRequest { view, receiver, message, with_hidden } = request;
    let view = view.filter(|view| !view.text.trim().is_empty()).ok_or_else(|| {
        Error::bad_input("an offer needs a view").with_hint("to offer everything, say `all`")
    })?;
    party.registrar.chore.complete().await?;
    let (ids, mut warnings) =
        party.in_background(|party| select(party, &*party.views.of_user(Some(view))?)).await?;
    let mut made =
        make(party, user, receiver, message, ids, Gift { with_hidden, ..Gift::default() }).await?;
    made.warnings.append(&mut warnings);
    Ok(made)
}

pub async fn leave(
    party: &Arc<Party>,
    user: &str,
    request: LeaveRequest,
) -> Result<OfferTransferResponse> {
    party.registrar.chore.complete().await?;
    let claims = party.ledger.holdings().claims.clone();
    let ids: BTreeSet<_> =
        claims.iter().map(|(id, _)| id).filter(|id| claims.is_owned(id)).cloned().collect();
    if ids.is_empty() {
        party.membership.identity.controller().leave(false).await?;
        return Ok(OfferTransferResponse::default());
    }
    if request.receiver.is_empty() {
        return Err(Error::bad_input(format!("this party owns {} shared objects", ids.len()))
            .with_hint("say who is to have them with --to PARTY"));
    }
    let gift = Gift { with_hidden: request.with_hidden, is_farewell: true, ..Gift::default() };
    let message = format!("{} is leaving the project", party.membership.name());
    make(party, user, request.receiver, message, ids, gift).await
}

/// The party's own objects that a view selects, with their parts and the types that only they have.
fn select(party: &Arc<Party>, view: &CompiledView) -> Result<(BTreeSet<ObjectId>, Vec<Warning>)> {
    let (holdings, replicas) = (party.ledger.holdings(), party.followers.replicas());
    let is_foreign = |id: &ObjectId| {
        holdings.claims.foreign_owner(id).is_some()
            || !holdings.claims.is_owned(id) && replicas.iter().any(|r| r.delivery.holds(id))
    };
    let (mut ids, mut types, mut foreign) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for model in holdings.models.values().map(|own| &own.model) {
        let is_here =
            |id: &ObjectId| model.get(id).is_some_and(|entry| !only_stands_in(model, entry));
        let selected = view.select(model, &Context::default()).map_err(unevaluable)?.ids;
        let (theirs, own): (Vec<_>, Vec<_>) =
            selected.into_iter().filter(is_here).partition(is_foreign);
        foreign.extend(theirs);
        ids.extend(own.iter().cloned());
        let purpose = Purpose::Share { is_foreign: &|_| false };
        let carriage =
            Carriage::new(model, vec![Portion::of(own)], purpose).map_err(unevaluable)?;
        for (id, _) in carriage
            .iter()
            .filter(|(id, level)| *level == Level::Whole && is_here(id) && !is_foreign(id))
        {
            if model.is_a(id, Class::IfcTypeObject) { &mut types } else { &mut ids }
                .insert(id.clone());
        }
    }
    types.retain(|id| {
        let is_typing = |via| via == Class::IfcRelDefinesByType;
        let mut users =
            holdings.models.values().flat_map(|own| own.model.referrers(id, &is_typing));
        users.all(|user| ids.contains(&user) || is_foreign(&user))
    });
    ids.append(&mut types);
    if ids.is_empty() {
        let scope = Scope { allow_partial: true, ..Scope::default() };
        return Err(
            match gather(party, view, scope, Need::Objects, Default::default())?.select(view)?.len()
            {
                0 => Error::bad_input("the view selects nothing to offer"),
                count => Error::not_allowed(format!(
                    "the {count} objects that the view selects are other parties'"
                )),
            },
        );
    }
    let left_out = (!foreign.is_empty()).then(|| {
        warning(
            "foreign",
            format!("{} selected objects are other parties', and are left out", foreign.len()),
        )
    });
    Ok((ids, left_out.into_iter().collect()))
}

async fn make(
    party: &Arc<Party>,
    user: &str,
    receiver: String,
    message: String,
    ids: BTreeSet<ObjectId>,
    gift: Gift,
) -> Result<OfferTransferResponse> {
    names::check_party(&receiver)?;
    let roster = party.membership.refresh().await?;
    if receiver == party.membership.name()
        || roster.members.iter().all(|m| m.name != receiver || m.removed)
    {
        return Err(Error::bad_input(format!("the project has no other party {receiver}")));
    }
    let (id, keys) = (secrets::new_id(), Vec::from_iter(ids.iter().map(|id| id.key().to_owned())));
    let (record, user, offer) = (
        Transfer::new(&receiver, keys.clone(), Stage::Offered(gift.clone())),
        user.to_owned(),
        id.clone(),
    );
    let _in_making = party.operations.offering.lock().await;
    // Whatever becomes of this call, the next pass drops a record that has no offer.
    party.operations.settling.request();
    let record = party.in_background(move |party| {
        let warnings = disclosures(party, &ids, &record.party, &gift)?;
        let mut commit = party.ledger.begin();
        package::check_published(&commit.next, ids.iter().cloned())?;
        if let Some(twice) = commit.next.claims.custody.offered().find(|id| ids.contains(id)) {
            return Err(Error::conflict(format!("{twice} is in another open offer"))
                .with_hint("cancel that offer first; `ifcfed transfer list` shows it"));
        }
        commit.audit(
            &user,
            "transfer.offer",
            format!("{offer}: {} objects to {}", ids.len(), record.party),
        );
        Custody::update(&mut commit, &offer, Some(record))?;
        commit.finish().map(|_| warnings)
    });
    let warnings = record.await?;
    party.registrar.chore.complete().await?;
    // The controller narrows this to the audience that each object has at the commit.
    let claims = vec![v1::Claims {
        audience: Some(Audience::All.to_wire()),
        global_ids: keys,
        contested: false,
    }];
    let request = CreateOfferRequest { id, receiver, message, claims, last: true };
    let offer = party.membership.identity.controller().create_offer(request).await?;
    Ok(OfferTransferResponse { offer: Some(offer), warnings })
}

/// Where the hand-over differs from what the receiver sees now, or from the whole.
fn disclosures(
    party: &Party,
    ids: &BTreeSet<ObjectId>,
    to: &str,
    gift: &Gift,
) -> Result<Vec<Warning>> {
    let publication = party.publisher.current(&party.ledger)?;
    let (mut seen, mut hiding, mut warnings) = (HashSet::default(), BTreeSet::new(), Vec::new());
    for grant in publication.models.iter().flat_map(|model| &model.grants) {
        let (rule, mut reached) =
            (&grant.rule, grant.reached().filter(|id| ids.contains(*id)).peekable());
        // The receiver's patterns also apply to objects that their rule does not reach.
        let is_reached = reached.peek().is_some();
        if !rule.hidden.is_empty() && (is_reached || rule.audience.includes(to))
            || is_reached && !rule.view.reduction().is_empty()
        {
            hiding.insert(&rule.name[..]);
        }
        seen.extend(reached.filter(|_| rule.audience.includes(to)));
    }
    if let unseen @ 1.. = ids.len() - seen.len() {
        warnings.push(warning(
            "unshared",
            format!("{unseen} of the objects are not shared with {to} so far"),
        ));
    }
    if !hiding.is_empty() {
        let rules = Vec::from_iter(hiding).join(", ");
        warnings.push(warning("hidden", match gift.with_hidden {
            true => format!("{to} also gets what these share rules keep back: {rules}"),
            false => format!("what these share rules keep back from {to} stays here, unless you offer --with-hidden: {rules}"),
        }));
    }
    Ok(warnings)
}

/// Freezes and packs the objects of an offer that `peer` has accepted, unless that is done.
pub async fn freeze(party: &Arc<Party>, peer: &str, id: &str) -> Result<()> {
    let offer = find(party, id).await?;
    if offer.receiver != peer {
        return Err(Error::not_found(format!("this party has no offer {id:?}")));
    }
    if !matches!(offer.state(), OfferState::Accepted | OfferState::Committed) {
        return Err(Error::conflict(format!("offer {id} is not in progress")));
    }
    let frozen = party.in_background(move |party| {
        let mut commit = party.ledger.begin();
        let Some(record) = commit.next.claims.custody.get(&offer.id).cloned() else {
            return Ok(());
        };
        let Stage::Offered(gift) = &record.stage else { return Ok(()) };
        let property_sets =
            package::pack(party, &mut commit.batch, &offer.id, &record, gift.with_hidden)?;
        let frozen = record.at(Stage::Frozen(Gift { property_sets, ..gift.clone() }));
        Custody::update(&mut commit, &offer.id, Some(frozen))?;
        commit.audit(&offer.receiver, "transfer.fetch", describe(&offer));
        commit.finish().map(drop)
    });
    let outcome = frozen.await;
    if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::NotFound) {
        super::advance(party, id, OfferStep::Cancel).await?;
    }
    outcome
}

/// Acts on an offer of this party.
pub async fn advance(party: &Arc<Party>, offer: Offer) -> Result<()> {
    let record = record_of(party, &offer.id);
    match offer.state() {
        // The party was restored from a backup, or never heard that the offer was made.
        _ if is_open(&offer) && record.is_none() => {
            return super::advance(party, &offer.id, OfferStep::Cancel).await.map(drop);
        }
        _ if is_open(&offer) => return Ok(()),
        OfferState::Committed if !record.as_ref().is_some_and(|record| record.is_complete()) => {
            await_receiver(party, &offer).await;
            give(party, &offer, record).await?
        }
        OfferState::Committed => {}
        _ => forget(party, &offer.id).await?,
    }
    if offer.settled_by_giver {
        return Ok(());
    }
    let is_farewell =
        |record: Arc<Transfer>| matches!(&record.stage, Stage::Given(gift) if gift.is_farewell);
    let has_joined_again =
        |member: &Member| member.name == offer.giver && member.joined_ms > offer.created_ms;
    if record_of(party, &offer.id).is_some_and(is_farewell)
        && !party.membership.refresh().await?.members.iter().any(has_joined_again)
    {
        party.registrar.chore.complete().await?;
        match party.membership.identity.controller().leave(false).await {
            Ok(()) => {
                tracing::info!("this party has left the project");
                return Ok(());
            }
            Err(error) if error.kind == ErrorKind::Conflict => {
                tracing::warn!("this party stays until `ifcfed leave` is run again: {error}")
            }
            Err(error) => return Err(error),
        }
    }
    super::advance(party, &offer.id, OfferStep::Settle).await.map(drop)
}

/// Subscribers find the objects at the receiver before they miss them here.
async fn await_receiver(party: &Party, offer: &Offer) {
    let mut news = party.membership.watch();
    let has_settled = news.wait_for(|news| {
        let mut offers = news.session.iter().flat_map(|session| &session.offers);
        offers.any(|now| now.id == offer.id && now.settled_by_receiver)
    });
    if !offer.settled_by_receiver {
        tokio::time::timeout(OVERLAP, has_settled).await.ok();
    }
}

async fn give(party: &Arc<Party>, offer: &Offer, record: Option<Arc<Transfer>>) -> Result<()> {
    let (offer, objects) =
        (offer.clone(), party.membership.identity.controller().offered_objects(&offer.id).await?);
    let work = party.in_background(move |party| {
        let mut updates = Vec::new();
        for v1::Claims { audience, global_ids, .. } in objects {
            let claim = Claim::Foreign {
                owner: offer.receiver.clone(),
                audience: Audience::from_wire(audience.unwrap_or_default()),
            };
            updates.extend(
                global_ids.iter().map(|key| (ObjectId::from_key(key), Some(claim.clone()))),
            );
        }
        let mut commit = party.ledger.begin();
        let gift = match record.as_ref().map(|record| &record.stage) {
            Some(Stage::Frozen(gift)) => {
                Gift { last_change: Some(party.ledger.holdings().change), ..gift.clone() }
            }
            _ => {
                let models = commit.next.models.values().map(|own| &own.model);
                let property_sets = package::set_names(models, updates.iter().map(|(id, _)| id))?;
                Gift { property_sets, ..Gift::default() }
            }
        };
        let keys = updates.iter().map(|(id, _)| id.key().into()).collect();
        let given = Transfer {
            offered_ms: offer.created_ms,
            ..Transfer::new(&offer.receiver, keys, Stage::Given(gift))
        };
        Custody::update(&mut commit, &offer.id, Some(given))?;
        updates.retain(|(id, _)| commit.next.claims.custody.given_to(id).is_some());
        Claims::update(&mut commit, updates)?;
        commit.audit(&offer.receiver, "transfer.give", describe(&offer));
        commit.finish().map(drop)
    });
    party.registrar.between_passes(work).await
}
