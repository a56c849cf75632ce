//! A view as its author wrote it, complete in itself.

use std::collections::BTreeMap;

use ifcfed_ifc::Class;
use serde::{Deserialize, Serialize};

/// The language that a view is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    /// Every object.
    All,
    /// A selector.
    Selector,
    /// An Information Delivery Specification.
    Ids,
    /// A model view definition in mvdXML.
    Mvdxml,
    /// A view file, in TOML.
    ViewFile,
}

/// All that is needed to compile a view, so that it can be stored and sent. It names no path.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ViewSource {
    /// The language of `text`.
    pub form: Form,
    /// What to call it in lists and messages: the selector, a file's name or a project view's.
    pub name: String,
    /// The view.
    pub text: String,
    /// For mvdXML, the exchange requirement to keep to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exchange: Option<String>,
    /// For a view file, the files and project views that it uses, by the way that it names them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub includes: BTreeMap<String, ViewSource>,
}

impl ViewSource {
    /// The view of every object.
    pub fn all() -> ViewSource {
        ViewSource::new(Form::All, "all", "all")
    }

    /// A selector, named by its own text.
    pub fn selector(text: &str) -> ViewSource {
        ViewSource::new(Form::Selector, text, text)
    }

    /// A text of a known form.
    pub fn new(form: Form, name: &str, text: &str) -> ViewSource {
        let (name, text) = (name.into(), text.into());
        ViewSource { form, name, text, exchange: None, includes: BTreeMap::new() }
    }

    /// The same view, keeping to one exchange requirement if one is given.
    pub fn with_exchange(self, exchange: Option<String>) -> ViewSource {
        ViewSource { exchange: exchange.or(self.exchange), ..self }
    }

    /// The length of its text, with all that it includes.
    pub fn size(&self) -> usize {
        self.text.len() + self.includes.values().map(ViewSource::size).sum::<usize>()
    }

    /// What an error calls it.
    pub(crate) fn label(&self) -> &str {
        if self.name == self.text { "selector" } else { &self.name }
    }

    /// Whether the two differ at most in their names.
    pub(crate) fn says_the_same(&self, other: &ViewSource) -> bool {
        (self.form, &self.text, &self.exchange, &self.includes)
            == (other.form, &other.text, &other.exchange, &other.includes)
    }
}

/// Whether the word can only be the name of a view.
pub(crate) fn is_view_name(word: &str) -> bool {
    word != "all"
        && word.starts_with(char::is_alphanumeric)
        && word.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
        && Class::named(word).is_none()
        && !ifcfed_ifc::is_well_formed_global_id(word.as_bytes())
}
