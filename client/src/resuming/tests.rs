use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex, split};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::transport::{Endpoint, Server};
use tower::{Layer, ServiceExt, service_fn};

use super::tape::Tape;
use super::*;

fn body_of(bytes: &Bytes, piece: usize) -> Body {
    let frames: Vec<_> =
        bytes.chunks(piece).map(|part| Frame::data(bytes.slice_ref(part))).collect();
    Body::new(StreamBody::new(stream::iter(frames).map(Ok::<_, Infallible>)))
}

fn noise(length: usize) -> Bytes {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    bytes.into()
}

#[derive(Default)]
struct Counts {
    connections: AtomicUsize,
    handled: AtomicUsize,
}

/// Carries `limit` bytes in either direction, and is then cut.
async fn relay(near: DuplexStream, far: DuplexStream, limit: u64) {
    let ((from_near, mut to_near), (from_far, mut to_far)) = (split(near), split(far));
    let (mut from_near, mut from_far) = (from_near.take(limit), from_far.take(limit));
    tokio::select! {
        _ = tokio::io::copy(&mut from_near, &mut to_far) => {}
        _ = tokio::io::copy(&mut from_far, &mut to_near) => {}
    }
    to_far.shutdown().await.ok();
}

/// Sends bytes to a server that sends them back, over connections that are cut.
async fn echoed(bytes: &Bytes, limit: u64, server_resumes: bool) -> (Option<Bytes>, Arc<Counts>) {
    let counts = Arc::new(Counts::default());
    let (accepted, incoming) = mpsc::unbounded_channel();
    let incoming = UnboundedReceiverStream::new(incoming).map(Ok::<_, Infallible>);
    let seen = counts.clone();
    let echo = service_fn(move |request: Request<Body>| {
        seen.handled.fetch_add(1, Relaxed);
        async {
            let all = request.into_body().collect().await.map(|all| all.to_bytes());
            Ok::<_, Infallible>(Response::new(body_of(&all.unwrap_or_default(), 70_001)))
        }
    });
    if server_resumes {
        tokio::spawn(
            Server::builder().serve_with_incoming(KeepingCalls::layer().layer(echo), incoming),
        );
    } else {
        tokio::spawn(Server::builder().serve_with_incoming(echo, incoming));
    }
    let seen = counts.clone();
    let dial = service_fn(move |_| {
        let ((client, near), (far, server)) = (duplex(1 << 20), duplex(1 << 10));
        seen.connections.fetch_add(1, Relaxed);
        accepted.send(server).unwrap();
        tokio::spawn(relay(near, far, limit));
        async { Ok::<_, Infallible>(TokioIo::new(client)) }
    });
    let channel = Endpoint::from_static("http://test").connect_with_connector_lazy(dial);
    let request = Request::post("/test/Echo").body(body_of(bytes, 100_003)).unwrap();
    let whole = async {
        let response = Resuming { channel, is_on: true }.oneshot(request).await.ok()?;
        Some(response.into_body().collect().await.ok()?.to_bytes())
    };
    (whole.await, counts)
}

#[tokio::test(start_paused = true)]
async fn a_call_runs_once_and_sends_little_twice_however_often_it_is_cut() {
    let bytes = noise(2_000_000);
    for limit in [150_001, 333_333, 1_999_000] {
        let (answer, counts) = echoed(&bytes, limit, true).await;
        assert!(answer.as_ref() == Some(&bytes), "{limit}");
        assert_eq!(counts.handled.load(Relaxed), 1);
        let (least, used) = (2 * bytes.len() / limit as usize, counts.connections.load(Relaxed));
        assert!((least..=2 * least + 1).contains(&used), "{limit}: {used}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_cannot_resume_gives_the_first_error() {
    let (answer, counts) = echoed(&noise(2_000_000), 500_000, false).await;
    assert_eq!((answer, counts.connections.load(Relaxed)), (None, 2));
}

#[tokio::test(start_paused = true)]
async fn a_call_whose_caller_stays_away_is_dropped() {
    let never = service_fn(|_| std::future::pending::<Result<Response<Body>, Infallible>>());
    let server = KeepingCalls::layer().layer(never);
    let request = || Request::builder().header(CALL, "id");
    drop(tower::Service::call(&mut server.clone(), request().body(Body::empty()).unwrap()));
    for (seconds, kept) in [(29, Some(0)), (29, Some(0)), (31, None)] {
        tokio::time::sleep(Duration::from_secs(seconds)).await;
        let asked =
            server.clone().oneshot(request().header(STEP, ASK).body(Body::empty()).unwrap());
        assert_eq!(number(asked.await.unwrap().headers(), RECEIVED), kept);
    }
}

#[tokio::test]
async fn a_tape_keeps_only_its_end() {
    let bytes = noise(20 << 20);
    let tape = Tape::new(body_of(&bytes, 1 << 20));
    let stale = tape.play(0).unwrap();
    assert!(tape.play(0).unwrap().collect().await.unwrap().to_bytes() == bytes);
    assert!(stale.collect().await.is_err());
    assert!(tape.play(1 << 20).is_none() && tape.play((20 << 20) + 1).is_none());
    let from = (4 << 20) + 7;
    assert!(tape.play(from).unwrap().collect().await.unwrap().to_bytes() == bytes[from as usize..]);
}
