//! Several models read as one, with who owns what.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_federation::{Federation, Options, Source, with_deferred_references};
use ifcfed_ifc::{Class, Graph, Model, ObjectId, Version};
use ifcfed_mvd::extract::{Carriage, Extraction, Level, Portion, Purpose};
use ifcfed_mvd::{Context, Key, Report, Spec, View, ViewSource};
use ifcfed_proto::v1::{Access, ObjectRow, Warning};
use ifcfed_tables::{Link, Links, Table};
use rayon::prelude::*;

use super::unsupported::leave_out_unsupported;
use super::{joined_ids, narrowing};
use crate::errors::{bad_table, content, uncombinable, unevaluable};
use crate::objects::PLACES;
use crate::overview::Origin;
use crate::policy::Claims;
use crate::replicas::Replica;
use crate::warnings::warning;

/// How an extract is written.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    /// By default the newest among the models that contribute.
    pub schema: Option<Version>,
    /// Write each relationship that leaves the extract with a deferred reference.
    pub deferred: bool,
}

/// What queries, extractions and checks read.
pub struct Building {
    federation: Federation,
    options: Options,
    /// By source.
    pub(crate) origins: Vec<Origin>,
    links: Arc<Links>,
    pub(super) claims: Arc<Claims>,
    pub(crate) context: Context,
    pub(crate) warnings: Vec<Warning>,
    /// Holding these keeps their content in the store.
    pub(crate) replicas: Vec<Arc<Replica>>,
    prepared: Option<Prepared>,
}

/// The first step of an extract, where that was needed to gather its objects.
struct Prepared {
    view: ViewSource,
    ids: Vec<ObjectId>,
    carriage: Carriage,
    notes: Vec<Warning>,
}

impl Building {
    /// Files, each with its name, federated as parties' models are. The first to have an object owns it.
    pub fn of_files(files: Vec<(String, Model)>, options: Options) -> Result<Building> {
        let source = |(name, model): (String, Model)| {
            (
                Origin { owner: name.clone(), is_own: true, delivered: None },
                Source::new(name, model),
            )
        };
        let schema = options.schema;
        Building::new(files.into_iter().map(source).collect(), options, schema, Arc::default())
    }

    /// It is read in `schema`; an extract of it has that of the options.
    pub(crate) fn new(
        sources: Vec<(Origin, Source)>,
        options: Options,
        schema: Option<Version>,
        claims: Arc<Claims>,
    ) -> Result<Building> {
        let (origins, sources) = sources.into_iter().unzip();
        let federation = Federation::new(sources, &Options { schema, ..options.clone() })
            .map_err(uncombinable)?;
        Ok(Building {
            federation,
            options,
            origins,
            links: Arc::default(),
            claims,
            context: Context::default(),
            warnings: Vec::new(),
            replicas: Vec::new(),
            prepared: None,
        })
    }

    /// The models as one graph.
    pub fn federation(&self) -> &Federation {
        &self.federation
    }

    /// Lets views and columns read these tables, each under its name.
    pub fn link(&mut self, tables: Vec<(String, Arc<Table>)>) -> Result<()> {
        let mut links = Links::default();
        for (name, table) in tables {
            links.add(&name, self.link_of(table)?);
        }
        (self.links, self.prepared) = (Arc::new(links), None);
        self.context.tables = Some(self.links.clone());
        Ok(())
    }

    /// For each row of a table, the objects that it is linked to.
    pub fn matches(&self, table: Arc<Table>) -> Result<Vec<Vec<ObjectId>>> {
        let resolve = |id| self.federation.resolve(&ObjectId::new(id));
        let mut ids: Vec<ObjectId> = table
            .global_ids()
            .map_or_else(|| self.federation.ids(), |ids| ids.map(resolve).collect());
        ids.sort();
        ids.dedup();
        ids.retain(|id| !self.is_placeholder(id));
        self.link_of(table.clone())?.matches(&self.federation, &ids).map_err(unevaluable)
    }

    fn link_of(&self, table: Arc<Table>) -> Result<Link> {
        let resolve = |id: &str| self.federation.resolve(&ObjectId::new(id)).global_id().to_owned();
        Link::new(table, &self.context, &resolve).map_err(bad_table)
    }

    /// What a user should know of all that was asked so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let of_tables = self.links.warnings().into_iter().map(|remark| warning("table", remark));
        self.warnings
            .iter()
            .cloned()
            .chain(of_tables)
            .chain(combining_warnings(&self.federation))
            .collect()
    }

    /// The party, or the file, that owns an object.
    pub fn owner(&self, id: &ObjectId) -> Option<&str> {
        let origin = &self.origins[self.federation.origin(id)?];
        Some(self.claims.foreign_owner(id).filter(|_| origin.is_own).unwrap_or(&origin.owner))
    }

    /// The objects that a view selects.
    pub fn select(&mut self, view: &View) -> Result<Vec<ObjectId>> {
        let respelled = joined_ids::respelled(view, &self.federation)?;
        let view = respelled.as_ref().unwrap_or(view);
        let selection = view.select(&self.federation, &self.context).map_err(unevaluable)?;
        self.warnings.extend(selection.notes.iter().map(|note| warning("view", note)));
        let real = selection.ids.into_par_iter().with_min_len(256);
        Ok(real.filter(|id| !self.is_placeholder(id)).collect())
    }

    /// The rows of a query, with the value of each key.
    pub fn rows(&self, ids: &[ObjectId], keys: &[Key]) -> Result<Vec<ObjectRow>> {
        let columns = match keys.is_empty() {
            true => vec![Vec::new(); ids.len()],
            false => ifcfed_mvd::columns(&self.federation, ids, keys, &self.context)
                .map_err(unevaluable)?,
        };
        let row = |(id, columns): (&ObjectId, Vec<serde_json::Value>)| {
            // A name needs no conversion, so the standing copy is read as it is stored.
            let Some((source, own_id)) = self.federation.holders(id).into_iter().next() else {
                return Ok(None);
            };
            let Some(object) = self.federation.sources()[source].model.object(&own_id)? else {
                return Ok(None);
            };
            let class = self.federation.class_of(id).filter(|class| *class != Class::Unknown);
            Ok(Some(ObjectRow {
                global_id: id.global_id().into(),
                ifc_class: class.map_or(object.class_name(), |class| class.name()).into(),
                name: object.name().map(Into::into),
                owner: self.owner(id).unwrap_or_default().into(),
                access: self.access(id, source).into(),
                columns: columns.iter().map(ToString::to_string).collect(),
            }))
        };
        let rows =
            ids.par_iter().zip(columns).with_min_len(64).filter_map(|pair| row(pair).transpose());
        rows.collect::<ifcfed_ifc::Result<_>>().map_err(content)
    }

    /// How all of it does on a specification.
    pub fn validate(&self, spec: &Spec) -> Result<Report> {
        ifcfed_mvd::validate(&self.federation, spec, &self.context, &|id| {
            self.owner(id).map(Into::into)
        })
        .map_err(unevaluable)
    }

    /// The objects that a view selects or brings whole, before it reduces any.
    pub(super) fn brought_by(&mut self, view: &View) -> Result<Vec<ObjectId>> {
        let known = self.warnings.len();
        let (ids, notes) = (self.select(view)?, self.warnings.split_off(known));
        let carriage =
            Carriage::new(&self.federation, vec![Portion::of(ids.clone())], Purpose::File)
                .map_err(unevaluable)?;
        let whole = whole_in(&carriage);
        let prepared = Prepared { view: view.source().clone(), ids, carriage, notes };
        self.prepared = view.reduction().is_empty().then_some(prepared);
        Ok(whole)
    }

    /// What a view selects, whole, as a model to write.
    pub fn extract(&mut self, view: &View) -> Result<Model> {
        self.extract_with(view, Extras { schema: self.options.schema, deferred: false })
    }

    /// As [`Building::extract`]. Only the models that contribute need fit the schema.
    pub fn extract_with(&mut self, view: &View, extras: Extras) -> Result<Model> {
        let carry = |graph: &Federation, ids| {
            Carriage::new(graph, vec![Portion::of_view(view, ids)], Purpose::File)
                .map_err(unevaluable)
        };
        let (ids, mut carriage) = match self.prepared.take().filter(|p| p.view == *view.source()) {
            Some(Prepared { ids, carriage, notes, .. }) => {
                self.warnings.extend(notes);
                (ids, carriage)
            }
            None => {
                let ids = self.select(view)?;
                (ids.clone(), carry(&self.federation, ids)?)
            }
        };
        if ids.is_empty() {
            self.warnings.push(warning(
                "empty-selection",
                "the view selects nothing, so the file holds only the project",
            ));
        }
        self.warnings.extend(self.shadow_warning(whole_in(&carriage))?);
        let mut needed =
            narrowing::sources_of(&self.federation, &carriage, &self.options.decisions);
        // The far end of a deferred reference can be in any model.
        if needed.is_empty() || extras.deferred {
            needed.extend(0..self.origins.len());
        }
        let sources: Vec<Source> =
            needed.iter().map(|at| self.federation.sources()[*at].clone()).collect();
        let newest = sources.iter().map(|source| source.model.header().version()).max();
        let schema = extras.schema.or(newest);
        if needed.len() < self.origins.len() || schema != Some(self.federation.header().version()) {
            let decisions = narrowing::pinned(&self.federation, &self.options.decisions);
            let options = Options { schema, decisions, ..self.options.clone() };
            let narrow = Federation::new(sources, &options).map_err(uncombinable)?;
            let renamed = |id| narrowing::renamed(&self.federation, &narrow, id);
            carriage = carry(&narrow, ids.into_iter().filter_map(renamed).collect())?;
            self.origins = needed.iter().map(|at| self.origins[*at].clone()).collect();
            self.federation = narrow;
        }
        let (graph, origins) = (&self.federation, &self.origins);
        // A deferred reference takes the place of a member that is missing.
        if !extras.deferred {
            let is_foreign = |source: usize| !origins[source].is_own;
            self.warnings.extend(leave_out_unsupported(graph, &mut carriage, &is_foreign)?);
        }
        let mut model =
            Extraction::new(graph, Arc::new(carriage)).map_err(unevaluable)?.model().clone();
        if model.is_empty() {
            return Err(ifcfed_client::Error::not_found(
                "there is nothing to extract: no model is checked in or shared with you",
            ));
        }
        if extras.deferred {
            model = with_deferred_references(graph, model).map_err(content)?;
        }
        graph.without_repeats(model).map_err(content)
    }

    /// All that it holds, stand-ins included, as a party that was given its models could write it.
    pub(crate) fn as_given(&mut self) -> Result<Model> {
        let (graph, portion) = (&self.federation, Portion::of(self.federation.ids()));
        let mut carriage =
            Carriage::new(graph, vec![portion], Purpose::File).map_err(unevaluable)?;
        self.warnings.extend(leave_out_unsupported(graph, &mut carriage, &|_| true)?);
        let extraction = Extraction::new(graph, Arc::new(carriage)).map_err(unevaluable)?;
        graph.without_repeats(extraction.model().clone()).map_err(content)
    }

    /// How many objects other parties sent only as stand-ins, which nothing here needs or has whole.
    pub(crate) fn withheld(&self) -> usize {
        let delivered = self.origins.iter().filter_map(|origin| origin.delivered.as_ref());
        let ids = delivered.flat_map(Model::entries).filter(|entry| entry.stand_in);
        let ids: BTreeSet<ObjectId> = ids.map(|entry| self.federation.resolve(&entry.id)).collect();
        let is_object = |id: &ObjectId| {
            self.federation.class_of(id).is_some_and(|class| class != Class::IfcProject)
        };
        ids.iter().filter(|id| is_object(id) && self.is_placeholder(id)).count()
    }

    fn access(&self, id: &ObjectId, source: usize) -> Access {
        match self.origins[source].is_own && self.claims.foreign_owner(id).is_none() {
            true if self.claims.is_owned(id) => Access::Shared,
            true => Access::Private,
            false => Access::External,
        }
    }

    /// A stand-in that only waits for its object is nothing that the party can see. An ancestor is.
    fn is_placeholder(&self, id: &ObjectId) -> bool {
        let is_ancestor = || {
            self.federation.class_of(id).is_some_and(|class| PLACES.contains(&class))
                || !self.federation.referrers(id, &|_| true).is_empty()
        };
        self.federation.holders(id).iter().all(|(source, own)| {
            let delivered = self.origins[*source].delivered.as_ref();
            self.federation.sources()[*source].model.get(own).is_some_and(|entry| entry.stand_in)
                && !(delivered.is_some_and(|model| model.get(own).is_some()) && is_ancestor())
        })
    }
}

fn whole_in(carriage: &Carriage) -> Vec<ObjectId> {
    carriage.iter().filter(|(_, level)| *level == Level::Whole).map(|(id, _)| id.clone()).collect()
}

fn combining_warnings(federation: &Federation) -> impl Iterator<Item = Warning> {
    federation.warnings().into_iter().map(|found| {
        let kind = serde_json::to_value(&found)
            .ok()
            .and_then(|value| Some(value.get("kind")?.as_str()?.replace('_', "-")));
        warning(&kind.unwrap_or_default(), found)
    })
}
