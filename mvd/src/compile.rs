//! Hands a source to the compiler of its form.

use crate::compiler::Compiler;
use crate::reduction::Reduced;
use crate::requirements::Groups;
use crate::rule::Rule;
use crate::{Form, ViewError, ViewSource, ids, mvdxml, selector, view_file};

/// What a source selects. `depth` counts the views around it.
pub(crate) fn view(
    compiler: &mut Compiler,
    source: &ViewSource,
    depth: usize,
) -> Result<Reduced, ViewError> {
    let compiled = check_exchange(source).and_then(|()| match source.form {
        Form::All => Ok(Rule::EVERYTHING.into()),
        Form::Selector => {
            selector::parse(&source.text, selector::products(), compiler).map(Into::into)
        }
        Form::Ids => ids::view(&source.text, compiler).map(Into::into),
        Form::Mvdxml => mvdxml::view(source, compiler).map(Into::into),
        Form::ViewFile => view_file::compile(source, compiler, depth, view),
    });
    compiled.map_err(|error| error.within(source.label()))
}

/// What a source demands.
pub(crate) fn specification(
    compiler: &mut Compiler,
    source: &ViewSource,
) -> Result<Groups, ViewError> {
    let compiled = check_exchange(source).and_then(|()| match source.form {
        Form::Ids => ids::specification(&source.text, compiler),
        Form::Mvdxml => mvdxml::specification(source, compiler),
        _ => Err(ViewError::new("this states no requirements; validation needs IDS or mvdXML")),
    });
    compiled.map_err(|error| error.within(source.label()))
}

fn check_exchange(source: &ViewSource) -> Result<(), ViewError> {
    match &source.exchange {
        Some(exchange) if source.form != Form::Mvdxml => Err(ViewError::new(format!(
            "only mvdXML has exchange requirements, so `{exchange}` cannot be chosen"
        ))),
        _ => Ok(()),
    }
}
