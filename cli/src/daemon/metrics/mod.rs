//! Health and Prometheus metrics over HTTP. They hold counts and the parties' names, and nothing
//! of a model.

mod calls;
mod figures;

use std::path::Path;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use clap::Args;
use ifcfed_client::{Error, Profile, Result};
use prometheus::core::Collector;
use prometheus::{HistogramVec, TextEncoder};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use self::figures::Figures;

#[derive(Args)]
pub struct Metrics {
    /// Serve /health and /metrics at this HOST:PORT, in plain HTTP and to anyone who can reach it
    #[arg(long, env = "IFCFED_METRICS", value_name = "ADDR")]
    metrics: Option<String>,
}

/// The open port, and the calls timed since.
pub struct Port {
    listener: TcpListener,
    calls: HistogramVec,
}

struct Exporter {
    calls: HistogramVec,
    figures: Figures,
}

impl Metrics {
    /// Opens the port, if one was asked for.
    pub async fn open(&self) -> Result<Option<Port>> {
        let Some(address) = &self.metrics else { return Ok(None) };
        let listener = TcpListener::bind(address).await.map_err(|cause| {
            Error::bad_input(format!("cannot serve metrics on {address}: {cause}"))
                .with_hint("give --metrics a free HOST:PORT, such as 127.0.0.1:9401")
        })?;
        Ok(Some(Port { listener, calls: calls::start_timing()? }))
    }
}

impl Port {
    /// Reports on the server in `dir`, until the handle is dropped.
    pub fn serve(self, dir: &Path, admin: &Profile) -> Result<AbortOnDropHandle<()>> {
        let Port { listener, calls } = self;
        let exporter = Arc::new(Exporter { calls, figures: Figures::new(dir, admin)? });
        let routes = Router::new().route("/health", get(health)).route("/metrics", get(scrape));
        tracing::info!(
            "metrics at http://{}/metrics",
            listener.local_addr().map_err(Error::internal)?
        );
        Ok(AbortOnDropHandle::new(tokio::spawn(async move {
            if let Err(error) = axum::serve(listener, routes.with_state(exporter)).await {
                tracing::error!("cannot serve metrics: {error}");
            }
        })))
    }
}

async fn health(State(exporter): State<Arc<Exporter>>) -> (StatusCode, &'static str) {
    match exporter.figures.is_serving("").await {
        true => (StatusCode::OK, "ok\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "the gRPC port does not answer\n"),
    }
}

async fn scrape(State(exporter): State<Arc<Exporter>>) -> Response {
    // In a task of its own, so that a scraper that gives up does not waste the sample.
    let text = tokio::spawn(async move {
        let mut families = exporter.figures.current().await;
        families.extend(exporter.calls.collect());
        families.retain(|family| !family.get_metric().is_empty());
        TextEncoder::new().encode_to_string(&families)
    });
    match text.await {
        Ok(Ok(text)) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
