//! Starts a controller's parts, and stops them.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use ifcfed_client::{Error, Profile, Result, serving::Listener, tls::Credentials};
use tokio::{
    task::JoinHandle,
    time::{Instant, sleep, timeout},
};
use tokio_util::{sync::DropGuard, task::AbortOnDropHandle};
use tracing::{Instrument, error_span};

use crate::{
    Config,
    authority::Authority,
    election::{self, Role},
    folder::Folder,
    node::Node,
    service,
    store::Store,
};

/// How long requests in flight get to finish at a stop.
const DRAIN: Duration = Duration::from_secs(10);
const REFRESH_INTERVAL: Duration = Duration::from_secs(2);

/// A controller that serves. Dropping it stops it too, but without waiting.
pub struct Running {
    /// The address that it listens on.
    pub address: SocketAddr,
    /// The project owner's profile, as in `admin.toml`.
    pub profile: Profile,
    stop: DropGuard,
    task: JoinHandle<()>,
}

impl Running {
    /// Finishes the requests in flight, hands leadership on, and closes the store.
    pub async fn stop(self) {
        drop(self.stop);
        self.task.await.ok();
    }
}

/// Starts a controller. When this returns, it leads or stands by, and `admin.toml` is written.
pub async fn start(config: Config) -> Result<Running> {
    let mut folder = Folder::open(&config.dir)?;
    let etcd = config.etcd.as_ref();
    if etcd.is_none() {
        folder.check_embedded()?;
    }
    let (listen, advertise) = (config.listen.as_deref(), config.advertise.as_deref());
    let listener = Listener::bind(&config.dir, listen, advertise).await?;
    let store = <dyn Store>::open(&config.dir, etcd)?;
    let project = folder.find_project(&store, folder.was_stored_in(etcd)).await?;
    folder.set_store(etcd)?;
    let authority =
        Authority::new(&project.ca_certificate, &project.ca_key, config.certificate_lifetime)?;
    let node = Arc::new(Node::new(store, folder, authority, listener.advertised.clone()));
    let role = Arc::new(Role::default());
    let running = launch(node.clone(), role.clone(), listener).await;
    if running.is_err() {
        close(&node, &role).await;
    }
    running
}

async fn launch(node: Arc<Node>, role: Arc<Role>, listener: Listener) -> Result<Running> {
    node.enrol().await?;
    node.folder.save_membership(&node.store).await?;
    let own = node.authority.certify_controller()?;
    let credentials = Credentials::new(&node.authority.certificate, &own.certificate, &own.key)?;
    let routes = service::routes(node.clone(), role.clone())?;
    let leading = election::start(node.clone(), role.clone()).await?;
    let address = listener.local;
    let drained = listener.serve(&credentials, routes, node.stopping.clone().cancelled_owned())?;
    let profile = node.save_profile()?;
    let stop = node.stopping.clone().drop_guard();
    let task = tokio::spawn(async move {
        let refreshing = keep_current(node.clone(), credentials).instrument(error_span!("refresh"));
        let refreshing = AbortOnDropHandle::new(tokio::spawn(refreshing));

        let overdue = async {
            node.stopping.cancelled().await;
            sleep(DRAIN).await;
        };
        tokio::select! {
            served = drained => if let Err(error) = served {
                tracing::error!("the controller cannot serve: {error}");
            },
            () = overdue => tracing::warn!("stopping with requests in flight"),
        }
        if let Ok(leader) = role.leader() {
            let last_write = leader.write(async |leader| leader.store_progress().await);
            timeout(REFRESH_INTERVAL, last_write).await.ok();
        }
        for task in [refreshing, leading] {
            task.abort();
            task.await.ok();
        }
        timeout(REFRESH_INTERVAL, node.folder.save_membership(&node.store)).await.ok();
        close(&node, &role).await;
    });
    Ok(Running { address, profile, stop, task })
}

/// Keeps the certificate, the list of controllers and the folder's files current.
async fn keep_current(node: Arc<Node>, credentials: Arc<Credentials>) {
    let mut certified = Instant::now();
    let mut last_error = None;
    loop {
        sleep(REFRESH_INTERVAL).await;
        let round = async {
            if certified.elapsed() > node.authority.lifetime() / 4 {
                let own = node.authority.certify_controller()?;
                credentials.replace(&own.certificate, &own.key)?;
                certified = Instant::now();
            }
            node.folder.save_membership(&node.store).await?;
            node.enrol().await?;
            node.save_profile()
        };
        let error = round.await.err();
        if let Some(error) = error.as_ref().filter(|_| error != last_error) {
            tracing::warn!("{error}");
        }
        last_error = error;
    }
}

async fn close(node: &Node, role: &Role) {
    role.stand_by(Error::unreachable("the controller has stopped")).await;
    node.store.close().await;
    node.folder.release();
}
