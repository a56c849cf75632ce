//! Running a party's server.

use clap::Args;
use ifcfed_client::{Result, serving};
use ifcfed_party_server::Config;

use crate::Context;
use crate::daemon::Daemon;

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    daemon: Daemon,
    /// An invitation from the project owner; only the first start needs it
    #[arg(long, env = "IFCFED_JOIN", value_name = "TOKEN", hide_env_values = true)]
    join: Option<String>,
}

impl Serve {
    pub async fn run(self, context: &Context) -> Result<()> {
        let prepared = self.daemon.prepare().await?;
        let stop = serving::stop_signal()?;
        let Daemon { dir, listen, advertise, .. } = self.daemon;
        let config = Config { dir, listen, advertise, join: self.join, limits: context.limits()? };
        let running = ifcfed_party_server::start_within(config, context.budgets()).await?;
        let outcome =
            prepared.serve_until(&format!("party {}", running.name), &running.profile, stop).await;
        running.stop().await;
        outcome
    }
}
