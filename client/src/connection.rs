//! A gRPC channel to one server.

use std::{io, sync::Arc, time::Duration};

use hyper_util::rt::TokioIo;
use ifcfed_proto::v1::{
    DescribeRequest, DescribeResponse, IndexEntry, LookUpRequest, node_client::NodeClient,
};
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::Endpoint,
};

use crate::{
    Error, Result, Resuming,
    link::{Link, PING_INTERVAL, PING_TIMEOUT, STREAM_WINDOW},
    names, pieces, tls,
};

/// The largest message that ifcfed's clients and servers decode. Bulk data goes in smaller pieces.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) const CONNECTION_WINDOW: u32 = 32 << 20;
pub(crate) const FRAME_BYTES: u32 = 256 << 10;

/// What the generated clients take: `ModelsClient::new(connection.channel())`.
pub type Channel = InterceptedService<tonic::transport::Channel, Bearer>;

/// Adds the user's token to each request.
#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// A link to one server. It opens at its first use and again after a fault, and is cheap to clone.
#[derive(Clone)]
pub struct Connection {
    channel: tonic::transport::Channel,
    bearer: Bearer,
    dialer: Arc<Dialer>,
}

impl Connection {
    pub(crate) fn new(
        server_name: &str,
        addresses: Vec<String>,
        tls: Arc<ClientConfig>,
        token: Option<&str>,
    ) -> Result<Self> {
        let bad_name = || Error::bad_input(format!("{server_name:?} is not a server's name"));
        let bearer = token.map(|token| format!("Bearer {token}").parse()).transpose();
        let bearer = bearer.map_err(|_| Error::unauthenticated("the token is malformed"))?;
        let who = match server_name.strip_suffix(names::PARTY_SUFFIX) {
            Some(party) => format!("party {party}"),
            None => "the controller".to_owned(),
        };
        let dialer = Arc::new(Dialer {
            label: format!("{who} at {}", addresses.join(", ")),
            name: ServerName::try_from(server_name.to_owned()).map_err(|_| bad_name())?,
            addresses,
            tls: tls.into(),
        });
        let origin = format!("https://{server_name}").parse().map_err(|_| bad_name())?;
        let connector = tower::service_fn({
            let dialer = dialer.clone();
            move |_| dialer.clone().dial()
        });
        // The dialer does the TLS, so tonic must take the endpoint for a plain one.
        let channel = Endpoint::from_static("http://ifcfed")
            .origin(origin)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME_BYTES)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .connect_with_connector_lazy(connector);
        Ok(Self { channel, bearer: Bearer(bearer), dialer })
    }

    /// The channel for a generated client.
    pub fn channel(&self) -> Channel {
        InterceptedService::new(self.channel.clone(), self.bearer.clone())
    }

    /// The channel for a call that may carry much. If its connection breaks, it goes on over a new
    /// one, without sending again what has arrived.
    pub fn resuming(&self) -> InterceptedService<Resuming, Bearer> {
        self.resuming_if(true)
    }

    pub(crate) fn resuming_if(&self, is_on: bool) -> InterceptedService<Resuming, Bearer> {
        InterceptedService::new(
            Resuming { channel: self.channel.clone(), is_on },
            self.bearer.clone(),
        )
    }

    /// The error for a failed call on this connection. A broken link names the server.
    pub fn error(&self, status: Status) -> Error {
        Error::from_call(&self.dialer.label, &status)
    }

    /// Asks the server what it is.
    pub async fn describe(&self) -> Result<DescribeResponse> {
        let reply = NodeClient::new(self.channel()).describe(DescribeRequest {}).await;
        Ok(reply.map_err(|status| self.error(status))?.into_inner())
    }

    /// The index entries of those ids that exist and that the caller may see.
    pub async fn look_up(&self, global_ids: Vec<String>) -> Result<Vec<IndexEntry>> {
        self.index_entries(global_ids).await.map_err(|status| self.error(status))
    }

    pub(crate) async fn index_entries(
        &self,
        global_ids: Vec<String>,
    ) -> Result<Vec<IndexEntry>, Status> {
        let mut node = NodeClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let mut entries = Vec::new();
        for global_ids in pieces::of_ids(global_ids) {
            let reply = node.look_up(LookUpRequest { global_ids }).await?;
            entries.extend(reply.into_inner().entries);
        }
        Ok(entries)
    }
}

struct Dialer {
    label: String,
    name: ServerName<'static>,
    addresses: Vec<String>,
    tls: TlsConnector,
}

impl Dialer {
    async fn dial(self: Arc<Self>) -> Result<TokioIo<Link<TlsStream<TcpStream>>>> {
        tls::check_own_certificate(self.tls.config())?;
        let mut failure = Error::no_link(&self.label, "it has no address yet");
        for address in &self.addresses {
            failure = match tokio::time::timeout(CONNECT_TIMEOUT, self.open(address)).await {
                Ok(Ok(stream)) => return Ok(TokioIo::new(Link::new(stream))),
                Ok(Err(cause)) => self.explain(&cause),
                Err(_) => Error::no_link(&self.label, "it does not answer"),
            };
        }
        Err(failure)
    }

    async fn open(&self, address: &str) -> io::Result<TlsStream<TcpStream>> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        self.tls.connect(self.name.clone(), stream).await
    }

    fn explain(&self, cause: &io::Error) -> Error {
        let error = Error::no_link(&self.label, cause);
        match cause.get_ref().and_then(|cause| cause.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(_)) => error.with_hint(
                "another server listens there, or one of another project, or a clock is wrong",
            ),
            _ => error,
        }
    }
}
