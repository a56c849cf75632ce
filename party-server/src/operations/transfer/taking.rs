//! The receiver's steps.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use ifcfed_client::{Error, ErrorKind, MAX_MESSAGE_BYTES, Result};
use ifcfed_ifc::{Change, Entry, Hash, Model, ObjectId};
use ifcfed_mvd::ViewSource;
use ifcfed_proto::v1::peer_transfers_client::PeerTransfersClient;
use ifcfed_proto::v1::{self, *};
use prost::Message;

use super::package::{self, Package};
use super::{describe, find, forget, is_open, record_of};
use crate::holdings::{Commit, Revised, check_model_name};
use crate::party::Party;
use crate::replication::parcels::check_size;
use crate::replication::{Followers, Replica};
use crate::sharing::custody::{Custody, Fingerprint, Inheritance, Stage, Transfer};
use crate::sharing::{Audience, Claims, Rule};
use crate::views;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);
const RETRY: Duration = Duration::from_millis(200);
/// How long `accept` waits for the giver to have heard, so that a script finds both in step.
const COURTESY: Duration = Duration::from_secs(3);
/// The author of what no user of this party has asked for.
const PROJECT_OWNER: &str = "project owner";

/// The objects of an offer, each with the audience that it may have at most.
type Objects = HashMap<ObjectId, Audience>;

pub async fn accept(
    party: &Arc<Party>,
    user: &str,
    request: AcceptTransferRequest,
) -> Result<AcceptTransferResponse> {
    let AcceptTransferRequest { id, model, timeout_ms } = request;
    let offer = find(party, &id).await?;
    if offer.receiver != party.membership.name() {
        return Err(Error::not_allowed(format!("only {} can accept offer {id}", offer.receiver)));
    }
    if is_open(&offer) {
        let user = user.to_owned();
        party.in_background(move |party| consent(party, &offer, model, user)).await?;
    }
    let timeout = if timeout_ms == 0 { DEFAULT_TIMEOUT } else { Duration::from_millis(timeout_ms) };
    let waiting = tokio::time::timeout(timeout, completion(party, &id));
    let Some(Ok(outcome)) = party.stopping.run_until_cancelled(waiting).await else {
        let failure = party
            .operations
            .failures
            .lock()
            .get(&id)
            .cloned()
            .or(party.operations.settling.failure());
        let cause = failure.map_or_else(String::new, |error| format!(": {error}"));
        return Err(Error::unreachable(format!("the transfer is not done yet{cause}"))
            .with_hint("it goes on by itself; `ifcfed transfer list` shows how far it is"));
    };
    outcome
}

fn consent(party: &Party, offer: &Offer, model: String, user: String) -> Result<()> {
    let mut commit = party.ledger.begin();
    if commit.next.claims.custody.get(&offer.id).is_some() {
        return Ok(());
    }
    if !model.is_empty() {
        check_model_name(&model)?;
    }
    if commit.next.models.contains_key(&model) {
        return Err(Error::bad_input(format!("there is a model {model} already")).with_hint(
            "received objects get a model of their own, so that no check-in deletes them",
        ));
    }
    commit.audit(&user, "transfer.accept", describe(offer));
    let record = Transfer::new(&offer.giver, Vec::new(), Stage::Accepted { model, user });
    Custody::update(&mut commit, &offer.id, Some(record))?;
    commit.finish().map(drop)
}

async fn completion(party: &Arc<Party>, id: &str) -> Result<AcceptTransferResponse> {
    loop {
        party.operations.settling.complete().await.ok();
        let failure = party.operations.failures.lock().get(id).cloned();
        match (record_of(party, id).map(|record| record.stage.clone()), failure) {
            (_, Some(error))
                if !matches!(error.kind, ErrorKind::Unreachable | ErrorKind::Conflict) =>
            {
                return Err(error);
            }
            (Some(Stage::Taken(Inheritance { models, .. })), None) => {
                let mut offer = find(party, id).await?;
                let give_up = tokio::time::Instant::now() + COURTESY;
                while !offer.settled_by_giver && tokio::time::Instant::now() < give_up {
                    tokio::time::sleep(RETRY / 10).await;
                    offer = find(party, id).await.unwrap_or(offer);
                }
                return Ok(AcceptTransferResponse { offer: Some(offer), models });
            }
            (None, _) => {
                // The controller says why it is over.
                super::advance(party, id, OfferStep::Accept).await?;
                return Err(Error::not_found(format!(
                    "the objects of offer {id} are no longer to be had"
                )));
            }
            _ => tokio::time::sleep(RETRY).await,
        }
    }
}

/// Acts on an offer to this party.
pub async fn advance(party: &Arc<Party>, mut offer: Offer) -> Result<()> {
    let stage = |id: &str| record_of(party, id).map(|record| record.stage.clone());
    if is_open(&offer) {
        if stage(&offer.id).is_none() {
            return Ok(());
        }
        offer = super::advance(party, &offer.id, OfferStep::Accept).await?;
        if let Some(Stage::Accepted { model, user }) = stage(&offer.id) {
            fetch(party, &offer, model, user).await?;
        }
        if !matches!(stage(&offer.id), Some(Stage::Fetched { .. })) {
            return Err(Error::conflict(format!("offer {} has been ended", offer.id)));
        }
        offer = super::advance(party, &offer.id, OfferStep::Commit).await?;
    }
    match (offer.state(), stage(&offer.id)) {
        (OfferState::Committed, Some(Stage::Taken(_))) => {}
        (OfferState::Committed, Some(Stage::Fetched { model, user })) => {
            take(party, &offer, model, user).await?
        }
        (OfferState::Committed, _) if offer.appointed => {
            take(party, &offer, String::new(), PROJECT_OWNER.into()).await?
        }
        // The party was restored from a backup that is older than the transfer.
        (OfferState::Committed, _) => {
            match fetch(party, &offer, String::new(), offer.giver.clone()).await {
                Ok(()) => take(party, &offer, String::new(), offer.giver.clone()).await?,
                Err(error) if error.kind == ErrorKind::NotFound => {
                    tracing::warn!(
                        "the objects of offer {} cannot be fetched again: {error}",
                        offer.id
                    );
                    forget(party, &offer.id).await?
                }
                Err(error) => return Err(error),
            }
        }
        _ => forget(party, &offer.id).await?,
    }
    if !offer.settled_by_receiver {
        party.registrar.chore.complete().await?;
        super::advance(party, &offer.id, OfferStep::Settle).await?;
    }
    Ok(())
}

async fn objects_of(party: &Party, offer: &Offer) -> Result<Objects> {
    let mut objects = Objects::default();
    for v1::Claims { audience, global_ids, .. } in
        party.membership.identity.controller().offered_objects(&offer.id).await?
    {
        let audience = Audience::from_wire(audience.unwrap_or_default());
        objects.extend(global_ids.iter().map(|key| (ObjectId::from_key(key), audience.clone())));
    }
    Ok(objects)
}

/// Stores the giver's package, once it is sure that the objects can be taken from it.
async fn fetch(party: &Arc<Party>, offer: &Offer, model: String, user: String) -> Result<()> {
    let (objects, link) =
        (objects_of(party, offer).await?, party.membership.link_to(&offer.giver)?);
    let mut giver =
        PeerTransfersClient::new(link.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let reply = giver.hand_over(HandOverRequest { id: offer.id.clone() }).await;
    let (mut arriving, mut pieces, mut bytes) =
        (reply.map_err(|status| link.error(status))?.into_inner(), Vec::new(), 0);
    while let Some(piece) = arriving.message().await.map_err(|status| link.error(status))? {
        bytes += piece.encoded_len() as u64;
        check_size(bytes, party.limits.files.max_file_bytes)?;
        pieces.push(piece);
    }
    let offer = offer.clone();
    let work = party.in_background(move |party| {
        let package = Package::open(pieces.iter().cloned())?;
        let is_there = |id: &ObjectId| {
            package.models.iter().any(|model| model.get(id).is_some_and(|e| !e.stand_in))
        };
        if let Some(missing) = objects.keys().find(|id| !is_there(id)) {
            return Err(Error::not_found(format!("{} has not sent {missing}", offer.giver))
                .with_hint(format!("end it with `ifcfed transfer decline {}`", offer.id)));
        }
        // A trial: after the commit it is too late to find that they do not fit.
        adopt(party, &mut party.ledger.begin(), &offer, package, &objects, &model, &user)?;
        let mut commit = party.ledger.begin();
        package::put(&mut commit.batch, &offer.id, &pieces);
        let keys = objects.keys().map(|id| id.key().into()).collect();
        Custody::update(
            &mut commit,
            &offer.id,
            Some(Transfer::new(&offer.giver, keys, Stage::Fetched { model, user })),
        )?;
        commit.finish().map(drop)
    });
    party.registrar.between_passes(work).await
}

async fn take(party: &Arc<Party>, offer: &Offer, model: String, user: String) -> Result<()> {
    let (objects, offer) = (objects_of(party, offer).await?, offer.clone());
    let former = Followers::of(party, &offer.giver);
    let replica = former.replica();
    let work = party.in_background(move |party| {
        let package = if offer.appointed {
            let terms = SharingTerms {
                parties: heirs_audience(party, &replica).names(),
                keys: objects.keys().map(|id| id.key().into()).collect(),
                ..Default::default()
            };
            let models = replica.delivered.models.iter().map(|(_, model)| model.clone()).collect();
            Package { models, terms: vec![terms], histories: Vec::new() }
        } else {
            let mut pieces = Vec::new();
            package::read(&party.store, &offer.id, |piece| {
                pieces.push(piece);
                Ok(())
            })?;
            Package::open(pieces)?
        };
        let mut commit = party.ledger.begin();
        adopt(party, &mut commit, &offer, package, &objects, &model, &user)?;
        package::delete(&party.store, &mut commit.batch, &offer.id)?;
        commit.finish().map(drop)
    });
    party.registrar.between_passes(work).await.map(|()| former.review_owners())
}

/// Who may see a replica of a removed party: those that saw no less, by its last word.
fn heirs_audience(party: &Party, replica: &Replica) -> Audience {
    let is_former = |member: &Member| member.name == replica.owner;
    let last_change = party.membership.others().into_iter().find(is_former).map(|m| m.change);
    // A replica that is behind may have missed a rule that hides more.
    let is_current = last_change.is_some_and(|last| replica.progress.change >= last);
    let equals = replica.progress.equals.clone().filter(|_| is_current);
    // With the former owner in their audience, the objects stay in the index whoever else is.
    equals
        .unwrap_or_else(Audience::nobody)
        .union(&Audience::of(std::slice::from_ref(&replica.owner)))
}

/// Makes models of a package, and share rules that go on as the giver's did.
fn adopt(
    party: &Party,
    commit: &mut Commit,
    offer: &Offer,
    package: Package,
    objects: &Objects,
    model: &str,
    user: &str,
) -> Result<()> {
    let stem = if model.is_empty() { format!("from-{}", offer.giver) } else { model.to_owned() };
    let (message, mut models) = (format!("Transfer {} from {}", offer.id, offer.giver), Vec::new());
    let mut left: BTreeSet<&ObjectId> = objects.keys().collect();
    for model in package.models.into_iter().filter_map(|model| cut_to(model, &mut left)) {
        let mut names = (1..).map(|n| if n == 1 { stem.clone() } else { format!("{stem}-{n}") });
        let name = names.find(|name| !commit.next.models.contains_key(name)).unwrap_or_default();
        commit.revise(Revised { name: &name, model, author: user, message: &message })?;
        models.push(name);
    }
    let is_offered = |key: &str| objects.contains_key(&ObjectId::from_key(key));
    package
        .histories
        .iter()
        .filter(|past| is_offered(&past.key))
        .for_each(|past| package::put_provenance(&mut commit.batch, past));
    let barred = commit.next.rules.values().map(|rule| Fingerprint::of(rule)).collect();
    let rules = inherit(party, commit, offer, package.terms, objects)?;
    let keys = objects.keys().map(|id| id.key().into()).collect();
    let taken =
        Transfer::new(&offer.giver, keys, Stage::Taken(Inheritance { models, rules, barred }));
    Custody::update(commit, &offer.id, Some(Transfer { offered_ms: offer.created_ms, ..taken }))?;
    let received = objects.keys().filter(|id| commit.next.claims.custody.is_received(id));
    let undecided = received.map(|id| (id.clone(), None)).collect();
    Claims::update(commit, undecided)?;
    commit.audit(user, "transfer.take", describe(offer));
    Ok(())
}

/// The model with all but the objects that are `left` to place marked as stand-ins; `None` if it has none.
fn cut_to(model: Model, left: &mut BTreeSet<&ObjectId>) -> Option<Model> {
    let before = left.len();
    let others = model.entries().filter(|entry| !entry.stand_in && !left.remove(&entry.id));
    let marked: Vec<_> =
        others.map(|entry| Change::Put(Arc::new(Entry::clone(entry).standing_in(true)))).collect();
    (left.len() < before).then(|| model.with_changes(marked))
}

/// Adds a rule for each way in which the giver shared the objects, and one for the giver.
fn inherit(
    party: &Party,
    commit: &mut Commit,
    offer: &Offer,
    terms: Vec<SharingTerms>,
    objects: &Objects,
) -> Result<Vec<(Fingerprint, Vec<String>)>> {
    let every_key = objects.keys().map(|id| id.key().into()).collect();
    let for_giver =
        SharingTerms { parties: vec![offer.giver.clone()], keys: every_key, ..Default::default() };
    // By name, which is made of the terms, so that transfers on the same terms share one rule.
    let mut rules: BTreeMap<String, (SharingTerms, Vec<String>)> = BTreeMap::new();
    for mut terms in terms.into_iter().chain((!offer.appointed).then_some(for_giver)) {
        let (audience, mut by_audience) =
            (Audience::of(&terms.parties), HashMap::<_, Vec<_>>::default());
        for key in std::mem::take(&mut terms.keys) {
            if let Some(limit) = objects.get(&ObjectId::from_key(&key)) {
                by_audience.entry(limit).or_default().push(key);
            }
        }
        for (limit, keys) in by_audience {
            let audience = if terms.parties == [offer.giver.clone()] {
                audience.clone()
            } else {
                audience.intersection(limit)
            };
            let terms = SharingTerms { parties: audience.names(), ..terms.clone() };
            let name =
                format!("from-{}-{:.8}", offer.giver, Hash::of(&terms.encode_to_vec()).to_string());
            if audience != Audience::nobody() {
                rules.entry(name).or_insert((terms, Vec::new())).1.extend(keys);
            }
        }
    }
    let mut inherited = Vec::new();
    for (name, (SharingTerms { parties, hidden, reducing_view, .. }, keys)) in rules {
        let view = reducing_view.unwrap_or_else(|| views::to_wire(&ViewSource::all()));
        let view = party
            .views
            .of_peer(v1::View { name: format!("objects from {}", offer.giver), ..view })?;
        let rule = |name| {
            Rule::new(
                ShareRule {
                    name,
                    parties: parties.clone(),
                    hidden: hidden.clone(),
                    ..Default::default()
                },
                view.clone(),
            )
        };
        let mut rule_to_be = rule(name.clone())?;
        let fingerprint = Fingerprint::of(&rule_to_be);
        let is_in_force =
            commit.next.rules.get(&name).is_some_and(|known| Fingerprint::of(known) == fingerprint);
        let has_been = commit.next.claims.custody.inherited_by(fingerprint).is_some();
        // One that a user has removed or replaced must not come back for the objects that it had.
        if !is_in_force && (has_been || commit.next.rules.contains_key(&name)) {
            rule_to_be = rule(format!("{name}-{}", commit.next.change))?;
        }
        inherited.push((Fingerprint::of(&rule_to_be), keys));
        Arc::new(rule_to_be).put(commit)?;
    }
    Ok(inherited)
}
