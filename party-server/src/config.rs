//! How a party's server is set up.

use std::path::PathBuf;

/// What [`start`](crate::start) needs.
#[derive(Clone, Debug)]
pub struct Config {
    /// The party's folder: its key, its store, and `admin.toml`.
    pub dir: PathBuf,
    /// Where to listen; by default as last time, or a free port on loopback.
    pub listen: Option<String>,
    /// The `HOST` or `HOST:PORT` by which other machines reach this one.
    pub advertise: Option<String>,
    /// An invitation, which only the first start needs.
    pub join: Option<String>,
    /// The most that requests may ask for.
    pub limits: Limits,
}

impl Config {
    /// The defaults, for a party that has joined in `dir` already.
    pub fn new(dir: impl Into<PathBuf>) -> Config {
        Config {
            dir: dir.into(),
            listen: None,
            advertise: None,
            join: None,
            limits: Limits::default(),
        }
    }
}

/// Bounds far above real use. A request past one is refused, and changes nothing.
#[derive(Clone, Debug)]
pub struct Limits {
    /// On an uploaded file.
    pub files: ifcfed_ifc::Limits,
    /// On a view.
    pub views: ifcfed_mvd::Limits,
    /// How many uploads may run at once.
    pub max_uploads: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { files: Default::default(), views: Default::default(), max_uploads: 8 }
    }
}

impl Limits {
    /// Sets one limit by its name, such as `max_file_bytes`.
    pub fn set(&mut self, name: &str, value: u64) -> ifcfed_client::Result<()> {
        let (Limits { files, views, max_uploads }, size) =
            (self, usize::try_from(value).unwrap_or(usize::MAX));
        match name {
            "max_file_bytes" => files.max_file_bytes = value,
            "max_unpacked_bytes" => files.max_unpacked_bytes = value,
            "max_record_bytes" => files.max_record_bytes = value,
            "max_string_bytes" => files.max_string_bytes = value,
            "max_nesting" => files.max_nesting = value,
            "max_view_bytes" => views.max_view_bytes = size,
            "max_view_rules" => views.max_view_rules = size,
            "max_view_nesting" => views.max_view_nesting = size,
            "max_regex_bytes" => views.max_regex_bytes = size,
            "max_regex_count" => views.max_regex_count = size,
            "max_regex_steps" => views.max_regex_steps = size,
            "max_uploads" => *max_uploads = size.min(tokio::sync::Semaphore::MAX_PERMITS),
            _ => {
                let error = ifcfed_client::Error::bad_input(format!("there is no limit {name:?}"));
                return Err(error.with_hint("docs/limits.md lists them"));
            }
        }
        Ok(())
    }
}

/// What all requests may use together.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Budgets {
    /// The unpacked bytes of the uploads in progress. One at a time may pass it, and the others wait.
    pub max_upload_bytes: u64,
}

impl Default for Budgets {
    fn default() -> Budgets {
        Budgets { max_upload_bytes: 1 << 30 }
    }
}
