//! A server's console.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;
use ifcfed_client::{Profile, Result};
use ifcfed_console::{Config, Console, TlsFiles};

use crate::output;

#[derive(Args, Clone)]
pub struct Web {
    /// Serve the console for browsers at this HOST:PORT; off loopback it needs --web-cert
    #[arg(long, env = "IFCFED_WEB", value_name = "ADDR")]
    web: Option<String>,
    /// The console's certificate and its chain, in PEM
    #[arg(long, env = "IFCFED_WEB_CERT", value_name = "FILE", requires_all = ["web", "web_key"])]
    web_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, env = "IFCFED_WEB_KEY", value_name = "FILE", requires = "web_cert")]
    web_key: Option<PathBuf>,
    /// A further host name that the console answers to, such as a proxy's
    #[arg(
        long,
        env = "IFCFED_WEB_HOST",
        value_name = "NAME",
        value_delimiter = ',',
        requires = "web"
    )]
    web_host: Vec<String>,
}

impl Web {
    /// Serves the console of the server that `admin` is for, if one was asked for.
    pub async fn start(self, admin: &Profile) -> Result<Option<Console>> {
        let Some(listen) = self.web else { return Ok(None) };
        let tls = self.web_cert.zip(self.web_key);
        let tls = tls.map(|(certificate, key)| TlsFiles { certificate, key });
        let config = Config { listen, tls, hosts: self.web_host };
        let console = Console::start(config, admin).await?;
        tracing::info!("console at {}", console.url());
        // A log that is kept must hold nothing that signs in.
        if std::io::stderr().is_terminal() {
            let link = console.sign_in_link(&admin.token);
            output::note(format_args!("Sign in as the administrator, once: {link}"));
        }
        Ok(Some(console))
    }
}
