//! A server's log, on standard error. An event is one line, whatever text it quotes.

use std::io::{self, Write};
use std::sync::OnceLock;

use clap::{Args, ValueEnum};
use ifcfed_client::Error;
use tracing::Dispatch;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::util::SubscriberInitExt;

use crate::output;

static FORMAT: OnceLock<Format> = OnceLock::new();

#[derive(Args)]
pub struct Logging {
    /// The form of the log, which goes to standard error
    #[arg(long, env = "IFCFED_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// How much to log: off, error, warn, info, debug or trace [default: RUST_LOG, or info]
    #[arg(long, env = "IFCFED_LOG_LEVEL", value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self) {
        let filter = self.log_level.map_or_else(|| from_environment(LevelFilter::INFO), up_to);
        install(filter, self.log_format);
    }
}

/// Logs text as `RUST_LOG` says, or else at `level`.
pub fn start(level: LevelFilter) {
    install(from_environment(level), Format::Text);
}

/// Reports the error that ends the process, so that a JSON log stays JSON to its last line.
pub fn report_fatal(error: &Error) {
    if FORMAT.get() == Some(&Format::Json) && tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!(hint = error.hint.as_deref(), "{error}");
    } else {
        output::error(error);
    }
}

fn from_environment(otherwise: LevelFilter) -> EnvFilter {
    EnvFilter::try_from_default_env().unwrap_or_else(|_| up_to(otherwise))
}

/// The mesher tells of each of its steps, which only debugging needs.
fn up_to(level: LevelFilter) -> EnvFilter {
    let mesher = if level < LevelFilter::DEBUG { level.min(LevelFilter::ERROR) } else { level };
    EnvFilter::new(format!("{level},ifc_lite={mesher}"))
}

fn install(filter: EnvFilter, format: Format) {
    FORMAT.set(format).ok();
    subscriber(filter, format, move || Line(format)).try_init().ok();
}

fn subscriber<W>(filter: EnvFilter, format: Format, writer: W) -> Dispatch
where
    W: for<'w> MakeWriter<'w> + Send + Sync + 'static,
{
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_ansi(false).with_target(false);
    let log = log.with_writer(writer);
    match format {
        Format::Text => log.into(),
        Format::Json => log.json().flatten_event(true).with_span_list(false).into(),
    }
}

/// Takes one whole event at each write.
struct Line(Format);

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let event = String::from_utf8_lossy(bytes.strip_suffix(b"\n").unwrap_or(bytes));
        let mut line = match self.0 {
            Format::Text => output::escape(&event).into_owned(),
            Format::Json => output::escape_json(event.into_owned()),
        };
        line.push('\n');
        // A log that nobody reads any more is no reason to stop serving.
        io::stderr().write_all(line.as_bytes()).ok();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ifcfed_client::Identity;
    use serde_json::Value;

    use super::*;

    #[tokio::test]
    async fn an_event_names_its_request_and_keeps_its_own_keys() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        let file = Arc::new(std::fs::File::create(&path).unwrap());
        subscriber(up_to(LevelFilter::INFO), Format::Json, file).init();
        let config = ifcfed_controller::Config::new(folder.path().join("controller"));
        let controller = ifcfed_controller::start(config).await.unwrap();
        let owner = controller.profile.controller().unwrap();
        let token = owner.invite("architect", None).await.unwrap().token;
        Identity::join(&folder.path().join("party"), &token).await.unwrap();
        owner.remove_party("architect", false).await.unwrap();
        controller.stop().await;

        let log = std::fs::read_to_string(path).unwrap();
        let events: Vec<Value> = log.lines().map(|line| line.parse().unwrap()).collect();
        let event =
            |message: &str| events.iter().find(|event| event["message"] == message).expect(&log);
        let removal = event("architect is no longer a party");
        let keys: Vec<_> = removal.as_object().unwrap().keys().collect();
        assert_eq!(keys, ["timestamp", "level", "message", "span"]);
        assert_eq!(removal["span"]["method"], "Controller/RemoveParty");
        assert_eq!(removal["span"]["caller"], "project owner");
        let join = event("architect has joined");
        assert_eq!(join["span"]["caller"], Value::Null);
        assert!(
            join["span"]["number"].as_u64().unwrap() < removal["span"]["number"].as_u64().unwrap()
        );
    }
}
