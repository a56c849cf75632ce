//! The options that every command takes, and values that several take.

use std::path::PathBuf;
use std::time::Duration;

use ifcfed_client::{Error, PartyClient, Profile, Result};
use ifcfed_party_server::{Budgets, Limits};

use crate::output::Output;

const UPLOAD_BUDGET: &str = "max_upload_bytes";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Context {
    /// Which server to talk to, and as whom
    #[arg(long, global = true, env = "IFCFED_PROFILE", value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Set a limit of this process, such as max_file_bytes=2GiB
    #[arg(long, global = true, env = "IFCFED_LIMIT", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = limit)]
    limit: Vec<(String, u64)>,
}

impl Context {
    pub fn has_profile(&self) -> bool {
        self.profile.is_some()
    }

    pub fn profile(&self) -> Result<Profile> {
        let path = self.profile.as_deref().ok_or_else(|| {
            Error::bad_input("this command needs a server, and no profile names one").with_hint(
                "pass --profile FILE or set IFCFED_PROFILE; a server writes DIR/admin.toml",
            )
        })?;
        Profile::load(path)
    }

    pub fn party(&self) -> Result<PartyClient> {
        PartyClient::new(&self.profile()?)
    }

    pub fn output(&self) -> Output {
        Output { json: self.json }
    }

    pub fn limits(&self) -> Result<Limits> {
        let mut limits = Limits::default();
        let mut named = self.limit.iter().filter(|(name, _)| name != UPLOAD_BUDGET);
        named.try_for_each(|(name, value)| limits.set(name, *value)).map(|()| limits)
    }

    pub fn budgets(&self) -> Budgets {
        let mut budgets = Budgets::default();
        if let Some((_, bytes)) = self.limit.iter().rfind(|(name, _)| name == UPLOAD_BUDGET) {
            budgets.max_upload_bytes = *bytes;
        }
        budgets
    }
}

/// A flag's length of time: seconds, or a number with a unit, such as `8h`.
pub fn duration(text: &str) -> Result<Duration> {
    match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(Error::bad_input),
        Err(_) => humantime::parse_duration(text).map_err(Error::bad_input),
    }
}

/// A [`duration`] for which something is valid.
pub fn lifetime(text: &str) -> Result<Duration> {
    Some(duration(text)?).filter(|time| !time.is_zero()).ok_or(Error::bad_input("it cannot be 0"))
}

fn limit(text: &str) -> Result<(String, u64)> {
    const UNITS: [(&str, u64); 5] =
        [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30), ("TiB", 1 << 40), ("", 1)];
    let parsed = text.split_once('=').and_then(|(name, value)| {
        let scaled = |(unit, size): &(&str, u64)| {
            value.trim().strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(*size)
        };
        Some((name.trim().to_owned(), UNITS.iter().find_map(scaled)?))
    });
    parsed.ok_or_else(|| Error::bad_input("write NAME=NUMBER, with KiB, MiB or GiB if you like"))
}
