//! The party as it was at a project tag.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_ifc::ObjectId;
use ifcfed_proto::v1::{IndexEntry, Scope, Warning};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use crate::holdings::Holdings;
use crate::party::Party;
use crate::reading::warning;
use crate::sharing::{Claim, Claims, Publication};
use crate::store::Table;

const TAGS: Table<Tag> = Table::new("project_tags");

/// A coordination point.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Tag {
    changes: BTreeMap<String, u64>,
    offline: Vec<String>,
}

impl Tag {
    /// A party's change number then; 0 if it was not in the project.
    pub fn change_of(&self, party: &str) -> u64 {
        self.changes.get(party).copied().unwrap_or(0)
    }
}

/// The controller's tag of this name, or while that is down the one that was last seen. It blocks.
pub fn find(party: &Party, name: &str) -> Result<Tag> {
    let seen = party.store.get(&TAGS, name)?;
    let tags = match Handle::current().block_on(party.membership.identity.controller().tags()) {
        Err(error) if error.kind == ErrorKind::Unreachable => return seen.ok_or(error),
        outcome => outcome?,
    };
    let Some(found) = tags.iter().find(|tag| tag.name == name) else {
        let known: Vec<&str> = tags.iter().rev().take(20).map(|tag| &tag.name[..]).collect();
        let error = Error::not_found(format!("the project has no tag {name:?}"));
        return Err(match known.is_empty() {
            true => error.with_hint("a tag of one model is read with `export MODEL@TAG`"),
            false => error.with_hint(format!("its tags are {}", known.join(", "))),
        });
    };
    let tag = Tag { changes: found.changes.clone(), offline: found.offline.clone() };
    if seen.as_ref() != Some(&tag) {
        party.store.put(&TAGS, name, &tag)?;
    }
    Ok(tag)
}

/// The tag that a request is at, if any.
pub fn of_scope(party: &Party, scope: &Scope, warnings: &mut Vec<Warning>) -> Result<Option<Tag>> {
    if scope.at.is_empty() {
        return Ok(None);
    } else if scope.local {
        return Err(Error::bad_input("replicas have no history, so a tag needs the owners")
            .with_hint("use --allow-partial in place of --local"));
    }
    let tag = find(party, &scope.at)?;
    warnings.extend(tag.offline.iter().map(|name| {
        let message = format!("{name} was offline at the tag, which has its last announced change");
        warning("offline-at-tag", message)
    }));
    Ok(Some(tag))
}

/// Today's rules and claims, with the revisions that were published at a change.
pub fn holdings_at(party: &Party, change: u64) -> Result<Arc<Holdings>> {
    Ok(Arc::new(party.ledger.holdings().with_models(party.ledger.models_at(change)?)))
}

/// What today's rules select from the revisions at a change, with who owns it for this peer. It blocks.
///
/// What the party has given away since counts as its own, if the new owner lets the peer see it:
/// only the former owner has its past.
pub fn publication_at(party: &Party, change: u64, peer: &str) -> Result<Publication> {
    let mut holdings = holdings_at(party, change)?;
    let (custody, given) = holdings.claims.custody.without_gifts_after(change);
    let mut regained: HashSet<ObjectId> = given.into_iter().collect();
    regained.retain(|id| holdings.claims.lets_see(peer, id));
    if !regained.is_empty() {
        let others = holdings.claims.iter().filter_map(|(id, claim)| match claim {
            Claim::Foreign { owner, audience } if !regained.contains(id) => Some(IndexEntry {
                global_id: id.key().into(),
                owner: owner.clone(),
                audience: Some(audience.to_wire()),
                ..IndexEntry::default()
            }),
            _ => None,
        });
        let mut claims = Claims::default();
        claims.assume_foreign(others.collect());
        claims.custody = Arc::new(custody);
        Arc::make_mut(&mut holdings).claims = Arc::new(claims);
    }
    let mut publication = Publication::of(holdings, &Publication::default())?;
    // An object that is gone has no claim any more. It is this party's to give, unless it was a shadow.
    let is_open =
        |id: &&ObjectId| publication.holdings.claims.get(id).is_none() && !regained.contains(*id);
    let open = publication.wishes.keys().filter(is_open).map(|id| id.key().into()).collect();
    let identity = &party.membership.identity;
    let mut entries = Handle::current().block_on(identity.controller().look_up(open))?;
    entries.retain(|entry| entry.owner != identity.party());
    Arc::make_mut(&mut Arc::make_mut(&mut publication.holdings).claims).assume_foreign(entries);
    Ok(publication)
}
