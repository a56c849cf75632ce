//! A body that can be sent again from a recent byte.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures::stream;
use http_body::{Body as _, Frame};
use http_body_util::StreamBody;
use parking_lot::Mutex;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::HeaderMap;

use crate::link::STREAM_WINDOW;

/// Flow control lets a sender get one window ahead of the receiver, and some buffers.
const KEPT_BYTES: u64 = 2 * STREAM_WINDOW as u64;
/// A frame that has arrived in part is lost.
const FRAME_BYTES: usize = 32 << 10;

#[derive(Clone)]
pub struct Tape(Arc<Mutex<Recording>>);

struct Recording {
    /// `None` once it has ended.
    source: Option<Body>,
    /// The latest pieces, each with the number of its first byte.
    pieces: VecDeque<(u64, Bytes)>,
    end: u64,
    trailers: Option<HeaderMap>,
    /// Counts the calls of [`Tape::play`]. Only the latest goes on.
    player: u64,
}

impl Tape {
    pub fn new(source: Body) -> Tape {
        let (source, pieces) = (Some(source), VecDeque::new());
        Tape(Arc::new(Mutex::new(Recording { source, pieces, end: 0, trailers: None, player: 0 })))
    }

    /// How many bytes have been taken from the source.
    pub fn length(&self) -> u64 {
        self.0.lock().end
    }

    pub fn has_ended(&self) -> bool {
        self.0.lock().source.is_none()
    }

    /// The body from this byte on, unless that is no longer kept.
    pub fn play(&self, mut from: u64) -> Option<Body> {
        let player = {
            let mut recording = self.0.lock();
            let start = recording.pieces.front().map_or(0, |(start, _)| *start);
            (start..=recording.end).contains(&from).then_some(())?;
            recording.player += 1;
            recording.player
        };
        let (tape, mut has_ended) = (self.clone(), false);
        let frames = stream::poll_fn(move |context| {
            let mut recording = tape.0.lock();
            if recording.player != player {
                return Poll::Ready(Some(Err(Status::unavailable("the call goes on elsewhere"))));
            }
            let data = ready!(recording.poll_from(from, context))?;
            from += data.as_ref().map_or(0, |data| data.len() as u64);
            Poll::Ready(match data {
                Some(data) => Some(Ok(Frame::data(data))),
                None if std::mem::replace(&mut has_ended, true) => None,
                None => recording.trailers.clone().map(|trailers| Ok(Frame::trailers(trailers))),
            })
        });
        Some(Body::new(StreamBody::new(frames)))
    }
}

impl Recording {
    fn poll_from(
        &mut self,
        from: u64,
        context: &mut Context,
    ) -> Poll<Result<Option<Bytes>, Status>> {
        while from == self.end {
            let Some(source) = &mut self.source else { return Poll::Ready(Ok(None)) };
            match ready!(Pin::new(source).poll_frame(context)).transpose()?.map(Frame::into_data) {
                Some(Ok(data)) if data.is_empty() => {}
                Some(Ok(data)) => self.add(data),
                Some(Err(last)) => (self.source, self.trailers) = (None, last.into_trailers().ok()),
                None => self.source = None,
            }
        }
        let (start, piece) =
            &self.pieces[self.pieces.partition_point(|(start, _)| *start <= from) - 1];
        let first = (from - start) as usize;
        Poll::Ready(Ok(Some(piece.slice(first..piece.len().min(first + FRAME_BYTES)))))
    }

    fn add(&mut self, data: Bytes) {
        while self.pieces.get(1).is_some_and(|(start, _)| self.end - start >= KEPT_BYTES) {
            self.pieces.pop_front();
        }
        let start = self.end;
        self.end += data.len() as u64;
        self.pieces.push_back((start, data));
    }
}
