//! Check-outs and proposals, made as the parties' servers make them.

use std::sync::Arc;

use ifcfed_edit::{Base, Integrated, Integration, Others, Proposal, Resolutions, integrate};
use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Change, Entry, Graph, Model, ObjectId};
use ifcfed_mvd::extract::{Portion, extract};

use crate::support::*;

/// A party's model, and what the others share with it.
pub struct Party {
    own: Source,
    others: Vec<Source>,
}

fn is_whole(model: &Model, id: &ObjectId) -> bool {
    model.get(id).is_some_and(|entry| !entry.stand_in)
}

impl Party {
    /// The others own what they hold whole.
    pub fn new(own: &Model, others: &[&Model]) -> Party {
        let source = |(at, model): (usize, &&Model)| {
            let marked = (*model).clone();
            Source::new(at.to_string(), marked.clone())
                .with_shadows(move |id| !is_whole(&marked, id))
        };
        let others: Vec<Source> = others.iter().enumerate().map(source).collect();
        let (model, owners) = (own.clone(), others.clone());
        let is_shadow = move |id: &ObjectId| {
            !is_whole(&model, id) || owners.iter().any(|other| !other.is_shadow(id))
        };
        Party { own: Source::new("own", own.clone()).with_shadows(is_shadow), others }
    }

    pub fn keeping(self, property: &'static str) -> Party {
        Party { own: self.own.with_kept_properties(move |_, _, name| name == property), ..self }
    }

    pub fn check_out(&self, names: &[&str]) -> Checkout {
        self.check_out_ids(names.iter().map(|name| id(name)).collect())
    }

    fn check_out_ids(&self, selected: Vec<ObjectId>) -> Checkout {
        let sources = [&self.own].into_iter().chain(&self.others).filter(|s| !s.model.is_empty());
        let seen = Federation::new(sources.cloned().collect(), &Options::default()).unwrap();
        let base = extract(&seen, Portion::of(selected.clone())).unwrap();
        Checkout { origin: self.own.model.clone(), base, selected }
    }

    /// Integrates an edited check-out, with its base and without.
    pub fn edit(&self, names: &[&str], edit: impl Fn(File) -> File) -> [Integrated; 2] {
        self.edit_ids(names.iter().map(|name| id(name)).collect(), edit)
    }

    pub fn edit_ids(
        &self,
        selected: Vec<ObjectId>,
        edit: impl Fn(File) -> File,
    ) -> [Integrated; 2] {
        let out = self.check_out_ids(selected);
        let returned = &reexported(&edit(out.file())).model();
        let plain = |other: &Source| Source::new(&other.name, other.model.clone());
        let graph =
            &Federation::new(self.others.iter().map(plain).collect(), &Options::default()).unwrap();
        let owner_of = &|id: &ObjectId| {
            self.others.iter().any(|other| !other.is_shadow(id)).then(|| "other".to_owned())
        };
        let (others, resolutions) = (Some(Others { graph, owner_of }), &Resolutions::default());
        [Some(out.as_base()), None].map(|base| {
            let current = &self.own.model;
            integrate(&Integration { current, returned, base, others, resolutions }).unwrap()
        })
    }

    pub fn assert_that_no_edit_changes_nothing(&self, names: &[&str]) {
        for result in self.edit(names, |file| file) {
            assert_eq!((told(&result), lines(&result.diff)), (vec![], vec![]));
            assert_eq!((result.changes, result.model.loose()), (vec![], self.own.model.loose()));
        }
    }
}

/// What it changes of other parties.
pub fn told(result: &Integrated) -> Vec<String> {
    result.foreign.iter().map(|change| change.to_string()).collect()
}

/// The model with all but these objects marked as stand-ins.
pub fn owning_only(model: &Model, names: &[&str]) -> Model {
    let foreign = model.entries().filter(|entry| !names.iter().any(|name| id(name) == entry.id));
    let marked = foreign.map(|entry| Change::Put(Arc::new(Entry::clone(entry).standing_in(true))));
    model.clone().with_changes(marked)
}

/// Folds a proposal into its owner's model, after a trip through two files.
pub fn accept(current: &Model, proposal: &Proposal, resolutions: &Resolutions) -> Integrated {
    let [base, edited] = [&proposal.base, &proposal.edited].map(|model| File::of(model).model());
    let model = &Proposal::base_as_sent(base, &edited);
    let base = Some(Base { model, ..proposal.as_base() });
    let others = Some(Others { graph: &new_model(), owner_of: &|_| None });
    integrate(&Integration { current, returned: &edited, base, others, resolutions }).unwrap()
}
