//! Views that are complete in themselves, made ready to evaluate.

use std::ops::Deref;
use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_ifc::Hash;
use ifcfed_mvd::{Form, Limits, View, ViewSource};
use ifcfed_proto::v1;
use quick_cache::sync::Cache;

use super::wire::{from_wire, to_wire};
use crate::errors::unevaluable;

const COMPILED_VIEWS: usize = 64;

/// A view that is ready to evaluate.
pub struct CompiledView {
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

/// Compiles views within limits, and keeps the latest.
pub struct Compiler {
    limits: Limits,
    compiled: Cache<Hash, Arc<CompiledView>>,
}

impl Compiler {
    pub fn new(limits: Limits) -> Compiler {
        Compiler { limits, compiled: Cache::new(COMPILED_VIEWS) }
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    pub fn compile(&self, source: &ViewSource) -> Result<Arc<CompiledView>> {
        self.within(source, &self.limits)
    }

    /// A peer's view, compiled. It must be complete in itself.
    pub fn of_peer(&self, view: v1::View) -> Result<Arc<CompiledView>> {
        self.compile(&from_wire(view)?)
    }

    /// A view that was accepted once. Lower limits since then must not stop the server from starting.
    pub fn compile_stored(&self, source: &ViewSource) -> Result<Arc<CompiledView>> {
        self.compile(source).or_else(|_| self.within(source, &Limits::default()))
    }

    fn within(&self, source: &ViewSource, limits: &Limits) -> Result<Arc<CompiledView>> {
        let fingerprint = Hash::of(&serde_json::to_vec(source).map_err(Error::internal)?);
        self.compiled.get_or_insert_with(&fingerprint, || {
            Ok(Arc::new(CompiledView {
                view: View::compile(source, limits).map_err(unevaluable)?,
                fingerprint,
            }))
        })
    }
}
