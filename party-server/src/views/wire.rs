//! A view as requests carry it.

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Version;
use ifcfed_mvd::{Form, ViewSource};
use ifcfed_proto::v1;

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

/// The schema that a user asks an extract to have; `None` for an empty name.
pub fn parse_schema(name: &str) -> Result<Option<Version>> {
    match Version::nearest(name) {
        _ if name.is_empty() => Ok(None),
        Some((version, true)) => Ok(Some(version)),
        _ => Err(Error::bad_input(format!("{name:?} is not a schema"))
            .with_hint("use IFC2X3, IFC4 or IFC4X3")),
    }
}
