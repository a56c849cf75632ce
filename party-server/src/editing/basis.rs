//! What a check-out is made from: one of the party's models, with what it has received and what
//! the others share.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Carriage, Extraction, Level, Portion, Purpose};
use ifcfed_proto::v1::{Scope, Warning};

use crate::errors::{content, uncombinable, unevaluable};
use crate::models::{Models, OwnModel};
use crate::reading::{Building, Need, Reader, leave_out_unsupported};
use crate::views::CompiledView;
use crate::warnings::warning;

/// The models that a check-out is made from.
pub struct Basis {
    federation: Federation,
    /// By source; `None` for the party's own.
    owners: Vec<Option<String>>,
    /// Whether the model exists. It is then the first source, so that it gives the units.
    has_model: bool,
    warnings: Vec<Warning>,
    building: Building,
}

impl Basis {
    pub fn gather(
        reader: &Reader,
        models: &Models,
        own: &Model,
        received: &[OwnModel],
        view: &CompiledView,
        scope: Scope,
    ) -> Result<Basis> {
        let mut building = reader.gather(view, scope.clone(), Need::Whole, Options::default())?;
        if own.is_empty() && building.origins.iter().all(|origin| origin.is_own) {
            building = reader.projects_for(building, scope)?;
        }
        let (me, mut warnings) = (models.party(), building.warnings.clone());
        let (mut owners, mut sources) = (Vec::new(), Vec::<Source>::new());
        let kept = received.iter().map(|OwnModel { revision, model }| {
            let (source, model) =
                (Source::new(format!("{me}/{}", revision.model), model.clone()), model.clone());
            (None, source.with_shadows(move |id| model.get(id).is_some_and(|entry| entry.stand_in)))
        });
        let shared = building.federation().sources().iter().filter_map(|source| {
            let owner = source.name.split('/').next().filter(|owner| *owner != me)?;
            Some((Some(owner.to_owned()), source.clone()))
        });
        for (owner, source) in kept.chain(shared) {
            let (theirs, ours) = (source.model.header().version(), own.header().version());
            if theirs > ours && !own.is_empty() {
                let holder = owner.as_ref().unwrap_or(&source.name);
                let told = format!(
                    "{holder} has {theirs} objects, which are left out since the model is {ours}"
                );
                warnings.push(warning("newer-schema", told));
            } else {
                owners.push(owner);
                sources.push(source);
            }
        }
        if !own.is_empty() {
            let (model, others) = (own.clone(), sources.clone());
            let claims = models.state().claims.clone();
            let is_shadow = move |id: &ObjectId| {
                let holds = |other: &Source| other.model.get(id).is_some() && !other.is_shadow(id);
                model.get(id).is_some_and(|entry| entry.stand_in)
                    || claims.foreign_owner(id).is_some()
                    || others.iter().any(holds)
            };
            owners.insert(0, None);
            sources.insert(0, Source::new(me, own.clone()).with_shadows(is_shadow));
        }
        let federation = Federation::new(sources, &Options::default()).map_err(uncombinable)?;
        Ok(Basis { federation, owners, has_model: !own.is_empty(), warnings, building })
    }

    /// The other parties whose content it holds.
    pub fn owners(&self) -> impl Iterator<Item = &String> {
        self.owners.iter().flatten()
    }

    pub fn graph(&self) -> &dyn Graph {
        &self.federation
    }

    pub fn select(&mut self, view: &CompiledView) -> Result<Vec<ObjectId>> {
        let graph = &self.federation;
        let mut selection = view.select(graph, &self.building.context).map_err(unevaluable)?;
        self.warnings.extend(selection.notes.iter().map(|note| warning("view", note)));
        // A stand-in that nothing lies in only waits for an object that is not here.
        let is_whole = |(source, own): &(usize, ObjectId)| {
            graph.sources()[*source].model.get(own).is_some_and(|entry| !entry.stand_in)
        };
        selection.ids.retain(|id| {
            graph.holders(id).iter().any(is_whole) || !graph.referrers(id, &|_| true).is_empty()
        });
        if selection.ids.is_empty() {
            let told = "the view selects nothing, so the file holds only the project";
            self.warnings.push(warning("empty-selection", told));
        }
        Ok(selection.ids)
    }

    pub fn extract(&mut self, view: &CompiledView, selected: &[ObjectId]) -> Result<Model> {
        let carry = |graph: &Federation| {
            let portion = Portion::of_view(view, selected.to_vec());
            Carriage::new(graph, vec![portion], Purpose::File).map_err(unevaluable)
        };
        let mut carriage = carry(&self.federation)?;
        // A model that adds nothing must not decide the units or the schema of a new one.
        let needed = self.sources_of(&carriage);
        if !needed.is_empty() && needed.len() < self.owners.len() {
            let sources = needed.iter().map(|at| self.federation.sources()[*at].clone()).collect();
            let narrower = Federation::new(sources, &Options::default()).map_err(uncombinable)?;
            if selected.iter().all(|id| narrower.class_of(id).is_some()) {
                carriage = carry(&narrower)?;
                self.owners = needed.iter().map(|at| self.owners[*at].clone()).collect();
                self.federation = narrower;
            }
        }
        let (graph, is_foreign) = (&self.federation, |at: usize| self.owners[at].is_some());
        self.warnings.extend(leave_out_unsupported(graph, &mut carriage, &is_foreign)?);
        let extraction = Extraction::new(graph, Arc::new(carriage)).map_err(unevaluable)?;
        graph.without_repeats(extraction.model().clone()).map_err(content)
    }

    fn sources_of(&self, carriage: &Carriage) -> BTreeSet<usize> {
        let mut needed = BTreeSet::from_iter(self.has_model.then_some(0));
        let graph = &self.federation;
        for (id, level) in carriage.iter().filter(|_| self.owners.len() > 1) {
            if level == Level::Whole {
                needed.extend(graph.holders(id).into_iter().map(|(source, _)| source));
            } else if !graph.is_a(id, Class::IfcProject) {
                needed.extend(graph.origin(id));
            }
        }
        needed
    }

    /// `Some` if another party has a part in the object, with that party if it owns it.
    pub fn foreign_part(&self, entry: &ifcfed_ifc::Entry) -> Option<Option<String>> {
        let holders = self.federation.holders(&entry.id);
        let (standing, own_id) = holders.first()?;
        let is_owner = !self.federation.sources()[*standing].is_shadow(own_id);
        let has_part = holders.iter().any(|(source, _)| self.owners[*source].is_some());
        has_part.then(|| self.owners[*standing].clone().filter(|_| is_owner))
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let combining = self.federation.warnings().into_iter().map(|w| warning("combining", w));
        self.warnings.iter().cloned().chain(combining).collect()
    }
}
