//! Bringing a cache up to date.
//!
//! A query says which objects the view selects now, and a watch which objects have changed. A part
//! is fetched again if it has lost a member, mentions a changed object, or has a member that a
//! changed object lies above or now relates to.

use std::collections::BTreeSet;

use futures::TryStreamExt;
use ifcfed_client::{Error, ErrorKind, PartyClient, Profile, Result, files, secrets};
use ifcfed_ifc::{ReadOptions, is_well_formed_global_id};
use ifcfed_proto::v1::{ExtractRequest, QueryRequest, Scope, View, Warning, WatchRequest};

use crate::Cache;
use crate::index::{Index, Object, Part};

type Ids = BTreeSet<String>;

/// How many changed objects one question to the server names.
const IDS_IN_QUESTION: usize = 200;
/// Beyond this many changed objects, asking what they reach costs more than fetching all.
const MOST_CHANGES: usize = 10_000;

/// What a refresh did.
#[derive(Clone, Debug, Default)]
pub struct Refresh {
    /// How many of the selected objects were fetched, with the rest of their parts.
    pub fetched: usize,
    /// How many objects the view no longer selects. Nothing of them is left in the folder.
    pub dropped: usize,
    /// The size of the IFC that was downloaded.
    pub bytes: u64,
    /// What the server warned of.
    pub warnings: Vec<Warning>,
}

impl Cache {
    /// Makes the cache what `view` selects of the party's own objects and replicas. After an error
    /// it is as it was. The view only selects: what it would leave out of an extract is cached too.
    pub async fn refresh(&mut self, profile: &Profile, view: View) -> Result<Refresh> {
        let mut source = Source { party: PartyClient::new(profile)?, done: Refresh::default() };
        let server = secrets::hash(format!("{}\n{}", profile.server_name, profile.ca));
        let since = if server == self.index.server { &self.index.cursor } else { "" };
        // The cursor comes first, so that the next refresh sees what changes during this one.
        let (cursor, changed) = source.changes(since).await?;
        let objects = source.select(view).await?;
        let selected: Ids = objects.iter().map(|object| object.global_id.clone()).collect();

        let mut parts = match changed {
            Some(changed) => self.unchanged_parts(&mut source, &selected, &changed).await?,
            None => Vec::new(),
        };
        let held: BTreeSet<&String> = parts.iter().flat_map(|part| &part.members).collect();
        let mut wanted: Vec<&Object> =
            objects.iter().filter(|object| !held.contains(&object.global_id)).collect();
        // Objects of one class share types and materials, and tend to change together.
        wanted.sort_by_key(|object| (&object.owner, &object.class));
        source.done.fetched = wanted.len();
        for members in wanted.chunks(self.part_size) {
            let members: Ids = members.iter().map(|object| object.global_id.clone()).collect();
            let (file, mentions) = source.extract(&members).await?;
            let part =
                Part { name: secrets::new_id(), bytes: file.len() as u64, members, mentions };
            files::write_private(&part.path(&self.dir), &file)?;
            parts.push(part);
        }

        let earlier = self.index.objects.iter();
        source.done.dropped =
            earlier.filter(|object| !selected.contains(&object.global_id)).count();
        let index = Index::new(server, cursor, objects, parts);
        index.save(&self.dir)?;
        self.index = index;
        self.index.sweep(&self.dir).map(|()| source.done)
    }

    /// The parts that need not be fetched again.
    async fn unchanged_parts(
        &self,
        source: &mut Source,
        selected: &Ids,
        changed: &Ids,
    ) -> Result<Vec<Part>> {
        let is_unchanged = |part: &&Part| {
            part.members.is_subset(selected)
                && part.mentions.is_disjoint(changed)
                && part.is_intact(&self.dir)
        };
        let mut parts: Vec<Part> = self.index.parts.iter().filter(is_unchanged).cloned().collect();
        for ids in changed.iter().collect::<Vec<_>>().chunks(IDS_IN_QUESTION) {
            if !parts.is_empty() {
                let reached = source.reach(ids).await?;
                parts.retain(|part| part.members.is_disjoint(&reached));
            }
        }
        // Each refresh can leave a small part. Once they outnumber the full ones, they are merged.
        let is_small = |part: &Part| part.members.len() * 2 < self.part_size;
        if parts.iter().filter(|part| is_small(part)).count() > parts.len() / 2 + 4 {
            parts.retain(|part| !is_small(part));
        }
        Ok(parts)
    }
}

/// The server, and what has come from it.
struct Source {
    party: PartyClient,
    done: Refresh,
}

impl Source {
    /// The present cursor, and the objects changed since an earlier one, if those are known and few.
    async fn changes(&self, since: &str) -> Result<(String, Option<Ids>)> {
        match self.watch(since).await {
            // The server was restored to a time before the cursor.
            Err(error) if error.kind == ErrorKind::BadInput => self.watch("").await,
            outcome => outcome,
        }
    }

    async fn watch(&self, since: &str) -> Result<(String, Option<Ids>)> {
        let request = WatchRequest { view: None, cursor: since.into(), once: true };
        let mut messages = self.party.watch(request).await?;
        let (mut cursor, mut changed, mut is_known) =
            (String::new(), Ids::new(), !since.is_empty());
        while let Some(message) = messages.try_next().await? {
            cursor = message.cursor;
            for event in message.events {
                is_known &= event.kind != "reset";
                let ids = [event.global_id, event.previous_global_id];
                changed.extend(ids.into_iter().filter(|id| !id.is_empty()));
            }
        }
        Ok((cursor, (is_known && changed.len() <= MOST_CHANGES).then_some(changed)))
    }

    async fn select(&mut self, view: View) -> Result<Vec<Object>> {
        let request = QueryRequest { view: Some(view), scope: local(), ..QueryRequest::default() };
        let found = self.party.query(request).await?;
        self.note(found.warnings);
        let objects = found.objects.into_iter().map(|row| Object {
            global_id: row.global_id,
            class: row.ifc_class,
            name: row.name,
            owner: row.owner,
        });
        Ok(objects.collect())
    }

    /// The objects that these relate to now, and those that move with them.
    async fn reach(&mut self, ids: &[&String]) -> Result<Ids> {
        let (_, mut reached) = self.extract(ids.iter().copied()).await?;
        let below = self.select(selector(format!("parent={}", any_of(ids)))).await?;
        reached.extend(below.into_iter().map(|object| object.global_id));
        Ok(reached)
    }

    /// A file with these objects, and the GlobalId of every object in it.
    async fn extract(&mut self, ids: impl IntoIterator<Item = &String>) -> Result<(Vec<u8>, Ids)> {
        let (plain, odd): (Vec<&String>, Vec<&String>) =
            ids.into_iter().partition(|id| is_well_formed_global_id(id.as_bytes()));
        let mut lists: Vec<String> = Vec::new();
        if !plain.is_empty() {
            lists.push(plain.iter().map(|id| id.as_str()).collect::<Vec<_>>().join(", "));
        }
        if !odd.is_empty() {
            lists.push(format!("IfcObjectDefinition, GlobalId={}", any_of(&odd)));
        }
        let view = Some(selector(lists.join(" + ")));
        let request = ExtractRequest { view, scope: local(), deferred: true, ..Default::default() };
        let mut file = Vec::new();
        let saved = self.party.copy(self.party.extract(request).await?, &mut file, None).await?;
        self.done.bytes += saved.bytes;
        self.note(saved.warnings);
        let model =
            ifcfed_ifc::read(&file[..], &ReadOptions::default()).map_err(Error::internal)?;
        let mentions = model.model.entries().map(|entry| entry.id.global_id().into()).collect();
        Ok((file, mentions))
    }

    fn note(&mut self, warnings: Vec<Warning>) {
        for warning in warnings {
            if !self.done.warnings.contains(&warning) {
                self.done.warnings.push(warning);
            }
        }
    }
}

fn local() -> Option<Scope> {
    Some(Scope { local: true, ..Scope::default() })
}

fn selector(text: String) -> View {
    View { text, form: "selector".into(), name: "the cache's objects".into(), ..View::default() }
}

/// A selector's expression for exactly these texts.
fn any_of(ids: &[&String]) -> String {
    let spelled: Vec<String> =
        ids.iter().map(|id| regex::escape(id).replace('/', r"\x2F")).collect();
    format!("/(?:{})$/", spelled.join("|"))
}
