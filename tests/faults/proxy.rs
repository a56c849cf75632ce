//! A link on loopback that can be cut, stalled or slowed.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Open,
    /// Connections are closed.
    Cut,
    /// Connections stay, and carry nothing.
    Stalled,
    /// New connections carry 1 Mbit/s each way, and the system's buffers queue the rest.
    Slow,
}

pub struct Proxy {
    pub address: String,
    /// The server's own address, which is known once it has started.
    pub target: Arc<OnceLock<String>>,
    link: watch::Sender<Link>,
}

impl Proxy {
    pub fn start(runtime: &Runtime) -> Proxy {
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let proxy = Proxy { address, target: Arc::default(), link: watch::Sender::new(Link::Open) };
        let (target, link) = (proxy.target.clone(), proxy.link.clone());
        runtime.spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(caller, target.get().cloned(), link.subscribe()));
            }
        });
        proxy
    }

    pub fn set(&self, link: Link) {
        self.link.send_replace(link);
    }
}

async fn relay(
    mut caller: TcpStream,
    target: Option<String>,
    mut link: watch::Receiver<Link>,
) -> Option<()> {
    let mut server = TcpStream::connect(target?).await.ok()?;
    caller.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
    if *link.borrow() == Link::Slow {
        let ((from_caller, to_caller), (from_server, to_server)) = (caller.split(), server.split());
        return tokio::try_join!(trickle(from_caller, to_server), trickle(from_server, to_caller))
            .ok()
            .map(drop);
    }
    let mut copying = std::pin::pin!(tokio::io::copy_bidirectional(&mut caller, &mut server));
    loop {
        let now = *link.borrow_and_update();
        if now == Link::Cut {
            return None;
        }
        tokio::select! {
            _ = &mut copying, if now == Link::Open => return None,
            changed = link.changed() => changed.ok()?,
        }
    }
}

async fn trickle(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>) -> std::io::Result<()> {
    let mut bytes = [0; 12_500];
    while let length @ 1.. = from.read(&mut bytes).await? {
        to.write_all(&bytes[..length]).await?;
        tokio::time::sleep(Duration::from_micros(8 * length as u64)).await;
    }
    to.shutdown().await
}
