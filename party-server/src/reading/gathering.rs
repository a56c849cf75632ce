//! Collects what a request needs: own models, replicas, and from their owners what those lack.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use futures::future::join_all;
use ifcfed_client::{Error, ErrorKind, Result};
use ifcfed_federation::{Options, Source};
use ifcfed_ifc::{Class, Model, ObjectId};
use ifcfed_mvd::{Context, Key, Question, View};
use ifcfed_proto::v1::{self, FetchRequest, MatchRequest, Member, Scope, Warning};
use ifcfed_tables::{Links, Table, names_read};
use tokio::runtime::Handle;

use super::Reader;
use super::building::Building;
use crate::calls::{self, PeerLink};
use crate::delivery::Delivery;
use crate::errors::Failure;
use crate::models::State;
use crate::overview::{Foreign, Origin, Overview, ranked_sources};
use crate::replicas::{CATCHING_UP, Replica, are_places_followed};
use crate::views::{CompiledView, ViewContext, questions};
use crate::warnings::warning;

/// How much of the selected objects a request reads.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Need {
    /// The objects themselves.
    #[default]
    Objects,
    /// Also what every party has attached to their types, parts and openings.
    Whole,
}

/// What a request needs beside its view.
#[derive(Default)]
pub struct Needs<'n> {
    pub scope: Scope,
    pub need: Need,
    /// The party's stored decisions take the place of those here.
    pub options: Options,
    /// The columns that it will read.
    pub columns: &'n [Key],
    /// The view whose tables it will read, if that is another.
    pub tables_of: Option<&'n View>,
    /// Further objects, from whichever party has them.
    pub objects: Vec<ObjectId>,
    /// Objects that another party once shared, whose copies here are still only shadows.
    pub lost: Arc<HashSet<ObjectId>>,
    /// Other parties' tables do not count.
    pub own_tables_only: bool,
    /// Drafts do not count, since the result is for a peer.
    pub published_only: bool,
}

/// Another party, as one request uses it.
struct Other {
    member: Member,
    replica: Arc<Replica>,
    /// Set while the owner itself is asked; otherwise its replica serves.
    link: Option<PeerLink>,
    fetched: Delivery,
    places: Delivery,
}

impl Other {
    fn delivery(&self) -> &Delivery {
        if self.link.is_some() { &self.fetched } else { &self.replica.delivery }
    }
}

struct Gathering<'g> {
    reader: &'g Reader,
    view: &'g CompiledView,
    needs: Needs<'g>,
    state: Arc<State>,
    others: Vec<Other>,
    tables: Vec<(String, Arc<Table>)>,
    warnings: Vec<Warning>,
}

impl Reader {
    /// The building on which a view gives its true result. It blocks, and asks the owners side by side.
    pub fn gather(
        &self,
        view: &CompiledView,
        scope: Scope,
        need: Need,
        options: Options,
    ) -> Result<Building> {
        self.gather_with(view, Needs { scope, need, options, ..Needs::default() })
    }

    /// As [`Reader::gather`], for a request that needs more than its view says.
    pub fn gather_with(&self, view: &CompiledView, mut needs: Needs) -> Result<Building> {
        let (me, mut warnings) = (self.membership.name(), Vec::new());
        let tag = self.records.tags().of_scope(&needs.scope, &mut warnings)?;
        let then = tag.as_ref().map(|tag| tag.change_of(me));
        needs.options.decisions = self.records.decisions().at(then)?;
        let mut state = then.map_or(Ok(self.models.state()), |then| self.models.state_at(then))?;
        if needs.published_only {
            state = Arc::new(state.with_models(state.published().into_iter().cloned().collect()));
        }
        let names = names_read(needs.tables_of.unwrap_or(view), needs.columns);
        let mut tables = self.records.tables().tables(&names, then)?;
        if !needs.own_tables_only {
            let lacking =
                names.into_iter().filter(|name| tables.iter().all(|(own, _)| own != name));
            tables.extend(self.offered.fetch(&lacking.collect(), &needs.scope, &mut warnings)?);
        }
        let mut gathering =
            Gathering { reader: self, view, needs, state, others: Vec::new(), tables, warnings };
        for member in self.membership.others() {
            if tag.as_ref().is_none_or(|tag| tag.change_of(&member.name) > 0) {
                gathering.add(member)?;
            }
        }
        gathering.run()
    }

    /// A building with what a selector selects, and what `needs` names.
    pub fn gather_beside(&self, selector: &str, needs: Needs) -> Result<Building> {
        self.gather_with(&*self.views.selector(selector)?, needs)
    }

    /// A building with these objects, for reading only.
    pub fn gather_objects(&self, needs: Needs) -> Result<Building> {
        let options = Options { lazy_shapes: true, ..Options::default() };
        self.gather_beside("IfcSite", Needs { options, ..needs })
    }

    /// The projects alone, in place of a building that has none because the view selects nothing.
    pub fn projects_for(&self, building: Building, scope: Scope) -> Result<Building> {
        let view = v1::View { text: Class::IfcProject.name().into(), ..Default::default() };
        // Every owner that the view needs has answered, so one that is down now is not missed.
        let scope = Scope { allow_partial: true, ..scope };
        let mut projects = self.gather(
            &*self.views.of_user(Some(view))?,
            scope,
            Need::Objects,
            Default::default(),
        )?;
        projects.warnings = building.warnings;
        Ok(projects)
    }
}

impl Gathering<'_> {
    fn run(mut self) -> Result<Building> {
        let (replicas, view) = (&self.reader.replicas, self.view);
        if view.selects_all() || self.is_at_tag() {
            let tag = self.needs.scope.at.clone();
            self.fetch(|_| {
                vec![FetchRequest { all: true, tag: tag.clone(), ..Default::default() }]
            })?;
            let mut building = self.building(None)?;
            let withheld = if self.is_at_tag() { building.withheld() } else { 0 };
            if withheld > 0 {
                let message = format!(
                    "the result lacks {withheld} objects that have changed owner since the tag, or whose owner had not shared them"
                );
                building.warnings.push(warning("partial", message));
            }
            return Ok(building);
        }
        let surveyed =
            self.round(|other, link| Some(replicas.refresh_places(other.member.clone(), link)))?;
        surveyed.into_iter().for_each(|(at, places)| self.others[at].places = places);
        if self.others.iter().all(|other| other.link.is_none() && other.places.models.is_empty()) {
            return self.building(None);
        }
        let overview = Overview::new(self.sources(None), &self.needs.options.decisions)?;
        if self.others.iter().all(|other| other.link.is_none()) {
            return self.building(Some(&overview));
        }
        let context = ViewContext::new(Some(overview.outlook(self.table_names().collect())))?;
        let asked = view.candidates(context.evaluation(), |questions| {
            Ok::<_, Failure>(self.ask(questions, &context, &overview)?)
        });
        let mut asked = asked.map_err(|failure| failure.0)?;
        asked.extend_from_slice(&self.needs.objects);
        overview.widen(&mut asked);
        let request = calls::for_objects(&asked);
        self.fetch(|_| request.clone())?;
        let mut building = self.building(Some(&overview))?;
        if self.needs.need == Need::Objects || building.federation().sources().len() < 2 {
            return Ok(building);
        }
        let mut brought = building.brought_by(view)?;
        overview.widen(&mut brought);
        brought.retain(|id| asked.binary_search(id).is_err());
        let links = |others: &[Other]| others.iter().filter(|other| other.link.is_some()).count();
        let reached = links(&self.others);
        let more = self.receive(|other| {
            let lacking = brought.iter().filter(|id| !other.fetched.holds(id));
            calls::for_objects(&lacking.cloned().collect::<Vec<_>>())
        })?;
        // An owner with more to give sends all at once, since a delivery has no link out of itself.
        let having = more.iter().filter(|(_, delivery)| !delivery.models.is_empty());
        let having: BTreeSet<String> =
            having.map(|(at, _)| self.others[*at].member.name.clone()).collect();
        if having.is_empty() && links(&self.others) == reached {
            building.warnings = self.warnings;
            return Ok(building);
        }
        asked.append(&mut brought);
        self.fetch(|other| match having.contains(&other.member.name) {
            true => calls::for_objects(&asked),
            false => Vec::new(),
        })?;
        self.building(Some(&overview))
    }

    fn is_at_tag(&self) -> bool {
        !self.needs.scope.at.is_empty()
    }

    fn table_names(&self) -> impl Iterator<Item = String> {
        self.tables.iter().map(|(name, _)| name.clone())
    }

    /// Whether, by its last word, it may have anything for this request.
    fn needs(&self, other: &Other) -> bool {
        let (progress, view) = (&other.replica.progress, self.view);
        let mut offered = progress
            .offered_classes
            .iter()
            .map(|name| Class::named(name).unwrap_or(Class::Unknown));
        let needs_any = !view.is_local() || !self.needs.objects.is_empty();
        let has_more = progress.change < other.member.change
            || offered.any(|class| needs_any || view.may_select(class));
        self.is_at_tag() || has_more && self.covering(other).next().is_none()
    }

    /// Whether its replica has all that the request can need of it, so that it need not be asked.
    ///
    /// An owner decides a subscription's conditions alone, but another party's data may meet them.
    fn is_covered(&self, other: &Other) -> bool {
        let offers = |replica: &Arc<Replica>| {
            replica.owner != other.member.name && !replica.progress.offered_classes.is_empty()
        };
        let is_alone =
            self.state.models.is_empty() && !self.reader.replicas.all().iter().any(offers);
        let takes_whole_classes = |view: &CompiledView| {
            let offered =
                other.replica.progress.offered_classes.iter().filter_map(|name| Class::named(name));
            let mut needed = offered.filter(|class| self.view.may_select(*class));
            needed.all(|class| View::selector(class.name()).is_ok_and(|whole| view.covers(&whole)))
        };
        self.covering(other).any(|view| is_alone || view.selects_all() || takes_whole_classes(view))
    }

    /// The subscriptions that its replica holds, and that select all that the request does.
    fn covering<'s>(&'s self, other: &'s Other) -> impl Iterator<Item = &'s Arc<CompiledView>> {
        let tables = Some(Arc::new(Links::named(self.table_names())) as _);
        let context = Context { tables, units: None };
        let subscriptions = self.state.subscriptions.values();
        let views =
            subscriptions.filter(|s| s.owners.includes(&other.member.name)).map(|s| &s.view);
        views.filter(move |view| {
            !self.is_at_tag()
                && other.replica.progress.views.contains(&view.fingerprint.to_string())
                && view.covers(self.view)
                && !view.reads_tables(&context)
                && (self.needs.objects.is_empty() || view.selects_all())
        })
    }

    fn add(&mut self, member: Member) -> Result<()> {
        let follower = self.reader.replicas.follower(&member.name);
        let (fetched, places) = Default::default();
        let mut other = Other { replica: follower.replica(), member, link: None, fetched, places };
        let name = other.member.name.clone();
        let is_known_down = !other.member.live && self.reader.membership.has_session();
        if other.member.removed && self.is_at_tag() {
            let message = format!("the result lacks party {name}, which has left the project");
            self.warnings.push(warning("partial", message));
        } else if other.member.removed || self.needs.scope.local {
        } else if self.is_covered(&other) || is_known_down && self.covering(&other).next().is_some()
        {
            if other.replica.progress.change < other.member.change && !is_known_down {
                Handle::current().block_on(async {
                    tokio::time::timeout(CATCHING_UP, follower.pulling().complete()).await.ok()
                });
                other.replica = follower.replica();
            }
            if other.replica.progress.change < other.member.change {
                let message = format!("the replica of {name} lacks its latest changes");
                self.warnings.push(warning("replica-behind", message));
            }
        } else if !is_known_down || self.needs(&other) {
            other.link = Some(self.reader.calls.to(&name)?);
        }
        let needs_places = !self.view.selects_all() && !self.is_at_tag() && !other.member.removed;
        if needs_places && are_places_followed(&self.state) {
            other.places = self.reader.replicas.places_of(&name);
        }
        self.others.push(other);
        Ok(())
    }

    /// Makes one call to each owner that `call` gives one for, and drops those that may be done without.
    fn round<T, F>(
        &mut self,
        call: impl Fn(&Other, PeerLink) -> Option<F>,
    ) -> Result<Vec<(usize, T)>>
    where
        F: Future<Output = Result<T>>,
    {
        let calls = self
            .others
            .iter()
            .enumerate()
            .filter_map(|(at, other)| Some((at, call(other, other.link.clone()?)?)));
        let outcomes = Handle::current()
            .block_on(join_all(calls.map(|(at, call)| async move { (at, call.await) })));
        let mut results = Vec::new();
        for (at, outcome) in outcomes {
            let name = &self.others[at].member.name;
            match outcome {
                Ok(result) => {
                    results.push((at, result));
                    continue;
                }
                Err(error) if error.kind == ErrorKind::BadInput => {
                    let message = format!("party {name} refuses the view: {error}");
                    return Err(Error { message, ..error });
                }
                Err(_) if !self.needs(&self.others[at]) => {}
                Err(error) if self.needs.scope.allow_partial => {
                    let has = if self.is_at_tag() { "none" } else { "only replicas" };
                    let message = format!("the result has {has} of {name}'s objects: {error}");
                    self.warnings.push(warning("partial", message));
                }
                Err(error) => {
                    return Err(Error::unreachable(format!(
                        "the request needs party {name}: {error}"
                    ))
                    .with_hint("try again, or use --local or --allow-partial to go without it"));
                }
            }
            self.others[at].link = None;
        }
        Ok(results)
    }

    fn ask(
        &mut self,
        asked: &[Question],
        context: &ViewContext,
        overview: &Overview,
    ) -> Result<Vec<Vec<ObjectId>>> {
        let (view, outlook) = (self.view, context.outlook().cloned());
        let first = MatchRequest { view: Some(view.to_wire()), outlook, questions: Vec::new() };
        let piece = |piece| MatchRequest { questions: vec![piece], ..MatchRequest::default() };
        let pieces: Vec<_> =
            [first].into_iter().chain(questions::by_hash(asked).map(piece)).collect();
        let remote = self.round(|_, link| Some(link.ask(pieces.clone())))?;
        let unasked = self.others.iter().filter(|other| other.link.is_none());
        let held = unasked.flat_map(|o| o.replica.delivery.models.iter().chain(&o.places.models));
        let own = self.state.models.values().map(|own| &own.model);
        let mut answers = questions::answer(view, asked, own.chain(held.map(|(_, m)| m)), context)?;
        for (_, theirs) in remote {
            answers.iter_mut().zip(theirs).for_each(|(ids, more)| ids.extend(more.inputs));
        }
        answers.iter_mut().for_each(|ids| overview.widen(ids));
        Ok(answers)
    }

    /// What each owner sends for the request that `wanted` has for it, unless that is empty.
    fn receive(
        &mut self,
        wanted: impl Fn(&Other) -> Vec<FetchRequest>,
    ) -> Result<Vec<(usize, Delivery)>> {
        let received = self.round(|other, link| {
            Some(wanted(other)).filter(|pieces| !pieces.is_empty()).map(|p| link.fetch(p))
        })?;
        let unpack = |(at, received): (usize, _)| {
            Ok((at, calls::unpack(received, &self.others[at].member.name)?))
        };
        received.into_iter().map(unpack).collect()
    }

    fn fetch(&mut self, wanted: impl Fn(&Other) -> Vec<FetchRequest>) -> Result<()> {
        let received = self.receive(wanted)?;
        received.into_iter().for_each(|(at, delivery)| self.others[at].fetched = delivery);
        Ok(())
    }

    fn sources(&self, overview: Option<&Overview>) -> Vec<(Origin, Source)> {
        // A replica has today's revisions, so it cannot serve for a tag's.
        let usable = self.others.iter().filter(|other| other.link.is_some() || !self.is_at_tag());
        let is_tied = |model: &Model| overview.is_none_or(|overview| overview.ties(model));
        let foreign =
            usable.map(|o| Foreign::new(&o.member.name, o.delivery(), &o.places, &is_tied));
        let owners = self.owners_of_contested();
        let foreign = foreign.map(|other| other.yielding_to(&owners));
        ranked_sources(
            self.reader.membership.name(),
            &self.state,
            foreign.collect(),
            &self.needs.lost,
        )
    }

    /// A former owner that was cut off during a transfer still sends the object as its own.
    fn owners_of_contested(&self) -> HashMap<ObjectId, String> {
        if self.is_at_tag() {
            return HashMap::default();
        }
        let fetched: Vec<_> = self.others.iter().map(|other| &other.fetched).collect();
        let all: Vec<_> = self.others.iter().map(|o| (&o.member.name[..], o.delivery())).collect();
        Handle::current().block_on(self.reader.replicas.contested(&fetched, &all))
    }

    fn building(&self, overview: Option<&Overview>) -> Result<Building> {
        let (options, claims) = (self.needs.options.clone(), self.state.claims.clone());
        let sources = self.sources(overview);
        // A view means the same whichever models happen to contribute.
        let schema = options.schema.or(overview.map(|overview| overview.schema_for(&sources)));
        let mut building = Building::new(sources, options, schema, claims)?;
        building.context.units = overview.map(|overview| overview.units.clone());
        building.link(self.tables.clone())?;
        building.warnings = self.warnings.clone();
        building.replicas = self.others.iter().map(|other| other.replica.clone()).collect();
        Ok(building)
    }
}
