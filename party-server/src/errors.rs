//! The libraries' errors as the API's, and work that must stay off Tokio's threads.

use ifcfed_client::{Error, Result};
use ifcfed_ifc::ReadError;

/// An error names this many objects, and counts the rest.
const NAMED_IN_ERRORS: usize = 10;

type Outcome = Box<dyn std::any::Any + Send>;

/// A failure to use stored or received content.
pub fn content(error: ifcfed_ifc::Error) -> Error {
    match error {
        ifcfed_ifc::Error::Io(cause) => Error::file("write", "the output".as_ref(), &cause),
        other => Error::internal(other),
    }
}

/// The refusal of the file called `name`.
pub fn unreadable(name: &str, error: ReadError) -> Error {
    match error {
        ReadError::Content(cause) => content(cause),
        ReadError::Io(cause) => Error::file("read", name.as_ref(), &cause),
        other => Error::bad_input(format!("{name}: {other}")),
    }
}

/// A view that is malformed, or that cannot be evaluated on a model.
pub fn unevaluable(error: impl Into<ifcfed_mvd::Error>) -> Error {
    match error.into() {
        ifcfed_mvd::Error::Content(cause) => content(cause),
        ifcfed_mvd::Error::View(cause) => Error::bad_input(cause),
    }
}

/// An error of the API where a library wants one that it can make from its own.
pub struct Failure(pub Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure(error)
    }
}

impl From<ifcfed_ifc::Error> for Failure {
    fn from(error: ifcfed_ifc::Error) -> Failure {
        Failure(content(error))
    }
}

impl From<ifcfed_mvd::ViewError> for Failure {
    fn from(error: ifcfed_mvd::ViewError) -> Failure {
        Failure(unevaluable(error))
    }
}

impl From<ifcfed_mvd::Error> for Failure {
    fn from(error: ifcfed_mvd::Error) -> Failure {
        Failure(unevaluable(error))
    }
}

/// A refusal to merge or integrate.
pub fn unmergeable(error: ifcfed_edit::Error) -> Error {
    match error {
        ifcfed_edit::Error::Content(cause) => content(cause),
        other => Error::bad_input(other),
    }
}

/// A refusal of a linked table.
pub(crate) fn bad_table(error: ifcfed_tables::Error) -> Error {
    Error::bad_input(error.message).with_hint(error.hint)
}

/// A refusal to combine models.
pub fn uncombinable(error: ifcfed_federation::Error) -> Error {
    match error {
        ifcfed_federation::Error::Content(cause) => content(cause),
        other => Error::bad_input(other),
    }
}

/// Runs work that computes or waits for the disk. A panic in it fails only its request.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = run_boxed(Box::new(move || Box::new(work()))).await?;
    *outcome.downcast().map_err(|_| Error::internal("the work gave another type"))?
}

/// Not generic, since the code of a Tokio task would be compiled again for each caller.
async fn run_boxed(work: Box<dyn FnOnce() -> Outcome + Send>) -> Result<Outcome> {
    let span = tracing::Span::current();
    let outcome = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    outcome.map_err(|cause| Error::internal(format!("the request failed: {cause}")))
}

/// Some names for a sentence.
pub(crate) fn some_of(items: impl ExactSizeIterator<Item = impl std::fmt::Display>) -> String {
    listed(items).replace("\n  ", ", ").trim_start_matches(", ").into()
}

/// Some lines for an error, each indented.
pub(crate) fn listed(items: impl ExactSizeIterator<Item = impl std::fmt::Display>) -> String {
    let more = items.len().saturating_sub(NAMED_IN_ERRORS);
    let lines = items.take(NAMED_IN_ERRORS).map(|item| format!("\n  {item}"));
    lines.chain((more > 0).then(|| format!("\n  and {more} more"))).collect()
}
