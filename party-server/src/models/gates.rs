//! What each new revision of a model must pass.

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;
use ifcfed_mvd::{Spec, ViewSource};
use ifcfed_proto::v1::Gate;

use super::Models;
use crate::errors::unevaluable;
use crate::store::{Batch, Store, Table};
use crate::views::wire::to_wire;

const GATES: Table<ViewSource> = Table::new("gates");

pub fn put(batch: &mut Batch, model: &str, specification: &ViewSource) -> Result<()> {
    batch.put(&GATES, model, specification)
}

pub fn delete(batch: &mut Batch, model: &str) {
    batch.delete(&GATES, model);
}

pub fn find(store: &Store, model: &str) -> Result<Option<ViewSource>> {
    store.get(&GATES, model)
}

pub fn all(store: &Store) -> Result<Vec<Gate>> {
    let outline = |(model, source): (String, ViewSource)| {
        let bare = ViewSource::new(source.form, &source.name, "").with_exchange(source.exchange);
        Gate { model, specification: Some(to_wire(&bare)) }
    };
    Ok(store.named_rows(&GATES)?.into_iter().map(outline).collect())
}

/// Refuses what would be the next state of a model, if it fails that model's gate.
pub(super) fn check(models: &Models, name: &str, model: &Model) -> Result<()> {
    let Some(source) = find(&models.store, name)? else { return Ok(()) };
    let spec = Spec::compile(&source, &models.limits).map_err(unevaluable)?;
    let report = models.validate(model, &spec)?;
    if report.passed {
        return Ok(());
    }
    // An error is of limited length, so it has only the rules that fail.
    let mut failing = report.clone();
    failing.rules.retain(|rule| rule.status == ifcfed_mvd::Status::Failed);
    let told = failing.to_text();
    Err(Error::conflict(format!(
        "{name} would fail its gate, {}:\n{}",
        source.name,
        told.trim_end()
    ))
    .with_hint("nothing was changed; `ifcfed validate FILE --spec SPEC` gives the whole report"))
}
