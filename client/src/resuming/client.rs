//! The caller's side.

use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;
use futures::stream;
use http_body_util::{BodyExt, StreamBody};
use tokio::time::{Instant, sleep};
use tonic::body::Body;
use tonic::codegen::http::{HeaderValue, Request, Response, request};
use tonic::transport::Channel;
use tower::{BoxError, Service, ServiceExt};

use super::tape::Tape;
use super::{ASK, CALL, DONE, GO_ON, RECEIVED, SENT, STEP, WORTH_RESUMING, number};
use crate::secrets;

/// How long it tries to reach the server again.
const PATIENCE: Duration = Duration::from_secs(15);
const PAUSE: Duration = Duration::from_millis(100);

/// A channel whose large calls go on where they broke off, when their connection does.
#[derive(Clone)]
pub struct Resuming {
    pub(crate) channel: Channel,
    /// Without it, calls pass straight through.
    pub(crate) is_on: bool,
}

impl Service<Request<Body>> for Resuming {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Response<Body>, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let Resuming { channel, is_on } = self.clone();
        Box::pin(async move {
            if !is_on {
                return Ok(channel.oneshot(request).await?);
            }
            let (mut head, body) = request.into_parts();
            head.headers.insert(CALL, secrets::new_token().parse()?);
            Call { channel, head, request: Tape::new(body), received: 0 }.run().await
        })
    }
}

struct Call {
    channel: Channel,
    head: request::Parts,
    request: Tape,
    received: u64,
}

type Answer = Result<Response<Body>, tonic::transport::Error>;

impl Call {
    async fn run(self) -> Result<Response<Body>, BoxError> {
        let whole =
            Request::from_parts(self.head.clone(), self.request.play(0).unwrap_or_default());
        let response = match self.channel.clone().oneshot(whole).await {
            Ok(response) => response,
            Err(broken) => self.resume().await.ok_or(broken)?,
        };
        Ok(response.map(|body| self.follow(body)))
    }

    /// The response's body, across as many connections as it takes.
    fn follow(self, body: Body) -> Body {
        let frames = stream::try_unfold((self, body), async |(mut call, mut body)| {
            loop {
                match body.frame().await.transpose() {
                    Err(broken) => body = call.resume().await.ok_or(broken)?.into_body(),
                    Ok(frame) => {
                        let data = frame.as_ref().and_then(|frame| frame.data_ref());
                        call.received += data.map_or(0, |data| data.len() as u64);
                        return Ok::<_, tonic::Status>(frame.map(|frame| (frame, (call, body))));
                    }
                }
            }
        });
        Body::new(StreamBody::new(frames))
    }

    /// `None` if the server stays away, or does not have the call.
    async fn resume(&self) -> Option<Response<Body>> {
        (self.request.length().max(self.received) >= WORTH_RESUMING).then_some(())?;
        let mut give_up = Instant::now() + PATIENCE;
        while Instant::now() < give_up {
            if let Ok(answer) = self.send(ASK, 0, Body::empty()).await {
                let sent = number(answer.headers(), RECEIVED)?;
                match self.send(GO_ON, sent, self.request.play(sent)?).await {
                    Ok(response) => return Some(response),
                    Err(_) => give_up = Instant::now() + PATIENCE,
                }
            }
            sleep(PAUSE).await;
        }
        None
    }

    fn send(
        &self,
        step: &'static str,
        sent: u64,
        body: Body,
    ) -> impl Future<Output = Answer> + use<> {
        let mut head = self.head.clone();
        head.headers.insert(STEP, HeaderValue::from_static(step));
        head.headers.insert(SENT, sent.into());
        head.headers.insert(RECEIVED, self.received.into());
        self.channel.clone().oneshot(Request::from_parts(head, body))
    }
}

/// The server cannot tell when the end of a large response has arrived.
impl Drop for Call {
    fn drop(&mut self) {
        if self.received >= WORTH_RESUMING
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(self.send(DONE, 0, Body::empty()));
        }
    }
}
