//! Starting and stopping the server.

mod parts;

use std::time::Duration;

use ifcfed_client::serving::Listener;
use ifcfed_client::{Error, Identity, Profile, Result};
use parts::Parts;
use tokio::task::JoinHandle;
use tracing::{Instrument, error_span};

use crate::api::routes;
use crate::background::Tasks;
use crate::config::{Budgets, Config};
use crate::errors::blocking;
use crate::store::Store;

/// How long requests in progress get to finish when the server stops.
const DRAIN: Duration = Duration::from_secs(30);

/// A party's server that is listening.
pub struct Running {
    /// The party's name.
    pub name: String,
    /// Where peers and users reach it, as `HOST:PORT`.
    pub address: String,
    /// Its administrator's profile, which is also in `admin.toml`.
    pub profile: Profile,
    store: Store,
    tasks: Tasks,
    serving: JoinHandle<()>,
}

/// Joins the project if need be, opens the store, and serves.
pub async fn start(config: Config) -> Result<Running> {
    start_within(config, Budgets::default()).await
}

/// As [`start`], with other budgets than the default.
pub async fn start_within(config: Config, budgets: Budgets) -> Result<Running> {
    let identity = match &config.join {
        Some(token) => Identity::join(&config.dir, token).await?,
        None => Identity::load(&config.dir)?.ok_or_else(|| {
            Error::bad_input(format!("no party has joined a project in {}", config.dir.display()))
                .with_hint(
                    "pass --join TOKEN, with a token from the project owner's `ifcfed invite`",
                )
        })?,
    };
    let opening = config.clone();
    let Parts { store, users, peers, background } =
        blocking(move || Parts::open(&opening, &budgets, identity)).await?;
    let (membership, models, tasks) =
        (users.membership.clone(), users.models.clone(), users.tasks.clone());
    let listener =
        Listener::bind(&config.dir, config.listen.as_deref(), config.advertise.as_deref()).await?;
    let (address, identity) = (listener.advertised.clone(), membership.identity());

    let path = config.dir.join("admin.toml");
    let token = users.users.admin_token(Profile::load(&path).ok().map(|profile| profile.token))?;
    let profile = identity.profile(&address, &token);
    let routes = routes(users, peers).await?;
    let server = listener.serve(identity.credentials(), routes, tasks.stopping())?;
    let serving = tokio::spawn(async move {
        if let Err(error) = server.await {
            tracing::error!("the server failed: {error}");
        }
    });
    let (name, advertised) = (identity.party().into(), address.clone());
    tasks.spawn(async move {
        let session = membership.keep_session(&advertised, || models.state().change);
        tokio::join!(
            session.instrument(error_span!("job", name = "session")),
            membership.keep_certificate().instrument(error_span!("job", name = "certificate"))
        );
    });
    background.into_iter().for_each(|task| tasks.spawn(task));
    profile.save(&path)?;
    Ok(Running { name, address, profile, store, tasks, serving })
}

impl Running {
    /// Takes no new request, lets those in progress finish, and closes the store.
    pub async fn stop(mut self) {
        self.tasks.stop();
        if tokio::time::timeout(DRAIN, &mut self.serving).await.is_err() {
            self.serving.abort();
        }
        self.tasks.wait().await;
        let store = self.store.clone();
        tokio::task::spawn_blocking(move || store.close()).await.ok();
    }
}
