//! Running a controller, and moving or repairing its state.

use std::{path::PathBuf, time::Duration};

use clap::{Args, Subcommand};
use ifcfed_client::{Error, Result, serving};
use ifcfed_controller::{Config, EtcdConfig};
use serde_json::json;

use crate::{Context, daemon::Daemon, output};

/// The subcommands of `controller`.
#[derive(Subcommand)]
pub enum ControllerCommand {
    /// Run the project's controller until Ctrl-C or SIGTERM
    Serve(Box<Serve>),
    /// Move a stopped, embedded controller's state to etcd
    Migrate {
        /// The controller's folder
        #[arg(long)]
        dir: PathBuf,
        #[command(flatten)]
        etcd: EtcdOptions,
    },
    /// Empty the index, so that the parties register all their objects again (controller profile)
    RebuildIndex,
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    daemon: Daemon,
    /// How long certificates are valid; they are renewed by themselves [default: 365d]
    #[arg(long, env = "IFCFED_CERTIFICATE_LIFETIME", value_name = "DURATION", value_parser = lifetime)]
    certificate_lifetime: Option<Duration>,
    #[command(flatten)]
    etcd: EtcdOptions,
}

fn lifetime(text: &str) -> Result<Duration> {
    match crate::context::duration(text)? {
        lifetime if lifetime < Duration::from_secs(10) => Err(Error::bad_input("10s is the least")),
        lifetime => Ok(lifetime),
    }
}

/// How to reach etcd.
#[derive(Args)]
pub struct EtcdOptions {
    /// Keep the state in this etcd cluster, rather than in DIR
    #[arg(long, env = "IFCFED_ETCD", value_name = "URLS", value_delimiter = ',')]
    etcd: Vec<String>,
    /// What the project's keys begin with; each project in a cluster needs its own
    #[arg(long, env = "IFCFED_ETCD_PREFIX", value_name = "NAME", default_value = EtcdConfig::DEFAULT_PREFIX)]
    etcd_prefix: String,
    /// The CA certificate of etcd's https URLs
    #[arg(long, env = "IFCFED_ETCD_CA", value_name = "FILE", requires = "etcd")]
    etcd_ca: Option<PathBuf>,
    /// A client certificate for etcd
    #[arg(long, env = "IFCFED_ETCD_CERT", value_name = "FILE", requires_all = ["etcd_key", "etcd_ca"])]
    etcd_cert: Option<PathBuf>,
    /// The client certificate's key
    #[arg(long, env = "IFCFED_ETCD_KEY", value_name = "FILE", requires = "etcd_cert")]
    etcd_key: Option<PathBuf>,
    /// A user of etcd
    #[arg(long, env = "IFCFED_ETCD_USER", value_name = "NAME", requires_all = ["etcd", "etcd_password"])]
    etcd_user: Option<String>,
    /// That user's password; prefer the variable, since other users can read a command line
    #[arg(
        long,
        env = "IFCFED_ETCD_PASSWORD",
        value_name = "TEXT",
        hide_env_values = true,
        requires = "etcd_user"
    )]
    etcd_password: Option<String>,
    /// Leave the compaction of etcd's history to etcd's own settings
    #[arg(long, env = "IFCFED_ETCD_NO_COMPACT")]
    etcd_no_compact: bool,
}

impl EtcdOptions {
    /// The cluster, if `--etcd` names one.
    pub fn config(self) -> Option<EtcdConfig> {
        (!self.etcd.is_empty()).then(|| EtcdConfig {
            urls: self.etcd,
            prefix: self.etcd_prefix,
            ca: self.etcd_ca,
            identity: self.etcd_cert.zip(self.etcd_key),
            user: self.etcd_user.zip(self.etcd_password),
            compact: !self.etcd_no_compact,
        })
    }
}

impl ControllerCommand {
    pub(super) async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Serve(options) => serve(*options).await,
            Self::Migrate { dir, etcd } => {
                let etcd =
                    etcd.config().ok_or(Error::bad_input("say where to with --etcd URLS"))?;
                ifcfed_controller::migrate(&dir, &etcd).await?;
                context.output().result(&json!({"etcd": etcd.urls, "prefix": etcd.prefix}), || {
                    output::line(
                        "Moved. From now on, start the controller with the same --etcd options.",
                    )
                })
            }
            Self::RebuildIndex => {
                context.profile()?.controller()?.rebuild_index().await?;
                context.output().result(&json!({}), || {
                    output::line("The index is empty. Each party registers again once it is live.")
                })
            }
        }
    }
}

async fn serve(options: Serve) -> Result<()> {
    let prepared = options.daemon.prepare().await?;
    let stop = serving::stop_signal()?;
    let defaults = Config::new(&options.daemon.dir);
    let config = Config {
        listen: options.daemon.listen,
        advertise: options.daemon.advertise,
        etcd: options.etcd.config(),
        certificate_lifetime: options.certificate_lifetime.unwrap_or(defaults.certificate_lifetime),
        ..defaults
    };
    let running = ifcfed_controller::start(config).await?;
    let outcome = prepared.serve_until("controller", &running.profile, stop).await;
    running.stop().await;
    outcome
}
