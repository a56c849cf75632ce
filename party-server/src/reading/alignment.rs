//! Which objects are the same thing: what looks so, and what users have decided.

use ifcfed_client::{Error, Result};
use ifcfed_federation::{Conflict, Decisions, Match, Options, Place};
use ifcfed_ifc::{Class, Graph, ObjectId};
use ifcfed_proto::v1::{
    self, AlignResponse, Decision, DecisionKind, DifferingCopy, MatchState, PlaceMatch, Scope,
    Warning,
};
use rayon::prelude::*;

use super::Reader;
use super::building::Building;
use super::gathering::Need;
use crate::errors::content;
use crate::objects::PLACES;
use crate::warnings::warning;

/// How many objects a warning names.
const NAMED: usize = 3;

impl Reader {
    /// Says which objects of a model are shadows that differ from the replica of their owner's version.
    pub fn shadow_warnings(&self, model: &str) -> Vec<Warning> {
        let check = || -> Result<Option<Warning>> {
            let (state, replicas) = (self.models.state(), self.replicas.all());
            let own = state.model(model)?.model.entries().map(|entry| &entry.id);
            let shadows =
                own.filter(|id| replicas.iter().any(|replica| replica.delivery.holds(id)));
            let shadows: Vec<ObjectId> = shadows.cloned().collect();
            if shadows.is_empty() {
                return Ok(None);
            }
            let (all, scope) =
                (self.views.of_user(None)?, Scope { local: true, ..Scope::default() });
            self.gather(&all, scope, Need::Objects, Options::default())?.shadow_warning(shadows)
        };
        let unchecked = |error| {
            Some(warning(
                "shadow-unchecked",
                format!("the model was not compared with replicas: {error}"),
            ))
        };
        check().unwrap_or_else(unchecked).into_iter().collect()
    }
}

/// Drops every decision that names a GlobalId.
pub fn forget(decisions: &mut Decisions, global_id: &str) -> Result<()> {
    let missing = || Error::not_found(format!("no decision names {global_id}"));
    decisions.forget(global_id).then_some(()).ok_or_else(missing)
}

/// The decisions as the API lists them.
pub fn decisions_to_wire(decisions: &Decisions) -> Vec<Decision> {
    let joins = decisions.joins.iter().map(|j| decision(DecisionKind::Join, &j.keep, &j.other, ""));
    let separate = decisions.separate.iter().map(|id| decision(DecisionKind::Apart, id, "", ""));
    let apart = decisions.apart.iter();
    let apart = apart.map(|a| decision(DecisionKind::Apart, &a.id, a.derived_id().key(), &a.model));
    joins.chain(separate).chain(apart).collect()
}

fn decision(kind: DecisionKind, id: &str, other: &str, model: &str) -> Decision {
    Decision { kind: kind.into(), global_id: id.into(), other: other.into(), model: model.into() }
}

impl Building {
    /// How its models fit together. The joined and proposed matches are added to `accepted`.
    pub fn align(&self, accepted: &mut Decisions) -> Result<AlignResponse> {
        let found = self.federation().alignment().map_err(content)?;
        found.accept(accepted);
        let pair = |state: MatchState| {
            move |Match { keep, other, basis }| PlaceMatch {
                state: state.into(),
                place: Some(place(other)),
                candidates: vec![place(keep)],
                basis: basis.to_string(),
            }
        };
        let ambiguous = found.ambiguous.into_iter().map(|found| PlaceMatch {
            state: MatchState::Ambiguous.into(),
            place: Some(place(found.place)),
            candidates: found.candidates.into_iter().map(place).collect(),
            basis: String::new(),
        });
        let joined = found.joined.into_iter().map(pair(MatchState::Joined));
        let proposed = found.proposed.into_iter().map(pair(MatchState::Proposed));
        let copy = |Conflict { id, model, standing, differences, unrelated, .. }| DifferingCopy {
            global_id: id,
            model,
            standing,
            differences: differences.into_iter().map(Into::into).collect(),
            unrelated,
        };
        Ok(AlignResponse {
            matches: joined.chain(proposed).chain(ambiguous).collect(),
            copies: self.federation().conflicts().map_err(content)?.into_iter().map(copy).collect(),
            warnings: self.warnings(),
        })
    }

    /// Checks a join or a parting against its objects, adds it, and gives it as it is stored.
    pub fn decide(&self, decisions: &mut Decisions, wanted: &Decision) -> Result<Decision> {
        let (id, class) = self.find(&wanted.global_id)?;
        match wanted.kind() {
            DecisionKind::Join => {
                let (_, other_class) = self.find(&wanted.other)?;
                self.check_join(wanted, [class, other_class])?;
                decisions.join(&wanted.global_id, &wanted.other);
                Ok(decision(DecisionKind::Join, &wanted.global_id, &wanted.other, ""))
            }
            DecisionKind::Apart => self.part(decisions, wanted, &id, class),
            _ => Err(Error::bad_input("the decision has no kind")),
        }
    }

    fn find(&self, global_id: &str) -> Result<(ObjectId, Class)> {
        let id = self.federation().resolve(&ObjectId::new(global_id));
        match self.federation().class_of(&id) {
            Some(Class::IfcProject) => Err(Error::bad_input("all projects are always one")),
            Some(class) => Ok((id, class)),
            None => Err(Error::not_found(format!("no object that you may see is {global_id:?}"))),
        }
    }

    fn check_join(&self, wanted: &Decision, classes: [Class; 2]) -> Result<()> {
        const KINDS: [Class; 8] = [
            Class::IfcSite,
            Class::IfcBuilding,
            Class::IfcBuildingStorey,
            Class::IfcSpatialStructureElement,
            Class::IfcProduct,
            Class::IfcTypeObject,
            Class::IfcProcess,
            Class::IfcGroup,
        ];
        let schema = self.federation().schema();
        let [keep, other] =
            classes.map(|class| KINDS.iter().position(|kind| schema.is_a(class, *kind)));
        if wanted.global_id == wanted.other {
            Err(Error::bad_input("a join needs two GlobalIds"))
        } else if keep != other {
            Err(Error::bad_input(format!(
                "an {} and an {} cannot be one thing",
                classes[0], classes[1]
            )))
        } else {
            Ok(())
        }
    }

    fn part(
        &self,
        decisions: &mut Decisions,
        wanted: &Decision,
        id: &ObjectId,
        class: Class,
    ) -> Result<Decision> {
        let (named, sources) = (&wanted.global_id, self.federation().sources());
        let holders = self.federation().holders(id);
        let is_joined = holders.iter().any(|(_, own)| own != id)
            || decisions.joins.iter().any(|join| [&join.keep, &join.other].contains(&named));
        if wanted.model.is_empty() && (is_joined || holders.len() == 1 && PLACES.contains(&class)) {
            decisions.separate(named);
            return Ok(decision(DecisionKind::Apart, named, "", ""));
        }
        let copies = holders.iter().filter(|(_, own)| own.key() == named);
        let mut choices: Vec<usize> = copies.map(|(source, _)| *source).collect();
        if choices.len() < 2 {
            return Err(Error::not_found(format!(
                "{named} is joined to nothing, and in one model only"
            )));
        }
        let listed: Vec<&str> = choices.iter().map(|source| &sources[*source].name[..]).collect();
        let is_meant = |name: &str| {
            name == wanted.model
                || name.split_once('/').is_some_and(|(_, model)| model == wanted.model)
        };
        if wanted.model.is_empty() {
            // The first is left as it is, unless it is the only one that is this party's to rename.
            let first = choices.remove(0);
            choices.retain(|source| self.origins[*source].is_own);
            choices.extend((choices.is_empty() && self.origins[first].is_own).then_some(first));
        } else {
            choices.retain(|source| is_meant(&sources[*source].name));
        }
        let [source] = choices[..] else {
            return Err(Error::bad_input(format!("{named} is in {}", listed.join(", ")))
                .with_hint("say with --model which of them has the other thing"));
        };
        let derived = decisions.keep_apart(&sources[source].name, named);
        Ok(decision(DecisionKind::Apart, named, derived.key(), &sources[source].name))
    }

    /// Says which of these objects have an overruled copy that differs.
    pub(crate) fn shadow_warning(&self, mut ids: Vec<ObjectId>) -> Result<Option<Warning>> {
        let federation = self.federation();
        if federation.sources().len() < 2 {
            return Ok(None);
        }
        ids.sort();
        let each = ids.par_iter().with_min_len(64).map(|id| federation.conflicts_of(id));
        let mut found = each.collect::<Result<Vec<_>, _>>().map_err(content)?.concat();
        let own =
            federation.sources().iter().zip(&self.origins).filter(|(_, origin)| origin.is_own);
        let own: Vec<&String> = own.map(|(source, _)| &source.name).collect();
        for Conflict { standing, differences, omissions, .. } in &mut found {
            // What another party's version lacks may only be hidden, also within a material.
            let may_be_hidden = |name| !own.contains(&&*standing) && omissions.contains(&name);
            differences.retain(|name| *name != "Relationships" && !may_be_hidden(*name));
        }
        found.retain(|conflict| !conflict.differences.is_empty());
        let describe = |Conflict { id, model, standing, differences, .. }: &Conflict| {
            format!("{id} of {model} differs in {} from that of {standing}", differences.join(", "))
        };
        let mut named: Vec<String> = found.iter().take(NAMED).map(describe).collect();
        named.extend((found.len() > NAMED).then(|| format!("and {} more", found.len() - NAMED)));
        let message = format!("a copy is overruled: {}; `align` lists all", named.join("; "));
        Ok((!found.is_empty()).then(|| warning("shadow-differs", message)))
    }
}

fn place(Place { id, class, name, model, elevation }: Place) -> v1::Place {
    v1::Place { global_id: id, ifc_class: class.into(), name, model, elevation }
}
