//! Queries, extractions and checks.

use std::sync::Arc;

use ifcfed_client::{Error, Result};
use ifcfed_federation::Options;
use ifcfed_mvd::{Context, Key, Report, Spec};
use ifcfed_proto::v1::reading_server::Reading;
use ifcfed_proto::v1::*;
use tonic::Request;

use super::streams::{self, Outgoing};
use super::{Reply, Service};
use crate::errors::unevaluable;
use crate::party::Party;
use crate::reading::{Extras, Need, Needs, gather, gather_with, parse_schema, projects_for};
use crate::users::Role;

#[tonic::async_trait]
impl Reading for Service {
    type QueryStream = Outgoing<QueryResponse>;
    type ExtractStream = Outgoing<Download>;
    type ValidateStream = Outgoing<ValidateResponse>;

    async fn query(&self, request: Request<QueryRequest>) -> Reply<Self::QueryStream> {
        self.user(&request, Role::Reader)?;
        let (party, QueryRequest { view, scope, columns }) =
            (self.party.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let view = party.views.of_user(view)?;
            let keys =
                columns.iter().map(|key| Key::parse(key, &party.views.limits).map_err(unevaluable));
            let keys = keys.collect::<Result<Vec<_>, _>>()?;
            let needs = Needs {
                scope: scope.unwrap_or_default(),
                options: Options { lazy_shapes: true, ..Options::default() },
                columns: &keys,
                ..Needs::default()
            };
            let mut building = gather_with(&party, &view, needs)?;
            let ids = building.select(&view)?;
            let (rows, mut warnings) = (building.rows(&ids, &keys)?, building.warnings());
            drop(building);
            streams::send_rows(
                rows,
                |objects| QueryResponse { objects, warnings: std::mem::take(&mut warnings) },
                send,
            )
        }))
    }

    async fn extract(&self, request: Request<ExtractRequest>) -> Reply<Self::ExtractStream> {
        self.user(&request, Role::Reader)?;
        let (party, ExtractRequest { view, scope, schema, deferred }) =
            (self.party.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (view, schema) = (party.views.of_user(view)?, parse_schema(&schema)?);
            // A relationship that leaves the extract can be held by any object.
            let gathered = if deferred { party.views.of_user(None)? } else { view.clone() };
            let scope = scope.unwrap_or_default();
            let needs = Needs {
                scope: scope.clone(),
                need: Need::Whole,
                tables_of: Some(&view),
                ..Needs::default()
            };
            let mut building = gather_with(&party, &gathered, needs)?;
            if building.origins.is_empty() {
                building = projects_for(&party, building, scope)?;
            }
            let model = building.extract_with(&view, Extras { schema, deferred })?;
            streams::send_file(&model, model.len(), building.warnings(), send)
        }))
    }

    async fn validate(&self, request: Request<ValidateRequest>) -> Reply<Self::ValidateStream> {
        self.user(&request, Role::Reader)?;
        let (party, request) = (self.party.clone(), request.into_inner());
        Ok(streams::produce(move |send| {
            let (report, mut warnings) = validate(&party, request)?;
            let report = serde_json::to_vec(&report).map_err(Error::internal)?;
            streams::send_bytes(
                report,
                |report| ValidateResponse { report, warnings: std::mem::take(&mut warnings) },
                send,
            )
        }))
    }
}

fn validate(party: &Arc<Party>, request: ValidateRequest) -> Result<(Report, Vec<Warning>)> {
    let spec = Spec::compile(&party.views.source(request.specification)?, &party.views.limits)
        .map_err(unevaluable)?;
    if let Some(ModelAt { model, revision }) = request.target {
        let (own, claims) =
            (party.ledger.model_at(&model, &revision)?, party.ledger.holdings().claims.clone());
        let owner =
            |id: &_| Some(claims.foreign_owner(id).unwrap_or(party.membership.name()).to_owned());
        return Ok((
            ifcfed_mvd::validate(&own.model, &spec, &Context::default(), &owner)
                .map_err(unevaluable)?,
            Vec::new(),
        ));
    }
    // A requirement can reach any object from one that it applies to, so all are gathered.
    let (all, scope) = (party.views.of_user(None)?, request.scope.unwrap_or_default());
    let building = gather(party, &all, scope, Need::Whole, Options::default())?;
    Ok((building.validate(&spec)?, building.warnings()))
}
