//! Names for revisions.

use ifcfed_client::audit::now_ms;
use ifcfed_client::{Error, Result, names};
use ifcfed_proto::v1::RevisionTag;
use serde::{Deserialize, Serialize};

use super::Models;
use super::revisions::Revision;
use crate::store::{Batch, Store, Table};

const TAGS: Table<Tag> = Table::new("tags");

#[derive(Serialize, Deserialize)]
struct Tag {
    name: String,
    model: String,
    revision: u64,
    creator: String,
    message: String,
    created_ms: u64,
}

impl Tag {
    fn into_wire(self) -> RevisionTag {
        let Tag { name, model, revision, creator, message, created_ms } = self;
        RevisionTag { name, model, revision, creator, message, created_ms }
    }
}

fn key(model: &str, name: &str) -> String {
    format!("{model}\0{name}")
}

/// Checks that `MODEL@NAME` would be read as this tag.
pub fn check_tag_name(name: &str) -> Result<()> {
    if name.contains('@') || name.parse::<u64>().is_ok() {
        return Err(Error::bad_input(format!("{name:?} cannot be the name of a tag"))
            .with_hint("it must not be a number, or hold an @"));
    }
    names::check("tag", name)
}

pub fn number_of(store: &Store, model: &str, name: &str) -> Result<Option<u64>> {
    Ok(store.get(&TAGS, key(model, name))?.map(|tag| tag.revision))
}

pub fn all(store: &Store) -> Result<Vec<RevisionTag>> {
    Ok(store.rows(&TAGS, "")?.into_iter().map(|(_, tag)| tag.into_wire()).collect())
}

/// Moves the tags of some of a model's revisions to another name of the model, or else deletes them.
/// Gives their names.
pub(super) fn relocate(
    store: &Store,
    batch: &mut Batch,
    model: &str,
    of: impl Fn(u64) -> bool,
    to: Option<&str>,
) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for (old_key, tag) in
        store.rows(&TAGS, key(model, ""))?.into_iter().filter(|(_, tag)| of(tag.revision))
    {
        batch.delete(&TAGS, old_key);
        names.push(tag.name.clone());
        if let Some(new) = to {
            batch.put(&TAGS, key(new, &tag.name), &Tag { model: new.into(), ..tag })?;
        }
    }
    Ok(names)
}

pub fn put(
    models: &Models,
    user: &str,
    of: &Revision,
    name: String,
    message: String,
) -> Result<RevisionTag> {
    let (model, revision) = (of.model.clone(), of.number);
    let mut commit = models.begin();
    match models.store.get(&TAGS, key(&model, &name))? {
        Some(tag) if tag.revision == revision => Ok(tag.into_wire()),
        Some(tag) => Err(Error::conflict(format!("{name} is {model}@{} already", tag.revision))
            .with_hint("choose another name, or remove the tag first")),
        None => {
            commit.audit(user, "tag.add", format!("{name}: {model}@{revision}"));
            let tag =
                Tag { name, model, revision, creator: user.into(), message, created_ms: now_ms() };
            commit.batch.put(&TAGS, key(&tag.model, &tag.name), &tag)?;
            commit.finish_without_change().map(|()| tag.into_wire())
        }
    }
}

pub fn remove(models: &Models, user: &str, model: &str, name: &str) -> Result<RevisionTag> {
    let mut commit = models.begin();
    let tag = models.store.get(&TAGS, key(model, name))?;
    let tag = tag.ok_or_else(|| Error::not_found(format!("{model} has no tag {name:?}")))?;
    commit.batch.delete(&TAGS, key(model, name));
    commit.audit(user, "tag.remove", format!("{name}: {model}@{}", tag.revision));
    commit.finish_without_change().map(|()| tag.into_wire())
}
