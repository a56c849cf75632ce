//! Received objects become the party's own models and share rules.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Change, Entry, Hash, Model, ObjectId};
use ifcfed_mvd::ViewSource;
use ifcfed_proto::v1::{self, Offer, OfferState, RuleLimits, ShareRule, SharingTerms};
use prost::Message;

use super::describe;
use super::package::Package;
use crate::models::{Commit, Revised, Visibility, WrittenBy};
use crate::policy::{Audience, Fingerprint, Rule, Stage, Taking, Transfer};
use crate::records::handovers;
use crate::views::{self, Compiler};

/// The objects of an offer, each with the audience that it may have at most.
pub type Objects = HashMap<ObjectId, Audience>;

/// One offer's objects on their way into the party's state.
pub struct Adoption<'a> {
    pub offer: &'a Offer,
    pub objects: &'a Objects,
    /// The name that the user has asked for; it may be empty.
    pub model: &'a str,
    pub user: &'a str,
}

/// Makes models of a package, and share rules that go on as the giver's did.
pub fn adopt(
    commit: &mut Commit,
    compiler: &Compiler,
    adoption: &Adoption,
    package: Package,
) -> Result<()> {
    let Adoption { offer, objects, model, user } = *adoption;
    let stem = if model.is_empty() { format!("from-{}", offer.giver) } else { model.to_owned() };
    let (message, mut models) = (format!("Transfer {} from {}", offer.id, offer.giver), Vec::new());
    let mut left: BTreeSet<&ObjectId> = objects.keys().collect();
    for model in package.models.into_iter().filter_map(|model| cut_to(model, &mut left)) {
        for name in (1..).map(|n| if n == 1 { stem.clone() } else { format!("{stem}-{n}") }) {
            if commit.state().models.contains_key(&name) {
                continue;
            }
            let revised = Revised {
                name: &name,
                model: model.clone(),
                author: user,
                message: &message,
                by: WrittenBy::Transfer,
            };
            let admitted = match commit.admit(revised) {
                Err(refusal) if commit.is_guarded(&name)? => match offer.state() {
                    // They are this party's by now, so a gate or a lock only decides where they go.
                    OfferState::Committed => continue,
                    _ => return Err(refused(refusal, offer)),
                },
                outcome => outcome?,
            };
            commit.apply(admitted, Visibility::AsBefore, None)?;
            models.push(name);
            break;
        }
    }
    let is_offered = |key: &str| objects.contains_key(&ObjectId::from_key(key));
    package
        .histories
        .iter()
        .filter(|past| is_offered(&past.key))
        .for_each(|past| handovers::put_provenance(&mut commit.batch, past));
    let barred = commit.state().rules.values().map(|rule| Fingerprint::of(rule)).collect();
    let rules = inherit(compiler, commit, offer, package.terms, objects)?;
    let keys = objects.keys().map(|id| id.key().into()).collect();
    let taken = Transfer::new(&offer.giver, keys, Stage::Taken(Taking { models, rules, barred }));
    commit.update_transfer(&offer.id, Some(Transfer { offered_ms: offer.created_ms, ..taken }))?;
    let received = objects.keys().filter(|id| commit.state().claims.transfers.is_received(id));
    let received = Vec::from_iter(received.cloned());
    commit.update_past_claims(received.iter().map(|id| (id.clone(), None)).collect())?;
    commit.update_claims(received.into_iter().map(|id| (id, None)).collect())?;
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
    compiler: &Compiler,
    commit: &mut Commit,
    offer: &Offer,
    terms: Vec<(SharingTerms, RuleLimits)>,
    objects: &Objects,
) -> Result<Vec<(Fingerprint, Vec<String>)>> {
    let every_key = objects.keys().map(|id| id.key().into()).collect();
    let for_giver =
        SharingTerms { parties: vec![offer.giver.clone()], keys: every_key, ..Default::default() };
    // By name, which is made of the terms, so that transfers on the same terms share one rule.
    let mut rules: BTreeMap<String, (SharingTerms, RuleLimits, Vec<String>)> = BTreeMap::new();
    for (mut terms, limits) in
        terms.into_iter().chain((!offer.appointed).then_some((for_giver, RuleLimits::default())))
    {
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
            let name = format!(
                "from-{}-{:.8}",
                offer.giver,
                Hash::of(&[terms.encode_to_vec(), limits.encode_to_vec()].concat()).to_string()
            );
            if audience != Audience::nobody() {
                rules.entry(name).or_insert((terms, limits.clone(), Vec::new())).2.extend(keys);
            }
        }
    }
    let mut inherited = Vec::new();
    for (name, (SharingTerms { parties, hidden, reducing_view, .. }, limits, keys)) in rules {
        let view = reducing_view.unwrap_or_else(|| views::to_wire(&ViewSource::all()));
        let view =
            compiler.of_peer(v1::View { name: format!("objects from {}", offer.giver), ..view })?;
        let rule = |name| {
            Rule::new(
                ShareRule {
                    name,
                    parties: parties.clone(),
                    hidden: hidden.clone(),
                    ..Default::default()
                },
                limits.clone(),
                view.clone(),
            )
        };
        let mut rule_to_be = rule(name.clone())?;
        let fingerprint = Fingerprint::of(&rule_to_be);
        let is_in_force = commit
            .state()
            .rules
            .get(&name)
            .is_some_and(|known| Fingerprint::of(known) == fingerprint);
        let has_been = commit.state().claims.transfers.inherited_by(fingerprint).is_some();
        // One that a user has removed or replaced must not come back for the objects that it had.
        if !is_in_force && (has_been || commit.state().rules.contains_key(&name)) {
            rule_to_be = rule(format!("{name}-{}", commit.state().change))?;
        }
        inherited.push((Fingerprint::of(&rule_to_be), keys));
        if !is_in_force {
            commit.put_rule(Arc::new(rule_to_be))?;
        }
    }
    Ok(inherited)
}

/// Trying again would not help, so it is no conflict.
fn refused(refusal: Error, offer: &Offer) -> Error {
    let hint = format!("remove the gate or lock, or run `ifcfed transfer decline {}`", offer.id);
    Error::not_allowed(refusal.message).with_hint(hint)
}

#[cfg(test)]
mod tests {
    use ifcfed_client::ErrorKind;
    use ifcfed_mvd::Form;

    use super::*;
    use crate::models::gates;
    use crate::testing::{Party, id, model, strings, wall};

    /// Takes wall 0 of two, which its giver has shared with `a` and `b`, and the index now with `a`.
    fn take(party: &Party, state: OfferState) -> Result<()> {
        let offer = Offer {
            id: "o".into(),
            giver: "giver".into(),
            state: state.into(),
            ..Offer::default()
        };
        let objects = [(id(0), Audience::of(&strings(&["a"])))].into_iter().collect();
        let keys = vec![id(0).key().into(), id(1).key().into()];
        let terms = SharingTerms {
            parties: strings(&["a", "b"]),
            hidden: strings(&["Cost"]),
            keys,
            ..Default::default()
        };
        let package = Package {
            models: vec![model(&[wall(0), wall(1)])],
            terms: vec![(terms, RuleLimits::default())],
            histories: Vec::new(),
        };
        let adoption = Adoption { offer: &offer, objects: &objects, model: "", user: "u" };
        party.commit(|commit| adopt(commit, &party.compiler, &adoption, package))
    }

    #[test]
    fn only_the_offered_objects_are_taken_and_shared_no_further_than_before() {
        let party = Party::new();
        party.share("earlier", "all", &[], &[]);
        take(&party, OfferState::Committed).unwrap();
        let state = party.models.state();
        assert_eq!(
            [0, 1].map(|n| state.models["from-giver"].model.get(&id(n)).unwrap().stand_in),
            [false, true]
        );
        let sharing = state
            .rules
            .values()
            .filter(|rule| state.claims.transfers.lets_share(Fingerprint::of(rule), &id(0)));
        let mut terms =
            Vec::from_iter(sharing.map(|rule| (rule.audience.names(), rule.to_wire().hidden)));
        terms.sort();
        assert_eq!(
            terms,
            [(strings(&["a"]), strings(&["Cost"])), (strings(&["giver"]), Vec::new())]
        );
    }

    #[test]
    fn a_gate_refuses_a_transfer_before_its_commit_and_loses_nothing_after_it() {
        let party = Party::new();
        let needs_a_door = r#"<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>Doors</title></info>
            <specifications><specification name="A door" ifcVersion="IFC4"><applicability minOccurs="1">
            <entity><name><simpleValue>IFCDOOR</simpleValue></name></entity>
            </applicability></specification></specifications></ids>"#;
        let gate = ViewSource::new(Form::Ids, "doors", needs_a_door);
        party.commit(|commit| gates::put(&mut commit.batch, "from-giver", &gate)).unwrap();
        assert_eq!(
            party.check_in("u", "from-giver", &[wall(0)]).unwrap_err().kind,
            ErrorKind::Conflict
        );
        assert_eq!(take(&party, OfferState::Accepted).unwrap_err().kind, ErrorKind::NotAllowed);
        assert!(party.models.state().models.is_empty());
        take(&party, OfferState::Committed).unwrap();
        assert_eq!(Vec::from_iter(party.models.state().models.keys()), ["from-giver-2"]);
    }
}
