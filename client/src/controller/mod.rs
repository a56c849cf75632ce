//! Calls to the project's controllers, with failover.

mod calls;

use std::{sync::Arc, time::Duration};

use ifcfed_proto::v1::{SessionUpdate, controller_client};
use parking_lot::Mutex;
use rustls::ClientConfig;
use tokio::time::Instant;
use tonic::{Status, Streaming};

use crate::{
    Channel, Connection, Error, ErrorKind, MAX_MESSAGE_BYTES, Result, error::is_broken_link, names,
};

/// How long a call waits for a leader while some controller answers that it is none.
const ELECTION_PATIENCE: Duration = Duration::from_secs(10);
/// The most addresses kept; those that have not answered for longest go first.
const MOST_ADDRESSES: usize = 16;

type Stub = controller_client::ControllerClient<Channel>;

/// The project's controllers as one. A call goes to the one that answered last, then to the others.
#[derive(Clone)]
pub struct ControllerClient {
    links: Arc<Mutex<Vec<(String, Connection)>>>,
    tls: Arc<ClientConfig>,
    token: Option<String>,
}

impl ControllerClient {
    pub(crate) fn new(
        addresses: &[String],
        tls: Arc<ClientConfig>,
        token: Option<String>,
    ) -> Result<Self> {
        let client = Self { links: Arc::default(), tls, token };
        client.add_addresses(addresses)?;
        Ok(client)
    }

    pub(crate) fn add_addresses(&self, addresses: &[String]) -> Result<()> {
        let mut links = self.links.lock();
        for address in addresses {
            if links.iter().all(|(known, _)| known != address) {
                let (name, token) = (names::CONTROLLER_SERVER_NAME, self.token.as_deref());
                let link = Connection::new(name, vec![address.clone()], self.tls.clone(), token)?;
                links.truncate(MOST_ADDRESSES - 1);
                links.push((address.clone(), link));
            }
        }
        Ok(())
    }

    /// The controllers' addresses, the one that answered last first.
    pub fn addresses(&self) -> Vec<String> {
        self.links.lock().iter().map(|(address, _)| address.clone()).collect()
    }

    /// The connection to the controller that answered last, for calls that need no failover.
    pub fn connection(&self) -> Option<Connection> {
        self.links.lock().first().map(|(_, link)| link.clone())
    }

    /// Runs `attempt` against one controller after another, until the leader answers.
    async fn on_leader<T, F>(&self, attempt: impl Fn(Connection) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let give_up = Instant::now() + ELECTION_PATIENCE;
        loop {
            // Decided first: while a silent controller is waited for, a standby may take over.
            let last_round = Instant::now() >= give_up;
            let links = self.links.lock().clone();
            let (mut standby, mut silent) = (None, Vec::new());
            for (address, link) in links {
                let status = match attempt(link.clone()).await {
                    Ok(answer) => {
                        self.links.lock().sort_by_key(|(known, _)| *known != address);
                        return Ok(answer);
                    }
                    Err(status) => status,
                };
                match (is_broken_link(&status), link.error(status)) {
                    (_, error) if error.kind != ErrorKind::Unreachable => return Err(error),
                    (true, error) => silent.push(error),
                    (false, error) => standby = Some(error),
                }
            }
            match standby {
                Some(error) if last_round => return Err(error),
                Some(_) => tokio::time::sleep(Duration::from_millis(200)).await,
                None => {
                    let all = silent
                        .into_iter()
                        .reduce(|all, next| Error { message: format!("{all}; {next}"), ..all });
                    return Err(all.unwrap_or(Error::bad_input("no controller's address is known")));
                }
            }
        }
    }

    /// Sends `request` through the generated client, to the leader.
    async fn call<R: Clone, T, F>(&self, request: R, send: impl Fn(Stub, R) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, Status>>,
    {
        self.on_leader(|link| send(stub(&link), request.clone())).await
    }
}

fn stub(link: &Connection) -> Stub {
    Stub::new(link.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

/// A party's open session. Dropping it tells the project that the party is no longer live.
pub struct Updates {
    stream: Streaming<SessionUpdate>,
    link: Connection,
}

impl Updates {
    /// The next update; the first comes at once. After an error, open a new session.
    /// Safe to use in `select!`.
    pub async fn next(&mut self) -> Result<SessionUpdate> {
        let update = self.stream.message().await.map_err(|status| self.link.error(status))?;
        update.ok_or_else(|| Error::unreachable("the controller ended the session"))
    }
}
