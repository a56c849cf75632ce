//! What both kinds of server have around them.

pub mod config;
pub mod logging;
mod metrics;
mod web;

use std::path::PathBuf;

use clap::Args;
use ifcfed_client::{Profile, Result};

/// The options that both kinds of server take.
#[derive(Args)]
pub struct Daemon {
    /// The server's folder; its administrator's profile is written to DIR/admin.toml
    #[arg(long, env = "IFCFED_DIR")]
    pub dir: PathBuf,
    /// Where to listen [default: as last time, or a free port of 127.0.0.1]
    #[arg(long, env = "IFCFED_LISTEN", value_name = "ADDR")]
    pub listen: Option<String>,
    /// The HOST or HOST:PORT by which other machines reach this one
    #[arg(long, env = "IFCFED_ADVERTISE", value_name = "ADDR")]
    pub advertise: Option<String>,
    /// A TOML file whose keys are these flags' names; flags and variables win over it
    #[arg(long, env = "IFCFED_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    logging: logging::Logging,
    #[command(flatten)]
    metrics: metrics::Metrics,
    #[command(flatten)]
    web: web::Web,
}

/// What waits for the server to start.
pub struct Prepared {
    dir: PathBuf,
    metrics: Option<metrics::Port>,
    web: web::Web,
}

impl Daemon {
    /// Sets up the log and the metrics; call it before the server starts.
    pub async fn prepare(&self) -> Result<Prepared> {
        self.logging.start();
        if let Some(path) = &self.config {
            tracing::info!("settings from {}", path.display());
        }
        Ok(Prepared {
            dir: self.dir.clone(),
            metrics: self.metrics.open().await?,
            web: self.web.clone(),
        })
    }
}

impl Prepared {
    /// Runs beside the server called `name`, until `stop`.
    pub async fn serve_until(
        self,
        name: &str,
        admin: &Profile,
        stop: impl Future<Output = ()>,
    ) -> Result<()> {
        let _metrics = self.metrics.map(|port| port.serve(&self.dir, admin)).transpose()?;
        let _console = self.web.start(admin).await?;
        tracing::info!(
            "{name} listening on {}; profile: {}",
            admin.addresses.join(", "),
            self.dir.join("admin.toml").display()
        );
        stop.await;
        Ok(())
    }
}
