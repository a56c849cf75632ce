//! Which objects a selection brings along. It reads the catalogue, and no object.

use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::Class::*;
use ifcfed_ifc::{Change, DEFERRED_REFERENCE, Entry, Graph, Model, ObjectId};

use super::Level;
use super::needs::{Need, needs_of};
use super::structure::{is_part_of, is_structural};
use crate::hiding::{Alternatives, Pattern};
use crate::{Context, Reducer, Reduction, Result, View, ViewError};

/// How many portions one carriage can join.
pub const MAX_PORTIONS: usize = u128::BITS as usize;

/// A selection, and what to keep back of it.
#[derive(Clone, Default)]
pub struct Portion {
    /// The objects to carry whole.
    pub ids: Vec<ObjectId>,
    /// Other parties' objects, to carry as stand-ins with the relationships and properties here.
    pub annotated: Vec<ObjectId>,
    /// The property sets, properties and kinds of data to leave out.
    pub hidden: Vec<Pattern>,
    /// What else to leave out.
    pub reduction: Option<Arc<Reduction>>,
}

impl Portion {
    /// These objects, with nothing kept back.
    pub fn of(ids: Vec<ObjectId>) -> Portion {
        Portion { ids, ..Portion::default() }
    }

    /// These objects, which a view has selected, with what that view leaves out.
    pub fn of_view(view: &View, ids: Vec<ObjectId>) -> Portion {
        let reduction = (!view.reduction().is_empty()).then(|| Arc::new(view.reduction().clone()));
        Portion { reduction, ..Portion::of(ids) }
    }

    fn reducer<'a>(&'a self, graph: &'a dyn Graph) -> Result<Option<Reducer<'a>>> {
        self.reduction
            .as_ref()
            .map(|reduction| reduction.on(graph, &Context::default()))
            .transpose()
    }
}

/// Who gets the result.
#[derive(Clone, Copy)]
pub enum Purpose<'p> {
    /// Someone who may see the whole graph. An object that is invalid alone, such as an opening,
    /// brings what it needs whole.
    File,
    /// Someone who may see the whole graph and wants only the selection. A host comes as a stand-in.
    Replica,
    /// Someone who may see only the selection. An opening or port does not name a host outside it.
    Share {
        /// Whether another party owns an object. Its copy here is marked as a stand-in.
        is_foreign: &'p dyn Fn(&ObjectId) -> bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Carried {
    pub level: Level,
    /// One bit for each portion that carries it at this level.
    portions: u128,
    pub is_foreign: bool,
    /// Its place among the groups that hide more.
    group: Option<u32>,
}

/// What is kept back of one object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Treatment {
    /// One bit for each portion whose patterns count. None is set if one of them hides nothing.
    hiding: u128,
    group: Option<u32>,
    /// The portion whose reduction applies.
    pub reduced_by: Option<usize>,
}

/// The objects that some portions carry.
pub struct Carriage {
    carried: HashMap<ObjectId, Carried>,
    /// Without their ids.
    portions: Vec<Portion>,
    /// What each group of objects hides besides.
    groups: Vec<Vec<Pattern>>,
}

impl Carriage {
    /// The union of up to [`MAX_PORTIONS`] portions.
    pub fn new(graph: &dyn Graph, portions: Vec<Portion>, purpose: Purpose) -> Result<Carriage> {
        Carriage::withholding(graph, portions, purpose, &|_| false)
    }

    /// As [`Carriage::new`], where some objects never come whole, whatever would bring them.
    pub fn withholding(
        graph: &dyn Graph,
        mut portions: Vec<Portion>,
        purpose: Purpose,
        is_withheld: &dyn Fn(&ObjectId) -> bool,
    ) -> Result<Carriage> {
        if portions.len() > MAX_PORTIONS {
            let cause = format!("more than {MAX_PORTIONS} rules or views apply at once");
            return Err(ViewError::new(cause).into());
        }
        let mut walk = Walk { graph, purpose, carried: HashMap::default(), pending: Vec::new() };
        for (bit, portion) in portions.iter_mut().enumerate() {
            walk.carried.reserve(portion.ids.len().saturating_sub(walk.carried.len()));
            let whole = std::mem::take(&mut portion.ids).into_iter().map(|id| (id, Level::Whole));
            walk.pending
                .extend(whole.chain(portion.annotated.drain(..).map(|id| (id, Level::Annotated))));
            let reducer = portion.reducer(graph)?;
            let is_dropped = |entry: &Entry, level| {
                level == Level::Whole && is_withheld(&entry.id)
                    || reducer.as_ref().is_some_and(|r| r.drops(entry))
            };
            if !walk.pending.is_empty() || matches!(purpose, Purpose::File) {
                walk.pending.extend(
                    graph.ids_of(IfcProject).into_iter().take(1).map(|id| (id, Level::StandIn)),
                );
            }
            walk.run(1 << bit, &is_dropped)?;
            if matches!(purpose, Purpose::File) {
                walk.add_hosts()?;
                walk.run(1 << bit, &is_dropped)?;
            }
        }
        Ok(Carriage { carried: walk.carried, portions, groups: Vec::new() })
    }

    /// For each of these objects, its group's patterns hide as well, whatever the portions show.
    ///
    /// An object is in one group at most. For [`Extraction::updated`](super::Extraction::updated),
    /// a group must keep its place and its patterns; objects may move between groups.
    pub fn hiding_also(mut self, groups: Vec<(Vec<ObjectId>, Vec<Pattern>)>) -> Carriage {
        for (ids, patterns) in groups {
            let group = Some(self.groups.len() as u32);
            self.groups.push(patterns);
            for id in &ids {
                self.carried.get_mut(id).into_iter().for_each(|carried| carried.group = group);
            }
        }
        self
    }

    /// Leaves out the objects that a file cannot hold without another that is not carried, such as
    /// an IFC2X3 group without a member, and gives them, sorted.
    ///
    /// One that the graph has alone stays, unless `is_partial` says that its source may have more.
    pub fn leave_out_unsupported(
        &mut self,
        graph: &dyn Graph,
        is_partial: &dyn Fn(&ObjectId) -> bool,
    ) -> Result<Vec<ObjectId>> {
        let mut needy = Vec::new();
        for id in self.carried.keys() {
            let needs = needs_of(graph, id)?.into_iter();
            let needs = needs.filter(|need| !need.counterparts.is_empty() || is_partial(id));
            needy.extend(needs.map(|need| (id.clone(), need)));
        }
        let mut left_out = Vec::new();
        loop {
            let lacks = |(_, need): &mut (ObjectId, Need)| !need.is_met(&|id| self.level(id));
            let unmet: Vec<_> = needy.extract_if(.., lacks).collect();
            if unmet.is_empty() {
                left_out.sort();
                return Ok(left_out);
            }
            left_out
                .extend(unmet.iter().filter_map(|(id, _)| Some(self.carried.remove_entry(id)?.0)));
        }
    }

    /// How much of an object is carried, if anything.
    pub fn level(&self, id: &ObjectId) -> Option<Level> {
        self.carried.get(id).map(|carried| carried.level)
    }

    /// The carried objects, in no promised order.
    pub fn iter(&self) -> impl Iterator<Item = (&ObjectId, Level)> {
        self.carried.iter().map(|(id, carried)| (id, carried.level))
    }

    /// Whether a portion has a reduction, whose effect on one object can depend on any other.
    pub fn reduces(&self) -> bool {
        self.portions.iter().any(|portion| portion.reduction.is_some())
    }

    /// By portion.
    pub(super) fn reducers<'a>(&'a self, graph: &'a dyn Graph) -> Result<Vec<Option<Reducer<'a>>>> {
        self.portions.iter().map(|portion| portion.reducer(graph)).collect()
    }

    pub(super) fn all(&self) -> Vec<(&ObjectId, Carried)> {
        self.carried.iter().map(|(id, carried)| (id, *carried)).collect()
    }

    pub(super) fn get(&self, id: &ObjectId) -> Option<Carried> {
        self.carried.get(id).copied()
    }

    /// The objects that `earlier` lacks, and those that it carries otherwise.
    pub(super) fn differences_from(&self, earlier: &Carriage) -> (Vec<ObjectId>, Vec<ObjectId>) {
        let differing =
            self.carried.iter().filter(|(id, now)| earlier.carried.get(*id) != Some(now));
        differing.map(|(id, _)| id.clone()).partition(|id| !earlier.carried.contains_key(id))
    }

    /// Where portions overlap, the object gets their union. Reductions cannot be joined, so the
    /// portions without one decide, or else the first: never more than one of them gives.
    pub(super) fn treatment(&self, carried: Carried) -> Treatment {
        let carrying =
            || self.portions.iter().enumerate().filter(|(bit, _)| carried.portions >> bit & 1 == 1);
        let mut deciding: Vec<_> =
            carrying().filter(|(_, portion)| portion.reduction.is_none()).collect();
        if deciding.is_empty() {
            deciding.extend(carrying().take(1));
        }
        let reduced_by = deciding.first().map(|(bit, _)| *bit);
        if deciding.iter().any(|(_, portion)| portion.hidden.is_empty()) {
            deciding.clear();
        }
        Treatment {
            hiding: deciding.iter().fold(0, |bits, (bit, _)| bits | 1 << bit),
            group: carried.group,
            reduced_by,
        }
    }

    /// What the portions hide together, and what the group hides.
    pub(super) fn hidden(&self, treatment: Treatment) -> Vec<Alternatives> {
        let portions = self.portions.iter().enumerate();
        let deciding = portions.filter(|(bit, _)| treatment.hiding >> bit & 1 == 1);
        let group = treatment.group.map(|group| self.groups[group as usize].clone());
        vec![deciding.map(|(_, portion)| portion.hidden.clone()).collect(), Vec::from_iter(group)]
    }
}

/// Whether changes leave every object with its class and links, so that a carriage stays right.
pub fn keeps_structure(before: &Model, changes: &[Change]) -> bool {
    changes.iter().all(|change| match (before.get(change.id()), change.entry()) {
        (Some(old), Some(new)) => {
            (old.class, old.stand_in, &old.links) == (new.class, new.stand_in, &new.links)
        }
        _ => false,
    })
}

struct Walk<'w> {
    graph: &'w dyn Graph,
    purpose: Purpose<'w>,
    carried: HashMap<ObjectId, Carried>,
    pending: Vec<(ObjectId, Level)>,
}

impl Walk<'_> {
    fn run(&mut self, portion: u128, is_dropped: &dyn Fn(&Entry, Level) -> bool) -> Result<()> {
        while let Some((id, level)) = self.pending.pop() {
            let known = self.carried.get(&id);
            if known
                .is_some_and(|k| k.level > level || k.level == level && k.portions & portion != 0)
            {
                continue;
            }
            let portions =
                known.filter(|known| known.level == level).map_or(0, |known| known.portions)
                    | portion;
            let Some(entry) = self.graph.entry(&id)? else { continue };
            if level > Level::StandIn && is_dropped(&entry, level) {
                continue;
            }
            self.add_ancestors(&entry, level)?;
            if level == Level::Whole {
                self.add_linked(&entry);
            }
            let is_foreign =
                matches!(self.purpose, Purpose::Share { is_foreign } if is_foreign(&id));
            self.carried.insert(id, Carried { level, portions, is_foreign, group: None });
        }
        Ok(())
    }

    fn add_ancestors(&mut self, entry: &Entry, level: Level) -> Result<()> {
        let (graph, schema) = (self.graph, self.graph.schema());
        let host = match (self.purpose, level) {
            (Purpose::File, Level::Whole) => Some(Level::Whole),
            (Purpose::File, _) | (Purpose::Replica, Level::Whole) => Some(Level::StandIn),
            _ => None,
        };
        for link in &entry.links {
            let is_hosted = link.via != IfcRelAggregates && is_part_of(schema, link.via);
            let wanted = match () {
                () if is_hosted && graph.is_a(&link.target, IfcElement) => {
                    self.pending.extend(host.map(|host| (link.target.clone(), host)));
                    continue;
                }
                () if is_structural(schema, link.via) => Level::StandIn,
                () if link.via == Unknown && graph.is_a(&link.target, IfcGrid) => Level::StandIn,
                () if level > Level::StandIn && self.is_deferred(&link.target)? => Level::StandIn,
                () => continue,
            };
            self.pending.push((link.target.clone(), wanted));
        }
        if let Some(host) = host.filter(|_| schema.is_a(entry.class, IfcPort)) {
            let elements = graph.referrers(&entry.id, &|via| via == IfcRelConnectsPortToElement);
            self.pending.extend(elements.into_iter().map(|element| (element, host)));
        }
        Ok(())
    }

    fn add_linked(&mut self, entry: &Entry) {
        let schema = self.graph.schema();
        let is_a = |class| schema.is_a(entry.class, class);
        let owned = entry
            .links
            .iter()
            .filter(|l| matches!(l.via, IfcRelDefinesByType | IfcRelConnectsPortToElement));
        self.pending.extend(owned.map(|link| (link.target.clone(), Level::Whole)));
        let is_spatial = is_a(IfcSpatialStructureElement) || is_a(IfcSpatialElement);
        if is_a(IfcProduct) && !is_spatial || is_a(IfcTypeProduct) || entry.class == Unknown {
            let parts = self.graph.referrers(&entry.id, &|via| is_part_of(schema, via));
            self.pending.extend(parts.into_iter().map(|part| (part, Level::Whole)));
        }
    }

    /// A waiting reference travels with its holder, so that it can resolve at the receiver.
    fn is_deferred(&self, id: &ObjectId) -> Result<bool> {
        if self.graph.class_of(id) != Some(Unknown) || matches!(self.purpose, Purpose::File) {
            return Ok(false);
        }
        Ok(self.graph.object(id)?.is_some_and(|node| node.class_name() == DEFERRED_REFERENCE))
    }

    /// Brings what an object must be tied to, such as the member of a structural connection.
    /// A group does not bring its members, which may be most of the model.
    fn add_hosts(&mut self) -> Result<()> {
        let is_whole =
            |id: &ObjectId| self.carried.get(id).is_some_and(|c| c.level == Level::Whole);
        for id in self.carried.keys().filter(|id| is_whole(id)) {
            for Need { relationship, counterparts, .. } in needs_of(self.graph, id)? {
                if relationship != IfcRelAssignsToGroup && !counterparts.iter().any(is_whole) {
                    self.pending.extend(counterparts.into_iter().map(|id| (id, Level::Whole)));
                }
            }
        }
        Ok(())
    }
}
