//! What both kinds of server need to listen.

use std::{convert::Infallible, fs, net::SocketAddr, path::Path, sync::Arc, time::Duration};

use tokio::{
    net::{TcpListener, TcpStream},
    signal::unix::{SignalKind, signal},
    sync::mpsc,
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{Request, service::Routes, transport::Server};
use tower::layer::util::{Identity, Stack};

pub use crate::timing::{Call, observe_calls};
use crate::{
    Error, Result, connection, files,
    link::{self, Link},
    names,
    resuming::KeepingCalls,
    timing::Timing,
    tls::Credentials,
};

const ADDRESS_FILE: &str = "address.toml";
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A server's open port.
pub struct Listener {
    socket: TcpListener,
    /// The address that it is bound to.
    pub local: SocketAddr,
    /// The address that others are told, as `HOST:PORT`.
    pub advertised: String,
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct LastAddress {
    listen: Option<String>,
    advertise: Option<String>,
}

impl Listener {
    /// Listens on `listen`; without it, where the server in `dir` listened last, or else on a free
    /// port of loopback. Port 0 also prefers the last port, so that profiles stay right.
    /// `advertise` is `HOST` or `HOST:PORT`, and is remembered along with `listen`.
    pub async fn bind(dir: &Path, listen: Option<&str>, advertise: Option<&str>) -> Result<Self> {
        let path = dir.join(ADDRESS_FILE);
        let last: LastAddress =
            if path.exists() { files::read_toml(&path, "an address")? } else { Default::default() };
        let advertise = advertise.or(last.advertise.as_deref().filter(|_| listen.is_none()));
        let wanted = listen.or(last.listen.as_deref()).unwrap_or("127.0.0.1:0");
        names::check_address(wanted)?;
        let last_port = last.listen.as_deref().and_then(|last| last.rsplit_once(':'));
        let again = match (wanted.strip_suffix(":0"), last_port) {
            (Some(host), Some((_, port))) => TcpListener::bind(format!("{host}:{port}")).await.ok(),
            _ => None,
        };
        let refused = |cause| {
            Error::bad_input(format!("cannot listen on {wanted}: {cause}"))
                .with_hint("stop what listens there, or choose another address with --listen")
        };
        let socket = match again {
            Some(socket) => socket,
            None => TcpListener::bind(wanted).await.map_err(refused)?,
        };
        let local = socket.local_addr().map_err(refused)?;
        let advertised = match advertise {
            Some(address) if names::check_address(address).is_ok() => address.to_owned(),
            Some(host) => format!("{host}:{}", local.port()),
            None if local.ip().is_unspecified() => format!("{}:{}", host_name(), local.port()),
            None => local.to_string(),
        };
        names::check_address(&advertised)?;
        let advertise = advertise.map(str::to_owned);
        files::write_toml(&path, &LastAddress { listen: Some(local.to_string()), advertise })?;
        Ok(Self { socket, local, advertised })
    }

    /// Answers calls until `stop` ends, and then finishes those in progress. Unlike [`server`] alone,
    /// it keeps a slow connection for as long as its data moves, and lets calls be resumed.
    pub fn serve<F: Future<Output = ()>>(
        self,
        credentials: &Arc<Credentials>,
        routes: Routes,
        stop: F,
    ) -> Result<impl Future<Output = Result<(), tonic::transport::Error>> + use<F>> {
        let links = self.incoming(credentials)?.map(|stream| stream.map(Link::new));
        let mut server =
            server().http2_keepalive_timeout(Some(link::PING_TIMEOUT)).layer(KeepingCalls::layer());
        Ok(server.add_routes(routes).serve_with_incoming_shutdown(links, stop))
    }

    /// The TLS connections, for `serve_with_incoming_shutdown`. Handshakes run side by side, so a
    /// slow one holds up no other. The port closes when the stream is dropped.
    pub fn incoming(
        self,
        credentials: &Arc<Credentials>,
    ) -> Result<ReceiverStream<Result<TlsStream<TcpStream>, Infallible>>> {
        let acceptor = TlsAcceptor::from(Arc::new(credentials.server_config()?));
        let (sender, receiver) = mpsc::channel(64);
        tokio::spawn(async move {
            loop {
                let accepted = tokio::select! {
                    accepted = self.socket.accept() => accepted,
                    () = sender.closed() => return,
                };
                let Ok((stream, _)) = accepted else {
                    // Out of file descriptors, most likely: let some close.
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    continue;
                };
                stream.set_nodelay(true).ok();
                let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, acceptor.accept(stream));
                let sender = sender.clone();
                tokio::spawn(async move {
                    if let Ok(Ok(stream)) = handshake.await {
                        sender.send(Ok(stream)).await.ok();
                    }
                });
            }
        });
        Ok(ReceiverStream::new(receiver))
    }
}

/// Where this machine reaches the server that is running in `dir`, whatever that advertises.
pub fn local_address(dir: &Path) -> Result<String> {
    let last: LastAddress = files::read_toml(&dir.join(ADDRESS_FILE), "an address")?;
    let bound = last.listen.unwrap_or_default().parse::<SocketAddr>().map_err(Error::internal)?;
    Ok(match bound {
        SocketAddr::V4(any) if any.ip().is_unspecified() => format!("127.0.0.1:{}", any.port()),
        SocketAddr::V6(any) if any.ip().is_unspecified() => format!("[::1]:{}", any.port()),
        one => one.to_string(),
    })
}

fn host_name() -> String {
    let name = fs::read_to_string("/proc/sys/kernel/hostname");
    name.map_or_else(|_| "localhost".to_owned(), |name| name.trim().to_owned())
}

/// A gRPC server with wide windows for bulk streams, which drops a client that has gone silent.
/// Its calls are told to [`observe_calls`]. Each runs in a span `request`, with the fields `method`,
/// `number` and, once a handler records it, `caller`.
pub fn server() -> Server<Stack<Timing, Identity>> {
    Server::builder()
        .initial_stream_window_size(link::STREAM_WINDOW)
        .initial_connection_window_size(connection::CONNECTION_WINDOW)
        .max_frame_size(connection::FRAME_BYTES)
        .http2_keepalive_interval(Some(link::PING_INTERVAL))
        .http2_keepalive_timeout(Some(ANSWER_TIMEOUT))
        .layer(Timing)
}

/// The token that a user sent with the request.
pub fn bearer_token<T>(request: &Request<T>) -> Option<&str> {
    request.metadata().get("authorization")?.to_str().ok()?.strip_prefix("Bearer ")
}

/// Catches SIGTERM and Ctrl-C from now on. The future ends at the first of them.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate()).map_err(Error::internal)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(Error::internal)?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
