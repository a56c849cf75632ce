//! Times each gRPC call that this process serves, and runs it in a tracing span.

use std::pin::Pin;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::future::BoxFuture;
use http_body::{Frame, SizeHint};
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::{Code, Status};
use tower::{Layer, Service};
use tracing::{Instrument, Span, field};

const MAX_METHOD_BYTES: usize = 64;

/// A call that has ended.
pub struct Call<'c> {
    /// What the caller asked for, such as `/ifcfed.v1.Models/CheckIn`. It may be any text.
    pub path: &'c str,
    /// How it ended; `Cancelled` if the caller left first.
    pub code: Code,
    /// From the request's arrival to the end of the answer's last piece.
    pub duration: Duration,
}

type Observer = Box<dyn Fn(Call) + Send + Sync>;

static OBSERVER: OnceLock<Observer> = OnceLock::new();

/// Tells `observer` of each call that a server of this process ends. Only the first observer counts.
pub fn observe_calls(observer: impl Fn(Call) + Send + Sync + 'static) {
    OBSERVER.set(Box::new(observer)).ok();
}

/// Reports its call when it is dropped, however that comes.
struct Stopwatch {
    path: String,
    code: Code,
    start: Instant,
}

impl Stopwatch {
    fn note_status(&mut self, headers: &HeaderMap) {
        if let Some(code) = headers.get("grpc-status") {
            self.code = Code::from_bytes(code.as_bytes());
        }
    }
}

impl Drop for Stopwatch {
    fn drop(&mut self) {
        if let Some(observer) = OBSERVER.get() {
            observer(Call { path: &self.path, code: self.code, duration: self.start.elapsed() });
        }
    }
}

/// A handler that knows who calls records that as `caller`.
fn request_span(path: &str) -> Span {
    static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);
    // The path is the caller's text, so it may be of any length.
    let method = path.rsplit('.').next().unwrap_or(path);
    let method = &method[..method.floor_char_boundary(MAX_METHOD_BYTES)];
    let number = NEXT_NUMBER.fetch_add(1, Ordering::Relaxed);
    // At the highest level, so that a log of warnings alone still says what they belong to.
    tracing::error_span!("request", %method, number, caller = field::Empty)
}

/// The layer that times calls.
#[derive(Clone)]
pub struct Timing;

impl<S> Layer<S> for Timing {
    type Service = Timed<S>;

    fn layer(&self, service: S) -> Timed<S> {
        Timed(service)
    }
}

/// A service whose calls are timed.
#[derive(Clone)]
pub struct Timed<S>(S);

impl<S> Service<Request<Body>> for Timed<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send + 'static>,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Body>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let path = request.uri().path().to_owned();
        let span = request_span(&path);
        let mut stopwatch = Stopwatch { path, code: Code::Cancelled, start: Instant::now() };
        let response = span.in_scope(|| self.0.call(request)).instrument(span.clone());
        Box::pin(async move {
            let response = response.await?;
            stopwatch.note_status(response.headers());
            Ok(response.map(|body| Body::new(TimedBody { body, stopwatch, span })))
        })
    }
}

struct TimedBody {
    body: Body,
    stopwatch: Stopwatch,
    /// A streamed answer does its work as it is polled.
    span: Span,
}

impl http_body::Body for TimedBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Self { body, span, .. } = &mut *self;
        let frame = ready!(span.in_scope(|| Pin::new(body).poll_frame(context)));
        if let Some(Ok(frame)) = &frame
            && let Some(trailers) = frame.trailers_ref()
        {
            self.stopwatch.note_status(trailers);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
