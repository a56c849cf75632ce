//! Builds the edited version of a record, with the parts of the whole one that its view left out.
//!
//! Three versions always come in the order view, whole, edited.

use foldhash::{HashMap, HashSet};
use ifcfed_ifc::{Attachment, Class, Hash, Node, Record, Ref, Result, Value};

use super::kinds::{self, Listing, MAX_DEPTH, Role, attached, is_blank, listed, referred, role};
use super::pairing::Pairing;
use super::sight::{Found, Sight, serve_alike};
use super::survey::Survey;
use super::workbench::{Workbench, with_records};
use crate::compare::{declared, resource};

/// Tells apart the records of one version.
type RecordKey = (Hash, u32);

/// Where an item of a grafted list was.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Whole(usize),
    Edited(usize),
}

pub(super) struct Graft<'g> {
    pub bench: Workbench,
    /// Whether the edit sets something where the whole version has an unseen value.
    pub clashes: bool,
    sight: Sight<'g>,
    survey: Survey<'g>,
    overwrites: bool,
    grafted: HashMap<(Option<RecordKey>, RecordKey, RecordKey), Ref>,
    restored: HashMap<RecordKey, Ref>,
    rests: HashMap<RecordKey, Option<Ref>>,
    /// The whole records that the result has as they are, and those that it has edited.
    intact: Vec<Node<'g>>,
    continued: HashSet<RecordKey>,
}

impl<'g> Graft<'g> {
    pub fn new(
        bench: Workbench,
        sight: Sight<'g>,
        survey: Survey<'g>,
        overwrites: bool,
    ) -> Graft<'g> {
        let (grafted, restored, rests, intact, continued) = Default::default();
        Graft {
            bench,
            clashes: false,
            sight,
            survey,
            overwrites,
            grafted,
            restored,
            rests,
            intact,
            continued,
        }
    }

    /// The materials and profiles with unseen parts that the result does not have.
    pub fn left_behind(mut self) -> Result<Vec<Node<'g>>> {
        let mut seen = HashSet::default();
        while let Some(record) = self.intact.pop().filter(|_| !self.survey.carriers.is_empty()) {
            if seen.insert(record.key()) {
                self.intact.extend(referred(&record, &Value::refs(record.references()))?);
            }
        }
        self.survey
            .carriers
            .retain(|c| !seen.contains(&c.key()) && !self.continued.contains(&c.key()));
        Ok(self.survey.carriers)
    }

    /// The view is `None` where it lacks the record that has this attribute.
    pub fn value(
        &mut self,
        (view, whole, edited): (Option<Found<'_, 'g>>, Found<'_, 'g>, Found<'_, 'g>),
        attribute: &str,
        depth: usize,
    ) -> Result<Value> {
        let (view, listing) =
            (view.unwrap_or((whole.0, &Value::Null)), Listing::of(whole.0, attribute));
        let is_unedited = self.sight.comparer.values(view, edited, !listing.is_ordered)?;
        if is_unedited && self.sight.value(view, whole, attribute, depth)? {
            return self.keep_value(whole);
        }
        let is_unseen = is_blank(view.0, view.1)? && !is_blank(whole.0, whole.1)?;
        if (!is_unseen || listing.is_open && *view.1 == Value::Null)
            && let Some(views) = listed(view.0, view.1)?
            && let Some((wholes, edits)) =
                listed(whole.0, whole.1)?.zip(listed(edited.0, edited.1)?)
        {
            let items = self.list([&views, &wholes, &edits], listing, depth)?;
            return Ok(match items.is_empty() {
                true => edited.1.clone(),
                false => Value::refs(items.into_iter().map(|(_, item)| item)),
            });
        }
        if is_unseen && (self.sight.value(edited, whole, attribute, depth)? || !self.wins_clash()) {
            return self.keep_value(whole);
        }
        if let Some((view, whole)) = resource(view.0, view.1)?.zip(resource(whole.0, whole.1)?) {
            match resource(edited.0, edited.1)? {
                Some(edited)
                    if kinds::are_akin(&view, &edited) && kinds::are_akin(&whole, &edited) =>
                {
                    return Ok(self.record(Some(&view), &whole, &edited, depth)?.into());
                }
                None if *edited.1 == Value::Null => {
                    return Ok(self.rest(&view, &whole, depth)?.map_or(Value::Null, Value::Ref));
                }
                _ => {}
            }
        }
        with_records(edited.0, edited.1, |record| self.restore(record, depth))
    }

    pub fn list(
        &mut self,
        [views, wholes, edits]: [&[Node<'g>]; 3],
        listing: Listing,
        depth: usize,
    ) -> Result<Vec<(Place, Ref)>> {
        let comparer = self.sight.comparer;
        let mut places = self.sight.places(views, wholes, listing, depth)?;
        let seen: HashSet<usize> = places.iter().flatten().copied().collect();
        let mut unseen =
            Vec::from_iter((0..wholes.len()).filter(|at| listing.is_open && !seen.contains(at)));
        let origins =
            Pairing::new(edits, views).by_digest(comparer)?.by_likeness(comparer)?.partners;
        let mut items = Vec::new();
        for (at, (edited, origin)) in edits.iter().zip(origins).enumerate() {
            let is_rival =
                |at: &usize| listing.is_one_facet || kinds::are_rivals(&wholes[*at], edited);
            let item = match origin.and_then(|from| Some((&views[from], places[from].take()?))) {
                Some((view, place)) => self.record(Some(view), &wholes[place], edited, depth)?,
                None => match unseen.iter().position(is_rival) {
                    Some(rival) => {
                        self.record(None, &wholes[unseen.remove(rival)], edited, depth)?
                    }
                    None => self.restore(edited, depth)?,
                },
            };
            items.push((Place::Edited(at), item));
        }
        for (view, deleted) in views.iter().zip(places) {
            if let Some(at) = deleted {
                items.extend(
                    self.rest(view, &wholes[at], depth)?.map(|rest| (Place::Whole(at), rest)),
                );
            }
        }
        items.extend(unseen.into_iter().map(|at| (Place::Whole(at), self.keep(&wholes[at]))));
        Ok(items)
    }

    fn record(
        &mut self,
        view: Option<&Node<'g>>,
        whole: &Node<'g>,
        edited: &Node<'g>,
        depth: usize,
    ) -> Result<Ref> {
        let (comparer, is_one_class) =
            (self.sight.comparer, whole.class_name() == edited.class_name());
        let clashes = match view {
            Some(view)
                if comparer.records(view, edited)? && self.sight.record(view, whole, depth)? =>
            {
                return Ok(self.keep(whole));
            }
            // Comparing passes over the OwnerHistory, which may be one that a view made up.
            Some(view) if comparer.records(view, whole)? && !whole.is_a(Class::IfcRoot) => {
                return self.restore(edited, depth);
            }
            Some(view) => !is_one_class && self.rest(view, whole, depth)?.is_some(),
            None if self.sight.record(edited, whole, depth)? => return Ok(self.keep(whole)),
            None => !is_one_class || kinds::member_list(whole).is_none(),
        };
        if clashes {
            return if self.wins_clash() {
                self.restore(edited, depth)
            } else {
                Ok(self.keep(whole))
            };
        }
        let key = (view.map(Node::key), whole.key(), edited.key());
        if let Some(known) = self.grafted.get(&key) {
            return Ok(known.clone());
        } else if depth >= MAX_DEPTH {
            return Ok(self.bench.refer(edited));
        }
        // A cycle that leads back here gets the edited record.
        self.grafted.insert(key, self.bench.refer(edited));
        let made = self.combine(view, whole, edited, depth + 1)?;
        self.continued.insert(whole.key());
        self.grafted.insert(key, made.clone());
        Ok(made)
    }

    fn combine(
        &mut self,
        view: Option<&Node<'g>>,
        whole: &Node<'g>,
        edited: &Node<'g>,
        depth: usize,
    ) -> Result<Ref> {
        let is_one_class =
            view.into_iter().chain([whole]).all(|v| v.class_name() == edited.class_name());
        let mut record = self.bench.copy(edited);
        for (slot, own) in edited.values().iter().enumerate() {
            let (stored, seen) = (whole.at(slot), view.map(|view| view.at(slot)));
            record.values[slot] = match role(edited, slot) {
                _ if !is_one_class => with_records(edited, own, |part| self.restore(part, depth))?,
                (_, Role::History) => self.bench.import(whole, &stored)?,
                (name, Role::Context) if serve_alike(whole, edited, name)? => {
                    self.bench.import(whole, &stored)?
                }
                (_, Role::Aside | Role::Context) => continue,
                (name, Role::Content) => self.value(
                    (view.zip(seen.as_ref()), (whole, &stored), (edited, own)),
                    name,
                    depth,
                )?,
            };
        }
        let lists =
            [&view.map_or(Ok(Vec::new()), attached)?[..], &attached(whole)?, &attached(edited)?];
        let position =
            |of: &Node, at| of.attachments().nth(at).map_or(0, |(_, held)| held.position);
        record.attachments.clear();
        for (place, target) in self.list(lists, Listing::ATTACHMENTS, depth)? {
            let position = match place {
                Place::Whole(at) if !is_one_class && !kinds::fits_any_class(&lists[1][at]) => {
                    continue;
                }
                Place::Whole(at) => position(whole, at),
                Place::Edited(at) => position(edited, at),
            };
            record.attachments.push(Attachment { target, position });
        }
        Ok(self.bench.add(record))
    }

    /// What stays of a record that the edit deletes: its unseen members, if it has any.
    fn rest(&mut self, view: &Node<'g>, whole: &Node<'g>, depth: usize) -> Result<Option<Ref>> {
        let Some(list) = kinds::member_list(whole) else { return self.rest_of_values(view, whole) };
        let list = whole.slot(list);
        let Some((slot, (name, Role::Content))) = list.map(|slot| (slot, role(whole, slot))) else {
            return Ok(None);
        };
        if depth >= MAX_DEPTH || self.sight.comparer.records(view, whole)? {
            return Ok(None);
        }
        // Members that lead back to their list are not followed again.
        if let Some(known) = self.rests.get(&whole.key()) {
            return Ok(known.clone());
        }
        self.rests.insert(whole.key(), None);
        let lists = [&view.nodes(name)?[..], &whole.nodes(name)?, &[]];
        let members = self.list(lists, Listing::of(whole, name), depth + 1)?;
        let mut record = self.bench.copy(whole);
        let Some(list) = record.values.get_mut(slot).filter(|_| !members.is_empty()) else {
            return Ok(None);
        };
        *list = Value::refs(members.into_iter().map(|(_, member)| member));
        let rest = self.bench.add(record);
        self.rests.insert(whole.key(), Some(rest.clone()));
        Ok(Some(rest))
    }

    fn rest_of_values(&mut self, view: &Node<'g>, whole: &Node<'g>) -> Result<Option<Ref>> {
        let (mut seen, mut has_unseen) = (Vec::new(), false);
        for slot in kinds::property_slots(whole) {
            match is_blank(view, &view.at(slot))? {
                true => has_unseen |= !is_blank(whole, &whole.at(slot))?,
                false => seen.extend(declared(whole)[slot].optional.then_some(slot)),
            }
        }
        Ok(has_unseen.then(|| {
            let mut record = self.bench.copy(whole);
            let values = record.values.iter_mut().enumerate();
            values.filter(|(slot, _)| seen.contains(slot)).for_each(|(_, own)| *own = Value::Null);
            self.bench.add(record)
        }))
    }

    /// A record that has no whole version in its place. It may hold some that the edit has moved.
    fn restore(&mut self, edited: &Node<'g>, depth: usize) -> Result<Ref> {
        if self.survey.by_view.is_empty() || depth >= MAX_DEPTH {
            return Ok(self.bench.refer(edited));
        } else if let Some(known) = self.restored.get(&edited.key()) {
            return Ok(known.clone());
        } else if let Some(whole) = self.survey.by_view.get(&self.sight.comparer.digest(edited)?) {
            return Ok(self.keep(&whole.clone()));
        }
        self.restored.insert(edited.key(), self.bench.refer(edited));
        let (mut values, mut is_changed) = (Vec::new(), false);
        for value in edited.values() {
            values.push(with_records(edited, &value, |part| {
                let restored = self.restore(part, depth + 1)?;
                is_changed |= restored != self.bench.refer(part);
                Ok(restored)
            })?);
        }
        let made = match is_changed {
            true => {
                let record = Record { values, ..self.bench.copy(edited) };
                self.bench.add(record)
            }
            false => self.bench.refer(edited),
        };
        self.restored.insert(edited.key(), made.clone());
        Ok(made)
    }

    fn keep(&mut self, whole: &Node<'g>) -> Ref {
        self.intact.push(whole.clone());
        self.bench.refer(whole)
    }

    fn keep_value(&mut self, (whole, value): Found<'_, 'g>) -> Result<Value> {
        with_records(whole, value, |record| Ok(self.keep(record)))
    }

    fn wins_clash(&mut self) -> bool {
        self.clashes = true;
        self.overwrites
    }
}
