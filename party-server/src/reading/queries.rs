//! Queries, extracts and checks, as users ask for them.

use ifcfed_client::Result;
use ifcfed_federation::Options;
use ifcfed_ifc::Model;
use ifcfed_mvd::{Key, Report, Spec};
use ifcfed_proto::v1::{
    ExtractRequest, ModelAt, ObjectRow, QueryRequest, ValidateRequest, Warning,
};

use super::Reader;
use super::building::{Building, Extras};
use super::gathering::{Need, Needs};
use crate::errors::unevaluable;
use crate::views::wire::parse_schema;

impl Reader {
    pub fn query(&self, request: QueryRequest) -> Result<(Vec<ObjectRow>, Vec<Warning>)> {
        let QueryRequest { view, scope, columns } = request;
        let view = self.views.of_user(view)?;
        let keys =
            columns.iter().map(|key| Key::parse(key, self.views.limits()).map_err(unevaluable));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let needs = Needs {
            scope: scope.unwrap_or_default(),
            options: Options { lazy_shapes: true, ..Options::default() },
            columns: &keys,
            ..Needs::default()
        };
        let mut building = self.gather_with(&view, needs)?;
        let ids = building.select(&view)?;
        Ok((building.rows(&ids, &keys)?, building.warnings()))
    }

    /// The model to write, and the building that keeps its content in the store meanwhile.
    pub fn extract(&self, request: ExtractRequest) -> Result<(Model, Building)> {
        let ExtractRequest { view, scope, schema, deferred } = request;
        let (view, schema) = (self.views.of_user(view)?, parse_schema(&schema)?);
        // A relationship that leaves the extract can be held by any object.
        let gathered = if deferred { self.views.of_user(None)? } else { view.clone() };
        let scope = scope.unwrap_or_default();
        let needs = Needs {
            scope: scope.clone(),
            need: Need::Whole,
            tables_of: Some(&view),
            ..Needs::default()
        };
        let mut building = self.gather_with(&gathered, needs)?;
        if building.origins.is_empty() {
            building = self.projects_for(building, scope)?;
        }
        Ok((building.extract_with(&view, Extras { schema, deferred })?, building))
    }

    pub fn validate(&self, request: ValidateRequest) -> Result<(Report, Vec<Warning>)> {
        let spec = Spec::compile(&self.views.source(request.specification)?, self.views.limits())
            .map_err(unevaluable)?;
        if let Some(ModelAt { model, revision }) = request.target {
            let own = self.models.model_at(&model, &revision)?;
            return Ok((self.models.validate(&own.model, &spec)?, Vec::new()));
        }
        // A requirement can reach any object from one that it applies to, so all are gathered.
        let (all, scope) = (self.views.of_user(None)?, request.scope.unwrap_or_default());
        let building = self.gather(&all, scope, Need::Whole, Options::default())?;
        Ok((building.validate(&spec)?, building.warnings()))
    }
}
