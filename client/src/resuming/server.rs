//! The server's side.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures::future::{BoxFuture, Shared, ready};
use futures::{FutureExt, StreamExt};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{HeaderValue, Request, Response, response};
use tower::Service;

use super::tape::Tape;
use super::{ASK, CALL, DONE, GO_ON, RECEIVED, SENT, STEP, WORTH_RESUMING, number};

/// How long a call waits for its caller to come back.
const KEPT: Duration = Duration::from_secs(30);
/// How long the end of a large response may be on its way.
const KEPT_WHEN_SENT: Duration = Duration::from_secs(600);

type Calls = Mutex<HashMap<HeaderValue, Arc<Call>>>;
type Reply = BoxFuture<'static, Result<Response<Body>, Infallible>>;

struct Call {
    /// It runs only while a caller waits for it.
    response: Shared<BoxFuture<'static, (response::Parts, Tape)>>,
    request: Mutex<Arriving>,
}

struct Arriving {
    /// `None` once the request has ended.
    handler: Option<mpsc::Sender<Bytes>>,
    received: u64,
    /// Counts the visits. Only the latest goes on.
    visit: u64,
}

/// Lets the calls to a service be resumed.
#[derive(Clone)]
pub struct KeepingCalls<S> {
    service: S,
    calls: Arc<Calls>,
}

impl<S> KeepingCalls<S> {
    /// The layer for one server, whose connections share the calls.
    pub fn layer() -> impl tower::Layer<S, Service = Self> + Clone {
        let calls = Arc::<Calls>::default();
        tower::layer::layer_fn(move |service| KeepingCalls { service, calls: calls.clone() })
    }

    fn visit(&self, id: &HeaderValue, call: Arc<Call>) -> Visit {
        let mut request = call.request.lock();
        request.visit += 1;
        let number = request.visit;
        drop(request);
        Visit { calls: Arc::downgrade(&self.calls), id: id.clone(), call, number }
    }
}

impl<S> Service<Request<Body>> for KeepingCalls<S>
where
    S: Service<
            Request<Body>,
            Response = Response<Body>,
            Error = Infallible,
            Future: Send + 'static,
        >,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Reply;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), Infallible>> {
        self.service.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Reply {
        let Some(id) = request.headers().get(CALL).cloned() else {
            return self.service.call(request).boxed();
        };
        let (head, body) = request.into_parts();
        let Some(step) = head.headers.get(STEP) else {
            let (handler, pieces) = mpsc::channel(4);
            let frames = ReceiverStream::new(pieces).map(|data| Ok::<_, Status>(Frame::data(data)));
            let response =
                self.service.call(Request::from_parts(head, Body::new(StreamBody::new(frames))));
            let response = response.map(|Ok(response)| response.map(Tape::new).into_parts());
            let request = Mutex::new(Arriving { handler: Some(handler), received: 0, visit: 0 });
            let call = Arc::new(Call { response: response.boxed().shared(), request });
            self.calls.lock().insert(id.clone(), call.clone());
            return self.visit(&id, call).go_on(body, 0, 0);
        };
        let found = self.calls.lock().get(&id).cloned();
        let positions = number(&head.headers, SENT).zip(number(&head.headers, RECEIVED));
        let status = match (found, step.to_str().unwrap_or_default(), positions) {
            (Some(call), GO_ON, Some((sent, received))) if sent <= call.request.lock().received => {
                return self.visit(&id, call).go_on(body, sent, received);
            }
            (Some(call), ASK, _) => {
                let (visit, mut status) =
                    (self.visit(&id, call), Status::aborted("the call can go on"));
                status.metadata_mut().insert(RECEIVED, visit.call.request.lock().received.into());
                status
            }
            (_, DONE, _) => {
                self.calls.lock().remove(&id);
                Status::ok("")
            }
            _ => cannot_go_on(),
        };
        ready(Ok(status.into_http())).boxed()
    }
}

fn cannot_go_on() -> Status {
    Status::cancelled("the call broke off, and cannot go on")
}

/// One request's part in a call. If no other follows, the call is dropped a while after this is.
struct Visit {
    calls: Weak<Calls>,
    id: HeaderValue,
    call: Arc<Call>,
    number: u64,
}

impl Visit {
    fn go_on(self, body: Body, sent: u64, received: u64) -> Reply {
        tokio::spawn(feed(Arc::downgrade(&self.call), self.number, body, sent));
        Box::pin(async move {
            let (head, tape) = self.call.response.clone().await;
            if head.headers.contains_key("grpc-status") {
                // A refusal is not kept, so that strangers leave nothing behind.
                self.calls.upgrade().map(|calls| calls.lock().remove(&self.id));
                return Ok(Response::from_parts(head, Body::empty()));
            }
            let Some(body) = tape.play(received) else { return Ok(cannot_go_on().into_http()) };
            let until_sent = body.map_frame(move |frame| {
                let _visit = &self;
                frame
            });
            Ok(Response::from_parts(head, Body::new(until_sent)))
        })
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let is_on_its_way =
            |(_, tape): &(_, Tape)| tape.has_ended() && tape.length() >= WORTH_RESUMING;
        let kept = if self.call.response.peek().is_some_and(is_on_its_way) {
            KEPT_WHEN_SENT
        } else {
            KEPT
        };
        let (calls, id, number) = (self.calls.clone(), self.id.clone(), self.number);
        let forget = async move {
            tokio::time::sleep(kept).await;
            let calls = calls.upgrade()?;
            let mut calls = calls.lock();
            let is_left = calls.get(&id)?.request.lock().visit == number;
            is_left.then(|| calls.remove(&id).map(drop))
        };
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(forget);
        }
    }
}

/// Passes a body that begins at the request's byte `at` on to the handler, without what that has.
async fn feed(call: Weak<Call>, visit: u64, mut body: Body, mut at: u64) -> Option<()> {
    loop {
        let frame = body.frame().await.transpose().ok()?;
        // No sender is held while the connection is awaited, since that would keep the request open.
        let handler = call.upgrade()?.request.lock().handler.clone()?;
        let (room, call) = (handler.reserve().await.ok()?, call.upgrade()?);
        let mut request = call.request.lock();
        (request.visit == visit).then_some(())?;
        let Some(data) = frame.and_then(|frame| frame.into_data().ok()) else {
            return request.handler.take().map(drop);
        };
        let known = (request.received - at).min(data.len() as u64);
        at += data.len() as u64;
        request.received = request.received.max(at);
        room.send(data.slice(known as usize..));
    }
}
