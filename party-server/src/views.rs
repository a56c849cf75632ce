//! Views as requests name them: their wire form, the project's named ones, and compiled ones.

use std::ops::Deref;
use std::sync::Arc;

use ifcfed_client::{ControllerClient, Error, ErrorKind, Result};
use ifcfed_ifc::Hash;
use ifcfed_mvd::{Form, Limits, View, ViewSource};
use ifcfed_proto::v1;
use quick_cache::sync::Cache;

use crate::errors::{Failure, unevaluable};
use crate::store::{Store, Table};

/// The approved views that the party has seen, for when the controller is down.
const PROJECT_VIEWS: Table<ViewSource> = Table::new("project_views");
const COMPILED_VIEWS: usize = 64;
const FORMS: [(Form, &str); 5] = [
    (Form::All, "all"),
    (Form::Selector, "selector"),
    (Form::Ids, "ids"),
    (Form::Mvdxml, "mvdxml"),
    (Form::ViewFile, "view_file"),
];

/// A view as a request carries it.
pub fn to_wire(source: &ViewSource) -> v1::View {
    v1::View {
        text: source.text.clone(),
        form: FORMS
            .iter()
            .find(|(form, _)| *form == source.form)
            .map_or("", |(_, name)| name)
            .into(),
        name: source.name.clone(),
        exchange: source.exchange.clone().unwrap_or_default(),
        includes: source
            .includes
            .iter()
            .map(|(name, included)| (name.clone(), to_wire(included)))
            .collect(),
    }
}

/// The view of a request that states its form, and so is complete in itself.
pub fn from_wire(view: v1::View) -> Result<ViewSource> {
    let unknown = || Error::bad_input(format!("{:?} is not a form of view", view.form));
    let (form, _) = *FORMS.iter().find(|(_, name)| *name == view.form).ok_or_else(unknown)?;
    let includes =
        view.includes.into_iter().map(|(name, included)| Ok((name, from_wire(included)?)));
    Ok(ViewSource {
        form,
        name: if view.name.is_empty() && form == Form::Selector {
            view.text.clone()
        } else {
            view.name
        },
        text: view.text,
        exchange: Some(view.exchange).filter(|exchange| !exchange.is_empty()),
        includes: includes.collect::<Result<_>>()?,
    })
}

/// Proposes a view to the project. The controller keeps it as JSON, which it does not read.
pub async fn propose(
    controller: &ControllerClient,
    name: &str,
    source: &ViewSource,
) -> Result<v1::ProjectView> {
    let probe = ViewSource::from_text(name, &Limits::default(), &mut |_| {
        Ok::<_, Failure>(Some(ViewSource::all()))
    });
    if !probe.is_ok_and(|found| found.form == Form::All && found.name == name && name != "all") {
        return Err(Error::bad_input(format!(
            "{name:?} cannot be the name of a view, since it reads as a selector"
        ))
        .with_hint("use letters, digits, '-', '_' and '.', and no class's name"));
    }
    let text = serde_json::to_string(source).map_err(Error::internal)?;
    controller.propose_view(name, &to_wire(source).form, &text).await
}

/// The project's view of this name: the one in force, or the one that is `proposed`.
pub async fn fetch(
    controller: &ControllerClient,
    name: &str,
    proposed: bool,
) -> Result<ViewSource> {
    let text = controller.view(name, proposed).await?.source;
    // A script may have proposed a bare text at the controller.
    serde_json::from_str(&text)
        .or_else(|_| ViewSource::from_bytes(name, text.as_bytes()).map_err(unevaluable))
}

/// A view that is ready to evaluate.
pub(crate) struct CompiledView {
    view: View,
    /// The hash of its source.
    pub fingerprint: Hash,
}

impl Deref for CompiledView {
    type Target = View;

    fn deref(&self) -> &View {
        &self.view
    }
}

impl CompiledView {
    pub fn to_wire(&self) -> v1::View {
        to_wire(self.source())
    }

    /// For lists: a view from a file goes without its text.
    pub fn outline(&self) -> v1::View {
        let source = self.source();
        let text =
            if matches!(source.form, Form::All | Form::Selector) { &source.text } else { "" };
        to_wire(
            &ViewSource::new(source.form, &source.name, text)
                .with_exchange(source.exchange.clone()),
        )
    }
}

/// Resolves and compiles views. It blocks, so it belongs off Tokio's threads.
pub(crate) struct Views {
    store: Store,
    controller: ControllerClient,
    pub limits: Limits,
    compiled: Cache<Hash, Arc<CompiledView>>,
}

impl Views {
    pub fn new(store: &Store, controller: &ControllerClient, limits: Limits) -> Views {
        Views {
            store: store.clone(),
            controller: controller.clone(),
            limits,
            compiled: Cache::new(COMPILED_VIEWS),
        }
    }

    /// A user's view, compiled.
    pub fn of_user(&self, view: Option<v1::View>) -> Result<Arc<CompiledView>> {
        self.compile(&self.source(view)?, &self.limits)
    }

    /// A peer's view, compiled. It must be complete in itself.
    pub fn of_peer(&self, view: v1::View) -> Result<Arc<CompiledView>> {
        self.compile(&from_wire(view)?, &self.limits)
    }

    /// A view that was accepted once. Lower limits since then must not stop the server from starting.
    pub fn compile_stored(&self, source: &ViewSource) -> Result<Arc<CompiledView>> {
        self.compile(source, &self.limits).or_else(|_| self.compile(source, &Limits::default()))
    }

    /// A user's view, with the project views that it names looked up.
    pub fn source(&self, view: Option<v1::View>) -> Result<ViewSource> {
        let view = view.unwrap_or_default();
        if !view.form.is_empty() {
            return from_wire(view);
        }
        if matches!(view.text.trim(), "" | "all") {
            return Ok(ViewSource::all());
        }
        let source = ViewSource::from_text(&view.text, &self.limits, &mut |name| {
            Ok::<_, Failure>(self.approved(name)?)
        });
        let source = source
            .map_err(|failure| failure.0)?
            .with_exchange(Some(view.exchange).filter(|e| !e.is_empty()));
        Ok(if view.name.is_empty() { source } else { ViewSource { name: view.name, ..source } })
    }

    /// The project's approved view of this name.
    pub fn approved(&self, name: &str) -> Result<Option<ViewSource>> {
        let seen = self.store.get(&PROJECT_VIEWS, name)?;
        match tokio::runtime::Handle::current().block_on(fetch(&self.controller, name, false)) {
            Ok(source) if seen.as_ref() == Some(&source) => Ok(seen),
            Ok(source) => self.store.put(&PROJECT_VIEWS, name, &source).map(|()| Some(source)),
            Err(error) if error.kind == ErrorKind::NotFound => Ok(None),
            Err(error) if error.kind == ErrorKind::Unreachable && seen.is_some() => Ok(seen),
            Err(error) => Err(error),
        }
    }

    fn compile(&self, source: &ViewSource, limits: &Limits) -> Result<Arc<CompiledView>> {
        let fingerprint = Hash::of(&serde_json::to_vec(source).map_err(Error::internal)?);
        self.compiled.get_or_insert_with(&fingerprint, || {
            Ok(Arc::new(CompiledView {
                view: View::compile(source, limits).map_err(unevaluable)?,
                fingerprint,
            }))
        })
    }
}
