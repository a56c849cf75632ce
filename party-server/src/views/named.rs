//! The project's named views, and the users' views that may name them.

use std::sync::Arc;

use ifcfed_client::{ControllerClient, Error, ErrorKind, Result};
use ifcfed_mvd::{Form, Limits, ViewSource};
use ifcfed_proto::v1;

use super::compiler::{CompiledView, Compiler};
use super::wire::{from_wire, to_wire};
use crate::errors::{Failure, unevaluable};
use crate::store::{Store, Table};

/// The approved views that the party has seen, for when the controller is down.
const PROJECT_VIEWS: Table<ViewSource> = Table::new("project_views");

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

/// Resolves and compiles users' views. It blocks, so it belongs off Tokio's threads.
pub struct Views {
    store: Store,
    controller: ControllerClient,
    compiler: Arc<Compiler>,
}

impl Views {
    pub fn new(store: &Store, controller: &ControllerClient, compiler: &Arc<Compiler>) -> Views {
        Views { store: store.clone(), controller: controller.clone(), compiler: compiler.clone() }
    }

    pub fn compiler(&self) -> &Compiler {
        &self.compiler
    }

    pub fn limits(&self) -> &Limits {
        self.compiler.limits()
    }

    /// A selector of the server's own making.
    pub fn selector(&self, text: &str) -> Result<Arc<CompiledView>> {
        self.of_user(Some(v1::View {
            text: text.into(),
            form: "selector".into(),
            ..Default::default()
        }))
    }

    /// A user's view, compiled.
    pub fn of_user(&self, view: Option<v1::View>) -> Result<Arc<CompiledView>> {
        self.compiler.compile(&self.source(view)?)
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
        let source = ViewSource::from_text(&view.text, self.limits(), &mut |name| {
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
}
