//! A link on loopback that can be cut, stalled or slowed.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until};

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Open,
    /// Connections are closed.
    Cut,
    /// Connections stay, and carry nothing.
    Stalled,
    /// Calls arrive, and their answers do not.
    OneWay,
    /// It carries 1 Mbit/s each way, and the system's buffers queue the rest.
    Slow,
    /// As `Slow`, with 300 ms of delay each way, and each connection is cut after ten seconds.
    Poor,
    /// Each connection is cut when it has carried 400 kB one way.
    Short,
}

pub struct Proxy {
    pub address: String,
    /// The server's own address, which is known once it has started.
    pub target: Arc<OnceLock<String>>,
    link: watch::Sender<Link>,
    carried: Arc<AtomicUsize>,
}

impl Proxy {
    pub fn start(runtime: &Runtime) -> Proxy {
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let proxy = Proxy {
            address,
            target: Arc::default(),
            link: watch::Sender::new(Link::Open),
            carried: Arc::default(),
        };
        let (target, link, carried) =
            (proxy.target.clone(), proxy.link.clone(), proxy.carried.clone());
        runtime.spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(
                    caller,
                    target.get().cloned(),
                    link.subscribe(),
                    carried.clone(),
                ));
            }
        });
        proxy
    }

    /// The bytes that have been delivered, both ways.
    pub fn carried(&self) -> usize {
        self.carried.load(Relaxed)
    }

    pub fn set(&self, link: Link) {
        self.link.send_replace(link);
    }
}

async fn relay(
    mut caller: TcpStream,
    target: Option<String>,
    mut link: watch::Receiver<Link>,
    carried: Arc<AtomicUsize>,
) -> Option<()> {
    let mut server = TcpStream::connect(target?).await.ok()?;
    caller.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
    let ((from_caller, to_caller), (from_server, to_server)) = (caller.split(), server.split());
    let calls = pump(from_caller, to_server, link.clone(), &[Link::Stalled], &carried);
    let answers =
        pump(from_server, to_caller, link.clone(), &[Link::Stalled, Link::OneWay], &carried);
    let is_poor = *link.borrow() == Link::Poor;
    tokio::select! {
        biased;
        () = sleep(Duration::from_secs(10)), if is_poor => None,
        _ = link.wait_for(|now| *now == Link::Cut) => None,
        _ = async { tokio::try_join!(calls, answers) } => None,
    }
}

async fn pump(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    mut link: watch::Receiver<Link>,
    stopped_by: &[Link],
    carried: &AtomicUsize,
) -> std::io::Result<()> {
    let (sender, mut on_the_way) = mpsc::channel(64);
    let send = async move {
        let (mut bytes, mut total) = (vec![0; 12_500], 0);
        loop {
            let length = from.read(&mut bytes).await?;
            let now =
                link.wait_for(|now| !stopped_by.contains(now)).await.map_or(Link::Cut, |now| *now);
            total += length;
            if length == 0 {
                return Ok(());
            } else if now == Link::Short && total > 400_000 {
                return Err(std::io::ErrorKind::ConnectionReset.into());
            } else if [Link::Slow, Link::Poor].contains(&now) {
                sleep(Duration::from_micros(8 * length as u64)).await;
            }
            let arrival = (now == Link::Poor).then(|| Instant::now() + Duration::from_millis(300));
            sender.send((arrival, bytes[..length].to_vec())).await.ok();
        }
    };
    let deliver = async {
        while let Some((arrival, bytes)) = on_the_way.recv().await {
            if let Some(arrival) = arrival {
                sleep_until(arrival).await;
            }
            to.write_all(&bytes).await?;
            carried.fetch_add(bytes.len(), Relaxed);
        }
        to.shutdown().await
    };
    tokio::try_join!(send, deliver).map(drop)
}
